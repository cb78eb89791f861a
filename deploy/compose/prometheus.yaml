global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yaml]

# The alert rules know the daemons by these job names.
scrape_configs:
  - job_name: geopcap-federator
    static_configs:
      - targets: ["fed1:7400", "fed2:7400", "fed3:7400"]
  - job_name: geopcap-agent
    static_configs:
      - targets: ["agent-dc1:7410", "agent-dc2:7410", "agent-dc3:7410"]
  - job_name: geopcap-proxy
    static_configs:
      - targets: ["sidecar-dc1:7420"]

# Not a manifest: rules and jobs to add to your Prometheus. Mount the ConfigMap geopcap-alerts at /etc/geopcap-alerts,
# and in /etc/geopcap the files that secrets.sh made for the reader prometheus.
# The alerts need one Prometheus that sees the federators and agents of every region.
rule_files: [/etc/geopcap-alerts/alerts.yaml]

scrape_configs:
  - job_name: geopcap-federator
    scheme: https
    tls_config:
      <<: &reader
        ca_file: /etc/geopcap/ca.pem
        cert_file: /etc/geopcap/reader-prometheus.pem
        key_file: /etc/geopcap/reader-prometheus.key
      server_name: geopcap-federator
    dns_sd_configs:
      - names:
          - _api._tcp.geopcap-federator.geopcap-us-east.svc.cluster.local
          - _api._tcp.geopcap-federator.geopcap-eu-west.svc.cluster.local
          - _api._tcp.geopcap-federator.geopcap-ap-south.svc.cluster.local

  - job_name: geopcap-agent
    scheme: https
    tls_config: { <<: *reader, server_name: geopcap-agent }
    dns_sd_configs:
      - names:
          - _api._tcp.geopcap-agent.geopcap-us-east.svc.cluster.local
          - _api._tcp.geopcap-agent.geopcap-eu-west.svc.cluster.local
          - _api._tcp.geopcap-agent.geopcap-ap-south.svc.cluster.local

  # This finds only the sidecars of its own cluster.
  - job_name: geopcap-proxy
    scheme: https
    tls_config: { <<: *reader, server_name: geopcap-proxy }
    kubernetes_sd_configs: [{ role: pod }]
    relabel_configs:
      - { action: keep, source_labels: [__meta_kubernetes_pod_container_name, __meta_kubernetes_pod_container_port_name], regex: geopcap-proxy;geopcap-metrics }
      # A pod's name outlasts its address.
      - { source_labels: [__meta_kubernetes_pod_name], target_label: instance }

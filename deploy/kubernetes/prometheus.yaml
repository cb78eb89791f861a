# Not a manifest: rules and jobs to add to your Prometheus. Mount the ConfigMap geopcap-alerts at /etc/geopcap-alerts,
# and in /etc/geopcap the files that secrets.sh made for the reader prometheus.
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
    kubernetes_sd_configs: &ours [{ role: pod, namespaces: { names: [geopcap] } }]
    relabel_configs:
      - { action: keep, source_labels: &port [__meta_kubernetes_pod_container_name, __meta_kubernetes_pod_container_port_name], regex: federator;api }
      # A pod's name outlasts its address.
      - &by-name { source_labels: [__meta_kubernetes_pod_name], target_label: instance }

  - job_name: geopcap-agent
    scheme: https
    tls_config: { <<: *reader, server_name: geopcap-agent }
    kubernetes_sd_configs: *ours
    relabel_configs:
      - { action: keep, source_labels: *port, regex: agent;api }
      - *by-name

  - job_name: geopcap-proxy
    scheme: https
    tls_config: { <<: *reader, server_name: geopcap-proxy }
    kubernetes_sd_configs: [{ role: pod }]
    relabel_configs:
      - { action: keep, source_labels: *port, regex: geopcap-proxy;geopcap-metrics }
      - *by-name

apiVersion: 1

providers:
  - name: geopcap
    folder: GeoPCAP
    type: file
    options:
      # Put deploy/grafana/dashboards here, and what 'geopcap dashboards --out' writes.
      path: /var/lib/grafana/dashboards

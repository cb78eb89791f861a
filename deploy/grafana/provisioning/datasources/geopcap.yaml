apiVersion: 1

datasources:
  - name: Prometheus
    uid: geopcap-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # At least your scrape interval: rates are taken over four of these.
      timeInterval: 15s

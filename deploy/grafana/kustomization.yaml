# The dashboards as a ConfigMap, for deploy/kubernetes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: geopcap-dashboards
    files: [geopcap-global.json=dashboards/global.json, geopcap-region.json=dashboards/region.json]
    options:
      disableNameSuffixHash: true # Your Grafana mounts it by name,
      labels: { grafana_dashboard: "1" } # or the sidecar of its Helm chart finds it by this.

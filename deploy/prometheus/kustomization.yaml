# The alert rules as a ConfigMap, for deploy/kubernetes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: geopcap-alerts
    files: [alerts.yaml]
    options: { disableNameSuffixHash: true } # Your Prometheus mounts it by name.

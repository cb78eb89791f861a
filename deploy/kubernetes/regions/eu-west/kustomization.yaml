apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../agent]
nameSuffix: -eu-west
labels:
  - { pairs: { app.kubernetes.io/instance: eu-west }, includeSelectors: true } # the same as the suffix
configMapGenerator:
  - name: geopcap-agent
    literals:
      - GEOPCAP_DC=eu-west # as nodetool status shows it
      - GEOPCAP_CASSANDRA=cassandra-eu-west.cassandra.svc.cluster.local
patches:
  - target: { kind: StatefulSet }
    patch: |-
      - { op: add, path: /spec/template/spec/nodeSelector, value: { topology.kubernetes.io/region: eu-west } }
      - { op: replace, path: /spec/template/spec/volumes/0/secret/secretName, value: geopcap-agent-eu-west }

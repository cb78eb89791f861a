apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../agent]
nameSuffix: -ap-south
labels:
  - { pairs: { app.kubernetes.io/instance: ap-south }, includeSelectors: true } # the same as the suffix
configMapGenerator:
  - name: geopcap-agent
    literals:
      - GEOPCAP_DC=ap-south # as nodetool status shows it
      - GEOPCAP_CASSANDRA=cassandra-ap-south.cassandra.svc.cluster.local
patches:
  - target: { kind: StatefulSet }
    patch: |-
      - { op: add, path: /spec/template/spec/nodeSelector, value: { topology.kubernetes.io/region: ap-south } }
      - { op: replace, path: /spec/template/spec/volumes/0/secret/secretName, value: geopcap-agent-ap-south }

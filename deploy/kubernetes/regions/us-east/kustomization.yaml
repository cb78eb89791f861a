apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../agent]
nameSuffix: -us-east
labels:
  - { pairs: { app.kubernetes.io/instance: us-east }, includeSelectors: true } # the same as the suffix
configMapGenerator:
  - name: geopcap-agent
    literals:
      - GEOPCAP_DC=us-east # as nodetool status shows it
      - GEOPCAP_CASSANDRA=cassandra-us-east.cassandra.svc.cluster.local
patches:
  - target: { kind: StatefulSet }
    patch: |-
      - { op: add, path: /spec/template/spec/nodeSelector, value: { topology.kubernetes.io/region: us-east } }
      - { op: replace, path: /spec/template/spec/volumes/0/secret/secretName, value: geopcap-agent-us-east }

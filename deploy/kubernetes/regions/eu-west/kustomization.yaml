apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: geopcap-eu-west # It is the federator's id, and the certificates name it.
resources: [../../base]
configMapGenerator:
  - name: geopcap-agent
    literals:
      - GEOPCAP_DC=eu-west # as nodetool status shows it
      - GEOPCAP_CASSANDRA=cassandra-eu-west.cassandra.svc.cluster.local
patches:
  - target: { kind: StatefulSet }
    patch: |-
      - { op: add, path: /spec/template/spec/nodeSelector, value: { topology.kubernetes.io/region: eu-west } }

apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: geopcap-us-east # It is the federator's id, and the certificates name it.
resources:
  - ../../base
  # These two belong where your Prometheus and Grafana run.
  - ../../../prometheus
  - ../../../grafana
  - ../../sidecar # an example: take it out, and copy it into your application's manifests
configMapGenerator:
  - name: geopcap-agent
    literals:
      - GEOPCAP_DC=us-east # as nodetool status shows it
      - GEOPCAP_CASSANDRA=cassandra-us-east.cassandra.svc.cluster.local
patches:
  - target: { kind: StatefulSet }
    patch: |-
      - { op: add, path: /spec/template/spec/nodeSelector, value: { topology.kubernetes.io/region: us-east } }

# What every region runs. Each folder of ../regions puts it in a namespace of its own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [federator.yaml, agent.yaml]
configMapGenerator:
  - name: geopcap-federation
    literals:
      # The federator of each region.
      - GEOPCAP_JOIN=geopcap-federator.geopcap-us-east.svc.cluster.local:7401,geopcap-federator.geopcap-eu-west.svc.cluster.local:7401,geopcap-federator.geopcap-ap-south.svc.cluster.local:7401
images:
  - name: geopcap
    newName: geopcap # where you pushed it
    newTag: dev

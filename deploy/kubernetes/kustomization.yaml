# kubectl apply -k deploy/kubernetes, once secrets.sh has run.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: geopcap # The certificates name it too.
resources:
  - federator.yaml
  - regions/us-east
  - regions/eu-west
  - regions/ap-south
  - ../prometheus
  - ../grafana
  - sidecar.yaml # an example: take it out, and copy it into your application's manifests
images:
  - name: geopcap
    newName: geopcap # where you pushed it
    newTag: dev

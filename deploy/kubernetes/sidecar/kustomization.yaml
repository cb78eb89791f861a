apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [sidecar.yaml]
images:
  - name: geopcap
    newName: geopcap # where you pushed it
    newTag: dev

# Every region at once, for one cluster that spans them. With a cluster in each, apply its folder of regions/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - regions/us-east
  - regions/eu-west
  - regions/ap-south

# What the agents share. Each folder of ../regions makes one of it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [agent.yaml]

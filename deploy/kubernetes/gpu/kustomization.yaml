# Each worker gets a GPU. The API stays on CPUs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
images: # name your own registry here
  - {name: tailcast-cpu, newName: tailcast, newTag: 0.1.0-cpu}
  - {name: tailcast-gpu, newName: tailcast, newTag: 0.1.0-gpu}
patches:
  - path: worker.yaml

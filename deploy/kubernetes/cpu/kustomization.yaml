apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
images: # name your own registry here
  - {name: tailcast-cpu, newName: tailcast, newTag: 0.1.0-cpu}
configMapGenerator:
  - name: tailcast
    behavior: merge
    literals:
      - TAILCAST_BACKEND=cpu

# Needs a PostgreSQL database, and a Secret named tailcast with `database-url` and `api-keys`.
# See docs/guides/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
configMapGenerator:
  - name: tailcast
    literals:
      - TAILCAST_RETENTION_HOURS=168
      - TAILCAST_DRAIN_SECONDS=25
patches:
  - path: pod.yaml
    target:
      kind: Deployment

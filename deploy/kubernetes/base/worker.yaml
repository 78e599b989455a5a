apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailcast-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: tailcast
          image: tailcast-cpu
          args: [worker, --host, 0.0.0.0, --port, "8000"]
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {cpu: "4", memory: 8Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tailcast-worker
spec:
  maxUnavailable: 25%
  selector:
    matchLabels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: worker}

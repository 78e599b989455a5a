apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailcast-worker
spec:
  strategy:
    rollingUpdate: # there may be no spare GPU for an extra pod
      maxSurge: 0
      maxUnavailable: 1
  template:
    spec:
      # Where NVIDIA's runtime is not the nodes' default, as on k3s, name it. GKE needs none.
      # runtimeClassName: nvidia
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: tailcast
          image: tailcast-gpu
          env:
            - name: TAILCAST_BACKEND # not auto: without a working GPU the pod must fail
              value: gpu
          resources:
            limits:
              nvidia.com/gpu: 1

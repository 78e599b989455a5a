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
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: tailcast
          image: tailcast-gpu
          env:
            - name: TAILCAST_BACKEND # not auto: without a working GPU the pod must fail
              value: gpu
            - name: TAILCAST_SHARD_CELLS # a guess; tune it until a shard takes a second or more
              value: "50000000000"
          resources:
            limits:
              nvidia.com/gpu: 1

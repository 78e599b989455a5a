apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailcast-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: api}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: api}
      containers:
        - name: tailcast
          image: tailcast-cpu
          args: [serve, --host, 0.0.0.0]
          env:
            - name: TAILCAST_API_KEYS_FILE
              value: /etc/tailcast/api-keys
            - name: TAILCAST_MAX_BODY_BYTES # two such bodies at once fit the memory limit
              value: "120000000"
          resources:
            requests: {cpu: "2", memory: 4Gi, ephemeral-storage: 4Gi}
            limits: {cpu: "2", memory: 8Gi}
          lifecycle:
            preStop: # serves on until the Service has stopped sending calls here
              exec:
                command: [sleep, "5"]
          volumeMounts:
            - name: keys
              mountPath: /etc/tailcast
              readOnly: true
      volumes:
        - name: keys
          secret:
            secretName: tailcast
            items:
              - {key: api-keys, path: api-keys}
---
apiVersion: v1
kind: Service
metadata:
  name: tailcast
spec:
  selector: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tailcast-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tailcast, app.kubernetes.io/component: api}

# What the API and the workers have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would be TAILCAST_* variables
      terminationGracePeriodSeconds: 40 # above TAILCAST_DRAIN_SECONDS and the API's preStop together
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: tailcast
          ports:
            - name: http
              containerPort: 8000
          envFrom:
            - configMapRef:
                name: tailcast
          env:
            - name: TAILCAST_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: tailcast
                  key: database-url
          startupProbe: # a new pod compiles its kernels
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 8Gi # a pod that passes it is evicted; a workbook takes up to 1.3 GB a million rows

# A solve holds one stream on one connection, so the Service's balancing by connection is enough.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cutserver
spec:
  selector:
    matchLabels: { app: cutserver }
  template:
    metadata:
      labels: { app: cutserver }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      terminationGracePeriodSeconds: 40 # the pause below, and 25 s for the calls in hand
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: cutserver
          image: cutserver:0.3.0 # build it, push it to your registry, and name it here
          env:
            - { name: CUTSERVER_METRICS, value: "0.0.0.0:9090" }
            - { name: CUTSERVER_MAX_MEMORY_BYTES, value: "2500000000" } # The default, 8 GiB, is over the limit below.
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: metrics, containerPort: 9090 }
          lifecycle:
            preStop: # Serve on until the Service has stopped sending new connections here.
              exec: { command: [sleep, "10"] }
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          startupProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            grpc: { port: 50051 }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            grpc: { port: 50051 }
            periodSeconds: 20
            timeoutSeconds: 10
---
apiVersion: v1
kind: Service
metadata:
  name: cutserver
spec:
  selector: { app: cutserver }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cutserver
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: cutserver }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 60 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cutserver
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: cutserver }

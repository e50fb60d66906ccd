apiVersion: apps/v1
kind: Deployment
metadata:
  name: headrace-api
spec:
  # No replicas: the autoscaler sets them.
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/name: headrace
      app.kubernetes.io/component: api
  template:
    metadata:
      labels:
        app.kubernetes.io/name: headrace
        app.kubernetes.io/component: api
    spec:
      # 5 s before SIGTERM, 5 s to stop, and 5 s to spare.
      terminationGracePeriodSeconds: 15
      automountServiceAccountToken: false
      # A Service named headrace would otherwise set HEADRACE_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: headrace, app.kubernetes.io/component: api}
      containers:
        - name: api
          image: headrace
          args: [serve, --no-webhooks]
          envFrom:
            - configMapRef: {name: headrace}
          env:
            - name: HEADRACE_REDIS_URL
              valueFrom:
                secretKeyRef: {name: headrace, key: redis-url}
            - name: HEADRACE_TOKENS
              valueFrom:
                secretKeyRef: {name: headrace, key: tokens}
          ports:
            - {name: http, containerPort: 7890}
            - {name: ops, containerPort: 7891}
          startupProbe:
            httpGet: {path: /health, port: ops}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /ready, port: ops}
            periodSeconds: 5
            timeoutSeconds: 5
          # It does not ask Redis, so an outage there restarts no running pod.
          livenessProbe:
            httpGet: {path: /health, port: ops}
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Requests keep coming until every node has heard that the pod is going.
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: headrace-api
spec:
  selector: {app.kubernetes.io/name: headrace, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 7890, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: headrace-api
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: headrace-api}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: headrace-api
spec:
  maxUnavailable: 1
  # While Redis is away no pod is ready, which must not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: headrace, app.kubernetes.io/component: api}

apiVersion: apps/v1
kind: Deployment
metadata:
  name: headrace-worker
spec:
  # No replicas: they are left to `kubectl scale` or to KEDA.
  selector:
    matchLabels:
      app.kubernetes.io/name: headrace
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: headrace
        app.kubernetes.io/component: worker
    spec:
      # 25 s for running jobs (HEADRACE_GRACE), 5 s to release the rest, and 5 s to spare.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      # A Service named headrace would otherwise set HEADRACE_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: headrace-tasks
          args: [worker, "tasks:app"]
          envFrom:
            - configMapRef: {name: headrace}
          env:
            - name: HEADRACE_REDIS_URL
              valueFrom:
                secretKeyRef: {name: headrace, key: redis-url}
          ports:
            - {name: ops, containerPort: 7891}
          startupProbe:
            httpGet: {path: /health, port: ops}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /ready, port: ops}
            periodSeconds: 5
            timeoutSeconds: 5
          # It fails once the worker is stuck. It does not ask Redis, so an outage there restarts no running pod.
          livenessProbe:
            httpGet: {path: /health, port: ops}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 256Mi}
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

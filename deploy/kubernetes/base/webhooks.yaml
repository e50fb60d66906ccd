# Delivers webhook jobs apart from the API, so that each scales by itself.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: headrace-webhooks
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: headrace
      app.kubernetes.io/component: webhooks
  template:
    metadata:
      labels:
        app.kubernetes.io/name: headrace
        app.kubernetes.io/component: webhooks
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
        - name: webhooks
          image: headrace
          args: [worker, --webhooks]
          envFrom:
            - configMapRef: {name: headrace}
          env:
            - name: HEADRACE_REDIS_URL
              valueFrom:
                secretKeyRef: {name: headrace, key: redis-url}
            - name: HEADRACE_WEBHOOK_SECRET
              valueFrom:
                secretKeyRef: {name: headrace, key: webhook-secret, optional: true}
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
          # It does not ask Redis, so an outage there restarts no running pod.
          livenessProbe:
            httpGet: {path: /health, port: ops}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}

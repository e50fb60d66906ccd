apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: headrace-redis
spec:
  serviceName: headrace-redis
  # A second would be a second set of jobs, not a replica.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headrace-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: headrace-redis}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: valkey/valkey:9.1
          command: [valkey-server]
          # deploy/redis/redis.conf gives the reasons. Keep maxmemory at half of the memory limit.
          args: [
            --appendonly, "yes",
            --appendfsync, everysec,
            --save, "",
            --maxmemory-policy, noeviction,
            --maxmemory, 1gb,
            --requirepass, $(REDISCLI_AUTH),
          ]
          workingDir: /data
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: headrace, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          # This fails while the append-only file loads, and the next does not.
          readinessProbe:
            exec:
              command: [valkey-cli, -e, -p, "6379", ping]
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket: {port: redis}
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 8Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: headrace-redis
spec:
  selector: {app.kubernetes.io/name: headrace-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: headrace-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: headrace-redis}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: redis
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: headrace}
        # For Python code that enqueues, which speaks to Redis directly.
        - namespaceSelector:
            matchLabels: {headrace-redis: allowed}

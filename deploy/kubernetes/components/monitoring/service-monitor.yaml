apiVersion: v1
kind: Service
metadata:
  name: headrace-ops
  labels: {app.kubernetes.io/name: headrace}
spec:
  clusterIP: None
  # A pod that has lost Redis is not ready, and that is when its metrics matter.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: headrace}
  ports:
    - {name: ops, port: 7891, targetPort: ops}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: headrace
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {app.kubernetes.io/name: headrace}
  endpoints:
    - {port: ops, path: /metrics, interval: 15s}

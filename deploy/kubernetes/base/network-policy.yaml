# Who may connect to Headrace's pods. What they may connect to is left open, since tasks and webhooks call anything.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: headrace
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: headrace}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: http
      from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {headrace-api: allowed}
    - ports:
        - port: ops
      from:
        - namespaceSelector:
            matchLabels: {headrace-metrics: allowed}

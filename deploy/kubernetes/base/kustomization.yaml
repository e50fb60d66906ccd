# The API and the delivery of webhooks. They need a Secret named headrace: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - api.yaml
  - webhooks.yaml
  - network-policy.yaml
configMapGenerator:
  # Variables for every Headrace pod. A change restarts them.
  - name: headrace
    literals:
      - HEADRACE_NAMESPACE=default
      - HEADRACE_OPS_PORT=7891

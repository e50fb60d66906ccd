# Scales the worker by queue depth. It needs KEDA, and the components worker and monitoring.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scaled-object.yaml

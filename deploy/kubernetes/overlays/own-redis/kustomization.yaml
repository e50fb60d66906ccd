# Headrace on a Redis, Sentinel or Cluster of your own, which the Secret's redis-url names.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: headrace
resources:
  - ../../base

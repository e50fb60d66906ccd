# Headrace with one Valkey on a persistent volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: headrace
resources:
  - ../../base
  - redis.yaml

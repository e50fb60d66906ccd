apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: headrace-worker
spec:
  scaleTargetRef: {name: headrace-worker}
  minReplicaCount: 1
  maxReplicaCount: 20
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus-operated.monitoring.svc:9090
        # One pod for every 20 jobs: its 10 slots, and as many waiting.
        threshold: "20"
        # Name the worker's queues here. Running jobs count, so that busy pods are not removed.
        query: |
          sum(
            max by (queue, status) (headrace_jobs{namespace="headrace", queue=~"default", status=~"ready|in_flight"})
            unless on (queue) headrace_queue_paused{namespace="headrace"} == 1
          )

# Every pod reports the same figures about queues and Redis, so they are joined with max. Only requests are summed.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: headrace
spec:
  groups:
    - name: headrace
      rules:
        - alert: HeadraceDown
          expr: absent(up{job="headrace"} == 1)
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: No Headrace pod answers. Pods do not start without Redis, so check it too.

        - alert: HeadraceRedisUnreachable
          expr: min by (namespace) (headrace_redis_up) == 0
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: A pod cannot reach Redis, so it neither accepts nor runs jobs.

        - alert: HeadraceRedisNearlyFull
          expr: max by (namespace) (headrace_redis_memory_bytes / (headrace_redis_max_memory_bytes > 0)) > 0.85
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Redis is {{ $value | humanizePercentage }} full. Once full, it refuses new jobs.

        - alert: HeadraceQueueBehind
          expr: |
            max by (namespace, queue) (headrace_oldest_ready_seconds) > 300
            unless on (namespace, queue) headrace_queue_paused == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: A job in {{ $labels.queue }} has been ready for {{ $value | humanizeDuration }}.

        - alert: HeadraceJobsFailing
          expr: |
            max by (namespace, queue) (rate(headrace_jobs_failed_total[10m]))
            > max by (namespace, queue) (rate(headrace_jobs_completed_total[10m])) / 9
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Over a tenth of the attempts in {{ $labels.queue }} fail.

        - alert: HeadraceJobsStalling
          expr: max by (namespace, queue) (increase(headrace_jobs_stalled_total[10m])) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Leases in {{ $labels.queue }} keep expiring. Its workers are crashing or hanging.

        - alert: HeadraceJobsDying
          expr: max by (namespace, queue) (delta(headrace_jobs{status="dead"}[15m])) > 0
          labels: {severity: info}
          annotations:
            summary: There are new dead jobs in {{ $labels.queue }}.

        - alert: HeadraceRequestsFailing
          expr: |
            sum by (namespace) (rate(headrace_request_seconds_count{status=~"5.."}[5m]))
            / sum by (namespace) (rate(headrace_request_seconds_count[5m])) > 0.05
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: The API fails {{ $value | humanizePercentage }} of its requests.

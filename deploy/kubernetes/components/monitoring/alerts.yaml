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

        - alert: HeadraceRedisRefusesWrites
          expr: |
            max by (namespace, cause) (headrace_redis_trouble{cause=~"read_only|access|refused|disk|replicas|memory"}) == 1
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: "Redis refuses new jobs. The cause is {{ $labels.cause }}; `headrace doctor` has the way out."

        - alert: HeadraceRedisCanLoseJobs
          expr: max by (namespace, cause) (headrace_redis_trouble{cause=~"persistence|eviction"}) == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "Redis can lose jobs. The cause is {{ $labels.cause }}; `headrace doctor` has the way out."

        - alert: HeadraceWakeupsLost
          expr: max by (namespace) (headrace_redis_trouble{cause="wakeups"}) == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Redis delivers no wake-ups, so jobs start up to 2 s late. Check its user's channels.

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

        - alert: HeadraceSequenceHalted
          # With no threshold: a sequence that holds nothing yet will hold its next job.
          expr: max by (namespace, sequence) (headrace_halted_sequence_held_jobs)
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "A dead job halts the sequence {{ $labels.sequence }}, with {{ $value }} behind it; retry or delete it."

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
          # Not increase(), which misses a series that starts above 0. This compares each minute with the one before,
          # in which a queue with no series had no deaths, provided that Redis was being read.
          expr: |
            max_over_time((
              max by (namespace, queue) (headrace_jobs_died_total)
              > (
                max by (namespace, queue) (headrace_jobs_died_total offset 1m)
                or 0 * max by (namespace, queue) (headrace_jobs_died_total)
              )
              and on (namespace) headrace_redis_up offset 1m == 1
            )[15m:30s])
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

# For `promtool test rules`. A check without exp_alerts expects silence.
rule_files: [rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="headrace", pod="a"}', values: 0x20}
      - {series: 'up{job="headrace", pod="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: HeadraceDown, eval_time: 12m}
      - alertname: HeadraceDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No Headrace pod answers. Pods do not start without Redis, so check it too."}

  - interval: 1m
    input_series:
      - {series: 'headrace_redis_up{namespace="n", pod="a"}', values: 1x10}
      - {series: 'headrace_redis_up{namespace="n", pod="b"}', values: 1 0 1 0x7}
    alert_rule_test:
      - {alertname: HeadraceRedisUnreachable, eval_time: 4m}
      - alertname: HeadraceRedisUnreachable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: "n"}
            exp_annotations: {summary: "A pod cannot reach Redis, so it neither accepts nor runs jobs."}

  - interval: 1m
    input_series:
      - {series: 'headrace_redis_memory_bytes{namespace="n", pod="a"}', values: 80x9 90x10}
      - {series: 'headrace_redis_memory_bytes{namespace="n", pod="b"}', values: 80x9 90x10}
      - {series: 'headrace_redis_max_memory_bytes{namespace="n", pod="a"}', values: 100x20}
      - {series: 'headrace_redis_max_memory_bytes{namespace="n", pod="b"}', values: 100x20}
      - {series: 'headrace_redis_memory_bytes{namespace="unlimited"}', values: 90x20}
      - {series: 'headrace_redis_max_memory_bytes{namespace="unlimited"}', values: 0x20}
    alert_rule_test:
      - {alertname: HeadraceRedisNearlyFull, eval_time: 9m}
      - alertname: HeadraceRedisNearlyFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: "n"}
            exp_annotations: {summary: "Redis is 90% full. Once full, it refuses new jobs."}

  - interval: 1m
    input_series:
      - {series: 'headrace_oldest_ready_seconds{queue="slow", pod="a"}', values: 0+60x20}
      - {series: 'headrace_oldest_ready_seconds{queue="slow", pod="b"}', values: 0+60x20}
      - {series: 'headrace_queue_paused{queue="slow", pod="a"}', values: 0x20}
      - {series: 'headrace_oldest_ready_seconds{queue="paused", pod="a"}', values: 0+60x20}
      - {series: 'headrace_queue_paused{queue="paused", pod="a"}', values: 1x20}
    alert_rule_test:
      - {alertname: HeadraceQueueBehind, eval_time: 10m}
      - alertname: HeadraceQueueBehind
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, queue: slow}
            exp_annotations: {summary: A job in slow has been ready for 11m 0s.}

  - interval: 1m
    input_series:
      - {series: 'headrace_halted_sequence_held_jobs{sequence="order-1", pod="a"}', values: 3x9 stale}
      - {series: 'headrace_halted_sequence_held_jobs{sequence="order-1", pod="b"}', values: 3x9 stale}
      - {series: 'headrace_halted_sequence_held_jobs{sequence="alone", pod="a"}', values: 0x9 stale}
      - {series: 'headrace_halted_sequence_held_jobs{sequence="retried soon", pod="a"}', values: 7x3 stale}
    alert_rule_test:
      - {alertname: HeadraceSequenceHalted, eval_time: 4m}
      - alertname: HeadraceSequenceHalted
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, sequence: order-1}
            exp_annotations: {summary: "A dead job halts the sequence order-1, with 3 behind it; retry or delete it."}
          - exp_labels: {severity: warning, sequence: alone}
            exp_annotations: {summary: "A dead job halts the sequence alone, with 0 behind it; retry or delete it."}
      - {alertname: HeadraceSequenceHalted, eval_time: 10m}

  - interval: 1m
    input_series:
      - {series: 'headrace_jobs_failed_total{queue="bad"}', values: 0+11x30}
      - {series: 'headrace_jobs_completed_total{queue="bad"}', values: 0+89x30}
      - {series: 'headrace_jobs_failed_total{queue="good"}', values: 0+9x30}
      - {series: 'headrace_jobs_completed_total{queue="good"}', values: 0+91x30}
      - {series: 'headrace_jobs_failed_total{queue="idle"}', values: 7x30}
      - {series: 'headrace_jobs_completed_total{queue="idle"}', values: 0x30}
      - {series: 'headrace_jobs_stalled_total{queue="crashing"}', values: 0+1x30}
      - {series: 'headrace_jobs_stalled_total{queue="crashed once"}', values: 0x4 10x25}
    alert_rule_test:
      - alertname: HeadraceJobsFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, queue: bad}
            exp_annotations: {summary: Over a tenth of the attempts in bad fail.}
      - alertname: HeadraceJobsStalling
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, queue: crashing}
            exp_annotations: {summary: Leases in crashing keep expiring. Its workers are crashing or hanging.}

  - interval: 1m
    input_series:
      - {series: 'headrace_jobs_died_total{queue="q"}', values: 3x9 4x30}
      - {series: 'headrace_redis_up', values: 1x40}
    alert_rule_test:
      - {alertname: HeadraceJobsDying, eval_time: 9m}
      - alertname: HeadraceJobsDying
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: info, queue: q}
            exp_annotations: {summary: There are new dead jobs in q.}
      - {alertname: HeadraceJobsDying, eval_time: 30m}

  - interval: 1m
    input_series:
      - {series: 'headrace_request_seconds_count{pod="a", status="201"}', values: 0+50x30}
      - {series: 'headrace_request_seconds_count{pod="b", status="404"}', values: 0+40x30}
      - {series: 'headrace_request_seconds_count{pod="b", status="503"}', values: 0+1x9 10+10x20}
    alert_rule_test:
      - {alertname: HeadraceRequestsFailing, eval_time: 10m}
      - alertname: HeadraceRequestsFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The API fails 10% of its requests.}

  - interval: 1m
    input_series:
      - {series: 'headrace_redis_trouble{pod="a", cause="disk"}', values: 0 1 0 1x9}
      - {series: 'headrace_redis_trouble{pod="b", cause="disk"}', values: 0x2 1x9}
      - {series: 'headrace_redis_trouble{pod="a", cause="eviction"}', values: 1x12}
      - {series: 'headrace_redis_trouble{pod="a", cause="wakeups"}', values: 1x12}
      - {series: 'headrace_redis_trouble{pod="b", cause="wakeups"}', values: 0x12}
    alert_rule_test:
      - {alertname: HeadraceRedisRefusesWrites, eval_time: 3m}
      - alertname: HeadraceRedisRefusesWrites
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, cause: disk}
            exp_annotations: {summary: "Redis refuses new jobs. The cause is disk; `headrace doctor` has the way out."}
      - {alertname: HeadraceRedisCanLoseJobs, eval_time: 4m}
      - alertname: HeadraceRedisCanLoseJobs
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, cause: eviction}
            exp_annotations: {summary: "Redis can lose jobs. The cause is eviction; `headrace doctor` has the way out."}
      - {alertname: HeadraceWakeupsLost, eval_time: 4m}
      - alertname: HeadraceWakeupsLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Redis delivers no wake-ups, so jobs start up to 2 s late. Check its user's channels."}

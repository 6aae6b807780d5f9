# All is just well for half an hour, and then all goes just wrong.
rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="onebit"}', values: 1x29 0x30}
      - {series: 'onebit_workers', values: 2x29 0x30}
      - {series: 'onebit_oldest_queued_seconds', values: 590x29 610x30}
      - {series: 'onebit_redis_used_bytes', values: 79x29 81x30}
      - {series: 'onebit_redis_max_bytes', values: 100x60}
      - {series: 'onebit_redis_used_bytes{limit="none"}', values: 500x60}
      - {series: 'onebit_redis_max_bytes{limit="none"}', values: 0x60}
      - {series: 'onebit_archive_stuck', values: 0x29 1x30}
      - {series: 'onebit_redis_replicas', values: 2x29 1x30}
      - {series: 'onebit_redis_replicas_needed', values: 1x60}
      - {series: 'onebit_redis_replicas{replicas="none"}', values: 0x60}
      - {series: 'onebit_redis_replicas_needed{replicas="none"}', values: 0x60}
      - {series: 'onebit_retries_total{reason="crash"}', values: 1x29 1+1x30}
      - {series: 'onebit_retries_total{reason="turn"}', values: 0+9x60}
      - {series: 'onebit_devices{state="ok"}', values: 9x29 7x30}
      - {series: 'onebit_devices{state="stale"}', values: 1x29 3x30}
      - {series: 'onebit_devices{state="never"}', values: 90x60}
    alert_rule_test:
      - {alertname: OnebitDown, eval_time: 29m}
      - alertname: OnebitDown
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: critical, job: onebit}
            exp_annotations: {summary: "The API does not answer, or cannot reach Redis."}
      - {alertname: OnebitNoWorkers, eval_time: 29m}
      - alertname: OnebitNoWorkers
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No worker is ready. Frames are accepted, and wait."}
      - {alertname: OnebitQueueOld, eval_time: 29m}
      - alertname: OnebitQueueOld
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Work has waited for over ten minutes. Add workers."}
      - {alertname: OnebitRedisNearlyFull, eval_time: 29m}
      - alertname: OnebitRedisNearlyFull
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Redis is over 80% full, and refuses new work from 90%."}
      - {alertname: OnebitArchiveStuck, eval_time: 29m}
      - alertname: OnebitArchiveStuck
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Frames are piling up in Redis. /v1/status says why."}
      - {alertname: OnebitReplicasShort, eval_time: 29m}
      - alertname: OnebitReplicasShort
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Redis has no replica to spare. With one fewer, nothing is accepted."}
      - {alertname: OnebitSolversDying, eval_time: 29m}
      - alertname: OnebitSolversDying
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, reason: crash}
            exp_annotations: {summary: "Solver processes keep dying. They may lack memory."}
      - {alertname: OnebitDevicesFailing, eval_time: 29m}
      - alertname: OnebitDevicesFailing
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Over a fifth of the devices are failing or silent."}

# Prometheus rules, for a scrape job named onebit. `promtool test rules tests/deployment/alerts.yml` checks them.
groups:
  - name: onebit
    rules:
      - alert: OnebitDown
        expr: up{job="onebit"} == 0 or absent(up{job="onebit"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The API does not answer, or cannot reach Redis.
      - alert: OnebitNoWorkers
        expr: onebit_workers == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready. Frames are accepted, and wait.
      - alert: OnebitQueueOld
        expr: onebit_oldest_queued_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Work has waited for over ten minutes. Add workers.
      - alert: OnebitRedisNearlyFull
        expr: onebit_redis_used_bytes / (onebit_redis_max_bytes > 0) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis is over 80% full, and refuses new work from 90%.
      - alert: OnebitArchiveStuck
        expr: onebit_archive_stuck == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Frames are piling up in Redis. /v1/status says why.
      - alert: OnebitReplicasShort
        expr: onebit_redis_replicas <= (onebit_redis_replicas_needed > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Redis has no replica to spare. With one fewer, nothing is accepted.
      - alert: OnebitSolversDying
        expr: increase(onebit_retries_total{reason="crash"}[15m]) > 3
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: Solver processes keep dying. They may lack memory.
      - alert: OnebitDevicesFailing
        expr: sum(onebit_devices{state=~"failing|stale"}) / sum(onebit_devices{state!="never"}) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the devices are failing or silent.

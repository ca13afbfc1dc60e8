groups:
  - name: gatebell
    rules:
      - alert: GatebellServiceDown
        expr: |
          max by (service) (up{job="gatebell"}) == 0
            or absent(up{service="intake"})
            or absent(up{service="scheduler"})
            or absent(up{service="day-ahead"})
            or absent(up{service="intraday"})
            or absent(up{service="reserve"})
            or absent(up{service="matcher"})
            or absent(up{service="settlement"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No copy of {{ $labels.service }} is running

      - alert: GatebellSchedulerStalled
        expr: time() - max(gatebell_scheduler_seen_seconds) > 30
        labels: {severity: critical}
        annotations:
          summary: No scheduler is sealing gates; Redis may be away or full

      - alert: GatebellOrdersNotStored
        expr: sum(increase(gatebell_orders_total{outcome="unavailable"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Intake is answering 503 to orders; Redis may be away or full

      # A counter's first sample may already be 1, which `increase` alone would not see.
      - alert: GatebellSessionFailed
        expr: |
          increase(gatebell_sessions_total{outcome="failed"}[15m]) > 0
            or (gatebell_sessions_total{outcome="failed"} > 0 unless gatebell_sessions_total{outcome="failed"} offset 15m)
        labels: {severity: critical}
        annotations:
          summary: A {{ $labels.kind }} session failed; read its reason, and run it again

      - alert: GatebellAuditFailed
        expr: |
          increase(gatebell_audit_failures_total[15m]) > 0
            or (gatebell_audit_failures_total > 0 unless gatebell_audit_failures_total offset 15m)
        labels: {severity: critical}
        annotations:
          summary: The audit held back a result

      - alert: GatebellResultLate
        expr: |
          increase(gatebell_missed_deadlines_total[15m]) > 0
            or (gatebell_missed_deadlines_total > 0 unless gatebell_missed_deadlines_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} result came after its announced time

      # A scheduler that has lost the lead keeps its last readings, so only fresh ones count.
      - alert: GatebellWorkHeldUp
        expr: |
          max(gatebell_oldest_work_seconds and on (instance) (time() - gatebell_scheduler_seen_seconds < 30))
            > 600
        labels: {severity: critical}
        annotations:
          summary: A session has waited ten minutes to clear or settle; SQL may be away

      - alert: GatebellQueueBacklog
        expr: |
          max by (queue) (gatebell_queue_depth and on (instance) (time() - gatebell_scheduler_seen_seconds < 30))
            > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.queue }} queue has not been empty for five minutes; add workers

      - alert: GatebellWorkRepeated
        expr: sum by (queue) (increase(gatebell_requeued_total[10m])) > 3
        labels: {severity: warning}
        annotations:
          summary: Tasks of the {{ $labels.queue }} queue keep being lost or put off

      - alert: GatebellGatesLate
        expr: histogram_quantile(0.99, sum by (le) (rate(gatebell_gate_lateness_seconds_bucket[15m]))) > 1
        labels: {severity: warning}
        annotations:
          summary: Gates are sealed more than a second late

      - alert: GatebellIntakeSlow
        expr: |
          histogram_quantile(0.99, sum by (le) (rate(gatebell_intake_seconds_bucket{route=~"submit_.*"}[5m])))
            > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: One order request in a hundred takes over half a second; add intakes

      - alert: GatebellRedisNearlyFull
        expr: max(gatebell_redis_memory_ratio and on (instance) (time() - gatebell_scheduler_seen_seconds < 30)) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Redis has used 80% of its memory limit, at which it refuses orders

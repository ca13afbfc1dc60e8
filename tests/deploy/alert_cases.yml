rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a service is down when its last copy fails or leaves DNS
    interval: 1m
    input_series:
      - {series: 'up{job="gatebell", service="scheduler"}', values: 1x9}
      - {series: 'up{job="gatebell", service="day-ahead"}', values: 1x9}
      - {series: 'up{job="gatebell", service="intraday"}', values: 1x9}
      - {series: 'up{job="gatebell", service="intake", instance="a"}', values: 1x9}
      - {series: 'up{job="gatebell", service="intake", instance="b"}', values: 0x9}
      - {series: 'up{job="gatebell", service="reserve"}', values: 1 1 0x7}
      - {series: 'up{job="gatebell", service="matcher"}', values: 1 1 stale}
      - {series: 'up{job="gatebell", service="settlement"}', values: 1x9}
    promql_expr_test:
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellServiceDown", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellServiceDown", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{labels: '{service="reserve"}', value: 1}, {labels: '{service="matcher"}', value: 1}]

  - name: a worker's very first failure is seen
    interval: 1m
    input_series:
      - {series: 'gatebell_sessions_total{kind="reserve", outcome="failed"}', values: _ _ 1x30}
      - {series: 'gatebell_audit_failures_total', values: 0 0 1x30}
      - {series: 'gatebell_missed_deadlines_total{kind="intraday"}', values: 0 0 1x30}
    promql_expr_test:
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellSessionFailed", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellSessionFailed", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{kind="reserve"}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellSessionFailed", alertstate="firing"})
        eval_time: 25m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellAuditFailed", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellResultLate", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{labels: '{kind="intraday"}', value: 1}]

  - name: Redis goes away
    interval: 1m
    input_series:
      - {series: 'gatebell_scheduler_seen_seconds', values: 0 60 120x5}
      - {series: 'gatebell_orders_total{outcome="unavailable"}', values: 0 0 0 5x5}
    promql_expr_test:
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellSchedulerStalled", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellSchedulerStalled", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellOrdersNotStored", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellOrdersNotStored", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{labels: '{}', value: 1}]

  - name: only the leading scheduler's readings count
    interval: 1m
    input_series:
      - {series: 'gatebell_scheduler_seen_seconds{instance="a"}', values: 0+60x30}
      - {series: 'gatebell_scheduler_seen_seconds{instance="b"}', values: 0x30}
      - {series: 'gatebell_queue_depth{instance="a", queue="reserve"}', values: 3x30}
      - {series: 'gatebell_queue_depth{instance="b", queue="intraday"}', values: 3x30}
      - {series: 'gatebell_oldest_work_seconds{instance="a"}', values: 0+60x30}
      - {series: 'gatebell_redis_memory_ratio{instance="a"}', values: 0.5+0.05x9}
    promql_expr_test:
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellQueueBacklog", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{queue="reserve"}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellWorkHeldUp", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellWorkHeldUp", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellRedisNearlyFull", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellRedisNearlyFull", alertstate="firing"})
        eval_time: 9m
        exp_samples: [{labels: '{}', value: 1}]

  - name: the platform is slow
    interval: 1m
    input_series:
      - {series: 'gatebell_requeued_total{queue="settlement"}', values: 0+1x9}
      - {series: 'gatebell_gate_lateness_seconds_bucket{le="1.0"}', values: 0x9}
      - {series: 'gatebell_gate_lateness_seconds_bucket{le="2.5"}', values: 0+1x9}
      - {series: 'gatebell_gate_lateness_seconds_bucket{le="+Inf"}', values: 0+1x9}
      - {series: 'gatebell_intake_seconds_bucket{route="submit_orders", le="0.5"}', values: 0+90x9}
      - {series: 'gatebell_intake_seconds_bucket{route="submit_orders", le="1.0"}', values: 0+100x9}
      - {series: 'gatebell_intake_seconds_bucket{route="submit_orders", le="+Inf"}', values: 0+100x9}
    promql_expr_test:
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellWorkRepeated", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{queue="settlement"}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellGatesLate", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count by (service, kind, queue) (ALERTS{alertname="GatebellIntakeSlow", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{}', value: 1}]

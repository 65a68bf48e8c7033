# For `promtool test rules`. Each alert must fire for its cause, keep quiet without it, and end.
rule_files: [../../helm/aropf/files/alerts.yaml]
tests:
  - name: a feed is stale only if it is so on every replica
    interval: 1m
    input_series:
      - {series: 'aropf_last_success_timestamp_seconds{job="aropf", instance="a", network="north"}', values: 0+0x30}
      - {series: 'aropf_last_success_timestamp_seconds{job="aropf", instance="a", network="south"}', values: 0+0x30}
      - {series: 'aropf_last_success_timestamp_seconds{job="aropf", instance="b", network="south"}', values: 0+60x30}
    alert_rule_test:
      - {alertname: AropfFeedStale, eval_time: 14m}
      - alertname: AropfFeedStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": no optimal answer for 20m 0s'
              action: If no other alert fires, snapshots have stopped or are refused, so check the sender and the log. Delete a feed that is finished.

  - name: infeasible, as a later answer and as the first
    interval: 1m
    input_series:
      - {series: 'aropf_solves_total{job="aropf", network="north", termination="optimal"}', values: 1+1x90}
      - {series: 'aropf_solves_total{job="aropf", network="north", termination="infeasible"}', values: 0+0x19 1x70}
      - {series: 'aropf_solves_total{job="aropf", network="south", termination="infeasible"}', values: _x50 1x40}
    alert_rule_test:
      - {alertname: AropfSolveInfeasible, eval_time: 10m}
      - {alertname: AropfSolveFailed, eval_time: 21m}
      - alertname: AropfSolveInfeasible
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": a snapshot could not be served within limits'
              action: &infeasible Read the violations on the status page, and check the snapshot's data there before acting on the grid.
      - alertname: AropfSolveInfeasible
        eval_time: 51m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, network: south}
            exp_annotations:
              summary: 'south, feed "": a snapshot could not be served within limits'
              action: *infeasible
      - {alertname: AropfSolveInfeasible, eval_time: 70m}

  - name: a failed solve
    interval: 1m
    input_series:
      - {series: 'aropf_solves_total{job="aropf", network="north", feed="live", termination="time_limit"}', values: 0+0x19 1x40}
    alert_rule_test:
      - {alertname: AropfSolveFailed, eval_time: 10m}
      - alertname: AropfSolveFailed
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north, feed: live, termination: time_limit}
            exp_annotations:
              summary: 'north, feed "live": a solve ended with time_limit'
              action: Do not dispatch on that answer. For time_limit, raise the deadline or add CPU; otherwise keep the snapshot and try the coordinator central.
      - {alertname: AropfSolveFailed, eval_time: 40m}

  - name: a fallback
    interval: 1m
    input_series:
      - {series: 'aropf_fallbacks_total{job="aropf", network="north"}', values: 0+0x19 1x40}
    alert_rule_test:
      - {alertname: AropfFallback, eval_time: 10m}
      - alertname: AropfFallback
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": the fallback had to answer'
              action: The answer is checked as usual, but came slowly. If it repeats, look for extreme impedances or limits in the network.
      - {alertname: AropfFallback, eval_time: 40m}

  - name: slow solves
    interval: 1m
    input_series:
      - {series: 'aropf_solve_duration_seconds_sum{job="aropf", network="north"}', values: 450+45x30 1801+1x30}
      - {series: 'aropf_solve_duration_seconds_count{job="aropf", network="north"}', values: 10+1x61}
    alert_rule_test:
      - {alertname: AropfSolvesSlow, eval_time: 5m}
      - alertname: AropfSolvesSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": solves take 45s on average'
              action: On the dashboard, look for cold starts and more iterations. If those are as before, the replica is short of CPU.
      - {alertname: AropfSolvesSlow, eval_time: 50m}

  - name: a queue that refuses, one that stays long, and one with a burst
    interval: 1m
    input_series:
      - {series: 'aropf_rejected_calls_total{job="aropf", instance="a", reason="queue_full"}', values: 0+0x9 3x30}
      - {series: 'aropf_queue_depth{job="aropf", instance="b"}', values: 0 0 64 0 0 60x10 0+0x25}
      - {series: 'aropf_queue_capacity{job="aropf", instance="b"}', values: 64x40}
    alert_rule_test:
      - {alertname: AropfQueueFull, eval_time: 2m}
      - alertname: AropfQueueFull
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, instance: a, reason: queue_full}
            exp_annotations:
              summary: "a: the queue has refused calls, or stays nearly full"
              action: &queue If the workers are always busy, add replicas or CPU. If calls come in bursts, raise --queue-size or stagger the senders.
          - exp_labels: {severity: warning, job: aropf, instance: b}
            exp_annotations:
              summary: "b: the queue has refused calls, or stays nearly full"
              action: *queue
      - {alertname: AropfQueueFull, eval_time: 30m}

  - name: a failing store
    interval: 1m
    input_series:
      - {series: 'aropf_store_errors_total{job="aropf", instance="a", operation="write"}', values: 0+0x9 2x20}
    alert_rule_test:
      - {alertname: AropfStoreFailing, eval_time: 5m}
      - alertname: AropfStoreFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, instance: a}
            exp_annotations:
              summary: "a: the store is failing, so answers are not kept"
              action: The log has the cause. Free the disk or bring PostgreSQL back; the server recovers without a restart.
      - {alertname: AropfStoreFailing, eval_time: 20m}

  - name: one replica down, then both
    interval: 1m
    input_series:
      - {series: 'up{job="aropf", instance="a"}', values: 0+0x30}
      - {series: 'up{job="aropf", instance="b"}', values: 1x9 0+0x9 1x10}
    alert_rule_test:
      - {alertname: AropfDown, eval_time: 8m}
      - alertname: AropfDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica of aropf can be scraped, so no other alert can fire
              action: Check the pods and their logs. If they are ready, check Prometheus' token, certificates and the network policy.
      - {alertname: AropfDown, eval_time: 25m}

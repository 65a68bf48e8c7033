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

  - name: unserved, as a later answer and as the first; an answer that is only insecure does not count
    interval: 1m
    input_series:
      - {series: 'aropf_solves_total{job="aropf", network="north", termination="infeasible"}', values: 1+1x90}
      - {series: 'aropf_unserved_snapshots_total{job="aropf", network="north"}', values: 0+0x19 1x70}
      - {series: 'aropf_unserved_snapshots_total{job="aropf", network="south"}', values: _x50 1x40}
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

  - name: a price cap that is reached is no failed solve
    interval: 1m
    input_series:
      - {series: 'aropf_solves_total{job="aropf", network="north", termination="relaxed"}', values: 0+0x19 1x40}
    alert_rule_test:
      - {alertname: AropfPriceCapReached, eval_time: 10m}
      - {alertname: AropfSolveFailed, eval_time: 21m}
      - {alertname: AropfSolveInfeasible, eval_time: 21m}
      - alertname: AropfPriceCapReached
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": a load, a limit or a reserve gave way at its price cap'
              action: The status page lists the caps that were reached. The dispatch counts on each of them, so act on any unserved load or overload.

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
          - exp_labels: {severity: critical, job: aropf}
            exp_annotations:
              summary: No replica of aropf can be scraped, so no other alert can fire
              action: Check the pods and their logs. If they are ready, check Prometheus' token, certificates and the network policy.
      - {alertname: AropfDown, eval_time: 25m}

  - name: a missed deadline, and a feed whose first snapshot is refused
    interval: 1m
    input_series:
      - {series: 'aropf_missed_deadlines_total{job="aropf", network="north"}', values: 0+0x19 1x40}
      - {series: 'aropf_refused_snapshots_total{job="aropf", network="north", code="FAILED_PRECONDITION"}', values: _x20 1x40}
    alert_rule_test:
      - {alertname: AropfDeadlineMissed, eval_time: 10m}
      - {alertname: AropfSnapshotRefused, eval_time: 10m}
      - alertname: AropfDeadlineMissed
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": a snapshot missed its deadline'
              action: See what holds the workers with `aropf running`, and mark the feed as real-time. If its own solves are too slow, raise the deadline or add CPU.
      - alertname: AropfSnapshotRefused
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north, code: FAILED_PRECONDITION}
            exp_annotations:
              summary: 'north, feed "": a snapshot was refused with FAILED_PRECONDITION'
              action: The status page lists recent refusals with their input errors. FAILED_PRECONDITION means that the sender has another version of the network, or that a strict feed found the snapshot out of order.
      - {alertname: AropfDeadlineMissed, eval_time: 40m}
      - {alertname: AropfSnapshotRefused, eval_time: 40m}

  - name: bad telemetry, then a split
    interval: 1m
    input_series:
      - {series: 'aropf_snapshot_warnings_total{job="aropf", network="north", kind="load_units"}', values: 0+0x9 1x60}
      - {series: 'aropf_snapshot_warnings_total{job="aropf", network="north", kind="split"}', values: 0+0x39 1x30}
    alert_rule_test:
      - alertname: AropfSnapshotDoubtful
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north, kind: load_units}
            exp_annotations:
              summary: 'north, feed "": a snapshot was solved with the warning load_units'
              action: The answer may be for the wrong state. Read its warnings on the status page, and check the telemetry before dispatching on it.
      - {alertname: AropfGridSplit, eval_time: 11m}
      - {alertname: AropfSnapshotDoubtful, eval_time: 41m}
      - alertname: AropfGridSplit
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": a snapshot splits the grid or strands a unit'
              action: The answer's warnings name the islands. Check the statuses in the snapshot against the switches.
      - {alertname: AropfGridSplit, eval_time: 60m}

  - name: an answer that is not stored for a moment, then for long
    interval: 1m
    input_series:
      - {series: 'aropf_answer_not_stored{job="aropf", network="north"}', values: 0 1 0x7 1x9 0x9}
    alert_rule_test:
      - {alertname: AropfAnswerNotStored, eval_time: 1m}
      - alertname: AropfAnswerNotStored
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": the latest answer is only in one server''s memory'
              action: Mend the store. A restart would lose this answer, and other replicas show an older one.
      - {alertname: AropfAnswerNotStored, eval_time: 25m}

  - name: an insecure verdict, until another replica has a later one
    interval: 1m
    input_series:
      - {series: 'aropf_security_verdict{job="aropf", network="north", instance="a", verdict="insecure"}', values: 0x4 1x25}
      - {series: 'aropf_security_timestamp_seconds{job="aropf", network="north", instance="a"}', values: 0x4 300x25}
      - {series: 'aropf_security_verdict{job="aropf", network="north", instance="b", verdict="insecure"}', values: _x15 0x15}
      - {series: 'aropf_security_verdict{job="aropf", network="north", instance="b", verdict="secure"}', values: _x15 1x15}
      - {series: 'aropf_security_timestamp_seconds{job="aropf", network="north", instance="b"}', values: _x15 900x15}
    alert_rule_test:
      - {alertname: AropfNotSecure, eval_time: 2m}
      - alertname: AropfNotSecure
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: aropf, network: north, verdict: insecure}
            exp_annotations:
              summary: 'north, feed "": the latest check of outages ended insecure'
              action: If insecure, read the worst outages on the status page, and ask for a secure dispatch. If incomplete, raise the deadline or add CPU.
      - {alertname: AropfNotSecure, eval_time: 20m}

  - name: a coming shortage, until another replica has a later answer without it
    interval: 1m
    input_series:
      - {series: 'aropf_coming_shortage_seconds{job="aropf", network="north", instance="a"}', values: _x5 1200x25}
      - {series: 'aropf_last_success_timestamp_seconds{job="aropf", network="north", instance="a"}', values: 0x4 300x25}
      - {series: 'aropf_last_success_timestamp_seconds{job="aropf", network="north", instance="b"}', values: 0x4 300x9 900x15}
      - {series: 'aropf_snapshot_warnings_total{job="aropf", network="north", kind="coming_shortage"}', values: 0x4 1x25}
    alert_rule_test:
      - {alertname: AropfShortageComing, eval_time: 2m}
      - {alertname: AropfSnapshotDoubtful, eval_time: 10m}
      - alertname: AropfShortageComing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, network: north}
            exp_annotations:
              summary: 'north, feed "": load or a limit gives way 20m 0s after the latest snapshot'
              action: The status page names the period and what gives way. Check the forecast, then start more units or put off an outage while there is time.
      - {alertname: AropfShortageComing, eval_time: 20m}

  - name: upkeep that fails for a while, then for good
    interval: 1m
    input_series:
      - {series: 'aropf_upkeep_errors_total{job="aropf", instance="a"}', values: 0 5x20 6+12x20 246x10}
    alert_rule_test:
      - {alertname: AropfUpkeepFailing, eval_time: 3m}
      - alertname: AropfUpkeepFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: aropf, instance: a}
            exp_annotations:
              summary: 'a: maintenance keeps failing'
              action: The log has the cause. Solves go on, but old history may stay, and changes by other replicas may go unseen.
      - {alertname: AropfUpkeepFailing, eval_time: 52m}

# Prometheus' rules for a job named aropf. The chart puts in its own job, feeds and thresholds.
# A feed's counters first appear with its first answer, which `increase` misses and `unless` finds.
groups:
  - name: aropf
    rules:
      - alert: AropfFeedStale
        expr: |
          time() - (
            max by (namespace, job, network, feed) (aropf_last_success_timestamp_seconds{job="aropf", feed=~".*"})
            or min by (namespace, job, network, feed) (aropf_feed_start_timestamp_seconds{job="aropf", feed=~".*"})
          ) > 900 # staleSeconds
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": no optimal answer for {{ humanizeDuration $value }}'
          action: If no other alert fires, snapshots have stopped or are refused, so check the sender and the log. Delete a feed that is finished.

      - alert: AropfSolveInfeasible
        expr: |
          count by (namespace, job, network, feed) (
            increase(aropf_unserved_snapshots_total{job="aropf", feed=~".*"}[15m]) > 0
            or aropf_unserved_snapshots_total{job="aropf", feed=~".*"} > 0
              unless last_over_time(aropf_unserved_snapshots_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a snapshot could not be served within limits'
          action: Read the violations on the status page, and check the snapshot's data there before acting on the grid.

      - alert: AropfPriceCapReached
        expr: |
          count by (namespace, job, network, feed) (
            increase(aropf_solves_total{job="aropf", feed=~".*", termination="relaxed"}[15m]) > 0
            or aropf_solves_total{job="aropf", feed=~".*", termination="relaxed"} > 0
              unless last_over_time(aropf_solves_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a load, a limit or a reserve gave way at its price cap'
          action: The status page lists the caps that were reached. The dispatch counts on each of them, so act on any unserved load or overload.

      # While the store is away, a replica may be left with an older answer. That one does not count.
      - alert: AropfShortageComing
        expr: |
          min by (namespace, job, network, feed) (
            aropf_coming_shortage_seconds{job="aropf", feed=~".*"}
            unless aropf_last_success_timestamp_seconds{job="aropf"} < on (namespace, job, network, feed) group_left
              max by (namespace, job, network, feed) (aropf_last_success_timestamp_seconds{job="aropf"})
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": load or a limit gives way {{ humanizeDuration $value }} after the latest snapshot'
          action: The status page names the period and what gives way. Check the forecast, then start more units or put off an outage while there is time.

      - alert: AropfSolveFailed
        expr: |
          count by (namespace, job, network, feed, termination) (
            increase(aropf_solves_total{job="aropf", feed=~".*", termination!~"optimal|relaxed|infeasible"}[15m]) > 0
            or aropf_solves_total{job="aropf", feed=~".*", termination!~"optimal|relaxed|infeasible"} > 0
              unless last_over_time(aropf_solves_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a solve ended with {{ $labels.termination }}'
          action: Do not dispatch on that answer. For time_limit, raise the deadline or add CPU; otherwise keep the snapshot and try the coordinator central.

      - alert: AropfFallback
        expr: |
          count by (namespace, job, network, feed) (
            increase(aropf_fallbacks_total{job="aropf", feed=~".*"}[15m]) > 0
            or aropf_fallbacks_total{job="aropf", feed=~".*"} > 0
              unless last_over_time(aropf_fallbacks_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": the fallback had to answer'
          action: The answer is checked as usual, but came slowly. If it repeats, look for extreme impedances or limits in the network.

      - alert: AropfSolvesSlow
        expr: |
          sum by (namespace, job, network, feed) (rate(aropf_solve_duration_seconds_sum{job="aropf", feed=~".*"}[15m]))
          / sum by (namespace, job, network, feed) (rate(aropf_solve_duration_seconds_count{job="aropf"}[15m]))
          > 30 # slowSeconds
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": solves take {{ humanizeDuration $value }} on average'
          action: On the dashboard, look for cold starts and more iterations. If those are as before, the replica is short of CPU.

      - alert: AropfDeadlineMissed
        expr: |
          count by (namespace, job, network, feed) (
            increase(aropf_missed_deadlines_total{job="aropf", feed=~".*"}[15m]) > 0
            or aropf_missed_deadlines_total{job="aropf", feed=~".*"} > 0
              unless last_over_time(aropf_missed_deadlines_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a snapshot missed its deadline'
          action: See what holds the workers with `aropf running`, and mark the feed as real-time. If its own solves are too slow, raise the deadline or add CPU.

      - alert: AropfSnapshotRefused
        expr: |
          count by (namespace, job, network, feed, code) (
            increase(aropf_refused_snapshots_total{job="aropf", feed=~".*"}[15m]) > 0
            or aropf_refused_snapshots_total{job="aropf", feed=~".*"} > 0
              unless last_over_time(aropf_refused_snapshots_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a snapshot was refused with {{ $labels.code }}'
          action: The status page lists recent refusals with their input errors. FAILED_PRECONDITION means that the sender has another version of the network, or that a strict feed found the snapshot out of order.

      - alert: AropfSnapshotDoubtful
        expr: |
          count by (namespace, job, network, feed, kind) (
            increase(aropf_snapshot_warnings_total{job="aropf", feed=~".*", kind!~"split|stranded_unit|coming_shortage"}[15m]) > 0
            or aropf_snapshot_warnings_total{job="aropf", feed=~".*", kind!~"split|stranded_unit|coming_shortage"} > 0
              unless last_over_time(aropf_snapshot_warnings_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a snapshot was solved with the warning {{ $labels.kind }}'
          action: The answer may be for the wrong state. Read its warnings on the status page, and check the telemetry before dispatching on it.

      - alert: AropfGridSplit
        expr: |
          count by (namespace, job, network, feed) (
            increase(aropf_snapshot_warnings_total{job="aropf", feed=~".*", kind=~"split|stranded_unit"}[15m]) > 0
            or aropf_snapshot_warnings_total{job="aropf", feed=~".*", kind=~"split|stranded_unit"} > 0
              unless last_over_time(aropf_snapshot_warnings_total{job="aropf"}[1h] offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": a snapshot splits the grid or strands a unit'
          action: The answer's warnings name the islands. Check the statuses in the snapshot against the switches.

      - alert: AropfAnswerNotStored
        expr: max by (namespace, job, network, feed) (aropf_answer_not_stored{job="aropf", feed=~".*"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": the latest answer is only in one server''s memory'
          action: Mend the store. A restart would lose this answer, and other replicas show an older one.

      # Replicas take the verdict from the store, so they differ only for seconds, or while it is away.
      - alert: AropfNotSecure
        expr: |
          max by (namespace, job, network, feed, verdict) (
            aropf_security_verdict{job="aropf", feed=~".*", verdict!="secure"} == 1
            and on (namespace, job, network, feed, instance) topk by (namespace, job, network, feed) (
              1, aropf_security_timestamp_seconds{job="aropf"}
            )
          )
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.network }}, feed "{{ $labels.feed }}": the latest check of outages ended {{ $labels.verdict }}'
          action: If insecure, read the worst outages on the status page, and ask for a secure dispatch. If incomplete, raise the deadline or add CPU.

      - alert: AropfUpkeepFailing
        expr: increase(aropf_upkeep_errors_total{job="aropf"}[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }}: maintenance keeps failing'
          action: The log has the cause. Solves go on, but old history may stay, and changes by other replicas may go unseen.

      - alert: AropfQueueFull
        expr: |
          increase(aropf_rejected_calls_total{job="aropf", reason="queue_full"}[10m]) > 0
          or min_over_time(aropf_queue_depth{job="aropf"}[5m]) > 0.8 * aropf_queue_capacity{job="aropf"}
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }}: the queue has refused calls, or stays nearly full'
          action: If the workers are always busy, add replicas or CPU. If calls come in bursts, raise --queue-size or stagger the senders.

      - alert: AropfStoreFailing
        expr: sum without (operation) (increase(aropf_store_errors_total{job="aropf"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }}: the store is failing, so answers are not kept'
          action: The log has the cause. Free the disk or bring PostgreSQL back; the server recovers without a restart.

      - alert: AropfDown
        # Only around a bare selector does `absent` keep the labels.
        expr: max by (namespace, job) (up{job="aropf"}) == 0 or absent(up{job="aropf"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of aropf can be scraped, so no other alert can fire
          action: Check the pods and their logs. If they are ready, check Prometheus' token, certificates and the network policy.

"""The Prometheus metrics. The limits on networks and feeds bound the labels."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import prometheus_client as prometheus
from grpc import StatusCode
from prometheus_client import Counter, Gauge, Histogram

from aropf.network.notices import NoticeKind
from aropf.powerflow.report import SecurityVerdict
from aropf.server.observe.gauges import FeedGauges
from aropf.server.store.feeds import Answer, FeedKey
from aropf.solver.solution import OPTIMA, Reason, Solution

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_ITERATIONS = (2, 4, 6, 8, 12, 16, 24, 32, 64, 128, 512)
_STARTS = ("cold", "warm")
_REFUSAL_CODES = (
    StatusCode.INVALID_ARGUMENT,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.RESOURCE_EXHAUSTED,
    StatusCode.ABORTED,
    StatusCode.UNAVAILABLE,
    StatusCode.INTERNAL,
    StatusCode.DATA_LOSS,
)


@dataclass
class _Times:
    """When the answers finished that a feed's gauges describe: the latest, and the last optimal."""

    answer: float = 0.0
    success: float = 0.0


class Metrics:
    def __init__(self) -> None:
        prometheus.disable_created_metrics()
        self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self._registry)
        self._lock = threading.Lock()
        self._by_feed: list[Any] = []
        self._feeds: dict[FeedKey, _Times] = {}

        feed = self._for_feeds
        self._objective = feed(
            Gauge, "objective_per_hour", "Cost of the last optimal or relaxed answer."
        )
        self._start = feed(Gauge, "feed_start_timestamp_seconds", "When the feed was first seen.")
        self._last_success = feed(
            Gauge, "last_success_timestamp_seconds", "Time of the last optimal or relaxed answer."
        )
        self._duration = feed(Histogram, "solve_duration_seconds", "Solve time.", buckets=_SECONDS)
        self._iterations = feed(Histogram, "solve_iterations", "Iterations.", buckets=_ITERATIONS)
        self._solves = feed(Counter, "solves_total", "Answers given.", "termination", "start")
        self._layers = feed(Counter, "layer_seconds_total", "Solve time in each layer.", "layer")
        self._switches = feed(Counter, "strategy_switches_total", "Changes of strategy in a solve.")
        self._fallbacks = feed(Counter, "fallbacks_total", "Answers that the fallback gave.")
        self._missed = feed(Counter, "missed_deadlines_total", "Snapshots not answered in time.")
        self._refused = feed(Counter, "refused_snapshots_total", "Snapshots refused.", "code")
        self._notices = feed(Counter, "snapshot_warnings_total", "Doubtful snapshots.", "kind")
        self._not_stored = feed(Gauge, "answer_not_stored", "1 if the latest is only in memory.")
        self._real_time = feed(Gauge, "feed_real_time", "1 if the feed is marked as real-time.")
        self._checks = feed(Counter, "security_checks_total", "Checks of outages.", "verdict")
        self._unserved = feed(
            Counter, "unserved_snapshots_total", "Infeasible answers, less those only insecure."
        )
        self._gauges = FeedGauges(feed)

        self._rpcs = self._new(Counter, "rpcs_total", "Requests answered.", "method", "code")
        self._rpc_duration = self._new(
            Histogram, "rpc_duration_seconds", "Time to answer.", "method", buckets=_SECONDS
        )
        self._cache = self._counter(
            "cache_requests_total",
            "Look-ups in a cache.",
            cache=("networks", "strategies"),
            result=("hit", "miss"),
        )
        self.rejected_calls = self._counter(
            "rejected_calls_total",
            "Calls refused at once for load.",
            reason=("queue_full", "too_many_streams"),
        )
        self.store_errors = self._counter(
            "store_errors_total", "Transactions that failed.", operation=("read", "write")
        )
        self.expired_feeds = self._new(Counter, "expired_feeds_total", "Idle feeds deleted.")
        self.maintenance_errors = self._new(
            Counter, "upkeep_errors_total", "Maintenance steps that failed."
        )

    def watch(self, name: str, help: str, value: Callable[[], float]) -> None:
        """Adds a gauge that is read at each scrape."""
        self._new(Gauge, name, help).set_function(value)

    def count_rpc(self, method: str, code: StatusCode, seconds: float) -> None:
        self._rpcs.labels(method, code.name).inc()
        self._rpc_duration.labels(method).observe(seconds)

    def count_lookup(self, cache: str, hit: bool) -> None:
        self._cache.labels(cache, "hit" if hit else "miss").inc()

    def count_refusal(self, key: FeedKey, code: StatusCode) -> None:
        with self._lock:
            self._add_feed(key)
            if code is StatusCode.DEADLINE_EXCEEDED:
                self._missed.labels(*key).inc()
            else:
                self._refused.labels(*key, code.name).inc()

    def count_solve(
        self, key: FeedKey, solution: Solution, answer: Answer, is_stored: bool
    ) -> None:
        reason, report = solution.termination.reason, solution.security
        strategies = [phase.strategy for phase in solution.phases if phase.strategy]
        is_only_insecure = bool(report and report.rounds and not solution.violations)
        with self._lock:
            self._add_feed(key).answer = answer.time
            self._gauges.note(key, answer.changes)
            self._duration.labels(*key).observe(solution.solve_seconds)
            self._iterations.labels(*key).observe(solution.iterations)
            self._solves.labels(*key, reason, _STARTS[solution.warm_started]).inc()
            if reason == Reason.INFEASIBLE and not is_only_insecure:
                self._unserved.labels(*key).inc()
            self._switches.labels(*key).inc(sum(a != b for a, b in pairwise(strategies)))
            self._fallbacks.labels(*key).inc(int(solution.fell_back))
            for layer, seconds in vars(solution.layer_seconds).items():
                self._layers.labels(*key, layer).inc(max(seconds, 0))
            for kind in {notice.kind for notice in solution.notices}:
                self._notices.labels(*key, kind).inc()
            self._not_stored.labels(*key).set(not is_stored)
            if report:
                self._checks.labels(*key, report.verdict).inc()
        if reason in OPTIMA:
            self.note_success(key, answer.time, solution.objective_per_hour)

    def lacks_gauges(self, key: FeedKey, answer_time: float | None) -> bool:
        """Whether the answer of this time is newer than the one that the gauges describe."""
        return (answer_time or 0) > self._feeds.get(key, _Times()).answer

    def note_gauges(self, key: FeedKey, answer_time: float, columns: Mapping[Any, Any]) -> None:
        """Sets the gauges of an answer from before a restart, or from another replica."""
        with self._lock:
            if answer_time > (times := self._add_feed(key)).answer:
                times.answer = answer_time
                self._gauges.note(key, columns)

    def note_success(self, key: FeedKey, finish_time: float, objective: float) -> None:
        """Records an optimal answer, which may be one of those."""
        with self._lock:
            if finish_time > (times := self._add_feed(key)).success:
                times.success = finish_time
                self._last_success.labels(*key).set(finish_time)
                self._objective.labels(*key).set(objective)

    def note_feed(self, key: FeedKey, real_time: bool, start_time: float | None = None) -> None:
        with self._lock:
            self._add_feed(key)
            self._real_time.labels(*key).set(real_time)
            if start_time:
                self._start.labels(*key).set(start_time)

    def note_stored(self, key: FeedKey) -> None:
        with self._lock:
            if key in self._feeds:
                self._not_stored.labels(*key).set(0)

    def feeds(self) -> set[FeedKey]:
        with self._lock:
            return set(self._feeds)

    def forget(self, network_id: str, feed: str) -> bool:
        """Removes a feed's series. Returns whether it had any."""
        with self._lock:
            if had_series := self._feeds.pop((network_id, feed), None) is not None:
                for metric in self._by_feed:
                    metric.remove_by_labels({"network": network_id, "feed": feed})
                self._gauges.forget((network_id, feed))
        return had_series

    def render(self, may_see: Callable[[str], bool]) -> bytes:
        """Returns the metrics as text, less the networks that the caller may not see."""
        return prometheus.generate_latest(_Visible(self._registry, may_see))

    def _add_feed(self, key: FeedKey) -> _Times:
        if key not in self._feeds:
            self._feeds[key] = _Times()
            self._start.labels(*key).set_to_current_time()
            # An alert sees a counter's first step only if it has been scraped at zero.
            for metric in (
                self._fallbacks,
                self._missed,
                self._unserved,
                self._not_stored,
                self._real_time,
            ):
                metric.labels(*key)
            for metric, *values in (
                (self._solves, Reason, _STARTS),
                (self._refused, [code.name for code in _REFUSAL_CODES]),
                (self._notices, NoticeKind),
                (self._checks, SecurityVerdict),
            ):
                for labels in product(*values):
                    metric.labels(*key, *labels)
        return self._feeds[key]

    def _new(self, kind: type, name: str, help: str, *labels: str, **options: Any) -> Any:
        return kind(f"aropf_{name}", help, labels, registry=self._registry, **options)

    def _for_feeds(self, kind: type, name: str, help: str, *labels: str, **options: Any) -> Any:
        self._by_feed.append(self._new(kind, name, help, "network", "feed", *labels, **options))
        return self._by_feed[-1]

    def _counter(self, name: str, help: str, **labels: tuple[str, ...]) -> Counter:
        counter = self._new(Counter, name, help, *labels)
        for values in product(*labels.values()):
            counter.labels(*values)
        return counter


class _Visible:
    """A collector that hides the networks that a caller may not see."""

    def __init__(self, registry: prometheus.CollectorRegistry, may_see: Callable[[str], bool]):
        self._registry, self._may_see = registry, may_see

    def collect(self) -> Iterator[prometheus.Metric]:
        for family in self._registry.collect():
            family.samples = [
                sample
                for sample in family.samples
                if "network" not in sample.labels or self._may_see(sample.labels["network"])
            ]
            yield family

"""The Prometheus metrics. The limits on networks and feeds bound the labels."""

import threading
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any

import prometheus_client as prometheus
from grpc import StatusCode
from prometheus_client import Counter, Gauge, Histogram

from aropf.solver.solution import Reason, Solution

FeedKey = tuple[str, str]

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_ITERATIONS = (2, 4, 6, 8, 12, 16, 24, 32, 64, 128, 512)
_STARTS = ("cold", "warm")


class Metrics:
    def __init__(self) -> None:
        prometheus.disable_created_metrics()
        self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self._registry)
        self._lock = threading.Lock()
        self._by_feed: list[Any] = []
        # The time of each labelled feed's last optimal answer, or 0.
        self._feeds: dict[FeedKey, float] = {}

        feed = self._for_feeds
        self._objective = feed(Gauge, "objective_per_hour", "Cost of the last optimal answer.")
        self._violation = feed(Gauge, "max_violation_pu", "Violation of the latest answer.")
        self._last_success = feed(
            Gauge, "last_success_timestamp_seconds", "Time of the last optimal answer."
        )
        self._duration = feed(Histogram, "solve_duration_seconds", "Solve time.", buckets=_SECONDS)
        self._iterations = feed(Histogram, "solve_iterations", "Iterations.", buckets=_ITERATIONS)
        self._solves = feed(Counter, "solves_total", "Answers given.", "termination", "start")
        self._layers = feed(Counter, "layer_seconds_total", "Solve time in each layer.", "layer")
        self._switches = feed(Counter, "strategy_switches_total", "Changes of strategy in a solve.")
        self._fallbacks = feed(Counter, "fallbacks_total", "Answers that the fallback gave.")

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
        self.upkeep_errors = self._new(Counter, "upkeep_errors_total", "Upkeep steps that failed.")

    def watch(self, name: str, help: str, value: Callable[[], float]) -> None:
        """Add a gauge that is read at each scrape."""
        self._new(Gauge, name, help).set_function(value)

    def count_rpc(self, method: str, code: StatusCode, seconds: float) -> None:
        self._rpcs.labels(method, code.name).inc()
        self._rpc_duration.labels(method).observe(seconds)

    def count_lookup(self, cache: str, hit: bool) -> None:
        self._cache.labels(cache, "hit" if hit else "miss").inc()

    def count_solve(self, key: FeedKey, solution: Solution, finish_time: float) -> None:
        reason = solution.termination.reason
        strategies = [phase.strategy for phase in solution.phases if phase.strategy]
        with self._lock:
            self._add_feed(key)
            self._violation.labels(*key).set(solution.max_violation_pu)
            self._duration.labels(*key).observe(solution.solve_seconds)
            self._iterations.labels(*key).observe(solution.iterations)
            self._solves.labels(*key, reason, _STARTS[solution.warm_started]).inc()
            self._switches.labels(*key).inc(sum(a != b for a, b in pairwise(strategies)))
            self._fallbacks.labels(*key).inc(int(solution.fell_back))
            for layer, seconds in vars(solution.layer_seconds).items():
                self._layers.labels(*key, layer).inc(max(seconds, 0))
        if reason is Reason.OPTIMAL:
            self.note_success(key, finish_time, solution.objective_per_hour)

    def note_success(self, key: FeedKey, finish_time: float, objective: float) -> None:
        """An optimal answer, perhaps from before a restart or from another replica."""
        with self._lock:
            self._add_feed(key)
            if finish_time > self._feeds[key]:
                self._feeds[key] = finish_time
                self._last_success.labels(*key).set(finish_time)
                self._objective.labels(*key).set(objective)

    def feeds(self) -> set[FeedKey]:
        with self._lock:
            return set(self._feeds)

    def forget(self, network_id: str, feed: str | None = None) -> None:
        """Remove the series of a feed, or of all a network's feeds."""
        with self._lock:
            for key in [k for k in self._feeds if k[0] == network_id and feed in (None, k[1])]:
                del self._feeds[key]
                for metric in self._by_feed:
                    metric.remove_by_labels({"network": key[0], "feed": key[1]})

    def render(self, may_see: Callable[[str], bool]) -> bytes:
        """The text format, less the networks that the caller may not see."""
        return prometheus.generate_latest(_Visible(self._registry, may_see))

    def _add_feed(self, key: FeedKey) -> None:
        if key not in self._feeds:
            self._feeds[key] = 0.0
            # An alert sees a counter's first step only if it has been scraped at zero.
            self._fallbacks.labels(*key)
            for labels in product(Reason, _STARTS):
                self._solves.labels(*key, *labels)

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

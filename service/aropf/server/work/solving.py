"""One snapshot's way through the server: queue, feed, solver, store and metrics."""

import dataclasses
import time
import uuid
from dataclasses import dataclass

from grpc import StatusCode

from aropf.network.apply import apply_snapshot
from aropf.network.faults import InputError
from aropf.network.snapshot import Snapshot
from aropf.server.observe.metrics import FeedKey, Metrics
from aropf.server.rpc import messages
from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError
from aropf.server.settings import Settings
from aropf.server.store.database import StoreError
from aropf.server.store.queries import Revisions, Store, Success
from aropf.server.work.cache import CachedFeed, CachedNetwork, NetworkCache
from aropf.server.work.queue import WorkQueue
from aropf.solver.coordinators.admm.hosts import RegionHosts
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.feed import Feed
from aropf.solver.options import Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.solution import Reason, Solution
from aropf_client import v1

# Kept back from a call's deadline, for the last iteration, the check, the store and the reply.
_RESERVE_SHARE, _RESERVE_SHARE_MAX_SECONDS = 0.2, 10.0
_RESERVE_SECONDS, _RESERVE_SECONDS_PER_BUS = 0.03, 2e-5
_SHORTEST_LIMIT_SECONDS = 1e-6
_LOGGED = ("objective_per_hour", "iterations", "solve_seconds", "warm_started", "coordinator")


@dataclass(frozen=True)
class Solver:
    store: Store
    cache: NetworkCache
    queue: WorkQueue
    metrics: Metrics
    hosts: RegionHosts
    settings: Settings
    cores: int

    def solve(self, request: v1.SolveRequest | v1.SolveStreamRequest, call: Call) -> bytes:
        """The serialized `Solution`."""
        key = (request.network_id, request.feed)
        with self.queue.turn(key, call.cancelled):
            network, revisions = self._network(key)
            snapshot, options = _read(request, network.prepared)
            cached = self._feed(network, key, revisions)
            try:
                warnings = self._take_up(cached, key, network.revision, revisions)
                options = self._limited(options, call, len(network.prepared.network.buses))
                solution = _solve_for_caller(cached.feed, snapshot, options, call)
                message = messages.solution_message(solution)
                if request.snapshot.HasField("time"):
                    message.snapshot_time.CopyFrom(request.snapshot.time)
                message.warnings.extend(warnings)
                return self._record(key, network.revision, cached, solution, message, call)
            finally:
                # A feed that has nothing to remember does not count towards the limit.
                if not cached.is_stored and cached.feed.warm_start is None:
                    network.feeds.pop(request.feed, None)
                self.cache.touch(request.network_id)

    def _network(self, key: FeedKey) -> tuple[CachedNetwork, Revisions | None]:
        """While the store is away there are no revisions, and what is in memory goes on."""
        try:
            revisions = self.store.revisions(*key)
        except StoreError:
            if network := self.cache.peek(key[0]):
                return network, None
            raise
        return self.cache.get(key[0], revisions.network), revisions

    def _feed(self, network: CachedNetwork, key: FeedKey, stored: Revisions | None) -> CachedFeed:
        network_id, name = key
        if cached := network.feeds.get(name):
            return cached
        with network.lock:
            is_stored = stored is not None and stored.feed is not None
            if not is_stored:
                names = set(network.feeds) | (
                    self.store.feed_names(network_id) if stored else set()
                )
                if len(names) >= self.settings.max_feeds:
                    problem = f"the limit of {self.settings.max_feeds} feeds on one network"
                    raise CallError(
                        StatusCode.RESOURCE_EXHAUSTED, f"{problem} is reached; delete one first"
                    )
            cached = CachedFeed(Feed(network.prepared, self.hosts), is_stored=is_stored)
            network.feeds[name] = cached
            return cached

    def _take_up(
        self, cached: CachedFeed, key: FeedKey, revision: str, stored: Revisions | None
    ) -> list[str]:
        """Load the store's warm start, if it is not the one that this process last saw."""
        if stored is None or stored.warm_start == cached.warm_revision:
            return []
        try:
            content = self.store.warm_start(key[0], revision, key[1])
            cached.feed.warm_start = WarmStart.from_bytes(content) if content else None
        except (StoreError, ValueError) as error:
            return [f"the feed's stored warm start could not be read: {error}"]
        cached.warm_revision = stored.warm_start
        return []

    def _limited(self, options: Options, call: Call, bus_count: int) -> Options:
        left = call.seconds_left()
        left -= min(_RESERVE_SHARE * left, _RESERVE_SHARE_MAX_SECONDS)
        left -= _RESERVE_SECONDS + _RESERVE_SECONDS_PER_BUS * bus_count
        seconds = min(options.time_limit_seconds, self.settings.max_solve_seconds, left)
        return dataclasses.replace(
            options,
            time_limit_seconds=max(seconds, _SHORTEST_LIMIT_SECONDS),
            threads=options.threads and min(options.threads, self.cores),
        )

    def _record(
        self,
        key: FeedKey,
        revision: str,
        cached: CachedFeed,
        solution: Solution,
        message: v1.Solution,
        call: Call,
    ) -> bytes:
        now = time.time()
        message.finish_time.FromNanoseconds(int(now * 1e9))
        content, success = message.SerializeToString(), None
        if solution.termination.reason is Reason.OPTIMAL and cached.feed.warm_start is not None:
            warm_start = cached.feed.warm_start.to_bytes()
            success = Success(now, solution.objective_per_hour, uuid.uuid4().hex, warm_start)
        try:
            if not self.store.put_solution(key, revision, content, _summary(message), success):
                return _not_stored(content, "the network was replaced or deleted meanwhile", call)
        except StoreError as error:
            content = _not_stored(content, error.message, call)
        else:
            cached.is_stored = True
            cached.warm_revision = success.warm_revision if success else cached.warm_revision
        self.metrics.count_solve(key, solution, now)
        return content


def _read(
    request: v1.SolveRequest | v1.SolveStreamRequest, prepared: PreparedNetwork
) -> tuple[Snapshot, Options]:
    faults, snapshot = messages.Faults(), Snapshot()
    with faults:
        options = messages.read_options(request.options)
    with faults:
        prepared.strategies_for(Options(strategies=tuple(request.options.strategies)))
    with faults:
        snapshot = messages.read_snapshot(request.snapshot)
    if not faults:
        return snapshot, options
    # The solve would have found these.
    with faults:
        apply_snapshot(prepared.network, snapshot)
    raise InputError(faults)


def _solve_for_caller(feed: Feed, snapshot: Snapshot, options: Options, call: Call) -> Solution:
    """A solve whose caller has left changes nothing, however it ended."""
    warm_start = feed.warm_start
    solution = feed.solve(snapshot, options, call.cancelled)
    if call.cancelled():
        feed.warm_start = warm_start
        raise CallError(StatusCode.CANCELLED, "the caller left during the solve")
    call.log.update({name: getattr(solution, name) for name in _LOGGED})
    call.log["termination"] = solution.termination.reason.value
    return solution


def _summary(solution: v1.Solution) -> v1.SolutionSummary:
    kept = v1.SolutionSummary.DESCRIPTOR.fields_by_name
    return v1.SolutionSummary(**{f.name: v for f, v in solution.ListFields() if f.name in kept})


def _not_stored(solution: bytes, why: str, call: Call) -> bytes:
    call.log["warning"] = warning = f"this answer was not stored, because {why}"
    # Joining two serialized messages merges them.
    return solution + v1.Solution(warnings=[warning]).SerializeToString()

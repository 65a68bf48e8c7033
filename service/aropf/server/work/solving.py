"""The Solve RPC: one snapshot through the queue, the feed, the solver, the store and metrics."""

import dataclasses
import time
from contextvars import copy_context
from dataclasses import dataclass

from aropf.compute.pause import pausing
from aropf.network.faults import InputError
from aropf.network.snapshots.horizon import refuse_too_long
from aropf.server.kernels import PowerFlowKernels
from aropf.server.observe.gauges import gauge_columns
from aropf.server.observe.latest import LatestAnswers, with_warning
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc import messages
from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError
from aropf.server.store.database import StoreError
from aropf.server.store.feeds import Answer, FeedKey
from aropf.server.store.strict import Stamp
from aropf.server.work import requests
from aropf.server.work.cache import CachedFeed, CachedNetwork, NetworkCache
from aropf.server.work.feeds import Feeds
from aropf.server.work.queue import WorkerSlot, WorkQueue
from aropf.server.work.queue_entries import Job
from aropf.server.work.strict_feeds import StrictFeeds
from aropf.solver.coordinators.workers.host import region_pause
from aropf.solver.feed import solve_from
from aropf.solver.options import Options
from aropf.solver.solution import OPTIMA, Solution
from aropf.solver.stages.state import FeedState
from aropf_client import v1

_LOGGED = ("objective_per_hour", "iterations", "solve_seconds", "warm_started", "coordinator")
_UNUSABLE = (
    "the solve failed from the feed's warm start, which may be damaged, and began again cold"
)


@dataclass(frozen=True)
class Solver:
    """Solves snapshots for feeds, and records the answers."""

    cache: NetworkCache
    feeds: Feeds
    answers: LatestAnswers
    strict_feeds: StrictFeeds
    queue: WorkQueue
    kernels: PowerFlowKernels
    metrics: Metrics
    max_seconds: float
    cores: int

    def solve(self, request: requests.SolveRequest, call: Call) -> bytes:
        """Solves the request, and returns the serialized `Solution`."""
        key = (request.network_id, request.feed)
        if request.forecast:
            refuse_too_long(self.cache.current(key)[0].prepared.network, len(request.forecast))
            call.log["periods"] = len(request.forecast) + 1
        job = Job("Solve", *key, requests.detail_of(request.options, len(request.forecast)))
        with self.queue.slot(job, key, call) as slot:
            # Reading a snapshot and writing the answer cannot pause, so each yields first.
            slot.pause()
            network, revisions = self.cache.current(key)
            requests.require_fingerprint(network, request.network_fingerprint)
            has_grown = True
            try:
                with pausing(slot.pause_in_reading):
                    asked = requests.read_solve(request, network)
                self.strict_feeds.admit(key, stamp := Stamp.of(request), revisions)
                if asked.options.security.mode:
                    self.kernels.wait(slot.pause)
                with self.feeds.using(network, key, revisions) as cached:
                    warnings = self.feeds.refresh(network, cached, key, revisions)
                    knows_ids = bool(request.network_fingerprint)
                    solution = self._advance(cached, knows_ids, network, asked, slot)
                    is_plain = not (job.detail or asked.options.strategies)
                    has_grown = not (is_plain and solution.warm_started)
                    _log(solution, call)
                    message = v1.Solution(warnings=[*network.warnings, *warnings])
                    if request.snapshot.HasField("time"):
                        message.snapshot_time.CopyFrom(request.snapshot.time)
                    answer = self._answer(network, cached, solution, message, stamp, call)
                    return self._record(key, cached, solution, answer, call)
            finally:
                self.cache.touch(request.network_id, has_grown)

    def _advance(
        self,
        cached: CachedFeed,
        knows_ids: bool,
        network: CachedNetwork,
        asked: requests.Asked,
        slot: WorkerSlot,
    ) -> Solution:
        """Solves from the feed's state, and moves that on. If it fails the solve, solves cold."""
        # A caller who names the network's fingerprint needs no warning of changed ids.
        state = cached.state._replace(changed_rows=()) if knows_ids else cached.state
        try:
            solution, state = self._solved(state, network, asked, slot)
        except (InputError, CallError, MemoryError):
            raise
        except Exception as error:
            if state.warm_start is None:
                raise
            slot.entry.call.log.update(warning=_UNUSABLE, exc_info=error)
            fresh = FeedState(changed_rows=state.changed_rows)
            solution, state = self._solved(fresh, network, asked, slot)
            solution = dataclasses.replace(solution, warnings=(_UNUSABLE, *solution.warnings))
        rows = cached.state.changed_rows if knows_ids else state.changed_rows
        cached.state, cached.has_answered = state._replace(changed_rows=rows), True
        return solution

    def _solved(
        self, state: FeedState, network: CachedNetwork, asked: requests.Asked, slot: WorkerSlot
    ) -> tuple[Solution, FeedState]:
        """Returns the solution and the feed's next state. Raises if the caller has left."""
        options = self._limited(asked, slot.entry.call, network)

        def solve() -> tuple[Solution, FeedState]:
            region_pause.set(slot.should_stop)
            given = network.prepared, asked.snapshot, options, self.feeds.hosts, slot.should_stop
            return solve_from(state, *given, slot.entry.note_progress, asked.forecast)

        slot.limit_to(options.time_limit_seconds)
        answer = slot.run(lambda: copy_context().run(solve))
        slot.pause("during the solve")
        return answer

    def _limited(self, asked: requests.Asked, call: Call, network: CachedNetwork) -> Options:
        options = asked.options
        most = min(options.time_limit_seconds, self.max_seconds)
        return dataclasses.replace(
            options,
            time_limit_seconds=requests.seconds_to_work(call, network, most, len(asked.forecast)),
            threads=options.threads and min(options.threads, self.cores),
        )

    def _answer(
        self,
        network: CachedNetwork,
        cached: CachedFeed,
        solution: Solution,
        message: v1.Solution,
        stamp: Stamp,
        call: Call,
    ) -> Answer:
        # The message has the request's own time, which is finer than the library's.
        untimed = dataclasses.replace(solution, snapshot_time=None)
        tables = messages.fill_except_tables(message, untimed)
        now, changes = time.time(), self.feeds.changes(network, cached)
        message.finish_time.FromNanoseconds(int(now * 1e9))
        changes |= gauge_columns(network.prepared.network, solution, now, stamp.snapshot_time)
        if solution.termination.reason in OPTIMA:
            changes |= {"success_time": now, "objective_per_hour": solution.objective_per_hour}
        summary, content = _summary(message).SerializeToString(), message.SerializeToString()
        return Answer(
            network.revision, now, summary, content + tables, call.content, stamp, changes
        )

    def _record(
        self, key: FeedKey, cached: CachedFeed, solution: Solution, answer: Answer, call: Call
    ) -> bytes:
        is_strict = key in self.strict_feeds
        try:
            if not self.feeds.save(cached, key, answer, is_strict):
                warning = _not_stored("the network was replaced or deleted meanwhile", call)
                return with_warning(answer.solution, warning)
        except StoreError as error:
            self.answers.hold(key, answer, warning := _not_stored(error.message, call))
            self.metrics.count_solve(key, solution, answer, is_stored=False)
            return with_warning(answer.solution, warning)
        if is_strict:
            self.strict_feeds.set(key, answer.stamp)
        self.answers.release(key)
        self.metrics.count_solve(key, solution, answer, is_stored=True)
        return answer.solution


def _log(solution: Solution, call: Call) -> None:
    call.log.update({name: getattr(solution, name) for name in _LOGGED})
    call.log["termination"] = solution.termination.reason.value
    if "periods" in call.log:
        call.log["answered_periods"] = len(solution.forecast) + 1
        call.log["horizon_cost"] = solution.horizon_cost
    if solution.notices:
        call.log["notices"] = [notice.kind.value for notice in solution.notices]
    if solution.security:
        call.log["security"] = solution.security.verdict.value


def _summary(solution: v1.Solution) -> v1.SolutionSummary:
    kept = v1.SolutionSummary.DESCRIPTOR.fields_by_name
    return v1.SolutionSummary(
        **{field.name: value for field, value in solution.ListFields() if field.name in kept},
        security_verdict=solution.security.verdict,
        warning_count=len(solution.warnings),
    )


def _not_stored(why: str, call: Call) -> str:
    call.log["warning"] = warning = f"this answer was not stored, because {why}"
    return warning

"""A contingency study: its arrays, solving its list on threads, and merging their results."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.compute.cores import fair_share
from aropf.powerflow.kernels.arrays import (
    CONTINGENCY,
    EXCESS,
    LIMIT,
    OUTCOME,
    RANK_STEP_PU,
    READING_SIZE,
    SUMMARY_SIZE,
    VIOLATION_PU,
    Limits,
    Outages,
    PowerFlowArrays,
    ScreeningResults,
    State,
    WarmStarts,
)
from aropf.powerflow.kernels.entries import screen
from aropf.powerflow.model.equations import own_copy

MAX_VIOLATIONS = 100_000

Result = TypeVar("Result")

# How often the caller is asked whether to stop.
_BATCH_SECONDS = 0.02
# A further thread pays for itself from this many contingencies times buses.
_WORK_A_THREAD = 50_000


class ContingencyStudy(NamedTuple):
    """The base case, outages and limits. No run changes them, so threads and workers share them."""

    grid: PowerFlowArrays
    outages: Outages
    limits: Limits
    base: State
    # By limit: the least excess that is worth keeping among its worst. And how many are kept.
    least_excess: Floats
    kept: int

    @property
    def contingency_count(self) -> int:
        return len(self.outages.line_start) - 1

    def new_summaries(self) -> Floats:
        return np.zeros((self.contingency_count, SUMMARY_SIZE))

    def new_warm_starts(self, slot: Ints | None = None) -> WarmStarts:
        """Returns empty warm starts for the contingencies that have a slot; by default none."""
        slot = np.full(self.contingency_count, -1) if slot is None else slot
        slots, balance = int(slot.max(initial=-1)) + 1, self.base.balance
        return WarmStarts(
            slot,
            np.zeros(slots, bool),
            np.empty((slots, len(balance.voltage)), np.complex64),
            np.empty((slots, len(balance.q)), np.uint8),
            np.empty((slots, len(balance.root))),
        )

    @property
    def slot_bytes(self) -> int:
        balance = self.base.balance
        return 8 * len(balance.voltage) + len(balance.q) + 8 * len(balance.root)


class Readings(NamedTuple):
    """Post-contingency values of limits, in rows of `READING_SIZE`.

    They do not depend on how the list was shared among threads or workers.
    """

    # Worst first.
    violations: Floats
    # Limit by limit, each one's worst first.
    worst: Floats
    # By limit, as in `ScreeningResults`. With no contingency solved, each is one number for all.
    counts: Ints | int = 0
    uncounted: Floats | float = -np.inf


class Screener:
    """One thread's state and results."""

    def __init__(self, study: ContingencyStudy, warm: WarmStarts, summaries: Floats) -> None:
        self._study, self._warm_starts, self._state = study, warm, own_copy(study.base)
        count = len(study.least_excess)
        worst = np.full((count, study.kept, READING_SIZE), -1.0)
        worst[:, :, EXCESS] = study.least_excess[:, None]
        least = np.minimum(study.least_excess, VIOLATION_PU - study.limits.tolerance)
        least = study.limits.bound + least - RANK_STEP_PU
        by_limit = least * abs(least), np.zeros(count, np.int64), np.full(count, -np.inf)
        readings = np.empty((2 * MAX_VIOLATIONS + count + 1, READING_SIZE))
        self._results = ScreeningResults(
            summaries, worst, *by_limit, readings, np.zeros(1, np.int64), np.zeros(1)
        )

    def work(self, queue: Ints, taken: Ints, seconds: float) -> None:
        """Solves contingencies from the shared queue for about this many seconds."""
        study, results = self._study, self._results
        arrays = study.grid, study.outages, study.limits, study.base, self._state, self._warm_starts
        screen(*arrays, results, queue, taken, seconds)
        if results.filled[0] >= 2 * MAX_VIOLATIONS:
            kept = _worst_first(results.readings[: results.filled[0]])
            results.readings[: len(kept)] = kept
            results.filled[0], results.floor[0] = len(kept), kept[-1, EXCESS]

    def readings(self) -> Readings:
        results = self._results
        worst = results.worst.reshape(-1, READING_SIZE)
        violations, worst = results.readings[: results.filled[0]], worst[worst[:, CONTINGENCY] >= 0]
        return Readings(violations, worst, results.counts, results.uncounted)


def screened_alone(study: ContingencyStudy, place: int, summaries: Floats) -> Readings:
    """Solves one contingency from a base case of its own, into `summaries`."""
    screener = Screener(study, study.new_warm_starts(), summaries)
    screener.work(np.array([place]), np.zeros(1, np.int64), np.inf)
    return screener.readings()


def merged(parts: Sequence[Readings], kept: int, queue: Ints) -> Readings:
    """Returns the readings of all parts. Each must have taken its contingencies in queue order."""
    nothing = np.zeros((0, READING_SIZE))
    worst = np.concatenate([nothing, *(part.worst for part in parts)])
    if len(parts) > 1:
        turn = np.zeros(queue.max(initial=0) + 1, int)
        turn[queue] = np.arange(len(queue))
        turn = turn[worst[:, CONTINGENCY].astype(int)]
        worst = worst[np.lexsort((turn, -worst[:, EXCESS], worst[:, LIMIT]))]
        rank = np.arange(len(worst)) - np.searchsorted(worst[:, LIMIT], worst[:, LIMIT])
        worst = worst[rank < kept]
    violations = np.concatenate([nothing, *(part.violations for part in parts)])
    uncounted = np.max(np.broadcast_arrays(-np.inf, *(part.uncounted for part in parts)), axis=0)
    return Readings(_worst_first(violations), worst, sum(part.counts for part in parts), uncounted)


def _worst_first(readings: Floats) -> Floats:
    if len(readings) > MAX_VIOLATIONS:
        least = np.partition(readings[:, EXCESS], -MAX_VIOLATIONS)[-MAX_VIOLATIONS]
        readings = readings[readings[:, EXCESS] >= least]
    order = np.lexsort((readings[:, LIMIT], readings[:, CONTINGENCY], -readings[:, EXCESS]))
    return readings[order[:MAX_VIOLATIONS]]


class Callbacks(NamedTuple):
    """The caller's hooks for stopping and for progress. Only the caller's own thread calls them."""

    should_stop: Callable[[], bool] | None = None
    progress: Callable[[int, int], None] | None = None

    def stops(self) -> bool:
        return self.should_stop is not None and self.should_stop()

    def report_progress(self, summaries: Floats) -> None:
        if self.progress is not None:
            self.progress(int(np.count_nonzero(summaries[:, OUTCOME])), len(summaries))


def thread_count(study: ContingencyStudy, contingencies: int, asked: int | None) -> int:
    """Returns as many threads as pay for themselves, up to those asked for or a fair share."""
    worthwhile = contingencies * len(study.base.balance.voltage) // _WORK_A_THREAD
    return max(1, min(asked or fair_share(), worthwhile, contingencies))


def in_parallel(count: int, work: Callable[[int], Result]) -> list[Result]:
    """Runs `work` for each number, and for 0 on this thread."""
    with ThreadPoolExecutor(count, "aropf-outages") as pool:
        others = [pool.submit(work, number) for number in range(1, count)]
        return [work(0), *(other.result() for other in others)]


def screen_on_threads(
    study: ContingencyStudy,
    warm: WarmStarts,
    queue: Ints,
    summaries: Floats,
    callbacks: Callbacks,
    threads: int | None,
) -> list[Readings]:
    """Solves the queue in order, into `summaries`. While `should_stop` blocks, all threads wait."""
    taken, gate, stopped = np.zeros(1, np.int64), threading.Lock(), threading.Event()

    def goes_on(number: int) -> bool:
        with gate:
            if number == 0 and taken[0] < len(queue):
                callbacks.report_progress(summaries)
                if callbacks.stops():
                    stopped.set()
        return taken[0] < len(queue) and not stopped.is_set()

    def work(number: int) -> Readings:
        try:
            screener = Screener(study, warm, summaries)
            while goes_on(number):
                screener.work(queue, taken, _BATCH_SECONDS)
            return screener.readings()
        finally:
            stopped.set()

    if callbacks.stops():
        return []
    return in_parallel(thread_count(study, len(queue), threads), work)

"""One check's arrays, and the findings of any part of its list."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.kernels.arrays import (
    CONTINGENCY,
    ENDING_SIZE,
    EXCESS,
    LIMIT,
    RANK_STEP_PU,
    READING_SIZE,
    Findings,
    Grid,
    Limits,
    Memory,
    Outages,
    State,
)
from aropf.powerflow.kernels.entries import screen
from aropf.powerflow.model.grid import own_copy

MAX_VIOLATIONS = 100_000


class Study(NamedTuple):
    """Nothing in it is changed by a check, so threads share it and workers keep it."""

    grid: Grid
    outages: Outages
    limits: Limits
    base: State
    # By limit: the least excess that is worth keeping among its worst. And how many are kept.
    least_excess: Floats
    kept: int

    @property
    def contingency_count(self) -> int:
        return len(self.outages.line_start) - 1

    def new_endings(self) -> Floats:
        return np.zeros((self.contingency_count, ENDING_SIZE))

    def new_memory(self, slot: Ints | None = None) -> Memory:
        """With room for the contingencies that have a slot; by default none."""
        slot = np.full(self.contingency_count, -1) if slot is None else slot
        slots, balance = int(slot.max(initial=-1)) + 1, self.base.balance
        return Memory(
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
    """Rows of `READING_SIZE`. They do not depend on how the list was dealt out."""

    # Worst first.
    violations: Floats
    # Limit by limit, each one's worst first.
    worst: Floats


class Screener:
    """One thread's share of a check."""

    def __init__(self, study: Study, memory: Memory, endings: Floats) -> None:
        self._study, self._memory, self._state = study, memory, own_copy(study.base)
        count = len(study.least_excess)
        worst = np.full((count, study.kept, READING_SIZE), -1.0)
        worst[:, :, EXCESS] = study.least_excess[:, None]
        least = study.limits.bound + study.least_excess - RANK_STEP_PU
        readings = np.empty((2 * MAX_VIOLATIONS + count + 1, READING_SIZE))
        self._findings = Findings(
            endings, worst, least * abs(least), readings, np.zeros(1, np.int64), np.zeros(1)
        )

    def work(self, queue: Ints, taken: Ints, seconds: float) -> None:
        study, findings = self._study, self._findings
        arrays = study.grid, study.outages, study.limits, study.base, self._state, self._memory
        screen(*arrays, findings, queue, taken, seconds)
        if findings.filled[0] >= 2 * MAX_VIOLATIONS:
            kept = _worst_first(findings.readings[: findings.filled[0]])
            findings.readings[: len(kept)] = kept
            findings.filled[0], findings.floor[0] = len(kept), kept[-1, EXCESS]

    def readings(self) -> Readings:
        findings = self._findings
        worst = findings.worst.reshape(-1, READING_SIZE)
        return Readings(findings.readings[: findings.filled[0]], worst[worst[:, CONTINGENCY] >= 0])


def merged(parts: Sequence[Readings], kept: int, queue: Ints) -> Readings:
    """Each part must have taken its contingencies in the queue's order."""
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
    return Readings(_worst_first(violations), worst)


def _worst_first(readings: Floats) -> Floats:
    if len(readings) > MAX_VIOLATIONS:
        least = np.partition(readings[:, EXCESS], -MAX_VIOLATIONS)[-MAX_VIOLATIONS]
        readings = readings[readings[:, EXCESS] >= least]
    order = np.lexsort((readings[:, LIMIT], readings[:, CONTINGENCY], -readings[:, EXCESS]))
    return readings[order[:MAX_VIOLATIONS]]

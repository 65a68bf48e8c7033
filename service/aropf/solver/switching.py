"""The third layer's choices: which strategy comes first, and when to go on to the next."""

import threading
from collections.abc import Sequence

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver.coordinator import Progress
from aropf.solver.options import CoordinatorName, Switching
from aropf.solver.solution import Phase

FIRST_THRESHOLD, FINAL_VIOLATION = 5e-3, 5e-6


class Schedule:
    """The strategies of one attempt, in turn."""

    def __init__(
        self, strategies: Sequence[Strategy], switching: Switching, coordinator: CoordinatorName
    ) -> None:
        self._strategies, self._switching, self._turn = strategies, switching, 0
        self._patience = 40 if coordinator == CoordinatorName.ADMM else 10

    @property
    def strategy(self) -> Strategy:
        return self._strategies[self._turn]

    def has_next(self) -> bool:
        return self._turn + 1 < len(self._strategies)

    def advance(self) -> None:
        self._turn += 1

    def is_due(self, phase: Sequence[Progress]) -> bool:
        """Whether to switch now, given the present strategy's progress from its start."""
        if not self.has_next():
            return False
        if self._switching == Switching.THRESHOLD:
            thresholds = np.geomspace(FIRST_THRESHOLD, FINAL_VIOLATION, len(self._strategies))
            return phase[-1].violation <= thresholds[self._turn]
        violations = [progress.violation for progress in phase]
        earlier, recent = violations[: -self._patience], violations[-self._patience :]
        return bool(earlier) and min(recent) > min(earlier) / 2


class Experience:
    """How each strategy did on one network's earlier snapshots. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds: dict[tuple[CoordinatorName, str], list[float]] = {}

    def record(self, phases: Sequence[Phase], succeeded: bool) -> None:
        """Takes note of the phases of one solve."""
        with self._lock:
            for phase in phases:
                seconds = self._seconds.setdefault((phase.coordinator, phase.strategy), [])
                seconds[:] = [*seconds[-9:], phase.seconds * (1 if succeeded else 10)]

    def ordered(
        self, strategies: Sequence[Strategy], coordinator: CoordinatorName
    ) -> list[Strategy]:
        """The strategies to use, in order: untried ones first, then the quickest."""
        with self._lock:
            return sorted(
                strategies, key=lambda s: np.mean(self._seconds.get((coordinator, s.name), [0.0]))
            )

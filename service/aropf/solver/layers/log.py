"""The budget and the log of one solve, over all its attempts."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.protocol import Coordinator, Progress
from aropf.solver.options import CoordinatorName, Options
from aropf.solver.solution import LayerSeconds, Phase, Trace

# The cost per hour and the violation at a coordinator's point, with used slack as violation.
Measure = Callable[[], tuple[float, float]]


class SolveLog:
    def __init__(self, options: Options, cancelled: Callable[[], bool] | None) -> None:
        self._options, self._cancelled = options, cancelled
        self._started = time.perf_counter()
        self._trace: list[tuple[float, float, float]] = []
        self._region_seconds = self._border_seconds = 0.0
        self._attempt = options.coordinator, False
        self._without_slack: Measure | None = None
        self.iterations = 0
        self.phases: list[Phase] = []
        self.last_breakdown = ""
        # Whether any work was told to stop, be it only a search for a better answer.
        self.was_out_of_time = False

    def unused(self) -> "SolveLog":
        """Returns a new log with the same options, for an answer that took no effort of its own."""
        return SolveLog(self._options, self._cancelled)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def seconds_left(self) -> float:
        return self._options.time_limit_seconds - self.elapsed()

    def is_cancelled(self) -> bool:
        return self._cancelled is not None and self._cancelled()

    def is_out_of_time(self) -> bool:
        is_out = self.elapsed() >= self._options.time_limit_seconds or self.is_cancelled()
        self.was_out_of_time |= bool(is_out)
        return is_out

    def is_out_of_iterations(self) -> bool:
        return self.iterations >= (self._options.max_iterations or math.inf)

    def is_spent(self) -> bool:
        return self.is_out_of_time() or self.is_out_of_iterations()

    @contextmanager
    def attempt(
        self,
        coordinator: Coordinator,
        name: CoordinatorName,
        warm: bool,
        without_slack: Measure | None,
    ) -> Iterator[None]:
        """Labels the phases inside it, and closes the coordinator.

        An attempt with slack gives `without_slack`, since its own progress hides what it misses.
        """
        self._attempt, self._without_slack = (name, warm), without_slack
        try:
            yield
        finally:
            self._region_seconds += coordinator.region_seconds
            self._border_seconds += coordinator.border_seconds
            # It leads back here, and a cycle would hold the network until a collection.
            self._without_slack = None
            coordinator.close()

    @contextmanager
    def phase(self, strategy: Strategy) -> Iterator[list[Progress]]:
        """Yields the list that `note` fills: the phase's start, then each of its iterations."""
        progress: list[Progress] = []
        started, (coordinator, warm) = self.elapsed(), self._attempt
        yield progress
        if progress:
            effort = len(progress) - 1, self.elapsed() - started
            violation, with_slack = self._measured(progress[-1])[1], bool(self._without_slack)
            names = _names(strategy, coordinator)
            self.phases.append(Phase(*names, *effort, violation, warm, with_slack))
        # The next strategy goes on from this one's point.
        self._attempt = coordinator, True

    def note(self, phase: list[Progress], progress: Progress) -> None:
        if phase:
            self.iterations += 1
            if self._options.trace:
                self._trace.append((*self._measured(progress), self.elapsed()))
        phase.append(progress)

    def note_standing(self, strategy: Strategy, name: CoordinatorName, violation: float) -> None:
        """Notes a phase of no iterations: an earlier answer has passed the check as it is."""
        self.phases.append(
            Phase(*_names(strategy, name), 0, self.elapsed(), violation, True, False)
        )

    def _measured(self, progress: Progress) -> tuple[float, float]:
        return self._without_slack() if self._without_slack else progress[:2]

    def trace(self) -> Trace:
        return Trace(*np.array(self._trace).reshape(-1, 3).T.copy())

    def layer_seconds(self, total: float) -> LayerSeconds:
        driver = max(total - self._region_seconds - self._border_seconds, 0.0)
        return LayerSeconds(self._region_seconds, self._border_seconds, driver)


def _names(strategy: Strategy, coordinator: CoordinatorName) -> tuple[str, CoordinatorName]:
    return "" if coordinator == CoordinatorName.CENTRAL else strategy.name, coordinator

"""A warm start that is far from every price cap leaves the caps out, as it does distant limits.

They come back in the same solve: at once if the new load takes all the room that the units have,
and else when its steps jam or its answer fails the driver's check.
"""

import dataclasses
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.coordinator import InteriorPoint
from aropf.solver.coordinators.interior_point.workspace import CHANGE_OF_ALL_ROOM
from aropf.solver.coordinators.protocol import Breakdown, Coordinator, Memory, Observer, Progress
from aropf.solver.model import residuals, soft_limits
from aropf.solver.model.problem import Point, Problem, Role, spans, take

# Steps are jammed when this many in a row leave more than this share of the way to go.
JAM_STEPS, JAMMED = 3, 0.65
# They are given up too after this many, or once the multipliers have grown by this factor.
MOST_ITERATIONS, MOST_GROWTH = 20, 30.0

Start = Callable[[Problem, Point], InteriorPoint]


def screened(begin: Start, problem: Problem, start: Point) -> Coordinator:
    """Returns the coordinator for a warm start, which `begin` makes."""
    is_slack = problem.variables.role == Role.SLACK
    kept = len(is_slack) - int(np.count_nonzero(is_slack))
    has_caps = problem.soft or kept < len(is_slack)
    if (
        not has_caps
        or problem.is_elastic
        or problem.links
        or is_slack[:kept].any()
        or _is_near(problem, start, kept)
    ):
        return begin(problem, start)
    return _WithoutCaps(begin, problem, start, kept)


class _WithoutCaps:
    """A `Coordinator`. The caps' variables are those after the first `kept`."""

    tolerance, iteration_limit = InteriorPoint.tolerance, InteriorPoint.iteration_limit

    def __init__(self, begin: Start, problem: Problem, start: Point, kept: int) -> None:
        self._begin, self._problem, self._start, self._kept = begin, problem, start, kept
        labels = problem.labels.variables
        own = {key: labels[key] for key, span in spans(labels).items() if span.start < kept}
        hard = dataclasses.replace(
            problem,
            variables=take(problem.variables, slice(kept)),
            labels=problem.labels._replace(variables=own),
            soft=None,
        )
        columns = {name: vars(start)[name][:kept] for name in ("variables", "variable_multiplier")}
        self._runs = [begin(hard, dataclasses.replace(start, **columns))]
        self._seen: list[Progress] = []

    @property
    def region_seconds(self) -> float:
        return sum(each.region_seconds for each in self._runs)

    @property
    def border_seconds(self) -> float:
        return sum(each.border_seconds for each in self._runs)

    def run(self, strategy: Strategy, observe: Observer) -> None:
        if not self._seen:
            if not self._has_jammed(strategy, observe):
                return
            self._runs.append(self._begin(self._problem, self._start))
        elif len(self._runs) == 1:
            self._runs.append(self._begin(self._problem, self.point()))
        self._runs[-1].run(strategy, observe)

    def point(self) -> Point:
        point, kept = self._runs[-1].point(), self._kept
        if len(self._runs) > 1:
            return point
        unused = np.zeros(len(self._problem.variables.lower) - kept)
        point = dataclasses.replace(point, variables=np.append(point.variables, unused))
        worth = residuals.worth(self._problem, point)[kept:]
        # Slack that would pay gets no multiplier, and so fails the check.
        at_rest = np.where(worth * self._problem.variables.cost[kept:, 1] < 0, worth, 0.0)
        multiplier = np.append(point.variable_multiplier, at_rest)
        return dataclasses.replace(point, variable_multiplier=multiplier)

    def memory(self) -> Memory:
        return Memory()

    def close(self) -> None:
        """Does nothing, as `InteriorPoint` does."""

    def _has_jammed(self, strategy: Strategy, observe: Observer) -> bool:
        """Runs without the caps, until the driver stops it or it jams."""
        seen, is_stopped = self._seen, False

        def watch(progress: Progress) -> bool:
            nonlocal is_stopped
            seen.append(progress)
            left = math.prod(1 - each.step_length for each in seen[-JAM_STEPS:])
            if len(seen) > MOST_ITERATIONS or (len(seen) > JAM_STEPS and left > JAMMED):
                return False
            growth = progress.largest_multiplier / (1 + seen[0].largest_multiplier)
            if growth > MOST_GROWTH or self._runs[0].change >= CHANGE_OF_ALL_ROOM:
                return False
            is_stopped = not observe(progress)
            return not is_stopped

        with suppress(Breakdown):
            self._runs[0].run(strategy, watch)
        return not is_stopped


def _is_near(problem: Problem, start: Point, kept: int) -> bool:
    price, worth = problem.variables.cost[kept:, 1], residuals.worth(problem, start)[kept:]
    is_dear = (1 + worth / price > soft_limits.NEAR_SHARE).any()
    return bool(is_dear) or soft_limits.is_near_a_penalty(problem, start)

"""The attempts at one snapshot: warm, cold, with slack, by the fallback, from further starts."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver import residuals
from aropf.solver.check import Findings, examine, is_optimal
from aropf.solver.coordinator import Coordinator, Memory
from aropf.solver.driver import Driver, Outcome
from aropf.solver.formulate import Formulation
from aropf.solver.interior_point.coordinator import InteriorPoint
from aropf.solver.journal import Journal
from aropf.solver.options import CoordinatorName, Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.problem import Point, Problem
from aropf.solver.slack import with_losses_charged, with_slack
from aropf.solver.start import perturbed
from aropf.solver.switching import Schedule
from aropf.solver.warm_start import WarmStart

if TYPE_CHECKING:
    from aropf.solver.admm.hosts import RegionHosts

# Multipliers this many times the typical price end a first attempt. Some feasible states come
# near, so a state is called unservable only after a second attempt with the higher ceiling.
FIRST_CEILING, LAST_CEILING = 1e5, 1e8
# A solve with slack takes 10 to 60, unless it is looking for ways to waste a surplus.
FIRST_SLACK_ITERATIONS = 100
_SPENT = Outcome.OUT_OF_TIME, Outcome.OUT_OF_ITERATIONS


@dataclass(frozen=True, eq=False)
class Attempt:
    """How one attempt ended. Its point is one of the problem without slack."""

    outcome: Outcome
    # It converged and passed the check. One with slack does so only if it used none.
    is_optimum: bool
    coordinator: CoordinatorName
    from_feed: bool
    point: Point
    findings: Findings
    memory: Memory


@dataclass(frozen=True, eq=False)
class Attempts:
    prepared: PreparedNetwork
    formulation: Formulation
    strategies: list[Strategy]
    options: Options
    journal: Journal
    hosts: "RegionHosts | None"

    def best(self, warm_start: WarmStart | None) -> Attempt:
        """The hard problem's optimum if one is found, and else the point of least violation."""
        made = []
        for attempt in self._in_turn(warm_start):
            made.append(attempt)
            if attempt.is_optimum or attempt.outcome in _SPENT:
                break
        return _preferred(made)

    def _in_turn(self, warm_start: WarmStart | None) -> Iterator[Attempt]:
        chosen = self.options.coordinator
        if warm_start and (start := warm_start.fitted(self.formulation)):
            yield self._attempt(chosen, start, memory=warm_start.memory)
        yield (cold := self._attempt(chosen))
        soft = with_slack(self.formulation, self.options.penalties).problem
        limit = FIRST_SLACK_ITERATIONS if chosen == CoordinatorName.INTERIOR_POINT else None
        yield (eased := self._attempt(chosen, soft=soft, iteration_limit=limit))
        if eased.outcome is not Outcome.CONVERGED and limit:
            yield (eased := self._attempt(chosen, soft=with_losses_charged(soft)))
        if eased.outcome is Outcome.CONVERGED:
            # From the point of least violation, an optimum that was missed is near.
            yield (again := self._attempt(chosen, eased.point, ceiling=LAST_CEILING))
            if Outcome.DIVERGED in (cold.outcome, again.outcome):
                return
        if self.options.fallback and chosen == CoordinatorName.INTERIOR_POINT:
            yield self._attempt(CoordinatorName.CENTRAL, ceiling=LAST_CEILING)
            if eased.outcome is not Outcome.CONVERGED:
                yield self._attempt(CoordinatorName.CENTRAL, soft=soft)

    def from_further_starts(self, first: Attempt) -> tuple[Attempt, list[float]]:
        """The cheapest of an optimum and those from perturbed starts, and the objective of each."""
        problem, random = self.formulation.problem, np.random.default_rng(0)
        best, objectives = first, [residuals.objective(problem, first.point)]
        cold, strategies = self.prepared.cold_starts.of(problem), self.prepared.strategies
        for turn in range(self.options.extra_starts):
            if self.journal.is_out_of_time() or self.journal.is_out_of_iterations():
                break
            others = dataclasses.replace(self, strategies=[strategies[turn % len(strategies)]])
            start = perturbed(problem, cold, random)
            attempt = others._attempt(self.options.coordinator, start, warm=False)
            if attempt.is_optimum:
                objectives.append(residuals.objective(problem, attempt.point))
                best = attempt if objectives[-1] < min(objectives[:-1]) else best
        return best, objectives

    def _attempt(
        self,
        name: CoordinatorName,
        start: Point | None = None,
        *,
        warm: bool = True,
        memory: Memory | None = None,
        soft: Problem | None = None,
        iteration_limit: int | None = None,
        ceiling: float = FIRST_CEILING,
    ) -> Attempt:
        hard = self.formulation
        problem, slack = soft or hard.problem, soft is not None
        warm = warm and start is not None
        start = start or self.prepared.cold_starts.of(problem)
        coordinator = self._coordinator(name, problem, start, warm, memory or {})
        strategies = self.strategies[:1] if name == CoordinatorName.CENTRAL else self.strategies
        schedule = Schedule(strategies, self.options.switching, name)
        limits = iteration_limit or coordinator.iteration_limit, math.inf if slack else ceiling
        driver = Driver(coordinator, schedule, self.journal, warm, *limits)

        # Kept for as long as no iteration is taken.
        @lru_cache(maxsize=1)
        def examined(_iterations: int) -> tuple[Point, Findings]:
            point = _without_slack(coordinator.point(), hard.problem)
            return point, examine(hard, point)

        def passes_check() -> bool:
            return is_optimal(hard, *examined(self.journal.iterations))

        def true_progress() -> tuple[float, float]:
            point, findings = examined(self.journal.iterations)
            return residuals.objective(hard.problem, point), findings.violation_pu

        with self.journal.attempt(coordinator, name, warm, true_progress if slack else None):
            outcome = driver.drive(lambda: slack or passes_check())
            is_optimum = outcome is Outcome.CONVERGED and (not slack or passes_check())
            point, findings = examined(self.journal.iterations)
            from_feed, memory = memory is not None, coordinator.memory()
        return Attempt(outcome, is_optimum, name, from_feed, point, findings, memory)

    def _coordinator(
        self, name: CoordinatorName, problem: Problem, start: Point, warm: bool, memory: Memory
    ) -> Coordinator:
        if name == CoordinatorName.INTERIOR_POINT:
            return InteriorPoint(problem, start, warm, self.prepared.plans, self.options.threads)
        # Loading Ipopt takes time that most solves need not spend.
        from aropf.solver.admm.coordinator import Admm
        from aropf.solver.central.coordinator import Central

        if name == CoordinatorName.CENTRAL:
            return Central(problem, start, warm)
        return Admm(
            problem, start, warm, memory, self.options, self.hosts, self.journal.is_out_of_time
        )


def _preferred(made: list[Attempt]) -> Attempt:
    """An optimum; else the answer with slack; else the least violated point, with how it ended."""
    last = made[-1]
    if last.is_optimum:
        return last
    eased = next((attempt for attempt in made if attempt.outcome is Outcome.CONVERGED), None)
    # If the budget ran out before any attempt diverged, nothing shows that slack is needed.
    if eased and (last.outcome not in _SPENT or any(a.outcome is Outcome.DIVERGED for a in made)):
        return eased
    least = min(made, key=lambda attempt: np.nan_to_num(attempt.findings.violation_pu, nan=np.inf))
    return dataclasses.replace(eased or least, outcome=last.outcome)


def _without_slack(point: Point, hard: Problem) -> Point:
    kept = slice(len(hard.controls.keys))
    return dataclasses.replace(
        point, controls=point.controls[kept], control_price=point.control_price[kept]
    )

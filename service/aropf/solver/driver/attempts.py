"""The attempts at one snapshot: warm, cold, with slack, by the fallback, from further starts."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver.answer.check import Findings, examine, is_optimal
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.coordinators.interior_point.coordinator import InteriorPoint
from aropf.solver.coordinators.interior_point.plans import Plans
from aropf.solver.coordinators.nlp.availability import has_ipopt
from aropf.solver.coordinators.protocol import Coordinator, Memory
from aropf.solver.driver.journal import Journal
from aropf.solver.driver.layers import Driver
from aropf.solver.driver.switching import Schedule
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.slack import with_losses_charged, with_slack
from aropf.solver.model.start import ColdStarts, perturbed
from aropf.solver.options import CoordinatorName, Options

if TYPE_CHECKING:
    from aropf.solver.coordinators.admm.hosts import RegionHosts

# Multipliers this many times the typical price end a first attempt. Some feasible states come
# near, so a state is called unservable only after a second attempt with the higher ceiling.
FIRST_CEILING, LAST_CEILING = 1e5, 1e8
# A solve with slack takes 10 to 60, unless it is looking for ways to waste a surplus.
FIRST_SLACK_ITERATIONS = 100
_SPENT = Outcome.OUT_OF_TIME, Outcome.OUT_OF_ITERATIONS


class Groundwork(Protocol):
    """What was worked out once for the registered network."""

    strategies: tuple[Strategy, ...]
    plans: Plans
    cold_starts: ColdStarts


@dataclass(frozen=True, eq=False)
class Approach:
    """How one attempt goes about it. By default: the hard problem, from the cold start."""

    coordinator: CoordinatorName
    start: Point | None = None
    # Whether the start's multipliers are to be trusted.
    warm: bool = False
    # Given only with the feed's own point.
    memory: Memory | None = None
    # The problem with slack, in place of the hard one.
    soft: Problem | None = None
    iteration_limit: int | None = None
    price_ceiling: float = FIRST_CEILING


@dataclass(frozen=True, eq=False)
class Attempts:
    prepared: Groundwork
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
            yield self._attempt(Approach(chosen, start, warm=True, memory=warm_start.memory))
        yield (cold := self._attempt(Approach(chosen)))
        soft = with_slack(self.formulation, self.options.penalties).problem
        limit = FIRST_SLACK_ITERATIONS if chosen == CoordinatorName.INTERIOR_POINT else None
        yield (eased := self._attempt(Approach(chosen, soft=soft, iteration_limit=limit)))
        if eased.outcome is not Outcome.CONVERGED and limit:
            yield (eased := self._attempt(Approach(chosen, soft=with_losses_charged(soft))))
        if eased.outcome is Outcome.CONVERGED:
            # From the point of least violation, an optimum that was missed is near.
            nearby = Approach(chosen, eased.point, warm=True, price_ceiling=LAST_CEILING)
            yield (again := self._attempt(nearby))
            if Outcome.DIVERGED in (cold.outcome, again.outcome):
                return
        if self.options.fallback and chosen == CoordinatorName.INTERIOR_POINT and has_ipopt():
            yield self._attempt(Approach(CoordinatorName.CENTRAL, price_ceiling=LAST_CEILING))
            if eased.outcome is not Outcome.CONVERGED:
                yield self._attempt(Approach(CoordinatorName.CENTRAL, soft=soft))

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
            attempt = others._attempt(Approach(self.options.coordinator, start))
            if attempt.is_optimum:
                objectives.append(residuals.objective(problem, attempt.point))
                best = attempt if objectives[-1] < min(objectives[:-1]) else best
        return best, objectives

    def _attempt(self, approach: Approach) -> Attempt:
        hard, name, warm = self.formulation, approach.coordinator, approach.warm
        problem, slack = approach.soft or hard.problem, approach.soft is not None
        coordinator = self._coordinator(problem, approach)
        strategies = self.strategies[:1] if name == CoordinatorName.CENTRAL else self.strategies
        driver = Driver(
            coordinator,
            Schedule(strategies, self.options.switching, name),
            self.journal,
            warm,
            iteration_limit=approach.iteration_limit or coordinator.iteration_limit,
            price_ceiling=math.inf if slack else approach.price_ceiling,
        )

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
            from_feed, memory = approach.memory is not None, coordinator.memory()
        return Attempt(outcome, is_optimum, name, from_feed, point, findings, memory)

    def _coordinator(self, problem: Problem, approach: Approach) -> Coordinator:
        name, warm, memory = approach.coordinator, approach.warm, approach.memory or {}
        start = approach.start or self.prepared.cold_starts.of(problem)
        if name == CoordinatorName.INTERIOR_POINT:
            return InteriorPoint(problem, start, warm, self.prepared.plans, self.options.threads)
        # Loading Ipopt takes time that most solves need not spend.
        from aropf.solver.coordinators.admm.coordinator import Admm
        from aropf.solver.coordinators.central.coordinator import Central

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

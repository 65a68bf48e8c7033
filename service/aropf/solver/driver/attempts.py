"""Making attempts at one snapshot: those of its course, and any from further starts."""

import dataclasses
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.regions.strategy import Strategy
from aropf.solver.answer.check import VIOLATION_PU, Findings, examine, imbalance_pu, is_optimal
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.coordinators.interior_point.coordinator import InteriorPoint
from aropf.solver.coordinators.interior_point.plans import Plans
from aropf.solver.coordinators.protocol import Coordinator
from aropf.solver.driver.course import COLD_PATIENCE, Approach, Course
from aropf.solver.driver.journal import Journal
from aropf.solver.driver.layers import Driver
from aropf.solver.driver.switching import Schedule
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals, supply
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.slack import without_slack
from aropf.solver.model.start import ColdStarts, perturbed
from aropf.solver.options import CoordinatorName, Options, Penalties

if TYPE_CHECKING:
    from aropf.solver.coordinators.admm.hosts import RegionHosts


class Groundwork(Protocol):
    """What was worked out once for the registered network."""

    strategies: tuple[Strategy, ...]
    plans: Plans
    cold_starts: ColdStarts
    formulation: Formulation
    reach: Floats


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
        problem, registered = self.formulation.problem, self.prepared.formulation.problem
        # A caller who prices the slack has chosen what is to give way.
        finds_faults = self.options.penalties == Penalties()
        is_registered = problem.lines is registered.lines and problem.limits is registered.limits
        faulty = np.zeros(0, int)
        if finds_faults:
            reach = self.prepared.reach if is_registered else supply.reach_of(problem)
            faulty = supply.beyond_reach(problem, reach)
        best = self._best_without(faulty, warm_start)
        if finds_faults and not best.is_optimum and best.outcome is Outcome.CONVERGED:
            unserved = imbalance_pu(self.formulation, best.findings)
            found = np.setdiff1d(supply.mostly_unserved(problem, registered, unserved), faulty)
            if len(found):
                again = self._best_without(np.union1d(faulty, found), warm_start)
                best = again if again.outcome is Outcome.CONVERGED else best
        return best

    def near(self, start: WarmStart, least_change: float = 0.0) -> Attempt:
        """One warm attempt at the hard problem, for a caller that has other things to try."""
        chosen, point = self.options.coordinator, start.fitted(self.formulation)
        approach = Approach(chosen, self.formulation.problem, point, True, patience=COLD_PATIENCE)
        return self._attempt(dataclasses.replace(approach, least_change=least_change))

    def _best_without(self, faulty: Ints, warm_start: WarmStart | None) -> Attempt:
        """The best answer that does not chase the loads at these buses."""
        state, totals = self.formulation, supply.totals(self.formulation)
        if len(faulty) or totals.is_short.any():
            state = supply.relieved(state, self.prepared.formulation.problem, faulty)
        return Course(
            self._attempt, state, totals, len(faulty) > 0, self.options, warm_start
        ).best()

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
            attempt = others._attempt(Approach(self.options.coordinator, problem, start))
            if attempt.is_optimum:
                objectives.append(residuals.objective(problem, attempt.point))
                best = attempt if objectives[-1] < min(objectives[:-1]) else best
        return best, objectives

    def _attempt(self, approach: Approach) -> Attempt:
        hard, name, warm = self.formulation, approach.coordinator, approach.warm
        problem, slack = approach.problem, approach.problem is not hard.problem
        coordinator = self._coordinator(problem, approach)
        strategies = self.strategies[:1] if name == CoordinatorName.CENTRAL else self.strategies
        driver = Driver(
            coordinator,
            Schedule(strategies, self.options.switching, name),
            self.journal,
            warm and problem.soft is None,
            iteration_limit=approach.iteration_limit or coordinator.iteration_limit,
            price_ceiling=math.inf if problem.soft else approach.price_ceiling,
            patience=approach.patience,
        )

        # Kept for as long as no iteration is taken.
        @lru_cache(maxsize=1)
        def examined(_iterations: int) -> tuple[Point, Findings]:
            point = without_slack(coordinator.point(), hard.problem)
            return point, examine(hard, point)

        def passes_check() -> bool:
            return is_optimal(hard, *examined(self.journal.iterations))

        def is_finished() -> bool:
            if not slack:
                return passes_check()
            # Only a start without slack leaves limits out.
            return bool(problem.soft) or (
                residuals.violation(problem, coordinator.point()) <= VIOLATION_PU
            )

        def true_progress() -> tuple[float, float]:
            point, findings = examined(self.journal.iterations)
            return residuals.objective(hard.problem, point), findings.violation_pu

        with self.journal.attempt(coordinator, name, warm, true_progress if slack else None):
            outcome = driver.drive(is_finished)
            is_optimum = outcome is Outcome.CONVERGED and (not slack or passes_check())
            point, findings = examined(self.journal.iterations)
            from_feed, memory = approach.memory is not None, coordinator.memory()
            is_eased = slack and outcome is Outcome.CONVERGED
            eased = (problem, coordinator.point()) if is_eased else None
        return Attempt(outcome, is_optimum, name, from_feed, point, findings, memory, eased)

    def _coordinator(self, problem: Problem, approach: Approach) -> Coordinator:
        name, warm, memory = approach.coordinator, approach.warm, approach.memory or {}
        start = approach.start or self.prepared.cold_starts.of(problem)
        if name == CoordinatorName.INTERIOR_POINT:
            return InteriorPoint(
                problem,
                start,
                warm,
                self.prepared.plans,
                self.options.threads,
                approach.least_change,
            )
        # Loading Ipopt takes time that most solves need not spend.
        from aropf.solver.coordinators.admm.coordinator import Admm
        from aropf.solver.coordinators.central.coordinator import Central

        if name == CoordinatorName.CENTRAL:
            return Central(problem, start, warm, self.journal.seconds_left)
        return Admm(
            problem, start, warm, memory, self.options, self.hosts, self.journal.is_out_of_time
        )

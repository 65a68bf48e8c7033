"""The attempts at one snapshot: warm, cold, with slack, by the fallback, from further starts."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.regions.strategy import Strategy
from aropf.solver.answer.check import VIOLATION_PU, Findings, examine, imbalance_pu, is_optimal
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.coordinators.interior_point.coordinator import InteriorPoint
from aropf.solver.coordinators.interior_point.plans import Plans
from aropf.solver.coordinators.nlp.availability import has_ipopt
from aropf.solver.coordinators.protocol import Coordinator, Memory
from aropf.solver.driver.journal import Journal
from aropf.solver.driver.layers import Driver, Patience
from aropf.solver.driver.switching import Schedule
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals, supply
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.slack import proves_unservable, with_losses_charged, with_slack
from aropf.solver.model.start import ColdStarts, perturbed
from aropf.solver.options import CoordinatorName, Options, Penalties

if TYPE_CHECKING:
    from aropf.solver.coordinators.admm.hosts import RegionHosts

# Multipliers this many times the typical price end a first attempt. Some feasible states come
# near, so a state is called unservable only after a second attempt with the higher ceiling.
FIRST_CEILING, LAST_CEILING = 1e5, 1e8
# A solve with slack takes 10 to 60, unless it is looking for ways to waste a surplus.
SLACK_ITERATIONS, WARM_SLACK_ITERATIONS = 150, 90
# A cold start's multipliers grow for a while on many a servable state. A warm one is cheap to drop.
COLD_PATIENCE = Patience(steps=4, growth=3.0, price=1e3, steps_in_all=14)
WARM_PATIENCE = Patience(steps=4, growth=2.0, price=100.0, steps_in_all=8, at_start=True)
LAST_PATIENCE = Patience(steps=6, growth=1.0, price=0.0, steps_in_all=8)
# From an optimum to the problem with slack, prices change as if by a violation of this size.
CHANGE_TO_SLACK = 2.0
_SPENT = Outcome.OUT_OF_TIME, Outcome.OUT_OF_ITERATIONS


class Groundwork(Protocol):
    """What was worked out once for the registered network."""

    strategies: tuple[Strategy, ...]
    plans: Plans
    cold_starts: ColdStarts
    formulation: Formulation
    reach: Floats


@dataclass(frozen=True, eq=False)
class Approach:
    """How one attempt goes about it. By default: from the cold start, for as long as it takes."""

    coordinator: CoordinatorName
    problem: Problem
    start: Point | None = None
    # Whether the start's multipliers are to be trusted.
    warm: bool = False
    # Given only with the feed's own point.
    memory: Memory | None = None
    iteration_limit: int | None = None
    price_ceiling: float = FIRST_CEILING
    patience: Patience | None = None
    least_change: float = 0.0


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
        if finds_faults and not best.is_optimum and best.outcome not in _SPENT:
            unserved = imbalance_pu(self.formulation, best.findings)
            found = np.setdiff1d(supply.mostly_unserved(problem, registered, unserved), faulty)
            if len(found):
                again = self._best_without(np.union1d(faulty, found), warm_start)
                best = again if again.outcome is Outcome.CONVERGED else best
        return best

    def near(self, start: WarmStart) -> Attempt:
        """One warm attempt at the hard problem, for a caller that has other things to try."""
        chosen, point = self.options.coordinator, start.fitted(self.formulation)
        problem = self.formulation.problem
        return self._attempt(Approach(chosen, problem, point, True, patience=COLD_PATIENCE))

    def _best_without(self, faulty: Ints, warm_start: WarmStart | None) -> Attempt:
        """The best answer that does not chase the loads at these buses."""
        state, totals = self.formulation, supply.totals(self.formulation)
        is_short = bool(totals.is_short.any())
        if len(faulty) or is_short:
            state = supply.relieved(state, self.prepared.formulation.problem, faulty)
        # Sums that do not add up are no verdict, but make the hard problem a waste of time.
        is_doubtful = not len(faulty) and (is_short or bool(totals.has_surplus.any()))
        made: list[Attempt] = []
        for attempt in self._in_turn(state, warm_start, is_doubtful, is_short or len(faulty) > 0):
            made.append(attempt)
            is_solved = attempt.eased and attempt.eased[0].soft is None
            if attempt.is_optimum or is_solved or attempt.outcome in _SPENT:
                return attempt if is_solved else _preferred(made)
        return _preferred(made)

    def _in_turn(
        self, state: Formulation, warm_start: WarmStart | None, is_doubtful: bool, is_lost: bool
    ) -> Iterator[Attempt]:
        """With `is_lost`, the snapshot is known to be unservable, whatever becomes of `state`."""
        chosen, hard = self.options.coordinator, state.problem
        is_default = chosen == CoordinatorName.INTERIOR_POINT
        softened = cache(lambda: with_slack(state, self.options.penalties))
        warm = self._from_feed(state, softened, warm_start)
        outcomes, is_surplus = [], is_doubtful and not is_lost
        if not (is_doubtful or (warm and warm.problem.soft)):
            if warm:
                yield (first := self._attempt(warm))
                outcomes.append(first.outcome)
            if Outcome.DIVERGED not in outcomes or not is_default:
                yield (first := self._attempt(Approach(chosen, hard, patience=COLD_PATIENCE)))
                outcomes.append(first.outcome)
            prices = first.point.price[: len(state.network.buses)]
            is_surplus = -prices.min() > prices.max()
        soft = softened().problem
        # A surplus has many local optima, and the cold start leads to the better ones.
        for approach in self._with_slack(softened(), warm, None if is_surplus else warm_start):
            yield (eased := self._attempt(approach))
            if eased.outcome is Outcome.CONVERGED:
                break
        if eased.eased:
            problem, point = eased.eased
            if problem is soft and proves_unservable(soft, hard, point):
                return
            # From the point of least violation, an optimum that was missed is near.
            start = _without_slack(point, hard)
            nearby = Approach(chosen, hard, start, True, None, None, LAST_CEILING, LAST_PATIENCE)
            yield (again := self._attempt(nearby))
            if is_lost or Outcome.DIVERGED in (*outcomes, again.outcome):
                return
        if is_default and not is_lost:
            yield (patient := self._attempt(Approach(chosen, hard)))
            if eased.eased and patient.outcome is Outcome.DIVERGED:
                return
            if self.options.fallback and has_ipopt():
                central = CoordinatorName.CENTRAL
                yield self._attempt(Approach(central, hard, price_ceiling=LAST_CEILING))
                if not eased.eased:
                    yield self._attempt(Approach(central, soft))

    def _from_feed(
        self, state: Formulation, softened: Callable[[], Formulation], warm_start: WarmStart | None
    ) -> Approach | None:
        """From the last optimum or the last point of least violation, whichever misses by less."""
        chosen, approaches = self.options.coordinator, []
        for start in (warm_start, warm_start.unserved) if warm_start else ():
            if start is None or (start.has_slack and chosen != CoordinatorName.INTERIOR_POINT):
                continue
            fitted = softened() if start.has_slack else state
            if point := start.fitted(fitted):
                approach = Approach(chosen, fitted.problem, point, True, start.memory)
                if start.has_slack:
                    approach = dataclasses.replace(approach, iteration_limit=WARM_SLACK_ITERATIONS)
                else:
                    approach = dataclasses.replace(approach, patience=WARM_PATIENCE)
                approaches.append(approach)
        if len(approaches) > 1:
            approaches.sort(key=lambda each: residuals.violation(each.problem, each.start))
        return approaches[0] if approaches else None

    def _with_slack(
        self, state: Formulation, warm: Approach | None, optimum: WarmStart | None
    ) -> Iterator[Approach]:
        chosen, soft = self.options.coordinator, state.problem
        if chosen == CoordinatorName.INTERIOR_POINT:
            if warm and warm.problem is soft:
                yield warm
            elif optimum and (start := optimum.fitted(state)):
                limit, change = WARM_SLACK_ITERATIONS, CHANGE_TO_SLACK
                yield Approach(chosen, soft, start, True, {}, limit, least_change=change)
            yield Approach(chosen, soft, iteration_limit=SLACK_ITERATIONS)
            yield Approach(chosen, with_losses_charged(soft))
        else:
            yield Approach(chosen, soft)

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
            point = _without_slack(coordinator.point(), hard.problem)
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

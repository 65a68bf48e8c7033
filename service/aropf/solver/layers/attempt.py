"""One attempt: a coordinator is run from one start, and the check judges where it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

from aropf.compute.arrays import Floats
from aropf.regions.strategy import Strategy
from aropf.solver.answer.check import VIOLATION_PU, Findings, examine, is_optimal
from aropf.solver.coordinators.interior_point.coordinator import InteriorPoint
from aropf.solver.coordinators.interior_point.distant_caps import screened
from aropf.solver.coordinators.interior_point.placement import Plans
from aropf.solver.coordinators.protocol import Coordinator, Memory
from aropf.solver.layers.driver import Driver, Outcome, StallCriteria
from aropf.solver.layers.log import SolveLog
from aropf.solver.layers.switching import Schedule
from aropf.solver.model import residuals
from aropf.solver.model.blocks import price_caps
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint, carry
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.start import ColdStarts
from aropf.solver.options import CoordinatorName, Options

if TYPE_CHECKING:
    from aropf.solver.coordinators.admm.hosts import RegionHosts

# A cold start's multipliers grow for a while on many a servable state.
COLD_STALL = StallCriteria(steps=4, growth=3.0, multiplier=1e3, steps_in_all=14)
# With price caps, the multipliers must have grown to this many times the dearest.
CAPPED_STALL, BEYOND_CAPS = StallCriteria(6, 3.0, math.nan, steps_in_all=40), 100.0


class Attempt(NamedTuple):
    """The plan of one attempt. By default: from the cold start, for as long as it takes."""

    # The one that was asked, or an elastic one that is built on it.
    problem: Problem
    # One whose multipliers are to be trusted is `warm`.
    start: Point | None = None
    warm: bool = False
    # Given only with the feed's own point.
    memory: Memory | None = None
    iteration_limit: int | None = None
    stall: StallCriteria | None = None
    # Multipliers of this many times the typical price end it.
    multiplier_ceiling: float = 1e5
    # A warm start backs off from its limits as if it were violated by this much, at least.
    least_change: float = 0.0
    # In place of the one that the options name.
    coordinator: CoordinatorName | None = None


@dataclass(frozen=True, eq=False)
class AttemptResult:
    """How an attempt ended. Its point is one of the formulation that was asked."""

    formulation: Formulation
    outcome: Outcome
    # It converged and passed the check. One with slack does so only if it used none.
    is_optimum: bool
    coordinator: CoordinatorName
    from_feed: bool
    point: Point
    findings: Findings
    memory: Memory
    # If it converged on an elastic problem: that, and the whole point.
    elastic: tuple[Problem, Point] | None = None
    # In a horizon: the multiplier of each generator's ramp into this period. The first period also
    # has the later ones, and their cost for each of its own hours.
    ramp_multiplier: Floats | None = None
    later: tuple["AttemptResult", ...] = ()
    later_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Runner:
    """Makes the attempts of one solve."""

    plans: Plans
    cold_starts: ColdStarts
    strategies: list[Strategy]
    options: Options
    log: SolveLog
    hosts: "RegionHosts | None"

    def near(self, asked: Formulation, start: SavedPoint, change: float = 0.0) -> AttemptResult:
        """Makes one warm attempt, for a caller that has other things to try if it fails."""
        attempt = Attempt(asked.problem, start.fitted(asked), True, stall=COLD_STALL)
        return self.run(asked, attempt._replace(least_change=change))

    def run(self, asked: Formulation, attempt: Attempt) -> AttemptResult:
        problem, name = attempt.problem, attempt.coordinator or self.options.coordinator
        driver, is_elastic = self._driver(name, attempt), problem is not asked.problem
        coordinator = driver.coordinator

        # Kept for as long as no iteration is taken.
        @lru_cache(maxsize=1)
        def examined(_iterations: int) -> tuple[Point, Findings]:
            point = coordinator.point()
            point = carry(point, problem.labels, asked.problem) if is_elastic else point
            return point, examine(asked, point)

        def passes_check() -> bool:
            return is_optimal(asked, *examined(self.log.iterations))

        def is_finished() -> bool:
            if not is_elastic:
                return passes_check()
            # Only a start without slack leaves limits out.
            return problem.is_elastic or (
                residuals.violation(problem, coordinator.point()) <= VIOLATION_PU
            )

        def true_progress() -> tuple[float, float]:
            point, findings = examined(self.log.iterations)
            return residuals.objective(asked.problem, point), findings.violation_pu

        with self.log.attempt(
            coordinator, name, attempt.warm, true_progress if is_elastic else None
        ):
            outcome = driver.drive(is_finished)
            has_converged, from_feed = outcome is Outcome.CONVERGED, attempt.memory is not None
            is_optimum = has_converged and (not is_elastic or passes_check())
            found = *examined(self.log.iterations), coordinator.memory()
            elastic = (problem, coordinator.point()) if is_elastic and has_converged else None
        return AttemptResult(asked, outcome, is_optimum, name, from_feed, *found, elastic)

    def run_until(self, attempt: Attempt, passes: Callable[[Point], bool]) -> tuple[Outcome, Point]:
        """Makes an attempt whose caller brings the check, and returns how and where it ends."""
        name = attempt.coordinator or self.options.coordinator
        driver = self._driver(name, attempt)
        with self.log.attempt(driver.coordinator, name, attempt.warm, None):
            outcome = driver.drive(lambda: passes(driver.coordinator.point()))
            return outcome, driver.coordinator.point()

    def _driver(self, name: CoordinatorName, attempt: Attempt) -> Driver:
        coordinator = self._coordinator(name, attempt)
        strategies = self.strategies[:1] if name == CoordinatorName.CENTRAL else self.strategies
        schedule = Schedule(strategies, self.options.switching, name)
        limit = attempt.iteration_limit or coordinator.iteration_limit
        warm, ceiling, stall = _ending(attempt)
        return Driver(coordinator, schedule, self.log, warm, limit, ceiling, stall)

    def _coordinator(self, name: CoordinatorName, attempt: Attempt) -> Coordinator:
        problem, warm = attempt.problem, attempt.warm
        start = attempt.start or self.cold_starts.of(problem)
        if name == CoordinatorName.INTERIOR_POINT:
            begin = partial(
                InteriorPoint,
                warm=warm,
                plans=self.plans,
                threads=self.options.threads,
                least_change=attempt.least_change,
            )
            return screened(begin, problem, start) if warm else begin(problem, start)
        # Loading Ipopt takes time that most solves need not spend.
        from aropf.solver.coordinators.admm.coordinator import Admm
        from aropf.solver.coordinators.central import Central

        if name == CoordinatorName.CENTRAL:
            return Central(problem, start, warm, self.log.seconds_left)
        memory = attempt.memory or Memory()
        return Admm(problem, start, warm, memory, self.options, self.hosts, self.log.is_out_of_time)


class _Ending(NamedTuple):
    """When the driver gives an attempt up."""

    warm: bool
    multiplier_ceiling: float
    stall: StallCriteria | None


def _ending(attempt: Attempt) -> _Ending:
    if attempt.problem.is_elastic:
        return _Ending(False, math.inf, attempt.stall)
    if not (dearest := price_caps.dearest(attempt.problem)):
        return _Ending(attempt.warm, attempt.multiplier_ceiling, attempt.stall)
    # Steps jam while prices rise to a cap, which is no sign that there is no answer.
    beyond = max(BEYOND_CAPS * dearest, COLD_STALL.multiplier)
    stall = attempt.stall and CAPPED_STALL._replace(multiplier=beyond)
    return _Ending(False, max(attempt.multiplier_ceiling, BEYOND_CAPS * beyond), stall)

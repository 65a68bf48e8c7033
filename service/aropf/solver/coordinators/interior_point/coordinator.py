"""The `interior-point` coordinator."""

import math
from functools import partial

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.cores import available_cores, fair_share
from aropf.compute.teams import worker_threads
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point import workspace
from aropf.solver.coordinators.interior_point.kernels import iteration
from aropf.solver.coordinators.interior_point.kernels.arrays import Work
from aropf.solver.coordinators.interior_point.kernels.iteration import LEAST_COST, Command, run
from aropf.solver.coordinators.interior_point.placement import Placement, Plans
from aropf.solver.coordinators.protocol import Breakdown, Memory, Observer, Progress
from aropf.solver.model import residuals
from aropf.solver.model.problem import Point, Problem

DUAL_TOLERANCE, GAP_TOLERANCE = 1e-5, 1e-6
# Penalties dwarf the cost of generation, which must still come out right beside them.
GAP_TOLERANCE_WITH_SLACK = 1e-8
# Below this many nodes for each thread, starting a thread costs more than it saves.
NODES_PER_THREAD = 500
# See `State.heavy_share`. Above a half, leaving the other links out may diverge.
HEAVY_SHARE = 0.5


class InteriorPoint:
    """A `Coordinator`. A strategy decides only a step's cost: each gives the same Newton step."""

    tolerance = 1e-6
    iteration_limit = 400

    def __init__(
        self,
        problem: Problem,
        start: Point,
        warm: bool,
        plans: Plans,
        threads: int | None = None,
        least_change: float = 0.0,
    ) -> None:
        """A warm start backs off as if it were violated by `least_change`, if it is by less."""
        self._problem, self._start, self._warm, self._plans = problem, start, warm, plans
        self._threads, self._least_change = threads, least_change
        self._gap_tolerance = GAP_TOLERANCE_WITH_SLACK if problem.is_elastic else GAP_TOLERANCE
        self._placement: Placement | None = None
        self._work: Work
        self._violation = self._least_violation = math.inf
        self._least_violated: tuple[Placement, Floats, Floats] | None = None
        # Once a warm start has begun: how far the problem is from the one that it solved.
        self.change = 0.0
        # By `Task`, then the border's factorization and solves.
        self.seconds: Floats = np.zeros(iteration.BORDER_SOLVE + 1)

    @property
    def region_seconds(self) -> float:
        return float(self.seconds[: iteration.BORDER_FACTOR].sum())

    @property
    def border_seconds(self) -> float:
        return float(self.seconds[iteration.BORDER_FACTOR :].sum())

    def run(self, strategy: Strategy, observe: Observer) -> None:
        self._switch_to(self._plans.placement(self._problem, strategy))
        serve = partial(run, self._work, Command.SERVE.value)
        with worker_threads(self._work.team, serve) as set_team_size:
            set_team_size(self._threads or fair_share())
            run(self._work, Command.EVALUATE.value, 0)
            while observe(self._progress()):
                set_team_size(self._threads or fair_share())
                if not run(self._work, Command.ITERATE.value, 0):
                    raise Breakdown("the Newton system could not be factored")

    def point(self) -> Point:
        if self._placement is None or self._least_violated is None:
            return self._start
        if self._violation <= max(self._least_violation, self.tolerance):
            return self._placement.point(self._work.system.x, self._work.pairs.z)
        placement, x, z = self._least_violated
        return placement.point(x, z)

    def memory(self) -> Memory:
        return Memory()

    def close(self) -> None:
        """Does nothing, since `run` stops its own threads."""

    def _switch_to(self, placement: Placement) -> None:
        """Moves to a strategy's placement, from the start or from the present iterate."""
        if self._placement is None:
            self._initialise(placement, self._start, screen=not self._problem.is_elastic)
            return
        before, old = self._placement, self._work
        point = before.point(old.system.x, old.pairs.z)
        if len(before.limits) < len(placement.limits):
            left_out = np.delete(residuals.limit_values(self._problem, point), before.limits)
            if left_out.max() > self.tolerance:
                # A limit that was left out matters after all.
                self._initialise(placement, point, screen=False)
                return
            placement = placement.with_limits(before.limits)
        placement = placement.filled(self._problem)
        work = self._allocate(placement)
        work.state[:] = old.state
        work.system.x[:] = placement.vector(point)
        work.pairs.s[placement.row] = old.pairs.s[before.row]
        work.pairs.z[placement.row] = old.pairs.z[before.row]
        self._placement, self._work = placement, work

    def _allocate(self, placement: Placement) -> Work:
        plan = placement.plan
        by_size = self._threads or len(plan.node_slot) // NODES_PER_THREAD
        threads = max(1, min(by_size, available_cores(), len(plan.pattern.shared_start) - 1))
        return workspace.allocate(placement, threads, self.seconds)

    def _initialise(self, placement: Placement, start: Point, screen: bool) -> None:
        """Sets the first iterate. `screen` leaves distant limits to the driver's check."""
        placement = (placement.screened if screen else placement).filled(self._problem)
        work = self._allocate(placement)
        work.state["constant_cost"] = self._problem.constant_cost / self._problem.price_scale
        work.state["gap_tolerance"], work.state["warm"] = self._gap_tolerance, self._warm
        work.state["heavy_share"] = HEAVY_SHARE
        workspace.evaluate_at(placement, work, start)
        if self._warm:
            start, change = workspace.assess_warm_start(self._problem, start, work)
            self.change = change = max(change, self._least_change)
            if screen:
                placement, work = workspace.screen_limits(placement, work, change)
            workspace.initialise_warm(placement, work.pairs, placement.multipliers(start), change)
        else:
            workspace.initialise_cold(placement, work.pairs)
        self._placement, self._work, self._least_violation = placement, work, math.inf

    def _progress(self) -> Progress:
        assert self._placement is not None
        state = workspace.state_of(self._work)
        cost, violation, gap = state.cost, state.violation, state.gap
        largest = state.largest_multiplier
        self._violation = violation if math.isfinite(cost + violation + largest + gap) else math.inf
        if self._violation == math.inf:
            raise Breakdown("the iterate is no longer finite")
        if violation < self._least_violation:
            self._least_violation = violation
            copies = self._work.system.x.copy(), self._work.pairs.z.copy()
            self._least_violated = (self._placement, *copies)
        optimality = max(
            state.dual_residual / (1 + largest) / DUAL_TOLERANCE,
            gap / max(abs(cost), LEAST_COST) / self._gap_tolerance,
        )
        objective = cost * self._problem.price_scale
        return Progress(objective, violation, optimality, largest, state.primal_length)

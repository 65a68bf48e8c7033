"""Layer 1: each region's own OPF, with a proximal term on its border. This runs on a host.

`Proximal` and `Reply` are all that passes between a region and the coordinator during the rounds.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from aropf.compute.arrays import Flags, Floats
from aropf.solver.coordinators.admm.pulled import extended_point, with_proximal_term
from aropf.solver.coordinators.interior_point import workspace
from aropf.solver.coordinators.interior_point.kernels.arrays import ACTIVE
from aropf.solver.coordinators.interior_point.kernels.factor import invert_at
from aropf.solver.coordinators.interior_point.kernels.iteration import BORDER_SOLVE, Command, run
from aropf.solver.coordinators.interior_point.placement import placement_of
from aropf.solver.coordinators.interior_point.plan import plan_for
from aropf.solver.coordinators.protocol import Breakdown
from aropf.solver.coordinators.workers.host import PAUSE, RELEASED, Resident
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Point, Problem

# The residuals of a reply, and those that will do once rounding keeps them from falling further.
EXACT, ACCEPTABLE = 1e-9, 1e-7
# A reply is also exact at this share of the barrier.
EXACT_SHARE = 1e-3
# How far each s · z may be from the barrier, as a share of it.
CENTRED = 0.01
# From the last reply's iterate; from that, backed off from its limits; and from cold.
ONWARD_ITERATIONS, WARM_ITERATIONS, COLD_ITERATIONS = 15, 40, 200
# Multipliers this many times the price scale mean that the region has no answer.
MULTIPLIER_CEILING = 1e9


class RegionData(NamedTuple):
    """What a host is told of a region, once for each strategy."""

    problem: Problem
    owned_nodes: Flags
    to_coordinates: sparse.csr_array
    start: Point
    warm: bool


class Proximal(NamedTuple):
    """The term ρ/2 · ‖coordinates − target‖² − barrier · Σ log slack, over the price scale."""

    target: Floats
    rho: float
    barrier: float
    # The last step went too far: go on from the answer that it set out from.
    backtrack: bool = False


class Reply(NamedTuple):
    """A region's optimum for one proximal term, as far as the coordinator needs it."""

    coordinates: Floats
    # Their Jacobian by the target, and their change along the tangent to a barrier of 0.
    sensitivity: Floats
    tangent: Floats
    # Over the price scale.
    cost: float
    gap: float
    largest_multiplier: float
    # Of the region's own problem.
    violation: float


class NoAnswer(Breakdown):
    """A region could not be solved for this proximal term. It is left as it was before."""


def load(resident: Resident, regions: dict[int, RegionData]) -> dict[int, None]:
    for label, data in regions.items():
        _pause(resident)
        resident[label] = Subproblem(data, label, partial(_is_released, resident))
    return dict.fromkeys(regions)


def replies(resident: Resident, proximals: dict[int, Proximal]) -> dict[int, Reply]:
    return {label: resident[label].reply(proximal) for label, proximal in proximals.items()}


def points(resident: Resident, proximals: dict[int, Proximal]) -> dict[int, Point]:
    return {label: resident[label].point(proximal) for label, proximal in proximals.items()}


def _pause(resident: Resident) -> None:
    if pause := resident.get(PAUSE):
        pause()


def _is_released(resident: Resident) -> bool:
    _pause(resident)
    return RELEASED in resident


class Subproblem:
    """One region's interior-point solver, which goes on from its last answer in each round."""

    def __init__(
        self, data: RegionData, label: int = 0, is_abandoned: Callable[[], bool] = lambda: False
    ) -> None:
        self._data, self._label, self._is_abandoned = data, label, is_abandoned
        problem = with_proximal_term(data.problem, data.owned_nodes, data.to_coordinates)
        plan = plan_for(problem, np.zeros(len(data.owned_nodes), int))
        self._placement = placement = placement_of(problem, plan)
        self._work = workspace.allocate(placement, 1, np.zeros(BORDER_SOLVE + 1))
        size = data.to_coordinates.shape[0]
        slots = plan.node_slot[len(data.owned_nodes) :].astype(np.int64)
        # The places of the targets among the demands, of the duals and distances in the iterate,
        # and of the distances among the costs.
        self._targets, self._duals = 2 * slots, 4 * slots + ACTIVE
        self._distances = placement.variable_place[len(placement.variable_place) - size :]
        self._costs = self._distances - 4 * len(plan.slot_node)
        # Whether it has an iterate, the term that this answers, and the iterate before it.
        self._has_iterate = False
        self._answered: Proximal | None = None
        self._before: list[Floats] = []
        # Any compiling happens now, under the longer timeout of loading.
        self._initialise(Proximal(np.zeros(size), 1.0, 1.0), data.start, warm=False)
        invert_at(self._work.pattern, self._work.system, self._duals[:0], np.empty((0, 0)))

    def reply(self, proximal: Proximal) -> Reply:
        self._solve(proximal)
        work, state = self._work, workspace.state_of(self._work)
        distance, inverse = work.system.x[self._distances], np.empty((len(self._duals),) * 2)
        if not run(work, Command.PREDICT.value, 0):
            raise NoAnswer(f"region {self._label + 1} could not be factored")
        invert_at(work.pattern, work.system, self._duals, inverse)
        return Reply(
            coordinates=proximal.target + distance,
            sensitivity=np.eye(len(inverse)) + inverse / proximal.rho,
            tangent=work.system.step[self._distances],
            cost=state.cost - proximal.rho / 2 * float(distance @ distance),
            gap=state.gap,
            largest_multiplier=state.largest_multiplier,
            violation=state.violation,
        )

    def point(self, proximal: Proximal) -> Point:
        last = self._answered
        if not (last and proximal[1:] == last[1:] and np.array_equal(proximal.target, last.target)):
            self._solve(proximal._replace(backtrack=False))
        return self._own_point()

    def _solve(self, proximal: Proximal) -> None:
        work, self._answered = self._work, None
        work.network.demand[self._targets] = -proximal.target
        work.network.cost[self._costs, 2] = proximal.rho / 2
        if proximal.backtrack and self._before:
            self._restore()
        elif self._has_iterate:
            self._before = [part.copy() for part in self._iterate()]
        with np.errstate(all="ignore"):
            if not any(self._attempts(proximal)):
                self._restore()
                raise NoAnswer(f"region {self._label + 1} has no answer")
        self._has_iterate, self._answered = True, proximal

    def _attempts(self, proximal: Proximal) -> Iterator[bool]:
        start = self._data.start
        if self._has_iterate:
            yield self._centre(proximal, ONWARD_ITERATIONS, warm=True)
            self._restore()
            start = self._own_point()
        if self._has_iterate or self._data.warm:
            self._initialise(proximal, start, warm=True)
            yield self._centre(proximal, WARM_ITERATIONS, warm=True)
        self._initialise(proximal, start, warm=False)
        yield self._centre(proximal, COLD_ITERATIONS, warm=False)

    def _initialise(self, proximal: Proximal, start: Point, warm: bool) -> None:
        data, placement, pairs = self._data, self._placement, self._work.pairs
        variables = np.concatenate([start.angle, start.voltage, start.variables])
        distance = data.to_coordinates @ variables - proximal.target
        problems = data.problem, placement.problem
        point = extended_point(*problems, data.owned_nodes, start, distance, proximal.rho)
        workspace.evaluate_at(placement, self._work, point)
        if warm:
            violation = workspace.state_of(self._work).violation
            workspace.initialise_warm(placement, pairs, placement.multipliers(point), violation)
        else:
            workspace.initialise_cold(placement, pairs)

    def _centre(self, proximal: Proximal, most_iterations: int, warm: bool) -> bool:
        """Iterates to the central path's point at the term's barrier, and says if it got there."""
        work, last_error = self._work, math.inf
        work.state[:] = 0
        work.state["final_mu"], work.state["warm"] = proximal.barrier, warm
        run(work, Command.EVALUATE.value, 0)
        for _ in range(most_iterations):
            if self._is_abandoned() or not run(work, Command.ITERATE.value, 0):
                break
            state = workspace.state_of(work)
            error = max(state.violation, state.dual_residual / (1 + state.largest_multiplier))
            is_finite = math.isfinite(error + state.gap)
            if not (is_finite and state.largest_multiplier < MULTIPLIER_CEILING):
                break
            is_stuck = last_error / 2 < error <= ACCEPTABLE
            is_exact = error <= max(EXACT, EXACT_SHARE * proximal.barrier)
            if (is_exact or is_stuck) and self._is_centred(proximal.barrier):
                return True
            last_error = error
        return False

    def _is_centred(self, barrier: float) -> bool:
        pairs = self._work.pairs
        return bool(np.abs(pairs.s * pairs.z - barrier).max(initial=0.0) <= CENTRED * barrier)

    def _own_point(self) -> Point:
        extended = self._placement.point(self._work.system.x, self._work.pairs.z)
        return carry(extended, self._placement.problem.labels, self._data.problem)

    def _iterate(self) -> tuple[Floats, ...]:
        return self._work.system.x, self._work.pairs.s, self._work.pairs.z

    def _restore(self) -> None:
        for array, before in zip(self._iterate(), self._before, strict=False):
            array[:] = before


# The name under which it was released.
PulledProgram = Subproblem

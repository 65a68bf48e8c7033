"""Newton's method on ADMM's fixed point, with each region's exact response to its target.

A region's reply has a kink wherever a limit starts to bind, and Newton's method would cycle among
the kinks. A barrier rounds them off, so the rounds follow its central path down to the optimum.
A step Δ solves

    (damping − ∂g/∂t) · Δ = g + fall · drift,

where the barrier loses the share `fall`. Damping keeps Δ within a trust region; at its most, the
step is about ADMM's own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import splu

from aropf.compute.arrays import Floats, Ints
from aropf.solver.coordinators.admm.acceleration import MOST_RHO, PATH_RHO_SHARE, Round, needed_rho
from aropf.solver.coordinators.admm.subproblem import Pull
from aropf.solver.coordinators.protocol import Breakdown

LEAST_DAMPING, MOST_DAMPING = 1e-8, 1.0
# The trust region's first and least radius, and the most that one round shrinks and grows it by.
FIRST_REACH, LEAST_REACH, SHRINKING, GROWTH = 10.0, 1e-12, 0.1, 4.0
# In barriers: the Newton decrement that is near enough to the path for the barrier to fall, and
# the ρ · miss² that a step may always have.
NEAR_PATH, SMALL_MISS = 10.0, 30.0
# The share of the barrier that a fall keeps: as a rule, and after falls that went as foreseen.
KEPT, LEAST_KEPT = 0.2, 0.02
FORESEEN = 0.2
# The barrier of a cold start, and so the highest.
FIRST_BARRIER = 0.1
# A response's eigenvalues lie between 0, where a region cannot follow its target, and 1, where it
# is free to. Beyond that it is nonconvex: ρ rises at the second, and may fall under the first.
NEARLY_CONVEX, NONCONVEX = 1.1, 2.0
RHO_RISE, RHO_FALL = 4.0, 0.5
# After this many rounds without a fall the path is taken up again further back, a few times.
PATIENCE, MOST_STALLS = 25, 4
BACK = 10.0
WARM = 1e-2


class _Step(NamedTuple):
    move: Floats
    damping: float
    fall: float


class BorderNewton:
    """An `Update`. Without `on_path`, it hopes that no limit starts or ceases to bind."""

    def __init__(self, slots: list[Ints], *, on_path: bool) -> None:
        self._slots, self._on_path = slots, on_path
        size = sum(map(len, slots))
        every = np.arange(size)
        other_side = np.roll(every, size // 2)
        # The mean of both sides' targets, the damping, then each region's response.
        rows = [every, other_side, every, *(np.repeat(other_side[s], len(s)) for s in slots)]
        columns = [every, every, every, *(np.tile(s, len(s)) for s in slots)]
        self._places = np.concatenate(rows), np.concatenate(columns)
        # The round that the last step set out from.
        self._base: Round | None = None
        self._step = _Step(np.zeros(0), LEAST_DAMPING, 0.0)
        self._reach, self._kept = FIRST_REACH, KEPT
        self._decrement = 0.0
        self._rounds_without_fall = self._stalls = 0

    def next_pull(self, latest: Round, final_barrier: float) -> Pull:
        self._rounds_without_fall += 1
        if self._base and not self._is_accepted(self._base, latest):
            return self._shorter(self._base)
        if self._step.fall:
            self._rounds_without_fall = 0
        if self._rounds_without_fall > PATIENCE:
            return self._after_stall(latest)
        self._base = base = self._with_fitting_rho(latest)
        self._step = self._damped(base, fall=0.0, damping=self._step.damping / 64)
        barrier, self._decrement = base.pull.barrier, _decrement(base, self._step.move)
        if self._decrement <= NEAR_PATH * barrier and barrier > final_barrier:
            fall = 1 - max(self._kept, final_barrier / barrier)
            self._step = self._damped(base, fall, self._step.damping)
        return self._pull(base, retreat=False)

    def retreat(self) -> Pull | None:
        if self._base is None or self._is_timid():
            return None
        self._rounds_without_fall += 1
        self._reach = SHRINKING * float(norm(self._step.move))
        return self._shorter(self._base)

    def _is_accepted(self, base: Round, latest: Round) -> bool:
        """Judges a step by how far the residual is from the one foreseen, and sets the reach.

        The residual itself need not fall: along a flat, curved valley it would hardly let a step.
        """
        move, damping, fall = self._step
        miss = float(norm(latest.residual - damping * move))
        small = math.sqrt(SMALL_MISS * latest.pull.barrier / latest.pull.rho)
        share = miss / max(float(norm(base.residual)), small)
        # The miss grows as the square of the step, and the aim is half of what is allowed.
        factor = min(max(math.sqrt(0.5 / (share + 1e-300)), SHRINKING), GROWTH)
        reach = float(norm(move)) * (factor if share <= 1 else min(factor, 0.5))
        self._reach = max(reach, self._reach) if share < 0.5 else reach
        if fall:
            self._kept = max(self._kept / 3, LEAST_KEPT) if share < FORESEEN else KEPT
        return share <= 1 or self._is_timid()

    def _is_timid(self) -> bool:
        return self._step.damping >= MOST_DAMPING and not self._step.fall

    def _shorter(self, base: Round) -> Pull:
        if not self._on_path:
            return self._back_on_path(base, WARM * self._decrement)._replace(retreat=True)
        fall = self._step.fall / 2 if self._step.fall > 0.3 else 0.0
        self._step = self._damped(base, fall, self._step.damping)
        return self._pull(base, retreat=True)

    def _after_stall(self, latest: Round) -> Pull:
        self._stalls += 1
        if self._stalls > MOST_STALLS:
            raise Breakdown("the regions cannot agree on their borders")
        return self._back_on_path(latest, self._decrement / NEAR_PATH)

    def _back_on_path(self, start: Round, barrier: float) -> Pull:
        self._base, self._on_path, self._reach = None, True, FIRST_REACH
        self._step, self._rounds_without_fall = _Step(np.zeros(0), LEAST_DAMPING, 0.0), 0
        barrier = min(max(barrier, BACK * start.pull.barrier), FIRST_BARRIER)
        return Pull(start.pull.target, start.pull.rho, barrier)

    def _pull(self, base: Round, retreat: bool) -> Pull:
        target, rho, barrier, _ = base.pull
        return Pull(target + self._step.move, rho, barrier * (1 - self._step.fall), retreat)

    def _damped(self, base: Round, fall: float, damping: float) -> _Step:
        """The step with about the least damping, from this one up, that stays within reach."""
        right_side = (base.residual + fall * base.drift[::-1]).ravel()
        size, damping = len(right_side), max(damping, LEAST_DAMPING)
        responses = [-response.ravel() for response in base.responses]
        while True:
            values = np.concatenate([np.repeat([0.5, 0.5, damping], size), *responses])
            move = _solved(sparse.csc_array((values, self._places), (size, size)), right_side)
            excess = float(norm(move)) / max(self._reach, LEAST_REACH)
            if excess <= 1.2 or damping >= MOST_DAMPING:
                return _Step(move.reshape(2, -1), damping, fall)
            damping = min(damping * max(3.0, excess), MOST_DAMPING)

    def _with_fitting_rho(self, latest: Round) -> Round:
        """The round as it would have been with the ρ that its duals and its curvature ask for."""
        (target, rho, barrier, _), coordinates, drift, responses = latest
        needed = needed_rho(rho * (coordinates - target), PATH_RHO_SHARE)
        largest = max(np.linalg.eigvalsh(response).max(initial=0.0) for response in responses)
        if largest > NONCONVEX or needed > rho:
            factor = min(
                RHO_RISE if largest > NONCONVEX else needed / rho, RHO_RISE, MOST_RHO / rho
            )
        elif needed < rho / 4 and largest < NEARLY_CONVEX:
            factor = RHO_FALL
        else:
            return latest
        drift, rescaled = drift.copy(), []
        for slots, response in zip(self._slots, responses, strict=True):
            scale = np.linalg.inv(np.eye(len(slots)) + (factor - 1) * response)
            drift.flat[slots] = scale @ drift.flat[slots]
            rescaled.append(factor * scale @ response)
        pull = Pull(coordinates + (target - coordinates) / factor, rho * factor, barrier)
        return Round(pull, coordinates, drift, rescaled)


def _decrement(base: Round, move: Floats) -> float:
    """About how much the step changes the Lagrangian: by its consensus, and by its duals."""
    (first, second), (one, other) = move, base.residual
    changes = abs((first + second) @ (one + other)) + abs((first - second) @ (one - other))
    return base.pull.rho * float(changes) / 2


def _solved(matrix: sparse.csc_array, right_side: Floats) -> Floats:
    try:
        return splu(matrix).solve(right_side) if len(right_side) else right_side
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from error


# The name under which the default acceleration was released.
RegionalAnderson = BorderNewton

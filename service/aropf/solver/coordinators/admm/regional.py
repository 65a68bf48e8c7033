"""Newton's method on ADMM's fixed point, with each region's exact response to its target.

A region's reply has a kink wherever a limit starts to bind, and Newton's method would cycle among
the kinks. A barrier rounds them off, so the rounds follow its central path down to the optimum.
A step Δ solves

    (damping − ∂g/∂t) · Δ = g + fall · drift,

where the barrier loses the share `fall`. Damping keeps Δ within a trust region; at its most, the
step is about ADMM's own.
"""

import math
from collections.abc import Callable, Sequence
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
# The barrier of a cold start, and so the highest.
FIRST_BARRIER = 0.1
# In barriers: the Newton decrement that is near enough to the path for the barrier to fall, and
# the ρ · miss² that a step may have whatever its residual. That miss fades in each round without a
# fall, or the steps could cycle within it.
NEAR_PATH, SMALL_MISS, FADING = 10.0, 30.0, 0.7
# A fall keeps this share of the barrier, and less after each fall that had only this share of the
# miss that it was allowed.
KEPT, LEAST_KEPT, FORESEEN = 0.2, 0.02, 0.2
# A response's eigenvalues lie between 0, where a region cannot follow its target, and 1, where it
# is free to. Beyond that it is nonconvex: ρ may fall under the first, and rises over the second.
NEARLY_CONVEX, NONCONVEX, RHO_FALL, RHO_RISE = 1.1, 2.0, 0.5, 4.0
# Off the path, steps may miss by this much more than on it, and have this many rounds.
HOPEFUL_MISS, HOPEFUL_ROUNDS = 10.0, 10
# After this many rounds without a fall the path is taken up again further back, a few times.
PATIENCE, MOST_STALLS = 25, 4
# Further back is where the decrement is this many barriers, and at least this factor up.
RETURN_DECREMENT, RETURN_FACTOR = 50.0, 10.0


class _Step(NamedTuple):
    move: Floats
    damping: float
    fall: float


_NO_STEP = _Step(np.zeros(0), LEAST_DAMPING, 0.0)


class BorderNewton:
    """An `Update`. A warm start is not `on_path`: it first tries steps at the final barrier."""

    def __init__(self, slots: Sequence[Ints], *, on_path: bool) -> None:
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
        self._step = _NO_STEP
        self._reach, self._kept = FIRST_REACH, KEPT
        self._decrement = 0.0
        self._rounds_without_fall = self._stalls = 0

    def next_pull(self, latest: Round, final_barrier: float) -> Pull:
        self._rounds_without_fall += 1
        if self._base and not self._is_accepted(self._base, latest):
            return self._shorter(self._base)
        if self._step.fall:
            self._rounds_without_fall = 0
        if self._rounds_without_fall > (PATIENCE if self._on_path else HOPEFUL_ROUNDS):
            return self._back_on_path(latest)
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
        small_miss = math.sqrt(SMALL_MISS * latest.pull.barrier / latest.pull.rho)
        if not fall:
            small_miss *= FADING ** (self._rounds_without_fall - 1)
        allowed = max(float(norm(base.residual)), small_miss)
        share = float(norm(latest.residual - damping * move)) / allowed
        self._reach = _next_reach(self._reach, float(norm(move)), share)
        if fall:
            self._kept = max(self._kept / 3, LEAST_KEPT) if share < FORESEEN else KEPT
        return share <= (1 if self._on_path else HOPEFUL_MISS) or self._is_timid()

    def _is_timid(self) -> bool:
        return self._step.damping >= MOST_DAMPING and not self._step.fall

    def _shorter(self, base: Round) -> Pull:
        if not self._on_path:
            return self._back_on_path(base)._replace(retreat=True)
        fall = self._step.fall / 2 if self._step.fall > 0.3 else 0.0
        self._step = self._damped(base, fall, self._step.damping)
        return self._pull(base, retreat=True)

    def _back_on_path(self, start: Round) -> Pull:
        self._stalls += self._on_path
        if self._stalls > MOST_STALLS:
            raise Breakdown("the regions cannot agree on their borders")
        self._base, self._on_path, self._reach = None, True, FIRST_REACH
        self._step, self._rounds_without_fall = _NO_STEP, 0
        barrier = max(self._decrement / RETURN_DECREMENT, RETURN_FACTOR * start.pull.barrier)
        return Pull(start.pull.target, start.pull.rho, min(barrier, FIRST_BARRIER))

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
            solve = _factored(sparse.csc_array((values, self._places), (size, size)))
            length = float(norm(move := solve(right_side)))
            excess = length / max(self._reach, LEAST_REACH)
            if not excess > 1.1 or damping >= MOST_DAMPING:
                return _Step(move.reshape(2, -1), damping, fall)
            # Exact if the step lies along one eigenvector.
            lacking = (excess - 1) * length / float(norm(solve(move)))
            damping = min(damping + max(lacking, damping), MOST_DAMPING)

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


def _next_reach(reach: float, length: float, share: float) -> float:
    """After a step that had this share of the miss that was allowed. The aim is half of it."""
    # The miss grows as the square of the step; but across a kink, as the step itself.
    by_square = math.sqrt(0.5 / (share + 1e-300))
    if share <= 0.5:
        return max(reach, length * min(by_square, GROWTH))
    return length * (0.5 / share if share <= 1 else min(max(by_square, SHRINKING), 0.5))


def _decrement(base: Round, move: Floats) -> float:
    """About how much the step changes the Lagrangian: by its consensus, and by its duals."""
    (first, second), (one, other) = move, base.residual
    changes = abs((first + second) @ (one + other)) + abs((first - second) @ (one - other))
    return base.pull.rho * float(changes) / 2


def _factored(matrix: sparse.csc_array) -> Callable[[Floats], Floats]:
    try:
        return splu(matrix).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from error


# The name under which the default acceleration was released.
RegionalAnderson = BorderNewton

"""One iteration: Mehrotra's predictor and corrector, then Gondzio's correctors."""

from enum import IntEnum

from aropf.compute.arrays import Floats
from aropf.compute.jit import entry, expanded, kernel
from aropf.solver.coordinators.interior_point.kernels.arrays import Work
from aropf.solver.coordinators.interior_point.kernels.newton import (
    evaluate,
    factor,
    solve,
    step_error,
)
from aropf.solver.coordinators.interior_point.kernels.pairs import crossings
from aropf.solver.coordinators.interior_point.kernels.tasks import Task
from aropf.solver.coordinators.interior_point.kernels.team import assist, share

# The gap is relative to the scaled cost, or to this if the cost is smaller.
LEAST_COST = 1e-3
LEAST_REGULARISATION, LARGEST_REGULARISATION = 1e-4, 1e12
# For this many iterations after a regularised one, μ stays above a share of the residuals.
CAUTIOUS_ITERATIONS, CAUTIOUS_MU = 5, 0.1
# Extra solves on one factorization, and how much longer a step each corrector aims for.
COLD_CORRECTORS, WARM_CORRECTORS, REACH, REFINEMENTS = 1, 2, 0.5, 2
# A step may be so many times longer than the boundary allows, if it overruns so few of the pairs.
OVERSTEPS, MOST_OVERRUN = (1.2, 1.5, 2.0, 3.0, 4.0), 0.003
# Below this violation, the curvature of the flows is all that a long step leaves of it.
BENDING_VIOLATION = 1e-2


class Command(IntEnum):
    EVALUATE = 0
    ITERATE = 1
    ASSIST = 2
    # Factors, and leaves the Newton step towards μ = 0 without taking it.
    PREDICT = 3


@entry(allocates=False)
def run(work: Work, command: int, thread: int) -> bool:
    """The one way in, so that everything is compiled once. False if no step could be taken."""
    if command == Command.ASSIST:
        assist(work, thread)
        return True
    if command != Command.EVALUATE:
        if not _factor_with_right_inertia(work):
            return False
        _predict(work)
        if command == Command.PREDICT:
            return True
        _find_step(work)
        share(work, Task.MOVE.value)
    evaluate(work)
    return True


@expanded
def _factor_with_right_inertia(work: Work) -> bool:
    """Straightens concave losses and adds to the diagonal, until the step leads to a minimum."""
    state = work.state[0]
    while not factor(work):
        if state.regularisation > 0:
            state.regularisation *= 8
        else:
            state.regularisation = max(state.last_regularisation / 3, LEAST_REGULARISATION)
        if state.regularisation > LARGEST_REGULARISATION:
            state.regularisation = 0.0
            return False
        evaluate(work)
    state.caution -= 1
    if state.regularisation > 0:
        state.last_regularisation, state.regularisation = state.regularisation, 0.0
        state.caution = CAUTIOUS_ITERATIONS
    return True


@expanded
def _predict(work: Work) -> None:
    state = work.state[0]
    lengths = state.primal_length, state.dual_length
    state.mu = state.primal_length = state.dual_length = 0.0
    solve(work, Task.AIM.value, Task.RECOVER.value)
    state.primal_length, state.dual_length = lengths


@expanded
def _find_step(work: Work) -> None:
    state = work.state[0]
    fraction = min(max(0.995, 1 - state.gap / max(len(work.pairs.s), 1)), 0.9999)
    last_length = min(state.primal_length, state.dual_length)
    state.primal_length, state.dual_length = _longest_step(work, 1.0)
    state.mu = _next_mu(work, last_length)
    if state.mu < state.final_mu:
        # Without the predictor's second-order term, which would hold the iterate off the centre.
        state.mu, state.primal_length = state.final_mu, 0.0
    solve(work, Task.AIM.value, Task.RECOVER.value)
    _lengthen(work, fraction)
    is_near = state.violation < BENDING_VIOLATION and state.final_mu == 0
    state.bending = is_near and _longest_step(work, fraction)[0] > 0.9
    for _ in range(REFINEMENTS):
        error, state.bending = step_error(work), 0.0
        if error <= 1e-8 + 1e-4 * state.violation:
            break
        solve(work, Task.FORWARD.value, Task.REFINE.value)
    _choose_lengths(work, fraction)


@kernel
def _choose_lengths(work: Work, fraction: float) -> None:
    state, pairs = work.state[0], work.pairs
    primal, dual = _longest_step(work, fraction)
    state.primal_length = _overstep(pairs.s, pairs.ds, primal)
    state.dual_length = _overstep(pairs.z, pairs.dz, dual)
    length = min(state.primal_length, state.dual_length)
    state.inside_mu = length * state.mu + (1 - length) * state.gap / max(len(pairs.s), 1)
    state.least_share = 0.999 * (1 - fraction)


@kernel
def _overstep(values: Floats, steps: Floats, length: float) -> float:
    """A handful of pairs must not hold back thousands: the next iteration mends what they miss."""
    longest = length
    for times in OVERSTEPS:
        trial = min(times * length, 1.0)
        if longest == 1.0 or crossings(values, steps, trial) > 1 + MOST_OVERRUN * len(values):
            break
        longest = trial
    return longest


@kernel
def _next_mu(work: Work, last_length: float) -> float:
    """The target for each s · z, from how far the predictor could go."""
    state, count = work.state[0], len(work.pairs.s)
    if count == 0:
        return 0.0
    mu = state.gap / count
    centring = (_gap_after(work, state.primal_length, state.dual_length) / state.gap) ** 3
    target = mu * min(centring, 1.0)
    if state.caution > 0:
        # Where the problem is not convex, a μ that outruns the residuals jams the iterate
        # against its limits, and it then creeps for hundreds of iterations.
        residual = max(state.violation, state.dual_residual / (1 + state.largest_price))
        target = max(target, min(mu * (1 - last_length / 2), CAUTIOUS_MU * residual))
    return max(target, 0.5 * state.gap_tolerance * max(abs(state.cost), LEAST_COST) / count)


@expanded
def _lengthen(work: Work, fraction: float) -> None:
    """Gondzio's correctors: further solves that ease the pairs which block a longer step."""
    state = work.state[0]
    primal, dual = _longest_step(work, fraction)
    for _ in range(WARM_CORRECTORS if state.warm else COLD_CORRECTORS):
        if min(primal, dual) > (0.99 if state.warm else 0.9):
            break
        state.primal_length, state.dual_length = min(primal + REACH, 1.0), min(dual + REACH, 1.0)
        solve(work, Task.RECENTRE.value, Task.RECOVER.value)
        new_primal, new_dual = _longest_step(work, fraction)
        if new_primal * new_dual < 0.9 * primal * dual:
            solve(work, Task.RESTORE.value, Task.RECOVER.value)
            break
        if new_primal + new_dual < primal + dual + 0.1 * REACH:
            break
        primal, dual = new_primal, new_dual


@kernel
def _longest_step(work: Work, fraction: float) -> tuple[float, float]:
    """Primal and dual lengths that go at most `fraction` of the way to the boundary."""
    s_fall = z_fall = fraction
    for part in range(len(work.tally)):
        s_fall, z_fall = max(s_fall, work.tally[part].s_fall), max(z_fall, work.tally[part].z_fall)
    return fraction / s_fall, fraction / z_fall


@kernel
def _gap_after(work: Work, primal: float, dual: float) -> float:
    gap = work.state[0].gap
    for part in range(len(work.tally)):
        tally = work.tally[part]
        gap += primal * tally.z_ds + dual * tally.s_dz + primal * dual * tally.ds_dz
    return gap

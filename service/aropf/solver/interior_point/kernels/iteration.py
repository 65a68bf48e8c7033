"""One primal-dual iteration: Mehrotra's predictor and corrector on one factorization."""

from enum import IntEnum

from aropf.solver.interior_point.kernels.arrays import Work
from aropf.solver.interior_point.kernels.newton import evaluate, factor, solve, step_error
from aropf.solver.interior_point.kernels.tasks import Task
from aropf.solver.interior_point.kernels.team import assist, share
from aropf.solver.jit import entry, kernel

GAP_TOLERANCE = 1e-6
# The gap is relative to the scaled cost, or to this if the cost is smaller.
LEAST_COST = 1e-3
FIRST_REGULARISATION, LARGEST_REGULARISATION = 1e-4, 1e12


class Command(IntEnum):
    EVALUATE = 0
    ITERATE = 1
    ASSIST = 2


@entry
def run(work: Work, command: int, thread: int) -> bool:
    """The one way in, so that everything is compiled once. False if no step could be taken."""
    if command == Command.ASSIST:
        assist(work, thread)
        return True
    if command == Command.ITERATE:
        if not _factor_with_right_inertia(work):
            return False
        _find_step(work)
        share(work, Task.MOVE.value)
    evaluate(work)
    return True


@kernel
def _factor_with_right_inertia(work: Work) -> bool:
    """Adds to the primal diagonal until the step is one towards a minimum."""
    state = work.state[0]
    while not factor(work):
        if state.regularisation > 0:
            state.regularisation *= 8
        elif state.last_regularisation > 0:
            state.regularisation = state.last_regularisation / 3
        else:
            state.regularisation = FIRST_REGULARISATION
        if state.regularisation > LARGEST_REGULARISATION:
            state.regularisation = 0.0
            return False
        evaluate(work)
    if state.regularisation > 0:
        state.last_regularisation, state.regularisation = state.regularisation, 0.0
    return True


@kernel
def _find_step(work: Work) -> None:
    state, count = work.state[0], max(len(work.pairs.s), 1)
    state.mu = state.primal_length = state.dual_length = 0.0
    solve(work, Task.AIM.value, Task.RECOVER.value)
    primal, dual = _longest_step(work, 1.0)
    mu = state.gap / count
    centring = (_gap_after(work, primal, dual) / state.gap) ** 2 if mu > 0 else 0.0
    least_mu = 0.1 * GAP_TOLERANCE * max(abs(state.cost), LEAST_COST) / count
    state.mu = max(mu * min(centring, 1.0 if state.warm else 0.3), least_mu)
    state.primal_length, state.dual_length = primal, dual
    solve(work, Task.AIM.value, Task.RECOVER.value)
    for _ in range(2):
        if step_error(work) <= 1e-8 + 1e-4 * state.violation:
            break
        solve(work, Task.FORWARD.value, Task.REFINE.value)
    state.primal_length, state.dual_length = _longest_step(work, min(max(0.995, 1 - mu), 0.9999))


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

"""One iteration: Mehrotra's predictor and corrector, then Gondzio's correctors.

The leading thread runs it. It shares out the regions' tasks, and solves the border itself.
"""

import math
from enum import IntEnum

from aropf.compute.arrays import Floats
from aropf.compute.jit import entry, expanded, kernel
from aropf.compute.teams import clock
from aropf.solver.coordinators.interior_point.kernels import factor, tasks, time_border
from aropf.solver.coordinators.interior_point.kernels.arrays import Work
from aropf.solver.coordinators.interior_point.kernels.assemble import add_terms
from aropf.solver.coordinators.interior_point.kernels.pairs import add_scaled, crossings
from aropf.solver.coordinators.interior_point.kernels.tasks import Task, share

# The gap is relative to the scaled cost, or to this if the cost is smaller.
LEAST_COST = 1e-3
LEAST_REGULARIZATION, LARGEST_REGULARIZATION = 1e-4, 1e12
# For this many iterations after an inertia correction, μ stays above a share of the residuals.
SAFEGUARD_ITERATIONS, SAFEGUARD_MU = 5, 0.1
# Extra solves on one factorization, and how much longer a step each corrector aims for.
COLD_CORRECTORS, WARM_CORRECTORS, ASPIRATION, REFINEMENTS = 1, 2, 0.5, 2
# A step may be so many times longer than the boundary allows, if it overruns so few of the pairs.
OVERSTEPS, MOST_OVERRUN = (1.2, 1.5, 2.0, 3.0, 4.0), 0.003
# Not so in a cold start's first steps, while its violation is more than this for each pair. One
# that is overrun there is left on its limit far from the answer, which in a small network often
# leads to a dearer local optimum.
OVERSTEP_VIOLATION = 0.01
# Below this violation, the curvature of the flows is all that a long step leaves of it.
SECOND_ORDER_VIOLATION = 1e-2
# The places in `Team.seconds`, after those of the tasks.
BORDER_FACTOR, BORDER_SOLVE = len(Task), len(Task) + 1


class Command(IntEnum):
    EVALUATE = 0
    ITERATE = 1
    SERVE = 2
    # Factors, and leaves the Newton step towards μ = 0 without taking it.
    PREDICT = 3


@entry(allocates=False)
def run(work: Work, command: int, thread: int) -> bool:
    """Runs a command, and says if it could. As the only entry, it has everything compiled once."""
    if command == Command.SERVE:
        tasks.serve(work, thread)
        return True
    if command != Command.EVALUATE:
        if not _factor_with_right_inertia(work):
            return False
        _predict(work)
        if command == Command.PREDICT:
            return True
        _find_step(work)
        share(work, Task.MOVE.value)
        links = slice(len(work.system.x) - len(work.time_border.links), len(work.system.x))
        add_scaled(work.system.x[links], work.state[0].dual_length, work.system.step[links])
    _evaluate(work)
    return True


@expanded
def _factor_with_right_inertia(work: Work) -> bool:
    """Factors, with concave losses dropped and a growing diagonal until the inertia is right."""
    state = work.state[0]
    while not _factor(work):
        if state.regularization > 0:
            state.regularization *= 8
        else:
            state.regularization = max(state.last_regularization / 3, LEAST_REGULARIZATION)
        if state.regularization > LARGEST_REGULARIZATION:
            state.regularization = 0.0
            return False
        _evaluate(work)
    state.safeguard -= 1
    if state.regularization > 0:
        state.last_regularization, state.regularization = state.regularization, 0.0
        state.safeguard = SAFEGUARD_ITERATIONS
    return True


@expanded
def _predict(work: Work) -> None:
    state = work.state[0]
    lengths = state.primal_length, state.dual_length
    state.mu = state.primal_length = state.dual_length = 0.0
    _solve(work, Task.TARGET.value, Task.RECOVER.value)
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
    _solve(work, Task.TARGET.value, Task.RECOVER.value)
    _correct_centrality(work, fraction)
    is_near = state.violation < SECOND_ORDER_VIOLATION and state.final_mu == 0
    state.second_order = is_near and _longest_step(work, fraction)[0] > 0.9
    for _ in range(REFINEMENTS):
        error, state.second_order = _step_error(work), 0.0
        if error <= 1e-8 + 1e-4 * state.violation:
            break
        _solve(work, Task.FORWARD.value, Task.REFINE.value)
    _choose_lengths(work, fraction)


@kernel
def _choose_lengths(work: Work, fraction: float) -> None:
    state, pairs = work.state[0], work.pairs
    primal, dual = _longest_step(work, fraction)
    if state.warm or state.violation <= OVERSTEP_VIOLATION * len(pairs.s):
        primal, dual = _overstep(pairs.s, pairs.ds, primal), _overstep(pairs.z, pairs.dz, dual)
    state.primal_length, state.dual_length = primal, dual
    length = min(state.primal_length, state.dual_length)
    state.inside_mu = length * state.mu + (1 - length) * state.gap / max(len(pairs.s), 1)
    state.least_share = 0.999 * (1 - fraction)


@kernel
def _overstep(values: Floats, steps: Floats, length: float) -> float:
    """Returns a longer step if it overruns only a few pairs, which must not hold back thousands."""
    longest = length
    for times in OVERSTEPS:
        trial = min(times * length, 1.0)
        if longest == 1.0 or crossings(values, steps, trial) > 1 + MOST_OVERRUN * len(values):
            break
        longest = trial
    return longest


@kernel
def _next_mu(work: Work, last_length: float) -> float:
    """Returns the target for each s · z, from how far the predictor could go."""
    state, count = work.state[0], len(work.pairs.s)
    if count == 0:
        return 0.0
    mu = state.gap / count
    centring = (_gap_after(work, state.primal_length, state.dual_length) / state.gap) ** 3
    target = mu * min(centring, 1.0)
    if state.safeguard > 0:
        # Where the problem is not convex, a μ that outruns the residuals jams the iterate
        # against its limits, and it then creeps for hundreds of iterations.
        residual = max(state.violation, state.dual_residual / (1 + state.largest_multiplier))
        target = max(target, min(mu * (1 - last_length / 2), SAFEGUARD_MU * residual))
    return max(target, 0.5 * state.gap_tolerance * max(abs(state.cost), LEAST_COST) / count)


@expanded
def _correct_centrality(work: Work, fraction: float) -> None:
    """Applies Gondzio's correctors: further solves that centre the pairs that block the step."""
    state = work.state[0]
    primal, dual = _longest_step(work, fraction)
    for _ in range(WARM_CORRECTORS if state.warm else COLD_CORRECTORS):
        if min(primal, dual) > (0.99 if state.warm else 0.9):
            break
        state.primal_length = min(primal + ASPIRATION, 1.0)
        state.dual_length = min(dual + ASPIRATION, 1.0)
        _solve(work, Task.RECENTRE.value, Task.RECOVER.value)
        new_primal, new_dual = _longest_step(work, fraction)
        if new_primal * new_dual < 0.9 * primal * dual:
            _solve(work, Task.RESTORE.value, Task.RECOVER.value)
            break
        if new_primal + new_dual < primal + dual + 0.1 * ASPIRATION:
            break
        primal, dual = new_primal, new_dual


@kernel
def _longest_step(work: Work, fraction: float) -> tuple[float, float]:
    """Returns the primal and dual lengths that go at most `fraction` of the way to a bound."""
    s_fall = z_fall = fraction
    for part in range(len(work.totals)):
        totals = work.totals[part]
        s_fall, z_fall = max(s_fall, totals.s_fall), max(z_fall, totals.z_fall)
    return fraction / s_fall, fraction / z_fall


@kernel
def _gap_after(work: Work, primal: float, dual: float) -> float:
    gap = work.state[0].gap
    for part in range(len(work.totals)):
        totals = work.totals[part]
        gap += primal * totals.z_ds + dual * totals.s_dz + primal * dual * totals.ds_dz
    return gap


@expanded
def _evaluate(work: Work) -> None:
    """Assembles the system at the iterate, and measures that iterate into the state."""
    pattern, state = work.pattern, work.state[0]
    share(work, Task.ASSEMBLE.value)
    factor.gather_ghosts(pattern, work.system.residual)
    first, end = int(pattern.part_start[-2]), int(pattern.part_start[-1])
    if len(work.network.term_slot) > 0:
        # The parts have left their nodes unmeasured, since terms add to any of them.
        add_terms(work.network, work.system)
        first = 0
    tasks.measure_nodes(work.network, work.system, first, end, work.totals[-1])
    state.cost = state.constant_cost
    state.violation = time_border.measure(work.time_border, work.system)
    state.gap = state.dual_residual = state.largest_multiplier = 0.0
    for part in range(len(work.totals)):
        totals = work.totals[part]
        state.cost += totals.cost
        state.gap += totals.gap
        state.violation = max(state.violation, totals.violation)
        state.dual_residual = max(state.dual_residual, totals.dual_residual)
        state.largest_multiplier = max(state.largest_multiplier, totals.largest_multiplier)


@expanded
def _factor(work: Work) -> bool:
    """Factors the system, and says whether it has two negative pivots for each node."""
    time_border.choose(work.time_border, work.system, work.state[0].heavy_share)
    share(work, Task.FACTOR.value)
    started = clock()
    negatives = factor.factor_border(work.pattern, work.system)
    # A period may curve down where its links hold it, and S then has a negative pivot for that.
    negatives -= time_border.factor(work.time_border)
    work.team.seconds[BORDER_FACTOR] += clock() - started
    for part in range(len(work.totals)):
        negatives += work.totals[part].negative_pivots
    nodes = work.pattern.part_start[-1] - len(work.pattern.ghost)
    return not math.isnan(negatives) and negatives == 2 * nodes


@expanded
def _solve(work: Work, start: int, finish: int) -> None:
    """Solves once: forward through the regions, across the borders, and back through them."""
    border, is_linked = work.time_border, len(work.time_border.links) > 0
    share(work, start)
    if is_linked and start != Task.FORWARD:
        time_border.start_light(border, work.system)
        share(work, Task.END_START.value)
    started = clock()
    factor.solve_border(work.pattern, work.system)
    time_border.solve(border, work.system)
    work.team.seconds[BORDER_SOLVE] += clock() - started
    share(work, finish)
    if is_linked:
        time_border.finish_light(border, work.system)
        share(work, Task.END_RECOVERY.value)


@expanded
def _step_error(work: Work) -> float:
    """Returns the largest entry of right side − matrix · step, which it leaves for a solve."""
    pattern = work.pattern
    share(work, Task.FIND_ERROR.value)
    factor.gather_ghosts(pattern, work.system.work)
    first, end = int(pattern.part_start[-2]), int(pattern.part_start[-1])
    error = tasks.largest_entry(work.system.work, first, end)
    for part in range(len(work.totals)):
        error = max(error, work.totals[part].solve_error)
    return error

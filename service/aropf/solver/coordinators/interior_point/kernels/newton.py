"""The Newton system as a whole: each function has the parts do their share, then joins them."""

import math

from aropf.compute.jit import expanded
from aropf.compute.teams import clock
from aropf.solver.coordinators.interior_point.kernels.arrays import Work
from aropf.solver.coordinators.interior_point.kernels.factor import (
    factor_border,
    gather_ghosts,
    solve_border,
)
from aropf.solver.coordinators.interior_point.kernels.tasks import (
    Task,
    largest_entry,
    measure_nodes,
)
from aropf.solver.coordinators.interior_point.kernels.team import share
from aropf.solver.coordinators.interior_point.kernels.terms import assemble_terms

# The places in `Team.seconds`, after those of the tasks.
BORDER_FACTOR, BORDER_SOLVE = len(Task), len(Task) + 1


@expanded
def evaluate(work: Work) -> None:
    """Assembles the system at the iterate, and measures that iterate into the state."""
    pattern, state = work.pattern, work.state[0]
    share(work, Task.ASSEMBLE.value)
    gather_ghosts(pattern, work.system.residual)
    first, end = int(pattern.part_start[-2]), int(pattern.part_start[-1])
    if len(work.grid.term_slot) > 0:
        # The parts have left their nodes unmeasured, since terms add to any of them.
        assemble_terms(work.grid, work.system)
        first = 0
    measure_nodes(work.grid, work.system, first, end, work.tally[-1])
    state.cost = state.constant_cost
    state.gap = state.violation = state.dual_residual = state.largest_price = 0.0
    for part in range(len(work.tally)):
        tally = work.tally[part]
        state.cost += tally.cost
        state.gap += tally.gap
        state.violation = max(state.violation, tally.violation)
        state.dual_residual = max(state.dual_residual, tally.dual_residual)
        state.largest_price = max(state.largest_price, tally.largest_price)


@expanded
def factor(work: Work) -> bool:
    """Factors the system, and says whether it has two negative pivots for each node."""
    share(work, Task.FACTOR.value)
    started = clock()
    negatives = factor_border(work.pattern, work.system)
    work.team.seconds[BORDER_FACTOR] += clock() - started
    for part in range(len(work.tally)):
        negatives += work.tally[part].negative_pivots
    nodes = work.pattern.part_start[-1] - len(work.pattern.ghost)
    return not math.isnan(negatives) and negatives == 2 * nodes


@expanded
def solve(work: Work, start: int, finish: int) -> None:
    """One solve: forward through the regions, across the border, and back through the regions."""
    share(work, start)
    started = clock()
    solve_border(work.pattern, work.system)
    work.team.seconds[BORDER_SOLVE] += clock() - started
    share(work, finish)


@expanded
def step_error(work: Work) -> float:
    """The largest entry of right side − matrix · step, which is left in `work` for a solve."""
    pattern = work.pattern
    share(work, Task.FIND_ERROR.value)
    gather_ghosts(pattern, work.system.work)
    error = largest_entry(
        work.system.work, int(pattern.part_start[-2]), int(pattern.part_start[-1])
    )
    for part in range(len(work.tally)):
        error = max(error, work.tally[part].solve_error)
    return error

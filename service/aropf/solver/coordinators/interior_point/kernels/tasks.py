"""The tasks of an iteration, as each part does them for itself. Parts share no writable data."""

from enum import IntEnum

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import lanes, larger, load, magnitude
from aropf.solver.coordinators.interior_point.kernels.arrays import Grid, System, Work
from aropf.solver.coordinators.interior_point.kernels.assemble import (
    assemble_bounds,
    assemble_branches,
    assemble_controls,
    assemble_nodes,
    inject,
    injected_value,
    regularise,
    start_vectors,
    subtract_bends,
)
from aropf.solver.coordinators.interior_point.kernels.blocks import add_lanes, largest_lane, zeros
from aropf.solver.coordinators.interior_point.kernels.factor import (
    backward,
    factor_part,
    forward,
    solve_error,
)
from aropf.solver.coordinators.interior_point.kernels.pairs import (
    add_scaled,
    aim,
    condense,
    largest,
    measure_pairs,
    move_pairs,
    recentre,
    recover_multipliers,
    recover_slacks,
    set_scaled,
    weigh,
)


class Task(IntEnum):
    MOVE = 0
    ASSEMBLE = 1
    FACTOR = 2
    # Each of these three sets the targets its own way, and starts a solve for them.
    AIM = 3
    RECENTRE = 4
    RESTORE = 5
    RECOVER = 6
    # Iterative refinement: find the error and start a solve for it; add that solution to the step.
    FIND_ERROR = 7
    FORWARD = 8
    REFINE = 9


@kernel
def run_task(work: Work, task: int, part: int) -> None:
    pattern, grid, rows = work.pattern, work.grid, work.inequalities
    pairs, system = work.pairs, work.system
    state, tally = work.state[0], work.tally[part]
    first, shared = int(pattern.part_start[part]), int(pattern.shared_start[part])
    end, offset = int(pattern.part_start[part + 1]), 2 * len(grid.demand)
    nodes = slice(4 * first, 4 * end)
    controls = slice(offset + grid.control_start[part], offset + grid.control_start[part + 1])
    own = slice(rows.start[part], rows.start[part + 1])

    if task == Task.MOVE:
        primal, dual = state.primal_length, state.dual_length
        for slot in range(first, end):
            add_lanes(system.x, slot, load(system.step, slot) * lanes(primal, primal, dual, dual))
        add_scaled(system.x[controls], primal, system.step[controls])
        move_pairs(rows, pairs, part, state)
    elif task == Task.ASSEMBLE:
        weigh(rows, pairs, part)
        start_vectors(grid, system, nodes.start, nodes.stop)
        start_vectors(grid, system, controls.start, controls.stop)
        if state.regularisation > 0:
            regularise(grid, system, first, end, state.regularisation)
        assemble_bounds(rows, pairs, system, part)
        assemble_nodes(pattern, grid, system, part)
        assemble_branches(pattern, grid, rows, pairs, system, part, state.regularisation > 0)
        tally.cost = assemble_controls(grid, system, part)
        measure_pairs(rows, pairs, part, tally)
        tally.dual_residual = _largest_where(grid.free[controls], system.residual[controls])
        tally.largest_price = largest(pairs.z[own.start : rows.excess_start[part]])
        if len(grid.term_slot) == 0:
            measure_nodes(grid, system, first, shared, tally)
    elif task == Task.FACTOR:
        tally.negative_pivots = factor_part(pattern, system, part)
    elif task in (Task.AIM, Task.RECENTRE, Task.RESTORE):
        if task == Task.AIM:
            aim(pairs, own, state.mu, state.primal_length * state.dual_length)
        elif task == Task.RECENTRE:
            recentre(pairs, own, state.mu, state.primal_length, state.dual_length)
        else:
            set_scaled(pairs.target[own], 1.0, pairs.previous_target[own])
        set_scaled(system.right_side[nodes], -1.0, system.residual[nodes])
        set_scaled(system.right_side[controls], -1.0, system.residual[controls])
        condense(rows, pairs, system.right_side, part)
        _condense_controls(grid, system, part)
        set_scaled(system.work[nodes], 1.0, system.right_side[nodes])
        forward(pattern, system, first, shared)
    elif task == Task.FIND_ERROR:
        if state.bending:
            subtract_bends(pattern, grid, system, part)
        solve_error(pattern, system, part)
        tally.solve_error = largest_entry(system.work, first, shared)
    elif task == Task.FORWARD:
        forward(pattern, system, first, shared)
    else:
        backward(pattern, system, first, shared)
        if task == Task.RECOVER:
            set_scaled(system.step[nodes], 1.0, system.work[nodes])
        else:
            add_scaled(system.step[nodes], 1.0, system.work[nodes])
        _recover_controls(grid, system, part)
        recover_multipliers(rows, pairs, system.step, part)
        recover_slacks(pairs, own, tally)


@kernel
def measure_nodes(grid: Grid, system: System, first: int, end: int, tally: np.void) -> None:
    """Takes these slots' balances, dual residuals and prices into the tally."""
    on_prices = lanes(0.0, 0.0, 1.0, 1.0)
    balance = dual = price = zeros()
    for slot in range(first, end):
        residual = magnitude(load(system.residual, slot))
        balance = larger(residual * on_prices, balance)
        dual = larger(residual * load(grid.free, slot), dual)
        price = larger(magnitude(load(system.x, slot)) * on_prices, price)
    tally["violation"] = max(tally["violation"], largest_lane(balance))
    tally["dual_residual"] = max(tally["dual_residual"], largest_lane(dual))
    tally["largest_price"] = max(tally["largest_price"], largest_lane(price))


@kernel
def largest_entry(vector: Floats, first: int, end: int) -> float:
    top = zeros()
    for slot in range(first, end):
        top = larger(magnitude(load(vector, slot)), top)
    return largest_lane(top)


@inlined
def _largest_where(mask: Floats, values: Floats) -> float:
    top = 0.0
    for k in range(len(mask)):
        top = max(top, mask[k] * abs(values[k]))
    return top


@kernel
def _condense_controls(grid: Grid, system: System, part: int) -> None:
    offset = 2 * len(grid.demand)
    for j in range(grid.control_start[part], grid.control_start[part + 1]):
        amount = system.right_side[offset + j] / system.curvature[offset + j]
        inject(grid, system.right_side, j, amount)


@kernel
def _recover_controls(grid: Grid, system: System, part: int) -> None:
    offset = 2 * len(grid.demand)
    for j in range(grid.control_start[part], grid.control_start[part + 1]):
        force = system.right_side[offset + j] + injected_value(grid, system.step, j)
        system.step[offset + j] = force / system.curvature[offset + j]

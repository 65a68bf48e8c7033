"""The tasks of an iteration, which threads take part by part. Parts share no writable data."""

from enum import IntEnum

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.jit import expanded, inlined, kernel
from aropf.compute.lanes import lanes, larger, load, magnitude
from aropf.compute.teams import STOP, TASK, await_parts, await_post, claim, clock, finish, post
from aropf.solver.coordinators.interior_point.kernels import assemble, factor, time_border
from aropf.solver.coordinators.interior_point.kernels.arrays import NetworkArrays, System, Work
from aropf.solver.coordinators.interior_point.kernels.blocks import add_lanes, largest_lane, zeros
from aropf.solver.coordinators.interior_point.kernels.pairs import (
    add_scaled,
    condense,
    largest,
    measure_pairs,
    move_pairs,
    recentre,
    recover_multipliers,
    recover_slacks,
    set_scaled,
    set_targets,
    set_weights,
)


class Task(IntEnum):
    MOVE = 0
    ASSEMBLE = 1
    FACTOR = 2
    # Each of these three sets the targets its own way, and starts a solve for them.
    TARGET = 3
    RECENTRE = 4
    RESTORE = 5
    RECOVER = 6
    # Iterative refinement: find the error and start a solve for it; add that solution to the step.
    FIND_ERROR = 7
    FORWARD = 8
    REFINE = 9
    # With links, the leader has work to do before the end of a start, and of a recovery.
    END_START = 10
    END_RECOVERY = 11


@kernel
def run_task(work: Work, task: int, part: int) -> None:
    pattern, network, rows = work.pattern, work.network, work.inequalities
    pairs, system = work.pairs, work.system
    state, totals = work.state[0], work.totals[part]
    first, shared = int(pattern.part_start[part]), int(pattern.shared_start[part])
    end, offset = int(pattern.part_start[part + 1]), 2 * len(network.demand)
    nodes = slice(4 * first, 4 * end)
    variable_start = network.variable_start
    variables = slice(offset + variable_start[part], offset + variable_start[part + 1])
    own, border = slice(rows.start[part], rows.start[part + 1]), work.time_border
    is_linked = part < len(border.periods) - 1

    if task == Task.MOVE:
        primal, dual = state.primal_length, state.dual_length
        for slot in range(first, end):
            add_lanes(system.x, slot, load(system.step, slot) * lanes(primal, primal, dual, dual))
        add_scaled(system.x[variables], primal, system.step[variables])
        move_pairs(rows, pairs, part, state)
    elif task == Task.ASSEMBLE:
        set_weights(rows, pairs, part)
        assemble.reset_vectors(network, system, nodes.start, nodes.stop)
        assemble.reset_vectors(network, system, variables.start, variables.stop)
        is_corrected = state.regularization > 0
        if is_corrected:
            assemble.regularize(network, system, first, end, state.regularization)
        assemble.add_bounds(rows, pairs, system, part)
        if is_linked:
            time_border.add_multipliers(border, system, part)
        assemble.add_nodes(pattern, network, system, part)
        assemble.add_branches(pattern, network, rows, pairs, system, part, is_corrected)
        totals.cost = assemble.add_variables(network, system, part)
        measure_pairs(rows, pairs, part, totals)
        totals.dual_residual = _largest_where(network.free[variables], system.residual[variables])
        totals.largest_multiplier = largest(pairs.z[own.start : rows.excess_start[part]])
        if len(network.term_slot) == 0:
            measure_nodes(network, system, first, shared, totals)
    elif task == Task.FACTOR:
        totals.negative_pivots = factor.factor_part(pattern, system, part)
        if is_linked:
            time_border.eliminate(pattern, network, system, border, part)
    elif task in (Task.TARGET, Task.RECENTRE, Task.RESTORE):
        if task == Task.TARGET:
            set_targets(pairs, own, state.mu, state.primal_length * state.dual_length)
        elif task == Task.RECENTRE:
            recentre(pairs, own, state.mu, state.primal_length, state.dual_length)
        else:
            set_scaled(pairs.target[own], 1.0, pairs.previous_target[own])
        set_scaled(system.right_side[nodes], -1.0, system.residual[nodes])
        set_scaled(system.right_side[variables], -1.0, system.residual[variables])
        condense(rows, pairs, system.right_side, part)
    elif task == Task.FIND_ERROR:
        if state.second_order:
            assemble.add_second_order(pattern, network, system, part)
        factor.solve_error(pattern, system, part)
        totals.solve_error = largest_entry(system.work, first, shared)
    elif task in (Task.RECOVER, Task.REFINE):
        if is_linked:
            time_border.correct(border, system, part)
            time_border.push(network, system, border, part)
        factor.backward(pattern, system, first, shared)
        if task == Task.RECOVER:
            set_scaled(system.step[nodes], 1.0, system.work[nodes])
        else:
            add_scaled(system.step[nodes], 1.0, system.work[nodes])
        _recover_variables(network, system, part)

    ends_start = task == Task.END_START or (Task.TARGET <= task <= Task.RESTORE and not is_linked)
    if ends_start:
        _condense_variables(network, system, part)
        if is_linked:
            time_border.push(network, system, border, part)
        set_scaled(system.work[nodes], 1.0, system.right_side[nodes])
    if ends_start or task == Task.FORWARD:
        factor.forward(pattern, system, first, shared)
        if is_linked:
            time_border.project(border, system, part)
    if task == Task.END_RECOVERY or (task in (Task.RECOVER, Task.REFINE) and not is_linked):
        recover_multipliers(rows, pairs, system.step, part)
        recover_slacks(pairs, own, totals)


@kernel
def measure_nodes(
    network: NetworkArrays, system: System, first: int, end: int, totals: np.void
) -> None:
    """Takes these slots' balances, dual residuals and multipliers into the totals."""
    on_multipliers = lanes(0.0, 0.0, 1.0, 1.0)
    balance = dual = multiplier = zeros()
    for slot in range(first, end):
        residual = magnitude(load(system.residual, slot))
        balance = larger(residual * on_multipliers, balance)
        dual = larger(residual * load(network.free, slot), dual)
        multiplier = larger(magnitude(load(system.x, slot)) * on_multipliers, multiplier)
    totals["violation"] = max(totals["violation"], largest_lane(balance))
    totals["dual_residual"] = max(totals["dual_residual"], largest_lane(dual))
    totals["largest_multiplier"] = max(totals["largest_multiplier"], largest_lane(multiplier))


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
def _condense_variables(network: NetworkArrays, system: System, part: int) -> None:
    offset = 2 * len(network.demand)
    for j in range(network.variable_start[part], network.variable_start[part + 1]):
        amount = system.right_side[offset + j] / system.curvature[offset + j]
        assemble.inject(network, system.right_side, j, amount)


@kernel
def _recover_variables(network: NetworkArrays, system: System, part: int) -> None:
    offset = 2 * len(network.demand)
    for j in range(network.variable_start[part], network.variable_start[part + 1]):
        numerator = system.right_side[offset + j] + assemble.column_product(network, system.step, j)
        system.step[offset + j] = numerator / system.curvature[offset + j]


@kernel
def share(work: Work, task: int) -> None:
    """Has every part do `task`, and returns when all have."""
    started = clock()
    post(work.team, task)
    _take_parts(work, 0)
    await_parts(work.team)
    work.team.seconds[task] += clock() - started


@expanded
def serve(work: Work, thread: int) -> None:
    """Works on whatever the leader posts, until the team is stopped."""
    seen = await_post(work.team, 0)
    while seen != STOP:
        _take_parts(work, thread)
        seen = await_post(work.team, seen)


@expanded
def _take_parts(work: Work, thread: int) -> None:
    team = work.team
    for part in team.preference[thread]:
        if claim(team, part):
            # Read after the claim: a late thread may have claimed a part of the next task.
            run_task(work, team.counters[TASK], part)
            finish(team)

"""The kernels' entry points from Python."""

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.compute.jit import entry
from aropf.compute.lanes import load, store
from aropf.compute.teams import atomic_add, clock
from aropf.powerflow.kernels.adjoint import adjoint, linearise
from aropf.powerflow.kernels.arrays import (
    CONTINGENCY,
    COUNTS,
    EXCESS,
    OUTCOME,
    SOLVED,
    Limits,
    Outages,
    PowerFlowArrays,
    ScreeningResults,
    State,
    WarmStarts,
)
from aropf.powerflow.kernels.blocks import copy, fill
from aropf.powerflow.kernels.contingency import save_warm_start, solve_outage
from aropf.powerflow.kernels.equations import mismatch
from aropf.powerflow.kernels.factor import refactor
from aropf.powerflow.kernels.monitor import cause_of, monitor, read
from aropf.powerflow.kernels.newton import newton


@entry(allocates=False)
def find_state(
    grid: PowerFlowArrays, state: State, tolerance: float, most_steps: int
) -> tuple[bool, int]:
    return newton(grid, state, tolerance, most_steps)


@entry(allocates=False)
def factor_base(grid: PowerFlowArrays, state: State) -> None:
    """Factors the base case's Jacobian, and leaves in its `x` what each bus injects."""
    mismatch(grid.pattern, grid.nodes.current, state.balance, state.factors.x)
    for bus in range(len(state.factors.x)):
        store(state.factors.x, bus, load(state.balance.scheduled, bus) - load(state.factors.x, bus))
    fill(state.factors.stale, True)
    refactor(grid.pattern, grid.nodes, state.balance, state.factors)
    fill(state.factors.changed, False)


@entry(allocates=False)
def screen(
    grid: PowerFlowArrays,
    outages: Outages,
    limits: Limits,
    base: State,
    state: State,
    warm: WarmStarts,
    results: ScreeningResults,
    queue: Ints,
    taken: Ints,
    seconds: float,
) -> None:
    """Solves contingencies from a queue that threads share, while it has time and room."""
    until = clock() + seconds
    while results.filled[0] + len(limits.bound) < len(results.readings):
        turn = atomic_add(taken, 0, 1)
        if turn >= len(queue):
            return
        which = queue[turn]
        summary = results.summaries[which]
        solve_outage(grid, outages, which, base, state, warm, summary, limits.imbalance)
        save_warm_start(grid, base, state, warm, which)
        if summary[OUTCOME] == SOLVED:
            monitor(grid.lines, limits, state, which, results)
        if clock() > until:
            return


@entry(allocates=False)
def read_limits(
    grid: PowerFlowArrays,
    outages: Outages,
    limits: Limits,
    base: State,
    state: State,
    warm: WarmStarts,
    which: int,
    summary: Floats,
    asked: Ints,
    readings: Floats,
    probed: Ints,
    at_probed: Floats,
    at_terminals: Floats,
) -> None:
    """Reads the limits `asked` after a contingency, and leaves `state` there.

    Unless `at_probed` is empty, it gets each reading's slopes at the `probed` buses, and
    `at_terminals` those at the terminals of what was lost, as far as it has room. A limit that is
    exempt or not monitored has an excess of −∞.
    """
    solve_outage(grid, outages, which, base, state, warm, summary, limits.imbalance)
    if len(at_probed):
        linearise(grid, state)
    slopes, outage = state.factors.kept_step, state.outage
    for pair in range(len(asked)):
        read(grid.lines, limits, state, asked[pair], readings[pair])
        readings[pair, CONTINGENCY] = which
        if cause_of(limits, which, asked[pair]) != COUNTS:
            readings[pair, EXCESS] = -np.inf
        if len(at_probed):
            adjoint(grid, limits, state, readings[pair], slopes)
            for place in range(len(probed)):
                copy(slopes[probed[place]], at_probed[pair, place])
            for terminal in range(min(outage.terminal_count[0], at_terminals.shape[1])):
                copy(slopes[outage.terminal_bus[terminal]], at_terminals[pair, terminal])


@entry(allocates=True)
def bridging_entries(start: Ints, column: Ints, links: Ints) -> Flags:
    """Finds the bridges, by Tarjan's search. It marks one of each bridge's two matrix entries."""
    count = len(start) - 1
    is_bridge = np.zeros(len(column), np.bool_)
    found, lowest = np.zeros(count, np.int64), np.zeros(count, np.int64)
    path, following = np.zeros(count, np.int64), np.zeros(count, np.int64)
    seen = 0
    for first in range(count):
        depth, path[0] = (-1 if found[first] else 0), first
        while depth >= 0:
            bus = path[depth]
            if not found[bus]:
                seen += 1
                found[bus], lowest[bus], following[bus] = seen, seen, start[bus]
            above = path[depth - 1] if depth else -1
            if following[bus] == start[bus + 1]:
                depth -= 1
                if above >= 0:
                    lowest[above] = min(lowest[above], lowest[bus])
                    is_bridge[following[above] - 1] = lowest[bus] > found[above]
                continue
            place = following[bus]
            other, following[bus] = column[place], place + 1
            if links[place] > 0 and not found[other]:
                depth += 1
                path[depth] = other
            elif links[place] > (other == above):
                lowest[bus] = min(lowest[bus], found[other])
    return is_bridge

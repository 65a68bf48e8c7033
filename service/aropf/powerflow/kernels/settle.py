"""The state after one contingency: the fast way first, and the sure ways after it."""

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.powerflow.kernels.arrays import (
    AT_Q_MAX,
    AT_Q_MIN,
    DEAD,
    DEGREE,
    HOLDS,
    LOST_BUSES,
    MISMATCH_PU,
    NO_STEADY_STATE,
    OUTCOME,
    SHORT_OF_RESERVE,
    SHORTFALL,
    SOLVED,
    VIOLATION_PU,
    Grid,
    Memory,
    Outages,
    State,
    signed,
)
from aropf.powerflow.kernels.blocks import copy
from aropf.powerflow.kernels.equations import respond
from aropf.powerflow.kernels.newton import chord, evaluate, newton
from aropf.powerflow.kernels.outage import put_back, set_degree, take_out

_NEWTON_STEPS, _STEPS_A_DEGREE = 50, 25
# An outage is taken out by halves, down to this share of it.
_FINEST_DEGREE = 1 / 32
_WARM, _FAST, _DAMPED, _BY_DEGREES = range(4)


@kernel
def settle(
    grid: Grid,
    outages: Outages,
    which: int,
    base: State,
    state: State,
    memory: Memory,
    ending: Floats,
) -> None:
    """Leaves `state` after the outage, or after as much of it as has a steady state."""
    slot, foreseen = memory.slot[which], 0.0
    for way in range(_WARM if slot >= 0 and memory.filled[slot] else _FAST, _BY_DEGREES + 1):
        put_back(grid, base, state)
        take_out(grid, outages, which, state, ending)
        if way == _WARM:
            _recall(grid, memory, slot, state)
        if way == _BY_DEGREES:
            respond(grid.units, state.balance, state.response)
            foreseen = _shortfall(state)
            _by_degrees(grid, state)
        elif way == _DAMPED:
            if newton(grid, state, MISMATCH_PU, signed(_NEWTON_STEPS))[0]:
                break
        elif chord(grid, base, state, way == _FAST and ending[LOST_BUSES] == 0):
            break
    # Without a state the losses are unknown, but what is lost may be more than all reserve.
    is_foreseen = state.damage.degree[0] < 1 and abs(foreseen) > VIOLATION_PU
    shortfall = foreseen if is_foreseen else _shortfall(state)
    ending[DEGREE], ending[SHORTFALL] = state.damage.degree[0], shortfall
    if abs(shortfall) > VIOLATION_PU:
        ending[OUTCOME] = SHORT_OF_RESERVE
    else:
        ending[OUTCOME] = SOLVED if ending[DEGREE] == 1 else NO_STEADY_STATE


@inlined
def _shortfall(state: State) -> float:
    """The largest in any island that the outage touches."""
    largest, shortfall = 0.0, state.response.shortfall
    for island in range(len(shortfall)):
        counts = state.damage.touched_island[island] and state.balance.root[island] >= 0
        if counts and abs(shortfall[island]) > abs(largest):
            largest = shortfall[island]
    return largest


@kernel
def _by_degrees(grid: Grid, state: State) -> None:
    """Follows the state from before the outage, for as far as it exists."""
    damage, balance, total = state.damage, state.balance, state.response.total
    for island in range(len(total)):
        total[island] = 0.0
    reached, stride, found = 0.0, 0.5, True
    while reached < 1 and stride >= _FINEST_DEGREE:
        if found:
            copy(balance.voltage, damage.last_voltage)
            copy(balance.mode, damage.last_mode)
            copy(total, damage.last_total)
        set_degree(state, min(1.0, reached + stride))
        found = newton(grid, state, MISMATCH_PU, signed(_STEPS_A_DEGREE))[0]
        if found:
            reached = damage.degree[0]
        else:
            stride = (damage.degree[0] - reached) / 2
            copy(damage.last_voltage, balance.voltage)
            copy(damage.last_mode, balance.mode)
            copy(damage.last_total, total)
            for island in range(len(total)):
                state.response.delta[island] = 0.0
    set_degree(state, reached)
    evaluate(grid, state)


@inlined
def _recall(grid: Grid, memory: Memory, slot: int, state: State) -> None:
    balance = state.balance
    for bus in range(len(balance.voltage)):
        balance.voltage[bus] += balance.voltage[bus] * memory.change[slot, bus]
    for plant in range(len(grid.plants.bus)):
        bus, mode = grid.plants.bus[plant], memory.mode[slot, plant]
        is_limited = (mode == AT_Q_MAX and balance.q_max[plant] < np.inf) or (
            mode == AT_Q_MIN and balance.q_min[plant] > -np.inf
        )
        if is_limited and balance.mode[bus] == HOLDS:
            balance.mode[bus], state.factors.stale[bus] = mode, True
    copy(memory.total[slot], state.response.total)


@kernel
def remember(grid: Grid, base: State, state: State, memory: Memory, which: int) -> None:
    slot = memory.slot[which]
    if slot < 0:
        return
    memory.filled[slot] = state.damage.degree[0] == 1
    balance, before = state.balance, base.balance.voltage
    for bus in range(len(before)):
        old, is_live = before[bus], balance.mode[bus] != DEAD
        scale = 1 / (old.real**2 + old.imag**2) if is_live else 0.0
        change = (balance.voltage[bus] - old) * old.conjugate()
        memory.change[slot, bus] = complex(change.real * scale, change.imag * scale)
    for plant in range(len(grid.plants.bus)):
        memory.mode[slot, plant] = balance.mode[grid.plants.bus[plant]]
    copy(state.response.total, memory.total[slot])

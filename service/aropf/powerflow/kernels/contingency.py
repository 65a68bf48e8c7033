"""Solves one contingency: by the chord method, or else damped Newton, or else continuation."""

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.powerflow.kernels.arrays import (
    AT_Q_MAX,
    AT_Q_MIN,
    CONTINUATION,
    DEAD,
    LOST_BUSES,
    MISMATCH_PU,
    NO_STEADY_STATE,
    OUTCOME,
    PV,
    REMOTE,
    SHORT_OF_RESERVE,
    SHORTFALL,
    SOLVED,
    VIOLATION_PU,
    Outages,
    PowerFlowArrays,
    State,
    WarmStarts,
    signed,
)
from aropf.powerflow.kernels.blocks import copy
from aropf.powerflow.kernels.equations import respond
from aropf.powerflow.kernels.newton import chord, evaluate, newton
from aropf.powerflow.kernels.outage import put_back, set_continuation, take_out

_NEWTON_STEPS, _CONTINUATION_NEWTON_STEPS = 50, 25
# The continuation halves its stride down to this share of the outage.
_SHORTEST_STRIDE = 1 / 32
_WARM, _CHORD, _DAMPED, _CONTINUATION = range(4)


@kernel
def solve_outage(
    grid: PowerFlowArrays,
    outages: Outages,
    which: int,
    base: State,
    state: State,
    warm: WarmStarts,
    summary: Floats,
    imbalance: float,
) -> None:
    """Solves a contingency into `state`: all of it, or as much as has a steady state.

    It is short of reserve if more than `imbalance` is lacking.
    """
    slot, estimate = warm.slot[which], 0.0
    for method in range(_WARM if slot >= 0 and warm.filled[slot] else _CHORD, _CONTINUATION + 1):
        put_back(grid, base, state)
        take_out(grid, outages, which, state, summary)
        if method == _WARM:
            _load_warm_start(grid, warm, slot, state)
        if method == _CONTINUATION:
            respond(grid.units, state.balance, state.response)
            estimate = _shortfall(state)
            _by_continuation(grid, state)
        elif method == _DAMPED:
            if newton(grid, state, MISMATCH_PU, signed(_NEWTON_STEPS))[0]:
                break
        elif chord(grid, base, state, method == _CHORD and summary[LOST_BUSES] == 0):
            break
    # Without a state the losses are unknown, but what is lost may be more than all reserve.
    is_estimated = state.outage.continuation[0] < 1 and abs(estimate) > VIOLATION_PU
    shortfall = estimate if is_estimated else _shortfall(state)
    summary[CONTINUATION], summary[SHORTFALL] = state.outage.continuation[0], shortfall
    if abs(shortfall) > imbalance:
        summary[OUTCOME] = SHORT_OF_RESERVE
    else:
        summary[OUTCOME] = SOLVED if summary[CONTINUATION] == 1 else NO_STEADY_STATE


@inlined
def _shortfall(state: State) -> float:
    """Returns the largest shortfall of reserve in any island that the outage touches."""
    largest, shortfall = 0.0, state.response.shortfall
    for island in range(len(shortfall)):
        counts = state.outage.touched_island[island] and state.balance.root[island] >= 0
        if counts and abs(shortfall[island]) > abs(largest):
            largest = shortfall[island]
    return largest


@kernel
def _by_continuation(grid: PowerFlowArrays, state: State) -> None:
    """Follows the steady state from the base case towards the whole outage, as far as it exists."""
    outage, balance, total = state.outage, state.balance, state.response.total
    for island in range(len(total)):
        total[island] = 0.0
    reached, stride, found = 0.0, 0.5, True
    while reached < 1 and stride >= _SHORTEST_STRIDE:
        if found:
            copy(balance.voltage, outage.last_voltage)
            copy(balance.bus_type, outage.last_bus_type)
            copy(total, outage.last_total)
        set_continuation(state, min(1.0, reached + stride))
        found = newton(grid, state, MISMATCH_PU, signed(_CONTINUATION_NEWTON_STEPS))[0]
        if found:
            reached = outage.continuation[0]
        else:
            stride = (outage.continuation[0] - reached) / 2
            copy(outage.last_voltage, balance.voltage)
            copy(outage.last_bus_type, balance.bus_type)
            copy(outage.last_total, total)
            for island in range(len(total)):
                state.response.delta[island] = 0.0
    set_continuation(state, reached)
    evaluate(grid, state)


@inlined
def _load_warm_start(grid: PowerFlowArrays, warm: WarmStarts, slot: int, state: State) -> None:
    balance = state.balance
    for bus in range(len(balance.voltage)):
        balance.voltage[bus] += balance.voltage[bus] * warm.change[slot, bus]
    for plant in range(len(grid.plants.bus)):
        bus, bus_type = grid.plants.bus[plant], warm.bus_type[slot, plant]
        is_limited = (bus_type == AT_Q_MAX and balance.q_max[plant] < np.inf) or (
            bus_type == AT_Q_MIN and balance.q_min[plant] > -np.inf
        )
        is_free = balance.bus_type[bus] in (PV, REMOTE)
        if is_limited and is_free and not grid.plants.is_swing[plant]:
            balance.bus_type[bus], state.factors.stale[bus] = bus_type, True
    copy(warm.total[slot], state.response.total)


@kernel
def save_warm_start(
    grid: PowerFlowArrays, base: State, state: State, warm: WarmStarts, which: int
) -> None:
    slot = warm.slot[which]
    if slot < 0:
        return
    warm.filled[slot] = state.outage.continuation[0] == 1
    balance, before = state.balance, base.balance.voltage
    for bus in range(len(before)):
        old, is_live = before[bus], balance.bus_type[bus] != DEAD
        scale = 1 / (old.real**2 + old.imag**2) if is_live else 0.0
        change = (balance.voltage[bus] - old) * old.conjugate()
        warm.change[slot, bus] = complex(change.real * scale, change.imag * scale)
    for plant in range(len(grid.plants.bus)):
        warm.bus_type[slot, plant] = balance.bus_type[grid.plants.bus[plant]]
    copy(state.response.total, warm.total[slot])

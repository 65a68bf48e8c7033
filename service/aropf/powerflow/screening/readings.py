"""One contingency solved again, for the values of some limits and their slopes."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.powerflow.kernels import arrays
from aropf.powerflow.kernels.arrays import State, WarmStarts
from aropf.powerflow.kernels.entries import read_limits
from aropf.powerflow.screening.base_case import BaseCase

# About how much reactive power it takes to move a generator's voltage by one per unit.
REACTIVE_PER_VOLTAGE = 10.0
_USUAL_TERMINALS = 16


class OutageReadings(NamedTuple):
    """In per unit. Units are the generators, then the DC lines' from ends, then their to ends."""

    readings: Floats
    outcome: int
    continuation: float
    # (limits, 2, generators): of each limit's two values, by the P injected at its bus.
    by_p: Floats
    # (limits, 2, units): by the Q injected at its bus, and by its plant's set point.
    by_q: Floats
    by_setpoint: Floats
    # (limits, units, 4): both values' slopes by the P and the Q injected at its bus.
    at_units: Floats
    # The live terminals of what was lost, as in `OutageState`, with the slopes at their buses.
    at_terminals: Floats
    terminal_owner: Ints
    terminal_bus: Ints
    terminal_drawn: Complexes
    # By unit: it regulates, but its plant is at a limit.
    at_q_limit: Flags
    # By generator: it is tripped or cut off; it responds; it does, but is at a limit.
    lost: Flags
    responds: Flags
    saturated: Flags
    # α·Δ before any limit, and how far the bus that it regulates ends from its set point.
    p_asked: Floats
    voltage_change: Floats
    # (limits, 2, buses), if asked for: as `by_p`, at every bus.
    by_bus: Floats


def rotations(kind: Ints, value: Floats, size: Floats) -> Floats:
    """Returns 2 × 2 maps from each limit's (P, Q) or (v, 0) to the radial and tangential parts.

    The radial part is what the limit measures, and `size` is its present value.
    """
    p, q = value.T
    is_round = (kind == LimitKind.APPARENT_POWER) | (kind == LimitKind.CURRENT)
    angle = np.arctan2(q * is_round, np.where(kind == LimitKind.VOLTAGE_MIN, -p, p))
    cos, sin = np.cos(angle), np.sin(angle) * is_round
    rotation = np.stack([[cos, sin], [-sin, cos * is_round]]).transpose(2, 0, 1)
    current = kind == LimitKind.CURRENT
    rotation[current] *= (size[current] / np.maximum(np.hypot(p, q)[current], 1e-9))[:, None, None]
    return rotation


def read_outage(
    case: BaseCase,
    state: State,
    warm: WarmStarts,
    which: int,
    asked: Ints,
    with_slopes: bool,
    by_bus: bool = False,
    room: int = _USUAL_TERMINALS,
) -> OutageReadings:
    study, model, (balance, response, _, outage) = case.study, case.model, state
    units, nodes, sloped = study.grid.units, study.grid.nodes, len(asked) if with_slopes else 0
    summary, readings = np.zeros(arrays.SUMMARY_SIZE), np.empty((len(asked), arrays.READING_SIZE))
    probed = (
        np.append(units.bus, model.ordering.bus).astype(units.bus.dtype) if by_bus else units.bus
    )
    at_probed, at_terminals = np.empty((sloped, len(probed), 4)), np.empty((sloped, room, 4))
    fixed = study.grid, study.outages, study.limits, study.base, state, warm
    read_limits(*fixed, which, summary, asked, readings, probed, at_probed, at_terminals)
    if (count := int(outage.terminal_count[0])) > room and with_slopes:
        return read_outage(case, state, warm, which, asked, with_slopes, by_bus, count)

    bus_types = balance.bus_type[outage.terminal_bus[:count]]
    live = np.flatnonzero(bus_types != arrays.DEAD)
    if with_slopes:
        at_terminals = at_terminals[:, live]
        at_terminals[:, bus_types[live] == arrays.PV, 1::2] = 0.0
    owner = outage.terminal_owner[live]
    owner[owner < 0] = -1 - model.unit_row[-1 - owner[owner < 0]]

    each, count = model.unit, len(case.network.generators)
    generators, bus = each[:count], units.bus[each]
    is_local, is_remote = (balance.bus_type[bus] == kind for kind in (arrays.PV, arrays.REMOTE))
    setpoint = study.grid.plants.setpoint[units.plant[each]]
    gain = is_local + is_remote * arrays.REMOTE_GAIN * nodes.share[bus]
    slopes = at_probed[:, each].transpose(0, 2, 1)
    island = nodes.island[units.bus]
    responds = (response.weight > 0) & outage.touched_island[island]
    free = response.weight * response.delta[island]
    return OutageReadings(
        readings=readings,
        outcome=int(summary[arrays.OUTCOME]),
        continuation=float(summary[arrays.CONTINUATION]),
        by_p=slopes[:, 0::2, :count],
        by_q=slopes[:, 1::2] * ~is_local,
        by_setpoint=slopes[:, 1::2] * gain / np.where(gain > 0, setpoint, 1.0),
        at_units=at_probed[:, each],
        at_terminals=at_terminals,
        terminal_owner=owner,
        terminal_bus=outage.terminal_bus[live],
        terminal_drawn=outage.terminal_drawn[live],
        at_q_limit=(units.regulates & outage.unit_on)[each] & (gain == 0),
        lost=(model.unit_live & ~outage.unit_on)[generators],
        responds=responds[generators],
        saturated=(responds & ((free < units.down) | (free > units.up)))[generators],
        p_asked=free[generators],
        voltage_change=(abs(balance.voltage[nodes.regulated[bus]]) - setpoint)[:count],
        by_bus=at_probed[:, len(units.bus) :, 0::2].transpose(0, 2, 1),
    )

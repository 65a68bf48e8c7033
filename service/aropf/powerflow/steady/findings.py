"""What is wrong with a power flow: the limits that it passes, or where it finds no balance."""

from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.limits import LimitKind, Violation
from aropf.network.model import Network
from aropf.network.naming import amount_text, element_text, first_few
from aropf.network.results import OperatingPoint
from aropf.powerflow.kernels.arrays import HOLDS, VIOLATION_PU
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.steady.search import TOLERANCE_PU, Found

MAX_VIOLATIONS, MAX_MISMATCHES = 1000, 20

Excess = Iterator[tuple[LimitKind, Floats]]


def violations(wiring: Wiring, network: Network, point: OperatingPoint) -> tuple[Violation, ...]:
    parts = _at_buses, _on_branches, _of_units, _on_interfaces
    excess = (each for part in parts for each in part(wiring, network, point))
    return _largest(network, excess, VIOLATION_PU, MAX_VIOLATIONS)


def mismatches(wiring: Wiring, network: Network, found: Found) -> tuple[Violation, ...]:
    bus, state = wiring.layout.bus, found.state
    p, q = np.nan_to_num(state.factors.x[bus, :2].T * network.base_mva)
    q[state.balance.mode[bus] == HOLDS] = 0.0
    excess = {
        LimitKind.ACTIVE_SHORTFALL: -p,
        LimitKind.ACTIVE_SURPLUS: p,
        LimitKind.REACTIVE_SHORTFALL: -q,
        LimitKind.REACTIVE_SURPLUS: q,
    }
    return _largest(network, iter(excess.items()), TOLERANCE_PU, MAX_MISMATCHES)


def sentence(
    network: Network, found: Found, passed: tuple[Violation, ...], missed: tuple[Violation, ...]
) -> str:
    def text(each: Violation) -> str:
        what = each.kind.name.lower().replace("_", " ")
        where = element_text(network, each.element, each.id)
        return f"{where}: {what}, {amount_text(each.amount)} {each.kind.unit}"

    if found.stopped:
        return "Time ran out before a steady state was found."
    if found.state.balance.root[0] < 0:
        return "There is no steady state: no generator is in service at a live bus."
    if not found.converged and not missed:
        return "No steady state was found: buses go on reaching and leaving their reactive limits."
    if not found.converged:
        return f"No steady state was found. The mismatch is at {first_few(missed, text, '; ')}."
    if passed:
        count = f"{len(passed)}{' or more' * (len(passed) == MAX_VIOLATIONS)} limits, furthest"
        return f"The steady state passes {count if passed[1:] else 'a limit'} at {text(passed[0])}."
    return "The steady state is within all limits."


def _largest(network: Network, excess: Excess, least: float, most: int) -> tuple[Violation, ...]:
    per_unit = {"pu": 1.0, "deg": 180 / np.pi}
    found: list[tuple[float, int, LimitKind, float]] = []
    for kind, amount in excess:
        unit = per_unit.get(kind.unit, network.base_mva)
        if len(rows := (amount > least * unit).nonzero()[0]):
            ids = network.buses.ids[rows] if kind.element == "bus" else rows + 1
            pairs = zip(ids.tolist(), amount[rows].tolist(), strict=True)
            found += [(-size / unit, id, kind, size) for id, size in pairs]
    return tuple(
        Violation(kind.element, id, kind, size) for _, id, kind, size in sorted(found)[:most]
    )


def _at_buses(wiring: Wiring, network: Network, point: OperatingPoint) -> Excess:
    buses, alive, voltage = network.buses, wiring.topology.energised, point.buses.voltage_pu
    yield LimitKind.VOLTAGE_MIN, (buses.voltage_min_pu - voltage) * alive
    yield LimitKind.VOLTAGE_MAX, (voltage - buses.voltage_max_pu) * alive
    yield LimitKind.ACTIVE_SHORTFALL, buses.load_p_mw * (buses.in_service & ~alive)


def _on_branches(wiring: Wiring, network: Network, point: OperatingPoint) -> Excess:
    branches, flows, (near, far, live) = network.branches, point.branches, wiring.topology.branches
    p = abs(flows.from_p_mw), abs(flows.to_p_mw)
    s = np.sqrt(p[0] ** 2 + flows.from_q_mvar**2), np.sqrt(p[1] ** 2 + flows.to_q_mvar**2)

    def over(rating: Floats, at_from: Floats, at_to: Floats) -> Floats:
        return (np.maximum(at_from, at_to) - rating) * (rating > 0)

    yield LimitKind.APPARENT_POWER, over(branches.rating_mva, *s)
    if branches.rating_mw.any():
        yield LimitKind.ACTIVE_POWER, over(branches.rating_mw, *p)
    if branches.rating_current_mva.any():
        voltage = point.buses.voltage_pu
        currents = s[0] / voltage[near], s[1] / voltage[far]
        yield LimitKind.CURRENT, over(branches.rating_current_mva, *currents)
    if np.isinf(branches.angle_min_deg).all() and np.isinf(branches.angle_max_deg).all():
        return
    across = point.buses.angle_deg[near] - point.buses.angle_deg[far]
    yield LimitKind.ANGLE_MIN, (branches.angle_min_deg - across) * live
    yield LimitKind.ANGLE_MAX, (across - branches.angle_max_deg) * live


def _of_units(wiring: Wiring, network: Network, point: OperatingPoint) -> Excess:
    units, live, outputs = network.generators, wiring.topology.generator_live, point.generators
    ranges = [
        ("P", live, outputs.p_mw, units.p_min_mw, units.p_max_mw),
        ("Q", live, outputs.q_mvar, units.q_min_mvar, units.q_max_mvar),
    ]
    if (curved := units.has_curve()).any():
        along = (outputs.p_mw - units.curve_p1_mw) / (units.curve_p2_mw - units.curve_p1_mw)
        low = units.curve_q1_min_mvar * (1 - along) + units.curve_q2_min_mvar * along
        high = units.curve_q1_max_mvar * (1 - along) + units.curve_q2_max_mvar * along
        ranges.append(("CURVE_Q", live & curved, outputs.q_mvar, low, high))
    if len(lines := network.dc_lines):
        live, flows = wiring.topology.dc_lines.live, point.dc_lines
        ranges += [
            ("DC_P", live, flows.from_p_mw, lines.p_min_mw, lines.p_max_mw),
            ("DC_FROM_Q", live, -flows.from_q_mvar, lines.from_q_min_mvar, lines.from_q_max_mvar),
            ("DC_TO_Q", live, -flows.to_q_mvar, lines.to_q_min_mvar, lines.to_q_max_mvar),
        ]
    for name, counts, value, lowest, highest in ranges:
        yield LimitKind[f"{name}_MIN"], (lowest - value) * counts
        yield LimitKind[f"{name}_MAX"], (value - highest) * counts


def _on_interfaces(wiring: Wiring, network: Network, point: OperatingPoint) -> Excess:
    if not network.interfaces:
        return
    listed = [np.array(each.branch_ids, int) for each in network.interfaces]
    flows = np.array([np.sign(ids) @ point.branches.from_p_mw[abs(ids) - 1] for ids in listed])
    low, high = np.array([(each.min_mw, each.max_mw) for each in network.interfaces], float).T
    yield LimitKind.INTERFACE_MIN, low - flows
    yield LimitKind.INTERFACE_MAX, flows - high

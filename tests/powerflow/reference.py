"""The state after an outage by a plain Newton method, which shares no code with the package's.

`after_outage` gives one state, and `findings` what a check of a whole list should report. `point`
is a solution, a power flow, or anything else with their `buses`, `generators` and `dc_lines`.
It knows local voltage control and constant loads alone; `test_one_model.py` has the rest.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from aropf.network.groups import Contingency
from aropf.network.limits import LimitKind
from aropf.powerflow.flow import PowerFlow


@dataclass
class After:
    # "solved", "short of reserve" or "no steady state".
    outcome: str
    # Complex, in per unit; 0 where dead.
    voltage: np.ndarray
    from_power: np.ndarray
    to_power: np.ndarray
    p: np.ndarray
    # By bus: +1 at its upper reactive limit, −1 at its lower.
    limited: np.ndarray
    lost_buses: int
    lost_load_mw: float
    lost_generation_mw: float


@dataclass
class Findings:
    # By (contingency, kind, id): how far the limit is passed in per unit, from −1e-3 up.
    excess: dict = field(default_factory=dict)
    # By contingency.
    unsolved: dict = field(default_factory=dict)
    separations: dict = field(default_factory=dict)

    def is_secure(self, tolerance=1e-4):
        return not self.unsolved and max(self.excess.values(), default=0) <= tolerance


def listed(network, security):
    branches = np.flatnonzero(network.branches.in_service) + 1
    generators = np.flatnonzero(network.generators.in_service) + 1
    singles = [Contingency(f"branch {id}", branch_ids=[id]) for id in branches]
    singles += [Contingency(f"generator {id}", generator_ids=[id]) for id in generators]
    return security.contingencies or network.contingencies or singles


def findings(network, point, security):
    found = Findings()
    for contingency in listed(network, security):
        after = after_outage(network, point, contingency, security)
        if after.outcome == "solved" and (remedy := remedy_of(point, contingency.name)):
            after = after_outage(network, point, contingency, security, remedy=remedy)
        if after.lost_buses:
            found.separations[contingency.name] = after.lost_load_mw, after.lost_generation_mw
        if after.outcome != "solved":
            found.unsolved[contingency.name] = after.outcome
            continue
        for kind, excess in excesses(network, after, security).items():
            ids = network.buses.ids if kind.element == "bus" else np.arange(len(excess)) + 1
            for row in np.flatnonzero(excess > -1e-3):
                found.excess[contingency.name, kind, int(ids[row])] = excess[row]
    return found


def remedy_of(point, name):
    """The rows, changes and voltage set points that the answer lists for a contingency, if any."""
    report = getattr(point, "security", None)
    if not report or name not in report.remedies.contingencies:
        return None
    listed, own = report.remedies, np.array(report.remedies.contingencies) == name
    return listed.generator_ids[own] - 1, listed.change_mw[own], listed.voltage_setpoints_pu[own]


def excesses(network, after, security):
    buses, branches, size = network.buses, network.branches, abs(after.voltage)
    ends = np.array([_rows(network, branches.from_bus_ids), _rows(network, branches.to_bus_ids)])
    power = np.array([after.from_power, after.to_power])

    def either(table, name):
        emergency = getattr(table, f"emergency_{name}")
        return np.where(emergency > 0, emergency, getattr(table, name))

    def over(name, loads):
        rating = either(branches, name) * security.rating_scale / network.base_mva
        return np.where(rating > 0, loads.max(axis=0) - rating, -np.inf)

    margin = np.where(size > 0, security.voltage_margin_pu, np.inf)
    return {
        LimitKind.VOLTAGE_MIN: either(buses, "voltage_min_pu") - size - margin,
        LimitKind.VOLTAGE_MAX: size - either(buses, "voltage_max_pu") - margin,
        LimitKind.APPARENT_POWER: over("rating_mva", abs(power)),
        LimitKind.ACTIVE_POWER: over("rating_mw", abs(power.real)),
        LimitKind.CURRENT: over("rating_current_mva", abs(power) / np.maximum(size[ends], 1e-9)),
    }


def after_outage(network, point, contingency, security, injected=None, remedy=None):
    """`injected` is further complex power at each bus, in per unit."""
    buses, units, branches = network.buses, network.generators, network.solvable_branches
    dc_lines, base, count = network.dc_lines, network.base_mva, len(buses)
    f, t = _rows(network, branches.from_bus_ids), _rows(network, branches.to_bus_ids)
    dc_f, dc_t = _rows(network, dc_lines.from_bus_ids), _rows(network, dc_lines.to_bus_ids)
    at = _rows(network, units.bus_ids)

    was_live = point.buses.voltage_pu > 0
    was_on = branches.in_service & was_live[f] & was_live[t]
    island = _pieces(count, f[was_on], t[was_on])
    live = was_live & ~np.isin(buses.ids, contingency.bus_ids)
    on = was_on & ~_among(len(f), contingency.branch_ids) & live[f] & live[t]
    unit_trips = units.in_service & was_live[at] & _among(len(at), contingency.generator_ids)
    dc_trips = dc_lines.in_service & _among(len(dc_f), contingency.dc_line_ids)
    touched = np.concatenate(
        [f[was_on & ~on], t[was_on & ~on], at[unit_trips], dc_f[dc_trips], dc_t[dc_trips]]
    )
    touched = np.append(touched, np.flatnonzero(was_live & ~live))
    piece = _pieces(count, f[on], t[on])
    for each in np.unique(island[live]):
        members = live & (island == each)
        live[members] = piece[members] == np.bincount(piece[members]).argmax()
    on &= live[f]
    dc_on = dc_lines.in_service & ~dc_trips & live[dc_f] & live[dc_t]
    is_load = (units.p_min_mw < 0) & (units.p_max_mw <= 0)
    running = units.in_service & ~unit_trips & live[at]
    cut_off = units.in_service & ~unit_trips & was_live[at] & ~live[at]

    series = on / (branches.resistance_pu + 1j * branches.reactance_pu + ~on)
    tap = branches.tap_ratio * np.exp(1j * np.radians(branches.phase_shift_deg))
    y_tt = series + 0.5j * branches.charging_pu * on
    y_ff, y_ft, y_tf = y_tt / abs(tap) ** 2, -series / tap.conj(), -series / tap
    places = np.concatenate([f, f, t, t]), np.concatenate([f, t, f, t])
    y = sparse.csr_array((np.concatenate([y_ff, y_ft, y_tf, y_tt]), places), shape=(count, count))
    y = y + sparse.diags_array((buses.shunt_p_mw + 1j * buses.shunt_q_mvar) / base)

    p, q = point.generators.p_mw / base * running, point.generators.q_mvar / base * running
    regulates = running & units.holds_voltage & (units.q_per_p == 0)
    fixed = -(buses.load_p_mw + 1j * buses.load_q_mvar) / base
    fixed += 0 if injected is None else injected
    np.add.at(fixed, at, 1j * q * ~regulates)
    flows = point.dc_lines
    holders = [(at, regulates, units.q_min_mvar, units.q_max_mvar)]
    for end, bus in ("from", dc_f), ("to", dc_t):
        holds = dc_on & (getattr(dc_lines, f"{end}_voltage_setpoint_pu") > 0)
        drawn = getattr(flows, f"{end}_p_mw") + 1j * getattr(flows, f"{end}_q_mvar") * ~holds
        np.add.at(fixed, bus, -drawn / base * dc_on)
        limits = (getattr(dc_lines, f"{end}_q_{side}_mvar") for side in ("min", "max"))
        holders.append((bus, holds, *limits))
    held_at, is_holder, q_min, q_max = map(np.concatenate, zip(*holders, strict=True))
    q_range = [
        np.bincount(held_at[is_holder], limit[is_holder] / base, count)
        if security.reactive_limits
        else np.full(count, unlimited)
        for limit, unlimited in ((q_min, -np.inf), (q_max, np.inf))
    ]
    alpha = units.participation if units.participation.any() else units.p_max_mw.clip(0, 1e6 * base)
    alpha = alpha * running * ~is_load
    if security.area_response:
        alpha = alpha * np.isin(buses.areas[at], buses.areas[touched])

    voltage = point.buses.voltage_pu * np.exp(1j * np.radians(point.buses.angle_deg)) * live
    setpoint = point.buses.voltage_pu.copy()
    if isinstance(point, PowerFlow):
        was_held = units.in_service & units.holds_voltage
        setpoint[at[was_held]] = units.voltage_setpoint_pu[was_held]
        for end, bus in ("from", dc_f), ("to", dc_t):
            given = getattr(dc_lines, f"{end}_voltage_setpoint_pu") * dc_lines.in_service
            setpoint[bus[given > 0]] = given[given > 0]
    if remedy:
        moved, change_mw, setpoints = remedy
        p[moved] += change_mw / base
        setpoint[at[moved][regulates[moved]]] = setpoints[regulates[moved]]
    holds = np.isin(np.arange(count), held_at[is_holder])
    limited, outcome = np.zeros(count), "solved"
    lost_dc = dc_lines.in_service & ~dc_on
    changed = np.concatenate([touched, dc_f[lost_dc], dc_t[lost_dc]])
    for each in np.unique(island[changed if injected is None and not remedy else live]):
        rows, own = np.flatnonzero(live & (island == each)), running & (island[at] == each)
        if not len(rows):
            continue
        bounds = (
            np.minimum(units.p_min_mw / base, p)[own],
            np.maximum(units.p_max_mw / base, p)[own],
        )
        response = _Response(np.searchsorted(rows, at[own]), p[own], alpha[own], *bounds)
        ending, voltage[rows], p[own], limited[rows] = _solve_island(
            y[rows][:, rows], voltage[rows], fixed[rows], response, holds[rows], setpoint[rows],
            *(limit[rows] for limit in q_range),
        )  # fmt: skip
        outcome = outcome if ending == "solved" else ending
    lost_p = point.generators.p_mw * cut_off
    return After(
        outcome,
        voltage,
        voltage[f] * np.conj(y_ff * voltage[f] + y_ft * voltage[t]),
        voltage[t] * np.conj(y_tf * voltage[f] + y_tt * voltage[t]),
        p,
        limited,
        int((was_live & ~live).sum()),
        buses.load_p_mw[was_live & ~live].sum() - lost_p[is_load].sum(),
        lost_p[~is_load].sum(),
    )


@dataclass
class _Response:
    bus: np.ndarray
    p: np.ndarray
    alpha: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray

    def outputs(self, total):
        """Those that sum to `total` more than before, their slopes, and what lies beyond limits."""
        moves = self.alpha > 0
        if not moves.any():
            return self.p, np.zeros(len(self.p)), total
        alpha = self.alpha / self.alpha.max()

        def at(delta):
            return np.where(moves, np.clip(self.p + alpha * delta, self.p_min, self.p_max), self.p)

        low, high = -1e9, 1e9
        while high - low > 1e-14 * max(1, abs(low)):
            middle = (low + high) / 2
            low, high = (middle, high) if (at(middle) - self.p).sum() < total else (low, middle)
        outputs = at(low)
        beyond = total - (outputs - self.p).sum()
        slope = alpha * (outputs > self.p_min) * (outputs < self.p_max)
        slope = slope / slope.sum() if slope.any() else alpha / alpha.sum()
        return outputs + beyond * slope, slope, beyond


def _solve_island(y, voltage, fixed, response, regulated, setpoint, q_min, q_max):
    count = len(voltage)
    x, limited = np.concatenate([np.angle(voltage), abs(voltage), [0.0]]), np.zeros(count)

    def state(x):
        voltage = x[count:-1] * np.exp(1j * x[:count])
        p, slope, beyond = response.outputs(x[-1])
        needed = voltage * np.conj(y @ voltage) - fixed - np.bincount(response.bus, p, count)
        share = np.bincount(response.bus, slope, count).astype(float)
        if not share.any():
            needed[0], share[0] = needed[0] - beyond, 1.0
        q_given = np.where(limited > 0, q_max, np.where(limited < 0, q_min, 0.0))
        second = np.where(holds, x[count:-1] - setpoint, needed.imag - q_given)
        return np.concatenate([needed.real, second]), voltage, needed.imag, share, p, beyond

    holds = regulated
    lost = state(x)[0][:count].sum()
    failure = "short of reserve" if abs(response.outputs(lost)[2]) > 1e-4 else "no steady state"
    for _ in range(40):
        holds = regulated & (limited == 0)
        for _ in range(40):
            mismatch, voltage, q, share, p, beyond = state(x)
            if abs(mismatch).max() < 1e-9:
                break
            try:
                step = np.append(0.0, splu(_jacobian(y, voltage, holds, share)).solve(-mismatch))
            except RuntimeError:
                return failure, voltage, p, limited
            length, size = 1.0, np.linalg.norm(mismatch)
            while length > 1e-2 and np.linalg.norm(state(x + length * step)[0]) >= size:
                length /= 2
            if length <= 1e-2:
                return failure, voltage, p, limited
            x = x + length * step
        else:
            break
        new = np.where(holds, 1.0 * (q > q_max + 1e-7) - (q < q_min - 1e-7), limited)
        new[limited * (abs(voltage) - setpoint) > 1e-9] = 0
        if np.array_equal(new, limited):
            return "solved" if abs(beyond) <= 1e-4 else "short of reserve", voltage, p, limited
        limited = new
    return failure, voltage, p, limited


def _jacobian(y, voltage, holds, share):
    """By every angle but the first, every voltage, and the total response."""
    count, entries = len(voltage), y.tocoo()
    own, power = np.arange(count), voltage * np.conj(y @ voltage)
    row, column = np.append(entries.row, own), np.append(entries.col, own)
    terms = voltage[entries.row] * np.conj(entries.data * voltage[entries.col])
    by_angle = 1j * np.append(-terms, power)
    by_size = np.append(terms, power) / abs(voltage)[column]
    parts = [
        (by_angle.real, row, column),
        (by_size.real, row, count + column),
        (by_angle.imag * ~holds[row], count + row, column),
        (by_size.imag * ~holds[row], count + row, count + column),
        (1.0 * holds, count + own, count + own),
        (-share, own, np.full(count, 2 * count)),
    ]
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    kept = (columns > 0) & (values != 0)
    return sparse.csc_array((values[kept], (rows[kept], columns[kept] - 1)), shape=(2 * count,) * 2)


def _rows(network, bus_ids):
    order = np.argsort(network.buses.ids)
    return order[np.searchsorted(network.buses.ids[order], bus_ids)]


def _among(count, ids):
    return np.isin(np.arange(count) + 1, ids)


def _pieces(count, f, t):
    graph = sparse.coo_array((np.ones(len(f)), (f, t)), shape=(count, count))
    return connected_components(graph, directed=False)[1]

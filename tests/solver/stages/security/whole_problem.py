"""The secure dispatch as one program for Ipopt, with a copy of the network for each outage.

Generators respond with no saturation. With no remedy, they hold their voltage whatever it takes.
"""

import casadi
import numpy as np


class Program:
    def __init__(self):
        self.variables, self.rows = [], []

    def variable(self, lower, upper, start):
        lower, upper, start = np.broadcast_arrays(*map(np.atleast_1d, (lower, upper, start)))
        self.variables.append((casadi.SX.sym("x", len(start)), lower, upper, start))
        return self.variables[-1][0]

    def require(self, value, lower=0.0, upper=0.0):
        self.rows.append((value, lower, upper))

    def minimum(self, cost):
        symbols, *columns = zip(*self.variables, strict=True)
        lbx, ubx, x0 = map(np.concatenate, columns)
        values, lbg, ubg = zip(*self.rows, strict=True)
        program = {"x": casadi.vertcat(*symbols), "f": cost, "g": casadi.vertcat(*values)}
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        solver = casadi.nlpsol("whole", "ipopt", program, quiet)
        found = solver(x0=x0, lbx=lbx, ubx=ubx, lbg=list(lbg), ubg=list(ubg))
        assert solver.stats()["success"], solver.stats()["return_status"]
        return float(found["f"])


def least_secure_cost(network, security):
    """For contingencies that split nothing."""
    program, units, base = Program(), network.generators, network.base_mva
    p = program.variable(units.p_min_mw / base, units.p_max_mw / base, units.p_max_mw / base / 2)
    q = program.variable(units.q_min_mvar / base, units.q_max_mvar / base, 0 * units.p_max_mw)
    before = _state(program, network, p, q, network.branches.rating_mva, 0.0)
    emergency = network.branches.emergency_rating_mva
    rating = security.rating_scale * np.where(emergency > 0, emergency, network.branches.rating_mva)
    share = units.participation if units.participation.any() else units.p_max_mw / base
    for outage in security.contingencies:
        alive = ~np.isin(units.element_ids(), outage.generator_ids)
        moved = p + share * program.variable(-np.inf, np.inf, 0.0)
        q_range, plants = (-np.inf, np.inf), np.unique(network.bus_rows(units.bus_ids[alive]))
        if security.corrective_minutes:
            reach = security.corrective_minutes * units.ramp_mw_per_minute / base
            change = program.variable(-reach, reach, 0.0)
            moved += change
            for row in np.flatnonzero(alive):
                for output in p[row] + change[row], moved[row]:
                    program.require(output, units.p_min_mw[row] / base, units.p_max_mw[row] / base)
            q_range = units.q_min_mvar / base, units.q_max_mvar / base
        q_after, margin = program.variable(*q_range, 0 * share) * alive, security.voltage_margin_pu
        after = _state(program, network, moved * alive, q_after, rating, margin, outage)
        for bus in plants:
            if security.corrective_minutes:
                buses = network.buses
                program.require(after[bus], buses.voltage_min_pu[bus], buses.voltage_max_pu[bus])
            else:
                program.require(after[bus] - before[bus])
    polynomial = units.costs.polynomial
    terms = (casadi.dot(column, (base * p) ** power) for power, column in enumerate(polynomial.T))
    return program.minimum(sum(terms))


def _state(program, network, p, q, rating_mva, margin, outage=None):
    """Adds the balances and limits of one copy, and returns its voltages."""
    buses, lines, base = network.buses, network.branches, network.base_mva
    v = program.variable(buses.voltage_min_pu - margin, buses.voltage_max_pu + margin, 1.0)
    reach = np.where(buses.is_reference, 0.0, np.inf)
    angle = program.variable(-reach, reach, 0.0)
    active = (buses.load_p_mw + buses.shunt_p_mw * v**2) / base
    reactive = (buses.load_q_mvar - buses.shunt_q_mvar * v**2) / base
    for unit, bus in enumerate(network.bus_rows(network.generators.bus_ids)):
        active[bus], reactive[bus] = active[bus] - p[unit], reactive[bus] - q[unit]
    ends = network.bus_rows(lines.from_bus_ids), network.bus_rows(lines.to_bus_ids)
    for row, (start, end) in enumerate(zip(*ends, strict=True)):
        if outage and row + 1 in outage.branch_ids:
            continue
        y = 1 / complex(lines.resistance_pu[row], lines.reactance_pu[row])
        across = angle[start] - angle[end]
        if not outage:
            limits = np.radians([lines.angle_min_deg[row], lines.angle_max_deg[row]])
            program.require(across, *limits)
        across -= np.radians(lines.phase_shift_deg[row])
        inner, outer = v[start] / lines.tap_ratio[row], v[end]
        for bus, near, far, turn in ((start, inner, outer, across), (end, outer, inner, -across)):
            cos, sin = near * far * casadi.cos(turn), near * far * casadi.sin(turn)
            flow_p = y.real * (near**2 - cos) - y.imag * sin
            flow_q = -y.imag * (near**2 - cos) - y.real * sin - lines.charging_pu[row] / 2 * near**2
            active[bus], reactive[bus] = active[bus] + flow_p, reactive[bus] + flow_q
            if rating_mva[row] > 0:
                program.require(flow_p**2 + flow_q**2, -np.inf, (rating_mva[row] / base) ** 2)
    for bus in range(len(buses)):
        program.require(active[bus])
        program.require(reactive[bus])
    return v

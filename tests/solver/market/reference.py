"""The market's problem, written out for CasADi's Ipopt from the network's tables alone."""

import casadi
import numpy as np

from aropf import Options


class Model:
    """Variables are in MW, MVAr and per unit of voltage, and the cost is per hour."""

    def __init__(self):
        self.x, self.lower, self.upper, self.start = [], [], [], []
        self.rows, self.row_lower, self.row_upper = [], [], []
        self.cost = 0

    def variable(self, lower, upper, start=0.0, price=0.0):
        self.x.append(x := casadi.SX.sym("x"))
        self.lower.append(lower), self.upper.append(upper), self.start.append(start)
        self.cost += price * x
        return x

    def excess(self, price):
        """What a limit is passed by: nothing, unless it has a price."""
        return self.variable(0, np.inf, price=price) if price and price < np.inf else 0

    def holds(self, lower, row, upper):
        self.rows.append(row), self.row_lower.append(lower), self.row_upper.append(upper)

    def least_cost(self):
        problem = {"x": casadi.vertcat(*self.x), "f": self.cost, "g": casadi.vertcat(*self.rows)}
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0.0}
        solver = casadi.nlpsol("market", "ipopt", problem, {"print_time": False, "ipopt": settings})
        bounds = {
            "lbx": self.lower,
            "ubx": self.upper,
            "lbg": self.row_lower,
            "ubg": self.row_upper,
        }
        found = solver(x0=self.start, **bounds)
        assert solver.stats()["success"], solver.stats()["return_status"]
        return float(found["f"])


def least_cost(network, options=None, window=None):
    """`window` has the least and the most that each generator's ramp lets it give."""
    add_period(model := Model(), network, options or Options(), window)
    return model.least_cost()


def add_period(model, network, options, window=None, stores=()):
    """Returns the outputs by row. `stores` has each one's bus, P, Q, and reserve by direction."""
    buses, caps = network.buses, options.price_caps
    angle = [
        model.variable(*((0, 0) if held else (-np.inf, np.inf))) for held in buses.is_reference
    ]
    voltage = [_voltage(model, *limits, caps) for limits in _zipped(buses, "voltage_m{}_pu")]
    p = [
        load * (1 + current * (v - 1) + impedance * (v**2 - 1)) + shunt * v**2
        for load, current, impedance, shunt, v in zip(
            buses.load_p_mw,
            buses.load_p_current_share,
            buses.load_p_impedance_share,
            buses.shunt_p_mw,
            voltage,
            strict=True,
        )
    ]
    q = [
        a - b * v**2 for a, b, v in zip(buses.load_q_mvar, buses.shunt_q_mvar, voltage, strict=True)
    ]
    for bus, active, reactive, _ in stores:
        p[bus], q[bus] = p[bus] - active, q[bus] - reactive
    outputs, forced = _add_generators(model, network, options, window, p, q, stores)
    _add_branches(model, network, caps, angle, voltage, p, q)
    for bus, load in enumerate(buses.load_p_mw):
        if caps.shortage_per_mwh and load > 0:
            p[bus] -= model.variable(0, load, price=caps.shortage_per_mwh)
        if caps.surplus_per_mwh and (most := forced[bus] + max(-load, 0)) > 0:
            p[bus] += model.variable(0, most, price=caps.surplus_per_mwh)
        model.holds(0, p[bus], 0), model.holds(0, q[bus], 0)
    return outputs


def total_cost(solution):
    """What an answer says that the same objective comes to."""
    beside = solution.reserve_cost_per_hour + solution.movement_cost_per_hour
    return solution.objective_per_hour + solution.penalty_per_hour + beside


def _zipped(table, pattern):
    return zip(*(getattr(table, pattern.format(end)) for end in ("in", "ax")), strict=True)


def _voltage(model, lowest, highest, caps):
    voltage, excess = model.variable(0.5, 2, 1.0), model.excess(caps.voltage_per_pu_hour)
    model.holds(lowest, voltage + excess, np.inf), model.holds(-np.inf, voltage - excess, highest)
    return voltage


def _add_generators(model, network, options, window, p, q, stores):
    units, forced, outputs = network.generators, np.zeros(len(network.buses)), {}
    lowest, highest = window or (units.p_min_mw, units.p_max_mw)
    held = {"up": {}, "down": {}}
    for unit in np.flatnonzero(units.in_service):
        bus, cost = list(network.buses.ids).index(units.bus_ids[unit]), units.costs[unit]
        output = model.variable(lowest[unit], highest[unit], (lowest[unit] + highest[unit]) / 2)
        p[bus] -= output
        outputs[unit] = output
        q[bus] -= model.variable(units.q_min_mvar[unit], units.q_max_mvar[unit])
        forced[bus] += max(lowest[unit], 0)
        model.cost += sum(c * output**power for power, c in enumerate(cost.polynomial))
        if cost.points:
            above = model.variable(-np.inf, np.inf, price=1.0)
            for (x0, y0), (x1, y1) in zip(cost.points, cost.points[1:], strict=False):
                model.holds(0, above - y0 - (y1 - y0) / (x1 - x0) * (output - x0), np.inf)
        if price := options.movement_price_per_mw:
            change = model.excess(price) - model.excess(price)
            model.holds(0, output - units.p_mw[unit] - change, 0)
        for way, own in held.items():
            most, offer = (vars(units)[f"reserve_{way}_{c}"] for c in ("max_mw", "price_per_mwh"))
            own[unit + 1] = model.variable(0, most[unit], price=offer[unit]) if most[unit] else 0
        if units.reserve_up_max_mw[unit]:
            model.holds(-np.inf, output + held["up"][unit + 1], units.p_max_mw[unit])
        if units.reserve_down_max_mw[unit]:
            model.holds(units.p_min_mw[unit], output - held["down"][unit + 1], np.inf)
    for reserve in network.reserves:
        own = held[reserve.direction or "up"]
        listed = reserve.generator_ids or (() if reserve.storage_ids else own)
        total = sum(own.get(id, 0) for id in listed)
        total += sum(stores[id - 1][3][reserve.way] for id in reserve.storage_ids)
        total += sum(model.variable(0, s.mw, price=s.price_per_mwh) for s in reserve.shortage)
        model.holds(reserve.mw, total, np.inf)
    return outputs, forced


def _add_branches(model, network, caps, angle, voltage, p, q):
    lines, ids, sent = network.branches, list(network.buses.ids), {}
    for k in np.flatnonzero(lines.in_service):
        start, end = ids.index(lines.from_bus_ids[k]), ids.index(lines.to_bus_ids[k])
        y = network.base_mva / complex(lines.resistance_pu[k], lines.reactance_pu[k])
        own_b = y.imag + network.base_mva * lines.charging_pu[k] / 2
        inner, across = voltage[start] / lines.tap_ratio[k], angle[start] - angle[end]
        model.holds(np.radians(lines.angle_min_deg[k]), across, np.radians(lines.angle_max_deg[k]))
        across -= np.radians(lines.phase_shift_deg[k])
        ratings = lines.rating_mva[k], lines.rating_mw[k], lines.rating_current_mva[k]
        price = lines.price_cap_per_mvah[k] or caps.flow_per_mvah
        allowed = [rating and rating + model.excess(price) for rating in map(float, ratings)]
        for bus, v, u, d in (
            (start, inner, voltage[end], across),
            (end, voltage[end], inner, -across),
        ):
            cos, sin = casadi.cos(d), casadi.sin(d)
            active = y.real * v**2 - v * u * (y.real * cos + y.imag * sin)
            reactive = -own_b * v**2 - v * u * (y.real * sin - y.imag * cos)
            p[bus], q[bus] = p[bus] + active, q[bus] + reactive
            sent.setdefault(k + 1, active)
            squares = (
                active**2 + reactive**2,
                active**2,
                (active**2 + reactive**2) / voltage[bus] ** 2,
            )
            for rating, most, square in zip(ratings, allowed, squares, strict=True):
                if rating:
                    model.holds(-np.inf, (square - most**2) / rating, 0)
    for each in network.interfaces:
        flow = sum(np.sign(id) * sent[abs(id)] for id in each.branch_ids)
        excess = model.excess(each.price_cap_per_mvah or caps.flow_per_mvah)
        model.holds(-np.inf if each.min_mw is None else each.min_mw, flow + excess, np.inf)
        model.holds(-np.inf, flow - excess, np.inf if each.max_mw is None else each.max_mw)

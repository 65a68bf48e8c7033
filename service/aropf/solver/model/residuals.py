"""How far a point is from feasible and from optimal, in complex arithmetic.

No coordinator's derivatives are used here, so that a fault in them cannot vouch for itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from aropf.compute.arrays import Complexes, Floats, Ints, sums
from aropf.solver.model.problem import Controls, Limits, Point, Problem, Row, rating_scale
from aropf.solver.model.terms import term_gradient, term_values


class Arcs(NamedTuple):
    """The from ends of all branches, then their to ends. The power that enters is own + mutual."""

    near: Ints
    far: Ints
    own: Complexes
    mutual: Complexes


class _LimitTerms(NamedTuple):
    """Each limit's h, and its derivatives: by its arc's P + jQ, and directly by angle and log v."""

    arc: Ints
    value: Floats
    by_power: Complexes
    by_angle: Floats
    by_log_voltage: Floats


class Optimality(NamedTuple):
    # The largest entry of the Lagrangian's gradient, relative to the largest price.
    stationarity: float
    # Σ |multiplier · distance to its limit|, in cost per hour: about how far from the optimum.
    gap: float


def objective(problem: Problem, point: Point) -> float:
    """Cost per hour, with the penalties on slack."""
    cost = polyval(point.controls, problem.controls.cost.T, tensor=False).sum()
    if problem.soft is not None:
        over_limit = np.maximum(limit_values(problem, point), 0)
        cost += problem.soft.limit_penalty @ over_limit
        cost += problem.soft.voltage_penalty * np.maximum(_voltage_excess(problem, point), 0).sum()
    return float(cost) + problem.constant_cost


def marginal_cost(controls: Controls, values: Floats) -> Floats:
    derivative = controls.cost[:, 1:] * np.arange(1, controls.cost.shape[1])
    return polyval(values, derivative.T, tensor=False)


def violation(problem: Problem, point: Point) -> float:
    """The largest residual. A soft limit has none, since its excess is paid for."""
    nodes, controls, arcs = problem.nodes, problem.controls, arc_powers(problem, point)
    balance = nodes.demand + nodes.shunt * point.voltage[:, None] ** 2
    np.add.at(balance.view(complex)[:, 0], arcs.near, arcs.own + arcs.mutual)
    np.subtract.at(balance, controls.node, controls.weight * point.controls[:, None, None])
    if len(problem.terms.node):
        balance += term_values(problem.terms, point.angle, point.voltage)
    residuals: list[Floats] = [
        abs(balance),
        controls.lower - point.controls,
        point.controls - controls.upper,
    ]
    if problem.soft is None:
        residuals += [_voltage_excess(problem, point), limit_values(problem, point)]
    return float(np.max([part.max(initial=0.0) for part in residuals]))


def limit_values(problem: Problem, point: Point) -> Floats:
    """h for each branch limit."""
    return _limit_terms(problem, point, arc_powers(problem, point), problem.limits).value


def optimality(problem: Problem, point: Point) -> Optimality:
    nodes, controls, arcs = problem.nodes, problem.controls, arc_powers(problem, point)
    priced = _priced_limits(problem, point, arcs)
    by_angle, by_voltage = _network_gradient(problem, point, arcs, *priced)
    by_angle[~np.isnan(nodes.reference_angle)] = 0.0
    by_voltage = (by_voltage + point.voltage_price) * (nodes.voltage_min < nodes.voltage_max)
    # A node's entries are sums of terms as large as its branches' admittances.
    size = np.maximum(sums(arcs.near, abs(arcs.mutual), len(by_angle)), 1.0)
    by_node = np.maximum(abs(by_angle), abs(by_voltage)) / size
    by_control = (point.control_price - worth(problem, point))[controls.lower < controls.upper]
    largest = np.maximum(by_node.max(), abs(by_control).max(initial=0.0))

    terms, limit_price = priced
    gap = abs(limit_price * terms.value).sum() - np.minimum(limit_price, 0).sum()
    for price, value, lower, upper in (
        (point.voltage_price, point.voltage, nodes.voltage_min, nodes.voltage_max),
        (point.control_price, point.controls, controls.lower, controls.upper),
    ):
        distance = np.where(price > 0, upper - value, value - lower)
        # A price on a side with no bound is measured over one per unit.
        gap += abs(price * np.where(np.isinf(distance), 1.0, distance)).sum()
    return Optimality(float(largest / (problem.price_scale + abs(point.price).max())), float(gap))


def worth(problem: Problem, point: Point) -> Floats:
    """What one more unit of each control would save at these prices, net of its own cost."""
    controls = problem.controls
    earned = np.einsum("ijk,ijk->i", controls.weight, point.price.take(controls.node, axis=0))
    return earned - marginal_cost(controls, point.controls)


def network_gradient(problem: Problem, point: Point) -> tuple[Floats, Floats]:
    """The gradient of Σ price · balance + Σ limit_price · h, by angle and by voltage."""
    arcs = arc_powers(problem, point)
    return _network_gradient(problem, point, arcs, *_priced_limits(problem, point, arcs))


def arc_powers(problem: Problem, point: Point) -> Arcs:
    lines, phasor = problem.lines, point.voltage * (np.cos(point.angle) + 1j * np.sin(point.angle))
    near = np.concatenate([lines.from_node, lines.to_node])
    far = np.concatenate([lines.to_node, lines.from_node])
    from_from, from_to, to_from, to_to = lines.admittance.conj().T
    across = phasor[lines.from_node] * phasor[lines.to_node].conj()
    own = np.concatenate([from_from, to_to]) * (point.voltage**2)[near]
    return Arcs(near, far, own, np.concatenate([from_to * across, to_from * across.conj()]))


def _network_gradient(
    problem: Problem, point: Point, arcs: Arcs, limits: _LimitTerms, limit_price: Floats
) -> tuple[Floats, Floats]:
    # The Lagrangian changes by Re(conj(arc_price) · dS) when an arc's power changes by dS.
    arc_price = (point.price[:, 0] + 1j * point.price[:, 1])[arcs.near]
    np.add.at(arc_price, limits.arc, limit_price * limits.by_power)
    own, mutual = (arc_price.conj() * arcs.own).real, arc_price.conj() * arcs.mutual
    turning, stretching = -mutual.imag, 2 * own + mutual.real
    np.add.at(turning, limits.arc, limit_price * limits.by_angle)
    np.add.at(stretching, limits.arc, limit_price * limits.by_log_voltage)

    def summed(at_near: Floats, at_far: Floats) -> Floats:
        count = len(point.voltage)
        return sums(arcs.near, at_near, count) + sums(arcs.far, at_far, count)

    by_shunt = 2 * point.voltage * np.einsum("ij,ij->i", problem.nodes.shunt, point.price)
    # An extra node's voltage may be 0, and then it has no branch.
    by_voltage = summed(stretching, mutual.real) / np.where(point.voltage == 0, 1.0, point.voltage)
    by_angle, by_voltage = summed(turning, -turning), by_voltage + by_shunt
    if len(problem.terms.node):
        of_terms = term_gradient(problem.terms, point)
        by_angle, by_voltage = by_angle + of_terms[0], by_voltage + of_terms[1]
    return by_angle, by_voltage


def _priced_limits(problem: Problem, point: Point, arcs: Arcs) -> tuple[_LimitTerms, Floats]:
    """The limits whose multipliers are not zero, and those multipliers."""
    priced = np.flatnonzero(point.limit_price != 0)
    limits = Limits._make(column[priced] for column in problem.limits)
    return _limit_terms(problem, point, arcs, limits), point.limit_price[priced]


def _limit_terms(problem: Problem, point: Point, arcs: Arcs, limits: Limits) -> _LimitTerms:
    kind, branch, bound = limits
    on_flow, on_current = kind < Row.ANGLE_MIN, kind // 2 == Row.FROM_CURRENT // 2
    arc = branch + len(problem.lines.live) * (on_flow & (kind % 2 == 1))
    power = arcs.own[arc] + arcs.mutual[arc]
    power.imag[kind // 2 == Row.FROM_ACTIVE // 2] = 0.0
    scale = on_flow / rating_scale(bound)
    weight = np.where(on_current, scale / point.voltage[arcs.near[arc]] ** 2, scale)
    squared = weight * (power.real**2 + power.imag**2)
    direction = np.where(on_flow, 0.0, np.where(kind == Row.ANGLE_MAX, 1.0, -1.0))
    across = point.angle[arcs.near[arc]] - point.angle[arcs.far[arc]]
    value = squared - scale * bound**2 + direction * (across - bound)
    return _LimitTerms(arc, value, 2 * weight * power, direction, -2 * squared * on_current)


def _voltage_excess(problem: Problem, point: Point) -> Floats:
    nodes = problem.nodes
    return np.maximum(nodes.voltage_min - point.voltage, point.voltage - nodes.voltage_max)

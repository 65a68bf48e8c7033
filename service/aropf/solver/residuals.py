"""How far a point is from feasible and from optimal, in complex arithmetic.

No coordinator's derivatives are used here, so that a fault in them cannot vouch for itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from aropf.network.arrays import Complexes, Floats, Ints, sums
from aropf.solver.problem import Controls, Point, Problem, Row, rating_scale


class Arcs(NamedTuple):
    """The from ends of all branches, then their to ends. The power that enters is own + mutual."""

    near: Ints
    far: Ints
    own: Complexes
    mutual: Complexes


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
    residuals = [abs(balance), controls.lower - point.controls, point.controls - controls.upper]
    if problem.soft is None:
        residuals += [_voltage_excess(problem, point), limit_values(problem, point)]
    return float(np.max([part.max(initial=0.0) for part in residuals]))


def limit_values(problem: Problem, point: Point) -> Floats:
    """h for each branch limit."""
    (kind, branch, bound), arcs = problem.limits, arc_powers(problem, point)
    arc = _limited_arc(problem)
    squared, _ = _limited_flow(kind, (arcs.own + arcs.mutual)[arc], point.voltage[arcs.near[arc]])
    across = (point.angle[problem.lines.from_node] - point.angle[problem.lines.to_node])[branch]
    on_angle = np.where(kind == Row.ANGLE_MIN, bound - across, across - bound)
    return np.where(kind < Row.ANGLE_MIN, (squared - bound**2) / rating_scale(bound), on_angle)


def stationarity(problem: Problem, point: Point) -> float:
    """The largest entry of the Lagrangian's gradient, relative to the largest multiplier.

    A node's entries are also divided by its admittance: they are sums of terms that large.
    """
    nodes, controls = problem.nodes, problem.controls
    by_angle, by_voltage = network_gradient(problem, point)
    by_angle[~np.isnan(nodes.reference_angle)] = 0.0
    by_voltage = np.where(
        nodes.voltage_min < nodes.voltage_max, by_voltage + point.voltage_price, 0
    )
    ends = np.concatenate([problem.lines.from_node, problem.lines.to_node])
    size = sums(ends, np.tile(abs(problem.lines.admittance[:, 1]), 2), len(by_angle))
    by_node = np.maximum(abs(by_angle), abs(by_voltage)) / np.maximum(size, 1.0)
    by_control = (point.control_price - worth(problem, point))[controls.lower < controls.upper]
    largest = np.max([by_node.max(), abs(by_control).max(initial=0.0)])
    return float(largest / (problem.price_scale + abs(point.price).max()))


def complementarity(problem: Problem, point: Point) -> float:
    """Σ |multiplier · distance to its limit|, in cost per hour: about how far from the optimum."""
    nodes, controls = problem.nodes, problem.controls
    gap = abs(point.limit_price * limit_values(problem, point)).sum()
    for price, value, lower, upper in (
        (point.voltage_price, point.voltage, nodes.voltage_min, nodes.voltage_max),
        (point.control_price, point.controls, controls.lower, controls.upper),
    ):
        distance = np.where(price > 0, upper - value, value - lower)
        # A price on a side with no bound is measured over one per unit.
        gap += abs(price * np.where(np.isinf(distance), 1.0, distance)).sum()
    return float(gap - np.minimum(point.limit_price, 0).sum())


def worth(problem: Problem, point: Point) -> Floats:
    """What one more unit of each control would save at these prices, net of its own cost."""
    controls = problem.controls
    earned = (controls.weight * point.price[controls.node]).sum(axis=(1, 2))
    return earned - marginal_cost(controls, point.controls)


def network_gradient(problem: Problem, point: Point) -> tuple[Floats, Floats]:
    """The gradient of Σ price · balance + Σ limit_price · h, by angle and by voltage."""
    (kind, _, bound), arcs, voltage = problem.limits, arc_powers(problem, point), point.voltage
    arc, on_flow = _limited_arc(problem), kind < Row.ANGLE_MIN
    squared, slope = _limited_flow(kind, (arcs.own + arcs.mutual)[arc], voltage[arcs.near[arc]])
    weight = on_flow * point.limit_price / rating_scale(bound)
    # The Lagrangian changes by Re(conj(arc_price) · dS) when an arc's power changes by dS.
    arc_price = (point.price[:, 0] + 1j * point.price[:, 1])[arcs.near]
    np.add.at(arc_price, arc, weight * slope)
    own, mutual = (arc_price.conj() * arcs.own).real, arc_price.conj() * arcs.mutual
    turning, stretching = -mutual.imag, 2 * own + mutual.real
    np.add.at(turning, arc, ~on_flow * point.limit_price * np.where(kind == Row.ANGLE_MAX, 1, -1))
    np.add.at(stretching, arc, -2 * weight * squared * _on_current(kind))

    def summed(at_near: Floats, at_far: Floats) -> Floats:
        count = len(voltage)
        return sums(arcs.near, at_near, count) + sums(arcs.far, at_far, count)

    by_shunt = 2 * voltage * (problem.nodes.shunt * point.price).sum(axis=1)
    return summed(turning, -turning), summed(stretching, mutual.real) / voltage + by_shunt


def arc_powers(problem: Problem, point: Point) -> Arcs:
    lines, phasor = problem.lines, point.voltage * np.exp(1j * point.angle)
    near = np.concatenate([lines.from_node, lines.to_node])
    far = np.concatenate([lines.to_node, lines.from_node])
    own, mutual = lines.admittance.T[[0, 3]].ravel(), lines.admittance.T[[1, 2]].ravel()
    return Arcs(
        near,
        far,
        own.conj() * point.voltage[near] ** 2,
        phasor[near] * (mutual * phasor[far]).conj(),
    )


def _limited_arc(problem: Problem) -> Ints:
    kind, branch, _ = problem.limits
    return branch + len(problem.lines.live) * ((kind % 2 == 1) & (kind < Row.ANGLE_MIN))


def _limited_flow(kind: Ints, power: Complexes, voltage: Floats) -> tuple[Floats, Complexes]:
    """The square of what each flow limit bounds, and its gradient by P and Q as a complex."""
    power = np.where((kind == Row.FROM_ACTIVE) | (kind == Row.TO_ACTIVE), power.real, power)
    scale = np.where(_on_current(kind), voltage**-2.0, 1.0)
    return (power.real**2 + power.imag**2) * scale, 2 * power * scale


def _on_current(kind: Ints) -> np.ndarray:
    return (kind == Row.FROM_CURRENT) | (kind == Row.TO_CURRENT)


def _voltage_excess(problem: Problem, point: Point) -> Floats:
    nodes = problem.nodes
    return np.maximum(nodes.voltage_min - point.voltage, point.voltage - nodes.voltage_max)

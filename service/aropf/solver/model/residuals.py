"""How far a point is from feasible and from optimal, in complex arithmetic.

No coordinator's derivatives are used here, so that an error in them cannot vouch for itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from aropf.compute.arrays import Complexes, Floats, Ints
from aropf.solver.model import soft_limits, sweeps
from aropf.solver.model.problem import Point, Problem, Variables
from aropf.solver.model.terms import term_gradient, term_values


class Arcs(NamedTuple):
    """The from ends of all branches, then their to ends. The power that enters is own + mutual."""

    near: Ints
    far: Ints
    own: Complexes
    mutual: Complexes


class _Slopes(NamedTuple):
    """The gradient of Σ multiplier · row + Σ limit_multiplier · h."""

    by_angle: Floats
    by_voltage: Floats
    # A node's entries are sums of terms as large as its branches' admittances.
    size: Floats
    limit_gap: float


class Optimality(NamedTuple):
    # The largest entry of the Lagrangian's gradient, relative to the largest price.
    stationarity: float
    # Σ |multiplier · distance to its limit|, in cost per hour: about how far from the optimum.
    gap: float


def objective(problem: Problem, point: Point) -> float:
    """Returns the cost per hour, with the penalties on slack."""
    cost, _ = _variable_terms(problem, point)
    if problem.soft is not None:
        cost += soft_cost(problem, point)
    return float(cost) + problem.constant_cost


def soft_cost(problem: Problem, point: Point) -> float:
    """Returns the penalties per hour on the soft limits that are passed."""
    return soft_limits.cost(problem, limit_values(problem, point), _voltage_excess(problem, point))


def marginal_cost(variables: Variables, values: Floats) -> Floats:
    derivative = variables.cost[:, 1:] * np.arange(1, variables.cost.shape[1])
    return polyval(values, derivative.T, tensor=False)


def violation(problem: Problem, point: Point) -> float:
    """Returns the largest residual. A soft limit has none, since its excess is paid for."""
    nodes, variables, arcs = problem.nodes, problem.variables, arc_powers(problem, point)
    balance = nodes.demand + nodes.shunt * point.voltage[:, None] ** 2
    np.add.at(balance.view(complex)[:, 0], arcs.near, arcs.own + arcs.mutual)
    np.subtract.at(balance, variables.node, variables.weight * point.variables[:, None, None])
    if len(problem.terms.node):
        balance += term_values(problem.terms, point.angle, point.voltage)
    residuals: list[Floats] = [
        abs(balance),
        variables.lower - point.variables,
        point.variables - variables.upper,
    ]
    if problem.links:
        residuals.append(abs(problem.links.values(point.variables)))
    if not problem.is_elastic:
        of_limits = limit_values(problem, point)
        residuals += [
            _voltage_excess(problem, point)[~soft_limits.soft_voltages(problem)],
            of_limits[problem.soft.limit_penalty == np.inf] if problem.soft else of_limits,
        ]
    return float(np.max([part.max(initial=0.0) for part in residuals]))


def limit_values(problem: Problem, point: Point) -> Floats:
    """Returns h for each branch limit."""
    return _limit_values(problem, point, arc_powers(problem, point))[0]


def optimality(problem: Problem, point: Point) -> Optimality:
    nodes, variables = problem.nodes, problem.variables
    by_angle, by_voltage, size, gap = _slopes(problem, point)
    by_angle[~np.isnan(nodes.reference_angle)] = 0.0
    by_voltage = (by_voltage + point.voltage_multiplier) * (nodes.voltage_min < nodes.voltage_max)
    by_node = np.maximum(abs(by_angle), abs(by_voltage)) / np.maximum(size, 1.0)
    by_variable = (point.variable_multiplier - worth(problem, point))[
        variables.lower < variables.upper
    ]
    largest = np.maximum(by_node.max(), abs(by_variable).max(initial=0.0))
    of_hard = point.voltage_multiplier
    if problem.soft:
        gap += soft_limits.voltage_gap(problem, point.voltage, of_hard)
        of_hard = of_hard * ~soft_limits.soft_voltages(problem)
    gap += sweeps.bound_gap(of_hard, point.voltage, nodes.voltage_min, nodes.voltage_max)
    gap += sweeps.bound_gap(
        point.variable_multiplier, point.variables, variables.lower, variables.upper
    )
    return Optimality(float(largest / (problem.price_scale + abs(point.multiplier).max())), gap)


def worth(problem: Problem, point: Point) -> Floats:
    """Returns what one more unit of each variable would save, net of its own cost."""
    own = _variable_terms(problem, point)[1]
    return own if point.outside_cost is None else own - point.outside_cost


def network_gradient(problem: Problem, point: Point) -> tuple[Floats, Floats]:
    """Returns the gradient of Σ multiplier · row + Σ limit_multiplier · h, by θ and by v."""
    return _slopes(problem, point)[:2]


def arc_powers(problem: Problem, point: Point) -> Arcs:
    from_node, to_node, _, admittance, _ = problem.lines
    return Arcs(*sweeps.arc_ends(from_node, to_node, admittance, point.angle, point.voltage))


def _variable_terms(problem: Problem, point: Point) -> tuple[float, Floats]:
    _, _, cost, node, weight, _ = problem.variables
    return sweeps.variable_terms(cost, node, weight, point.variables, point.multiplier)


def _limit_values(problem: Problem, point: Point, arcs: Arcs) -> tuple[Floats, Floats | float]:
    """Returns each h, and the factor on its gradient where a capped rating is passed."""
    h = sweeps.limit_terms(*arcs, *problem.limits, point.angle, point.voltage)
    if problem.soft is None:
        return h, 1.0
    return soft_limits.straightened(h, problem.limits.bound, soft_limits.capped(problem))


def _slopes(problem: Problem, point: Point) -> _Slopes:
    arcs, z = arc_powers(problem, point), point.limit_multiplier
    h, factor = _limit_values(problem, point, arcs) if problem.soft else (None, 1.0)
    state = point.angle, point.voltage, problem.nodes.shunt, point.multiplier, z * factor
    by_angle, by_voltage, size, gap = sweeps.lagrangian_slopes(*arcs, *problem.limits, *state)
    if h is not None:
        gap = soft_limits.limit_gap(problem, h, z)
    if len(problem.terms.node):
        of_terms = term_gradient(problem.terms, point)
        by_angle, by_voltage = by_angle + of_terms[0], by_voltage + of_terms[1]
    return _Slopes(by_angle, by_voltage, size, gap)


def _voltage_excess(problem: Problem, point: Point) -> Floats:
    nodes = problem.nodes
    return np.maximum(nodes.voltage_min - point.voltage, point.voltage - nodes.voltage_max)

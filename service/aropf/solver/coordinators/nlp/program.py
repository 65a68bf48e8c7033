"""A `Problem` behind the callbacks of cyipopt, with its cost over the price scale."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from aropf.compute.arrays import Floats, Ints, sums
from aropf.solver.coordinators.nlp.equations import Equations
from aropf.solver.coordinators.nlp.numbering import Iterate, Numbering, Pattern
from aropf.solver.model.problem import Point, Problem


class Program:
    """Minimise `objective` with lower ≤ x ≤ upper and row_lower ≤ `constraints` ≤ row_upper."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.numbering = numbering = Numbering(problem)
        self._equations = Equations(problem, numbering)
        self._cost = problem.variables.cost.T / problem.price_scale
        self._slope, self._curvature = polyder(self._cost), polyder(self._cost, 2)
        self._penalty = numbering.penalty / problem.price_scale

        equal = np.append(numbering.balance_row[numbering.movable_balances()], numbering.link_row)
        self._kept = np.concatenate([equal, numbering.inequality_row])
        self.lower, self.upper = numbering.lower, numbering.upper
        self.row_upper = np.zeros(len(self._kept))
        self.row_lower = np.where(np.arange(len(self._kept)) < len(equal), 0.0, -np.inf)

        position = np.full(numbering.row_count, -1)
        position[self._kept] = np.arange(len(self._kept))
        places = self._equations.jacobian_places()
        self._jacobian = Pattern((position[rows], columns) for rows, columns in places)
        places = [(numbering.variable, numbering.variable), *self._equations.hessian_places()]
        self._hessian = Pattern(places, symmetric=True)

    def objective(self, x: Floats) -> float:
        """Returns the problem's own objective, penalties included, over the price scale."""
        variable = polyval(x[self.numbering.variable], self._cost, tensor=False).sum()
        constant = self.problem.constant_cost / self.problem.price_scale
        return float(variable + self._penalty @ x[self.numbering.excess] + constant)

    def gradient(self, x: Floats) -> Floats:
        gradient, variable = np.zeros(len(x)), self.numbering.variable
        gradient[variable] = polyval(x[variable], self._slope, tensor=False)
        gradient[self.numbering.excess] = self._penalty
        return gradient

    def constraints(self, x: Floats) -> Floats:
        return self._equations.values(x)[self._kept]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian.rows, self._jacobian.columns

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian.fill(self._equations.jacobian(x))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, x: Floats, row_multiplier: Floats, cost_factor: float) -> Floats:
        curvature = polyval(x[self.numbering.variable], self._curvature, tensor=False)
        of_rows = self._equations.hessian(x, self._of_all_rows(row_multiplier))
        return self._hessian.fill([cost_factor * curvature, *of_rows])

    def violation(self, x: Floats) -> float:
        """Returns the largest residual of the rows, those that no variable can move included."""
        rows = self._equations.values(x)
        balances = np.abs(
            np.append(rows[self.numbering.balance_row], rows[self.numbering.link_row])
        )
        return float(np.append(balances, rows[self.numbering.inequality_row]).max(initial=0.0))

    def lagrangian_gradient(self, x: Floats, row_multiplier: Floats) -> Floats:
        """Returns the gradient of the objective and the weighted rows, without the bounds."""
        terms = self.jacobian(x) * row_multiplier[self._jacobian.rows]
        return self.gradient(x) + sums(self._jacobian.columns, terms, len(x))

    def iterate(self, point: Point) -> Iterate:
        numbering, scale = self.numbering, self.problem.price_scale
        zero_excess = np.zeros(len(numbering.excess))
        x = np.concatenate([point.angle, point.voltage, point.variables, zero_excess])
        soft_node = numbering.soft_node
        of_soft = np.maximum(numbering.soft_sign * point.voltage_multiplier[soft_node], 0)
        of_links = links.multipliers(point) if (links := self.problem.links) else np.zeros(0)
        of_rows = point.multiplier.ravel(), point.limit_multiplier, of_soft, of_links
        row_multiplier = np.concatenate(of_rows) / scale
        bound_multiplier = np.zeros(len(x))
        bound_multiplier[numbering.voltage] = point.voltage_multiplier / scale
        bound_multiplier[numbering.voltage[soft_node]] = 0
        bound_multiplier[numbering.variable] = point.variable_multiplier / scale
        if len(numbering.excess):
            rows, by = numbering.relaxed_row, numbering.relaxed_by
            np.maximum.at(x, numbering.excess[by], self._equations.values(x)[rows])
            unused_penalty = self._penalty - sums(by, row_multiplier[rows])
            bound_multiplier[numbering.excess] = -np.maximum(unused_penalty, 0)
        return Iterate(x, row_multiplier[self._kept], bound_multiplier)

    def point(self, iterate: Iterate) -> Point:
        numbering, scale, x = self.numbering, self.problem.price_scale, iterate.x
        row_multiplier = scale * self._of_all_rows(iterate.row_multiplier)
        bound_multiplier = scale * iterate.bound_multiplier
        # A fixed variable's multiplier is whatever makes the Lagrangian stationary.
        fixed = self.lower == self.upper
        gradient = self.lagrangian_gradient(x, iterate.row_multiplier)
        bound_multiplier[fixed] = -scale * gradient[fixed]
        soft_multiplier = numbering.soft_sign * row_multiplier[numbering.soft_row]
        np.add.at(bound_multiplier, numbering.voltage[numbering.soft_node], soft_multiplier)
        links, of_links = self.problem.links, row_multiplier[numbering.link_row]
        return Point(
            angle=x[numbering.angle],
            voltage=x[numbering.voltage],
            variables=x[numbering.variable],
            multiplier=row_multiplier[numbering.balance_row],
            voltage_multiplier=bound_multiplier[numbering.voltage],
            variable_multiplier=bound_multiplier[numbering.variable],
            limit_multiplier=row_multiplier[numbering.limit_row],
            outside_cost=links.costs(of_links, len(numbering.variable)) if links else None,
        )

    def _of_all_rows(self, row_multiplier: Floats) -> Floats:
        multiplier = np.zeros(self.numbering.row_count)
        multiplier[self._kept] = row_multiplier
        return multiplier

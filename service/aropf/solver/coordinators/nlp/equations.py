"""The rows of a `Problem`, in the order of its `Numbering`, with their exact sparse derivatives."""

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.solver.coordinators.nlp import arcs
from aropf.solver.coordinators.nlp.numbering import Numbering
from aropf.solver.model.problem import Basis, BranchLimit, Problem, Terms
from aropf.solver.model.soft_limits import capped
from aropf.solver.model.terms import reciprocal

# Places in an arc's Hessian.
_MIXED_VOLTAGES, _FAR_VOLTAGE = 8, 9
Places = list[tuple[Ints, Ints]]


def at_to_end(kind: Ints) -> Flags:
    """Returns which branch limits bound the flow at the to-end."""
    return np.isin(kind, (BranchLimit.TO_APPARENT, BranchLimit.TO_ACTIVE, BranchLimit.TO_CURRENT))


class Equations:
    """The rows. Derivatives come as blocks that match `jacobian_places` and `hessian_places`."""

    def __init__(self, problem: Problem, numbering: Numbering) -> None:
        self._numbering = numbering
        self._shunt = problem.nodes.shunt
        self._arcs = arcs.live_arcs(problem.lines)
        nodes = np.array([self._arcs.near, self._arcs.far])
        self._ends = np.concatenate([numbering.angle[nodes], numbering.voltage[nodes]])
        self._arc_row = numbering.balance_row[self._arcs.near].T

        rated = problem.limits.kind < BranchLimit.ANGLE_MIN
        kind, branch = problem.limits.kind[rated], problem.limits.branch[rated]
        live_rank = np.cumsum(problem.lines.live) - 1
        self._ratings = arcs.Ratings(
            arc=live_rank[branch] + at_to_end(kind) * np.count_nonzero(problem.lines.live),
            bound=problem.limits.bound[rated],
            counts_reactive=~np.isin(kind, (BranchLimit.FROM_ACTIVE, BranchLimit.TO_ACTIVE)),
            on_current=np.isin(kind, (BranchLimit.FROM_CURRENT, BranchLimit.TO_CURRENT)),
            is_capped=capped(problem)[rated],
        )
        self._rating_row = numbering.limit_row[rated]
        self._terms = _TermRows(problem.terms, numbering)
        self._last = arcs.flows(self._arcs, np.ones(self._ends.shape))

    def values(self, x: Floats) -> Floats:
        numbering, flow = self._numbering, self._flows(x)
        rows = numbering.constant + numbering.linear.times(x, numbering.row_count)
        rows[numbering.balance_row] += self._shunt * x[numbering.voltage, None] ** 2
        for row, power in zip(self._arc_row, (flow.power.real, flow.power.imag), strict=True):
            rows += sums(row, power, numbering.row_count)
        rows[self._rating_row] += arcs.overload(self._ratings, flow)
        return rows + self._terms.values(x)

    def jacobian_places(self) -> Places:
        numbering = self._numbering
        return [
            (numbering.linear.rows, numbering.linear.columns),
            (numbering.balance_row, numbering.voltage[:, None]),
            (self._arc_row[0], self._ends),
            (self._arc_row[1], self._ends),
            (self._rating_row, self._ends[:, self._ratings.arc]),
            (self._terms.rows, self._terms.ends),
        ]

    def jacobian(self, x: Floats) -> list[Floats]:
        flow = self._flows(x)
        return [
            self._numbering.linear.values,
            2 * self._shunt * x[self._numbering.voltage, None],
            flow.gradient.real,
            flow.gradient.imag,
            arcs.overload_gradient(self._ratings, flow),
            self._terms.gradient(x),
        ]

    def hessian_places(self) -> Places:
        rows, columns = self._ends[arcs.HESSIAN_ROW], self._ends[arcs.HESSIAN_COLUMN]
        return [
            (self._numbering.voltage, self._numbering.voltage),
            (rows, columns),
            (rows[:, self._ratings.arc], columns[:, self._ratings.arc]),
            (self._terms.ends[arcs.HESSIAN_ROW], self._terms.ends[arcs.HESSIAN_COLUMN]),
        ]

    def hessian(self, x: Floats, multiplier: Floats) -> list[Floats]:
        """Returns the Hessian of the sum of each row times its multiplier."""
        flow, by_rating = self._flows(x), multiplier[self._rating_row]
        of_ratings, weight = arcs.overload_hessian(self._ratings, flow, by_rating)
        arc_weight = multiplier[self._arc_row[0]] + 1j * multiplier[self._arc_row[1]]
        np.add.at(arc_weight, self._ratings.arc, weight)
        return [
            2 * (self._shunt * multiplier[self._numbering.balance_row]).sum(axis=1),
            arcs.flow_hessian(self._arcs, flow.ends, arc_weight),
            of_ratings,
            self._terms.hessian(x, multiplier),
        ]

    def _flows(self, x: Floats) -> arcs.Flows:
        # A solver asks for values and both derivatives at each point.
        ends = x[self._ends]
        if not np.array_equal(ends, self._last.ends):
            self._last = arcs.flows(self._arcs, ends)
        return self._last


class _TermRows:
    """Each row of each of a problem's `Terms`, as an arc's active power plus a remainder."""

    def __init__(self, terms: Terms, numbering: Numbering) -> None:
        self._weight = weight = terms.weight.reshape(-1, len(Basis)).T
        nodes = np.repeat([terms.near, terms.far], 2, axis=1)
        mutual = weight[Basis.COSINE] + 1j * weight[Basis.SINE]
        self._arcs = arcs.Arcs(nodes[0], nodes[1], weight[Basis.SQUARE] + 0j, mutual)
        self._row_count = numbering.row_count
        self.ends: Ints = np.concatenate([numbering.angle[nodes], numbering.voltage[nodes]])
        self.rows: Ints = numbering.balance_row[terms.node].ravel()

    def values(self, x: Floats) -> Floats:
        angle, _, near, far = ends = x[self.ends]
        product, of_angle, of_voltage, quotient = self._weight[Basis.PRODUCT :]
        rest = (product * far + of_voltage + quotient * reciprocal(far)) * near + of_angle * angle
        return sums(self.rows, arcs.flows(self._arcs, ends).power.real + rest, self._row_count)

    def gradient(self, x: Floats) -> Floats:
        _, _, near, far = ends = x[self.ends]
        product, of_angle, of_voltage, quotient = self._weight[Basis.PRODUCT :]
        quotient = quotient * reciprocal(far) ** 2
        by_near, by_far = (product + quotient) * far + of_voltage, (product - quotient) * near
        rest = [of_angle, 0 * near, by_near, by_far]
        return arcs.flows(self._arcs, ends).gradient.real + rest

    def hessian(self, x: Floats, multiplier: Floats) -> Floats:
        _, _, near, far = ends = x[self.ends]
        hessian = arcs.flow_hessian(self._arcs, ends, multiplier[self.rows] + 0j)
        product, quotient = multiplier[self.rows] * self._weight[[Basis.PRODUCT, Basis.QUOTIENT]]
        hessian[_MIXED_VOLTAGES] += product - quotient * reciprocal(far) ** 2
        hessian[_FAR_VOLTAGE] += 2 * quotient * near * reciprocal(far) ** 3
        # Between two ends that are one variable, both halves of the matrix fall on its diagonal.
        rows, columns = arcs.HESSIAN_ROW, arcs.HESSIAN_COLUMN
        return hessian * (1 + (rows != columns)[:, None] * (self.ends[rows] == self.ends[columns]))

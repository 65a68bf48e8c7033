"""A problem's terms as rows of a nonlinear program: each is an arc's power, and a remainder."""

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.solver.coordinators.nlp import arcs
from aropf.solver.coordinators.nlp.numbering import Layout
from aropf.solver.model.problem import Basis, Terms
from aropf.solver.model.terms import reciprocal

# Places in an arc's Hessian.
_MIXED_VOLTAGES, _FAR_VOLTAGE = 8, 9


class TermRows:
    """One entry for each row of each term, with the shapes of `arcs`."""

    def __init__(self, terms: Terms, layout: Layout) -> None:
        self._weight = weight = terms.weight.reshape(-1, len(Basis)).T
        nodes = np.repeat([terms.near, terms.far], 2, axis=1)
        mutual = weight[Basis.COSINE] + 1j * weight[Basis.SINE]
        self._arcs = arcs.Arcs(nodes[0], nodes[1], weight[Basis.SQUARE] + 0j, mutual)
        self._row_count = layout.row_count
        self.ends: Ints = np.concatenate([layout.angle[nodes], layout.voltage[nodes]])
        self.rows: Ints = layout.balance_row[terms.node].ravel()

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

    def hessian(self, x: Floats, price: Floats) -> Floats:
        _, _, near, far = ends = x[self.ends]
        hessian = arcs.flow_hessian(self._arcs, ends, price[self.rows] + 0j)
        product, quotient = price[self.rows] * self._weight[[Basis.PRODUCT, Basis.QUOTIENT]]
        hessian[_MIXED_VOLTAGES] += product - quotient * reciprocal(far) ** 2
        hessian[_FAR_VOLTAGE] += 2 * quotient * near * reciprocal(far) ** 3
        # Between two ends that are one variable, both halves of the matrix fall on its diagonal.
        rows, columns = arcs.HESSIAN_ROW, arcs.HESSIAN_COLUMN
        return hessian * (1 + (rows != columns)[:, None] * (self.ends[rows] == self.ends[columns]))

"""Switched shunts. The present position stays in the bus's own shunt.

A change u of its susceptance, at a bus with voltage v, takes one extra node with the variable w:

    w / v − 1 − u = 0           the extra node's Q row
    ... + v² − v · w = 0        the bus's, which so receives u · v²
"""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.model.devices.quantity import Q_ROW, injection
from aropf.solver.model.positions.coupling import Coupling, with_nodes, with_values
from aropf.solver.model.problem import Basis, Point, Problem
from aropf.solver.model.terms import pair_terms


class Shunts:
    def __init__(self, problem: Problem, bus: Ints, base_mva: float) -> None:
        self._bus, node = bus, len(problem.nodes.host) + np.arange(len(bus))
        terms = [
            pair_terms(node, node, bus, (Q_ROW, Basis.QUOTIENT, 1.0)),
            pair_terms(bus, bus, node, (Q_ROW, Basis.SQUARE, 1.0), (Q_ROW, Basis.PRODUCT, -1.0)),
        ]
        self.problem = with_nodes(problem, bus, False, terms)
        self.problem.nodes.demand[node, Q_ROW] = -1.0
        self.coupling = Coupling(np.full(len(bus), 1 / base_mva), *injection(node, Q_ROW))

    def lifted(self, point: Point, change: Floats) -> Point:
        """`change` is each one's control."""
        voltage = point.voltage[self._bus]
        price = point.price[self._bus] * np.outer(voltage**2, [0.0, 1.0])
        return with_values(point, 0 * voltage, voltage * (1 + change), price)

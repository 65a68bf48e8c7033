"""Taps and phase shifters. The branch keeps its present ratio and shift.

An ideal transformer, which makes the change, lies between its from bus a and an extra *inner*
node k, where the branch now starts. What enters the branch is moved from k's rows to a's. That
leaves k's two rows for the transformer, scaled to powers by the branch's admittance y:

    y · (θk − θa) + u_shift = 0
    y · (1 − va / vk) + u_tap = 0

Both are subtracted from a's rows as well. That changes no solution, but without it a bus with no
other branch would have a singular pivot. It also makes k's multipliers about a's prices.
"""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.model import residuals
from aropf.solver.model.devices.quantity import P_ROW, Q_ROW
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.positions.coupling import Coupling, with_nodes, with_values
from aropf.solver.model.problem import (
    Basis,
    Limits,
    Lines,
    Point,
    Row,
    Terms,
    rating_scale,
)
from aropf.solver.model.terms import flow_terms, pair_terms


class Transformers:
    """Two limits need the bus's own voltage, and so go to further lines that start at the bus.

    A shifter's angle limits go to a line that is not live. A tap's limit on current goes to a line
    whose far end, a *gauge*, is put where the line carries just what enters the branch.
    """

    def __init__(self, held: Formulation, taps: Ints, ratio: Floats, shifters: Ints) -> None:
        problem = held.problem
        self._branch = branch = np.union1d(taps, shifters)
        self._bus = problem.lines.from_node[branch]
        self._inner = len(problem.nodes.host) + np.arange(len(branch))
        self._size = abs(problem.lines.admittance[branch, 1])
        self._taps, self._shifters = (
            np.searchsorted(branch, taps),
            np.searchsorted(branch, shifters),
        )

        kind, limited, _ = problem.limits
        self._currents = np.flatnonzero((kind == Row.FROM_CURRENT) & np.isin(limited, taps))
        self._gauged = np.searchsorted(branch, limited[self._currents])
        self._gauge = len(problem.nodes.host) + len(branch) + np.arange(len(self._gauged))
        angles = np.flatnonzero((kind >= Row.ANGLE_MIN) & np.isin(limited, shifters))
        lines = self._lines(problem.lines, limited[angles])
        limited = limited.copy()
        limited[np.append(self._currents, angles)] = np.arange(
            len(problem.lines.live), len(lines.live)
        )
        limits = problem.limits._replace(branch=limited)
        # For each limit here, its place among the plain problem's.
        self.limit_order = np.argsort(limits.keys(), kind="stable")
        limits = Limits._make(column[self.limit_order] for column in limits)

        self._plain = problem
        hosts = np.append(self._bus, self._bus[self._gauged])
        # An interface must count what enters such a branch at its inner node.
        terms = held.devices.terms_on(lines)
        rewired = dataclasses.replace(problem, lines=lines, limits=limits, terms=terms)
        self.problem = with_nodes(rewired, hosts, True, self._terms(lines))
        self.coupling = self._coupling(ratio)

    def lifted(self, point: Point, change: Floats) -> Point:
        """`change` is each control, taps first. The new nodes are made stationary."""
        bus, size, inner = self._bus, self._size, self._inner
        angle, voltage = point.angle[bus], point.voltage[bus]
        voltage[self._taps] /= 1 + change[: len(self._taps)] / size[self._taps]
        angle[self._shifters] -= change[len(self._taps) :] / size[self._shifters]
        lifted = with_values(point, angle, voltage, point.price[bus])
        if len(self._gauge):
            lifted = with_values(lifted, *self._gauge_values(lifted))
        lifted = dataclasses.replace(lifted, limit_price=point.limit_price[self.limit_order])
        by_angle, by_voltage = residuals.network_gradient(self.problem, lifted)
        lifted.price[inner, P_ROW] -= by_angle[inner] / size
        lifted.price[inner, Q_ROW] -= by_voltage[inner] * voltage**2 / (size * point.voltage[bus])
        return lifted

    def _lines(self, plain: Lines, with_angle_limit: Ints) -> Lines:
        from_node, gauged = plain.from_node.copy(), self._gauged
        from_node[self._branch] = self._inner
        of_gauges = np.outer(-1j * self._size[gauged], [1, -1, -1, 1])
        gauges = Lines(self._bus[gauged], self._gauge, np.ones(len(gauged), bool), of_gauges)
        dead = Lines._make(column[with_angle_limit] for column in plain)
        dead = dead._replace(live=~dead.live, admittance=0 * dead.admittance)
        parts = zip(plain._replace(from_node=from_node), gauges, dead, strict=True)
        return Lines._make(map(np.concatenate, parts))

    def _terms(self, lines: Lines) -> list[Terms]:
        bus, inner, size, gauge = self._bus, self._inner, self._size, self._gauge
        gauge_line = len(self._plain.lines.live) + np.arange(len(gauge))

        def flow(node: Ints, line: Ints, end: int, sign: float) -> Terms:
            weight = np.tile(sign * np.eye(2), (len(node), 1, 1))
            return flow_terms(lines, node, line, np.full(len(node), end), weight)

        terms = []
        if len(gauge):
            terms += [
                flow(bus[self._gauged], gauge_line, 0, -1.0),
                flow(gauge, gauge_line, 1, -1.0),
                flow(gauge, gauge_line, 0, 1.0),
                flow(gauge, self._branch[self._gauged], 0, -1.0),
            ]
        for node, sign in ((bus, 1.0), (inner, -1.0)):
            moved = flow(node, self._branch, 0, sign)
            moved.weight[:, P_ROW, Basis.ANGLE] = -sign * size
            across = (P_ROW, Basis.ANGLE, sign * size), (Q_ROW, Basis.QUOTIENT, sign * size)
            # The constant is v / v, since in a bus's demand it would pass for load.
            one = pair_terms(node, bus, bus, (Q_ROW, Basis.QUOTIENT, -sign * size))
            terms += [moved, pair_terms(node, bus, inner, *across), one]
        return terms

    def _coupling(self, ratio: Floats) -> Coupling:
        place, count = np.append(self._taps, self._shifters), len(self._taps)
        per_position = np.append(1 / ratio, np.full(len(self._shifters), np.pi / 180))
        weight = np.zeros((len(place), 2, 2))
        weight[:count, :, Q_ROW] = weight[count:, :, P_ROW] = -1.0, 1.0
        node = np.column_stack([self._inner[place], self._bus[place]])
        return Coupling(self._size[place] * per_position, node, weight)

    def _gauge_values(self, point: Point) -> tuple[Floats, Floats, Floats]:
        """The gauges' angles, voltages and multipliers, at a point that has the inner nodes."""
        gauged, plain = self._gauged, self._plain
        bus, branch = self._bus[gauged], self._branch[gauged]
        inner, far = (
            point.voltage[node] * np.exp(1j * point.angle[node])
            for node in (self._inner[gauged], plain.lines.to_node[branch])
        )
        own, mutual = plain.lines.admittance[branch, :2].T
        power, voltage = inner * (own * inner + mutual * far).conj(), point.voltage[bus]
        drop = 1 - 1j * power.conj() / (self._size[gauged] * voltage**2)
        scale = rating_scale(plain.limits.bound[self._currents]) * voltage**2
        price = -2 * point.limit_price[self._currents] * power / scale
        angle = point.angle[bus] + np.angle(drop)
        return angle, voltage * abs(drop), np.column_stack([price.real, price.imag])

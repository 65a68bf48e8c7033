"""The problem with cuts: the plain nodes, the meters, a node for each pair, and one for each cut.

    along + bend · v² + margin − θ = limit       a cut's P row, with v its own voltage
    across − v = 0                               its Q row
    θ − excess = 0                               a pair's P row, with θ its own angle

The excess has a price, so the problem has an answer whenever the intact network has one.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.columns.costs import Costs
from aropf.solver.model.devices.quantity import (
    P_ROW,
    Name,
    Quantity,
    controls_of,
    injection,
    joined,
)
from aropf.solver.model.problem import Controls, Nodes, Point, Problem, Terms
from aropf.solver.model.terms import flow_terms, joined_terms, linear_terms
from aropf.solver.security.cutting.cuts import Cuts, Source
from aropf.solver.security.cutting.meters import Meters, meters_for, read

# Reactive power costs next to nothing, so it would swing from solve to solve for little gain.
REACTIVE_STIFFNESS = 3.0


@dataclass(frozen=True, eq=False)
class Rows:
    plain: Problem
    cuts: Cuts
    # For each cut: its limit, and the price of passing it, per unit.
    limit: Floats
    penalty: Floats
    # A point of the plain problem: the start, and what the proximal term pulls towards.
    anchor: Point
    # Of that term, per hour and per unit squared.
    stiffness: float

    @cached_property
    def problem(self) -> Problem:
        controls, pull = self._controls(), self.stiffnesses / 2 * self.anchor.controls
        constant = self.plain.constant_cost + float(pull @ self.anchor.controls)
        return dataclasses.replace(
            self.plain,
            nodes=self._nodes(),
            controls=controls,
            terms=self._terms(),
            constant_cost=constant,
        )

    @cached_property
    def stiffnesses(self) -> Floats:
        """For each plain control."""
        is_active = self.plain.controls.weight[:, 0, P_ROW] != 0
        return self.stiffness * np.where(is_active, 1.0, REACTIVE_STIFFNESS)

    def start(self) -> Point:
        """The anchor, with the new variables and multipliers at the values that it implies."""
        anchor, cuts, meters = self.anchor, self.cuts, self._meters
        along, across = cuts.sums(read(cuts.readings, self.plain, anchor)).T
        room = self.limit - along - cuts.bend * across**2
        first, pair = self._pairs
        penalty, paid = self.penalty[first], sums(pair, cuts.price, len(first))
        price = cuts.price * (penalty / np.maximum(paid, penalty))[pair]
        paid, excess = np.minimum(paid, penalty), np.zeros(len(first))
        np.maximum.at(excess, pair, -room * (paid > 0.99 * penalty)[pair])
        cut_price = np.column_stack([price, 2 * cuts.bend * across * price])
        meter_price = anchor.price[meters.bus]
        weight, cut = cuts.readings.weight[meters.reading], cuts.readings.cut[meters.reading]
        pushes = np.einsum("ij,ijk->ik", cut_price[cut], weight)
        np.subtract.at(meter_price, meters.of_reading, pushes)
        p, q = meters.values(self.plain.controls, anchor).T
        margin, zeros = np.maximum(room + excess[pair], 0.0), 0 * excess
        return Point(
            angle=np.concatenate([anchor.angle, p, excess, 0 * across]),
            voltage=np.concatenate([anchor.voltage, q, zeros, across]),
            controls=np.concatenate([anchor.controls, margin, excess]),
            price=np.vstack([anchor.price, meter_price, np.column_stack([paid, zeros]), cut_price]),
            voltage_price=np.concatenate([anchor.voltage_price, 0 * q, zeros, 0 * across]),
            control_price=np.concatenate([anchor.control_price, -price, paid - penalty]),
            limit_price=anchor.limit_price,
        )

    def plain_point(self, point: Point) -> Point:
        nodes, controls = slice(len(self.anchor.angle)), slice(len(self.anchor.controls))
        return Point(
            angle=point.angle[nodes],
            voltage=point.voltage[nodes],
            controls=point.controls[controls],
            price=point.price[nodes],
            voltage_price=point.voltage_price[nodes],
            control_price=point.control_price[controls],
            limit_price=point.limit_price,
        )

    def prices(self, point: Point) -> Floats:
        """The multiplier of each cut."""
        return np.maximum(point.price[self._cut_node, P_ROW], 0.0)

    @cached_property
    def _meters(self) -> Meters:
        return meters_for(self.cuts.readings, self.plain.controls)

    @property
    def _meter_node(self) -> Ints:
        return len(self.plain.nodes.host) + np.arange(len(self._meters.bus))

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The first cut of each pair, and the pair of each cut."""
        return np.unique(self.cuts.pairs.keys(), return_index=True, return_inverse=True)[1:]

    @property
    def _pair_node(self) -> Ints:
        return len(self.plain.nodes.host) + len(self._meters.bus) + np.arange(len(self._pairs[0]))

    @property
    def _cut_node(self) -> Ints:
        first = len(self.plain.nodes.host) + len(self._meters.bus) + len(self._pairs[0])
        return first + np.arange(self.cuts.size)

    def _nodes(self) -> Nodes:
        def unloaded(host: Ints, reach: float) -> Nodes:
            free, nothing = np.full(len(host), reach), np.zeros((len(host), 2))
            return Nodes(host, np.full(len(host), np.nan), -free, free, nothing, nothing)

        cuts, host = self.cuts, self._hosts()
        reach, zeros = np.where(cuts.bend > 0, np.inf, 0.0), np.zeros(cuts.size)
        shunt, demand = np.column_stack([cuts.bend, zeros]), cuts.constant.copy()
        demand[:, P_ROW] -= self.limit
        groups = unloaded(self._meters.bus, np.inf), unloaded(host[self._pairs[0]], 0.0)
        of_cuts = Nodes(host, zeros, -reach, reach, shunt, demand)
        return Nodes._make(
            map(np.concatenate, zip(self.plain.nodes, *groups, of_cuts, strict=True))
        )

    def _hosts(self) -> Ints:
        """Each cut lies in the region of its first reading."""
        (cut, source, row, _), lines = self.cuts.readings, self.plain.lines
        node = row.copy()
        node[source <= Source.TO_END] = lines.to_node[row[source <= Source.TO_END]]
        node[self._meters.reading] = self._meters.bus[self._meters.of_reading]
        return self.plain.nodes.host[node[np.unique(cut, return_index=True)[1]]]

    def _controls(self) -> Controls:
        plain, meters = self.plain.controls, self._meters
        node, cost = plain.node.copy(), plain.cost.copy()
        node[meters.control, meters.side] = self._meter_node[meters.of_control]
        cost[:, 1] -= self.stiffnesses * self.anchor.controls
        cost[:, 2] += self.stiffnesses / 2

        margin = _slack(Name.CUT_MARGIN, self._cut_node, -1.0, np.zeros(self.cuts.size))
        excess = _slack(Name.CUT_EXCESS, self._pair_node, 1.0, self.penalty[self._pairs[0]])
        return joined([plain._replace(node=node, cost=cost), controls_of([margin, excess], 1.0)])

    def _terms(self) -> Terms:
        (cut, source, row, weight), meters = self.cuts.readings, self._meters
        node, meter, bent = (
            self._cut_node[cut],
            self._meter_node,
            self._cut_node[self.cuts.bend > 0],
        )
        flow, bus, metered = source <= Source.TO_END, source == Source.BUS, meters.reading
        pair = self._pair_node

        def copied(into: Ints, of: Ints, angle: float, voltage: float) -> Terms:
            return linear_terms(into, of, np.tile(np.diag([angle, voltage]), (len(into), 1, 1)))

        return joined_terms(
            [
                self.plain.terms,
                flow_terms(self.plain.lines, node[flow], row[flow], source[flow], weight[flow]),
                linear_terms(node[bus], row[bus], weight[bus]),
                linear_terms(node[metered], meter[meters.of_reading], weight[metered]),
                copied(bent, bent, 0.0, -1.0),
                copied(self._cut_node, pair[self._pairs[1]], -1.0, 0.0),
                copied(pair, pair, 1.0, 0.0),
                copied(meter, meter, 1.0, 1.0),
                copied(meters.bus, meter, -1.0, -1.0),
            ]
        )


def _slack(name: Name, node: Ints, sign: float, price: Floats) -> Quantity:
    count = len(node)
    bounds, effect = (np.zeros(count), np.full(count, np.inf)), injection(node, P_ROW, sign)
    costs = Costs(np.column_stack([np.zeros(count), price]), {})
    return Quantity(name, np.ones(count, dtype=bool), *bounds, *effect, costs)

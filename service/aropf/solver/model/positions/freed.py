"""The problem in which positions are controls, and points moved between it and the plain one."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.columns.costs import Costs
from aropf.network.model import Network
from aropf.solver.model import residuals
from aropf.solver.model.devices.quantity import Kink, Name, Quantity, controls_of, joined, span_of
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.positions.coupling import Coupling
from aropf.solver.model.positions.movable import Movable
from aropf.solver.model.positions.shunts import Shunts
from aropf.solver.model.positions.transformers import Transformers
from aropf.solver.model.problem import Point

# A device has not moved if its control, a power in per unit, is below this.
UNMOVED_PU = 5e-7
# Moving every device across half its range adds this share of the objective, by the square. Many
# a tap changes next to nothing, and would else wander for hundreds of iterations.
STEADYING = 1e-4


class Freed:
    """With a price on steps, each device has two controls: its move down, and its move up."""

    def __init__(
        self, held: Formulation, movable: Movable, step_price: float, objective: float
    ) -> None:
        """`objective` scales the steadying: about what it is with every device held."""
        self.held, self.movable, self.step_price = held, movable, step_price
        network = held.network
        taps, shifters, shunts = (movable.take(own) for _, own in movable.by_kind())
        self._transformers = Transformers(held, taps.row, taps.present, shifters.row)
        buses = network.bus_rows(network.switched_shunts.bus_ids[shunts.row])
        self._shunts = Shunts(self._transformers.problem, buses, network.base_mva)
        couplings = zip(self._transformers.coupling, self._shunts.coupling, strict=True)
        self._scale, node, weight = Coupling._make(map(np.concatenate, couplings))

        kink = Kink(np.zeros(movable.size), step_price / (self._scale * movable.step))
        bounds = self._change(movable.lowest), self._change(movable.highest)
        live, free = np.ones(movable.size, bool), Costs.free(movable.size)
        own = controls_of(
            [Quantity(Name.POSITION, live, *bounds, node, weight, free, kink=kink)], 1.0
        )
        half_range = self._scale * movable.step * movable.steps_in_range / 2
        element = span_of(Name.POSITION, own)[1]
        own.cost[:, 2] = (STEADYING * abs(objective) / movable.size / half_range**2)[element]
        controls = joined([held.problem.controls, own])
        self._span, self._device = span_of(Name.POSITION, controls)
        self._ends = own.lower, own.upper
        problem = dataclasses.replace(self._shunts.problem, controls=controls)
        self.formulation = dataclasses.replace(held, problem=problem, moved=self._network_at)

    def positions(self, controls: Floats) -> Floats:
        movable, change = self.movable, np.bincount(self._device, controls[self._span])
        moved = movable.present + change * (abs(change) > UNMOVED_PU) / self._scale
        return np.clip(moved, movable.lowest, movable.highest)

    def merit(self, formulation: Formulation, point: Point) -> float:
        """The objective of this formulation, or one made from it, without the steadying."""
        steadying = self.formulation.problem.controls.cost[self._span, 2]
        return residuals.objective(formulation.problem, point) - float(
            steadying @ point.controls[self._span] ** 2
        )

    def within(self, formulation: Formulation, lowest: Floats, highest: Floats) -> Formulation:
        """This formulation, or one made from it, with narrower ranges."""
        controls = formulation.problem.controls
        lower, upper = controls.lower.copy(), controls.upper.copy()
        lower[self._span], upper[self._span] = self._controls(lowest), self._controls(highest)
        controls = controls._replace(lower=lower, upper=upper)
        problem = dataclasses.replace(formulation.problem, controls=controls)
        return dataclasses.replace(formulation, problem=problem)

    def lifted(self, point: Point, positions: Floats) -> Point:
        """From a point of the plain problem with these positions."""
        change, own = self._change(positions), self._controls(positions)
        count = len(self._transformers.coupling.scale)
        point = self._transformers.lifted(point, change[:count])
        point = self._shunts.lifted(point, change[count:])
        point = dataclasses.replace(point, controls=np.append(point.controls, own))
        worth = residuals.worth(self.formulation.problem, point)[self._span]
        price = worth * (own == np.where(worth > 0, self._ends[1], self._ends[0]))
        return dataclasses.replace(point, control_price=np.append(point.control_price, price))

    def projected(self, point: Point) -> Point:
        """The same state and multipliers, in the plain problem with the point's positions."""
        plain = point.of_first(len(self.held.problem.nodes.host), self._span.start)
        order = np.argsort(self._transformers.limit_order, kind="stable")
        return dataclasses.replace(plain, limit_price=point.limit_price[order])

    def savings(self, point: Point) -> Floats:
        """What raising each position by one of its unit would save, the price of steps aside."""
        controls = self.formulation.problem.controls
        first = self._span.start + np.searchsorted(self._device, np.arange(self.movable.size))
        earned = controls.weight[first] * point.price[controls.node[first]]
        return self._scale * earned.sum(axis=(1, 2))

    def _change(self, positions: Floats) -> Floats:
        return self._scale * (positions - self.movable.present)

    def _controls(self, positions: Floats) -> Floats:
        return np.clip(self._change(positions)[self._device], *self._ends)

    def _network_at(self, controls: Floats) -> Network:
        return self.movable.placed(self.held.network, self.positions(controls))

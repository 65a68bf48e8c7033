"""The continuous relaxation: a problem in which taps, shifters and shunts take any position."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.columns.costs import Costs
from aropf.network.model import Network
from aropf.solver.model import residuals
from aropf.solver.model.blocks.movable import Movable
from aropf.solver.model.blocks.shunts import Shunts
from aropf.solver.model.blocks.transformers import Transformers
from aropf.solver.model.builder import Builder
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Key, Point, Role, take
from aropf.solver.model.quantity import Kink, Quantity

# Each device's change of position, scaled to a power in per unit.
CHANGE = Key("movable", "change")
# A device has not moved if its change is below this.
UNMOVED_PU = 5e-7
# Moving every device across half its range adds this share of the objective, by the square. Many
# a tap changes next to nothing, and would else wander for hundreds of iterations.
REGULARIZATION = 1e-4
# It is shared among at least this many, or it would hold a lone device several fine steps back.
FEWEST_SHARING = 10


class Relaxation:
    """The relaxed problem. With a price on steps, each device has a move down and a move up."""

    def __init__(
        self, held: Formulation, movable: Movable, step_price: Floats | float, objective: float
    ) -> None:
        """`objective` scales the regularization: about what it is with every device held."""
        self.held, self.movable, self.step_price = held, movable, step_price
        taps, shifters, shunts = (take(movable, own) for _, own in movable.by_kind())
        builder, last = Builder(held.problem), np.arange(movable.size - shunts.size, movable.size)
        self._transformers = Transformers(builder, taps.row, taps.present, shifters.row, CHANGE)
        self._shunts = Shunts(builder, held.network, shunts.row, CHANGE, last)
        self._scale = np.append(self._transformers.scale, self._shunts.scale)

        kink = Kink(np.zeros(movable.size), step_price / (self._scale * movable.step))
        half_range = self._scale * movable.step * movable.steps_in_range / 2
        square = REGULARIZATION * abs(objective) / max(movable.size, FEWEST_SHARING) / half_range**2
        costs = Costs(np.outer(square, [0.0, 0.0, 1.0]), {})
        bounds = self._change(movable.lowest), self._change(movable.highest)
        builder.variables(CHANGE, Quantity(*bounds, costs, role=Role.POSITION, kink=kink))
        self._problem = problem = builder.build()
        self._span, self._device = problem.span(CHANGE), problem.labels.variables[CHANGE]
        self._ends = problem.variables.lower[self._span], problem.variables.upper[self._span]

    @property
    def formulation(self) -> Formulation:
        # Not kept, since it refers back to this.
        return dataclasses.replace(self.held, problem=self._problem, moved=self._network_at)

    def positions(self, variables: Floats) -> Floats:
        movable, change = self.movable, np.bincount(self._device, variables[self._span])
        moved = movable.present + change * (abs(change) > UNMOVED_PU) / self._scale
        return np.clip(moved, movable.lowest, movable.highest)

    def merit(self, formulation: Formulation, point: Point) -> float:
        """Returns the objective of this formulation or one built on it, less the regularization."""
        square = self._problem.variables.cost[self._span, 2]
        regularization = float(square @ point.variables[self._span] ** 2)
        return residuals.objective(formulation.problem, point) - regularization

    def within(self, formulation: Formulation, lowest: Floats, highest: Floats) -> Formulation:
        """Returns this formulation, or one built on it, with narrower ranges."""
        lower, upper = (bound.copy() for bound in formulation.problem.variables[:2])
        lower[self._span], upper[self._span] = self._variables(lowest), self._variables(highest)
        problem = formulation.problem.with_variables(lower=lower, upper=upper)
        return formulation.with_problem(problem)

    def start(self, plain: Point, positions: Floats) -> Point:
        """Returns the point that matches one of the plain problem with these positions."""
        problem, span = self._problem, self._span
        of_transformers, of_shunts = np.split(
            self._change(positions), [len(self._transformers.scale)]
        )

        def complete(point: Point) -> None:
            point.variables[span] = own = self._variables(positions)
            self._shunts.complete(point, of_shunts)
            self._transformers.complete(problem, point, of_transformers)
            worth = residuals.worth(problem, point)[span]
            is_at_end = own == np.where(worth > 0, self._ends[1], self._ends[0])
            point.variable_multiplier[span] = worth * is_at_end

        return carry(plain, self.held.problem.labels, problem, complete)

    def savings(self, point: Point) -> Floats:
        """Returns what raising each position by one of its unit saves, the price of steps aside."""
        variables = self._problem.variables
        first = self._span.start + np.searchsorted(self._device, np.arange(self.movable.size))
        earned = variables.weight[first] * point.multiplier[variables.node[first]]
        return self._scale * earned.sum(axis=(1, 2))

    def _change(self, positions: Floats) -> Floats:
        return self._scale * (positions - self.movable.present)

    def _variables(self, positions: Floats) -> Floats:
        return np.clip(self._change(positions)[self._device], *self._ends)

    def _network_at(self, variables: Floats) -> Network:
        return self.movable.placed(self.held.network, self.positions(variables))

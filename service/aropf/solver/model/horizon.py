"""Many periods as one problem: each period's own, side by side, and the links between them.

    minimise    Σ h(t) · cost(t)                  over the mean h
    subject to  p(t) − p(t−1) − change = 0        with −fall ≤ change ≤ rise, for each ramp
                before(t) − energy(t−1) = 0       for each store

Given the links' multipliers, each period is an ordinary problem in which they are a cost on its
outputs and energies. That is how it is checked and priced.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.columns.costs import widened
from aropf.solver.model import sweeps
from aropf.solver.model.blocks import generators, storage
from aropf.solver.model.problem import (
    Key,
    Labels,
    Links,
    Point,
    Problem,
    Role,
    SoftLimits,
    Variables,
    joined,
    take,
)
from aropf.solver.model.terms import joined_terms


class PeriodPoint(NamedTuple):
    point: Point
    # For each generator, the multiplier of its ramp from the period before: positive upwards.
    ramp_multiplier: Floats


class _Totals(NamedTuple):
    """A quantity of each element: its first variable and their count, and its range."""

    first: Ints
    size: Ints
    lower: Floats
    upper: Floats


class _Ties(NamedTuple):
    """Links, each with its later period, its element's row, and the bounds on its change."""

    period: Ints
    is_ramp: Flags
    row: Ints
    lower: Floats
    upper: Floats
    # (links, 2): the variables of the later and of the earlier quantity.
    first: Ints
    size: Ints

    @classmethod
    def between(cls, t: int, later: _Totals, earlier: _Totals, ramp: Floats | None) -> "_Ties":
        """Returns one for each element. With no `ramp`, the two are equal."""
        row = np.arange(len(later.first))
        fall, rise = np.zeros((2, len(row))) if ramp is None else ramp
        first = np.column_stack([later.first, earlier.first])
        size = np.column_stack([later.size, earlier.size])
        return cls(0 * row + t, np.full(len(row), ramp is not None), row, -fall, rise, first, size)


_NO_TOTALS = _Totals(*np.zeros((4, 0), int))
_NO_TIES = _Ties.between(0, _NO_TOTALS, _NO_TOTALS, None)


class Horizon:
    """`ramps` are each period's (2, generators) fall and rise from the one before, in per unit."""

    def __init__(self, periods: Sequence[Problem], hours: Floats, ramps: Sequence[Floats]) -> None:
        self.periods, self.weights, self._units = periods, hours / hours.mean(), ramps[0].shape[1]
        self._nodes = _starts([each.nodes.host for each in periods])
        self._variables = _starts([each.variables.lower for each in periods])
        self._limits = _starts([each.limits.kind for each in periods])
        ties = (each for t in range(1, len(periods)) for each in self._ties(t, ramps[t]))
        self._all = joined([_NO_TIES, *ties])
        self.problem = self._stacked()

    def joined(self, parts: Sequence[PeriodPoint]) -> Point:
        """Returns a start within the bounds. A store's link takes its energy's multiplier."""
        points, ties = [each.point for each in parts], self._all
        multiplier = np.zeros(len(ties.row))
        for t, (problem, (point, of_ramps)) in enumerate(zip(self.periods, parts, strict=True)):
            ramps, stores = (ties.period == t) & [ties.is_ramp, ~ties.is_ramp]
            multiplier[ramps] = of_ramps[ties.row[ramps]]
            if stores.any():
                multiplier[stores] = storage.energy_multipliers(problem, point)
        multiplier *= self.weights[ties.period]

        def whole(name: str) -> Floats:
            weights = self.weights if name.endswith("multiplier") else np.ones(len(points))
            return np.concatenate([w * vars(p)[name] for w, p in zip(weights, points, strict=True)])

        lower, upper = (bound[: self._variables[-1]] for bound in self.problem.variables[:2])
        values = np.clip(whole("variables"), lower, upper)
        change = self._links.values(np.append(values, 0 * multiplier))
        return Point(
            whole("angle"),
            whole("voltage"),
            np.append(values, np.clip(change, ties.lower, ties.upper)),
            whole("multiplier"),
            whole("voltage_multiplier"),
            np.append(whole("variable_multiplier"), multiplier),
            whole("limit_multiplier"),
            self._links.costs(multiplier, len(values) + len(multiplier)),
        )

    def split(self, point: Point) -> list[PeriodPoint]:
        """Returns each period's point, with its multipliers per hour of that period."""
        ties, parts, multiplier = self._all, [], self._links.multipliers(point)
        assert point.outside_cost is not None
        for t, weight in enumerate(self.weights):
            nodes, variables, limits = (
                slice(*starts[t : t + 2]) for starts in (self._nodes, self._variables, self._limits)
            )
            own = Point(
                point.angle[nodes],
                point.voltage[nodes],
                point.variables[variables],
                point.multiplier[nodes] / weight,
                point.voltage_multiplier[nodes] / weight,
                point.variable_multiplier[variables] / weight,
                point.limit_multiplier[limits] / weight,
                point.outside_cost[variables] / weight,
            )
            ramps = ties.is_ramp & (ties.period == t)
            parts.append(
                PeriodPoint(own, sums(ties.row[ramps], multiplier[ramps] / weight, self._units))
            )
        return parts

    def link_gap(self, point: Point) -> float:
        """Returns the links' share of the duality gap, by the outputs' own differences."""
        change = self._links.values(point.variables) + point.variables[self._variables[-1] :]
        return sweeps.bound_gap(
            self._links.multipliers(point), change, self._all.lower, self._all.upper
        )

    def _ties(self, t: int, ramp: Floats) -> Iterator[_Ties]:
        """Yields the ramps into a period that its limits leave room to pass, and its stores."""
        now, before = self._totals(t, generators.P), self._totals(t - 1, generators.P)
        may_bind = (before.upper - now.lower > ramp[0]) | (now.upper - before.lower > ramp[1])
        may_move = (now.lower < now.upper) | (before.lower < before.upper)
        yield take(_Ties.between(t, now, before, ramp), may_bind & may_move)
        if storage.ENERGY in self.periods[t].labels.variables:
            now, before = self._totals(t, storage.BEFORE), self._totals(t - 1, storage.ENERGY)
            yield _Ties.between(t, now, before, None)

    def _totals(self, t: int, key: Key) -> _Totals:
        problem = self.periods[t]
        span, owner = problem.span(key), problem.labels.variables[key]
        count, (lower, upper) = np.bincount(owner), problem.variables[:2]
        first = self._variables[t] + span.start + np.cumsum(count) - count
        return _Totals(first, count, sums(owner, lower[span]), sums(owner, upper[span]))

    def _stacked(self) -> Problem:
        periods, ties, count = self.periods, self._all, len(self._all.row)
        change = self._variables[-1] + np.arange(count)
        first = np.column_stack([ties.first, change])
        size = np.column_stack([ties.size, np.ones(count, int)])
        self._links = Links(first, size, self._nodes)
        width = max(each.variables.cost.shape[1] for each in periods)
        # A change is in no row of a node's. It lies in its later period, with no weight.
        node = np.column_stack([self._nodes[ties.period], np.full(count, -1)])
        unweighted = np.zeros((count, width)), node, np.zeros((count, 2, 2))
        changes = Variables(ties.lower, ties.upper, *unweighted, np.full(count, int(Role.RESERVE)))
        branches = _starts([each.lines.live for each in periods])
        moved = [
            _moved(each, self._nodes[t], branches[t], self.weights[t], width)
            for t, each in enumerate(periods)
        ]
        return Problem(
            joined([each.nodes for each in moved]),
            joined([each.lines for each in moved]),
            joined([each.limits for each in moved]),
            joined([*(each.variables for each in moved), changes]),
            Labels({}, {}, np.zeros(0, int)),
            float(self.weights @ [each.constant_cost for each in periods]),
            max(each.price_scale for each in periods),
            self._soft_limits(),
            joined_terms([each.terms for each in moved]),
            self._links,
        )

    def _soft_limits(self) -> SoftLimits | None:
        if not any(each.soft for each in self.periods):
            return None
        on_voltage, on_limit = np.full(self._nodes[-1], np.inf), np.full(self._limits[-1], np.inf)
        other_end = np.full(self._limits[-1], -1)
        for t, soft in enumerate(each.soft for each in self.periods):
            if soft:
                limits, weight = slice(*self._limits[t : t + 2]), self.weights[t]
                on_voltage[self._nodes[t] :][: len(soft.voltage_penalty)] = (
                    weight * soft.voltage_penalty
                )
                on_limit[limits] = weight * soft.limit_penalty
                other_end[limits] = _shifted(soft.other_end, limits.start)
        return SoftLimits(on_voltage, on_limit, other_end, any(p.is_elastic for p in self.periods))


def _moved(problem: Problem, node: int, branch: int, weight: float, width: int) -> Problem:
    """Returns a period's arrays with its first node and branch here, and its costs weighted."""
    nodes, lines, variables, terms = problem.nodes, problem.lines, problem.variables, problem.terms
    return replace(
        problem,
        nodes=nodes._replace(host=nodes.host + node),
        lines=lines._replace(from_node=lines.from_node + node, to_node=lines.to_node + node),
        limits=problem.limits._replace(branch=problem.limits.branch + branch),
        variables=variables._replace(
            cost=weight * widened(variables.cost, width), node=_shifted(variables.node, node)
        ),
        terms=terms._replace(node=terms.node + node, near=terms.near + node, far=terms.far + node),
    )


def _shifted(places: Ints, offset: int) -> Ints:
    return np.where(places < 0, places, places + offset)


def _starts(arrays: Sequence[np.ndarray]) -> Ints:
    return np.cumsum([0, *map(len, arrays)])

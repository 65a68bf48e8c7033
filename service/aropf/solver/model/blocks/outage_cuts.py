"""Outage cuts: what a monitored limit carries after one outage, from the intact network's state.

A cut has two linear sums of flows, voltages and outputs: a radial part r and a tangential part t.
For a rating they are the flow after the outage, along and across the direction that it had when
the cut was fitted, and a parabola stands in for the rating's circle:

    r + curvature · t² + margin − excess = limit      with margin ≥ 0 and excess ≥ 0

The cuts of one outage and limit share their excess, and with a price cap all those of one limit do.
It has a penalty, so the problem has an answer whenever the intact network has one.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.solver.model.blocks import dc_lines, generators
from aropf.solver.model.builder import Builder, states
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import carry, set_states
from aropf.solver.model.problem import Basis, Key, Point, joined, limit_labels, take
from aropf.solver.model.quantity import Quantity
from aropf.solver.model.residuals import arc_powers

MARGIN, EXCESS = Key("cut", "margin"), Key("pair", "excess")


class Source(IntEnum):
    """What a cut depends on. Each source has two numbers. Stored warm starts hold these."""

    # P and Q that enter a branch.
    FROM_END = 0
    TO_END = 1
    # Angle and voltage.
    BUS = 2
    # P and Q injected into a bus.
    GENERATOR = 3
    DC_FROM_END = 4
    DC_TO_END = 5


class Coefficients(NamedTuple):
    """One row for each source that a cut depends on."""

    cut: Ints
    source: Ints
    # In the source's table.
    row: Ints
    # (coefficients, 2, 2): by [radial or tangential, the source's first or second number].
    weight: Floats


class Pairs(NamedTuple):
    """Monitored pairs: an outage's place in the list, a `LimitKind`, and its element's row."""

    contingency: Ints
    kind: Ints
    row: Ints

    def keys(self) -> Ints:
        return self.contingency.astype(np.int64) << 38 | self.limit_keys()

    def limit_keys(self) -> Ints:
        return limit_labels(self.kind, self.row)

    def take(self, chosen: Ints | Flags) -> "Pairs":
        return take(self, chosen)


class Cuts(NamedTuple):
    pairs: Pairs
    # (cuts, 2): of radial and tangential.
    constant: Floats
    curvature: Floats
    # The multiplier that each had when it was last solved with, per hour and per unit.
    multiplier: Floats
    # In how many solves in a row it has not bound.
    idle: Ints
    coefficients: Coefficients

    @classmethod
    def through(
        cls,
        pairs: Pairs,
        curvature: Floats,
        coefficients: Coefficients,
        inputs: Floats,
        value: Floats,
    ) -> "Cuts":
        """Returns new cuts, which have `value` where their sources are at `inputs`."""
        count = len(curvature)
        cuts = cls(
            pairs,
            np.zeros((count, 2)),
            curvature,
            np.zeros(count),
            np.zeros(count, int),
            coefficients,
        )
        return cuts._replace(constant=np.column_stack([value, 0 * value]) - cuts.sums(inputs))

    @property
    def size(self) -> int:
        return len(self.curvature)

    def sums(self, inputs: Floats) -> Floats:
        """Returns the two parts as (cuts, 2), given the sources' (coefficients, 2) values."""
        parts = np.einsum("ijk,ik->ji", self.coefficients.weight, inputs)
        return self.constant + np.column_stack(
            [sums(self.coefficients.cut, part, self.size) for part in parts]
        )

    def values(self, inputs: Floats) -> Floats:
        radial, tangential = self.sums(inputs).T
        return radial + self.curvature * tangential**2

    def slopes(self, rows: int) -> csr_array:
        """Returns the radial parts: a row for each cut, a column for each source's number."""
        cut, source, row, weight = self.coefficients
        column = 2 * (len(Source) * row + source)[:, None] + np.arange(2)
        places = np.repeat(cut, 2), column.ravel()
        return csr_array((weight[:, 0].ravel(), places), shape=(self.size, 2 * len(Source) * rows))

    def where(self, kept: Flags) -> "Cuts":
        return self.take(np.flatnonzero(kept))

    def take(self, chosen: Ints) -> "Cuts":
        """Returns these cuts, each at most once, in this order."""
        place = np.full(self.size, -1)
        place[chosen] = np.arange(len(chosen))
        own = take(self.coefficients, place[self.coefficients.cut] >= 0)
        columns = (column[chosen] for column in self[1:-1])
        return Cuts._make([self.pairs.take(chosen), *columns, own._replace(cut=place[own.cut])])

    def joined(self, other: "Cuts") -> "Cuts":
        later = other.coefficients._replace(cut=other.coefficients.cut + self.size)
        ours, theirs = self[1:-1], other[1:-1]
        columns = [np.concatenate(both) for both in zip(ours, theirs, strict=True)]
        pairs = joined([self.pairs, other.pairs])
        return Cuts._make([pairs, *columns, joined([self.coefficients, later])])


_NONE = np.zeros(0, dtype=np.int64)
NO_CUTS = Cuts(
    Pairs(_NONE, _NONE, _NONE),
    np.zeros((0, 2)),
    np.zeros(0),
    np.zeros(0),
    _NONE,
    Coefficients(_NONE, _NONE, _NONE, np.zeros((0, 2, 2))),
)


def inputs_of(coefficients: Coefficients, formulation: Formulation, point: Point) -> Floats:
    """Returns each source's two numbers, at a point of the problem without cuts."""
    problem, (_, source, row, _) = formulation.problem, coefficients
    on_branch, on_bus = source <= Source.TO_END, source == Source.BUS
    values = np.zeros((len(row), 2))
    arcs, arc = arc_powers(problem, point), (row + source * len(problem.lines.live))[on_branch]
    power = arcs.own[arc] + arcs.mutual[arc]
    values[on_branch] = np.column_stack([power.real, power.imag])
    values[on_bus] = np.column_stack([point.angle[row[on_bus]], point.voltage[row[on_bus]]])
    for chosen, column, key, factor in _injections(coefficients, formulation):
        total = sums(problem.labels.variables[key], point.variables[problem.span(key)])
        values[chosen, column] = factor * total[row[chosen]]
    return values


class CutRows:
    """The problem with cuts. `limit` and `penalty` are each cut's, per unit.

    Cuts with one key among `payers` share their excess.
    """

    def __init__(
        self, plain: Formulation, cuts: Cuts, limit: Floats, penalty: Floats, payers: Ints
    ) -> None:
        self._plain, self._cuts, self._limit = plain, cuts, limit
        first, self._pair = np.unique(payers, return_index=True, return_inverse=True)[1:]
        self._penalty, near, builder = penalty[first], self._buses(), Builder(plain.problem)
        cut, source, row, weight = cuts.coefficients
        builder.variables(MARGIN, Quantity.non_negative(np.zeros(cuts.size)))
        builder.variables(EXCESS, Quantity.non_negative(self._penalty))
        units = np.unique(row[source == Source.GENERATOR])
        builder.share((generators.P, generators.Q), units, plain.topology.generator_bus[units])
        builder.share((EXCESS,), np.arange(len(first)), near[first])

        # The first row is the cut, and the second defines its tangential part.
        self._rows = rows = builder.rows(Key("cut", "parts"), near)
        builder.constant(rows, cuts.constant - np.outer(limit, [1.0, 0.0]))
        builder.linear(rows[:, 0], MARGIN, 1.0)
        builder.linear(rows[:, 0], EXCESS, -1.0, self._pair)
        curved, curvature = rows[cuts.curvature > 0], cuts.curvature[cuts.curvature > 0]
        self._tangential = t = builder.auxiliary(curved[:, 1])
        builder.state(curved[:, 1], t, -1.0)
        builder.function(curved[:, 0], t, t, {Basis.SQUARE: curvature})

        flow, bus = source <= Source.TO_END, source == Source.BUS
        builder.flow(rows[cut[flow]], row[flow], source[flow], weight[flow])
        builder.state(rows[cut[bus], :, None], states(row[bus])[:, None], weight[bus])
        for chosen, column, key, factor in _injections(cuts.coefficients, plain):
            slope = weight[chosen, :, column] * factor[:, None]
            builder.linear(rows[cut[chosen]], key, slope, row[chosen, None])
        self.formulation = plain.with_problem(builder.build())

    def start(self, plain: Point) -> Point:
        """Returns a point of the plain problem, with the values and multipliers that it implies."""
        cuts, pair, penalty = self._cuts, self._pair, self._penalty
        problem = self.formulation.problem
        radial, tangential = cuts.sums(inputs_of(cuts.coefficients, self._plain, plain)).T
        room = self._limit - radial - cuts.curvature * tangential**2
        paid = sums(pair, cuts.multiplier, len(penalty))
        multiplier = cuts.multiplier * (penalty / np.maximum(paid, penalty))[pair]
        paid, excess = np.minimum(paid, penalty), np.zeros(len(penalty))
        np.maximum.at(excess, pair, -room * (paid > 0.99 * penalty)[pair])

        def complete(point: Point) -> None:
            set_states(point, self._tangential, tangential[cuts.curvature > 0])
            point.multiplier.flat[self._rows[:, 0]] = multiplier
            point.multiplier.flat[self._rows[:, 1]] = 2 * cuts.curvature * tangential * multiplier
            point.variables[problem.span(MARGIN)] = np.maximum(room + excess[pair], 0.0)
            point.variable_multiplier[problem.span(MARGIN)] = -multiplier
            point.variables[problem.span(EXCESS)] = excess
            point.variable_multiplier[problem.span(EXCESS)] = paid - penalty

        return carry(plain, self._plain.problem.labels, problem, complete)

    def multipliers(self, point: Point) -> Floats:
        return np.maximum(point.multiplier.flat[self._rows[:, 0]], 0.0)

    def _buses(self) -> Ints:
        """Returns a bus near each cut: that of its first source."""
        (cut, source, row, _), topology = self._cuts.coefficients, self._plain.topology
        first = np.unique(cut, return_index=True)[1]
        to_bus, buses = topology.branches.to_bus, np.arange(len(topology.island))
        tables = to_bus, to_bus, buses, topology.generator_bus, *topology.dc_lines[:2]
        starts = np.cumsum([0, *map(len, tables)])
        return np.concatenate(tables)[starts[source[first]] + row[first]]


def _injections(
    coefficients: Coefficients, formulation: Formulation
) -> Iterator[tuple[Ints, int, Key, Floats]]:
    """Yields a kind of device's coefficients, P or Q, its variable, and what a unit injects."""
    for source, active, reactive in (
        (Source.GENERATOR, generators.P, generators.Q),
        (Source.DC_FROM_END, dc_lines.P, dc_lines.FROM_Q),
        (Source.DC_TO_END, dc_lines.P, dc_lines.TO_Q),
    ):
        if len(chosen := np.flatnonzero(coefficients.source == source)):
            ones = np.ones(len(chosen))
            if source == Source.DC_TO_END:
                lost = formulation.network.dc_lines.loss_fraction[coefficients.row[chosen]]
                yield chosen, 0, active, 1 - lost
            else:
                yield chosen, 0, active, ones if source == Source.GENERATOR else -ones
            yield chosen, 1, reactive, ones

"""Cuts: what a watched limit carries after one outage, as a function of the intact network.

A cut has two sums, `along` and `across`, each of a few *readings* and a constant. Its value is
along + bend · across². For a rating, the two are the flow after the outage, turned so that it
pointed straight along when the cut was fitted, and the parabola stands in for the rating's circle.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from aropf.compute.arrays import Flags, Floats, Ints, sums


class Source(IntEnum):
    """What a reading is of. Each gives two numbers. Stored warm starts hold these."""

    # P and Q that enter a branch.
    FROM_END = 0
    TO_END = 1
    # Angle and voltage.
    BUS = 2
    # P and Q injected into a bus.
    GENERATOR = 3
    DC_FROM_END = 4
    DC_TO_END = 5


class Readings(NamedTuple):
    cut: Ints
    source: Ints
    # In the source's table.
    row: Ints
    # (readings, 2, 2): by [along or across, the source's first or second number].
    weight: Floats


class Pairs(NamedTuple):
    """Outages, by their place in the list, each with a `LimitKind` and its element's row."""

    contingency: Ints
    kind: Ints
    row: Ints

    def keys(self) -> Ints:
        return self.contingency.astype(np.int64) << 38 | self.limit_keys()

    def limit_keys(self) -> Ints:
        return self.kind.astype(np.int64) << 32 | self.row

    def take(self, chosen: Ints | Flags) -> "Pairs":
        return Pairs._make(column[chosen] for column in self)


class Cuts(NamedTuple):
    pairs: Pairs
    # (cuts, 2): of along and across.
    constant: Floats
    bend: Floats
    # The multiplier that each had when it was last solved with, per hour and per unit.
    price: Floats
    # In how many solves in a row it has not bound.
    idle: Ints
    readings: Readings

    @classmethod
    def through(
        cls, pairs: Pairs, bend: Floats, readings: Readings, read: Floats, value: Floats
    ) -> "Cuts":
        """New cuts, which have `value` where the readings are `read`."""
        count = len(bend)
        cuts = cls(
            pairs, np.zeros((count, 2)), bend, np.zeros(count), np.zeros(count, int), readings
        )
        return cuts._replace(constant=np.column_stack([value, 0 * value]) - cuts.sums(read))

    @property
    def size(self) -> int:
        return len(self.bend)

    def sums(self, read: Floats) -> Floats:
        """(cuts, 2): along and across, given the (readings, 2) values."""
        parts = np.einsum("ijk,ik->ji", self.readings.weight, read)
        return self.constant + np.column_stack(
            [sums(self.readings.cut, part, self.size) for part in parts]
        )

    def values(self, read: Floats) -> Floats:
        along, across = self.sums(read).T
        return along + self.bend * across**2

    def slopes(self, rows: int) -> csr_array:
        """Of along: a row for each cut, and a column for each number that can be read."""
        cut, source, row, weight = self.readings
        column = 2 * (len(Source) * row + source)[:, None] + np.arange(2)
        places = np.repeat(cut, 2), column.ravel()
        return csr_array((weight[:, 0].ravel(), places), shape=(self.size, 2 * len(Source) * rows))

    def where(self, kept: Flags) -> "Cuts":
        readings = Readings._make(column[kept[self.readings.cut]] for column in self.readings)
        readings = readings._replace(cut=(np.cumsum(kept) - 1)[readings.cut])
        columns = self.constant[kept], self.bend[kept], self.price[kept], self.idle[kept]
        return Cuts(self.pairs.take(kept), *columns, readings)

    def joined(self, other: "Cuts") -> "Cuts":
        later = other.readings._replace(cut=other.readings.cut + self.size)
        return Cuts(
            Pairs._make(map(np.concatenate, zip(self.pairs, other.pairs, strict=True))),
            np.concatenate([self.constant, other.constant]),
            np.concatenate([self.bend, other.bend]),
            np.concatenate([self.price, other.price]),
            np.concatenate([self.idle, other.idle]),
            Readings._make(map(np.concatenate, zip(self.readings, later, strict=True))),
        )


_NONE = np.zeros(0, dtype=np.int64)
NO_CUTS = Cuts(
    Pairs(_NONE, _NONE, _NONE),
    np.zeros((0, 2)),
    np.zeros(0),
    np.zeros(0),
    _NONE,
    Readings(_NONE, _NONE, _NONE, np.zeros((0, 2, 2))),
)

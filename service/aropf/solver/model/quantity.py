"""A quantity, as a block declares it, and the variables that it becomes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.columns.costs import Costs, widened
from aropf.network.limits import LimitKind
from aropf.solver.model.problem import Role

# Files write "no limit" as a huge number, which would only spoil the scaling.
HUGE_PU = 1e9
# A narrower range is rounding, and has no inside for an interior point to start from.
SLIVER_PU = 1e-12


class Kink(NamedTuple):
    """A cost of price · |value − at|, beside a quantity's own cost if that is convex."""

    at: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Quantity:
    """One bounded decision for each element of a kind, in the builder's unit."""

    lower: Floats
    upper: Floats
    costs: Costs | None = None
    # It is 0 where it is not live. By default all are.
    live: Flags | None = None
    # The elements' rows in their table, rising. By default, all from the first.
    elements: Ints | None = None
    # How its two bounds are reported when they bind.
    limit_kinds: tuple[LimitKind | None, LimitKind | None] = (None, None)
    role: Role = Role.POWER
    kink: Kink | None = None

    @classmethod
    def non_negative(cls, price: Floats, **others: Any) -> "Quantity":
        """Returns one from 0 upwards, with a linear cost."""
        zeros = np.zeros(len(price))
        return cls(zeros, zeros + np.inf, Costs(np.column_stack([zeros, price]), {}), **others)

    @cached_property
    def is_live(self) -> Flags:
        return np.ones(len(self.lower), bool) if self.live is None else self.live

    @cached_property
    def rows(self) -> Ints:
        return np.arange(len(self.lower)) if self.elements is None else self.elements

    def segments(self, unit: float) -> tuple[Ints, Floats, Floats, Floats]:
        """Returns its variables in per unit: the place of each one's element, bounds and cost.

        A piecewise-linear cost gives a variable for each segment, and the quantity is their sum.
        The cost is convex, so the cheaper ones fill first and no row need join them.
        """
        live, costs = self.is_live, self.costs or Costs.free(len(self.lower))
        lower, upper = np.where(live, self.lower, 0.0), np.where(live, self.upper, 0.0)
        piecewise = {
            row: _segments(*self._with_kink(row, *lines), lower[row], upper[row])
            for row, lines in costs.lines.items()
            if live[row]
        }
        counts = np.ones(len(lower), dtype=np.int64)
        counts[list(piecewise)] = [len(pieces) for pieces in piecewise.values()]
        if self.kink:
            is_split = live & (self.kink.price > 0)
            is_split[list(piecewise)] = False
            counts += is_split
        owner, first = np.repeat(np.arange(len(lower)), counts), np.cumsum(counts) - counts
        polynomial = costs.polynomial * live[:, None]
        cost = widened(polynomial, max(polynomial.shape[1], 3))[owner]
        lower, upper = lower[owner], upper[owner]
        for row, pieces in piecewise.items():
            span = slice(first[row], first[row] + len(pieces))
            lower[span], upper[span], cost[span, 0], cost[span, 1] = pieces.T
        if self.kink:
            at, price = (column[is_split] for column in self.kink)
            left, right = first[is_split], first[is_split] + 1
            corner = np.clip(at, lower[left], upper[left])
            cost[right] = _beyond(cost[left], corner)
            # A side with no width has the other's slope, which is the one at the bound.
            below, above = (
                np.where(at < corner, price, -price),
                np.where(at > corner, -price, price),
            )
            cost[left, 0] += price * abs(at - corner) - below * corner
            cost[left, 1] += below
            cost[right, 1] += above
            upper[left], lower[right], upper[right] = corner, 0.0, upper[right] - corner
        lower, upper = lower / unit, upper / unit
        upper = np.where((lower < upper) & (upper < lower + SLIVER_PU), lower, upper)
        lower[lower < -HUGE_PU], upper[upper > HUGE_PU] = -np.inf, np.inf
        return owner, lower, upper, cost * float(unit) ** np.arange(cost.shape[1])

    def _with_kink(self, row: int, slope: Floats, intercept: Floats) -> tuple[Floats, Floats]:
        """Returns the lines whose upper envelope is a piecewise cost plus the kink's."""
        if not self.kink:
            return slope, intercept
        at, price = self.kink.at[row], self.kink.price[row] * np.array([[-1.0], [1.0]])
        return (slope + price).ravel(), (intercept - price * at).ravel()


def _beyond(cost: Floats, corner: Floats) -> Floats:
    """Returns the polynomials f(corner + u) − f(corner), by repeated synthetic division."""
    shifted = cost.copy()
    for least in range(cost.shape[1] - 1):
        for power in range(cost.shape[1] - 2, least - 1, -1):
            shifted[:, power] += corner * shifted[:, power + 1]
    shifted[:, 0] = 0.0
    return shifted


def _segments(slope: Floats, intercept: Floats, lower: float, upper: float) -> Floats:
    """Returns rows of (lower, upper, intercept, slope): up to the first kink, then additions."""
    envelope = _upper_envelope(slope, intercept)
    starts = [start for start, _ in envelope]
    first = int(np.searchsorted(starts, lower, side="right")) - 1
    last = max(first, int(np.searchsorted(starts, upper, side="left")) - 1)
    edges = [lower, *starts[first + 1 : last + 1], upper]
    lines = [line for _, line in envelope[first : last + 1]]
    pieces = np.array(
        [
            (0.0, end - start, 0.0, slope[line])
            for (start, end), line in zip(pairwise(edges), lines, strict=True)
        ]
    )
    pieces[0, :3] = lower, edges[1], intercept[lines[0]]
    return pieces


def _upper_envelope(slope: Floats, intercept: Floats) -> list[tuple[float, int]]:
    """Returns each line that is ever the highest, from the left, with where it takes over."""
    envelope: list[tuple[float, int]] = []
    for line in np.lexsort((intercept, slope)):
        start = -np.inf
        while envelope:
            previous_start, previous = envelope[-1]
            if slope[line] > slope[previous]:
                start = (intercept[previous] - intercept[line]) / (slope[line] - slope[previous])
                if start > previous_start:
                    break
            envelope.pop()
            start = -np.inf
        envelope.append((start, line))
    return envelope

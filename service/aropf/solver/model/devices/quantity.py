"""Quantities, the language in which devices describe themselves, and their controls."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.columns.costs import Costs, widened
from aropf.network.limits import LimitKind
from aropf.solver.model.problem import Controls

# Files write "no limit" as a huge number, which would only spoil the scaling.
HUGE_PU = 1e9
# A narrower range is rounding, and has no inside for an interior point to start from.
SLIVER_PU = 1e-12
P_ROW, Q_ROW = 0, 1


class Name(IntEnum):
    """The quantities, in the order of their controls. Stored warm starts hold these numbers."""

    GENERATOR_P = 1
    GENERATOR_Q = 2
    CURVE_UPPER_MARGIN = 3
    CURVE_LOWER_MARGIN = 4
    DC_P = 5
    DC_FROM_Q = 6
    DC_TO_Q = 7
    INTERFACE_P = 8
    # How far a voltage is from its set point, and a tap, shifter or shunt from where it was.
    SET_POINT = 9
    POSITION = 10
    # Of a cut: how far it is within its limit, and how far past it.
    CUT_MARGIN = 100
    CUT_EXCESS = 101
    # How much is served of a load that its branches cannot carry.
    FAULTY_LOAD = 123
    ACTIVE_SHORTFALL = 124
    ACTIVE_SURPLUS = 125
    REACTIVE_SHORTFALL = 126
    REACTIVE_SURPLUS = 127


class Kink(NamedTuple):
    """A cost of price · |value − at|, for each element of a quantity that has no other."""

    at: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Quantity:
    """One adjustable power, in MW or MVAr, for each element of a kind. It is 0 where not live."""

    name: Name
    live: Flags
    lower: Floats
    upper: Floats
    # As in `Controls`.
    node: Ints
    weight: Floats
    costs: Costs
    # How its two bounds are reported, and for which rows of its table, if not for all.
    limit_kinds: tuple[LimitKind | None, LimitKind | None] = (None, None)
    rows: Ints | None = None
    kink: Kink | None = None


def injection(node: Ints, row: int, weight: float = 1.0) -> tuple[Ints, Floats]:
    """`node` and `weight` of a quantity that acts on one row of one node."""
    weights = np.zeros((len(node), 2, 2))
    weights[:, 0, row] = weight
    return np.column_stack([node, np.full(len(node), -1)]), weights


def controls_of(quantities: Sequence[Quantity], base_mva: float) -> Controls:
    return joined([_controls(quantity, base_mva) for quantity in quantities])


def joined(groups: Sequence[Controls]) -> Controls:
    width = max(group.cost.shape[1] for group in groups)
    groups = [group._replace(cost=widened(group.cost, width)) for group in groups]
    return Controls(*(np.concatenate(columns) for columns in zip(*groups, strict=True)))


def span_of(name: Name, controls: Controls) -> tuple[slice, Ints]:
    """Where a quantity's controls lie, and the element that each belongs to."""
    span = slice(*np.searchsorted(controls.keys, [name << 56, (name << 56) + (1 << 56) - 1]))
    return span, controls.keys[span] >> 24 & 0xFFFFFFFF


def _controls(quantity: Quantity, base_mva: float) -> Controls:
    """One control for each element, or for each segment of its piecewise-linear cost.

    That cost is convex, so its cheaper segments fill first and no constraint need join them.
    """
    lower = np.where(quantity.live, quantity.lower, 0.0)
    upper = np.where(quantity.live, quantity.upper, 0.0)
    segments = {
        row: _segments(*lines, lower[row], upper[row])
        for row, lines in quantity.costs.lines.items()
        if quantity.live[row]
    }
    counts = np.ones(len(lower), dtype=np.int64)
    counts[list(segments)] = [len(pieces) for pieces in segments.values()]
    if quantity.kink:
        counts += quantity.live & (quantity.kink.price > 0)
    element, first = np.repeat(np.arange(len(lower)), counts), np.cumsum(counts) - counts
    polynomial = quantity.costs.polynomial * quantity.live[:, None]
    cost = widened(polynomial, max(polynomial.shape[1], 3))[element]
    lower, upper = lower[element], upper[element]
    for row, pieces in segments.items():
        span = slice(first[row], first[row] + len(pieces))
        lower[span], upper[span], cost[span, 0], cost[span, 1] = pieces.T
    if quantity.kink:
        at, price = (column[counts > 1] for column in quantity.kink)
        left, right = first[counts > 1], first[counts > 1] + 1
        corner = np.clip(at, lower[left], upper[left])
        cost[left, 0] = price * (abs(at - corner) + corner)
        cost[left, 1], cost[right, 1] = -price, price
        upper[left], lower[right], upper[right] = corner, 0.0, upper[right] - corner
    lower, upper = lower / base_mva, upper / base_mva
    upper = np.where((lower < upper) & (upper < lower + SLIVER_PU), lower, upper)
    return Controls(
        keys=int(quantity.name) << 56 | element << 24 | np.arange(len(element)) - first[element],
        lower=np.where(lower < -HUGE_PU, -np.inf, lower),
        upper=np.where(upper > HUGE_PU, np.inf, upper),
        cost=cost * float(base_mva) ** np.arange(cost.shape[1]),
        node=quantity.node[element],
        weight=(quantity.weight * quantity.live[:, None, None])[element],
    )


def _segments(slope: Floats, intercept: Floats, lower: float, upper: float) -> Floats:
    """Rows of (lower, upper, intercept, slope): the output up to the first kink, then additions."""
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
    """From the left, each line that is ever the highest, with the output at which it takes over."""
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

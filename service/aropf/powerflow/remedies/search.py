"""The search for one outage's remedy: linear programs in a trust region, each checked in AC."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.powerflow.kernels.arrays import VIOLATION_PU
from aropf.powerflow.limits import excess_weights
from aropf.powerflow.model.equations import own_copy
from aropf.powerflow.remedies.program import Limits, Step, best_step
from aropf.powerflow.remedies.set_points import Linear, Moves, SetPoints
from aropf.powerflow.screening.base_case import BaseCase

MOST_STEPS, MOST_LIMITS = 24, 48
# The least relief for which a set point moves. Each is tried once the one before is not enough.
MOVE_PRICES = 0.03, 0.001
# The first step's reach, in per unit of power; and the share of a promise that is poor.
FIRST_RADIUS, POOR_SHARE = 0.5, 0.3
# A remedy aims inside the limits that were passed: by this much, and this share of the excess.
MARGIN_PU, MARGIN_SHARE = 1e-3, 0.05
# The widest margin that is sought after an outage which holds a dispatch back.
WIDEST_MARGIN_PU = 0.2
# The search ends when a step promises less than this much, and this share of the merit.
LEAST_GAIN_PU, LEAST_GAIN_SHARE = 2e-5, 0.02
# The price of a limit that may give way, where the others' is 1.
CAPPED_PRICE = 0.1


class Binding(NamedTuple):
    """What keeps a remedy from doing better: the limits that bind it, the leading one first."""

    limits: Ints
    # How much of each one's excess counts, with 1 for the leading one.
    shares: Floats
    # Their weighted sum: above 0 if the remedy falls short, and else its margin.
    excess: float
    # By generator: what a per unit of its output adds to that through its island's balance, and
    # through a limit that holds it.
    balance: Floats
    at_limits: Floats
    # As in `Responding`.
    is_ramp_limited: Flags


class Remedy(NamedTuple):
    """The best set points that were found for an outage, even if they are not enough."""

    set_points: SetPoints
    change: Floats
    # It leaves no violation, but of limits that may give way.
    is_enough: bool
    # None if it was found with room to spare, and nobody asked how much.
    binding: Binding | None

    def moves(self) -> Moves:
        return self.set_points.moves(self.change)

    def case(self) -> BaseCase:
        return self.set_points.applied(self.change)


class RemedySearch:
    """Finds remedies from one base case. `is_capped` marks the limits that may give way."""

    def __init__(self, case: BaseCase, reach_mw: Floats, is_capped: Flags) -> None:
        self._case, self._reach, self._is_capped = case, reach_mw, is_capped
        self._state = own_copy(case.study.base)
        kind = case.monitored.kind
        self._weight = excess_weights(kind)
        self._price = np.where(is_capped, CAPPED_PRICE, 1.0)
        # A swing plant's reactive limits have no slopes.
        self._near = np.where(kind >= LimitKind.VOLTAGE_MIN, case.monitored.near, np.inf)

    def find(self, place: int, watched: Ints, start: Moves | None) -> Remedy:
        """Returns an outage's remedy. With `watched` limits, it is that of the widest margin."""
        points = SetPoints(self._case, place, self._reach, self._state)
        change: Floats = np.zeros(points.size)
        # Steps heed the limits that any point tried has passed, and those near this one.
        excess = seen = points.first_excess
        wanted = excess > VIOLATION_PU
        wanted[watched] = True
        margin = MARGIN_PU + MARGIN_SHARE * (self._weight * excess).max(initial=0.0)
        margin = max(margin, WIDEST_MARGIN_PU * (len(watched) > 0))
        radius, binding, prices = FIRST_RADIUS, None, [*MOVE_PRICES]
        if start and (after := points.excess(resumed := points.change_to(start))) is not None:
            wanted = wanted | (after > VIOLATION_PU)
            if self._rank(after, wanted, margin) < self._rank(excess, wanted, margin):
                change, excess, seen, prices = resumed, after, after, prices[-1:]
        for _ in range(MOST_STEPS):
            if excess.max() <= VIOLATION_PU and not len(watched):
                return Remedy(points, change, True, None)
            rows = self._rows(seen, wanted)
            model, own = points.linear(change, rows), self._limits(excess, wanted, rows)
            step = best_step(model, own, margin, prices[0], radius) if len(rows) else None
            if not step:
                break
            binding = rows, step, model
            if step.gain < max(LEAST_GAIN_PU, LEAST_GAIN_SHARE * abs(own.merit(margin))):
                radius, prices = FIRST_RADIUS, prices[1:]
                if prices:
                    continue
                break
            if (after := points.excess(step.change)) is None:
                radius = step.length / 3
                continue
            wanted, seen = wanted | (after > VIOLATION_PU), np.maximum(seen, after)
            old, new = (self._rank(each, wanted, margin) for each in (excess, after))
            if new < old:
                change, excess, seen = step.change, after, np.where(wanted, seen, after)
            # A limit that the step did not heed says nothing of how far the model holds.
            gain = own.merit(margin) - own._replace(excess=after[rows]).merit(margin)
            is_news = not np.isin(self._rows(after, after > VIOLATION_PU, 0), rows).all()
            if gain < POOR_SHARE * step.gain or not (new < old or is_news):
                radius = step.length / 3
            elif gain > (1 - POOR_SHARE) * step.gain:
                radius = max(radius, 2 * step.length)
        is_enough = not (excess[~self._is_capped] > VIOLATION_PU).any()
        return Remedy(points, change, is_enough, binding and self._binding(excess, *binding))

    def _rows(self, excess: Floats, wanted: Flags, near: float = 1.0) -> Ints:
        """Returns the limits that a step heeds: those wanted, then the nearest."""
        chosen = (wanted | (excess > near * self._near)) & np.isfinite(self._near + excess)
        rows = np.flatnonzero(chosen)
        return rows[np.lexsort((-(self._weight * excess)[rows], ~wanted[rows]))[:MOST_LIMITS]]

    def _limits(self, excess: Floats, wanted: Flags, rows: Ints | slice = slice(None)) -> Limits:
        return Limits(excess[rows], self._weight[rows], self._price[rows], wanted[rows])

    def _rank(self, excess: Floats, wanted: Flags, margin: float) -> tuple[bool, float]:
        return excess.max() > VIOLATION_PU, self._limits(excess, wanted).merit(margin)

    def _binding(self, excess: Floats, rows: Ints, step: Step, model: Linear) -> Binding:
        """Returns it from the last step. A hard limit that is passed leads, or else the dearest."""
        multipliers = step.multipliers
        own, weight, price = excess[rows], self._weight[rows], self._price[rows]
        is_passed = own > VIOLATION_PU
        multipliers = np.where(is_passed & (multipliers <= 0), price * weight, multipliers)
        strain = np.where(is_passed, weight * own, multipliers / (price * weight))
        order = np.lexsort((-weight * own, -strain, -price * is_passed))
        order = order[: max(1, np.count_nonzero(multipliers[order] > 0))]
        leading = multipliers[order[0]] or np.inf
        shares = np.append(1.0, multipliers[order[1:]] / leading)
        total = float(shares @ own[order])
        total = max(total, own[order[0]]) if is_passed.any() else min(total, 0.0)
        by_unit = step.balance[model.response.island] / leading, step.at_limits / leading
        return Binding(rows[order], shares, total, *by_unit, model.response.is_ramp_limited)

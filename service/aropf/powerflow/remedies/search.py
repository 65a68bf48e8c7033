"""The search for one outage's remedy: linear programs in a trust region, each checked in AC."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.powerflow.kernels.arrays import EXCESS, SOLVED, VIOLATION_PU
from aropf.powerflow.limits import VOLTAGE_WEIGHT
from aropf.powerflow.model.equations import own_copy
from aropf.powerflow.remedies.program import Limits, best_step
from aropf.powerflow.remedies.set_points import Linear, SetPoints
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.readings import read_outage

MOST_STEPS, MOST_LIMITS = 16, 48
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
    # As in `Linear`.
    is_ramp_limited: Flags


class Remedy(NamedTuple):
    """The best set points that were found for an outage, even if they are not enough."""

    set_points: SetPoints
    change: Floats
    # It leaves no violation, but of limits that may give way.
    is_enough: bool
    # None if it was found with room to spare, and nobody asked how much.
    binding: Binding | None

    def case(self) -> BaseCase:
        return self.set_points.applied(self.change)


class RemedySearch:
    """Finds remedies from one base case. `is_capped` marks the limits that may give way."""

    def __init__(self, case: BaseCase, reach_mw: Floats, is_capped: Flags) -> None:
        self._case, self._reach, self._is_capped = case, reach_mw, is_capped
        self._state, self._warm = own_copy(case.study.base), case.study.new_warm_starts()
        kind = case.monitored.kind
        on_voltage = (kind == LimitKind.VOLTAGE_MIN) | (kind == LimitKind.VOLTAGE_MAX)
        self._weight = np.where(on_voltage, VOLTAGE_WEIGHT, 1.0)
        self._price, self._every = np.where(is_capped, CAPPED_PRICE, 1.0), np.arange(len(kind))
        # A swing plant's reactive limits have no slopes.
        self._near = np.where(kind >= LimitKind.VOLTAGE_MIN, case.monitored.near, np.inf)

    def find(self, place: int, watched: Ints) -> Remedy:
        """Returns an outage's remedy. With `watched` limits, it is that of the widest margin."""
        first = read_outage(self._case, self._state, self._warm, place, self._every, False)
        points = SetPoints(self._case, first.lost, self._reach)
        change, excess = np.zeros(len(points.lower)), first.readings[:, EXCESS]
        wanted, seen = excess > VIOLATION_PU, excess
        wanted[watched] = True
        margin = MARGIN_PU + MARGIN_SHARE * (self._weight * excess).max(initial=0.0)
        margin = max(margin, WIDEST_MARGIN_PU * (len(watched) > 0))
        radius, binding = np.inf, None
        for _ in range(MOST_STEPS):
            rows = self._rows(seen, wanted)
            model, limits = self._linear(place, points, change, rows), self._limits(excess, wanted)
            own = Limits(*(column[rows] for column in limits))
            if not (step := len(rows) and best_step(model, own, points.sizes, margin, radius)):
                break
            binding = rows, step.multipliers, model.is_ramp_limited
            if step.gain < max(LEAST_GAIN_PU, LEAST_GAIN_SHARE * abs(own.merit(margin))):
                break
            # What the step leaves at a limit keeps its set point.
            moved = abs(step.change - model.at) > 1e-9
            new = np.where(moved, step.change * (abs(step.change) > 1e-9), change)
            after = self._excess(place, points, new)
            if after is not None:
                wanted, seen = wanted | (after > VIOLATION_PU), np.maximum(seen, after)
            if after is not None and self._rank(after, wanted, margin) < self._rank(
                excess, wanted, margin
            ):
                change, excess, seen = new, after, np.where(wanted, seen, after)
                if excess.max() <= VIOLATION_PU and not len(watched):
                    return Remedy(points, change, True, None)
            elif after is None or np.isin(self._rows(after, after > VIOLATION_PU, 0), rows).all():
                radius = (points.sizes * abs(step.change - model.at)).max() / 3
        is_enough = not (excess[~self._is_capped] > VIOLATION_PU).any()
        return Remedy(points, change, is_enough, binding and self._binding(excess, *binding))

    def _rows(self, excess: Floats, wanted: Flags, near: float = 1.0) -> Ints:
        """Returns the limits that a step heeds: those wanted, then the nearest."""
        chosen = (wanted | (excess > near * self._near)) & np.isfinite(self._near + excess)
        rows = np.flatnonzero(chosen)
        return rows[np.lexsort((-(self._weight * excess)[rows], ~wanted[rows]))[:MOST_LIMITS]]

    def _limits(self, excess: Floats, wanted: Flags) -> Limits:
        return Limits(excess, self._weight, self._price, wanted)

    def _rank(self, excess: Floats, wanted: Flags, margin: float) -> tuple[bool, float]:
        return excess.max() > VIOLATION_PU, self._limits(excess, wanted).merit(margin)

    def _linear(self, place: int, points: SetPoints, change: Floats, rows: Ints) -> Linear:
        found = read_outage(points.applied(change), self._state, self._warm, place, rows, True)
        return points.linear(change, found, self._state)

    def _excess(self, place: int, points: SetPoints, change: Floats) -> Floats | None:
        """Returns every limit's excess with a remedy, or None if it leaves no state."""
        case, state = points.applied(change), self._state
        found = read_outage(case, state, self._warm, place, self._every, False)
        # A remedy may also unbalance an island that the outage does not touch.
        lacking = abs(state.response.shortfall[state.balance.root >= 0]).max(initial=0.0)
        is_solved = found.outcome == SOLVED and lacking <= case.study.limits.imbalance
        return found.readings[:, EXCESS] if is_solved else None

    def _binding(
        self, excess: Floats, rows: Ints, multipliers: Floats, is_ramp_limited: Flags
    ) -> Binding:
        own, weight, price = excess[rows], self._weight[rows], self._price[rows]
        is_passed = own > VIOLATION_PU
        multipliers = np.where(is_passed & (multipliers <= 0), price * weight, multipliers)
        strain = np.where(is_passed, weight * own, multipliers / (price * weight))
        order = np.lexsort((-weight * own, -strain, -price * is_passed))
        order = order[: max(1, np.count_nonzero(multipliers[order] > 0))]
        shares = multipliers[order] / multipliers[order[0]] if multipliers.any() else np.ones(1)
        total = float(shares @ own[order])
        total = max(total, own[order[0]]) if is_passed.any() else min(total, 0.0)
        return Binding(rows[order], shares, total, is_ramp_limited)

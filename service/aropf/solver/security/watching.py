"""Which pairs of outage and limit get a cut in the next round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.security.cuts import NO_CUTS, Cuts, Pairs
from aropf.solver.security.dispatch import Dispatch
from aropf.solver.security.fitting import fitted
from aropf.solver.security.outages import Outages
from aropf.solver.security.reserve import is_on_reserve, reserve_cuts

# For each limit that is near: its worst outages, and one more for each that is out of reach.
WORST, MOST_WORST = 2, 8
# A cut whose multiplier is below this share of the typical price does not bind.
LEAST_PRICE = 1e-4
# An outage with no steady state is given up unless each round closes this share of what it lacks.
LEAST_PROGRESS = 0.2
# It is tried again once it can be taken out this much further than at first.
FRESH_HOPE = 0.05
PAIRS_AT_ONCE = 500


class Fit(NamedTuple):
    cuts: Cuts
    # How far past its limit the pair of each of the dispatch's own cuts really is.
    true_excess: Floats


@dataclass
class Watcher:
    outages: Outages
    # As in `Watch`.
    hopeless: Floats

    def __post_init__(self) -> None:
        self._first_degree = np.full(len(self.hopeless), np.nan)
        self._last_degree = self._first_degree.copy()

    def refit(self, dispatch: Dispatch, found: Examination) -> Fit:
        old, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
        tried = self._worth_trying(found)
        has_state = (found.outcomes == Outcome.SOLVED) | tried
        on_reserve = is_on_reserve(old.pairs)
        binds = has_state[old.pairs.contingency] & ~on_reserve & (old.price > LEAST_PRICE * scale)
        partial = Pairs(*found.partial[:3]).take(found.partial.excess > 0)
        groups = _nearest(found, dispatch), old.pairs.take(binds), partial.take(tried[partial[0]])
        pairs = Pairs._make(map(np.concatenate, zip(*groups, strict=True)))
        keys, first = np.unique(pairs.keys(), return_index=True)
        cuts, excess = self._fitted(pairs.take(first), dispatch, found)

        place = np.searchsorted(keys, old.pairs.keys())
        is_refitted = np.isin(old.pairs.keys(), keys)
        np.add.at(cuts.price, place[is_refitted], old.price[is_refitted])
        true_excess = np.where(is_refitted, np.append(excess, 0.0)[place], dispatch.excess)
        reserves = reserve_cuts(found, dispatch, self.outages)
        unchanged = on_reserve & ~np.isin(old.pairs.keys(), reserves.pairs.keys())
        return Fit(cuts.joined(reserves).joined(old.where(unchanged)), true_excess)

    def _fitted(self, pairs: Pairs, dispatch: Dispatch, found: Examination) -> tuple[Cuts, Floats]:
        cuts, excess = NO_CUTS, np.zeros(0)
        for start in range(0, len(pairs.kind), PAIRS_AT_ONCE):
            some = pairs.take(np.arange(start, min(start + PAIRS_AT_ONCE, len(pairs.kind))))
            slopes, limit = found.sensitivities(*some), self.outages.limits(some)
            cuts = cuts.joined(fitted(slopes, limit, self.outages.formulation, dispatch.point))
            excess = np.append(excess, slopes.pairs.excess)
        return cuts, excess

    def _worth_trying(self, found: Examination) -> Flags:
        """The outages with no steady state that the next round should work towards."""
        lacks, degree = found.outcomes == Outcome.NO_STEADY_STATE, found.degrees
        self.hopeless[
            (found.outcomes == Outcome.SOLVED) | (degree > self.hopeless + FRESH_HOPE)
        ] = np.nan
        tried = lacks & np.isnan(self.hopeless)
        self._first_degree = np.where(
            tried, np.fmin(self._first_degree, degree), self._first_degree
        )
        slow = tried & (degree < self._last_degree + LEAST_PROGRESS * (1 - self._last_degree))
        self.hopeless[slow] = np.fmax(self._first_degree, degree)[slow]
        self._last_degree[tried] = degree[tried]
        return tried & ~slow


def worst_to_watch(dispatch: Dispatch) -> int:
    stuck = dispatch.cuts.pairs.limit_keys()[dispatch.out_of_reach]
    return min(WORST + int(np.unique(stuck, return_counts=True)[1].max(initial=0)), MOST_WORST)


def _nearest(found: Examination, dispatch: Dispatch) -> Pairs:
    pairs = Pairs(*found.watched[:3])
    order = np.lexsort((-found.watched.excess, pairs.limit_keys()))
    limit = pairs.limit_keys()[order]
    rank = np.arange(len(limit)) - np.searchsorted(limit, limit)
    stuck = np.sort(dispatch.cuts.pairs.limit_keys()[dispatch.out_of_reach])
    further: Ints = np.searchsorted(stuck, limit, "right") - np.searchsorted(stuck, limit)
    return pairs.take(order[rank < WORST + further])

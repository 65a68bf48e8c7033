"""Which pairs of outage and limit are watched, and which cuts each gets in the next solve."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.security.cutting.cuts import NO_CUTS, Cuts, Pairs
from aropf.solver.security.cutting.dispatch import Dispatch
from aropf.solver.security.cutting.fitting import fitted
from aropf.solver.security.cutting.unsolved import is_on_outage, relief_cuts, reserve_cuts
from aropf.solver.security.outages import Outages

# For each limit that is near: its worst outages, and one more for each that is out of reach.
WORST, MOST_WORST = 2, 8
# A cut whose multiplier is below this share of the typical price does not bind.
LEAST_PRICE = 1e-4
# In how many solves in a row it may not bind: a pair that is not near, and an earlier cut.
IDLE_PAIR, IDLE_CUT = 6, 2
EARLIER_CUTS = 3
# An earlier cut is only a stale copy of the new one unless their slopes differ by this much in all.
LEAST_KINK = 0.01
PAIRS_AT_ONCE = 500


class Fit(NamedTuple):
    """The first cuts are new, one for each pair in the order of their keys."""

    cuts: Cuts
    # For each of those pairs: how far past its limit it is, how far the dispatch's cuts said that
    # it would be (NaN if it had none), and their multipliers' sum.
    excess: Floats
    expected: Floats
    price: Floats

    @property
    def pairs(self) -> Pairs:
        return self.cuts.pairs.take(np.arange(len(self.excess)))


def worst_to_watch(dispatch: Dispatch) -> int:
    stuck = np.unique(_stuck_limits(dispatch), return_counts=True)[1]
    return min(WORST + int(stuck.max(initial=0)), MOST_WORST)


def refitted(dispatch: Dispatch, found: Examination, outages: Outages, rescuing: Ints) -> Fit:
    """An outage with no steady state that is in `rescuing` gets cuts where it had its last."""
    old, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    old = old._replace(idle=np.where(old.price > LEAST_PRICE * scale, 0, old.idle + 1))
    on_outage = is_on_outage(old.pairs)
    lacks = found.outcomes == Outcome.NO_STEADY_STATE
    is_rescued = lacks & np.isin(np.arange(len(lacks)), rescuing)
    has_state = ((found.outcomes == Outcome.SOLVED) | is_rescued)[old.pairs.contingency]
    still = ~on_outage & (old.idle < IDLE_PAIR)
    groups = [_nearest(found, dispatch), old.pairs.take(still & has_state)]
    if is_rescued.any():
        partial = found.partial(np.flatnonzero(is_rescued))
        is_worst = (_ranks(partial.contingency, partial.excess) < WORST) & (partial.excess > 0)
        groups.append(Pairs(*partial[:3]).take(is_worst))
        is_rescued[groups[-1].contingency] = False
    pairs = Pairs._make(map(np.concatenate, zip(*groups, strict=True)))
    keys, first = np.unique(pairs.keys(), return_index=True)
    new, excess = _fitted(pairs.take(first), dispatch, found, outages)

    goes_on = np.isin(old.pairs.keys(), keys)
    earlier, said = old.where(goes_on), dispatch.excess[goes_on]
    pair = np.searchsorted(keys, earlier.pairs.keys())
    price, expected = sums(pair, earlier.price, len(keys)), np.full(len(keys), np.nan)
    np.fmax.at(expected, pair, said)
    idle = np.where(np.isnan(expected) | (excess > 0), 0, IDLE_PAIR)
    np.minimum.at(idle, pair, earlier.idle)
    earlier = _kept(earlier, new, pair, said - excess[pair])

    reliefs = relief_cuts(np.flatnonzero(is_rescued), found, dispatch, outages)
    direct = reduce(Cuts.joined, [*reserve_cuts(found, dispatch, outages), *reliefs], NO_CUTS)
    is_replaced = np.isin(old.pairs.keys(), direct.pairs.keys())
    unchanged = old.where(on_outage & ~is_replaced | still & ~has_state)
    cuts = new._replace(price=price, idle=idle).joined(earlier).joined(direct).joined(unchanged)
    return Fit(cuts, excess, expected, price)


def _kept(earlier: Cuts, new: Cuts, pair: Ints, too_high: Floats) -> Cuts:
    """A unit that reaches a limit puts a kink in what is watched, and one cut sees one side of it.

    So the dearest earlier cuts stay, shifted down so that none excludes the present point: one
    that is too high there ends as much too low.
    """
    constant = earlier.constant.copy()
    constant[:, 0] -= 2 * np.maximum(too_high, 0.0)
    rows = 1 + np.append(earlier.readings.row, new.readings.row).max(initial=0)
    differs = abs(earlier.slopes(rows) - new.slopes(rows)[pair]).sum(axis=1) > LEAST_KINK
    is_kept = differs & (earlier.idle < IDLE_CUT)
    is_kept &= _ranks(pair, np.where(is_kept, earlier.price, -1.0)) < EARLIER_CUTS
    return earlier._replace(constant=constant, price=0 * earlier.price).where(is_kept)


def _fitted(
    pairs: Pairs, dispatch: Dispatch, found: Examination, outages: Outages
) -> tuple[Cuts, Floats]:
    cuts, excess = NO_CUTS, np.zeros(0)
    intact = outages.intact_flow(dispatch.attempt) if len(pairs.kind) else None
    scale = dispatch.formulation.problem.price_scale
    binding = dispatch.cuts.pairs.keys()[dispatch.cuts.price > LEAST_PRICE * scale]
    for start in range(0, len(pairs.kind), PAIRS_AT_ONCE):
        some = pairs.take(np.arange(start, min(start + PAIRS_AT_ONCE, len(pairs.kind))))
        slopes, limit = found.sensitivities(*some), outages.limits(some)
        cuts = cuts.joined(
            fitted(
                slopes,
                limit,
                outages.formulation,
                dispatch.point,
                intact,
                np.isin(some.keys(), binding),
            )
        )
        excess = np.append(excess, slopes.pairs.excess)
    return cuts, excess


def _nearest(found: Examination, dispatch: Dispatch) -> Pairs:
    pairs, stuck = Pairs(*found.watched[:3]), _stuck_limits(dispatch)
    limit = pairs.limit_keys()
    further = np.searchsorted(stuck, limit, "right") - np.searchsorted(stuck, limit)
    return pairs.take(_ranks(limit, found.watched.excess) < WORST + further)


def _stuck_limits(dispatch: Dispatch) -> Ints:
    """Sorted, and once for each outage after which it is out of reach."""
    pairs = dispatch.cuts.pairs.take(dispatch.out_of_reach)
    return np.sort(pairs.limit_keys()[np.unique(pairs.keys(), return_index=True)[1]])


def _ranks(group: Ints, value: Floats) -> Ints:
    """Each one's place in its group, from 0 for the largest value."""
    order = np.lexsort((-value, group))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return ranks

"""Which pairs of outage and limit are monitored, and which cuts each gets in the next solve.

Where an outage is unsolved and no limit after it shows the way, the cut is on the outage itself.
Its pair has the kind of an active balance, no element, and the limit 0.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.analysis import Analysis, Outcome
from aropf.solver.model.blocks.outage_cuts import (
    NO_CUTS,
    Coefficients,
    Cuts,
    Pairs,
    Source,
    inputs_of,
)
from aropf.solver.model.problem import joined
from aropf.solver.stages.security.corrective import corrective_cuts, existence_cuts, renamed
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.fitting import fitted
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import weights

# For each limit that is near: its worst outages, and one more for each that is unsecurable.
WORST, MOST_WORST, MOST_HIDING = 2, 64, 6
# A cut whose multiplier is below this share of the typical price does not bind.
LEAST_MULTIPLIER = 1e-4
# In how many solves in a row it may not bind: a pair that is not near, and an earlier cut.
IDLE_PAIR, IDLE_CUT = 6, 2
EARLIER_CUTS = 3
# An earlier cut is only a stale copy of the new one unless their slopes differ by this much in all.
LEAST_KINK = 0.01
PAIRS_AT_ONCE = 500
# Cuts on an outage itself do not see the losses change, so they ask for a little more.
SPARE_PU, SPARE_SHARE = 1e-3, 0.02
# Less on the lost elements is less on those beside them too, so part of what lacks is enough.
RELIEF = 1 / 3


class Fit(NamedTuple):
    """The next solve's cuts. The first are new, one for each pair in the order of their keys."""

    cuts: Cuts
    # For each of those pairs: how far past its limit it is, how far the dispatch's cuts said that
    # it would be (NaN if it had none), and their multipliers' sum.
    excess: Floats
    expected: Floats
    multiplier: Floats

    @property
    def pairs(self) -> Pairs:
        return self.cuts.pairs.take(np.arange(len(self.excess)))


def worst_to_keep(dispatch: Dispatch) -> int:
    """Returns how many of each limit's worst to find. Unsecurable ones must not hide the next."""
    return WORST + min(len(dispatch.conceded.unsecurable), MOST_HIDING)


def binding_pairs(dispatch: Dispatch) -> Pairs:
    """Returns the pairs of outage and limit whose cuts hold it back."""
    cuts, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    return cuts.pairs.take((cuts.multiplier > LEAST_MULTIPLIER * scale) & ~is_on_outage(cuts.pairs))


def refitted(dispatch: Dispatch, found: Analysis, outages: Outages, restoring: Ints) -> Fit:
    """Returns the next cuts. An outage in `restoring` gets them at its last steady state."""
    old, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    old = old._replace(idle=np.where(old.multiplier > LEAST_MULTIPLIER * scale, 0, old.idle + 1))
    on_outage, said = is_on_outage(old.pairs), dispatch.excess
    lacks = found.outcomes == Outcome.NO_STEADY_STATE
    is_restoring = lacks & np.isin(np.arange(len(lacks)), restoring)
    has_state = ((found.outcomes == Outcome.SOLVED) | is_restoring)[old.pairs.contingency]
    if outages.is_corrective:
        # The cuts of an outage whose remedy has room to spare stay as they are.
        has_state = np.isin(old.pairs.contingency, list(found.binding)) & ~on_outage
        said, old = said * weights(old.pairs), renamed(old, found, outages, has_state)
        said /= weights(old.pairs)
    still = ~on_outage & (old.idle < IDLE_PAIR)
    groups = [_nearest(found, dispatch), old.pairs.take(still & has_state)]
    own = [*reserve_cuts(found, dispatch, outages)]
    if is_restoring.any():
        partial = found.partial(np.flatnonzero(is_restoring))
        rank, worst = _ranks(partial.contingency, partial.excess), Pairs(*partial[:3])
        if outages.is_corrective:
            own.append(existence_cuts(worst.take(rank == 0), dispatch, found, outages))
            is_restoring[own[-1].pairs.contingency] = False
        else:
            groups.append(worst.take((rank < WORST) & (partial.excess > 0)))
            is_restoring[groups[-1].contingency] = False
    pairs = joined(groups)
    keys, first = np.unique(pairs.keys(), return_index=True)
    new, excess = _fitted(pairs.take(first), dispatch, found, outages)

    goes_on = np.isin(old.pairs.keys(), keys)
    earlier, said = old.where(goes_on), said[goes_on]
    pair = np.searchsorted(keys, earlier.pairs.keys())
    multiplier, expected = sums(pair, earlier.multiplier, len(keys)), np.full(len(keys), np.nan)
    np.fmax.at(expected, pair, said)
    idle = np.where(np.isnan(expected) | (excess > 0), 0, IDLE_PAIR)
    np.minimum.at(idle, pair, earlier.idle)
    earlier = _kept(earlier, new, pair, said - excess[pair])

    reliefs = relief_cuts(np.flatnonzero(is_restoring), found, dispatch, outages)
    direct = reduce(Cuts.joined, [*own, *reliefs], NO_CUTS)
    is_replaced = np.isin(old.pairs.keys(), direct.pairs.keys())
    if outages.is_corrective:
        # Another limit may now end the way. Without the cut that binds, it would swing back.
        is_replaced &= ~(lacks[old.pairs.contingency] & (old.idle == 0))
    unchanged = old.where(on_outage & ~is_replaced | still & ~has_state)
    cuts = (
        new._replace(multiplier=multiplier, idle=idle)
        .joined(earlier)
        .joined(direct)
        .joined(unchanged)
    )
    return Fit(cuts, excess, expected, multiplier)


def _kept(earlier: Cuts, new: Cuts, pair: Ints, too_high: Floats) -> Cuts:
    """Returns the dearest earlier cuts, shifted down so that none excludes the present point.

    A unit that reaches a limit puts a kink in what is monitored, and one cut sees one side of it.
    One that is too high at the present point ends as much too low.
    """
    constant = earlier.constant.copy()
    constant[:, 0] -= 2 * np.maximum(too_high, 0.0)
    rows = 1 + np.append(earlier.coefficients.row, new.coefficients.row).max(initial=0)
    differs = abs(earlier.slopes(rows) - new.slopes(rows)[pair]).sum(axis=1) > LEAST_KINK
    is_kept = differs & (earlier.idle < IDLE_CUT)
    is_kept &= _ranks(pair, np.where(is_kept, earlier.multiplier, -1.0)) < EARLIER_CUTS
    return earlier._replace(constant=constant, multiplier=0 * earlier.multiplier).where(is_kept)


def _fitted(
    pairs: Pairs, dispatch: Dispatch, found: Analysis, outages: Outages
) -> tuple[Cuts, Floats]:
    cuts, excess = NO_CUTS, np.zeros(0)
    correction = outages.correction(dispatch.attempt, found) if len(pairs.kind) else None
    binding = binding_pairs(dispatch).keys()
    is_remedied = np.isin(pairs.contingency, list(found.binding))
    plain = np.flatnonzero(~is_remedied)
    for start in range(0, len(plain), PAIRS_AT_ONCE):
        some = pairs.take(plain[start : start + PAIRS_AT_ONCE])
        slopes, limit = found.sensitivities(*some), outages.limits(some)
        at, matters = (dispatch.formulation, dispatch.point), np.isin(some.keys(), binding)
        cuts = cuts.joined(fitted(slopes, limit, *at, correction, matters))
        excess = np.append(excess, slopes.pairs.excess)
    if not is_remedied.any():
        return cuts, excess
    more, their = corrective_cuts(pairs.take(is_remedied), dispatch, found, outages, correction)
    order = np.argsort(np.append(plain, np.flatnonzero(is_remedied)))
    return cuts.joined(more).take(order), np.append(excess, their)[order]


def _nearest(found: Analysis, dispatch: Dispatch) -> Pairs:
    """Returns each near limit's worst outages.

    Of its unsecurable ones, the worst says what to relieve, and the mildest is next to be retried.
    """
    near = found.near_limits
    pairs, is_lost = Pairs(*near[:3]), dispatch.conceded.covers(near.contingency)
    limit = np.unique(pairs.limit_keys(), return_inverse=True)[1]
    rank, lost = _ranks(2 * limit + is_lost, near.excess), sums(limit, 1.0 * is_lost)[limit]
    is_end = ((rank == 0) | (rank == lost - 1)) & dispatch.conceded.relieves
    return pairs.take(np.where(is_lost, is_end, rank < np.minimum(WORST + lost, MOST_WORST)))


def _ranks(group: Ints, value: Floats) -> Ints:
    """Returns each one's place in its group, from 0 for the largest value."""
    order = np.lexsort((-value, group))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return ranks


def is_on_outage(pairs: Pairs) -> Flags:
    return pairs.kind <= LimitKind.ACTIVE_SURPLUS


def reserve_cuts(found: Analysis, dispatch: Dispatch, outages: Outages) -> Iterator[Cuts]:
    """Yields cuts by which units that do not respond take over, where reserve is short."""
    units = dispatch.formulation.network.generators
    p = dispatch.outputs_mw
    short = np.flatnonzero(found.outcomes == Outcome.SHORT_OF_RESERVE)
    for place in short[~dispatch.conceded.ignores(short)].tolist():
        shortfall, involved = found.shortfalls[place], found.responding(place) | found.lost(place)
        room = units.p_max_mw - p if shortfall > 0 else p - units.p_min_mw
        others = dispatch.formulation.topology.generator_live & ~involved
        if involved.any() and room[others].sum() >= abs(shortfall) * outages.network.base_mva:
            row = np.flatnonzero(involved)
            coefficients = _active(np.full(len(row), Source.GENERATOR), row, np.sign(shortfall))
            present = inputs_of(coefficients, dispatch.formulation, dispatch.point)
            kind = LimitKind.ACTIVE_SHORTFALL if shortfall > 0 else LimitKind.ACTIVE_SURPLUS
            lacking = abs(shortfall) * (1 + SPARE_SHARE) + SPARE_PU
            yield _cut(place, kind, coefficients, present, lacking)


def relief_cuts(
    places: Ints, found: Analysis, dispatch: Dispatch, outages: Outages
) -> Iterator[Cuts]:
    """Yields cuts by which the elements of an outage with no steady state carry less."""
    for place in places.tolist():
        branches = np.array(outages.contingencies[place].branch_ids, dtype=int) - 1
        row = np.append(branches, np.flatnonzero(found.lost(place)))
        source = np.where(np.arange(len(row)) < len(branches), Source.FROM_END, Source.GENERATOR)
        present = inputs_of(_active(source, row, 1.0), dispatch.formulation, dispatch.point)
        if carried := abs(present[:, 0]).sum():
            coefficients = _active(source, row, np.sign(present[:, 0]))
            lacking = carried * (RELIEF * (1 - found.continuation[place]) + SPARE_SHARE)
            yield _cut(place, LimitKind.ACTIVE_SHORTFALL, coefficients, present, lacking)


def _active(source: Ints, row: Ints, sign: Floats | float) -> Coefficients:
    weight = np.zeros((len(row), 2, 2))
    weight[:, 0, 0] = sign
    return Coefficients(0 * row, source, row, weight)


def _cut(
    place: int, kind: LimitKind, coefficients: Coefficients, present: Floats, lacking: float
) -> Cuts:
    pair = Pairs(np.array([place]), np.array([kind]), np.array([0]))
    return Cuts.through(pair, np.zeros(1), coefficients, present, np.array([lacking]))

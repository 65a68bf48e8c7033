"""One search for a secure dispatch, and what a feed keeps of it for the next snapshot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.screening.analysis import Outcome
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.deadband import Deadband
from aropf.solver.model.points import SavedPoint
from aropf.solver.options import Objective
from aropf.solver.stages.security.dispatch import Dispatch, dispatched
from aropf.solver.stages.security.monitoring import is_on_outage
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import Concessions
from aropf.solver.stages.security.proximal import FIRST_WEIGHT, STEADY_WEIGHT
from aropf.solver.stages.security.restoration import restored
from aropf.solver.stages.security.rounds import Rounds
from aropf.solver.stages.security.shedding import at_any_price, without_shedding
from aropf.solver.stages.security.trial import Trial
from aropf.solver.stages.security.unsecurable import FEW, released, retried
from aropf.solver.stages.stage import Stage
from aropf.solver.stages.state import ByContingency, FreshSearch, SecurityState

# What is left of a screening score after each snapshot, and the least that is kept.
FADING, LEAST_SCORE = 0.98, 0.1
# A feed searches afresh after this many snapshots, or this share of change in its plain outputs.
MOST_SNAPSHOTS, MOST_CHANGE = 12, 0.05
# It goes over to what that finds only for this share of its cost.
LEAST_GAIN = 0.0025
# On an insecure feed: the price of changing security's redispatch, over the typical price, and the
# share of it that may be undone for free in each snapshot.
DEADBAND_PRICE, DEADBAND_SHARE = 6.0, 0.02


class Found(NamedTuple):
    best: Trial
    unsecurable: Ints
    # For each outage with no steady state that was given up: its continuation parameter. Else NaN.
    given_up: Floats
    rounds: Rounds
    is_unfinished: bool


@dataclass(frozen=True)
class Search:
    """From one plain optimum, with the feed's state if it has one."""

    inner: Stage
    outages: Outages
    plain: Dispatch
    state: SecurityState | None

    def run(self) -> tuple[Found, SecurityState, int]:
        """Returns the better of a warm and any fresh search, the next state, and their rounds."""
        found, outputs = self._from(self.state), self.plain.outputs_mw
        fresh, count = self.state.fresh if self.state else FreshSearch(outputs), found.rounds.count
        if not len(fresh.outputs):
            # Earlier releases kept none for a secure feed.
            fresh = FreshSearch(outputs, was_secure=True)
        if self.state and self._is_worth_repeating(found, fresh):
            other, fresh = self._from(None), FreshSearch(outputs)
            count += other.rounds.count
            (*old, merit), (*new, other_merit) = found.best.rank(), other.best.rank()
            if (new, other_merit + LEAST_GAIN * abs(merit)) < (old, merit):
                found = other
        return found, self._kept(found, fresh._replace(was_secure=found.best.is_within_caps)), count

    def _is_worth_repeating(self, found: Found, last: FreshSearch) -> bool:
        """Returns whether to search afresh. Warm starts would never leave a local optimum."""
        best, outputs = found.best, self.plain.outputs_mw
        if not (best.is_complete and found.rounds.can_go_on()) or best.insecure_count() > FEW:
            return False
        if best.is_within_caps and best.merit - self.plain.cost < LEAST_GAIN * abs(best.merit):
            return False
        if last.was_secure and not best.is_within_caps:
            return True
        has_changed = abs(outputs - last.outputs).sum() > MOST_CHANGE * abs(outputs).sum()
        # A feed that has a deadband is tried without it at each snapshot.
        is_due = has_changed and not best.dispatch.conceded.deadband
        return bool(is_due) or last.snapshots_since > MOST_SNAPSHOTS

    def _from(self, state: SecurityState | None) -> Found:
        outages, first = self.outages, without_shedding(self.plain)
        scores = self._listed(self.state and self.state.screening_scores, 0.0)
        rounds = Rounds(self.inner, outages, scores)
        best = rounds.best((state and self._resumed(first, state)) or first)
        is_unfinished = not rounds.has_settled
        held = best.relieved()[:0]
        conceded = best.dispatch.conceded
        if state and best.is_complete and (conceded.deadband or len(conceded.unsecurable)):
            was_secure, checks = best.is_within_caps, rounds.count
            best, held = released(rounds, best)
            is_unfinished |= was_secure and not (rounds.count > checks and rounds.has_settled)
        best, given_up = restored(rounds, best, self._listed(state and state.unsecurable, np.nan))
        if best.is_complete and not state:
            best = retried(rounds, best, first)
        if dearer := at_any_price(rounds, best, self.plain.formulation):
            best, is_unfinished = dearer, not rounds.has_settled
        if best.found.report.unsolved.contingencies and outages.context.log.is_out_of_time():
            is_unfinished = True
        is_lost = ~np.isnan(given_up)
        is_lost[np.setdiff1d(best.dispatch.conceded.unsecurable, held)] = True
        if not is_unfinished:
            is_lost |= best.found.outcomes == Outcome.SHORT_OF_RESERVE
        unsecurable = np.flatnonzero(is_lost & best.is_insecure & best.is_complete)
        return Found(best, unsecurable, given_up, rounds, is_unfinished)

    def _resumed(self, first: Dispatch, state: SecurityState) -> Dispatch | None:
        """Returns the optimum with the cuts of an earlier solve."""
        outages, plain = self.outages, first.formulation
        places = outages.places(state.cuts.pairs.contingency)
        pairs = state.cuts.pairs._replace(contingency=places)
        anchor, is_listed = state.secure_point.fitted(plain), places >= 0
        if anchor is None or not is_listed.any():
            return None
        # A snapshot may have lifted a rating. And no analysis shows a cut on an outage to be stale.
        kept = is_listed & np.isfinite(outages.limits(pairs)) & ~is_on_outage(pairs)
        cuts = state.cuts._replace(pairs=pairs).where(kept)
        band = self._band(plain.outputs(anchor.variables)[generators.P], state.redispatch_mw)
        conceded = Concessions(np.setdiff1d(outages.places(state.relieved), -1), band)
        # Within a deadband the outputs follow the plain optimum at once, and the voltages stay.
        given = plain, cuts, outages, anchor, STEADY_WEIGHT if band else FIRST_WEIGHT, conceded
        return dispatched(self.inner, *given, frees_outputs=band is not None)

    def _band(self, last_mw: Floats, redispatch_mw: Floats) -> Deadband | None:
        """Returns the band that holds an insecure feed still, unless the caller prices movement.

        Within it, a unit may stay where it is, or follow the plain optimum's change.
        """
        options, plain = self.outages.context.options, self.plain.formulation
        is_priced = options.movement_price_per_mw or options.objective == Objective.MOVEMENT
        if is_priced or not len(redispatch_mw):
            return None
        ends = self.plain.outputs_mw + np.outer([1.0, 1 - DEADBAND_SHARE], redispatch_mw)
        lower, _, upper = np.sort([last_mw, *ends], axis=0) / plain.network.base_mva
        return Deadband(lower, upper, DEADBAND_PRICE * plain.problem.price_scale)

    def _kept(self, found: Found, fresh: FreshSearch) -> SecurityState:
        best, keys, scores = found.best, self.outages.keys, found.rounds.scores
        pairs, relieved = best.cuts.pairs, best.relieved()
        is_given_up, is_scored = ~np.isnan(found.given_up), scores > LEAST_SCORE
        redispatch = best.dispatch.outputs_mw - self.plain.outputs_mw
        return SecurityState(
            _table_sizes(self.outages),
            best.cuts._replace(pairs=pairs._replace(contingency=keys[pairs.contingency])),
            SavedPoint.of(self.plain.formulation.problem, best.dispatch.point),
            ByContingency(keys[is_given_up], found.given_up[is_given_up]),
            ByContingency(keys[is_scored], scores[is_scored]),
            fresh,
            keys[relieved],
            redispatch if len(relieved) else redispatch[:0],
            self.outages.context.options.security.corrective_minutes,
        )

    def _listed(self, some: ByContingency | None, otherwise: float) -> Floats:
        # One place more, for those that have left the list.
        values = np.full(len(self.outages.contingencies) + 1, otherwise)
        if some:
            values[self.outages.places(some.keys)] = some.values
        return values[:-1]


def fits(state: SecurityState, outages: Outages) -> bool:
    """Returns whether its cuts mean anything here."""
    minutes = outages.context.options.security.corrective_minutes
    return (
        np.array_equal(state.sizes, _table_sizes(outages)) and state.corrective_minutes == minutes
    )


def _table_sizes(outages: Outages) -> Ints:
    return np.array([len(table) for table in outages.network.tables().values()])


def one_snapshot_older(state: SecurityState) -> SecurityState:
    (keys, scores), fresh = state.screening_scores, state.fresh
    fresh = fresh._replace(snapshots_since=fresh.snapshots_since + 1)
    return state._replace(screening_scores=ByContingency(keys, FADING * scores), fresh=fresh)

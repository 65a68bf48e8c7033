"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.analysis import Analysis, Outcome
from aropf.solver.model.blocks.outage_cuts import Cuts, Pairs
from aropf.solver.model.problem import Point
from aropf.solver.stages.security.corrective import NOISE_PU
from aropf.solver.stages.security.dispatch import (
    LEAST_EXCESS_PU,
    Dispatch,
    dispatched,
    excess_at,
)
from aropf.solver.stages.security.monitoring import WORST, binding_pairs, is_on_outage, refitted
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import (
    Concessions,
    hard_penalty,
    is_within_caps,
    penalties,
    weights,
)
from aropf.solver.stages.stage import Stage

MOST_SOLVES = 80
# A solve with its cuts takes about as long as the check of this many outages.
OUTAGES_IN_A_SOLVE = 200
# The share of a list that is monitored for its screening scores alone.
SCREENED_SHARE = 0.1
# An outage has stalled if a solve at the full penalty leaves this share of its excess. It is taken
# for unsecurable after this many such solves in a row, or on an insecure feed at once.
STALLED_SHARE, PATIENT_SOLVES = 0.5, 3
# One whose excess is less than this share of another's may only be giving way to that.
LESSER_SHARE = 0.25
# An unsolved outage weighs in the merit as an overload of this size.
UNSOLVED_PU = 1.0
# The proximal weight over the typical price: at first, and the factor of a change.
FIRST_WEIGHT, WEIGHT_FACTOR = 1e-2, 4.0
# One that holds a dispatch still, yet is too light to keep it from a limit that it can meet.
STEADY_WEIGHT, HEAVIEST_STEADY_WEIGHT = 4.0, 64.0
# On an insecure feed, cuts aim inside their limits by their last error, within these bounds.
MARGINS_PU = 5e-4, 3e-3
# The share of the merit that may be left to gain grows with the work that gaining it would take:
# from the least, by each contingency on the list and by a factor with each solve, to the most.
LEAST_TOLERANCE, PER_CONTINGENCY, LOOSENING, MOST_TOLERANCE = 1e-6, 3e-8, 1.5, 1e-4
_NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Trial:
    """A dispatch, judged by what its outages really do."""

    dispatch: Dispatch
    found: Analysis
    # For the next solve: exact at this point.
    cuts: Cuts
    # What the errors of the dispatch's own cuts are worth, per hour.
    error: float = np.inf
    # The cost, with the penalties on the true excesses.
    merit: float = np.inf
    # Nothing is violated but what the cuts have shown to be unsecurable.
    is_clean: bool = False

    @property
    def is_complete(self) -> bool:
        return self.found.report.verdict != SecurityVerdict.INCOMPLETE

    @cached_property
    def is_within_caps(self) -> bool:
        return is_within_caps(self.found.report, self.dispatch.formulation)

    @cached_property
    def is_insecure(self) -> Flags:
        """For each contingency, whether it is unsolved or passes a limit that has no cap."""
        near, is_insecure = self.found.near_limits, self.found.outcomes != Outcome.SOLVED
        is_capped = penalties(Pairs(*near[:3]), self.dispatch.formulation).is_capped
        is_insecure[near.contingency[(near.excess > TOLERANCE_PU) & ~is_capped]] = True
        return is_insecure if is_capped.any() else is_insecure | (self.found.excess > 0)

    def insecure_count(self) -> int:
        return int(np.count_nonzero(self.is_insecure))

    def relieved(self) -> Ints:
        """Returns the outages that were set aside as unsecurable, and are insecure."""
        places = self.dispatch.conceded.unsecurable
        return places[self.is_insecure[places]]

    def rank(self) -> tuple[int, int, float]:
        """Returns its place among trials. Lower is better."""
        report = self.found.report
        if self.is_within_caps:
            is_secure = report.verdict == SecurityVerdict.SECURE
            return (
                0,
                -len(self.dispatch.attempt.later),
                self.dispatch.cost if is_secure else self.merit,
            )
        if not self.is_complete:
            return 3, -report.checked_count, 0.0
        if self.is_clean:
            return 1, self.insecure_count(), self.merit
        return 2, -len(self.dispatch.attempt.later), self.merit


def tried(dispatch: Dispatch, outages: Outages, restoring: Ints, only: Ints | None = None) -> Trial:
    """Returns the trial of every contingency, or of `only` these."""
    found = outages.analyse(dispatch.attempt, WORST, only, binding_pairs(dispatch))
    if (found.outcomes[slice(None) if only is None else only] == Outcome.UNCHECKED).any():
        return Trial(dispatch, found, dispatch.cuts)
    fit, plain = refitted(dispatch, found, outages, restoring), dispatch.formulation
    is_lost = dispatch.conceded.covers(fit.pairs.contingency)
    is_foreseen = (fit.expected > LEAST_EXCESS_PU) | is_lost & np.isnan(fit.expected)
    is_surprise = (fit.excess > TOLERANCE_PU) & ~is_foreseen
    # A cut that did not bind has no multiplier yet, and will have about the typical price.
    typical = plain.problem.price_scale * weights(fit.pairs)
    noise = 3 * NOISE_PU * outages.is_corrective / weights(fit.pairs)
    miss = fit.multiplier * (abs(fit.excess - fit.expected) - noise).clip(min=0.0)
    error = np.nansum(np.maximum(miss, is_surprise * typical * fit.excess))
    near, excess = Pairs(*found.near_limits[:3]), np.maximum(found.near_limits.excess, 0.0)
    merit = dispatch.cost + penalties(near, plain, dispatch.conceded).total(excess)
    merit += UNSOLVED_PU * hard_penalty(plain) * len(found.report.unsolved.contingencies)
    is_open = (fit.excess > TOLERANCE_PU) & ~is_lost & ~penalties(fit.pairs, plain).is_capped
    reserves = fit.cuts.pairs.contingency[is_on_outage(fit.cuts.pairs)]
    is_short = found.outcomes[reserves] == Outcome.SHORT_OF_RESERVE
    is_short &= ~dispatch.conceded.covers(reserves)
    is_clean = not (is_surprise.any() or is_open.any() or is_short.any() or dispatch.is_alone)
    is_clean &= bool((found.outcomes[restoring] == Outcome.SOLVED).all())
    cuts = fit.cuts
    if dispatch.conceded.deadband and not is_clean:
        constant = cuts.constant.copy()
        margin = np.nan_to_num(fit.excess - fit.expected) * weights(fit.pairs)
        constant[: len(margin), 0] += ~is_lost * margin.clip(*MARGINS_PU) / weights(fit.pairs)
        cuts = cuts._replace(constant=constant)
    return Trial(dispatch, found, cuts, float(error), float(merit), is_clean)


class ProximalControl:
    """Adapts the proximal weight to the cuts' errors, as a trust region would, and ends it."""

    def __init__(self, contingency_count: int) -> None:
        self.weight = FIRST_WEIGHT
        self._tolerance = min(LEAST_TOLERANCE + PER_CONTINGENCY * contingency_count, MOST_TOLERANCE)
        self._last_error = inf

    def is_settled(self, trial: Trial) -> bool:
        return trial.is_clean and self._has_little_to_gain(trial)

    def learn(self, trial: Trial) -> None:
        error, cost = trial.error, trial.dispatch.proximal_cost
        if cost and self._has_little_to_gain(trial):
            # Only small violations are left, and a short step mends them without making more.
            self.weight *= WEIGHT_FACTOR**2
        elif error > max(self._last_error / 2, 2 * cost):
            self.weight *= WEIGHT_FACTOR
        elif error < cost:
            self.weight /= WEIGHT_FACTOR
        self._last_error = error or inf
        self._tolerance = min(self._tolerance * LOOSENING, MOST_TOLERANCE)

    def _has_little_to_gain(self, trial: Trial) -> bool:
        return trial.error + trial.dispatch.proximal_cost <= self._tolerance * abs(trial.merit)


class Steadying:
    """The same for an insecure feed, which seeks no saving, and ends once all else is mended."""

    def __init__(self) -> None:
        self.weight = STEADY_WEIGHT / WEIGHT_FACTOR

    def is_settled(self, trial: Trial) -> bool:
        return trial.is_clean

    def learn(self, trial: Trial) -> None:
        self.weight = min(self.weight * WEIGHT_FACTOR, HEAVIEST_STEADY_WEIGHT)


@dataclass
class Rounds:
    inner: Stage
    outages: Outages
    # Each contingency's screening score: 1 when it has just had a cut, then fading by snapshot.
    scores: Floats
    # How many checks of every outage there have been, and how many solves.
    count: int = 0
    solves: int = 0
    most_solves: int = MOST_SOLVES
    # Whether the last trials ended because they had nothing left to gain.
    has_settled: bool = False
    # By place in the list: in how many solves in a row the outage has stalled.
    _stalls: dict[int, int] = field(default_factory=dict)

    def trials(self, dispatch: Dispatch, restoring: Ints = _NONE) -> Iterator[Trial]:
        """Yields trials from `dispatch` until the cuts settle. The last is one of every outage.

        `restoring` are the outages with no steady state to work towards. Between two checks of a
        long list, solves are judged by the monitored outages alone, for about as long as one takes.
        """
        whole = len(self.outages.contingencies)
        control = Steadying() if dispatch.conceded.deadband else ProximalControl(whole)
        self._stalls = {}
        credit = whole if dispatch.cuts.size or len(restoring) or self.scores.any() else 0
        while True:
            monitored = np.union1d(self._monitored(dispatch), restoring)
            credit -= OUTAGES_IN_A_SOLVE + len(monitored)
            trial = tried(dispatch, self.outages, restoring, monitored) if credit > 0 else None
            if trial is None or control.is_settled(trial):
                trial, credit = self._checked(dispatch, restoring), whole
            self.has_settled = control.is_settled(trial)
            yield trial
            if self.has_settled or self.outages.context.log.is_out_of_time():
                return
            control.learn(trial)
            if not (solved := self.solved(trial, control.weight)):
                break
            dispatch = solved
        if not trial.is_complete:
            yield self._checked(dispatch, restoring)

    def best(self, dispatch: Dispatch) -> Trial:
        return min(self.trials(dispatch), key=Trial.rank)

    def can_go_on(self) -> bool:
        return self.solves < self.most_solves and not self.outages.context.log.is_spent()

    def _monitored(self, dispatch: Dispatch) -> Ints:
        """Returns those with cuts, and the likeliest to need one again and so cost a round."""
        cuts, scores = dispatch.cuts, self.scores
        scores[cuts.pairs.contingency] = 1.0
        likeliest = np.argsort(-scores, kind="stable")[: int(SCREENED_SHARE * len(scores))]
        return np.union1d(cuts.pairs.contingency, likeliest[scores[likeliest] > 0])

    def _checked(self, dispatch: Dispatch, restoring: Ints) -> Trial:
        self.count += 1
        return tried(dispatch, self.outages, restoring)

    def solved(self, trial: Trial, weight: float = FIRST_WEIGHT) -> Dispatch | None:
        """Returns the optimum with a trial's cuts, if one is found.

        An outage that it cannot secure is set aside as unsecurable, and the step is taken anew.
        """
        conceded = trial.dispatch.conceded
        while found := self.step(trial, conceded, weight):
            has_stalled, is_worse = _progress(found, trial.dispatch.point, self.outages)
            if weight > STEADY_WEIGHT and has_stalled.any():
                weight = STEADY_WEIGHT
            elif len(lost := self._unsecurable(found, has_stalled, is_worse)):
                conceded = conceded._replace(unsecurable=np.union1d(conceded.unsecurable, lost))
            else:
                break
        return found

    def _unsecurable(self, dispatch: Dispatch, has_stalled: Flags, is_worse: Flags) -> Ints:
        places = dispatch.cuts.pairs.contingency[has_stalled]
        if dispatch.conceded.deadband:
            # One that was made worse may only be giving way to another.
            return places if is_worse[has_stalled].all() else places[~is_worse[has_stalled]]
        self._stalls = {each: self._stalls.get(each, 0) + 1 for each in places.tolist()}
        is_due = np.array([self._stalls[each] >= PATIENT_SOLVES for each in places.tolist()], bool)
        excess = (weights(dispatch.cuts.pairs) * dispatch.excess)[has_stalled]
        if len(lost := places[is_due & (excess >= LESSER_SHARE * excess[is_due].max(initial=0))]):
            self._stalls = dict.fromkeys(self._stalls, 0)
        return lost

    def step(
        self, trial: Trial, conceded: Concessions, weight: float = FIRST_WEIGHT
    ) -> Dispatch | None:
        """As `solved`, with these concessions and no others."""
        plain, anchor = trial.dispatch.formulation, trial.dispatch.point
        # A shorter step is an easier problem.
        for each in weight, max(100 * weight, 1.0):
            if self.can_go_on():
                self.solves += 1
                given = plain, trial.cuts, self.outages, anchor, each, conceded
                if found := dispatched(self.inner, *given):
                    return found
        return None


def _progress(dispatch: Dispatch, anchor: Point, outages: Outages) -> tuple[Flags, Flags]:
    """Returns for each cut whether the step from `anchor` did little for it, and made it worse."""
    before = excess_at(dispatch.cuts, dispatch.formulation, anchor, outages).clip(min=0.0)
    has_stalled = dispatch.is_open & (dispatch.excess > STALLED_SHARE * before)
    return has_stalled, dispatch.excess > before + LEAST_EXCESS_PU

"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.solver.model.problem import Point
from aropf.solver.stages.security.dispatch import (
    LEAST_EXCESS_PU,
    Dispatch,
    dispatched,
    excess_at,
)
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import (
    Concessions,
    weights,
)
from aropf.solver.stages.security.proximal import (
    FIRST_WEIGHT,
    STEADY_WEIGHT,
    ProximalControl,
    Steadying,
)
from aropf.solver.stages.security.trial import Trial, tried
from aropf.solver.stages.stage import Stage

MOST_SOLVES = 80
# A solve with its cuts takes about as long as the check of this many outages.
OUTAGES_IN_A_SOLVE = 200
# The share of a list that is monitored for its screening scores alone.
SCREENED_SHARE = 0.1
# An outage has stalled if a solve at the full penalty leaves this share of its excess. It is taken
# for unsecurable after this many such solves in a row; but at once on an insecure feed, and when
# only this share of the solves is left.
STALLED_SHARE, PATIENT_SOLVES, HURRY = 0.5, 3, 0.6
# One whose excess is less than this share of another's may only be giving way to that.
LESSER_SHARE = 0.25
_NONE = np.zeros(0, dtype=int)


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
    _last: Trial | None = None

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
            trial = self._tried(dispatch, restoring, monitored) if credit > 0 else None
            if trial is None or control.is_settled(trial):
                trial, credit = self._tried(dispatch, restoring), whole
            self.has_settled = control.is_settled(trial)
            yield trial
            if self.has_settled or self.outages.context.log.is_out_of_time():
                return
            control.learn(trial)
            if not (solved := self.solved(trial, control.weight)):
                break
            dispatch = solved
        if not trial.is_complete:
            yield self._tried(dispatch, restoring)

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

    def _tried(self, dispatch: Dispatch, restoring: Ints, only: Ints | None = None) -> Trial:
        self.count += only is None
        self._last = tried(dispatch, self.outages, restoring, only, self._last)
        return self._last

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
        patience = PATIENT_SOLVES if self.most_solves - self.solves > HURRY * MOST_SOLVES else 1
        is_due = np.array([self._stalls[each] >= patience for each in places.tolist()], bool)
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

"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.driver.attempts import Attempts
from aropf.solver.security.cutting.dispatch import Dispatch, dispatched
from aropf.solver.security.outages import Outages
from aropf.solver.security.trial import Trial, tried
from aropf.solver.security.trust import Trust

MOST_SOLVES = 80
# A solve with its cuts takes about as long as the check of this many outages.
OUTAGES_IN_A_SOLVE = 200
# The share of a list that is watched on suspicion alone.
SUSPECTS = 0.1
_NONE = np.zeros(0, dtype=int)


@dataclass
class Rounds:
    attempts: Attempts
    outages: Outages
    # For each contingency: 1 when it has just had a cut, and fading from snapshot to snapshot.
    suspicion: Floats
    # How many checks of every outage there have been, and how many solves.
    count: int = 0
    solves: int = 0
    # Whether the last trials ended because they had nothing left to gain.
    has_settled: bool = False

    def trials(self, dispatch: Dispatch, rescuing: Ints = _NONE) -> Iterator[Trial]:
        """From `dispatch` until the cuts settle. The last trial is one of every outage.

        `rescuing` are the outages with no steady state to work towards. Between two checks of a
        long list, solves are judged by the watched outages alone, for about as long as one takes.
        """
        whole = len(self.outages.contingencies)
        trust = Trust(whole)
        credit = whole if dispatch.cuts.size or len(rescuing) else 0
        while True:
            watched = np.union1d(self._watched(dispatch), rescuing)
            credit -= OUTAGES_IN_A_SOLVE + len(watched)
            trial = tried(dispatch, self.outages, rescuing, watched) if credit > 0 else None
            if trial is None or trust.is_settled(trial):
                trial, credit = self._checked(dispatch, rescuing), whole
            self.has_settled = trust.is_settled(trial)
            yield trial
            if self.has_settled or self.attempts.journal.is_out_of_time():
                return
            trust.learn(trial)
            if not (solved := self._solved(trial, trust.stiffness)):
                break
            dispatch = solved
        if not trial.is_complete:
            yield self._checked(dispatch, rescuing)

    def can_go_on(self) -> bool:
        journal = self.attempts.journal
        is_spent = journal.is_out_of_time() or journal.is_out_of_iterations()
        return self.solves < MOST_SOLVES and not is_spent

    def _watched(self, dispatch: Dispatch) -> Ints:
        """Those with cuts, and the likeliest to need one again, which would cost a whole round."""
        cuts, suspicion = dispatch.cuts, self.suspicion
        suspicion[cuts.pairs.contingency] = 1.0
        likeliest = np.argsort(-suspicion, kind="stable")[: int(SUSPECTS * len(suspicion))]
        return np.union1d(cuts.pairs.contingency, likeliest[suspicion[likeliest] > 0])

    def _checked(self, dispatch: Dispatch, rescuing: Ints) -> Trial:
        self.count += 1
        return tried(dispatch, self.outages, rescuing)

    def _solved(self, trial: Trial, stiffness: float) -> Dispatch | None:
        if not self.can_go_on():
            return None
        self.solves += 1
        limit = self.outages.limits(trial.cuts.pairs)
        solve = partial(dispatched, self.attempts, trial.cuts, limit, trial.dispatch.point)
        # A shorter step is an easier problem.
        return solve(stiffness) or (solve(max(100 * stiffness, 1.0)) if self.can_go_on() else None)

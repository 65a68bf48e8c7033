"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator

import numpy as np

from aropf.solver.driver.attempts import Attempts
from aropf.solver.security.dispatch import Dispatch, dispatched
from aropf.solver.security.hope import Hope
from aropf.solver.security.outages import Outages
from aropf.solver.security.trial import Trial, tried
from aropf.solver.security.trust import Trust

MOST_SOLVES = 80
# A solve with its cuts takes about as long as the check of this many outages.
OUTAGES_IN_A_SOLVE = 200


def rounds(attempts: Attempts, outages: Outages, hope: Hope, first: Dispatch) -> Iterator[Trial]:
    """Each dispatch at which every outage was checked. The last has settled, unless time ran out.

    Between two such checks of a long list, solves are judged by the watched outages alone.
    """
    dispatch, trust, credit = (
        first,
        Trust(),
        0 if first.cuts.size == 0 else len(outages.contingencies),
    )
    for solves in range(1, MOST_SOLVES + 1):
        watched = np.unique(dispatch.cuts.pairs.contingency)
        credit -= OUTAGES_IN_A_SOLVE + 2 * len(watched)
        trial = tried(dispatch, outages, hope, watched) if credit > 0 else None
        if trial is None or trust.is_settled(trial) or solves == MOST_SOLVES:
            yield (trial := tried(dispatch, outages, hope))
            credit = len(outages.contingencies)
        if trust.is_settled(trial) or attempts.journal.is_out_of_time():
            return
        trust.learn(trial)
        cuts, limit = trial.cuts, outages.limits(trial.cuts.pairs)
        if not (solved := dispatched(attempts, cuts, limit, dispatch.point, trust.stiffness)):
            if not trial.is_complete:
                yield tried(dispatch, outages, hope)
            return
        dispatch = solved

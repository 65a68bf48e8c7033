"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.examination import Examination
from aropf.solver.driver.attempts import Attempts
from aropf.solver.security.cuts import Cuts, Pairs
from aropf.solver.security.dispatch import Dispatch, dispatched, penalties
from aropf.solver.security.meters import read
from aropf.solver.security.watching import Watcher, worst_to_watch

MOST_ROUNDS = 40
# The proximal term's stiffness, over the typical price: at first, and the factor of a change.
FIRST_STIFFNESS, STIFFENING = 1e-3, 5.0
# The share of the merit that may be left to gain: after one round, and the most after many.
FIRST_TOLERANCE, LAST_TOLERANCE = 1e-6, 1e-4


@dataclass(frozen=True, eq=False)
class Round:
    dispatch: Dispatch
    found: Examination
    # The cuts for the next round, exact at this one's point.
    cuts: Cuts
    # The proximal term's, in this round's solve.
    stiffness: float
    # What the errors of this round's cuts are worth, per hour.
    error: float
    # The cost, with the penalties on the true excesses.
    merit: float
    # Nothing is violated but what the cuts have shown to be out of reach.
    is_clean: bool

    def rank(self) -> tuple[bool, bool, int, float]:
        """Lower is better."""
        report = self.found.report
        verdicts = (
            report.verdict == SecurityVerdict.INCOMPLETE,
            report.verdict != SecurityVerdict.SECURE,
        )
        doubt = 0.0 if self.is_clean else 0.01 * abs(self.merit)
        return *verdicts, len(report.unsolved.contingencies), self.merit + doubt


def rounds(attempts: Attempts, watcher: Watcher, dispatch: Dispatch | None) -> Iterator[Round]:
    outages, stiffness, last_error = watcher.outages, FIRST_STIFFNESS, np.inf
    for number in range(MOST_ROUNDS):
        if dispatch is None:
            return
        found = outages.examine(dispatch.attempt, worst_to_watch(dispatch))
        yield (this := _judged(dispatch, found, watcher, stiffness))
        tolerance = min(FIRST_TOLERANCE * 2**number, LAST_TOLERANCE) * abs(this.merit)
        is_settled = this.is_clean and this.error + dispatch.pull <= tolerance
        if is_settled or attempts.journal.is_out_of_time():
            return
        if this.error > max(last_error / 2, dispatch.pull):
            stiffness *= STIFFENING
        elif this.error < dispatch.pull / 4:
            stiffness /= STIFFENING
        last_error = this.error or np.inf
        limit = outages.limits(this.cuts.pairs)
        dispatch = dispatched(attempts, this.cuts, limit, dispatch.point, stiffness)


def _judged(dispatch: Dispatch, found: Examination, watcher: Watcher, stiffness: float) -> Round:
    old, problem = dispatch.cuts, dispatch.formulation.problem
    if found.report.verdict == SecurityVerdict.INCOMPLETE:
        return Round(dispatch, found, old, stiffness, np.inf, np.inf, is_clean=False)
    cuts, true_excess = watcher.refit(dispatch, found)
    surprise = np.maximum(true_excess - np.maximum(dispatch.excess, TOLERANCE_PU), 0.0)
    error = old.price @ abs(true_excess - dispatch.excess)
    error += np.maximum(penalties(old.pairs, problem) - old.price, 0.0) @ surprise
    watched = Pairs(*found.watched[:3])
    merit = dispatch.cost + penalties(watched, problem) @ np.maximum(found.watched.excess, 0.0)
    excess = cuts.values(
        read(cuts.readings, watcher.outages.formulation.problem, dispatch.point)
    ) - watcher.outages.limits(cuts.pairs)
    is_clean = np.isin(
        cuts.pairs.keys()[excess > TOLERANCE_PU], old.pairs.keys()[dispatch.out_of_reach]
    ).all()
    return Round(dispatch, found, cuts, stiffness, float(error), float(merit), bool(is_clean))

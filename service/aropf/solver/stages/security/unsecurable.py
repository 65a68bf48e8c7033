"""Second tries for the outages that a search has set aside as unsecurable.

One may have been judged by a poor cut, or have given way to another that is hopeless. On a feed,
the grid may have changed.
"""

from dataclasses import replace

import numpy as np

from aropf.compute.arrays import Ints
from aropf.powerflow.screening.analysis import Outcome
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.penalties import NO_CONCESSIONS, Concessions
from aropf.solver.stages.security.restoration import restored
from aropf.solver.stages.security.rounds import MOST_SOLVES, OUTAGES_IN_A_SOLVE, Rounds
from aropf.solver.stages.security.trial import Trial

# With no more insecure outages than this, a feed may yet become secure, and is worth more effort.
FEW = 8
# It then makes any move to secure up to this many more.
MOST_RELEASED = 3
# Second tries take about as long as the check of this many outages, at most.
RETRY_WORK = 60_000
_RETRIED = Outcome.SOLVED, Outcome.NO_STEADY_STATE


def retried(rounds: Rounds, best: Trial, plain: Dispatch) -> Trial:
    """Tries the mildest, each from the plain optimum and as if the others were off the list.

    A hopeless outage leads the search far from where the rest hold, and even its relief misleads.
    """
    first, count, found = best, len(best.is_insecure), best.found
    mildness = np.where(found.outcomes == Outcome.SOLVED, found.excess, np.inf)
    left = np.flatnonzero(best.is_insecure & np.isin(found.outcomes, _RETRIED))
    affordable = RETRY_WORK // (count + OUTAGES_IN_A_SOLVE)
    rounds.most_solves = rounds.solves + min(MOST_SOLVES, affordable)
    for place in left[np.lexsort((-found.continuation[left], mildness[left]))][:FEW]:
        others = np.setdiff1d(np.flatnonzero(best.is_insecure), place)
        if len(others) and best.is_insecure[place] and rounds.can_go_on():
            start = replace(plain, conceded=Concessions(others, relieves=False))
            if other := _best_from(rounds, start, place):
                best = _better(best, restored(rounds, other, np.full(count, np.nan))[0])
    rounds.most_solves = rounds.solves + MOST_SOLVES
    if best is first:
        return best
    # The others get their relief, as far as that loses nothing.
    trial = next(rounds.trials(replace(best.dispatch, conceded=Concessions(best.relieved()))))
    relieving = rounds.solved(trial)
    return min(rounds.best(relieving), best, key=Trial.rank) if relieving else best


def released(rounds: Rounds, best: Trial) -> tuple[Trial, Ints]:
    """Returns the best trial, and the outages that only its deadband keeps insecure.

    One solve on the cuts shows which. If that is all of them, or very few, they are secured.
    """
    held = best.relieved()[:0]
    if not (free := rounds.step(best, NO_CONCESSIONS)):
        return best, held
    if best.is_within_caps:
        # It is to be called optimal, so it must not be held.
        return min(rounds.best(free), best, key=Trial.rank), held
    if not free.is_unmet.any():
        return _better(best, _best_from(rounds, free)), held
    places = free.cuts.pairs.contingency
    held = np.intersect1d(best.relieved(), np.setdiff1d(places, places[free.is_unmet]))
    if 0 < len(held) <= MOST_RELEASED and best.insecure_count() <= FEW:
        first = rounds.step(best, Concessions(np.setdiff1d(best.relieved(), held)))
        return _better(best, _best_from(rounds, first) if first else None), held[:0]
    return best, held


def _best_from(rounds: Rounds, first: Dispatch, tried: int = -1) -> Trial | None:
    """Returns the best trial that the rounds lead to, or None once they give `tried` up."""
    trials = []
    for trial in rounds.trials(first):
        if tried in trial.dispatch.conceded.unsecurable:
            return None
        trials.append(trial)
    return min(trials, key=Trial.rank)


def _better(best: Trial, other: Trial | None) -> Trial:
    """Returns the other if it secures more. A saving is no reason to move."""
    is_fit = other and (other.is_within_caps or (other.is_complete and other.is_clean))
    return other if other and is_fit and other.insecure_count() < best.insecure_count() else best

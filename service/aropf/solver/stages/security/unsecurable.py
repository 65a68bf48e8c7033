"""Second tries for the outages that a search has set aside as unsecurable.

One may have been judged by a poor cut, or have given way to another that is hopeless. On a feed,
the grid may have changed.
"""

from dataclasses import replace

import numpy as np

from aropf.compute.arrays import Ints
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.penalties import NO_CONCESSIONS, Concessions
from aropf.solver.stages.security.rounds import MOST_SOLVES, Rounds, Trial

# With no more insecure outages than this, a feed may yet become secure, and is worth more effort.
FEW = 8
# It then makes any move to secure up to this many more.
MOST_RELEASED = 3


def retried(rounds: Rounds, best: Trial, plain: Dispatch) -> Trial:
    """Tries the mildest, each at the full penalty while the others are only relieved.

    A try starts from the plain optimum, since a hopeless outage leads far from where others hold.
    """
    left, rounds.most_solves = best.relieved(), rounds.solves + MOST_SOLVES
    for place in left[np.argsort(best.found.excess[left], kind="stable")][:FEW]:
        others = np.setdiff1d(best.relieved(), place)
        if len(others) and best.is_insecure[place] and rounds.can_go_on():
            best = _better(rounds, best, replace(plain, conceded=Concessions(others)), place)
    rounds.most_solves = rounds.solves + MOST_SOLVES
    return best


def released(rounds: Rounds, best: Trial) -> tuple[Trial, Ints]:
    """Returns the best trial, and the outages that only its deadband keeps insecure.

    One solve on the cuts shows which. If that is all of them, or very few, they are secured.
    """
    held = best.relieved()[:0]
    if not (free := rounds.step(best, NO_CONCESSIONS)):
        return best, held
    if not free.is_unmet.any():
        return _better(rounds, best, free), held
    places = free.cuts.pairs.contingency
    held = np.intersect1d(best.relieved(), np.setdiff1d(places, places[free.is_unmet]))
    if 0 < len(held) <= MOST_RELEASED and best.insecure_count() <= FEW:
        first = rounds.step(best, Concessions(np.setdiff1d(best.relieved(), held)))
        return _better(rounds, best, first) if first else best, held[:0]
    return best, held


def _better(rounds: Rounds, best: Trial, first: Dispatch, tried: int = -1) -> Trial:
    """Returns the trial that the rounds lead to from `first`, if that secures more than `best`."""
    trials = []
    for trial in rounds.trials(first):
        if tried in trial.dispatch.conceded.unsecurable:
            return best
        trials.append(trial)
    other = min(trials, key=Trial.rank)
    return other if other.is_within_caps or other.rank()[:2] < best.rank()[:2] else best

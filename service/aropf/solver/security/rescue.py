"""Outages with no steady state: once the others are secure, try to bring these within limits too.

Their cuts come from the last state on the way to the whole outage, and are steep and rough. So a
rescue is kept only if it leaves fewer contingencies insecure, and a hopeless one costs nothing.
"""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.screening.examination import Outcome
from aropf.solver.security.rounds import Rounds
from aropf.solver.security.trial import Trial

# One is given up unless every few solves close this share of what it lacks of the whole outage.
LEAST_PROGRESS, PATIENCE = 0.2, 2
# On a feed it is tried again once it can be taken out this much further than when it was given up.
FRESH_HOPE = 0.05
# Each takes as long to check as dozens of others, so a snapshot works on the most hopeful alone.
MOST_RESCUED = 64


def rescued(rounds: Rounds, best: Trial, given_up: Floats) -> tuple[Trial, Floats]:
    """`given_up` has, for each contingency that was, how far it could be taken out; else NaN."""
    degree = _degrees(best)
    hopeful = np.flatnonzero((degree < 1) & ~(degree <= given_up + FRESH_HOPE))
    hopeful = hopeful[np.argsort(-degree[hopeful], kind="stable")]
    rescuing, untried = np.sort(hopeful[:MOST_RESCUED]), hopeful[MOST_RESCUED:]
    while len(rescuing) and rounds.can_go_on():
        winner, lost = _attempt(rounds, best, rescuing)
        if winner and winner.insecure_count() < best.insecure_count():
            best = winner
        rescuing = np.setdiff1d(rescuing, lost)
    journal = rounds.attempts.journal
    if journal.is_out_of_time() or journal.is_out_of_iterations():
        return best, given_up
    reached = np.fmax(given_up, _degrees(best))
    reached[untried] = given_up[untried]
    return best, np.where(_degrees(best) < 1, reached, np.nan)


def _attempt(rounds: Rounds, start: Trial, rescuing: Ints) -> tuple[Trial | None, Ints]:
    """The best trial if none had to be given up on the way, and those that are done with."""
    best, degrees = None, []
    for trial in rounds.trials(start.dispatch, rescuing):
        degrees.append(_degrees(trial)[rescuing])
        stuck = trial.dispatch.cuts.pairs.contingency[trial.dispatch.out_of_reach]
        is_lost = np.isin(rescuing, stuck)
        if len(degrees) > PATIENCE:
            before = degrees[-1 - PATIENCE]
            is_lost |= (degrees[-1] < before + LEAST_PROGRESS * (1 - before)) & (before < 1)
        if is_lost.any():
            return None, rescuing[is_lost]
        best = min(trial, best or trial, key=Trial.rank)
    return best if best and best.is_complete else None, rescuing


def _degrees(trial: Trial) -> Floats:
    lacks = trial.found.outcomes == Outcome.NO_STEADY_STATE
    return np.where(lacks, np.minimum(trial.found.degrees, 0.999), 1.0)

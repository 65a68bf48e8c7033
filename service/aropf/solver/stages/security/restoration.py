"""Restoring a steady state to outages that have none, once the others are secure.

Such an outage is taken out gradually, by a continuation parameter from 0 to 1. Its cuts come from
the last state on that way, and are steep and rough. So a result is kept only if it leaves fewer
contingencies insecure, and an unsecurable outage costs nothing.
"""

from dataclasses import replace

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.screening.analysis import Outcome
from aropf.solver.stages.security.dispatch import excess_at
from aropf.solver.stages.security.monitoring import is_on_outage
from aropf.solver.stages.security.rounds import Rounds
from aropf.solver.stages.security.trial import Trial

# One is given up unless every few solves close this share of what it lacks of the whole outage.
LEAST_PROGRESS, SOLVES_FOR_PROGRESS = 0.2, 2
# On a feed it is tried again once it can be taken out this much further than when it was given up.
LEAST_GAIN = 0.05
# Each takes as long to check as dozens of others, so a snapshot works on the nearest alone.
MOST_RESTORED = 64
# With remedies, such cuts alone hold the dispatch back. What they ask is then bisected this often,
# while they cost this share of the whole.
BISECTIONS, LEAST_SAVING = 3, 0.002


def restored(rounds: Rounds, best: Trial, given_up: Floats) -> tuple[Trial, Floats]:
    """Returns the best trial, and the new `given_up`.

    That has the continuation parameter of each contingency that was given up, and else NaN.
    """
    reached = _continuation(best)
    candidates = np.flatnonzero((reached < 1) & ~(reached <= given_up + LEAST_GAIN))
    candidates = candidates[~best.dispatch.conceded.ignores(candidates)]
    candidates = candidates[np.argsort(-reached[candidates], kind="stable")]
    restoring, untried = np.sort(candidates[:MOST_RESTORED]), candidates[MOST_RESTORED:]
    while len(restoring) and rounds.can_go_on():
        winner, lost = _attempt(rounds, best, restoring)
        if winner and winner.insecure_count() < best.insecure_count():
            is_eased = rounds.outages.is_corrective
            best = _eased(rounds, winner, best, restoring) if is_eased else winner
        restoring = np.setdiff1d(restoring, lost)
    if rounds.outages.context.log.is_spent():
        return best, given_up
    reached = np.fmax(given_up, _continuation(best))
    reached[untried] = given_up[untried]
    return best, np.where(_continuation(best) < 1, reached, np.nan)


def _attempt(rounds: Rounds, start: Trial, restoring: Ints) -> tuple[Trial | None, Ints]:
    """Returns the best trial if it is secure or none was given up, and those done with."""
    best, history = None, []
    for trial in rounds.trials(start.dispatch, restoring):
        # One may also run short of reserve on its way, and has then not arrived either.
        is_solved = trial.found.outcomes == Outcome.SOLVED
        history.append(np.where(is_solved, 1.0, trial.found.continuation)[restoring])
        passed = trial.dispatch.cuts.pairs.contingency[trial.dispatch.is_passed]
        is_lost = np.isin(restoring, passed)
        if len(history) > SOLVES_FOR_PROGRESS:
            before, *since = history[-1 - SOLVES_FOR_PROGRESS :]
            is_lost |= np.max(since, axis=0) < before + LEAST_PROGRESS * (1 - before)
        if trial.is_complete:
            best = min(trial, best or trial, key=Trial.rank)
        if is_lost.any():
            return best if best and best.is_within_caps else None, restoring[is_lost]
    return best, restoring


def _eased(rounds: Rounds, best: Trial, start: Trial, restoring: Ints) -> Trial:
    """Returns it with less asked by the cuts on these outages themselves, found by bisection."""
    cuts, dispatch = best.cuts, best.dispatch
    is_own = is_on_outage(cuts.pairs) & np.isin(cuts.pairs.contingency, restoring)
    asked = is_own * excess_at(cuts, dispatch.formulation, start.dispatch.point, rounds.outages)
    first, low, high = best, 0.0, 1.0
    for _ in range(BISECTIONS):
        if not (asked > 0).any() or best.merit - start.dispatch.cost < LEAST_SAVING * abs(
            best.merit
        ):
            break
        share = (low + high) / 2
        eased = cuts._replace(
            constant=cuts.constant - np.outer(share * asked.clip(min=0.0), [1, 0])
        )
        if not (found := rounds.step(replace(first, cuts=eased), dispatch.conceded)):
            break
        other = rounds.best(found)
        if other.rank() < best.rank():
            best, low = other, share
        else:
            high = share
    return best


def _continuation(trial: Trial) -> Floats:
    lacks = trial.found.outcomes == Outcome.NO_STEADY_STATE
    return np.where(lacks, np.minimum(trial.found.continuation, 0.999), 1.0)

"""The rounds that secure a dispatch: solve, check every outage, fit the cuts anew, solve again."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.analysis import Analysis, Outcome
from aropf.solver.model.blocks.outage_cuts import Cuts, Pairs
from aropf.solver.stages.security.dispatch import (
    LEAST_EXCESS_PU,
    Dispatch,
    dispatched,
)
from aropf.solver.stages.security.monitoring import is_on_outage, refitted, worst_to_monitor
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import (
    VOLTAGE_WEIGHT,
    hard_penalty,
    is_on_voltage,
    is_within_caps,
    penalties,
)
from aropf.solver.stages.stage import Stage

MOST_SOLVES = 80
# A solve with its cuts takes about as long as the check of this many outages.
OUTAGES_IN_A_SOLVE = 200
# The share of a list that is monitored for its screening scores alone.
SCREENED_SHARE = 0.1
# The share by which the penalties count more if some of the violations might yet be mended.
UNSETTLED_SHARE = 0.25
# An unsolved outage weighs in the merit as an overload of this size.
UNSOLVED_PU = 1.0
# The proximal weight over the typical price: at first, and the factor of a change.
FIRST_WEIGHT, WEIGHT_FACTOR = 1e-2, 4.0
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

    def insecure_count(self) -> int:
        return int(
            np.count_nonzero((self.found.outcomes != Outcome.SOLVED) | (self.found.excess > 0))
        )

    def rank(self) -> tuple[int, float]:
        """Returns its place among trials. Lower is better."""
        report = self.found.report
        if report.verdict == SecurityVerdict.SECURE:
            return 0, self.dispatch.cost
        if self.is_within_caps:
            return 0, self.merit
        if not self.is_complete:
            return 2, -report.checked_count
        # Where some limit is unsecurable, one that secures all the others is worth a little more.
        unsettled = 0.0 if self.is_clean else UNSETTLED_SHARE * (self.merit - self.dispatch.cost)
        return 1, self.merit + unsettled


def tried(dispatch: Dispatch, outages: Outages, restoring: Ints, only: Ints | None = None) -> Trial:
    """Returns the trial of every contingency, or of `only` these."""
    found = outages.analyse(dispatch.attempt, worst_to_monitor(dispatch), only)
    if (found.outcomes[slice(None) if only is None else only] == Outcome.UNCHECKED).any():
        return Trial(dispatch, found, dispatch.cuts)
    fit, plain = refitted(dispatch, found, outages, restoring), dispatch.formulation
    is_surprise = (fit.excess > TOLERANCE_PU) & ~(fit.expected > LEAST_EXCESS_PU)
    # A cut that did not bind has no multiplier yet, and will have about the typical price.
    typical = plain.problem.price_scale * np.where(is_on_voltage(fit.pairs), VOLTAGE_WEIGHT, 1.0)
    miss = fit.multiplier * abs(fit.excess - fit.expected)
    error = np.nansum(np.maximum(miss, is_surprise * typical * fit.excess))
    near, excess = Pairs(*found.near_limits[:3]), np.maximum(found.near_limits.excess, 0.0)
    merit = dispatch.cost + penalties(near, plain).total(excess)
    merit += UNSOLVED_PU * hard_penalty(plain) * len(found.report.unsolved.contingencies)
    is_clean = not (is_surprise.any() or _has_new_shortfall(dispatch, found, fit.cuts))
    is_clean &= bool((found.outcomes[restoring] == Outcome.SOLVED).all())
    return Trial(dispatch, found, fit.cuts, float(error), float(merit), is_clean)


def _has_new_shortfall(dispatch: Dispatch, found: Analysis, cuts: Cuts) -> bool:
    """Returns whether an outage is short of a reserve that is not known to be unsecurable."""
    reserves = cuts.pairs.take(is_on_outage(cuts.pairs))
    is_short = found.outcomes[reserves.contingency] == Outcome.SHORT_OF_RESERVE
    is_known = np.isin(reserves.keys(), dispatch.cuts.pairs.keys()[dispatch.is_unsecurable])
    return bool((is_short & ~is_known).any())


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


@dataclass
class Rounds:
    inner: Stage
    outages: Outages
    # Each contingency's screening score: 1 when it has just had a cut, then fading by snapshot.
    scores: Floats
    # How many checks of every outage there have been, and how many solves.
    count: int = 0
    solves: int = 0
    # Whether the last trials ended because they had nothing left to gain.
    has_settled: bool = False

    def trials(self, dispatch: Dispatch, restoring: Ints = _NONE) -> Iterator[Trial]:
        """Yields trials from `dispatch` until the cuts settle. The last is one of every outage.

        `restoring` are the outages with no steady state to work towards. Between two checks of a
        long list, solves are judged by the monitored outages alone, for about as long as one takes.
        """
        whole = len(self.outages.contingencies)
        control = ProximalControl(whole)
        credit = whole if dispatch.cuts.size or len(restoring) else 0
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

    def can_go_on(self) -> bool:
        return self.solves < MOST_SOLVES and not self.outages.context.log.is_spent()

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
        """Returns the optimum with a trial's cuts, if one is found."""
        if not self.can_go_on():
            return None
        self.solves += 1
        plain, anchor = trial.dispatch.formulation, trial.dispatch.point
        solve = partial(dispatched, self.inner, plain, trial.cuts, self.outages, anchor)
        # A shorter step is an easier problem.
        return solve(weight) or (solve(max(100 * weight, 1.0)) if self.can_go_on() else None)

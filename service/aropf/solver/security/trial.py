"""A dispatch, judged by what its outages really do."""

from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Ints
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.security.cuts import Cuts, Pairs
from aropf.solver.security.dispatch import LEAST_EXCESS_PU, PENALTY, Dispatch, penalties
from aropf.solver.security.hope import Hope
from aropf.solver.security.outages import Outages
from aropf.solver.security.reserve import is_on_reserve
from aropf.solver.security.watching import refitted, worst_to_watch

# A dispatch that is not clean must be better by this share of its merit to be preferred.
DOUBT = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    dispatch: Dispatch
    found: Examination
    # For the next solve: exact at this point.
    cuts: Cuts
    # What the errors of the dispatch's own cuts are worth, per hour.
    error: float = np.inf
    # The cost, with the penalties on the true excesses.
    merit: float = np.inf
    # Nothing is violated but what the cuts have shown to be out of reach.
    is_clean: bool = False

    @property
    def is_complete(self) -> bool:
        return self.found.report.verdict != SecurityVerdict.INCOMPLETE

    def rank(self) -> tuple[bool, bool, int, float]:
        """Lower is better."""
        report = self.found.report
        if report.verdict == SecurityVerdict.SECURE:
            return False, False, 0, self.dispatch.cost
        merit = self.merit if self.is_clean else self.merit + DOUBT * abs(self.merit)
        return not self.is_complete, True, len(report.unsolved.contingencies), merit


def tried(dispatch: Dispatch, outages: Outages, hope: Hope, only: Ints | None = None) -> Trial:
    """Checks every contingency, or `only` these."""
    found = outages.examine(dispatch.attempt, worst_to_watch(dispatch), only)
    if (found.outcomes[slice(None) if only is None else only] == Outcome.UNCHECKED).any():
        return Trial(dispatch, found, dispatch.cuts)
    fit = refitted(dispatch, found, outages, hope.worth_trying(found, dispatch))
    problem, watched = dispatch.formulation.problem, found.watched
    is_surprise = (fit.excess > TOLERANCE_PU) & ~(fit.expected > LEAST_EXCESS_PU)
    # One that did not bind has no price yet, and will have about the typical one.
    price = np.maximum(fit.price, is_surprise * penalties(fit.pairs, problem) / PENALTY)
    miss = np.where(fit.price > 0, fit.excess - np.minimum(fit.expected, np.inf), 0.0)
    miss = np.where(is_surprise & (price > fit.price), fit.excess * ~np.isnan(fit.expected), miss)
    lacks_reserve = np.isin(
        np.flatnonzero(found.outcomes == Outcome.SHORT_OF_RESERVE),
        np.setdiff1d(
            fit.cuts.pairs.contingency[is_on_reserve(fit.cuts.pairs)],
            dispatch.cuts.pairs.contingency[dispatch.out_of_reach],
        ),
    )
    merit = dispatch.cost + penalties(Pairs(*watched[:3]), problem) @ np.maximum(watched.excess, 0)
    is_clean = not (is_surprise.any() or lacks_reserve.any())
    return Trial(dispatch, found, fit.cuts, float(price @ abs(miss)), float(merit), is_clean)

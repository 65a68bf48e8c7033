"""A dispatch, judged by what its outages really do."""

from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Ints
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.security.cutting.cuts import Cuts, Pairs
from aropf.solver.security.cutting.dispatch import LEAST_EXCESS_PU, PENALTY, Dispatch, penalties
from aropf.solver.security.cutting.unsolved import is_on_outage
from aropf.solver.security.cutting.watching import refitted, worst_to_watch
from aropf.solver.security.outages import Outages

# The share by which the penalties count more if some of the violations might yet be mended.
DOUBT = 0.25
# An unsolved outage weighs in the merit as an overload of this size.
UNSOLVED_PU = 1.0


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

    def insecure_count(self) -> int:
        return int(
            np.count_nonzero((self.found.outcomes != Outcome.SOLVED) | (self.found.excess > 0))
        )

    def rank(self) -> tuple[int, float]:
        """Lower is better."""
        report = self.found.report
        if report.verdict == SecurityVerdict.SECURE:
            return 0, self.dispatch.cost
        if not self.is_complete:
            return 2, -report.checked_count
        # Where some limit is out of reach, one that secures all the others is worth a little more.
        doubt = 0.0 if self.is_clean else DOUBT * (self.merit - self.dispatch.cost)
        return 1, self.merit + doubt


def tried(dispatch: Dispatch, outages: Outages, rescuing: Ints, only: Ints | None = None) -> Trial:
    """Checks every contingency, or `only` these."""
    found = outages.examine(dispatch.attempt, worst_to_watch(dispatch), only)
    if (found.outcomes[slice(None) if only is None else only] == Outcome.UNCHECKED).any():
        return Trial(dispatch, found, dispatch.cuts)
    fit, problem = refitted(dispatch, found, outages, rescuing), dispatch.formulation.problem
    is_surprise = (fit.excess > TOLERANCE_PU) & ~(fit.expected > LEAST_EXCESS_PU)
    # A cut that did not bind has no price yet, and will have about the typical one.
    typical = penalties(fit.pairs, problem) / PENALTY
    miss = fit.price * abs(fit.excess - fit.expected)
    error = np.nansum(np.maximum(miss, is_surprise * typical * fit.excess))
    watched, excess = Pairs(*found.watched[:3]), np.maximum(found.watched.excess, 0.0)
    merit = dispatch.cost + penalties(watched, problem) @ excess
    merit += UNSOLVED_PU * PENALTY * problem.price_scale * len(found.report.unsolved.contingencies)
    is_clean = not (is_surprise.any() or _has_new_shortfall(dispatch, found, fit.cuts))
    is_clean &= bool((found.outcomes[rescuing] == Outcome.SOLVED).all())
    return Trial(dispatch, found, fit.cuts, float(error), float(merit), is_clean)


def _has_new_shortfall(dispatch: Dispatch, found: Examination, cuts: Cuts) -> bool:
    """Whether an outage is short of a reserve that is not known to be out of reach."""
    reserves = cuts.pairs.take(is_on_outage(cuts.pairs))
    is_short = found.outcomes[reserves.contingency] == Outcome.SHORT_OF_RESERVE
    is_known = np.isin(reserves.keys(), dispatch.cuts.pairs.keys()[dispatch.out_of_reach])
    return bool((is_short & ~is_known).any())

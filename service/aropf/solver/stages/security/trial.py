"""A trial: a dispatch, what its outages really do, and the cuts for the next solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aropf.compute.arrays import Flags, Ints
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.screening.analysis import Analysis, Outcome
from aropf.solver.model.blocks.outage_cuts import Cuts, Pairs
from aropf.solver.stages.security.corrective import NOISE_PU
from aropf.solver.stages.security.dispatch import (
    LEAST_EXCESS_PU,
    Dispatch,
)
from aropf.solver.stages.security.monitoring import (
    Fit,
    binding_pairs,
    is_on_outage,
    refitted,
    worst_to_keep,
)
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import (
    hard_penalty,
    is_within_caps,
    penalties,
    weights,
)

# An unsolved outage weighs in the merit as an overload of this size.
UNSOLVED_PU = 1.0
# On an insecure feed, cuts aim inside their limits by their last error, within these bounds.
MARGINS_PU = 5e-4, 3e-3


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
    # Nothing is violated but what has a cap, or follows an unsecurable outage.
    is_clean: bool = False

    @property
    def is_complete(self) -> bool:
        return self.found.report.verdict != SecurityVerdict.INCOMPLETE

    @cached_property
    def is_within_caps(self) -> bool:
        return is_within_caps(self.found.report, self.dispatch.formulation)

    @cached_property
    def is_insecure(self) -> Flags:
        """For each contingency, whether it is unsolved or passes a limit that has no cap."""
        near, is_insecure = self.found.near_limits, self.found.outcomes != Outcome.SOLVED
        is_capped = penalties(Pairs(*near[:3]), self.dispatch.formulation).is_capped
        is_insecure[near.contingency[(near.excess > TOLERANCE_PU) & ~is_capped]] = True
        return is_insecure if is_capped.any() else is_insecure | (self.found.excess > 0)

    def insecure_count(self) -> int:
        return int(np.count_nonzero(self.is_insecure))

    def relieved(self) -> Ints:
        """Returns the outages that were set aside as unsecurable, and are insecure."""
        places = self.dispatch.conceded.unsecurable
        return places[self.is_insecure[places]]

    def rank(self) -> tuple[int, int, float]:
        """Returns its place among trials. Lower is better."""
        report, periods = self.found.report, len(self.dispatch.attempt.later)
        if self.is_within_caps:
            is_secure = report.verdict == SecurityVerdict.SECURE
            return 0, -periods, self.dispatch.cost if is_secure else self.merit
        if not self.is_complete:
            return 3, -report.checked_count, 0.0
        if self.is_clean:
            return 1, self.insecure_count(), self.merit
        return 2, -periods, self.merit


def tried(
    dispatch: Dispatch,
    outages: Outages,
    restoring: Ints,
    only: Ints | None,
    last: Trial | None,
) -> Trial:
    """Returns the trial of every contingency, or of `only` these.

    The remedies that bind go on from those of the `last` trial, and so settle with the dispatch.
    """
    watched, known = binding_pairs(dispatch), last.found.binding_remedies() if last else {}
    starts = {place: known[place] for place in watched.contingency.tolist() if place in known}
    found = outages.analyse(
        dispatch.attempt, worst_to_keep(dispatch), only, watched=watched, starts=starts
    )
    if (found.outcomes[slice(None) if only is None else only] == Outcome.UNCHECKED).any():
        return Trial(dispatch, found, dispatch.cuts)
    fit, plain = refitted(dispatch, found, outages, restoring), dispatch.formulation
    is_lost, weight = dispatch.conceded.covers(fit.pairs.contingency), weights(fit.pairs)
    is_passed = fit.excess > TOLERANCE_PU
    is_surprise = is_passed & ~((fit.expected > LEAST_EXCESS_PU) | is_lost & np.isnan(fit.expected))
    noise = 3 * NOISE_PU * outages.is_corrective / weight
    miss = fit.multiplier * (abs(fit.excess - fit.expected) - noise).clip(min=0.0)
    # A cut that did not bind has no multiplier yet, and will have about the typical price.
    error = np.maximum(miss, is_surprise * plain.problem.price_scale * weight * fit.excess)

    is_open = is_passed & ~is_lost & ~penalties(fit.pairs, plain).is_capped
    is_clean = not (is_surprise.any() or is_open.any() or dispatch.is_alone)
    is_clean &= not _lacks_reserve(dispatch, found, fit.cuts)
    is_clean &= bool((found.outcomes[restoring] == Outcome.SOLVED).all())
    cuts = _backed_off(fit, ~is_lost) if dispatch.conceded.deadband and not is_clean else fit.cuts
    return Trial(dispatch, found, cuts, float(np.nansum(error)), _merit(dispatch, found), is_clean)


def _merit(dispatch: Dispatch, found: Analysis) -> float:
    near, plain = found.near_limits, dispatch.formulation
    passed = penalties(Pairs(*near[:3]), plain, dispatch.conceded).total(near.excess.clip(min=0.0))
    unsolved = UNSOLVED_PU * hard_penalty(plain) * len(found.report.unsolved.contingencies)
    return float(dispatch.cost + passed + unsolved)


def _lacks_reserve(dispatch: Dispatch, found: Analysis, cuts: Cuts) -> bool:
    """Returns whether an outage is short of a reserve that a cut may yet find."""
    places = cuts.pairs.contingency[is_on_outage(cuts.pairs)]
    is_short = found.outcomes[places] == Outcome.SHORT_OF_RESERVE
    return bool((is_short & ~dispatch.conceded.covers(places)).any())


def _backed_off(fit: Fit, chosen: Flags) -> Cuts:
    """Returns the cuts with a margin on the chosen new ones, which saves rounds at a small cost."""
    constant, weight = fit.cuts.constant.copy(), weights(fit.pairs)
    margin = (weight * np.nan_to_num(fit.excess - fit.expected)).clip(*MARGINS_PU)
    constant[: len(margin), 0] += chosen * margin / weight
    return fit.cuts._replace(constant=constant)

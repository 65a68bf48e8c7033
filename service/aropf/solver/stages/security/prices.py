"""A secure dispatch's prices: without penalties, true to the outages, and marked where rough."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Flags, Floats, sums
from aropf.network.naming import amount_text
from aropf.powerflow.screening.analysis import Analysis, Outcome
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.device import LEAST_MOVE_PU
from aropf.solver.model.blocks.outage_cuts import Cuts, Source
from aropf.solver.model.points import carry
from aropf.solver.model.problem import P_ROW, take
from aropf.solver.stages.security import corrective
from aropf.solver.stages.security.dispatch import Dispatch, dispatched
from aropf.solver.stages.security.fitting import missed_by_loads
from aropf.solver.stages.security.monitoring import LEAST_MULTIPLIER, is_on_outage
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.shedding import would_shed
from aropf.solver.stages.stage import Stage

# The most that the proximal term may weigh in the solve that gives the prices.
PRICING_WEIGHT = 0.1
# Each pair takes a slope for every bus.
PAIRS_AT_ONCE = 32
# Prices are rough if they may be off by this share of the median one, or of this many typical ones.
ROUGH_SHARE, LEAST_TYPICAL = 0.01, 0.1


def priced(
    inner: Stage, dispatch: Dispatch, found: Analysis, outages: Outages
) -> tuple[Dispatch, str]:
    """Returns the same dispatch with its final multipliers, and why they are rough if they are."""
    dispatch = _without_penalties(inner, dispatch, outages)
    cuts, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    cuts = cuts.where(cuts.multiplier > LEAST_MULTIPLIER * scale)
    has_state = found.outcomes[cuts.pairs.contingency] == Outcome.SOLVED
    is_estimate = is_on_outage(cuts.pairs) | ~has_state
    change, error = _correction(dispatch, cuts.where(~is_estimate), found, outages)
    multiplier = dispatch.attempt.point.multiplier.copy()
    multiplier[: len(change), P_ROW] += change
    typical = max(float(np.median(abs(multiplier[: len(change), P_ROW]))), LEAST_TYPICAL * scale)

    why = ""
    if dispatch.is_unmet.any() or dispatch.conceded.deadband:
        why = "they leave out the limits that an outage still passes, which the dispatch pays for"
    elif would_shed(dispatch):
        why = "some are held to the cap, since no load is shed for a dispatch that stays insecure"
    elif is_estimate.any():
        name = outages.contingencies[cuts.pairs.contingency[is_estimate][0]].name
        why = f"what it costs for {name!r} to have a steady state is only estimated"
    elif error > ROUGH_SHARE * typical:
        amount = amount_text(error / outages.network.base_mva)
        why = f"the outages that bind leave them uncertain by about {amount} a MWh"
    point = dataclasses.replace(dispatch.attempt.point, multiplier=multiplier)
    attempt = dataclasses.replace(dispatch.attempt, point=point)
    return dataclasses.replace(dispatch, attempt=attempt), why


def _correction(
    dispatch: Dispatch, cuts: Cuts, found: Analysis, outages: Outages
) -> tuple[Floats, float]:
    """Returns what each bus's multiplier lacks of the true slopes by its load, and the error left.

    A cut has about the true slopes by the outputs, which is all that the dispatch needs. What it
    misses of them at the marginal units shows how far off the prices may still be.
    """
    change = np.zeros(len(outages.network.buses))
    if not cuts.size:
        return change, 0.0
    if not (correction := outages.correction(dispatch.attempt, found)):
        return change, float(cuts.multiplier.sum())
    _, first, pair = np.unique(cuts.pairs.keys(), return_index=True, return_inverse=True)
    multiplier, is_marginal = sums(pair, cuts.multiplier), _marginal_units(dispatch)
    is_remedied = np.isin(cuts.pairs.contingency[first], list(found.binding))
    if is_remedied.any():
        pairs = cuts.pairs.take(first[is_remedied])
        missed = corrective.missed_by_loads(pairs, dispatch, found, outages, correction)
        change -= multiplier[is_remedied] @ missed
        for each in map(found.binding.__getitem__, pairs.contingency.tolist()):
            is_marginal &= each.is_ramp_limited.all(axis=0) & (each.at_limits == 0)
        first, multiplier = first[~is_remedied], multiplier[~is_remedied]
    for start in range(0, len(first), PAIRS_AT_ONCE):
        some = slice(start, start + PAIRS_AT_ONCE)
        pairs = cuts.pairs.take(first[some])
        slopes = found.sensitivities(*pairs, by_bus=True)
        change -= multiplier[some] @ missed_by_loads(slopes, outages.limits(pairs), correction)
        # The cuts weigh such a unit for what it does after the outage, and not for where it is.
        is_marginal &= ~slopes.saturated.any(axis=0)
        for place in np.unique(pairs.contingency).tolist():
            is_marginal &= ~found.lost(place)
    own = take(cuts.coefficients, cuts.coefficients.source == Source.GENERATOR)
    by_cuts = sums(own.row, cuts.multiplier[own.cut] * own.weight[:, 0, 0], len(is_marginal))
    left = by_cuts + change[dispatch.formulation.topology.generator_bus]
    return change, float(abs(left[is_marginal]).max(initial=0.0))


def _marginal_units(dispatch: Dispatch) -> Flags:
    problem = dispatch.formulation.problem
    span = problem.span(generators.P)
    (lower, upper), at = take(problem.variables, span)[:2], dispatch.point.variables[span]
    is_free = np.minimum(at - lower, upper - at) > LEAST_MOVE_PU
    return sums(problem.labels.variables[generators.P], 1.0 * is_free) > 0


def _without_penalties(inner: Stage, dispatch: Dispatch, outages: Outages) -> Dispatch:
    """Returns it priced as if the limits that are unsecurable were not there.

    Else the penalty on one such outage would be in the price of every bus. Moving such a limit to
    where it ended is not enough: the last relief that it bought cost about the penalty too.
    """
    plain, weight = dispatch.formulation, min(dispatch.proximal_weight, PRICING_WEIGHT)
    pairs, is_unmet = dispatch.cuts.pairs, dispatch.is_unmet
    if not (is_unmet.any() or dispatch.conceded.deadband) and weight == dispatch.proximal_weight:
        return dispatch
    kept = ~np.isin(pairs.keys(), pairs.keys()[is_unmet])
    cuts = dispatch.cuts.where(kept)
    conceded = dispatch.conceded._replace(deadband=None)
    other = dispatched(inner, plain, cuts, outages, dispatch.point, weight, conceded)
    if not other:
        return dispatch
    own, problem = dispatch.attempt.point, dispatch.attempt.formulation.problem
    duals = carry(other.point, plain.problem.labels, problem)
    primal = {"angle": own.angle, "voltage": own.voltage, "variables": own.variables}
    attempt = dataclasses.replace(dispatch.attempt, point=dataclasses.replace(duals, **primal))
    multiplier = np.zeros(len(kept))
    multiplier[kept] = other.cuts.multiplier
    cuts = dispatch.cuts._replace(multiplier=multiplier)
    return dataclasses.replace(dispatch, attempt=attempt, cuts=cuts)

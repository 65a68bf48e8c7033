"""Cuts for outages that have a remedy: a Benders cut for each, on what its best remedy leaves.

The cut is the sum of those of the limits that bind the remedy, weighed by their multipliers, and it
goes under the leading limit's name. A remedy chooses the voltage set points and most outputs
anew, so the sum depends on a unit's output before only where its ramp holds the remedy back.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.analysis import Analysis
from aropf.solver.model.blocks.outage_cuts import Coefficients, Cuts, Pairs, Source, inputs_of
from aropf.solver.model.problem import joined
from aropf.solver.stages.security.correction import LEAST_BY_OUTPUT, GradientCorrection
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.fitting import current_part, linear_part, rotations
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import weights

# A steady state is sought for this much more than the whole outage: at first, and if that fails.
SPARE_SHARE, SECOND_SPARE_SHARE = 0.03, 0.12
# Cuts aim this far inside their limits, in per unit of flow, since a search for a remedy ends only
# about this near to the best one.
NOISE_PU = 3e-4


class _Sums(NamedTuple):
    """The cuts, and their true slopes with the remedy held, as `GradientCorrection` takes them."""

    cut: Ints
    coefficients: Coefficients
    by_p: Floats
    by_q: Floats
    by_setpoint: Floats


def corrective_cuts(
    pairs: Pairs,
    dispatch: Dispatch,
    found: Analysis,
    outages: Outages,
    correction: GradientCorrection | None,
) -> tuple[Cuts, Floats]:
    """Returns a cut for each of these outages in `found.binding`, and its excess."""
    summed, _ = _summed(pairs.contingency, dispatch, found, outages, by_bus=False)
    parts = [summed.coefficients, _released(pairs.contingency, summed.by_p, found)]
    coefficients = joined([*parts, *(correction.of(*summed, is_dense=True) if correction else ())])
    excess = np.array([found.binding[place].excess for place in pairs.contingency.tolist()])
    present = inputs_of(coefficients, dispatch.formulation, dispatch.point)
    value = outages.limits(pairs) + excess + NOISE_PU / weights(pairs)
    return Cuts.through(pairs, 0 * excess, coefficients, present, value), excess


def existence_cuts(pairs: Pairs, dispatch: Dispatch, found: Analysis, outages: Outages) -> Cuts:
    """Returns cuts by which outages get a steady state, all that they need before a remedy.

    Each pair is the worst at its outage's last steady state. Its cut asks for as much relief as
    the rest of the outage would take away, and is in shares of the outage.
    """
    slopes, limit = found.sensitivities(*pairs), outages.limits(pairs)
    rotation, lost = rotations(slopes, limit) * [[1.0], [0.0]], slopes.terminals
    by_terminal = np.einsum("tj,tj->t", (rotation[lost.pair] @ lost.slope)[:, 0], lost.drawn)
    growth = sums(lost.pair, by_terminal, len(limit))
    rotation /= np.where(growth > 0, growth, np.inf)[:, None, None]
    coefficients = linear_part(slopes, rotation)
    present = inputs_of(coefficients, dispatch.formulation, dispatch.point)
    own = Pairs(pairs.contingency, np.full(len(limit), LimitKind.ACTIVE_SHORTFALL), 0 * pairs.row)
    has_failed = np.isin(own.keys(), dispatch.cuts.pairs.keys())
    lacking = 1 + np.where(has_failed, SECOND_SPARE_SHARE, SPARE_SHARE) - slopes.continuation
    return Cuts.through(own, 0 * limit, coefficients, present, lacking).where(growth > 0)


def missed_by_loads(
    pairs: Pairs,
    dispatch: Dispatch,
    found: Analysis,
    outages: Outages,
    correction: GradientCorrection,
) -> Floats:
    """Returns each cut's true slope by a load's injection at each bus, less its own."""
    summed, by_bus = _summed(pairs.contingency, dispatch, found, outages, by_bus=True)
    return correction.at_buses(*summed, by_bus)


def renamed(cuts: Cuts, found: Analysis, outages: Outages, chosen: Flags) -> Cuts:
    """Returns the cuts with the `chosen` ones under the limit that now leads, and in its unit."""
    near, pairs = found.near_limits, Pairs(*map(np.copy, cuts.pairs))
    place = {each: at for at, each in enumerate(near.contingency.tolist())}
    at = [place[each] for each in pairs.contingency[chosen].tolist()]
    pairs.kind[chosen], pairs.row[chosen] = near.kind[at], near.row[at]
    scale = weights(cuts.pairs) / weights(pairs)
    constant = cuts.constant * scale[:, None]
    constant[:, 0] += outages.limits(pairs) - scale * outages.limits(cuts.pairs)
    weight = cuts.coefficients.weight * scale[cuts.coefficients.cut, None, None]
    coefficients = cuts.coefficients._replace(weight=weight)
    return Cuts(
        pairs, constant, cuts.curvature / scale, cuts.multiplier / scale, cuts.idle, coefficients
    )


def _released(places: Ints, by_p: Floats, found: Analysis) -> Coefficients:
    """Returns coefficients that take out each output which the remedy chooses freely."""
    binding = [found.binding[place] for place in places.tolist()]
    balance, at_limits, limited = map(np.array, zip(*(each[3:] for each in binding), strict=True))
    slope = by_p + balance + at_limits
    is_tied = np.where(slope > 0, limited[:, 0], limited[:, 1])
    extra = (slope * is_tied - by_p - balance) * ~np.array(
        [found.lost(at) for at in places.tolist()]
    )
    cut, unit = np.nonzero(
        (abs(extra) > LEAST_BY_OUTPUT) & found.case.model.topology.generator_live
    )
    weight = np.zeros((len(cut), 2, 2))
    weight[:, 0, 0] = extra[cut, unit]
    return Coefficients(cut, np.full(len(cut), Source.GENERATOR), unit, weight)


def _summed(
    places: Ints, dispatch: Dispatch, found: Analysis, outages: Outages, by_bus: bool
) -> tuple[_Sums, Floats]:
    """Returns the sums, and their true slopes by each bus's injection if those are wanted."""
    binding, monitored = [found.binding[place] for place in places.tolist()], found.case.monitored
    limits, shares = (np.concatenate(each) for each in zip(*(b[:2] for b in binding), strict=True))
    owner = np.repeat(np.arange(len(places)), [len(each.limits) for each in binding])
    pairs = Pairs(places[owner], monitored.kind[limits], monitored.row[limits])
    slopes, limit = found.sensitivities(*pairs, by_bus=by_bus), outages.limits(pairs)
    rotation = rotations(slopes, limit) * [[1.0], [0.0]]
    current = current_part(slopes, limit, dispatch.formulation, dispatch.point)
    cut, source, row, weight = joined([linear_part(slopes, rotation), current])
    coefficients = Coefficients(owner[cut], source, row, weight * shares[cut, None, None])

    summing = (owner == np.arange(len(places))[:, None]) * shares
    by_p, at_buses = (summing @ (rotation @ each)[:, 0] for each in (slopes.by_p, slopes.by_bus))
    nothing = np.zeros((len(places), slopes.by_q.shape[2]))
    return _Sums(np.arange(len(places)), coefficients, by_p, nothing, nothing), at_buses

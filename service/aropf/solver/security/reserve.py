"""Cuts for outages that are short of reserve: the units that respond must leave more room."""

import numpy as np

from aropf.compute.arrays import Flags
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.model.devices.quantity import Name
from aropf.solver.security.cuts import NO_CUTS, Cuts, Pairs, Readings, Source
from aropf.solver.security.dispatch import Dispatch
from aropf.solver.security.meters import read
from aropf.solver.security.outages import Outages

# These cuts do not see the losses change, so they ask for a little more than is lacking.
SPARE_PU, SPARE_SHARE = 1e-3, 0.02


def is_on_reserve(pairs: Pairs) -> Flags:
    return pairs.kind <= LimitKind.ACTIVE_SURPLUS


def reserve_cuts(found: Examination, dispatch: Dispatch, outages: Outages) -> Cuts:
    """One for each such outage that the other units could cover, by taking over beforehand."""
    units, cuts = outages.formulation.network.generators, NO_CUTS
    p = dispatch.attempt.findings.outputs[Name.GENERATOR_P]
    for place in np.flatnonzero(found.outcomes == Outcome.SHORT_OF_RESERVE):
        shortfall, involved = found.shortfalls[place], found.responding(place) | found.lost(place)
        room = units.p_max_mw - p if shortfall > 0 else p - units.p_min_mw
        others = outages.formulation.topology.generator_live & ~involved
        if room[others].sum() < abs(shortfall) * outages.network.base_mva:
            continue
        row = np.flatnonzero(involved)
        weight = np.tile(np.diag([np.sign(shortfall), 0.0]), (len(row), 1, 1))
        readings = Readings(0 * row, np.full(len(row), Source.GENERATOR), row, weight)
        kind = LimitKind.ACTIVE_SHORTFALL if shortfall > 0 else LimitKind.ACTIVE_SURPLUS
        pair = Pairs(np.array([place]), np.array([kind]), row[:1] * 0)
        lacking = np.array([abs(shortfall) * (1 + SPARE_SHARE) + SPARE_PU])
        present = read(readings, outages.formulation.problem, dispatch.point)
        cuts = cuts.joined(Cuts.through(pair, np.zeros(1), readings, present, lacking))
    return cuts

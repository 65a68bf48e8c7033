"""Cuts on an unsolved outage itself, where no limit after it shows the way.

Their pairs have the kind of an active balance, no element, and the limit 0.
"""

from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.examination import Examination, Outcome
from aropf.solver.model.devices.quantity import Name
from aropf.solver.security.cutting.cuts import Cuts, Pairs, Readings, Source
from aropf.solver.security.cutting.dispatch import Dispatch
from aropf.solver.security.cutting.meters import read
from aropf.solver.security.outages import Outages

# These cuts do not see the losses change, so they ask for a little more than is lacking.
SPARE_PU, SPARE_SHARE = 1e-3, 0.02
# Less on the lost elements is less on those beside them too, so part of what lacks is enough.
RELIEF = 1 / 3


def is_on_outage(pairs: Pairs) -> Flags:
    return pairs.kind <= LimitKind.ACTIVE_SURPLUS


def reserve_cuts(found: Examination, dispatch: Dispatch, outages: Outages) -> Iterator[Cuts]:
    """Where an outage is short of reserve, units that do not respond take over beforehand."""
    units = outages.formulation.network.generators
    p = dispatch.attempt.findings.outputs[Name.GENERATOR_P]
    for place in np.flatnonzero(found.outcomes == Outcome.SHORT_OF_RESERVE).tolist():
        shortfall, involved = found.shortfalls[place], found.responding(place) | found.lost(place)
        room = units.p_max_mw - p if shortfall > 0 else p - units.p_min_mw
        others = outages.formulation.topology.generator_live & ~involved
        if involved.any() and room[others].sum() >= abs(shortfall) * outages.network.base_mva:
            row = np.flatnonzero(involved)
            readings = _active(np.full(len(row), Source.GENERATOR), row, np.sign(shortfall))
            present = read(readings, outages.formulation.problem, dispatch.point)
            kind = LimitKind.ACTIVE_SHORTFALL if shortfall > 0 else LimitKind.ACTIVE_SURPLUS
            lacking = abs(shortfall) * (1 + SPARE_SHARE) + SPARE_PU
            yield _cut(place, kind, readings, present, lacking)


def relief_cuts(
    places: Ints, found: Examination, dispatch: Dispatch, outages: Outages
) -> Iterator[Cuts]:
    """Where an outage has no steady state, the elements that it takes out must carry less."""
    for place in places.tolist():
        branches = np.array(outages.contingencies[place].branch_ids, dtype=int) - 1
        row = np.append(branches, np.flatnonzero(found.lost(place)))
        source = np.where(np.arange(len(row)) < len(branches), Source.FROM_END, Source.GENERATOR)
        present = read(_active(source, row, 1.0), outages.formulation.problem, dispatch.point)
        if carried := abs(present[:, 0]).sum():
            readings = _active(source, row, np.sign(present[:, 0]))
            lacking = carried * (RELIEF * (1 - found.degrees[place]) + SPARE_SHARE)
            yield _cut(place, LimitKind.ACTIVE_SHORTFALL, readings, present, lacking)


def _active(source: Ints, row: Ints, sign: Floats | float) -> Readings:
    weight = np.zeros((len(row), 2, 2))
    weight[:, 0, 0] = sign
    return Readings(0 * row, source, row, weight)


def _cut(place: int, kind: LimitKind, readings: Readings, present: Floats, lacking: float) -> Cuts:
    pair = Pairs(np.array([place]), np.array([kind]), np.array([0]))
    return Cuts.through(pair, np.zeros(1), readings, present, np.array([lacking]))

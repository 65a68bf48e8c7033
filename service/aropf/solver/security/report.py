"""What security cost, and what it moved for which outage."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.powerflow.report import BindingOutages, Redispatch, SecurityReport
from aropf.powerflow.screening.examination import Examination
from aropf.solver.answer.check import per_unit
from aropf.solver.model.devices.quantity import Name
from aropf.solver.security.cutting.cuts import Pairs
from aropf.solver.security.cutting.dispatch import Dispatch
from aropf.solver.security.cutting.fitting import turns
from aropf.solver.security.cutting.unsolved import is_on_outage
from aropf.solver.security.cutting.watching import LEAST_PRICE
from aropf.solver.security.outages import Outages

# Smaller changes of output are not listed.
LEAST_MOVE_PU = 1e-3
# A unit pushed by less than this share of the typical price only makes up the balance.
LEAST_PUSH = 1e-3


def with_costs(
    found: Examination, plain: Dispatch, secure: Dispatch, outages: Outages
) -> SecurityReport:
    pairs, price = _binding(secure)
    network, names = outages.network, [each.name for each in outages.contingencies]
    kinds = [LimitKind(kind) for kind in pairs.kind.tolist()]
    ids = [_id(network, kind, row) for kind, row in zip(kinds, pairs.row.tolist(), strict=True)]
    binding = BindingOutages(
        tuple(names[place] for place in pairs.contingency),
        pairs.kind.astype(np.int32),
        np.array(ids, dtype=np.int32),
        price / np.array([per_unit(kind, network) for kind in kinds]),
    )
    before, after = (each.attempt.findings.outputs[Name.GENERATOR_P] for each in (plain, secure))
    moved = np.argsort(-abs(after - before), kind="stable")
    moved = moved[abs(after - before)[moved] > LEAST_MOVE_PU * network.base_mva]
    push = _pushes(found, pairs, price, outages)[:, moved] * np.sign(after - before)[moved]
    least = np.full((1, len(moved)), LEAST_PUSH * plain.formulation.problem.price_scale)
    causes = [("", *binding.contingencies)[k] for k in np.vstack([least, push]).argmax(axis=0)]
    redispatch = Redispatch(moved.astype(np.int32) + 1, before[moved], after[moved], tuple(causes))
    return dataclasses.replace(
        found.report, binding=binding, redispatch=redispatch, cost_per_hour=secure.cost - plain.cost
    )


def _binding(dispatch: Dispatch) -> tuple[Pairs, Floats]:
    """Dearest first. Of a multiplier and its distance, the one not going to zero is the larger."""
    cuts, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    cuts = cuts.where(cuts.price / scale > np.maximum(LEAST_PRICE, -dispatch.excess))
    _, first, pair = np.unique(cuts.pairs.keys(), return_index=True, return_inverse=True)
    price = sums(pair, cuts.price, len(first))
    order = np.argsort(-price, kind="stable")
    return cuts.pairs.take(first[order]), price[order]


def _id(network: Network, kind: LimitKind, row: int) -> int:
    """A cut on an outage itself has no element."""
    if kind <= LimitKind.ACTIVE_SURPLUS:
        return 0
    return int(network.buses.ids[row]) if kind.element == "bus" else row + 1


def _pushes(found: Examination, pairs: Pairs, price: Floats, outages: Outages) -> Floats:
    """(pairs, generators): what one more per unit from each generator is worth to each pair."""
    push = np.zeros((len(price), len(outages.network.generators)))
    on_limit = ~is_on_outage(pairs)
    if on_limit.any():
        some = pairs.take(on_limit)
        slopes = found.sensitivities(*some)
        push[on_limit] = -(turns(slopes, outages.limits(some)) @ slopes.by_p)[:, 0]
        # What a lost unit gave before is made up by the others, wherever it was.
        for pair, place in zip(np.flatnonzero(on_limit), some.contingency, strict=True):
            push[pair, found.lost(place)] = 0.0
    for pair in np.flatnonzero(~on_limit):
        place, sign = pairs.contingency[pair], 2.0 * (pairs.kind[pair] - 1) - 1
        push[pair] = sign * (2.0 * (found.responding(place) | found.lost(place)) - 1)
    return push * price[:, None]

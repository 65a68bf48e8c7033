"""What security cost, what it moved for which outage, and what is left insecure."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import amount_text, element_text, first_few
from aropf.network.violations import per_unit
from aropf.powerflow.report import BindingOutages, Redispatch, SecurityReport, SecurityVerdict
from aropf.powerflow.screening.analysis import Analysis
from aropf.solver.model.blocks.outage_cuts import Pairs
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.fitting import rotations
from aropf.solver.stages.security.monitoring import LEAST_MULTIPLIER, is_on_outage
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import penalties

# Smaller changes of output are not listed.
LEAST_MOVE_PU = 1e-3
# A unit whose incentive is less than this share of the typical price only makes up the balance.
LEAST_INCENTIVE = 1e-3


def with_costs(
    found: Analysis, plain: Dispatch, secure: Dispatch, outages: Outages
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
    before, after = plain.outputs_mw, secure.outputs_mw
    moved = np.argsort(-abs(after - before), kind="stable")
    moved = moved[abs(after - before)[moved] > LEAST_MOVE_PU * network.base_mva]
    incentive = _incentives(found, pairs, price, outages)[:, moved] * np.sign(after - before)[moved]
    least = np.full((1, len(moved)), LEAST_INCENTIVE * plain.formulation.problem.price_scale)
    causes = [("", *binding.contingencies)[k] for k in np.vstack([least, incentive]).argmax(axis=0)]
    redispatch = Redispatch(moved.astype(np.int32) + 1, before[moved], after[moved], tuple(causes))
    objective = plain.formulation.objective_at
    cost = objective(secure.point) - objective(plain.point)
    return dataclasses.replace(
        found.with_states(), binding=binding, redispatch=redispatch, cost_per_hour=cost
    )


def _binding(dispatch: Dispatch) -> tuple[Pairs, Floats]:
    """Returns the pairs whose multiplier exceeds their distance, with it, the dearest first."""
    cuts, scale = dispatch.cuts, dispatch.formulation.problem.price_scale
    cuts = cuts.where(cuts.multiplier / scale > np.maximum(LEAST_MULTIPLIER, -dispatch.excess))
    _, first, pair = np.unique(cuts.pairs.keys(), return_index=True, return_inverse=True)
    highest = penalties(cuts.pairs.take(first), dispatch.formulation, dispatch.conceded).price
    price = np.minimum(sums(pair, cuts.multiplier, len(first)), highest)
    order = np.argsort(-price, kind="stable")
    return cuts.pairs.take(first[order]), price[order]


def _id(network: Network, kind: LimitKind, row: int) -> int:
    """Returns the element's id; 0 for a cut on an outage itself."""
    if kind <= LimitKind.ACTIVE_SURPLUS:
        return 0
    return int(network.buses.ids[row]) if kind.element == "bus" else row + 1


def _incentives(found: Analysis, pairs: Pairs, price: Floats, outages: Outages) -> Floats:
    """Returns what one more per unit from each generator is worth to each pair."""
    incentive = np.zeros((len(price), len(outages.network.generators)))
    on_limit = ~is_on_outage(pairs)
    if on_limit.any():
        some = pairs.take(on_limit)
        slopes = found.sensitivities(*some)
        incentive[on_limit] = -(rotations(slopes, outages.limits(some)) @ slopes.by_p)[:, 0]
        # What a lost unit gave before is made up by the others, wherever it was.
        for pair, place in zip(np.flatnonzero(on_limit), some.contingency, strict=True):
            incentive[pair, found.lost(place)] = 0.0
    for pair in np.flatnonzero(~on_limit):
        place, sign = pairs.contingency[pair], 2.0 * (pairs.kind[pair] - 1) - 1
        incentive[pair] = sign * (2.0 * (found.responding(place) | found.lost(place)) - 1)
    return incentive * price[:, None]


def state_text(report: SecurityReport, network: Network) -> str:
    """Returns a clause on what holds after the outages, or on the worst that does not."""
    count, violations, unsolved = report.contingency_count, report.violations, report.unsolved
    if report.verdict == SecurityVerdict.SECURE:
        remedied, left_out = len({*report.remedies.contingencies}), report.left_out_text()
        checked = f"{count} checked" + f", {remedied} with a remedy" * bool(remedied)
        limits = "every limit that counts" if left_out else "every limit"
        return f"{limits} holds after each contingency ({checked}){'; ' * bool(left_out)}{left_out}"
    clauses = []
    if report.verdict == SecurityVerdict.INCOMPLETE:
        clauses.append(f"only {report.checked_count} of {count} contingencies were checked")
    if violations.count:
        kind = LimitKind(int(violations.kinds[0]))
        subject = element_text(network, kind.element, int(violations.ids[0]))
        side = "under" if kind == LimitKind.VOLTAGE_MIN else "over"
        amount = f"{amount_text(violations.amounts[0])} {kind.unit} {side} its emergency limit"
        after = f"after {violations.contingencies[0]!r}{_more(violations.count, 'violations')}"
        clauses.append(f"{subject} is {amount} {after}")
    if unsolved.contingencies:
        others = _more(len(unsolved.contingencies), "unsolved")
        clauses.append(f"{unsolved.contingencies[0]!r} is unsolved ({unsolved.reasons[0]}){others}")
    if report.unsecurable:
        clauses.append(f"no dispatch secures {first_few(report.unsecurable, repr)}")
    return ", and ".join(clauses)


def _more(count: int, what: str) -> str:
    return f" ({count} {what} in all)" if count > 1 else ""

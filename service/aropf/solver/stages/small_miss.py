"""The stage for a state that misses by little: a real one near the optimum, past a few limits.

The elastic problem gives the verdict, but its point is no place to run a grid. Its slack may be
power that does not exist, and at its penalties any redispatch pays for the smallest relief.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.violations import RATING_COLUMNS, Excess, interface_limits, per_unit
from aropf.solver.answer.check import VIOLATION_PU, has_true_balances
from aropf.solver.answer.prices import binding_limits
from aropf.solver.layers.attempt import COLD_STALL, Attempt, AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.price_caps import Prices, limit_prices
from aropf.solver.model.formulation import Formulation, formulate
from aropf.solver.model.points import SavedPoint
from aropf.solver.options import CoordinatorName, Penalties
from aropf.solver.stages.stage import Context, Result, Stage, Start
from aropf.solver.stages.state import BaseState

# In typical prices, for a per unit of flow or of voltage: a limit is held if that costs less than
# the first. The one that is missed furthest all the same is worth the second.
HOLDING_PRICE, MISSED_PRICE = 100.0, 10.0
# A miss is small up to this voltage, and up to this share of a flow's limit or this flow.
SMALL_VOLTAGE_PU, SMALL_SHARE, SMALL_FLOW_PU = 0.15, 0.25, 0.02
# All misses together may be as much as this many of those.
FEW_LIMITS = 3
# A stage with further constraints may make each miss larger by this share, and by this much.
ROOM_SHARE, ROOM_PU = 0.1, 1e-4

_COLUMNS = RATING_COLUMNS | {
    LimitKind.VOLTAGE_MIN: "voltage_min_pu",
    LimitKind.VOLTAGE_MAX: "voltage_max_pu",
    LimitKind.INTERFACE_MIN: "min_mw",
    LimitKind.INTERFACE_MAX: "max_mw",
}


@dataclass(frozen=True)
class SmallMiss:
    context: Context
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result = self.inner.solve(formulation, start)
        if not (start.is_first and (real := self._real_state(result.plain))):
            return result
        if not result.has_further_constraints:
            is_new = real is not result.plain
            return Result.of(real, self.context.options).replacing(result) if is_new else result
        base = BaseState(SavedPoint.of(real.formulation.problem, real.point))
        near = Start(start.state._replace(base=base), only_near=0.0)
        for each in (_widened(real), real.formulation):
            if (found := self.inner.solve(each, near)).plain.is_optimum:
                return found.replacing(result)
        return result

    def _real_state(self, least: AttemptResult) -> AttemptResult | None:
        """Returns a state with true balances that misses by little, given the least violation."""
        context, asked = self.context, least.formulation
        if least.is_optimum or least.outcome is not Outcome.CONVERGED or context.log.is_spent():
            return None
        if context.options.penalties != Penalties():
            # A caller who prices the slack has chosen what is to give way.
            return least if has_true_balances(asked, least.findings) else None
        if context.options.coordinator == CoordinatorName.ADMM or not _may_be_small(least):
            return None
        price = HOLDING_PRICE * asked.problem.price_scale
        prices = limit_prices(asked.network, price / asked.network.base_mva, price, own=False)
        soft = _softened(asked, prices)
        held = context.runner.run(soft, Attempt(soft.problem, stall=COLD_STALL))
        if not (held.is_optimum and _is_small(held)):
            return None
        prices = {kind: prices[kind] / factor for kind, factor in _discounts(_misses(held)).items()}
        cheaper = context.runner.near(
            _softened(asked, prices), SavedPoint.of(soft.problem, held.point)
        )
        # The verdict may have been a local one, and this an optimum that misses nothing.
        return cheaper if cheaper.is_optimum and _is_small(cheaper) else held


def _softened(hard: Formulation, prices: Prices) -> Formulation:
    return formulate(hard.network, hard.objective, hard, hard.pricing._replace(soft=prices))


def _misses(found: AttemptResult) -> Excess:
    """Returns by how much each limit that has no cap is passed."""
    network, caps, misses = found.formulation.network, found.formulation.caps, Excess()
    for kind, excess in found.findings.excess.items():
        if kind in _COLUMNS:
            is_missed = excess > VIOLATION_PU * per_unit(kind, network)
            misses[kind] = np.where(
                is_missed & (caps.prices.get(kind, np.inf) == np.inf), excess, 0
            )
    return misses


def _discounts(misses: Excess) -> Prices:
    """Returns what divides each price. As in reweighted L1, the smaller misses stay the dearer."""

    def largest(element: str) -> float:
        alike = (
            miss for kind, miss in misses.items() if (kind.element == "bus") == (element == "bus")
        )
        return max(miss.max(initial=VIOLATION_PU) for miss in alike)

    most = HOLDING_PRICE / MISSED_PRICE
    return {kind: np.maximum(most * m / largest(kind.element), 1.0) for kind, m in misses.items()}


def _is_small(found: AttemptResult) -> bool:
    network = found.formulation.network
    shares = np.concatenate([miss / _small(network, kind) for kind, miss in _misses(found).items()])
    return bool(shares.max() <= 1 and shares.sum() <= FEW_LIMITS)


def _may_be_small(least: AttemptResult) -> bool:
    """Returns whether small misses of a few limits could take the place of this point's slack."""
    asked, excess, point = least.formulation, least.findings.excess, least.point
    network, topology, count = asked.network, asked.topology, len(asked.network.buses)
    operation, area, units = least.findings.operation, topology.supply_area, network.generators
    unserved = 0.0 if operation.unserved_mw is None else operation.unserved_mw
    p = (excess[LimitKind.ACTIVE_SHORTFALL] - unserved) * topology.energised
    # Where the units have no room, it is energy that lacks, though voltages may change the losses.
    output, live = operation.outputs[generators.P], topology.generator_live
    for sign, limit in ((1, units.p_max_mw), (-1, units.p_min_mw)):
        room = sums(area[topology.generator_bus[live]], sign * (limit - output)[live], count)
        if (sign * sums(area, p, count) > room + VIOLATION_PU * network.base_mva).any():
            return False
    # The limits' shadow prices overrate what easing them saves, so they must cover the slack.
    slack = np.column_stack([p, excess[LimitKind.REACTIVE_SHORTFALL] * topology.energised])
    penalty = abs(slack * point.multiplier[:count]).sum() / network.base_mva
    binding, savings = binding_limits(asked, point, least.findings), [np.zeros(0)]
    for kind in _COLUMNS:
        if (own := binding.kinds == kind).any():
            ids = binding.ids[own]
            rows = network.bus_rows(ids) if kind.element == "bus" else ids - 1
            savings.append(binding.shadow_prices[own] * _small(network, kind)[rows])
    return bool(np.sort(np.concatenate(savings))[-FEW_LIMITS:].sum() >= penalty)


def _small(network: Network, kind: LimitKind) -> Floats:
    """Returns the largest miss of each limit that counts as small."""
    if kind.element == "bus":
        return np.full(len(network.buses), SMALL_VOLTAGE_PU)
    return np.maximum(SMALL_SHARE * abs(_limits(network, kind)), SMALL_FLOW_PU * network.base_mva)


def _widened(real: AttemptResult) -> Formulation:
    """Returns the problem with hard limits again, those that are missed a little past the miss.

    Soft ones would give way to whatever else a stage asks, and the intact network comes first.
    """
    soft, leeway = real.formulation, Excess()
    network = wide = soft.network
    for kind, miss in _misses(real).items():
        leeway[kind] = ((1 + ROOM_SHARE) * miss + ROOM_PU * per_unit(kind, network)) * (miss > 0)
        sign = -1 if kind.name.endswith("MIN") else 1
        wide = _with_limits(wide, kind, _limits(wide, kind) + sign * leeway[kind])
    hard = formulate(wide, soft.objective, soft, soft.pricing._replace(soft=None))
    leeway = {kind: own + hard.caps.leeway.get(kind, 0.0) for kind, own in leeway.items()}
    return dataclasses.replace(hard, network=network, caps=hard.caps._replace(leeway=leeway))


def _limits(network: Network, kind: LimitKind) -> Floats:
    if kind.element == "interface":
        return interface_limits(network)[kind == LimitKind.INTERFACE_MAX]
    return vars(network.table_of(kind.element))[_COLUMNS[kind]]


def _with_limits(network: Network, kind: LimitKind, limits: Floats) -> Network:
    if kind.element == "interface":
        pairs = zip(network.interfaces, limits, strict=True)
        changed = (dataclasses.replace(each, **{_COLUMNS[kind]: mw}) for each, mw in pairs)
        return dataclasses.replace(network, interfaces=tuple(changed))
    column: dict[str, Any] = {_COLUMNS[kind]: limits}
    if kind.element == "bus":
        return dataclasses.replace(network, buses=dataclasses.replace(network.buses, **column))
    return dataclasses.replace(network, branches=dataclasses.replace(network.branches, **column))

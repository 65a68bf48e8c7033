"""The parts of each locational marginal price (LMP), and the shadow prices of binding limits."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.network.limits import LimitKind
from aropf.network.violations import per_unit
from aropf.solver.answer.check import VIOLATION_PU, Findings
from aropf.solver.model import residuals
from aropf.solver.model.blocks import generators
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.linearization import Linearization
from aropf.solver.model.problem import BranchLimit, Point, rating_scale
from aropf.solver.solution import BindingLimits

_BRANCH_LIMITS = {
    LimitKind.APPARENT_POWER: (BranchLimit.FROM_APPARENT, BranchLimit.TO_APPARENT),
    LimitKind.ACTIVE_POWER: (BranchLimit.FROM_ACTIVE, BranchLimit.TO_ACTIVE),
    LimitKind.CURRENT: (BranchLimit.FROM_CURRENT, BranchLimit.TO_CURRENT),
    LimitKind.ANGLE_MIN: (BranchLimit.ANGLE_MIN, BranchLimit.ANGLE_MIN),
    LimitKind.ANGLE_MAX: (BranchLimit.ANGLE_MAX, BranchLimit.ANGLE_MAX),
}
# An interior point leaves a small multiplier on every limit. Below this share of the typical
# price it is noise.
LEAST_SHADOW_PRICE = 1e-5


def within_caps(formulation: Formulation, point: Point) -> Point:
    """Returns an optimum with no bus's price past its cap, as rounding may leave it.

    A cap bounds the price for as long as the bus has any load left to shed, or output to spill.
    """
    problem, multiplier = formulation.problem, point.multiplier
    for kind, sign in ((LimitKind.ACTIVE_SHORTFALL, 1.0), (LimitKind.ACTIVE_SURPLUS, -1.0)):
        if kind in formulation.caps.steps:
            key, (bus, mw, _) = formulation.caps.steps[kind]
            span, multiplier = problem.span(key), multiplier.copy()
            has_more = mw / formulation.network.base_mva - point.variables[span] > VIOLATION_PU
            cap = np.where(has_more, problem.variables.cost[span, 1], np.inf)
            multiplier[bus, 0] = sign * np.minimum(sign * multiplier[bus, 0], cap)
    return dataclasses.replace(point, multiplier=multiplier)


def split_prices(formulation: Formulation, point: Point) -> tuple[Floats, Floats, Floats]:
    """Returns the energy, loss and congestion parts of each bus's LMP, per MWh.

    Energy is the price at the island's reference bus. Loss is what carrying power from there adds
    at the present voltage magnitudes, reactive losses included. Congestion is the rest, and is
    zero unless a limit on flows binds. Raises `RuntimeError` if flows do not depend on angles.
    """
    problem, topology = formulation.problem, formulation.topology
    count, alive = len(topology.island), topology.energised
    linear = Linearization(problem, topology, point, held=np.arange(count))
    slack = np.zeros(count, dtype=int)
    slack[topology.island[linear.slack]] = linear.slack
    energy = point.multiplier[slack[topology.island], 0] * alive

    multiplier = point.multiplier.copy()
    # Rows other than balances are limits too.
    multiplier[:count, 0], multiplier[count:] = energy, 0.0
    no_limits = 0 * point.limit_multiplier
    unlimited = dataclasses.replace(point, multiplier=multiplier, limit_multiplier=no_limits)
    gradient = np.concatenate(
        [part[:count] for part in residuals.network_gradient(problem, unlimited)]
    )
    loss = 0.0 - linear.by_injection(gradient[None])[0, :count]
    congestion = point.multiplier[:count, 0] * alive - energy - loss
    base_mva = formulation.network.base_mva
    return energy / base_mva, loss / base_mva, congestion / base_mva


def binding_limits(formulation: Formulation, point: Point, findings: Findings) -> BindingLimits:
    network, scale = formulation.network, formulation.problem.price_scale
    kinds, ids, prices, excess = [], [], [], findings.excess
    if network.own_limits:
        units, p = network.generators, findings.operation.outputs[generators.P]
        excess = excess | {LimitKind.RAMP_DOWN: units.p_min_mw - p}
        excess[LimitKind.RAMP_UP] = p - units.p_max_mw
    for kind, price in _shadow_prices(formulation, point).items():
        if len(rows := (price > LEAST_SHADOW_PRICE * scale).nonzero()[0]):
            unit = per_unit(kind, network)
            # Of a limit's multiplier and its distance, the one that is not going to zero is larger.
            rows = rows[price[rows] / scale > -excess[kind][rows] / unit]
            kinds.append(np.full(len(rows), kind.value, dtype=np.int32))
            ids.append(network.buses.ids[rows] if kind.element == "bus" else rows + 1)
            cap = formulation.caps.prices[kind][rows] if kind in formulation.caps.prices else np.inf
            prices.append(np.minimum(price[rows] / unit, cap))
    if not kinds:
        return no_binding_limits()
    order = np.argsort(-np.concatenate(prices), kind="stable")
    id_column = np.concatenate(ids).astype(np.int32)
    return BindingLimits(
        np.concatenate(kinds)[order], id_column[order], np.concatenate(prices)[order]
    )


def with_more(binding: BindingLimits, more: BindingLimits) -> BindingLimits:
    """Returns both lists as one, the dearest first."""
    pairs = zip(vars(binding).values(), vars(more).values(), strict=True)
    kinds, ids, prices = (np.append(old, new).astype(old.dtype) for old, new in pairs)
    order = np.argsort(-prices, kind="stable")
    return BindingLimits(kinds[order], ids[order], prices[order])


def no_binding_limits() -> BindingLimits:
    return BindingLimits(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


def _shadow_prices(formulation: Formulation, point: Point) -> dict[LimitKind, Floats]:
    """Returns for each kind of limit the multipliers per unit, by the rows of its table."""
    problem, alive = formulation.problem, formulation.topology.energised
    voltage_multiplier = point.voltage_multiplier[: len(alive)]
    held = alive & (problem.nodes.voltage_min == problem.nodes.voltage_max)[: len(alive)]
    if held.any():
        by_voltage = residuals.network_gradient(problem, point)[1][: len(alive)]
        voltage_multiplier = np.where(held, -by_voltage, voltage_multiplier)
    shadows = {
        LimitKind.VOLTAGE_MIN: -voltage_multiplier,
        LimitKind.VOLTAGE_MAX: voltage_multiplier,
    }
    priced = np.flatnonzero(
        point.limit_multiplier > LEAST_SHADOW_PRICE * formulation.problem.price_scale
    )
    kind, branch, bound, limit_multiplier = (
        c[priced] for c in (*problem.limits, point.limit_multiplier)
    )
    kinds = set(kind.tolist())
    for limit_kind, (first, last) in _BRANCH_LIMITS.items():
        if first not in kinds and last not in kinds:
            continue
        span = (kind == first.value) | (kind == last.value)
        slope = 2 * bound[span] / rating_scale(bound[span]) if first != last else 1.0
        shadows[limit_kind] = sums(branch[span], limit_multiplier[span] * slope)
    worth = residuals.worth(problem, point)
    for key, (span, owner) in formulation.blocks.places.items():
        quantity = formulation.quantities[key]
        # A quantity's lower limit is that of its first variable, and its upper that of its last.
        counts = np.bincount(owner, minlength=len(quantity.lower))
        ends = np.cumsum(counts)
        first_worth, last_worth = worth[span][ends - counts], worth[span][ends - 1]
        for side, price in zip(quantity.limit_kinds, (-first_worth, last_worth), strict=True):
            if side in shadows:
                # Reserve holds a generator to its limits by a row of its own.
                shadows[side] += sums(quantity.rows, price * quantity.is_live, len(shadows[side]))
            elif side is not None:
                shadows[side] = sums(quantity.rows, price)
        if key == generators.P and formulation.network.own_limits:
            down, up = formulation.network.beyond_ramps_mw()
            shadows[LimitKind.RAMP_DOWN] = -first_worth * (down > 0)
            shadows[LimitKind.RAMP_UP] = last_worth * (up > 0)
    return shadows

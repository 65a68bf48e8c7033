"""Price caps: what may give way in the problem that is asked, each at its price.

    … − unserved + spilled = 0        a bus's active balance, within its load and its forced output
    Σ P_from − flow − excess = 0      an interface, with the excess of either sign
    Σ held + Σ step − counted = 0     a reserve requirement, each shortage step within its size

Voltages and ratings become `soft_limits`. A requirement's last step has no end, and stands for its
being hard: its price is far above what reserve costs, and below that of any load or limit.
"""

import dataclasses
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.network.violations import RATING_COLUMNS, Excess
from aropf.solver.model import residuals
from aropf.solver.model.blocks import interfaces, loads, reserves
from aropf.solver.model.builder import Builder, balances
from aropf.solver.model.problem import (
    P_ROW,
    BranchLimit,
    Key,
    Point,
    Problem,
    Role,
    SoftLimits,
    rating_scale,
    take,
)
from aropf.solver.model.quantity import HUGE_PU, Kink, Quantity
from aropf.solver.options import Objective, PriceCaps

UNSERVED, SPILLED = Key("bus", "unserved"), Key("bus", "spilled")
STEP = Key("shortage_step", "missed")
# A hard requirement gives way at this many typical prices, or at this share of the least price at
# which anything else does, if that is less. But holding it may always take the dearest offer and
# the dearest redispatch, this many times over.
HARD_RESERVE_PRICE, HARD_RESERVE_SHARE, HARD_RESERVE_MARGIN = 100.0, 0.1, 2.0
# And it costs this much more than the requirement's own last step.
PAST_LAST_STEP = 1.1
# Less than this is rounding, and has no inside for an interior point.
LEAST_STEP_MW = 1e-9
# A per unit of voltage or a radian moves far more than a per unit of power, and so costs more.
VOLTAGE_OVER_POWER = 100.0

_VOLTAGES = LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX
_INTERFACES = LimitKind.INTERFACE_MIN, LimitKind.INTERFACE_MAX
# By kind of limit: each element's price for one of the kind's unit, infinite where it is hard.
Prices = dict[LimitKind, Floats]
# The latest problem with steps, by the elements that have them.
Layouts = dict[tuple[tuple[Key, bytes], ...], Problem]


class Pricing(NamedTuple):
    """The prices that a solve adds to the network's own."""

    caps: PriceCaps = PriceCaps()
    # On each generator's distance from its present output.
    movement: Kink | None = None
    # The least price at which a stage lets a load or a limit give way: per MWh, and as a multiple
    # of the typical price.
    least_penalty: float = np.inf
    least_penalty_over_price: float = np.inf
    # A hard limit after an outage is held at any price that something capped may ask.
    outbids_caps: bool = False
    # For every limit, if those without a cap are to be soft too.
    soft: Prices | None = None


class Steps(NamedTuple):
    """How far each element may miss, and at what price. An element's steps lie together."""

    row: Ints
    mw: Floats
    price: Floats


class Caps(NamedTuple):
    """What gives way in a problem."""

    # The limits' caps, and how far the problem lets each limit be passed: with a cap, without end.
    prices: Prices
    leeway: Excess
    # For balances and requirements, the key of their variables, with what those stand for.
    steps: dict[LimitKind, tuple[Key, Steps]]

    def allowed(self, problem: Problem, variables: Floats, network: Network) -> Excess:
        """Returns how far past each limit the problem pays for, at these variables."""
        if (kind := LimitKind.RESERVE) not in self.steps:
            return self.leeway
        return self.leeway | {kind: self._used(kind, problem, variables, network)}

    def unserved_mw(self, problem: Problem, variables: Floats, network: Network) -> Floats | None:
        """Returns each bus's unserved load less its spilled output; None if there can be none."""
        sides = (LimitKind.ACTIVE_SHORTFALL, 1.0), (LimitKind.ACTIVE_SURPLUS, -1.0)
        at = problem, variables, network
        used = [sign * self._used(kind, *at) for kind, sign in sides if kind in self.steps]
        return np.sum(used, axis=0) if used else None

    def charge(self, kind: LimitKind, row: int, amount: float) -> tuple[float, float]:
        """Returns the price per hour of one violation, and how much of it is past every cap."""
        if kind in self.prices and self.prices[kind][row] < np.inf:
            return float(self.prices[kind][row]) * amount, 0.0
        if kind not in self.steps:
            return 0.0, amount
        rows, mw, price = self.steps[kind][1]
        own = slice(*np.searchsorted(rows, [row, row + 1]))
        used = np.diff(np.minimum(np.cumsum(mw[own]), amount), prepend=0.0)
        # A requirement's last step has a price, but is no cap.
        within = used[:-1] if kind == LimitKind.RESERVE else used
        return float(price[own] @ used), amount - float(within.sum())

    def _used(self, kind: LimitKind, problem: Problem, values: Floats, network: Network) -> Floats:
        key, (row, mw, _) = self.steps[kind]
        used = np.clip(values[problem.span(key)] * network.base_mva, 0.0, mw)
        return sums(row, used, 0 if kind == LimitKind.RESERVE else len(network.buses))


def with_caps(
    problem: Problem,
    network: Network,
    topology: Topology,
    objective: Objective,
    pricing: Pricing,
    layouts: Layouts,
) -> tuple[Problem, Caps]:
    """Returns the problem with what may give way. Caps are money, so only cost heeds them.

    `layouts` is kept with the problem's blocks, since most snapshots change only the values.
    """
    caps, in_money = pricing.caps, objective == Objective.COST
    prices = limit_prices(network, caps.flow_per_mvah, caps.voltage_per_pu_hour, own=in_money)
    steps = _balance_steps(problem, network, topology, caps) if in_money else {}
    if network.reserves:
        hard = _hard_reserve_price(problem, network, prices, pricing)
        steps[LimitKind.RESERVE] = STEP, _reserve_steps(network, hard, has_steps=in_money)
    if steps:
        problem = _with_steps(problem, network.base_mva, steps, layouts)
    soft = dict(pricing.soft or {})
    soft |= {kind: np.where(cap < np.inf, cap, soft.get(kind, cap)) for kind, cap in prices.items()}
    leeway = {kind: np.where(price < np.inf, np.inf, 0.0) for kind, price in soft.items()}
    return _with_soft_limits(problem, network, soft), Caps(prices, leeway, steps)


def cost_of(problem: Problem, point: Point) -> float:
    """Returns the price per hour of all that gives way."""
    gives_way = problem.variables.role == Role.SLACK
    cost = float(problem.variables.cost[gives_way, 1] @ point.variables[gives_way])
    return cost + residuals.soft_cost(problem, point) if problem.soft else cost


def dearest(problem: Problem) -> float:
    """Returns the highest price at which power gives way, in typical prices; 0 if none does."""
    variables = problem.variables
    prices = [variables.cost[variables.role == Role.SLACK, 1]]
    if problem.soft:
        prices += [problem.soft.limit_penalty, problem.soft.voltage_penalty / VOLTAGE_OVER_POWER]
    return max(p.max(initial=0.0, where=p < np.inf) for p in prices) / problem.price_scale


def branch_caps(network: Network, option: float | None) -> Floats:
    """Returns each branch's own cap, or else the option's; infinite where it has neither."""
    own = network.branches.price_cap_per_mvah
    return np.where(own > 0, own, option or np.inf)


def limit_prices(network: Network, flow: float | None, voltage: float | None, own: bool) -> Prices:
    """Returns these prices for each limit; with `own`, but for the elements that have a cap."""
    prices = dict.fromkeys(_VOLTAGES, np.full(len(network.buses), voltage)) if voltage else {}
    if own and network.branches.price_cap_per_mvah.any():
        prices |= dict.fromkeys(RATING_COLUMNS, branch_caps(network, flow))
    elif flow:
        prices |= dict.fromkeys(RATING_COLUMNS, np.full(len(network.branches), flow))
    if any(caps := [(own and each.price_cap_per_mvah) or flow for each in network.interfaces]):
        prices |= dict.fromkeys(_INTERFACES, np.array([cap or np.inf for cap in caps]))
    return prices


def _with_steps(
    problem: Problem, base_mva: float, steps: dict[LimitKind, tuple[Key, Steps]], layouts: Layouts
) -> Problem:
    elements = tuple((key, own.row.tobytes()) for key, own in steps.values())
    if (built := layouts.get(elements)) is None:
        builder = Builder(problem)
        for key, (row, _, price) in steps.values():
            own = None if key == STEP else row
            builder.variables(key, Quantity.non_negative(price, elements=own, role=Role.SLACK))
            rows = builder.rows_of(reserves.COUNTED)[row] if key == STEP else balances(row)
            builder.linear(rows[:, P_ROW], key, -1.0 if key == UNSERVED else 1.0)
        layouts.clear()
        built = layouts[elements] = builder.build()
    upper, cost = built.variables.upper.copy(), built.variables.cost.copy()
    for key, (_, mw, price) in steps.values():
        upper[built.span(key)], cost[built.span(key), 1] = mw / base_mva, price * base_mva
    upper[upper > HUGE_PU] = np.inf
    labels = problem.labels._replace(variables=built.labels.variables)
    variables = built.variables._replace(upper=upper, cost=cost)
    return dataclasses.replace(problem, variables=variables, labels=labels)


def _with_soft_limits(problem: Problem, network: Network, prices: Prices) -> Problem:
    on_interface = _least(prices, _INTERFACES, len(network.interfaces))
    if len(row := np.flatnonzero(on_interface < np.inf)):
        builder, key = Builder(problem, network.base_mva), Key("interface", "excess")
        free, kink = np.full(len(row), np.inf), Kink(np.zeros(len(row)), on_interface[row])
        builder.variables(key, Quantity(-free, free, elements=row, role=Role.SLACK, kink=kink))
        builder.linear(builder.rows_of(interfaces.FLOW)[row, P_ROW], key, -1.0)
        problem = builder.build()
    if not prices.keys() - _INTERFACES:
        return problem
    kind, branch, bound = problem.limits
    on_flow = _least(prices, RATING_COLUMNS, len(network.branches))
    price, other_end = np.full(len(kind), np.inf), np.full(len(kind), -1)
    # For each kind of rating, the to ends follow the from ends in the same order.
    starts = np.searchsorted(kind, np.arange(BranchLimit.ANGLE_MIN + 1))
    for first, last in zip(starts[:-1:2], starts[1::2], strict=True):
        at_from = first + np.flatnonzero(on_flow[branch[first:last]] < np.inf)
        at_to, rating = at_from + last - first, bound[at_from]
        per_h = network.base_mva * rating_scale(rating) / (2 * rating)
        price[at_from] = price[at_to] = on_flow[branch[at_from]] * per_h
        other_end[at_from], other_end[at_to] = at_to, at_from
    soft = SoftLimits(_least(prices, _VOLTAGES, len(network.buses)), price, other_end)
    return dataclasses.replace(problem, soft=soft)


def _least(prices: Prices, kinds: Iterable[LimitKind], count: int) -> Floats:
    """Returns each element's one price for these kinds of limit."""
    return reduce(np.minimum, (prices[k] for k in kinds if k in prices), np.full(count, np.inf))


def _balance_steps(
    problem: Problem, network: Network, topology: Topology, caps: PriceCaps
) -> dict[LimitKind, tuple[Key, Steps]]:
    """Returns the load that each bus has at any voltage, and the output that it cannot avoid."""
    if not (caps.shortage_per_mwh or caps.surplus_per_mwh):
        return {}
    count, least = len(network.buses), np.maximum(network.generators.p_min_mw, 0.0)
    load = loads.demand_range(problem)[0][:count, P_ROW] - problem.nodes.demand[:count, P_ROW]
    load = (network.buses.load_p_mw + load * network.base_mva) * topology.energised
    forced = sums(topology.generator_bus, least * topology.generator_live, count)
    sides = (
        (LimitKind.ACTIVE_SHORTFALL, UNSERVED, load, caps.shortage_per_mwh),
        (LimitKind.ACTIVE_SURPLUS, SPILLED, forced + np.maximum(-load, 0.0), caps.surplus_per_mwh),
    )
    return {
        kind: (key, Steps(row, mw[row], np.full(len(row), price)))
        for kind, key, mw, price in sides
        if price and len(row := np.flatnonzero(mw > LEAST_STEP_MW))
    }


def _reserve_steps(network: Network, hard_price: float, has_steps: bool) -> Steps:
    steps = []
    for row, reserve in enumerate(network.reserves):
        own = [(row, step.mw, step.price_per_mwh) for step in reserve.shortage if has_steps]
        steps += [*own, (row, np.inf, max(hard_price, PAST_LAST_STEP * own[-1][2] if own else 0))]
    row, mw, price = np.array(steps).T
    return Steps(row.astype(int), mw, price)


def _hard_reserve_price(
    problem: Problem, network: Network, capped: Prices, pricing: Pricing
) -> float:
    base_mva, caps = network.base_mva, pricing.caps
    typical = problem.price_scale / base_mva
    others = [caps.shortage_per_mwh, caps.surplus_per_mwh, caps.outage_flow_per_mvah]
    others += [pricing.least_penalty, pricing.least_penalty_over_price * typical]
    for kind, prices in capped.items():
        others += [prices.min() / (VOLTAGE_OVER_POWER * base_mva if kind in _VOLTAGES else 1.0)]
    price = min(HARD_RESERVE_PRICE * typical, HARD_RESERVE_SHARE * min(filter(None, others)))
    return max(price, HARD_RESERVE_MARGIN * dearest_holding(problem) / base_mva)


def dearest_holding(problem: Problem) -> float:
    """Returns the dearest offer, plus the widest gap between the generators' marginal costs."""
    variables = problem.variables
    units = take(variables, np.flatnonzero(variables.role == Role.GENERATION))
    # No unit gives more than all the load.
    most = abs(problem.nodes.demand).sum() + 1
    marginal = residuals.marginal_cost(units, np.clip([units.lower, units.upper], -most, most))
    offer = variables.cost[:, 1].max(initial=0.0, where=variables.role == Role.RESERVE)
    return float(offer + marginal.max(initial=0.0) - marginal.min(initial=0.0))

"""The problem with slack: one that has an answer even when the grid cannot be served."""

import dataclasses

import numpy as np
from numpy.polynomial.polynomial import polyval

from aropf.compute.arrays import Floats, sums
from aropf.network.columns.costs import Costs, widened
from aropf.solver.model import residuals
from aropf.solver.model.devices.quantity import (
    P_ROW,
    Q_ROW,
    Name,
    Quantity,
    controls_of,
    injection,
    joined,
    span_of,
)
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem, Row, SoftLimits
from aropf.solver.model.start import WIDEST_RANGE_PU
from aropf.solver.model.supply import injection_range
from aropf.solver.options import Penalties

# The default penalty on power, as a multiple of the typical price.
PENALTY_OVER_PRICE = 1e4
# A per unit of voltage or a radian moves far more than a per unit of power, and so costs more.
STIFFNESS = 100.0
# The penalty on active power over the problem's price scale, and the charge on losses likewise.
SCALED_PENALTY, LOSS_CHARGE = 2.0, 2.2
# By row: how much dearer a surplus has become, over its penalty, when it is all that its bus is
# bound to inject, or this many MW or MVAr if that is more.
SURPLUS_RISE, LEAST_FORCED_MW = (0.5, 1.5), 10.0
# An active surplus costs this many times more at a bus that is not bound to inject any.
SURPLUS_ELSEWHERE = 1.5
FAR_VOLTAGE_PU, FAR_FLOW_PU = 0.05, 1.0


def with_slack(formulation: Formulation, penalties: Penalties) -> Formulation:
    problem, base_mva = formulation.problem, formulation.network.base_mva
    prices = filled(penalties, formulation)
    shortfall_p, surplus_p, shortfall_q, surplus_q = [
        _slack(formulation, Name.ACTIVE_SHORTFALL, P_ROW, 1.0, prices),
        _slack(formulation, Name.ACTIVE_SURPLUS, P_ROW, -1.0, prices),
        _slack(formulation, Name.REACTIVE_SHORTFALL, Q_ROW, 1.0, prices),
        _slack(formulation, Name.REACTIVE_SURPLUS, Q_ROW, -1.0, prices),
    ]
    forced = _forced_injection(formulation)
    surplus_p, surplus_q = _spread(surplus_p, forced, P_ROW), _spread(surplus_q, forced, Q_ROW)
    slacks = [shortfall_p, surplus_p, shortfall_q, surplus_q]
    on_angle = problem.limits.kind >= Row.ANGLE_MIN
    limit_penalty = np.where(on_angle, np.degrees(prices["angle"]), prices["flow"] * base_mva)
    soft = dataclasses.replace(
        problem,
        controls=joined([problem.controls, controls_of(slacks, base_mva)]),
        soft=SoftLimits(prices["voltage"], limit_penalty),
        # Prices now reach the penalty. Scaled by the cost of generation, the solve often fails.
        price_scale=max(problem.price_scale, prices["active"] * base_mva / SCALED_PENALTY),
    )
    return dataclasses.replace(formulation, problem=soft)


def with_losses_charged(soft: Problem) -> Problem:
    """Charges losses a little above the penalty, by a price on all that is injected.

    Where much generation cannot be absorbed, the least violation would waste it in the lines.
    That is a concave problem, which converges very slowly, and nothing an operator would do.
    """
    controls, charge = soft.controls, LOSS_CHARGE * soft.price_scale
    at_bus = (soft.nodes.host == np.arange(len(soft.nodes.host)))[controls.node]
    at_bus[span_of(Name.POSITION, controls)[0]] = False
    cost = controls.cost.copy()
    cost[:, 1] += charge * (controls.weight[:, :, P_ROW] * at_bus).sum(axis=1)
    constant = soft.constant_cost - charge * float(soft.nodes.demand[:, P_ROW].sum())
    return dataclasses.replace(soft, controls=controls._replace(cost=cost), constant_cost=constant)


def without_slack(point: Point, hard: Problem) -> Point:
    kept = slice(len(hard.controls.keys))
    return dataclasses.replace(
        point, controls=point.controls[kept], control_price=point.control_price[kept]
    )


def is_far_past_limits(hard: Problem, point: Point) -> bool:
    """Shedding is cheaper than that, unless voltages have collapsed or angles gone round."""
    nodes = hard.nodes
    outside = np.maximum(nodes.voltage_min - point.voltage, point.voltage - nodes.voltage_max)
    # At twice its rating r, a flow's h is 1.5 r.
    far = np.maximum(1.5 * abs(hard.limits.bound), FAR_FLOW_PU)
    return bool(outside.max() > FAR_VOLTAGE_PU or (residuals.limit_values(hard, point) > far).any())


def proves_unservable(soft: Problem, hard: Problem, point: Point) -> bool:
    """Whether the optimum with slack costs more than the dearest dispatch without any.

    A servable point would then have been the better one, whatever its prices.
    """
    controls = hard.controls
    total = float(abs(hard.nodes.demand).sum()) + WIDEST_RANGE_PU
    ends = np.clip([controls.lower, controls.upper], -total, total)
    dearest = np.maximum(*(polyval(end, controls.cost.T, tensor=False) for end in ends)).sum()
    return residuals.objective(soft, point) > float(dearest) + hard.constant_cost


def filled(penalties: Penalties, formulation: Formulation) -> dict[str, float]:
    """The penalty on each kind of slack, in the units of `Penalties`."""
    per_unit = PENALTY_OVER_PRICE * formulation.devices.price_scale
    on_power = per_unit / formulation.network.base_mva
    return {
        "active": penalties.active_balance_per_mwh or on_power,
        "reactive": penalties.reactive_balance_per_mvarh or on_power,
        "flow": penalties.flow_per_mvah or on_power,
        "voltage": penalties.voltage_per_pu_hour or STIFFNESS * per_unit,
        "angle": penalties.angle_per_deg_hour or float(np.radians(STIFFNESS * per_unit)),
    }


def _slack(
    formulation: Formulation, name: Name, row: int, sign: float, prices: dict[str, float]
) -> Quantity:
    price = prices["active" if row == P_ROW else "reactive"]
    host = formulation.problem.nodes.host
    count = len(host)
    polynomial: Floats = np.tile([0.0, price], (count, 1))
    # A device's own equations give way only when its limits contradict each other.
    polynomial[len(formulation.network.buses) :] *= STIFFNESS
    live = formulation.topology.energised[host]
    # But an interface is a limit on flows like any other.
    controls = formulation.problem.controls
    interfaces = controls.node[span_of(Name.INTERFACE_P, controls)[0], 0]
    polynomial[interfaces, 1], live[interfaces] = prices["flow"], True
    effect = injection(np.arange(count), row, sign)
    bounds = np.zeros(count), np.full(count, np.inf)
    return Quantity(name, live, *bounds, *effect, Costs(polynomial, {}))


def _forced_injection(formulation: Formulation) -> Floats:
    """(buses, 2): the MW and MVAr that each bus injects at the least, line charging included."""
    network, problem = formulation.network, formulation.problem
    count, (from_bus, to_bus, live) = len(network.buses), formulation.topology.branches
    forced = (injection_range(problem)[0] - problem.nodes.shunt)[:count]
    charging = network.branches.charging_pu / 2 * live
    forced[:, Q_ROW] += sums(np.append(from_bus, to_bus), np.tile(charging, 2), count)
    return np.maximum(forced, 0.0) * network.base_mva


def _spread(surplus: Quantity, forced: Floats, row: int) -> Quantity:
    """Makes a surplus dearer as it grows, so that it stays at the buses that cause it.

    At a flat price, it would pay to carry it far and waste it on the way. Choosing where to is a
    concave problem with hundreds of local optima, and takes as many iterations.
    """
    polynomial = widened(surplus.costs.polynomial, 3).copy()
    at_buses = polynomial[: len(forced)]
    size = np.maximum(forced[:, row], LEAST_FORCED_MW)
    at_buses[:, 2] = at_buses[:, 1] * SURPLUS_RISE[row] / (2 * size)
    if row == P_ROW:
        at_buses[forced[:, row] <= 0, 1] *= SURPLUS_ELSEWHERE
    return dataclasses.replace(surplus, costs=Costs(polynomial, {}))

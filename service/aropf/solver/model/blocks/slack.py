"""The elastic problem: one with slack, which has an answer even when the grid cannot be served.

Every row gets a shortfall and a surplus, both ≥ 0, and every limit an excess, each at a penalty.
"""

import dataclasses

import numpy as np
from numpy.polynomial.polynomial import polyval

from aropf.compute.arrays import Floats, sums
from aropf.network.columns.costs import Costs
from aropf.solver.model import residuals
from aropf.solver.model.blocks.price_caps import VOLTAGE_OVER_POWER
from aropf.solver.model.builder import Builder, balances
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import (
    P_ROW,
    Q_ROW,
    BranchLimit,
    Key,
    Labels,
    NodeRole,
    Point,
    Problem,
    Role,
    SoftLimits,
)
from aropf.solver.model.quantity import Quantity
from aropf.solver.model.start import WIDEST_RANGE_PU
from aropf.solver.model.supply import injection_range
from aropf.solver.options import Penalties

# By row, then shortfall and surplus.
SLACKS = [
    [Key("node", f"{power}_{side}") for side in ("shortfall", "surplus")]
    for power in ("active", "reactive")
]
# The default penalty on power, as a multiple of the typical price.
PENALTY_OVER_PRICE = 1e4
# A block's own rows give way only when its limits contradict each other.
ROWS_OVER_BALANCES = 100.0
# A store's final energy gives way before load does.
FINAL_ENERGY_SHARE = 0.25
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
    nodes, prices = problem.nodes, filled(penalties, formulation)
    builder, forced = Builder(problem, base_mva), _forced_injection(formulation)
    on_flow = nodes.role == NodeRole.FLOW_LIMIT
    live, rows = formulation.topology.energised[nodes.host], balances(np.arange(len(on_flow)))
    of_final_energy = FINAL_ENERGY_SHARE * prices["active"] / formulation.network.hours
    for row, power in enumerate(("active", "reactive")):
        price = prices[power] * np.where(nodes.role == NodeRole.BUS, 1.0, ROWS_OVER_BALANCES)
        price[on_flow] = prices["flow"]
        if row == Q_ROW:
            price[nodes.role == NodeRole.STORE] = of_final_energy
        shortfall = Quantity.non_negative(price, live=live | on_flow, role=Role.SLACK)
        surplus = dataclasses.replace(shortfall, costs=_surplus_costs(price, forced[:, row], row))
        for key, quantity, sign in zip(SLACKS[row], (shortfall, surplus), (-1.0, 1.0), strict=True):
            builder.variables(key, quantity)
            builder.linear(rows[:, row], key, sign)
    on_angle = problem.limits.kind >= BranchLimit.ANGLE_MIN
    limit_penalty = np.where(on_angle, np.degrees(prices["angle"]), prices["flow"] * base_mva)
    on_voltage = np.full(len(formulation.network.buses), prices["voltage"])
    soft = SoftLimits(on_voltage, limit_penalty, np.full(len(on_angle), -1), True)
    if caps := problem.soft:
        soft = soft._replace(
            limit_penalty=np.where(caps.other_end < 0, limit_penalty, caps.limit_penalty),
            voltage_penalty=np.minimum(caps.voltage_penalty, soft.voltage_penalty),
            other_end=caps.other_end,
        )
    elastic = dataclasses.replace(
        builder.build(),
        soft=soft,
        # Multipliers now reach the penalty. Scaled by the cost of generation, solves often fail.
        price_scale=max(problem.price_scale, prices["active"] * base_mva / SCALED_PENALTY),
    )
    return formulation.with_problem(elastic)


def has_slack(labels: Labels) -> bool:
    return SLACKS[0][0] in labels.variables


def with_losses_charged(elastic: Problem) -> Problem:
    """Returns it with losses charged a little above the penalty, by a price on all injections.

    Where much generation cannot be absorbed, the least violation would waste it in the lines.
    That is a concave problem, which converges very slowly, and nothing an operator would do.
    """
    variables, charge = elastic.variables, LOSS_CHARGE * elastic.price_scale
    at_bus = (elastic.nodes.role == NodeRole.BUS)[variables.node]
    at_bus[variables.role == Role.POSITION] = False
    cost = variables.cost.copy()
    cost[:, 1] += charge * (variables.weight[:, :, P_ROW] * at_bus).sum(axis=1)
    constant = elastic.constant_cost - charge * float(elastic.nodes.demand[:, P_ROW].sum())
    return dataclasses.replace(elastic.with_variables(cost=cost), constant_cost=constant)


def is_far_past_limits(hard: Problem, point: Point) -> bool:
    """Returns whether voltages have collapsed or angles gone round. Shedding would be cheaper."""
    nodes = hard.nodes
    outside = np.maximum(nodes.voltage_min - point.voltage, point.voltage - nodes.voltage_max)
    # At twice its rating r, a flow's h is 1.5 r.
    far = np.maximum(1.5 * abs(hard.limits.bound), FAR_FLOW_PU)
    return bool(outside.max() > FAR_VOLTAGE_PU or (residuals.limit_values(hard, point) > far).any())


def proves_unservable(elastic: Problem, hard: Problem, point: Point) -> bool:
    """Returns whether the optimum with slack costs more than the dearest dispatch without any.

    A servable point would then have been the better one, whatever its multipliers.
    """
    variables = hard.variables
    total = float(abs(hard.nodes.demand).sum()) + WIDEST_RANGE_PU
    ends = np.clip([variables.lower, variables.upper], -total, total)
    dearest = np.maximum(*(polyval(end, variables.cost.T, tensor=False) for end in ends)).sum()
    return residuals.objective(elastic, point) > float(dearest) + hard.constant_cost


def filled(penalties: Penalties, formulation: Formulation) -> dict[str, float]:
    """Returns the penalty on each kind of slack, in the units of `Penalties`."""
    per_unit = PENALTY_OVER_PRICE * formulation.problem.price_scale
    on_power, on_voltage = per_unit / formulation.network.base_mva, VOLTAGE_OVER_POWER * per_unit
    return {
        "active": penalties.active_balance_per_mwh or on_power,
        "reactive": penalties.reactive_balance_per_mvarh or on_power,
        "flow": penalties.flow_per_mvah or on_power,
        "voltage": penalties.voltage_per_pu_hour or on_voltage,
        "angle": penalties.angle_per_deg_hour or float(np.radians(on_voltage)),
    }


def _forced_injection(formulation: Formulation) -> Floats:
    """Returns the least MW and MVAr that each bus injects, its lines' charging and shunts too."""
    network, problem = formulation.network, formulation.problem
    count, (from_bus, to_bus, live) = len(network.buses), formulation.topology.branches
    forced = (injection_range(problem)[0] - problem.nodes.shunt)[:count]
    charging = network.branches.charging_pu / 2 * live
    ends, shunts = np.append(from_bus, to_bus), problem.lines.end_shunt[: len(live)].T.ravel()
    forced[:, P_ROW] -= sums(ends, shunts.real, count)
    forced[:, Q_ROW] += sums(ends, np.tile(charging, 2) + shunts.imag, count)
    return np.maximum(forced, 0.0) * network.base_mva


def _surplus_costs(price: Floats, forced: Floats, row: int) -> Costs:
    """Returns costs by which a surplus gets dearer as it grows, and so stays where it is caused.

    At a flat price, it would pay to carry it far and waste it on the way. Choosing where to is a
    concave problem with hundreds of local optima, and takes as many iterations.
    """
    polynomial = np.outer(price, [0.0, 1.0, 0.0])
    at_buses = polynomial[: len(forced)]
    at_buses[:, 2] = at_buses[:, 1] * SURPLUS_RISE[row] / (2 * np.maximum(forced, LEAST_FORCED_MW))
    if row == P_ROW:
        at_buses[forced <= 0, 1] *= SURPLUS_ELSEWHERE
    return Costs(polynomial, {})

"""Totals of load and generation, and implausible loads, which no solve should try to serve."""

import dataclasses
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.columns.costs import Costs
from aropf.network.limits import LimitKind
from aropf.solver.model.blocks import loads
from aropf.solver.model.builder import Builder, balances
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import P_ROW, BranchLimit, Key, NodeRole, Problem
from aropf.solver.model.quantity import Quantity

# How much is served of a load that is implausible: far more than its branches can carry.
SERVED = Key("implausible_load", "served")
# Loads count as implausible only at this many buses, or at this share of all, at most.
FEW_BUSES, FEW_SHARE = 3, 0.01
# Beyond its registered size, an implausible load is served up to this many typical prices,
# and by at most that size again or this share of all other load.
EXCESS_LOAD_PRICE, EXCESS_LOAD_SHARE = 3.0, 0.02
# A load stands out when it has grown this many times more than the median one.
STANDING_OUT = 3.0
# Load above this multiple of all generation is scaled down to it before the solve.
GROSS_SHORTAGE = 2.0
# Few grids lose more than this share of their load.
USUAL_LOSSES = 0.1


class Totals(NamedTuple):
    """In MW, for each supply area: its energised load, and the range of its generation."""

    load: Floats
    least: Floats
    most: Floats
    # The range of the load within the voltage limits.
    lightest: Floats
    heaviest: Floats

    @property
    def is_short(self) -> Flags:
        return self.lightest > self.most

    @property
    def has_surplus(self) -> Flags:
        return self.heaviest * (1 + USUAL_LOSSES) < self.least


def totals(formulation: Formulation, with_caps: bool = True) -> Totals:
    """Returns them. `with_caps`, the ranges take in what may go unserved or be spilled."""
    network, topology = formulation.network, formulation.topology
    area, generators, live = topology.supply_area, network.generators, topology.generator_live
    load = sums(area, network.buses.load_p_mw * topology.energised)
    least, most = (
        sums(area[topology.generator_bus[live]], limit[live], len(load))
        for limit in (generators.p_min_mw, generators.p_max_mw)
    )
    if (live := topology.storage_live).any():
        stores, own = network.storage, area[topology.storage_bus]
        least = least - sums(own, stores.charge_max_mw * live, len(load))
        most = most + sums(own, stores.discharge_max_mw * live, len(load))
    demand = formulation.problem.nodes.demand
    lightest, heaviest = (
        load
        if end is demand
        else load + sums(area, (end - demand)[: len(area), P_ROW]) * network.base_mva
        for end in loads.demand_range(formulation.problem)
    )
    steps = formulation.caps.steps.items() if with_caps else ()
    capped = {k: sums(area[s.row], s.mw, len(load)) for k, (_, s) in steps if k.element == "bus"}
    lightest = lightest - capped.get(LimitKind.ACTIVE_SHORTFALL, 0.0)
    least = least - capped.get(LimitKind.ACTIVE_SURPLUS, 0.0)
    return Totals(load, least, most, lightest, heaviest)


def injection_range(problem: Problem) -> tuple[Floats, Floats]:
    """Returns the least and the most that variables inject into each row, less its demand."""
    variables, ends = problem.variables, []
    moves, (lightest, heaviest) = variables.weight != 0, loads.demand_range(problem)
    lower, upper = variables.lower, variables.upper
    for first, second, demand in ((lower, upper, heaviest), (upper, lower, lightest)):
        bound = np.where(variables.weight > 0, first[:, None, None], second[:, None, None])
        injected = np.multiply(bound, variables.weight, out=np.zeros(moves.shape), where=moves)
        ends.append(-demand)
        np.add.at(ends[-1], variables.node, injected)
    return ends[0], ends[1]


def reach_of(problem: Problem) -> Floats:
    """Returns more P and Q than each node's branches can carry; infinite if it has none."""
    nodes, lines, (kind, branch, bound) = problem.nodes, problem.lines, problem.limits
    ends = nodes.host[np.append(lines.from_node[lines.live], lines.to_node[lines.live])]
    highest = float(nodes.voltage_max[ends].max(initial=1.0))
    carried = np.tile(2 * highest**2 * abs(lines.admittance[lines.live]).max(axis=1), (2, 1))
    place, rated = np.cumsum(lines.live)[branch] - 1, kind < BranchLimit.ANGLE_MIN
    rating = np.where(kind >= BranchLimit.FROM_CURRENT, highest * bound, bound)
    for row, rows in enumerate((rated, rated & (kind // 2 != BranchLimit.FROM_ACTIVE // 2))):
        np.minimum.at(carried[row], place[rows], rating[rows])
    reach = np.column_stack([sums(ends, np.tile(row, 2), len(nodes.host)) for row in carried])
    # A bus with no branch is an island, which harms no other.
    return np.where(reach > 0, reach, np.inf)


def beyond_reach(problem: Problem, reach: Floats) -> Ints:
    """Returns the buses whose load their branches and devices cannot carry, if they are few."""
    nodes, count = problem.nodes, min(len(reach), len(problem.nodes.host))
    demand, reach = nodes.demand[:count], reach[:count]
    if not (abs(demand) > reach).any():
        return np.zeros(0, int)
    ends, is_copy = np.array(injection_range(problem)), nodes.role == NodeRole.COPY
    # A device that is in many rows reaches its bus through a copy.
    own = np.nan_to_num(abs(nodes.shunt) * nodes.voltage_max[:, None] ** 2)
    np.add.at(own, nodes.host[is_copy], abs(ends[:, is_copy]).max(axis=(0, 2))[:, None])
    (least, most), reach = ends[:, :count], reach + own[:count]
    is_beyond = ((most < -reach) & (demand > reach)) | ((least > reach) & (demand < -reach))
    return _if_few(is_beyond[:, 0] | is_beyond[:, 1])


def mostly_unserved(problem: Problem, registered: Problem, unserved: Floats) -> Ints:
    """Returns the same, found from an answer: where branches are unrated, or neighbours weak.

    `unserved` is each bus's imbalance in per unit.
    """
    count = len(unserved)
    now, usual = (np.hypot(*each.nodes.demand[:count].T) for each in (problem, registered))
    growth = max(np.median(now[usual > 0] / usual[usual > 0]), 1.0) if usual.any() else 1.0
    is_implausible = (now > STANDING_OUT * growth * usual) & (unserved > now / 2)
    if is_implausible.any():
        is_implausible &= np.isfinite(reach_of(problem)[:count, P_ROW])
    return _if_few(is_implausible)


def relieved(formulation: Formulation, registered: Problem, buses: Ints) -> Formulation:
    """Returns the state with these buses' loads made optional, and a gross shortage scaled down.

    At the penalty on slack, the whole grid would be redispatched to bring such a bus one more MW.
    """
    problem, count = formulation.problem, len(formulation.network.buses)
    demand = problem.nodes.demand.copy()
    asked, usual = demand[buses], registered.nodes.demand[buses]
    demand[buses] = 0.0
    if len(buses):
        size, usual_size = np.hypot(*asked.T), np.hypot(*usual.T)
        others = EXCESS_LOAD_SHARE * abs(demand[:count, P_ROW]).sum()
        most = np.minimum(size, usual_size + np.maximum(usual_size, others))
        base_mva = formulation.network.base_mva
        value = np.tile([0.0, -EXCESS_LOAD_PRICE * problem.price_scale / base_mva], (len(size), 1))
        builder = Builder(problem, base_mva)
        builder.variables(SERVED, Quantity(0 * size, most * base_mva, Costs(value, {}), size > 0))
        builder.linear(balances(buses), SERVED, asked / size[:, None])
        problem = builder.build()
    area = formulation.topology.supply_area
    load = sums(area, demand[:count, P_ROW]) * formulation.network.base_mva
    capacity = totals(formulation).most
    is_gross = (load > GROSS_SHORTAGE * capacity) & (capacity > 0)
    if not (len(buses) or is_gross.any()):
        return formulation
    factor = np.divide(capacity, load, out=np.ones(len(load)), where=is_gross)[area]
    demand[:count] *= factor[:, None]
    factor[buses] = 0.0
    nodes, terms = problem.nodes._replace(demand=demand), loads.scaled(problem.terms, factor)
    return formulation.with_problem(dataclasses.replace(problem, nodes=nodes, terms=terms))


def _if_few(is_implausible: Flags) -> Ints:
    rows = np.flatnonzero(is_implausible)
    return rows if len(rows) <= max(FEW_BUSES, FEW_SHARE * len(is_implausible)) else rows[:0]

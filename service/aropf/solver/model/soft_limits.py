"""Soft limits: which of a problem's limits may be passed, and what that costs at a point.

A soft limit h ≤ 0 becomes h ≤ e, at penalty · e with e ≥ 0. A *capped* rating is priced by the
overload itself. Its two ends share one e, and past the rating r its h goes on in a straight line:

    h = (2r / c) · (|S| − r)       where |S| > r, with the c of `BranchLimit`
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.solver.model.problem import Point, Problem, rating_scale

# A soft voltage stays above this share of its lower limit. The equations hold for −v as for v.
FLOOR_SHARE = 0.5
# Below this share of its penalty, a limit's multiplier shows that it is held, with its other end.
NEAR_SHARE = 0.5


class Excesses(NamedTuple):
    """The soft branch limits' e. Each relaxes two limits, which may be one and the same."""

    first: Ints
    second: Ints
    penalty: Floats


def voltage_penalties(problem: Problem) -> Floats:
    """Returns each node's; infinite where its limits are hard. A fixed voltage stays fixed."""
    nodes, penalty = problem.nodes, np.full(len(problem.nodes.host), np.inf)
    if problem.soft:
        penalty[: len(problem.soft.voltage_penalty)] = problem.soft.voltage_penalty
        penalty[nodes.voltage_min == nodes.voltage_max] = np.inf
    return penalty


def soft_voltages(problem: Problem) -> Flags:
    return voltage_penalties(problem) < np.inf


def is_near_a_penalty(problem: Problem, point: Point) -> bool:
    """Returns whether some soft limit may be giving way, by its multiplier."""
    if (soft := problem.soft) is None:
        return False
    on_voltage = abs(point.voltage_multiplier[: len(soft.voltage_penalty)])
    pairs = (point.limit_multiplier, soft.limit_penalty), (on_voltage, soft.voltage_penalty)
    return any((multiplier > NEAR_SHARE * penalty).any() for multiplier, penalty in pairs)


def capped(problem: Problem) -> Flags:
    """Returns which branch limits are capped ratings."""
    return problem.soft.other_end >= 0 if problem.soft else np.zeros(len(problem.limits.kind), bool)


def excesses(problem: Problem, among: Flags | None = None) -> Excesses:
    """Returns all, or some limits'. An end that a tap has taken to another line has its own."""
    if (soft := problem.soft) is None:
        return Excesses(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    is_soft, branch = soft.limit_penalty < np.inf, problem.limits.branch
    own = np.flatnonzero(is_soft if among is None else is_soft & among)
    other = soft.other_end[own]
    other = np.where((other >= 0) & (branch[other] == branch[own]), other, own)
    is_first = (own <= other) | (False if among is None else ~among[other])
    return Excesses(own[is_first], other[is_first], soft.limit_penalty[own[is_first]])


def straightened(h: Floats, bound: Floats, is_capped: Flags) -> tuple[Floats, Floats]:
    """Returns h with the capped ratings straight past their bounds, and its slope by the old h."""
    over, slope = np.flatnonzero(is_capped & (h > 0)), np.ones(len(h))
    level, h = bound[over] ** 2 / rating_scale(bound[over]), h.copy()
    slope[over] = np.sqrt(level / (h[over] + level))
    h[over] = 2 * level * (1 / slope[over] - 1)
    return h, slope


def cost(problem: Problem, limit_values: Floats, voltage_excess: Floats) -> float:
    """Returns the penalties per hour, given each branch limit's h and each voltage's."""
    first, second, penalty = excesses(problem, limit_values > 0)
    total = penalty @ np.maximum(np.maximum(limit_values[first], limit_values[second]), 0)
    is_passed = soft_voltages(problem) & (voltage_excess > 0)
    return float(total + voltage_penalties(problem)[is_passed] @ voltage_excess[is_passed])


def limit_gap(problem: Problem, h: Floats, z: Floats) -> float:
    """Returns the branch limits' share of the duality gap, given their values and multipliers."""
    (first, second, penalty), excess = excesses(problem, (h > 0) | (z != 0)), np.zeros(len(h))
    excess[first] = excess[second] = np.maximum(np.maximum(h[first], h[second]), 0)
    unpaid = penalty - z[first] - z[second] * (first != second)
    gap = abs(z) @ abs(h - excess) - z[z < 0].sum()
    return float(gap + abs(unpaid) @ excess[first] - unpaid[unpaid < 0].sum())


def voltage_gap(problem: Problem, voltage: Floats, z: Floats) -> float:
    """Returns the share of the soft voltage limits. Above the penalty, z is the floor's."""
    nodes, penalty = problem.nodes, voltage_penalties(problem)
    if not (is_soft := penalty < np.inf).any():
        return 0.0
    low, high, v, z = (c[is_soft] for c in (nodes.voltage_min, nodes.voltage_max, voltage, z))
    gap, penalty = 0.0, penalty[is_soft]
    for h, paid, room in ((low - v, -z, v - FLOOR_SHARE * low), (np.fmax(v - high, -1), z, 1.0)):
        unpaid = penalty - np.maximum(paid, 0)
        gap += np.maximum(paid, 0) @ np.maximum(-h, 0) + np.maximum(unpaid, 0) @ np.maximum(h, 0)
        gap += (np.maximum(-unpaid, 0) * room).sum()
    return float(gap)

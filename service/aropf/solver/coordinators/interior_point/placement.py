"""A problem placed in a plan's slots as the kernels' arrays, and points moved between the two."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.kernels import arcs
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    ACTIVE,
    ANGLE,
    VOLTAGE,
    Inequalities,
    NetworkArrays,
    indices,
    starts,
)
from aropf.solver.coordinators.interior_point.links import PlacedLinks, placed_links
from aropf.solver.coordinators.interior_point.plan import Plan, plan_for, term_pairs
from aropf.solver.model import soft_limits
from aropf.solver.model.problem import BranchLimit, Point, Problem, rating_scale

# On the diagonal: of a fixed variable, of a variable, and of a balance.
FIXED, VARIABLE_REGULARIZATION, BALANCE_REGULARIZATION = 1e30, 1e-8, -1e-9
# A binding flow limit adds weight · |y|² to the matrix. On a short line that must be capped too, or
# the rounding of it swamps the true curvature and the last steps are noise.
LARGEST_WEIGHT, LARGEST_FLOW_TERM = 1e8, 3e14


@dataclass(frozen=True, eq=False)
class Placement:
    """A problem in a plan's slots. It holds nothing that a solve changes, so solves share it."""

    problem: Problem
    plan: Plan
    network: NetworkArrays
    inequalities: Inequalities
    # The problem's variables in the kernels' order, and the place of each in a vector.
    variable_order: Ints
    variable_place: Ints
    # The row among the inequalities of each bound, then each limit, then each excess, in an order
    # that is the same under every strategy.
    row: Ints
    # Of each bound: its variable, counting the voltages and then the variables, and its sign.
    bound_variable: Ints
    bound_sign: Floats
    # The bounds that are floors under soft voltages.
    floors: Ints
    # The problem's branch limits that it holds: all, unless `with_limits` left some out.
    limits: Ints
    # Of each excess, per hour.
    penalty: Floats
    links: PlacedLinks

    @property
    def bound_rows(self) -> Ints:
        return self.row[: len(self.bound_sign)]

    @property
    def limit_rows(self) -> Ints:
        return self.row[len(self.bound_sign) : len(self.bound_sign) + len(self.limits)]

    @property
    def excess_rows(self) -> Ints:
        return self.row[len(self.bound_sign) + len(self.limits) :]

    @cached_property
    def screened(self) -> "Placement":
        """The placement less the angle limits that ratings keep far from binding."""
        return self.with_limits(np.flatnonzero(~_is_implied(self.problem)))

    def with_limits(self, places: Ints) -> "Placement":
        """Returns it with only the branch limits at these places, and any that share an excess."""
        row, rows = np.concatenate([self.bound_rows, self.limit_rows[places]]), self.inequalities
        is_kept = np.zeros(len(self.row) + 1, dtype=np.uint32)
        is_kept[row + 1] = 1
        excess, penalty = self.excess_rows, self.penalty
        if len(excess):
            first, second = rows.subject[excess], rows.partner[excess]
            second = np.where(second, second, first)
            stays = np.flatnonzero(is_kept[first + 1] | is_kept[second + 1])
            excess, penalty = excess[stays], penalty[stays]
            is_kept[first[stays] + 1] = is_kept[second[stays] + 1] = is_kept[excess + 1] = 1
            places = np.flatnonzero(is_kept[self.limit_rows + 1])
            row = np.concatenate([self.bound_rows, self.limit_rows[places], excess])
        kept, new_row = np.flatnonzero(is_kept[1:] == 1), np.cumsum(is_kept, dtype=np.uint32)
        inequalities = Inequalities._make(
            new_row.take(column) if name.endswith(("start", "end")) else column.take(kept)
            for name, column in rows._asdict().items()
        )
        if len(excess):
            inequalities.subject[new_row[excess]] = new_row[rows.subject[excess]]
            inequalities.partner[:] = new_row.take(inequalities.partner)
        row, limits = new_row.take(row).astype(np.intp), self.limits[places]
        return replace(self, inequalities=inequalities, row=row, limits=limits, penalty=penalty)

    def fits(self, problem: Problem) -> bool:
        """Returns whether `problem` differs from this one only in the values that `filled` sets."""
        own = self.problem
        if (own.soft is None, own.links is None) != (problem.soft is None, problem.links is None):
            return False
        # A horizon's arrays are joined anew each time.
        if not (own.links or (own.lines is problem.lines and own.limits is problem.limits)):
            return False

        def structure(of: Problem) -> list[Any]:
            parts: list[Any] = [*of.terms[:3], of.nodes.voltage_min, of.nodes.voltage_max]
            parts += [np.isnan(of.nodes.reference_angle), *(of.soft or ())]
            parts += [*of.links, *of.lines, *of.limits] if of.links else []
            if own.variables is problem.variables:
                return parts
            lower, upper, _, node, weight, _ = of.variables
            return [*parts, node, weight, lower < upper, np.isfinite(lower), np.isfinite(upper)]

        return _are_equal(structure(own), structure(problem))

    def filled(self, problem: Problem) -> "Placement":
        """Returns it with the loads, shunts, costs and variables' bounds of a problem that fits."""
        nodes, variables, rows = problem.nodes, problem.variables, self.inequalities
        shunt, demand = (_in_own_slots(self.plan, part) for part in (nodes.shunt, nodes.demand))
        network = self.network._replace(shunt=shunt, demand=demand, term_weight=_weights(problem))
        if (
            variables is not self.problem.variables
            or problem.price_scale != self.problem.price_scale
        ):
            cost = variables.cost.take(self.variable_order, axis=0) / problem.price_scale
            first, level = np.searchsorted(self.bound_variable, len(nodes.host)), rows.level.copy()
            bounded = self.bound_variable[first:] - len(nodes.host)
            ends = variables.upper[bounded], variables.lower[bounded]
            level[self.bound_rows[first:]] = np.where(self.bound_sign[first:] > 0, *ends)
            level[self.excess_rows] = self.penalty / problem.price_scale
            network, rows = network._replace(cost=cost), rows._replace(level=level)
        return replace(self, problem=problem, network=network, inequalities=rows)

    def vector(self, point: Point) -> Floats:
        multiplier = point.multiplier / self.problem.price_scale
        by_node = np.column_stack([point.angle, point.voltage, multiplier])
        by_slot = by_node.take(self.plan.slot_node, axis=0)
        parts = [by_slot.ravel(), point.variables[self.variable_order]]
        if links := self.problem.links:
            parts.append(links.multipliers(point) / self.problem.price_scale)
        return np.concatenate(parts)

    def multipliers(self, point: Point) -> Floats:
        """Returns z for each inequality, and 0 for each excess."""
        by_variable = np.concatenate([point.voltage_multiplier, point.variable_multiplier])
        of_bounds = by_variable[self.bound_variable] * self.bound_sign
        of_bounds[self.floors] = 0.0
        given = np.concatenate([of_bounds, point.limit_multiplier[self.limits]])
        z = np.zeros(len(self.row))
        z[self.row[: len(given)]] = np.maximum(given / self.problem.price_scale, 0.0)
        return z

    def point(self, x: Floats, z: Floats) -> Point:
        variables, scale = self.problem.variables, self.problem.price_scale
        reference = self.problem.nodes.reference_angle
        by_node = x[: 4 * len(self.plan.slot_node)].reshape(-1, 4).take(self.plan.node_slot, axis=0)
        count, of_bounds = len(by_node), self.bound_sign * (z[self.bound_rows] * scale)
        limit_multiplier = np.zeros(len(self.problem.limits.kind))
        limit_multiplier[self.limits] = z[self.limit_rows] * scale
        bound_multiplier = sums(self.bound_variable, of_bounds, count + len(variables.lower))
        is_fixed, links = variables.lower == variables.upper, self.problem.links
        of_links = scale * x[len(x) - len(self.links.links) :]
        return Point(
            angle=np.where(np.isnan(reference), by_node[:, ANGLE], reference),
            voltage=by_node[:, VOLTAGE].copy(),
            variables=np.where(is_fixed, variables.lower, x[self.variable_place]),
            multiplier=by_node[:, ACTIVE:] * scale,
            voltage_multiplier=bound_multiplier[:count],
            variable_multiplier=bound_multiplier[count:],
            limit_multiplier=limit_multiplier,
            outside_cost=links.costs(of_links, len(is_fixed)) if links else None,
        )


def placement_of(problem: Problem, plan: Plan) -> Placement:
    nodes, variables = problem.nodes, problem.variables
    slot_count, part_count = len(plan.slot_node), len(plan.pattern.shared_start)
    slot_part = plan.slots.keys // len(nodes.host)

    variable_slot, variable_weight, variable_link = _variable_columns(problem, plan)
    order = np.argsort(variable_slot[:, 0], kind="stable")
    place = np.empty_like(order)
    place[order] = 4 * slot_count + np.arange(len(order))
    variable_part = slot_part[variable_slot[:, 0]]

    lower = np.concatenate([nodes.voltage_min, variables.lower])
    upper = np.concatenate([nodes.voltage_max, variables.upper])
    bounded_place = np.concatenate([4 * plan.node_slot + VOLTAGE, place])
    links = placed_links(problem.links, plan.pattern, place, variable_slot[:, 0])
    free, regularization = np.zeros((2, 4 * slot_count + len(order) + len(links.links)))
    free[bounded_place] = lower < upper
    free[4 * plan.node_slot + ANGLE] = np.isnan(nodes.reference_angle)
    regularization[place] = VARIABLE_REGULARIZATION
    regularization[(4 * plan.node_slot + ACTIVE)[:, None] + np.arange(2)] = BALANCE_REGULARIZATION
    primal = np.concatenate([bounded_place, 4 * plan.node_slot + ANGLE])
    regularization[primal[free[primal] == 0]] = FIXED
    arrays = NetworkArrays(
        shunt=_in_own_slots(plan, nodes.shunt),
        demand=_in_own_slots(plan, nodes.demand),
        admittance=_arc_admittances(problem, plan),
        regularization=regularization,
        free=free,
        variable_start=starts(variable_part, part_count),
        cost=variables.cost[order] / problem.price_scale,
        variable_slot=indices(variable_slot[order].ravel()),
        variable_weight=variable_weight[order].ravel(),
        variable_link=variable_link[order],
        term_slot=indices(plan.node_slot[np.column_stack(problem.terms[:3]).ravel()]),
        term_pair=_arcs_between(plan, term_pairs(problem.terms)),
        term_weight=_weights(problem),
    )

    is_soft = np.append(soft_limits.soft_voltages(problem), np.zeros(len(order), bool))
    floor = np.where(is_soft, soft_limits.FLOOR_SHARE * lower, np.inf)
    levels = np.column_stack([lower, upper, floor])
    variable, side = np.nonzero(np.isfinite(levels) & (lower < upper)[:, None])
    sign, floors = np.where(side == 1, 1.0, -1.0), np.flatnonzero(side == 2)
    bounds = {"subject": bounded_place[variable], "sign": sign, "level": levels[variable, side]}
    bound_part = np.concatenate([plan.slots.node_part, variable_part])[variable]
    soft_bounds = np.flatnonzero(is_soft[variable] & (side < 2))
    soft = soft_bounds, soft_limits.voltage_penalties(problem)[variable[soft_bounds]]
    inequalities, row, penalty = _inequalities(problem, plan, bounds, bound_part, soft)
    of_rows = row, variable, sign, floors, np.arange(len(problem.limits.kind)), penalty
    return Placement(problem, plan, arrays, inequalities, order, place, *of_rows, links)


def _is_implied(problem: Problem) -> Flags:
    """Returns which angle limits a branch would reach only at over twice its rating."""
    lines, (kind, branch, bound) = problem.lines, problem.limits
    rating, rated = np.full(len(lines.live), np.inf), kind == BranchLimit.FROM_APPARENT
    rating[branch[rated]] = bound[rated]
    lowest, (_, from_to, to_from, _) = problem.nodes.voltage_min, lines.admittance.T
    flow_per_radian = abs(from_to) * lowest[lines.from_node] * lowest[lines.to_node]
    shift = abs(np.angle(from_to * to_from.conj())) / 2
    room = np.where(kind == BranchLimit.ANGLE_MAX, bound, -bound) - shift[branch]
    return (kind >= BranchLimit.ANGLE_MIN) & (room * flow_per_radian[branch] > 2 * rating[branch])


def _in_own_slots(plan: Plan, by_node: Floats) -> Floats:
    """Returns rows by slot, flat, with zeros at the ghosts."""
    by_slot = by_node.take(plan.slot_node, axis=0)
    by_slot[plan.pattern.ghost] = 0.0
    return by_slot.ravel()


def _weights(problem: Problem) -> Floats:
    return np.ascontiguousarray(problem.terms.weight, dtype=float).ravel()


def _arc_admittances(problem: Problem, plan: Plan) -> Floats:
    by_edge = np.zeros((len(plan.link_edge), 4), dtype=complex)
    by_edge[: len(problem.lines.live)] = problem.lines.admittance[:, [0, 1, 3, 2]]
    first_arc = 2 * plan.link_edge + plan.link_reversed
    arc = np.column_stack([first_arc, first_arc ^ 1]).ravel()
    return by_edge.reshape(-1, 2).take(arc, axis=0).view(float).ravel()


def _variable_columns(problem: Problem, plan: Plan) -> tuple[Ints, Floats, Ints]:
    """Returns each variable's two slots, the earlier first, its weights and their link."""
    node, weight = problem.variables.node, problem.variables.weight.copy()
    slot = np.repeat(plan.node_slot[node[:, :1]], 2, axis=1)
    link = np.full(len(node), -1)
    if len(paired := np.flatnonzero(node[:, 1] >= 0)):
        slot[paired] = plan.slots.of_pairs(node[paired].T).T
        swapped = slot[:, 0] > slot[:, 1]
        slot[swapped], weight[swapped] = slot[swapped, ::-1], weight[swapped, ::-1]
        link[paired] = _arcs_between(plan, node[paired].T) // 2
    return slot, weight, link


def _arcs_between(plan: Plan, ends: Ints) -> Ints:
    """Returns an arc between each of (2, count) adjacent nodes, or −1 where they are one."""
    arc = np.full(ends.shape[1], -1)
    if len(apart := np.flatnonzero(ends[0] != ends[1])):
        slot, size = plan.slots.of_pairs(ends[:, apart]), len(plan.slot_node)
        link = np.searchsorted(_link_ends(plan) @ [size, 1], [size, 1] @ np.sort(slot, axis=0))
        arc[apart] = 2 * link + (slot[0] > slot[1])
    return arc


def _link_ends(plan: Plan) -> Ints:
    column = np.repeat(np.arange(len(plan.slot_node)), np.diff(plan.pattern.link_start))
    return np.column_stack([column, plan.pattern.link_row])


def _limit_columns(problem: Problem, plan: Plan) -> tuple[dict[str, np.ndarray], Ints]:
    """Returns the branch limits as columns of `Inequalities`, and the arc of each."""
    kind, branch, bound = problem.limits
    edge_link = np.empty_like(plan.link_edge)
    edge_link[plan.link_edge] = np.arange(len(edge_link))
    link, on_angle = edge_link[branch], kind >= BranchLimit.ANGLE_MIN
    arc = 2 * link + (plan.link_reversed[link] ^ ((kind % 2 == 1) & ~on_angle))
    ends, scale = _link_ends(plan).ravel(), rating_scale(bound)
    mutual = abs(problem.lines.admittance[:, 1])
    shape = np.array([arcs.APPARENT, arcs.ACTIVE, arcs.CURRENT, arcs.ANGLE])[kind // 2]
    columns = {
        "sign": np.where(on_angle, 2.0 * (kind % 2) - 1, 2 / scale),
        "level": np.where(on_angle, bound, bound**2 / scale),
        "dual_regularization": ~on_angle * mutual[branch] ** 2 / LARGEST_FLOW_TERM,
        "shape": shape + arcs.CAPPED * soft_limits.capped(problem),
        "near": ends[arc],
        "far": ends[arc ^ 1],
    }
    return columns, arc


def _inequalities(
    problem: Problem,
    plan: Plan,
    bounds: dict[str, np.ndarray],
    bound_part: Ints,
    soft: tuple[Ints, Floats],
) -> tuple[Inequalities, Ints, Floats]:
    """Returns bounds, limits and excesses sorted by part, the row of each, and the penalties.

    `soft` are the soft ones among the bounds, and their penalties.
    """
    limits, arc = _limit_columns(problem, plan)
    limit_part = plan.slots.keys[limits["near"]] // len(plan.node_slot)
    part = np.concatenate([bound_part, limit_part])
    *ends, penalty = soft_limits.excesses(problem)
    first, second = (np.append(soft[0], len(bound_part) + end) for end in ends)
    penalty = np.append(soft[1], penalty)
    group = np.concatenate([3 * bound_part, 3 * limit_part + 1, 3 * part[first] + 2])
    within = np.concatenate([bounds["subject"], arc, first])
    row = np.empty(len(group), dtype=np.int64)
    row[np.argsort(group << 32 | within, kind="stable")] = np.arange(len(group))
    bound_row, limit_row, excess_row = np.split(row, np.cumsum([len(bound_part), len(arc)]))
    earlier, later = np.minimum(row[first], row[second]), np.maximum(row[first], row[second])
    excesses = {"subject": earlier, "level": penalty / problem.price_scale}

    columns: dict[str, np.ndarray] = {}
    columns |= {name: np.zeros(len(row)) for name in ("sign", "level", "dual_regularization")}
    whole = "subject", "shape", "near", "far", "partner"
    columns |= {name: np.zeros(len(row), np.uint32) for name in whole}
    for rows, given in ((bound_row, bounds), (limit_row, limits), (excess_row, excesses)):
        for name, values in given.items():
            columns[name][rows] = values
    later, shared = later[first != second], excess_row[first != second]
    columns["partner"][later], columns["partner"][shared] = shared, later
    columns["dual_regularization"] += 1 / LARGEST_WEIGHT
    arc_count = np.bincount(arc, minlength=2 * len(plan.link_edge))
    arc_end = np.zeros_like(arc_count)
    np.maximum.at(arc_end, arc, limit_row + 1)
    group_start = starts(group, 3 * len(plan.pattern.shared_start))
    inequalities = Inequalities(
        start=indices(group_start[::3]),
        limit_start=indices(group_start[1::3]),
        excess_start=indices(group_start[2::3]),
        arc_start=indices(arc_end - arc_count),
        arc_end=indices(arc_end),
        **columns,
    )
    return inequalities, row, penalty


class _Graph(Enum):
    """Cuts, moving controls and horizons bring graphs that must not displace the usual one."""

    USUAL = auto()
    FURTHER_ROWS = auto()
    HORIZON = auto()


class Plans:
    """One registered network's plans, each with its latest placement. Threads may share it.

    The first strategy's is made at registration, and the others when they are first used.
    """

    def __init__(self, problem: Problem, first: Strategy) -> None:
        self._registered = problem
        self._last: dict[tuple[str, _Graph], Placement] = {}
        # Held so that `plan_for` still has it: least movement goes to and fro between two graphs.
        self._displaced: Plan | None = None
        self.placement(problem, first)

    def placement(self, problem: Problem, strategy: Strategy) -> Placement:
        """Returns a placement that fits the problem: a recent one, if only values have changed."""
        for kind in _Graph:
            if (last := self._last.get((strategy.name, kind))) and last.fits(problem):
                return last
        kind = _Graph.USUAL if _have_same_graph(self._registered, problem) else _Graph.FURTHER_ROWS
        kind = _Graph.HORIZON if problem.links else kind
        last = self._last.get((strategy.name, kind))
        is_same = last and (kind is _Graph.USUAL or _have_same_graph(last.problem, problem))
        plan = last.plan if last and is_same else plan_for(problem, strategy.labels)
        if last and last.plan is not plan:
            self._displaced = last.plan
        placement = self._last[strategy.name, kind] = placement_of(problem, plan)
        return placement


def _have_same_graph(one: Problem, other: Problem) -> bool:
    def joins(problem: Problem) -> list[Ints]:
        return [problem.nodes.host, *problem.lines[:2], *problem.terms[:3]]

    def pairs(problem: Problem) -> Ints:
        node = problem.variables.node
        return np.unique(node[node[:, 1] >= 0] @ [len(problem.nodes.host), 1])

    return _are_equal(joins(one), joins(other)) and (
        one.variables.node is other.variables.node or np.array_equal(pairs(one), pairs(other))
    )


def _are_equal(some: list[Any], others: list[Any]) -> bool:
    both = zip(some, others, strict=True)
    return all(one is other or np.array_equal(one, other) for one, other in both)

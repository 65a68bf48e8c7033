"""Evaluation fused with assembly: one pass gives a part's residuals and its Newton matrix."""

import math
from typing import NamedTuple

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import Lanes, lane, lanes, load
from aropf.solver.coordinators.interior_point.kernels import arcs
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    Inequalities,
    NetworkArrays,
    Pairs,
    Pattern,
    System,
)
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    Block,
    add_block,
    add_lanes,
    diagonal_block,
    outer,
    store_block,
    transposed,
    zeros,
)

# Angles get this share of the regularization: across a grid they must move far, and together.
ANGLE_SHARE = 0.01


@kernel
def reset_vectors(network: NetworkArrays, system: System, first: int, end: int) -> None:
    residual, curvature = system.residual[first:end], system.curvature[first:end]
    regularization = network.regularization[first:end]
    for k in range(len(residual)):
        residual[k], curvature[k] = 0.0, regularization[k]


@kernel
def regularize(network: NetworkArrays, system: System, first: int, end: int, amount: float) -> None:
    """Adds the inertia correction to θ and v. Other variables' pivots are positive already."""
    added = lanes(ANGLE_SHARE * amount, amount, 0.0, 0.0)
    for slot in range(first, end):
        add_lanes(system.curvature, slot, load(network.free, slot) * added)


@kernel
def add_bounds(bounds: Inequalities, pairs: Pairs, system: System, part: int) -> None:
    for k in range(bounds.start[part], bounds.limit_start[part]):
        subject, sign = bounds.subject[k], bounds.sign[k]
        pairs.h[k] = sign * (system.x[subject] - bounds.level[k])
        system.residual[subject] += sign * pairs.z[k]
        system.curvature[subject] += pairs.weight[k]


@kernel
def add_nodes(pattern: Pattern, network: NetworkArrays, system: System, part: int) -> None:
    for slot in range(pattern.part_start[part], pattern.part_start[part + 1]):
        x, g, b = load(system.x, slot), network.shunt[2 * slot], network.shunt[2 * slot + 1]
        angle, v = lane(x, 0), lane(x, 1)
        system.phasor[2 * slot], system.phasor[2 * slot + 1] = math.cos(angle), math.sin(angle)
        second = 2 * (g * lane(x, 2) + b * lane(x, 3))
        p, q = network.demand[2 * slot] + g * v * v, network.demand[2 * slot + 1] + b * v * v
        add_lanes(system.residual, slot, lanes(0.0, second * v, p, q))
        by_angle, by_v, by_p, by_q = diagonal_block(load(system.curvature, slot))
        by_v += lanes(0.0, second, 2 * g * v, 2 * b * v)
        by_p += lanes(0.0, 2 * g * v, 0.0, 0.0)
        by_q += lanes(0.0, 2 * b * v, 0.0, 0.0)
        store_block(system.diagonal, slot, (by_angle, by_v, by_p, by_q))


@kernel
def add_branches(
    pattern: Pattern,
    network: NetworkArrays,
    limits: Inequalities,
    pairs: Pairs,
    system: System,
    part: int,
    convex: bool,
) -> None:
    """Adds the branches. `convex` drops the concavity that negative multipliers give to losses."""
    phasor, y = system.phasor, network.admittance
    for a in range(pattern.part_start[part], pattern.part_start[part + 1]):
        for link in range(pattern.link_start[a], pattern.link_start[a + 1]):
            b = pattern.link_row[link]
            x_a, x_b = load(system.x, a), load(system.x, b)
            (cos, sin), arc = _angle_difference(phasor, a, b), 2 * link
            out, at_a, dd_a = arcs.derivatives(y, limits, pairs, arc, x_a, x_b, cos, sin)
            back, at_b, dd_b = arcs.derivatives(y, limits, pairs, arc + 1, x_b, x_a, cos, -sin)
            if convex and dd_a + dd_b < 0:
                at_a = arcs.convexified(at_a, -dd_a - dd_b)
            add_lanes(system.residual, a, arcs.own_residual(at_a, at_b, out))
            add_lanes(system.residual, b, arcs.own_residual(at_b, at_a, back))
            add_block(system.diagonal, a, arcs.own_block(at_a, at_b, out))
            add_block(system.diagonal, b, arcs.own_block(at_b, at_a, back))
            store_block(system.link, link, arcs.mutual_block(at_a, at_b, out, back))


@kernel
def add_second_order(pattern: Pattern, network: NetworkArrays, system: System, part: int) -> None:
    """Adds the second-order correction, for the curvature of the flows, to the right side."""
    phasor, y = system.phasor, network.admittance
    for a in range(pattern.part_start[part], pattern.part_start[part + 1]):
        v, dv = system.x[4 * a + 1], system.step[4 * a + 1]
        for link in range(pattern.link_start[a], pattern.link_start[a + 1]):
            b = pattern.link_row[link]
            u, du = system.x[4 * b + 1], system.step[4 * b + 1]
            dd = system.step[4 * a] - system.step[4 * b]
            cos, sin = _angle_difference(phasor, a, b)
            out = arcs.remainder(load(y, 2 * link), cos, sin, v, u, lanes(dd, dv, du, 0.0))
            back = arcs.remainder(load(y, 2 * link + 1), cos, -sin, u, v, lanes(-dd, du, dv, 0.0))
            add_lanes(system.right_side, a, out * -1.0)
            add_lanes(system.right_side, b, back * -1.0)


@inlined
def _angle_difference(phasor: Floats, a: int, b: int) -> tuple[float, float]:
    """Returns the cosine and sine of slot a's angle less slot b's."""
    cos = phasor[2 * a] * phasor[2 * b] + phasor[2 * a + 1] * phasor[2 * b + 1]
    return cos, phasor[2 * a + 1] * phasor[2 * b] - phasor[2 * a] * phasor[2 * b + 1]


@kernel
def add_variables(network: NetworkArrays, system: System, part: int) -> float:
    """Eliminates each variable into the (λp, λq) corner of its nodes. Returns their cost."""
    total, offset, slots = 0.0, 2 * len(network.demand), network.variable_slot
    for j in range(network.variable_start[part], network.variable_start[part + 1]):
        value = system.x[offset + j]
        cost = marginal = half_second = 0.0
        for term in range(network.cost.shape[1] - 1, -1, -1):
            half_second = half_second * value + marginal
            marginal = marginal * value + cost
            cost = cost * value + network.cost[j, term]
        total += cost
        system.residual[offset + j] += marginal - column_product(network, system.x, j)
        # A concave cost is taken as linear, so that no variable's pivot is negative.
        system.curvature[offset + j] += 2 * max(half_second, 0.0)
        inject(network, system.residual, j, -value)
        first, second = column_of(network, j)
        scale = -1 / system.curvature[offset + j]
        add_block(system.diagonal, slots[2 * j], outer(first, first * scale))
        if network.variable_link[j] >= 0:
            add_block(system.diagonal, slots[2 * j + 1], outer(second, second * scale))
            add_block(system.link, network.variable_link[j], outer(second, first * scale))
    return total


@inlined
def column_of(network: NetworkArrays, j: int) -> tuple[Lanes, Lanes]:
    """Returns a variable's column of the Jacobian, negated, at its first and its second slot."""
    w = load(network.variable_weight, j)
    return lanes(0.0, 0.0, lane(w, 0), lane(w, 1)), lanes(0.0, 0.0, lane(w, 2), lane(w, 3))


@inlined
def inject(network: NetworkArrays, vector: Floats, j: int, amount: float) -> None:
    """Adds `amount` of a variable to the balance rows of `vector`."""
    first, second = column_of(network, j)
    add_lanes(vector, network.variable_slot[2 * j], first * amount)
    if network.variable_link[j] >= 0:
        add_lanes(vector, network.variable_slot[2 * j + 1], second * amount)


@inlined
def column_product(network: NetworkArrays, vector: Floats, j: int) -> float:
    """Returns the product of a variable's column with the multipliers in `vector`."""
    first, second = column_of(network, j)
    total = first * load(vector, network.variable_slot[2 * j])
    total += second * load(vector, network.variable_slot[2 * j + 1])
    return lane(total, 2) + lane(total, 3)


class _Row(NamedTuple):
    """One row's term: its value, and its gradient by (θ, v, φ, u), as `Basis` names them."""

    value: float
    gradient: Lanes
    # The factors of its Hessian: of v², of v · u, and that one's two derivatives by θ.
    factors: Lanes
    # The weight of v / u, over u².
    quotient: float


@kernel
def add_terms(network: NetworkArrays, system: System) -> None:
    """Adds the problem's `Terms`. One may span regions, so the leader adds them all."""
    slots = network.term_slot
    for k in range(len(slots) // 3):
        node, near, far = slots[3 * k], slots[3 * k + 1], slots[3 * k + 2]
        x_node, x_near, x_far = load(system.x, node), load(system.x, near), load(system.x, far)
        across, v, u = lane(x_near, 0) - lane(x_far, 0), lane(x_near, 1), lane(x_far, 1)
        cos, sin = math.cos(across), math.sin(across)
        p = _row(network.term_weight, 14 * k, lane(x_near, 0), v, u, cos, sin)
        q = _row(network.term_weight, 14 * k + 7, lane(x_near, 0), v, u, cos, sin)
        p_multiplier, q_multiplier = lane(x_node, 2), lane(x_node, 3)
        gradient = p.gradient * p_multiplier + q.gradient * q_multiplier
        add_lanes(system.residual, node, lanes(0.0, 0.0, p.value, q.value))
        add_lanes(system.residual, near, _of_near(gradient))
        add_lanes(system.residual, far, _of_far(gradient))

        by_near = zeros(), zeros(), _of_near(p.gradient), _of_near(q.gradient)
        by_far = zeros(), zeros(), _of_far(p.gradient), _of_far(q.gradient)
        _add_between(system, network.term_pair[3 * k], node, by_near)
        _add_between(system, network.term_pair[3 * k + 1], node, by_far)

        factors = p.factors * p_multiplier + q.factors * q_multiplier
        square, along, turning = lane(factors, 0), lane(factors, 1), lane(factors, 2)
        curvature = v * u * lane(factors, 3)
        quotient = p.quotient * p_multiplier + q.quotient * q_multiplier
        by_u = 2 * quotient * v / u if quotient != 0 else 0.0
        add_block(system.diagonal, near, _primal(curvature, u * turning, u * turning, 2 * square))
        add_block(system.diagonal, far, _primal(curvature, -v * turning, -v * turning, by_u))
        mutual = _primal(-curvature, v * turning, -u * turning, along - quotient)
        _add_between(system, network.term_pair[3 * k + 2], near, mutual)


@inlined
def _row(weight: Floats, at: int, angle: float, v: float, u: float, cos: float, sin: float) -> _Row:
    square, of_angle, of_voltage = weight[at], weight[at + 4], weight[at + 5]
    wave = weight[at + 1] * cos + weight[at + 2] * sin
    turning = weight[at + 2] * cos - weight[at + 1] * sin
    along = wave + weight[at + 3]
    # Where no term divides by it, u may be 0.
    quotient = weight[at + 6] / (u * u) if weight[at + 6] != 0 else 0.0
    per_v = u * (along + quotient) + of_voltage
    by_angle = v * u * turning
    return _Row(
        (square * v + per_v) * v + of_angle * angle,
        lanes(by_angle + of_angle, 2 * square * v + per_v, -by_angle, v * (along - quotient)),
        lanes(square, along, turning, -wave),
        quotient,
    )


@inlined
def _of_near(gradient: Lanes) -> Lanes:
    return lanes(lane(gradient, 0), lane(gradient, 1), 0.0, 0.0)


@inlined
def _of_far(gradient: Lanes) -> Lanes:
    return lanes(lane(gradient, 2), lane(gradient, 3), 0.0, 0.0)


@inlined
def _primal(a: float, b: float, c: float, d: float) -> Block:
    """Returns a block with these entries in its (θ, v) corner, column by column."""
    return lanes(a, b, 0.0, 0.0), lanes(c, d, 0.0, 0.0), zeros(), zeros()


@inlined
def _add_between(system: System, arc: int, slot: int, block: Block) -> None:
    """Adds a block in the column of the arc's start, which is `slot`, and its mirror image."""
    if arc < 0:
        add_block(system.diagonal, slot, block)
        add_block(system.diagonal, slot, transposed(block))
    elif arc % 2 == 0:
        add_block(system.link, arc // 2, block)
    else:
        add_block(system.link, arc // 2, transposed(block))

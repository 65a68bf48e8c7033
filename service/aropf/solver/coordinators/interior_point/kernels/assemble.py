"""Evaluation fused with assembly: one pass gives a part's residuals and its Newton matrix."""

import math

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import Lanes, lane, lanes, load
from aropf.solver.coordinators.interior_point.kernels.arcs import (
    arc_terms,
    bend,
    mutual_block,
    own_block,
    own_residual,
    stiffened,
)
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    Grid,
    Inequalities,
    Pairs,
    Pattern,
    System,
)
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    add_block,
    add_lanes,
    diagonal_block,
    outer,
    store_block,
)

# Angles get this share of the regularisation: across a grid they must move far, and together.
ANGLE_SHARE = 0.01


@kernel
def start_vectors(grid: Grid, system: System, first: int, end: int) -> None:
    residual, curvature = system.residual[first:end], system.curvature[first:end]
    stiffness = grid.stiffness[first:end]
    for k in range(len(residual)):
        residual[k], curvature[k] = 0.0, stiffness[k]


@kernel
def regularise(grid: Grid, system: System, first: int, end: int, amount: float) -> None:
    """Controls need none, since their pivots are positive."""
    added = lanes(ANGLE_SHARE * amount, amount, 0.0, 0.0)
    for slot in range(first, end):
        add_lanes(system.curvature, slot, load(grid.free, slot) * added)


@kernel
def assemble_bounds(bounds: Inequalities, pairs: Pairs, system: System, part: int) -> None:
    for k in range(bounds.start[part], bounds.limit_start[part]):
        subject, sign = bounds.subject[k], bounds.sign[k]
        pairs.h[k] = sign * (system.x[subject] - bounds.level[k])
        system.residual[subject] += sign * pairs.z[k]
        system.curvature[subject] += pairs.weight[k]


@kernel
def assemble_nodes(pattern: Pattern, grid: Grid, system: System, part: int) -> None:
    for slot in range(pattern.part_start[part], pattern.part_start[part + 1]):
        x, g, b = load(system.x, slot), grid.shunt[2 * slot], grid.shunt[2 * slot + 1]
        angle, v = lane(x, 0), lane(x, 1)
        system.phasor[2 * slot], system.phasor[2 * slot + 1] = math.cos(angle), math.sin(angle)
        second = 2 * (g * lane(x, 2) + b * lane(x, 3))
        p, q = grid.demand[2 * slot] + g * v * v, grid.demand[2 * slot + 1] + b * v * v
        add_lanes(system.residual, slot, lanes(0.0, second * v, p, q))
        by_angle, by_v, by_p, by_q = diagonal_block(load(system.curvature, slot))
        by_v += lanes(0.0, second, 2 * g * v, 2 * b * v)
        by_p += lanes(0.0, 2 * g * v, 0.0, 0.0)
        by_q += lanes(0.0, 2 * b * v, 0.0, 0.0)
        store_block(system.diagonal, slot, (by_angle, by_v, by_p, by_q))


@kernel
def assemble_branches(
    pattern: Pattern,
    grid: Grid,
    limits: Inequalities,
    pairs: Pairs,
    system: System,
    part: int,
    convex: bool,
) -> None:
    """Where prices are negative, a branch's losses are concave. `convex` takes them as straight."""
    phasor, admittance = system.phasor, grid.admittance
    for a in range(pattern.part_start[part], pattern.part_start[part + 1]):
        for link in range(pattern.link_start[a], pattern.link_start[a + 1]):
            b = pattern.link_row[link]
            x_a, x_b = load(system.x, a), load(system.x, b)
            (cos, sin), arc = _turn(phasor, a, b), 2 * link
            out, at_a, bent_a = arc_terms(admittance, limits, pairs, arc, x_a, x_b, cos, sin)
            back, at_b, bent_b = arc_terms(admittance, limits, pairs, arc + 1, x_b, x_a, cos, -sin)
            if convex and bent_a + bent_b < 0:
                at_a = stiffened(at_a, -bent_a - bent_b)
            add_lanes(system.residual, a, own_residual(at_a, at_b, out))
            add_lanes(system.residual, b, own_residual(at_b, at_a, back))
            add_block(system.diagonal, a, own_block(at_a, at_b, out))
            add_block(system.diagonal, b, own_block(at_b, at_a, back))
            store_block(system.link, link, mutual_block(at_a, at_b, out, back))


@kernel
def subtract_bends(pattern: Pattern, grid: Grid, system: System, part: int) -> None:
    """Takes from the right side what the step would leave of each balance, since flows curve."""
    phasor, admittance = system.phasor, grid.admittance
    for a in range(pattern.part_start[part], pattern.part_start[part + 1]):
        v, dv = system.x[4 * a + 1], system.step[4 * a + 1]
        for link in range(pattern.link_start[a], pattern.link_start[a + 1]):
            b = pattern.link_row[link]
            u, du = system.x[4 * b + 1], system.step[4 * b + 1]
            dd = system.step[4 * a] - system.step[4 * b]
            cos, sin = _turn(phasor, a, b)
            out = bend(load(admittance, 2 * link), cos, sin, v, u, lanes(dd, dv, du, 0.0))
            back = bend(load(admittance, 2 * link + 1), cos, -sin, u, v, lanes(-dd, du, dv, 0.0))
            add_lanes(system.right_side, a, out * -1.0)
            add_lanes(system.right_side, b, back * -1.0)


@inlined
def _turn(phasor: Floats, a: int, b: int) -> tuple[float, float]:
    """The cosine and sine of slot a's angle less slot b's."""
    cos = phasor[2 * a] * phasor[2 * b] + phasor[2 * a + 1] * phasor[2 * b + 1]
    return cos, phasor[2 * a + 1] * phasor[2 * b] - phasor[2 * a] * phasor[2 * b + 1]


@kernel
def assemble_controls(grid: Grid, system: System, part: int) -> float:
    """Eliminates each control into the (λp, λq) corner of its nodes' blocks. Returns their cost."""
    total, offset = 0.0, 2 * len(grid.demand)
    for j in range(grid.control_start[part], grid.control_start[part + 1]):
        value = system.x[offset + j]
        cost = marginal = half_second = 0.0
        for term in range(grid.cost.shape[1] - 1, -1, -1):
            half_second = half_second * value + marginal
            marginal = marginal * value + cost
            cost = cost * value + grid.cost[j, term]
        total += cost
        system.residual[offset + j] += marginal - injected_value(grid, system.x, j)
        # A concave cost is taken as straight, so that no control's pivot is negative.
        system.curvature[offset + j] += 2 * max(half_second, 0.0)
        inject(grid, system.residual, j, -value)
        first, second = effects(grid, j)
        scale = -1 / system.curvature[offset + j]
        add_block(system.diagonal, grid.control_slot[2 * j], outer(first, first * scale))
        if grid.control_link[j] >= 0:
            add_block(system.diagonal, grid.control_slot[2 * j + 1], outer(second, second * scale))
            add_block(system.link, grid.control_link[j], outer(second, first * scale))
    return total


@inlined
def effects(grid: Grid, j: int) -> tuple[Lanes, Lanes]:
    """A control's column of the Jacobian, negated, at its first and its second slot."""
    w = load(grid.control_weight, j)
    return lanes(0.0, 0.0, lane(w, 0), lane(w, 1)), lanes(0.0, 0.0, lane(w, 2), lane(w, 3))


@inlined
def inject(grid: Grid, vector: Floats, j: int, amount: float) -> None:
    """Adds `amount` of a control to the balance rows of `vector`."""
    first, second = effects(grid, j)
    add_lanes(vector, grid.control_slot[2 * j], first * amount)
    if grid.control_link[j] >= 0:
        add_lanes(vector, grid.control_slot[2 * j + 1], second * amount)


@inlined
def injected_value(grid: Grid, vector: Floats, j: int) -> float:
    """What one unit of a control earns at the prices in `vector`."""
    first, second = effects(grid, j)
    earned = first * load(vector, grid.control_slot[2 * j])
    earned += second * load(vector, grid.control_slot[2 * j + 1])
    return lane(earned, 2) + lane(earned, 3)

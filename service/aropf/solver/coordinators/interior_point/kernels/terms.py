"""The terms' share of the Newton system. A term may span regions, so the leader adds them all."""

import math
from typing import NamedTuple

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import Lanes, lane, lanes, load
from aropf.solver.coordinators.interior_point.kernels.arrays import Grid, System
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    Block,
    add_block,
    add_lanes,
    transposed,
    zeros,
)


class _Row(NamedTuple):
    """One row's term: its value, and its gradient by (θ, v, φ, u), as `Basis` names them."""

    value: float
    gradient: Lanes
    # The factors of its Hessian: of v², of v · u, and that one's two derivatives by θ.
    factors: Lanes
    # The weight of v / u, over u².
    quotient: float


@kernel
def assemble_terms(grid: Grid, system: System) -> None:
    for k in range(len(grid.term_slot) // 3):
        node, near, far = (
            grid.term_slot[3 * k],
            grid.term_slot[3 * k + 1],
            grid.term_slot[3 * k + 2],
        )
        prices, x_near, x_far = load(system.x, node), load(system.x, near), load(system.x, far)
        across, v, u = lane(x_near, 0) - lane(x_far, 0), lane(x_near, 1), lane(x_far, 1)
        cos, sin = math.cos(across), math.sin(across)
        p = _row(grid.term_weight, 14 * k, lane(x_near, 0), v, u, cos, sin)
        q = _row(grid.term_weight, 14 * k + 7, lane(x_near, 0), v, u, cos, sin)
        gradient = p.gradient * lane(prices, 2) + q.gradient * lane(prices, 3)
        add_lanes(system.residual, node, lanes(0.0, 0.0, p.value, q.value))
        add_lanes(system.residual, near, _of_near(gradient))
        add_lanes(system.residual, far, _of_far(gradient))

        by_near = zeros(), zeros(), _of_near(p.gradient), _of_near(q.gradient)
        by_far = zeros(), zeros(), _of_far(p.gradient), _of_far(q.gradient)
        _add_between(system, grid.term_pair[3 * k], node, by_near)
        _add_between(system, grid.term_pair[3 * k + 1], node, by_far)

        factors = p.factors * lane(prices, 2) + q.factors * lane(prices, 3)
        square, along, turning = lane(factors, 0), lane(factors, 1), lane(factors, 2)
        bending = v * u * lane(factors, 3)
        quotient = p.quotient * lane(prices, 2) + q.quotient * lane(prices, 3)
        by_u = 2 * quotient * v / u if quotient != 0 else 0.0
        add_block(system.diagonal, near, _primal(bending, u * turning, u * turning, 2 * square))
        add_block(system.diagonal, far, _primal(bending, -v * turning, -v * turning, by_u))
        mutual = _primal(-bending, v * turning, -u * turning, along - quotient)
        _add_between(system, grid.term_pair[3 * k + 2], near, mutual)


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
    """A block with these entries in its (θ, v) corner, column by column."""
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

"""The flow into one end of a branch, its limits, and their derivatives.

Derivatives are by (d, v, u): the angle of the near end less that of the far end, and the voltages
at the near and the far end.
"""

import math
from typing import NamedTuple

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined
from aropf.compute.lanes import Lanes, lane, lanes, load, store
from aropf.solver.coordinators.interior_point.kernels.arrays import Inequalities, Pairs
from aropf.solver.coordinators.interior_point.kernels.blocks import Block, zeros

# The shapes of a branch limit, and what a capped rating adds to its own.
APPARENT, ACTIVE, CURRENT, ANGLE, CAPPED = range(5)


class Flow(NamedTuple):
    """An arc's P = Gs·v² + v·u·real and Q = −Bs·v² + v·u·imaginary, with their gradients."""

    p: float
    q: float
    dp: Lanes
    dq: Lanes
    real: float
    imaginary: float


class Derivatives(NamedTuple):
    """The gradient of the Lagrangian, and its Hessian by columns with the limits condensed."""

    gradient: Lanes
    by_d: Lanes
    by_v: Lanes
    by_u: Lanes


@inlined
def flow(admittance: Lanes, cos: float, sin: float, v: float, u: float) -> Flow:
    own_g, own_b = lane(admittance, 0), lane(admittance, 1)
    mutual_g, mutual_b = lane(admittance, 2), lane(admittance, 3)
    real, imaginary = mutual_g * cos + mutual_b * sin, mutual_g * sin - mutual_b * cos
    return Flow(
        own_g * v * v + v * u * real,
        -own_b * v * v + v * u * imaginary,
        lanes(-v * u * imaginary, 2 * own_g * v + u * real, v * real, 0.0),
        lanes(v * u * real, -2 * own_b * v + u * imaginary, v * imaginary, 0.0),
        real,
        imaginary,
    )


@inlined
def remainder(admittance: Lanes, cos: float, sin: float, v: float, u: float, step: Lanes) -> Lanes:
    """Returns the flow's second-order change in a step of (d, v, u), in the balances' lanes."""
    f, dd, dv, du = flow(admittance, cos, sin, v, u), lane(step, 0), lane(step, 1), lane(step, 2)
    along, across = dv * du - v * u * dd * dd / 2, (u * dv + v * du) * dd
    p = lane(admittance, 0) * dv * dv + along * f.real - across * f.imaginary
    q = -lane(admittance, 1) * dv * dv + along * f.imaginary + across * f.real
    return lanes(0.0, 0.0, p, q)


@inlined
def derivatives(
    admittances: Floats,
    limits: Inequalities,
    pairs: Pairs,
    arc: int,
    near: Lanes,
    far: Lanes,
    cos: float,
    sin: float,
) -> tuple[Flow, Derivatives, float]:
    """Returns an arc's flow, its derivatives, and the weighted flow's curvature in d.

    `near` and `far` are the (θ, v, λp, λq) of the arc's ends. It records each limit's h and ∇h.
    """
    admittance, v, u = load(admittances, arc), lane(near, 1), lane(far, 1)
    f = flow(admittance, cos, sin, v, u)
    # The weights of P and Q in the Lagrangian: the bus's multipliers and the limits' share.
    p_weight, q_weight = lane(near, 2), lane(near, 3)
    total = Derivatives(f.dp * p_weight + f.dq * q_weight, zeros(), zeros(), zeros())
    for k in range(limits.arc_start[arc], limits.arc_end[arc]):
        z, level, shape = pairs.z[k], limits.level[k], limits.shape[k] % CAPPED
        weight = pairs.weight[k]
        if shape == ANGLE:
            pairs.h[k] = limits.sign[k] * (lane(near, 0) - lane(far, 0) - level)
            gradient = lanes(limits.sign[k], 0.0, 0.0, 0.0)
        else:
            # h = (c_p·P² + c_q·Q²) / 2 − level, where for a current c falls with v².
            c_p = limits.sign[k] / (v * v) if shape == CURRENT else limits.sign[k]
            c_q = 0.0 if shape == ACTIVE else c_p
            half_square = (c_p * f.p * f.p + c_q * f.q * f.q) / 2
            pairs.h[k] = half_square - level
            if limits.shape[k] >= CAPPED and half_square > level:
                # It goes on in a straight line, which has no curvature along the flow.
                slope = math.sqrt(level / half_square)
                c_p, c_q, half_square = slope * c_p, slope * c_q, slope * half_square
                pairs.h[k] = 2 * (half_square - level)
                weight -= z / (2 * half_square)
            gradient = f.dp * (c_p * f.p) + f.dq * (c_q * f.q)
            p_weight, q_weight = p_weight + z * c_p * f.p, q_weight + z * c_q * f.q
            total = _with_square(_with_square(total, f.dp, z * c_p), f.dq, z * c_q)
            if shape == CURRENT:
                second = 6 * z * half_square / (v * v)
                total = _with_current_terms(total, gradient * (-2 * z / v), second)
                gradient += lanes(0.0, -2 * half_square / v, 0.0, 0.0)
        store(pairs.gradient, k, gradient)
        excess = limits.partner[k]
        if excess > 0:
            other = load(pairs.gradient, limits.subject[excess])
            apart = gradient - lanes(-lane(other, 0), lane(other, 2), lane(other, 1), 0.0)
            total = _with_square(total, apart, pairs.weight[excess])
        _, by_d, by_v, by_u = _with_square(total, gradient, weight)
        total = Derivatives(total.gradient + gradient * z, by_d, by_v, by_u)
    along = p_weight * f.real + q_weight * f.imaginary
    across = q_weight * f.real - p_weight * f.imaginary
    own = 2 * (p_weight * lane(admittance, 0) - q_weight * lane(admittance, 1))
    curvature = -v * u * along
    total = Derivatives(
        total.gradient,
        total.by_d + lanes(curvature, u * across, v * across, 0.0),
        total.by_v + lanes(u * across, own, along, 0.0),
        total.by_u + lanes(v * across, along, 0.0, 0.0),
    )
    return f, total, curvature


@inlined
def convexified(total: Derivatives, weight: float) -> Derivatives:
    """Adds the Hessian of weight · (d² + (v − u)²) / 2, which is the shape of a branch's losses."""
    return Derivatives(
        total.gradient,
        total.by_d + lanes(weight, 0.0, 0.0, 0.0),
        total.by_v + lanes(0.0, weight, -weight, 0.0),
        total.by_u + lanes(0.0, -weight, weight, 0.0),
    )


@inlined
def _with_square(total: Derivatives, direction: Lanes, weight: float) -> Derivatives:
    """Adds weight · direction · directionᵀ to the Hessian."""
    scaled = direction * weight
    return Derivatives(
        total.gradient,
        total.by_d + scaled * lane(direction, 0),
        total.by_v + scaled * lane(direction, 1),
        total.by_u + scaled * lane(direction, 2),
    )


@inlined
def _with_current_terms(total: Derivatives, mixed: Lanes, second: float) -> Derivatives:
    """Adds what the factor 1 / v² brings to the Hessian: a row and a column, and a corner."""
    along_v = lanes(0.0, 1.0, 0.0, 0.0)
    return Derivatives(
        total.gradient,
        total.by_d + along_v * lane(mixed, 0),
        total.by_v + along_v * (lane(mixed, 1) + second) + mixed,
        total.by_u + along_v * lane(mixed, 2),
    )


@inlined
def own_block(here: Derivatives, there: Derivatives, f: Flow) -> Block:
    """Returns a branch's diagonal block at one end, from the arcs that leave here and there."""
    dd = lane(here.by_d, 0) + lane(there.by_d, 0)
    dv = lane(here.by_d, 1) - lane(there.by_d, 2)
    vv = lane(here.by_v, 1) + lane(there.by_u, 2)
    return (
        lanes(dd, dv, lane(f.dp, 0), lane(f.dq, 0)),
        lanes(dv, vv, lane(f.dp, 1), lane(f.dq, 1)),
        lanes(lane(f.dp, 0), lane(f.dp, 1), 0.0, 0.0),
        lanes(lane(f.dq, 0), lane(f.dq, 1), 0.0, 0.0),
    )


@inlined
def mutual_block(here: Derivatives, there: Derivatives, out: Flow, back: Flow) -> Block:
    """Returns a branch's block in the column of this end and the row of the other."""
    dd = lane(here.by_d, 0) + lane(there.by_d, 0)
    dv = lane(here.by_d, 1) - lane(there.by_d, 2)
    du = lane(here.by_d, 2) - lane(there.by_d, 1)
    vu = lane(here.by_v, 2) + lane(there.by_v, 2)
    return (
        lanes(-dd, du, -lane(back.dp, 0), -lane(back.dq, 0)),
        lanes(-dv, vu, lane(back.dp, 2), lane(back.dq, 2)),
        lanes(-lane(out.dp, 0), lane(out.dp, 2), 0.0, 0.0),
        lanes(-lane(out.dq, 0), lane(out.dq, 2), 0.0, 0.0),
    )


@inlined
def own_residual(here: Derivatives, there: Derivatives, f: Flow) -> Lanes:
    by_angle = lane(here.gradient, 0) - lane(there.gradient, 0)
    return lanes(by_angle, lane(here.gradient, 1) + lane(there.gradient, 2), f.p, f.q)

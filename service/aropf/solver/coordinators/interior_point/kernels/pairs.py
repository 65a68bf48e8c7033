"""The inequalities' side of a Newton step: condensing them before a solve, recovering them after.

A soft inequality is h + s = e. Its excess e ≥ 0 is one more pair, whose multiplier is the penalty
less z. Eliminating it changes only that inequality's weight and offset. Where two share it, it also
leaves a weight on their difference.
"""

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.jit import inlined, kernel, reduction
from aropf.compute.lanes import lane, lanes, load
from aropf.solver.coordinators.interior_point.kernels.arrays import Inequalities, Pairs
from aropf.solver.coordinators.interior_point.kernels.blocks import add_lanes

# Gondzio's corrector moves each product s·z into this range around μ.
CENTRAL_RANGE = 0.1, 10.0


@kernel
def set_weights(rows: Inequalities, pairs: Pairs, part: int) -> None:
    span = slice(rows.start[part], rows.excess_start[part])
    s, z, weight = pairs.s[span], pairs.z[span], pairs.weight[span]
    regularization = rows.dual_regularization[span]
    for k in range(len(s)):
        weight[k] = z[k] / (s[k] + regularization[k] * z[k])
    for k in range(rows.excess_start[part], rows.start[part + 1]):
        first, second, give = rows.subject[k], rows.partner[k], pairs.s[k] / pairs.z[k]
        own, other = pairs.weight[first], pairs.weight[second] if second else 0.0
        share = 1 / (1 + give * (own + other))
        pairs.weight[first], pairs.weight[k] = own * share, own * other * give * share
        if second:
            pairs.weight[second] = other * share


@kernel
def set_targets(pairs: Pairs, span: slice, mu: float, second_order: float) -> None:
    """Sets Mehrotra's target for each s·z: μ, less the product of the predictor's steps."""
    target, ds, dz = pairs.target[span], pairs.ds[span], pairs.dz[span]
    for k in range(len(target)):
        target[k] = mu - second_order * ds[k] * dz[k] if second_order > 0 else mu


@kernel
def recentre(pairs: Pairs, span: slice, mu: float, primal: float, dual: float) -> None:
    """Corrects the targets as Gondzio does, for the products that a longer step would leave."""
    s, z, ds, dz = pairs.s[span], pairs.z[span], pairs.ds[span], pairs.dz[span]
    target, previous = pairs.target[span], pairs.previous_target[span]
    low, high = CENTRAL_RANGE[0] * mu, CENTRAL_RANGE[1] * mu
    for k in range(len(s)):
        reached = (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
        previous[k] = target[k]
        target[k] += max(min(max(reached, low), high) - reached, -high)


@kernel
def condense(rows: Inequalities, pairs: Pairs, right_side: Floats, part: int) -> None:
    """Subtracts ∇h · offset of each inequality from the right side."""
    span = slice(rows.start[part], rows.excess_start[part])
    h, z, target = pairs.h[span], pairs.z[span], pairs.target[span]
    weight, offset = pairs.weight[span], pairs.offset[span]
    for k in range(len(h)):
        offset[k] = weight[k] * (h[k] + target[k] / z[k])
    for k in range(rows.excess_start[part], rows.start[part + 1]):
        first, second, excess = rows.subject[k], rows.partner[k], pairs.target[k] / pairs.z[k]
        pairs.offset[first] -= pairs.weight[first] * excess
        if second:
            apart = pairs.weight[k] * (_aim(pairs, first) - _aim(pairs, second))
            pairs.offset[first] += apart
            pairs.offset[second] -= apart + pairs.weight[second] * excess
    for k in range(rows.start[part], rows.limit_start[part]):
        right_side[rows.subject[k]] -= rows.sign[k] * pairs.offset[k]
    for k in range(rows.limit_start[part], rows.excess_start[part]):
        added = load(pairs.gradient, k) * -pairs.offset[k]
        add_lanes(right_side, rows.near[k], lanes(lane(added, 0), lane(added, 1), 0.0, 0.0))
        add_lanes(right_side, rows.far[k], lanes(-lane(added, 0), lane(added, 2), 0.0, 0.0))


@kernel
def recover_multipliers(rows: Inequalities, pairs: Pairs, step: Floats, part: int) -> None:
    for k in range(rows.start[part], rows.limit_start[part]):
        pairs.dz[k] = pairs.weight[k] * rows.sign[k] * step[rows.subject[k]] + pairs.offset[k]
    for k in range(rows.limit_start[part], rows.excess_start[part]):
        pairs.dz[k] = pairs.weight[k] * _change(rows, pairs, step, k) + pairs.offset[k]
    for k in range(rows.excess_start[part], rows.start[part + 1]):
        first, second = rows.subject[k], rows.partner[k]
        pairs.dz[k] = -pairs.dz[first]
        if second:
            pairs.dz[k] -= pairs.dz[second]
            apart = _change(rows, pairs, step, first) - _change(rows, pairs, step, second)
            pairs.dz[first] += pairs.weight[k] * apart
            pairs.dz[second] -= pairs.weight[k] * apart


@inlined
def _aim(pairs: Pairs, k: int) -> float:
    return pairs.h[k] + pairs.target[k] / pairs.z[k]


@inlined
def _change(rows: Inequalities, pairs: Pairs, step: Floats, k: int) -> float:
    """Returns ∇h · step of a branch limit."""
    near, far, gradient = 4 * rows.near[k], 4 * rows.far[k], load(pairs.gradient, k)
    slope = lane(gradient, 0) * (step[near] - step[far])
    return slope + (lane(gradient, 1) * step[near + 1] + lane(gradient, 2) * step[far + 1])


@reduction
def recover_slacks(pairs: Pairs, span: slice, totals: np.void) -> None:
    """Finds ds from complementarity, since the linearised limit loses its digits near the end."""
    s, z, ds, dz = pairs.s[span], pairs.z[span], pairs.ds[span], pairs.dz[span]
    target = pairs.target[span]
    s_fall = z_fall = z_ds = s_dz = ds_dz = 0.0
    for k in range(len(s)):
        inverse = 1 / (s[k] * z[k])
        z_rate = dz[k] * s[k] * inverse
        s_rate = target[k] * inverse - 1 - z_rate
        ds[k] = s[k] * s_rate
        s_fall = -s_rate if -s_rate > s_fall else s_fall
        z_fall = -z_rate if -z_rate > z_fall else z_fall
        z_ds, s_dz, ds_dz = z_ds + z[k] * ds[k], s_dz + s[k] * dz[k], ds_dz + ds[k] * dz[k]
    totals["s_fall"], totals["z_fall"] = s_fall, z_fall
    totals["z_ds"], totals["s_dz"], totals["ds_dz"] = z_ds, s_dz, ds_dz


@reduction
def crossings(values: Floats, steps: Floats, length: float) -> float:
    """Returns how many of the values a step of this length would take past zero."""
    count = 0.0
    for k in range(len(values)):
        count += 1.0 if values[k] + length * steps[k] < 0 else 0.0
    return count


@kernel
def move_pairs(rows: Inequalities, pairs: Pairs, part: int, state: np.void) -> None:
    """Takes the step. An s or a z that it overruns stops where its pair is about central."""
    span = slice(rows.start[part], rows.start[part + 1])
    s, z, ds, dz = pairs.s[span], pairs.z[span], pairs.ds[span], pairs.dz[span]
    primal, dual = state["primal_length"], state["dual_length"]
    least, mu = state["least_share"], state["inside_mu"]
    for k in range(len(s)):
        new_s, new_z = s[k] + primal * ds[k], z[k] + dual * dz[k]
        if new_s < least * s[k]:
            new_s = min(max(mu / max(new_z, z[k]), least * s[k]), s[k] / 2)
        if new_z < least * z[k]:
            new_z = min(max(mu / max(new_s, s[k]), least * z[k]), z[k] / 2)
        s[k], z[k] = new_s, new_z
    for k in range(rows.excess_start[part], rows.start[part + 1]):
        # They must still add up to the penalty.
        first, second = rows.subject[k], rows.partner[k]
        scale = rows.level[k] / (pairs.z[k] + pairs.z[first] + (pairs.z[second] if second else 0.0))
        pairs.z[k] *= scale
        pairs.z[first] *= scale
        if second:
            pairs.z[second] *= scale


@kernel
def measure_pairs(rows: Inequalities, pairs: Pairs, part: int, totals: np.void) -> None:
    """Adds the gap, the violation and the excesses' penalties to the totals."""
    span = slice(rows.start[part], rows.start[part + 1])
    totals["gap"] = dot(pairs.s[span], pairs.z[span])
    # `offset` is free until the next solve, and here holds h − e.
    violations = pairs.offset[rows.start[part] : rows.excess_start[part]]
    set_scaled(violations, 1.0, pairs.h[span])
    for k in range(rows.excess_start[part], rows.start[part + 1]):
        totals["cost"] += rows.level[k] * pairs.s[k]
        pairs.offset[rows.subject[k]] -= pairs.s[k]
        if rows.partner[k]:
            pairs.offset[rows.partner[k]] -= pairs.s[k]
    totals["violation"] = largest(violations)


@reduction
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@reduction
def largest(values: Floats) -> float:
    top = 0.0
    for k in range(len(values)):
        top = values[k] if values[k] > top else top
    return top


@kernel
def add_scaled(total: Floats, scale: float, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += scale * values[k]


@kernel
def set_scaled(copy: Floats, scale: float, values: Floats) -> None:
    for k in range(len(copy)):
        copy[k] = scale * values[k]

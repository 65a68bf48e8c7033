"""The problem in the products W = V·V*, in which its rows and limits are linear or conic.

    minimise    Σ cost(y) + Σ penalty · excess(v) + constant
    subject to  right − matrix · x  is 0 (rows), ≥ 0 (angles), or in a cone t ≥ |(p, q)| (ratings)
                lower ≤ y ≤ upper,  lowest ≤ v ≤ highest

x holds v² and v of each bus, the real and the imaginary part of V_i · conj(V_j) of each pair i < j
that a branch joins, and then the scalars y: the problem's variables, the states of its further
nodes, and each capped rating's overload. Every dispatch that the problem allows is such an x, of
the same cost. Only an angle's limit is left out, if it has no other within half a turn.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from aropf.compute.arrays import Floats, Ints
from aropf.solver.model import soft_limits
from aropf.solver.model.blocks.loads import HIGHEST_VOLTAGE_PU
from aropf.solver.model.problem import (
    Basis,
    BranchLimit,
    NodeRole,
    Point,
    Problem,
    Terms,
    rating_scale,
    take,
)
from aropf.solver.model.terms import flow_terms, joined_terms


class Columns(NamedTuple):
    """Where each part of x lies."""

    buses: int
    # i · buses + j, rising.
    pairs: Ints

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return np.divmod(self.pairs, self.buses)

    @property
    def first_scalar(self) -> int:
        return 2 * (self.buses + len(self.pairs))

    def key(self, near: Ints, far: Ints) -> Ints:
        """Returns these buses' pairs, as `pairs` has them."""
        return np.minimum(near, far) * self.buses + np.maximum(near, far)

    def product(self, near: Ints, far: Ints) -> tuple[Ints, Ints, Ints]:
        """Returns the columns of V_near · conj(V_far), and the sign of its imaginary part."""
        place = np.searchsorted(self.pairs, self.key(near, far))
        real = np.where(near == far, near, 2 * self.buses + place)
        return real, real + len(self.pairs) * (near != far), np.sign(far - near)

    def split(self, x: Floats) -> list[Floats]:
        """Returns the parts for v², v, the real and the imaginary products, and the scalars."""
        return np.split(x, np.cumsum([self.buses, self.buses, len(self.pairs), len(self.pairs)]))


class Voltages(NamedTuple):
    """Each bus's limits, the penalty on passing them, and how far they can be passed."""

    lowest: Floats
    least: Floats
    most: Floats
    highest: Floats
    # 0 where the limits are hard.
    penalty: Floats


class Scalars(NamedTuple):
    lower: Floats
    upper: Floats
    # As `Variables.cost`.
    cost: Floats


@dataclass(frozen=True, eq=False)
class Lifted:
    columns: Columns
    voltages: Voltages
    scalars: Scalars
    constant_cost: float
    # The problem's rows; one for each of `angles`; and t, p and q for each of `ratings`.
    matrix: csr_array
    right: Floats
    # Rows of the problem's limits.
    angles: Ints
    ratings: Ints

    def split(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns views of the parts for the rows, the angles, and the cones as (ratings, 3)."""
        cones = len(values) - 3 * len(self.ratings)
        rows, angles, rest = np.split(values, [cones - len(self.angles), cones])
        return rows, angles, rest.reshape(-1, 3)


def lift(problem: Problem, spare_cost: float) -> Lifted:
    """Returns it for the dispatches whose voltages pass their caps by at most `spare_cost`."""
    count, variables = int((problem.nodes.role == NodeRole.BUS).sum()), problem.variables
    ends = np.sort(np.column_stack(problem.lines[:2])[problem.lines.live]).astype(np.int64)
    columns = Columns(count, np.unique(ends[ends[:, 0] < ends[:, 1]] @ [count, 1]))
    voltages = _voltages(problem, count, spare_cost)
    first, second, penalty = soft_limits.excesses(problem)
    low, high = _states(problem, count)
    cost = np.zeros((len(variables.lower) + len(low) + len(first), variables.cost.shape[1]))
    cost[: len(variables.lower)] = variables.cost
    rating = problem.limits.bound[first]
    cost[len(cost) - len(first) :, 1] = penalty * 2 * rating / rating_scale(rating)
    scalars = Scalars(
        np.concatenate([variables.lower, low, np.zeros(len(first))]),
        np.concatenate([variables.upper, high, _most_flow(problem, first, voltages)]),
        cost,
    )
    width = columns.first_scalar + len(cost)
    overload = np.full(len(problem.limits.kind), -1)
    overload[first] = overload[second] = np.arange(width - len(first), width)
    angles = _paired_angles(problem)
    ratings = np.flatnonzero(problem.limits.kind < BranchLimit.ANGLE_MIN)
    matrices, rights = zip(
        _rows(problem, columns, width),
        _angle_rows(problem, angles, columns, width),
        _cones(problem, ratings, overload[ratings], voltages, columns, width),
        strict=True,
    )
    constraints = vstack(matrices, format="csr"), np.concatenate(rights)
    return Lifted(columns, voltages, scalars, problem.constant_cost, *constraints, angles, ratings)


def lifted_point(lifted: Lifted, point: Point) -> Floats:
    """Returns a point's x, with no overloads."""
    x, count = np.zeros(lifted.matrix.shape[1]), lifted.columns.buses
    square, voltage, real, imaginary, scalars = lifted.columns.split(x)
    phasor, (i, j) = point.voltage * np.exp(1j * point.angle), lifted.columns.ends
    voltage[:], product = point.voltage[:count], phasor[i] * phasor[j].conj()
    square[:], real[:], imaginary[:] = voltage**2, product.real, product.imag
    own = np.append(point.variables, np.column_stack([point.angle, point.voltage])[count:])
    scalars[: len(own)] = own
    return x


def lifted_multipliers(lifted: Lifted, problem: Problem, point: Point) -> Floats:
    """Returns the multipliers that stand for a point's own: those of its limits' tangents."""
    flow = lifted.split(lifted.right - lifted.matrix @ lifted_point(lifted, point))[2][:, 1:]
    size = np.maximum(np.hypot(*flow.T), 1e-300)

    multipliers, z = np.zeros(len(lifted.right)), point.limit_multiplier
    rows, angles, cones = lifted.split(multipliers)
    near, far = _ends(problem, lifted.angles)
    rows[:] = point.multiplier.ravel()
    angles[:] = z[lifted.angles] / (point.voltage[near] * point.voltage[far])
    kind, _, rating = take(problem.limits, lifted.ratings)
    v = np.where(
        kind >= BranchLimit.FROM_CURRENT, point.voltage[_ends(problem, lifted.ratings)[0]], 1
    )
    cones[:, 0] = z[lifted.ratings] * 2 * np.minimum(size / v, rating) / (v * rating_scale(rating))
    cones[:, 1:] = -flow * (cones[:, 0] / size)[:, None]
    return multipliers


def _voltages(problem: Problem, count: int, spare_cost: float) -> Voltages:
    least, most = problem.nodes.voltage_min[:count], problem.nodes.voltage_max[:count]
    penalty = soft_limits.voltage_penalties(problem)[:count]
    is_soft, room = penalty < np.inf, np.zeros(count)
    room[is_soft] = spare_cost / penalty[is_soft]
    return Voltages(
        np.maximum(least - room, 0),
        least,
        most,
        np.minimum(most + room, np.maximum(most, HIGHEST_VOLTAGE_PU)),
        np.where(is_soft, penalty, 0),
    )


def _states(problem: Problem, count: int) -> tuple[Floats, Floats]:
    """Returns the bounds of the further nodes' angles and voltages, in turn."""
    nodes = take(problem.nodes, slice(count, None))
    lower = np.column_stack([np.nan_to_num(nodes.reference_angle, nan=-np.inf), nodes.voltage_min])
    upper = np.column_stack([np.nan_to_num(nodes.reference_angle, nan=np.inf), nodes.voltage_max])
    return lower.ravel(), upper.ravel()


def _ends(problem: Problem, limits: Ints) -> tuple[Ints, Ints]:
    """Returns the near and the far bus of these limits. An angle's near one is the from bus."""
    kind, branch, _ = take(problem.limits, limits)
    ends, at_to = np.stack(problem.lines[:2]), kind % 2 * (kind < BranchLimit.ANGLE_MIN)
    return ends[at_to, branch], ends[1 - at_to, branch]


def _most_flow(problem: Problem, limits: Ints, voltages: Voltages) -> Floats:
    """Returns more than these limits' branches can carry, as power or as current."""
    highest = np.maximum(np.maximum(*(voltages.highest[end] for end in _ends(problem, limits))), 1)
    return abs(problem.lines.admittance[problem.limits.branch[limits]]).sum(axis=1) * highest**2


def _paired_angles(problem: Problem) -> Ints:
    """Returns the angle limits that hold their branch within half a turn."""
    kind, branch, bound = problem.limits
    on_angle = np.flatnonzero(kind >= BranchLimit.ANGLE_MIN)
    span = np.full((2, len(problem.lines.live)), np.nan)
    span[kind[on_angle] - BranchLimit.ANGLE_MIN, branch[on_angle]] = bound[on_angle]
    return on_angle[(span[1] - span[0] <= np.pi)[branch[on_angle]]]


def sparse(shape: tuple[int, int], *entries: tuple[Ints, Ints, Floats | float]) -> coo_array:
    """Returns the sum of entries, each of rows, columns and values that broadcast together."""
    flat = [[each.ravel() for each in np.broadcast_arrays(*entry)] for entry in entries]
    row, column, value = map(np.concatenate, zip(*flat, strict=True))
    return coo_array((value[value != 0], (row[value != 0], column[value != 0])), shape)


def _of_terms(
    rows: Ints, terms: Terms, columns: Columns, first_state: int
) -> list[tuple[Ints, Ints, Floats | float]]:
    """Returns the entries of terms, whose two rows are `rows`. A constant is left to the caller."""
    near, weight = terms.near, terms.weight
    real, imaginary, sign = columns.product(near, terms.far)
    is_bus, state = near < columns.buses, first_state + 2 * (near - columns.buses)
    is_lifted = np.ones((len(near), len(Basis)), bool)
    is_lifted[:, : Basis.PRODUCT], is_lifted[:, Basis.PRODUCT] = is_bus[:, None], False
    is_lifted[:, Basis.ANGLE], is_lifted[:, Basis.QUOTIENT] = ~is_bus, near == terms.far
    if (weight.any(axis=1) & ~is_lifted).any():
        raise ValueError("a row holds a function that is not linear in the products of voltages")
    return [
        (rows, column[:, None], weight[:, :, basis] * factor)
        for basis, column, factor in (
            (Basis.SQUARE, near, 1),
            (Basis.COSINE, real, 1),
            (Basis.SINE, imaginary, sign[:, None]),
            (Basis.ANGLE, state, 1),
            (Basis.VOLTAGE, np.where(is_bus, columns.buses + near, state + 1), 1),
        )
    ]


def _rows(problem: Problem, columns: Columns, width: int) -> tuple[coo_array, Floats]:
    nodes, variables, lines = problem.nodes, problem.variables, problem.lines
    live, both = np.flatnonzero(lines.live), np.arange(2)
    whole = np.tile(np.eye(2), (len(live), 1, 1))
    arcs = [
        flow_terms(lines, near[live], live, np.full(len(live), end), whole)
        for end, near in enumerate((lines.from_node, lines.to_node))
    ]
    terms, bus = joined_terms([*arcs, problem.terms]), np.arange(columns.buses)[:, None]
    rows = 2 * terms.node[:, None] + both
    own = columns.first_scalar + np.arange(len(variables.node))
    matrix = sparse(
        (nodes.demand.size, width),
        *_of_terms(rows, terms, columns, columns.first_scalar + len(own)),
        (2 * bus + both, bus, nodes.shunt[: columns.buses]),
        (2 * variables.node[:, :, None] + both, own[:, None, None], -variables.weight),
    )
    right = -nodes.demand.ravel()
    np.subtract.at(right, rows, terms.weight[:, :, Basis.QUOTIENT])
    return matrix, right


def _angle_rows(
    problem: Problem, angles: Ints, columns: Columns, width: int
) -> tuple[coo_array, Floats]:
    """Returns ± v_from · v_to · sin(θ_from − θ_to − bound) ≤ 0."""
    (kind, _, bound), row = take(problem.limits, angles), np.arange(len(angles))
    real, imaginary, sign = columns.product(*_ends(problem, angles))
    side: Floats = np.where(kind == BranchLimit.ANGLE_MAX, 1.0, -1.0)
    cosine, sine = side * np.cos(bound), side * np.sin(bound)
    matrix = sparse((len(row), width), (row, imaginary, cosine * sign), (row, real, -sine))
    return matrix, np.zeros(len(row))


def _cones(
    problem: Problem,
    ratings: Ints,
    overload: Ints,
    voltages: Voltages,
    columns: Columns,
    width: int,
) -> tuple[coo_array, Floats]:
    """Returns |flow| ≤ rating + overload. For a current, each of the two is times a voltage."""
    (kind, branch, rating), t = take(problem.limits, ratings), 3 * np.arange(len(ratings))
    is_current = kind >= BranchLimit.FROM_CURRENT
    is_active = kind // 2 == BranchLimit.FROM_ACTIVE // 2
    weight = -np.eye(2) * np.column_stack([np.ones(len(t)), ~is_active])[:, :, None]
    flows = flow_terms(problem.lines, t, branch, kind % 2, weight)
    matrix = sparse(
        (3 * len(t), width),
        *_of_terms(t[:, None] + np.arange(1, 3), flows, columns, 0),
        (t, columns.buses + flows.near, -rating * is_current),
        (t, overload, np.where(is_current, -voltages.highest[flows.near], -1.0) * (overload >= 0)),
    )
    return matrix, np.outer(rating * ~is_current, [1.0, 0.0, 0.0]).ravel()

"""The semidefinite relaxation of the lifted problem, solved by Clarabel.

W is held positive semidefinite on the maximal cliques of a minimum-degree elimination. Nothing here
is trusted: it only supplies multipliers for the proof, and a start for another solve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.sparse import coo_array, csc_array, csr_array, diags_array, vstack

from aropf.compute.arrays import Floats, Ints
from aropf.compute.orderings.elimination import minimum_degree
from aropf.solver.bound import conic
from aropf.solver.bound.conic import NOT_NEGATIVE, SECOND_ORDER, SEMIDEFINITE, ZERO, Cone
from aropf.solver.bound.lifted import Columns, Lifted, Scalars, sparse
from aropf.solver.bound.proof import Multipliers
from aropf.solver.layers.log import SolveLog
from aropf.solver.model import residuals
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.start import angles_across

# A larger clique is left out, which weakens the bound: time grows with the sixth power of its size.
MOST_BUSES = 20


class Relaxed(NamedTuple):
    multipliers: Multipliers
    # As the lifted problem has it.
    x: Floats


class _Part(NamedTuple):
    """Constraints: right − matrix · x lies in the cones."""

    matrix: coo_array | csr_array
    right: Floats
    cones: list[Cone]


def relaxed(
    lifted: Lifted, near: Floats, price_scale: float, log: SolveLog, progress: Callable[[int], None]
) -> Relaxed | None:
    """Returns the last iterate, or None if time ran out. Raises `HostLost`.

    Costs that are not convex quadratics are fitted at the x that is `near`.
    """
    cliques, (rows, width) = _cliques(lifted.columns), lifted.matrix.shape
    products, is_soft = _Products(lifted.columns, cliques, width), lifted.voltages.penalty > 0
    excess = products.width + np.arange(is_soft.sum())
    total, scalars = products.width + len(excess), slice(lifted.columns.first_scalar, width)
    parts = [
        _own(lifted, total),
        *_of_voltages(lifted, excess, total),
        *_bounds(scalars.start, *lifted.scalars[:2], total),
    ]
    of_diagonal = slice(rows, sum(len(part.right) for part in parts))
    parts += [products.semidefinite(clique, total) for clique in cliques]
    matrix = vstack([part.matrix for part in parts], format="csc")

    linear, curvature = np.zeros(total), np.zeros(total)
    linear[scalars], curvature[scalars] = _convex_costs(lifted.scalars, near[scalars])
    linear[excess] = lifted.voltages.penalty[is_soft]
    used = np.flatnonzero(np.diff(matrix.indptr))
    problem = conic.ConicProblem(
        csc_array(diags_array(curvature[used] / price_scale)),
        linear[used] / price_scale,
        matrix[:, used],
        np.concatenate([part.right for part in parts]),
        [cone for part in parts for cone in part.cones],
    )
    if (found := conic.last_iterate(problem, log, progress)) is None:
        return None
    x, z = np.zeros(total), price_scale * found.multipliers
    x[used], diagonal = found.x, matrix[of_diagonal, : lifted.columns.buses].T @ z[of_diagonal]
    return Relaxed(Multipliers(z[:rows], diagonal), x[:width])


def start_of(found: Relaxed, lifted: Lifted, problem: Problem) -> Point:
    """Returns the point of the problem that is most like the relaxation's answer."""
    x, count = np.nan_to_num(found.x), lifted.columns.buses
    nodes, variables = problem.nodes, problem.variables
    square, _, _, _, scalars = lifted.columns.split(x)
    values, states = np.split(
        scalars, np.cumsum([len(variables.lower), 2 * len(nodes.host[count:])])
    )[:2]
    real, imaginary, sign = lifted.columns.product(
        *(end[problem.lines.live] for end in problem.lines[:2])
    )
    angle = angles_across(problem, np.arctan2(sign * x[imaginary], x[real]))
    angle[count:] = states[::2]
    voltage = np.append(np.sqrt(abs(square)), states[1::2])
    by_voltage = np.zeros(len(voltage))
    by_voltage[:count] = 2 * found.multipliers.diagonal * voltage[:count]
    rows, angles, cones = lifted.split(found.multipliers.constraints)
    by_limit = np.zeros(len(problem.limits.kind))
    by_limit[lifted.angles], by_limit[lifted.ratings] = angles, cones[:, 0]
    start = Point(
        np.where(np.isnan(nodes.reference_angle), angle, nodes.reference_angle),
        np.clip(voltage, nodes.voltage_min, nodes.voltage_max),
        np.clip(values, variables.lower, variables.upper),
        rows.reshape(-1, 2).copy(),
        by_voltage,
        np.zeros(len(values)),
        by_limit,
    )
    start.variable_multiplier[:] = residuals.worth(problem, start)
    return start


def _cliques(columns: Columns) -> list[Ints]:
    """Returns the maximal cliques that are small enough, and each branch that is in none."""
    kept = [clique for clique in _maximal_cliques(columns) if len(clique) <= MOST_BUSES]
    alone = np.setdiff1d(columns.pairs, _pairs(kept, columns.buses))
    return [*kept, *np.column_stack(np.divmod(alone, columns.buses))]


def _pairs(cliques: list[Ints], count: int) -> Ints:
    """Returns the pairs within the cliques, as `Columns` has them."""
    keys = [np.add.outer(each * count, each)[np.triu_indices(len(each), 1)] for each in cliques]
    return np.concatenate([np.zeros(0, int), *keys])


def _maximal_cliques(columns: Columns) -> list[Ints]:
    """Returns the buses of each, rising. A bus with no branch is in none."""
    i, j = columns.ends
    graph = csr_array(
        (np.ones(2 * len(i)), (np.append(i, j), np.append(j, i))), (columns.buses,) * 2
    )
    arrays = graph.indptr, graph.indices, np.zeros(columns.buses)
    order, start, later = minimum_degree(*(each.astype(np.int64) for each in arrays))
    place, size = np.argsort(order), np.diff(start)
    is_maximal = size > 0
    for column in np.flatnonzero(size):
        parent = place[later[start[column] : start[column + 1]]].min()
        is_maximal[parent] &= size[column] != size[parent] + 1
    return [
        np.sort(np.append(later[start[column] : start[column + 1]], order[column]))
        for column in np.flatnonzero(is_maximal)
    ]


class _Products:
    """The columns of W within the cliques. Those of pairs that no branch joins are new."""

    def __init__(self, columns: Columns, cliques: list[Ints], first_new: int) -> None:
        self._columns, self._first_new = columns, first_new
        self._fill = np.setdiff1d(_pairs(cliques, columns.buses), columns.pairs)
        self.width = first_new + 2 * len(self._fill)

    def semidefinite(self, clique: Ints, width: int) -> _Part:
        """Returns that [[Re W, −Im W], [Im W, Re W]] is so. For two buses, it is a cone."""
        size = len(clique)
        if size == 2:
            real, imaginary, _ = self._columns.product(clique[:1], clique[1:])
            column = np.concatenate([clique, clique, real, imaginary])
            entries = np.array([0, 0, 1, 1, 2, 3]), column, -np.array([1, 1, 1, -1, 2, 2.0])
            return _Part(sparse((4, width), entries), np.zeros(4), [Cone(SECOND_ORDER, 4)])
        # Clarabel takes the upper triangle by columns, with √2 on what is off the diagonal.
        column, row = np.tril_indices(2 * size)
        near, far = clique[row % size], clique[column % size]
        real, imaginary, sign = self._columns.product(near, far)
        key = self._columns.key(near, far)
        place = np.searchsorted(self._fill, key)
        is_fill = np.append(self._fill, -1)[place] == key
        is_imaginary = (row < size) & (column >= size)
        index = np.where(is_imaginary, imaginary, real)
        index = np.where(is_fill, self._first_new + 2 * place + is_imaginary, index)
        weight = np.where(is_imaginary, sign, -1) * np.where(row == column, 1, np.sqrt(2))
        matrix = sparse((len(row), width), (np.arange(len(row)), index, weight))
        return _Part(matrix, np.zeros(len(row)), [Cone(SEMIDEFINITE, 2 * size)])


def _own(lifted: Lifted, width: int) -> _Part:
    rows, angles, ratings = map(len, lifted.split(lifted.right))
    matrix = lifted.matrix.copy()
    matrix.resize(len(lifted.right), width)
    cones = [Cone(ZERO, rows), Cone(NOT_NEGATIVE, angles), *[Cone(SECOND_ORDER, 3)] * ratings]
    return _Part(matrix, lifted.right, cones)


def _bounds(first: int, lower: Floats, upper: Floats, width: int) -> list[_Part]:
    """Returns the finite bounds of the columns from `first` on."""
    parts, is_fixed = [], lower == upper
    for own, side, bound, cone in (
        (is_fixed, 1.0, upper, ZERO),
        (~is_fixed & (upper < np.inf), 1.0, upper, NOT_NEGATIVE),
        (~is_fixed & (lower > -np.inf), -1.0, lower, NOT_NEGATIVE),
    ):
        column = first + np.flatnonzero(own)
        matrix = sparse((len(column), width), (np.arange(len(column)), column, side))
        parts.append(_Part(matrix, side * bound[own], [Cone(cone, len(column))]))
    return parts


def _of_voltages(lifted: Lifted, excess: Ints, width: int) -> list[_Part]:
    """Returns the limits on v², and the hull that ties v to it wherever a row holds v."""
    v, count = lifted.voltages, lifted.columns.buses
    soft = np.flatnonzero(v.penalty)
    tied = np.unique(coo_array(lifted.matrix[:, count : 2 * count]).coords[1])
    low, high, cone = v.lowest[tied], v.highest[tied], 3 * np.arange(len(tied))

    def at_most(right: Floats, *entries: tuple[Ints, Floats | float]) -> _Part:
        matrix = sparse((len(right), width), *((np.arange(len(right)), *each) for each in entries))
        return _Part(matrix, right, [Cone(NOT_NEGATIVE, len(right))])

    below_root = (cone, tied, -1.0), (cone + 1, tied, -1.0), (cone + 2, count + tied, -2.0)
    return [
        *_bounds(0, v.lowest**2, v.highest**2, width),
        # The excess of a capped voltage is at least 0, a secant above, and a tangent below.
        at_most(np.zeros(len(soft)), (excess, -1.0)),
        at_most(v.most[soft] ** 2, (soft, 1.0), (excess, -(v.most + v.highest)[soft])),
        at_most(-(v.least[soft] ** 2), (soft, -1.0), (excess, -2 * v.least[soft])),
        at_most(-low * high, (tied, 1.0), (count + tied, -(low + high))),
        _Part(
            sparse((3 * len(tied), width), *below_root),
            np.tile([1.0, -1.0, 0.0], len(tied)),
            [Cone(SECOND_ORDER, 3)] * len(tied),
        ),
    ]


def _convex_costs(scalars: Scalars, near: Floats) -> tuple[Floats, Floats]:
    """Returns the linear and the quadratic coefficient of a convex cost like each one's own."""
    slope, curvature = (polyval(near, polyder(scalars.cost.T, n), tensor=False) for n in (1, 2))
    curvature = np.maximum(curvature, 0)
    return slope - curvature * near, curvature

"""The proof: any multipliers give a true lower bound, however they were found.

With multipliers z of the lifted constraints, each in its dual cone, no dispatch costs less than the
least value of the Lagrangian. For any diagonal D, that is at least

    Σ min (cost(y) + slope · y)  +  Σ min (penalty(v) + slope · v − D · v²)  −  z · right

as long as A + D is positive semidefinite, where V*·A·V is the Lagrangian's part in the products of
voltages. Each minimum is over one variable's range, and a factorization shows the rest. With no
costs, a value above 0 proves that there is no dispatch at all.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.linalg import splu

from aropf.compute.arrays import Complexes, Floats
from aropf.solver.bound.lifted import Lifted, Scalars, Voltages
from aropf.solver.model.problem import P_ROW, Point, Problem

# Is allowed for the rounding of each sum and factorization, as a share of the sizes that enter it.
ROUNDING = 1e-12
# The least shift is found to within this share of itself.
SHIFT_PRECISION = 0.01
# Bounds are passed from row to row this many times: through copies and zones to a requirement.
PROPAGATIONS = 4


class Multipliers(NamedTuple):
    # Of the lifted constraints.
    constraints: Floats
    # D, before any shift.
    diagonal: Floats


def lower_bound(lifted: Lifted, given: Multipliers, with_costs: bool = True) -> float:
    """Returns a cost per hour that no dispatch is below, or −∞ if these multipliers show none."""
    if not all(np.isfinite(each).all() for each in given):
        return -np.inf
    scalars = _with_implied_bounds(lifted)._replace(cost=lifted.scalars.cost * with_costs)
    voltages = lifted.voltages._replace(penalty=lifted.voltages.penalty * with_costs)
    z = _admissible(lifted, scalars, given.constraints)
    slopes, sizes = lifted.matrix.T @ z, abs(lifted.matrix).T @ abs(z)
    _, by_voltage, _, _, by_scalar = lifted.columns.split(slopes)
    # A sum of the sizes in a row covers that row of any error in the matrix.
    margin = ROUNDING * (abs(_hermitian(lifted, sizes)).sum(axis=1) + abs(given.diagonal))
    matrix = _hermitian(lifted, slopes) + diags_array(given.diagonal)
    diagonal = given.diagonal + margin + _least_shift(csc_array(matrix), margin)
    parts = np.concatenate(
        [
            _least_over_scalars(scalars, by_scalar),
            _least_over_voltages(voltages, by_voltage, diagonal),
            -z * lifted.right,
            [lifted.constant_cost * with_costs],
        ]
    )
    return float(
        np.nan_to_num(parts.sum() - ROUNDING * abs(parts).sum(), nan=-np.inf, neginf=-np.inf)
    )


def stationary_at(lifted: Lifted, constraints: Floats, phasors: Complexes) -> Multipliers:
    """Returns the multipliers with the diagonal that makes these voltages stationary."""
    pull = _hermitian(lifted, lifted.matrix.T @ constraints) @ phasors
    return Multipliers(constraints, -(pull / phasors).real)


def at_one_price(lifted: Lifted, point: Point) -> Multipliers:
    """Returns those of a grid without losses or limits, at the point's median price."""
    count, constraints = lifted.columns.buses, np.zeros(len(lifted.right))
    constraints[P_ROW : 2 * count : 2] = np.median(point.multiplier[:count, P_ROW]).clip(0)
    return Multipliers(constraints, np.zeros(count))


def least_cost(problem: Problem) -> float:
    """Returns the bound that needs no multipliers: each variable at its cheapest."""
    variables = problem.variables
    least = _least_of_polynomials(variables.cost, variables.lower, variables.upper)
    return float(least.sum()) + problem.constant_cost


def _hermitian(lifted: Lifted, slopes: Floats) -> csc_array:
    """Returns A, for which V*·A·V is `slopes` · x over the squares and the products."""
    square, _, real, imaginary, _ = lifted.columns.split(slopes)
    upper = coo_array(((real + 1j * imaginary) / 2, lifted.columns.ends), (len(square),) * 2)
    return csc_array(upper + upper.conj().T + diags_array(square))


def _admissible(lifted: Lifted, scalars: Scalars, given: Floats) -> Floats:
    """Returns the nearest multipliers in the dual cones, at which no scalar runs off for ever."""
    rows, angles, cones = lifted.split(z := given.copy())
    angles[:] = np.maximum(angles, 0)
    cones[:, 0] = np.maximum(cones[:, 0], np.hypot(cones[:, 1], cones[:, 2]) * (1 + ROUNDING))
    held = csc_array(lifted.matrix[: len(rows), lifted.columns.first_scalar :])
    is_alone = (np.diff(held.indptr) == 1) & ~scalars.cost[:, 2:].any(axis=1)
    for side, end in ((1, scalars.upper), (-1, scalars.lower)):
        own = np.flatnonzero(is_alone & np.isinf(end))
        row, weight = held.indices[held.indptr[own]], held.data[held.indptr[own]]
        # The multiplier at which its slope is 0, and a little to the safe side of that.
        level, is_floor = -scalars.cost[own, 1] / weight, side * weight > 0
        level += np.where(is_floor, ROUNDING, -ROUNDING) * abs(level) * (abs(weight) != 1)
        np.maximum.at(rows, row[is_floor], level[is_floor])
        np.minimum.at(rows, row[~is_floor], level[~is_floor])
    return z


def _with_implied_bounds(lifted: Lifted) -> Scalars:
    """Returns the scalars with finite bounds, where they have none and a row implies one."""
    columns, scalars, v = lifted.columns, lifted.scalars, lifted.voltages
    if np.isfinite([scalars.lower, scalars.upper]).all():
        return scalars
    reach = np.tile(np.multiply(*(v.highest[end] for end in columns.ends)), 2)
    lower = np.concatenate([v.lowest**2, v.lowest, -reach, scalars.lower])
    upper = np.concatenate([v.highest**2, v.highest, reach, scalars.upper])
    right = lifted.split(lifted.right)[0]
    entries = coo_array(lifted.matrix[: len(right)])
    entries.eliminate_zeros()
    (row, column), weight = entries.coords, entries.data

    def others(terms: Floats, infinity: float) -> Floats:
        """Returns for each entry the sum of the rest of its row, with room for rounding."""
        is_open, finite = np.isinf(terms), np.where(np.isinf(terms), 0, terms)
        room = np.sign(infinity) * ROUNDING * np.bincount(row, abs(finite))[row]
        total = np.bincount(row, finite)[row] - finite + room
        return np.where(np.bincount(row, is_open)[row] > is_open, infinity, total)

    for _ in range(PROPAGATIONS):
        least, most = np.sort([weight * lower[column], weight * upper[column]], axis=0)
        rests = np.array([others(most, np.inf), others(least, -np.inf)])
        low, high = np.sort((right[row] - rests) / weight, axis=0)
        np.maximum.at(lower, column, np.where(np.isinf(lower[column]), low, -np.inf))
        np.minimum.at(upper, column, np.where(np.isinf(upper[column]), high, np.inf))
    return Scalars(lower[columns.first_scalar :], upper[columns.first_scalar :], scalars.cost)


def _least_over_scalars(scalars: Scalars, slope: Floats) -> Floats:
    cost = scalars.cost.copy()
    cost[:, 1] += slope
    return _least_of_polynomials(cost, scalars.lower, scalars.upper)


def _least_of_polynomials(cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """Returns each row's least value on its range, which lies at an end or where it is level."""
    level = np.zeros((cost.shape[1] - 2, len(cost)))
    np.divide(cost[:, 1], -2 * cost[:, 2], out=level[0], where=cost[:, 2] != 0)
    for row in np.flatnonzero(cost[:, 3:].any(axis=1)):
        roots = polyroots(polyder(cost[row])).real
        level[: len(roots), row] = roots
    places = np.vstack([lower, upper, np.clip(level, lower, upper)])
    places = np.where(np.isinf(places), places[2], places)
    least = polyval(places, cost.T, tensor=False).min(axis=0)
    degree = cost.shape[1] - 1 - np.argmax(cost[:, ::-1] != 0, axis=1)
    leading = cost[np.arange(len(cost)), degree] * (degree > 0)
    falls = (np.isinf(upper) & (leading < 0)) | (np.isinf(lower) & (leading * (-1) ** degree < 0))
    return np.where(falls, -np.inf, least)


def _least_over_voltages(v: Voltages, slope: Floats, diagonal: Floats) -> Floats:
    """Returns the least of each bus's three pieces: below, within and above its limits."""
    pieces = (
        (v.penalty * v.least, -v.penalty, v.lowest, v.least),
        (0 * slope, 0.0, v.least, v.most),
        (-v.penalty * v.most, v.penalty, v.most, v.highest),
    )
    values = [
        _least_of_polynomials(np.column_stack([constant, slope + rise, -diagonal]), low, high)
        for constant, rise, low, high in pieces
    ]
    return np.min(values, axis=0)


def _least_shift(matrix: csc_array, margin: Floats) -> float:
    """Returns about the least that makes it positive definite, when added to its diagonal."""
    # Beyond this it is diagonally dominant.
    enough = 2 * float(abs(matrix).sum(axis=1).max())
    lacking = max(float(margin.mean()), ROUNDING**2 * enough)
    if not 0 < enough < np.inf:
        return enough
    while enough > lacking * (1 + SHIFT_PRECISION):
        shift = np.sqrt(lacking) * np.sqrt(enough)
        lacking, enough = (lacking, shift) if _is_definite(matrix, shift) else (shift, enough)
    return enough


def _is_definite(matrix: csc_array, shift: float) -> bool:
    """Whether Cholesky's factorization succeeds: each pivot is on the diagonal, and positive."""
    shifted = csc_array(matrix + diags_array(np.full(matrix.shape[0], shift)))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal().real > 0).all()

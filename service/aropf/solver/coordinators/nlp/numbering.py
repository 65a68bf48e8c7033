"""Where a `Problem`'s values stand in a nonlinear program's vectors and sparse matrices.

variables   angles, voltages, the others, then the excesses of the soft limits
rows        P and Q of each node in turn, branch limits, soft voltage limits, then a horizon's links
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.solver.model import soft_limits
from aropf.solver.model.problem import BranchLimit, Problem


class Entries(NamedTuple):
    """Terms of a sparse matrix. Those in one place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def join(cls, blocks: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> "Entries":
        """Returns the nonzero entries of blocks of rows, columns and values that broadcast."""
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns, values = map(_flatten, parts)
        return cls(rows[values != 0], columns[values != 0], values[values != 0])

    def times(self, x: Floats, row_count: int) -> Floats:
        return sums(self.rows, self.values * x[self.columns], row_count)


class Pattern:
    """A sparse pattern, found once and filled many times. Terms in a negative row are dropped."""

    def __init__(self, blocks: Iterable[tuple[Ints, Ints]], *, symmetric: bool = False) -> None:
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns = (_flatten(part).astype(np.int64) for part in parts)
        if symmetric:
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        places, self._place = np.unique(rows << 32 | columns, return_inverse=True)
        self._dropped = np.count_nonzero(places < 0)
        self.rows, self.columns = np.divmod(places[self._dropped :], 1 << 32)

    def fill(self, blocks: Iterable[Floats]) -> Floats:
        """Returns the matrix's values, from terms in the order and shape of its blocks."""
        return sums(self._place, _flatten(blocks), 0)[self._dropped :]


def _flatten(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])


class Iterate(NamedTuple):
    """A primal and dual point in a program's order, its multipliers over the price scale."""

    x: Floats
    row_multiplier: Floats
    # Positive at an upper bound and negative at a lower one.
    bound_multiplier: Floats


class Numbering:
    """The indices and bounds of the variables, and the part of the rows that is linear."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        nodes = problem.nodes
        count, limit_count = len(nodes.host), len(problem.limits.kind)

        self._elastic = soft_limits.soft_voltages(problem)
        floors = np.flatnonzero(self._elastic & (nodes.voltage_min > 0))
        ceilings = np.flatnonzero(self._elastic & np.isfinite(nodes.voltage_max))
        self.soft_node = np.concatenate([floors, ceilings])
        self.soft_sign = np.repeat([-1.0, 1.0], [len(floors), len(ceilings)])
        self._soft_bound = np.concatenate([-nodes.voltage_min[floors], nodes.voltage_max[ceilings]])
        first, second, limit_penalty = soft_limits.excesses(problem)
        voltage_penalty = soft_limits.voltage_penalties(problem)[self.soft_node]
        self.penalty = np.concatenate([limit_penalty, voltage_penalty])

        sizes = count, count, len(problem.variables.lower), len(self.penalty)
        self.angle, self.voltage, self.variable, self.excess = _consecutive(*sizes)
        link_count = len(problem.links.first) if problem.links else 0
        row_counts = 2 * count, limit_count, len(self.soft_node), link_count
        balance, self.limit_row, self.soft_row, self.link_row = _consecutive(*row_counts)
        self.balance_row = balance.reshape(count, 2)
        self.inequality_row = np.concatenate([self.limit_row, self.soft_row])
        # The rows that an excess relaxes, each with the place of that excess.
        shared = np.flatnonzero(first != second)
        relaxed = self.limit_row[first], self.soft_row, self.limit_row[second[shared]]
        self.relaxed_row = np.concatenate(relaxed)
        self.relaxed_by = np.append(np.arange(len(self.penalty)), shared)
        self.row_count = sum(row_counts)
        self.lower, self.upper = self._bounds()
        self.linear, self.constant = self._linear_part()

    def movable_balances(self) -> Flags:
        """Returns (nodes, 2): whether a free variable enters the row. Others are singular."""
        nodes, lines = self._problem.nodes, self._problem.lines
        free = self.lower < self.upper
        movable = np.zeros(self.row_count, dtype=bool)
        movable[self.linear.rows[free[self.linear.columns]]] = True
        for end in (lines.from_node, lines.to_node):
            movable[self.balance_row[end[lines.live]]] = True
        terms = self._problem.terms
        movable[self.balance_row[terms.node][terms.weight.any(axis=2)]] = True
        return movable[self.balance_row] | (nodes.shunt != 0) & free[self.voltage, None]

    def _bounds(self) -> tuple[Floats, Floats]:
        nodes, variables = self._problem.nodes, self._problem.variables
        free_angle = np.isnan(nodes.reference_angle)
        lower = (
            np.where(free_angle, -np.inf, nodes.reference_angle),
            np.where(self._elastic, soft_limits.FLOOR_SHARE, 1.0) * nodes.voltage_min,
            variables.lower,
            np.zeros(len(self.excess)),
        )
        upper = (
            np.where(free_angle, np.inf, nodes.reference_angle),
            np.where(self._elastic, np.inf, nodes.voltage_max),
            variables.upper,
            np.full(len(self.excess), np.inf),
        )
        return np.concatenate(lower), np.concatenate(upper)

    def _linear_part(self) -> tuple[Entries, Floats]:
        nodes, lines = self._problem.nodes, self._problem.lines
        limits, variables = self._problem.limits, self._problem.variables
        sign = 1.0 * (limits.kind == BranchLimit.ANGLE_MAX) - (limits.kind == BranchLimit.ANGLE_MIN)
        injection = variables.weight * (variables.node >= 0)[:, :, None]
        link, variable, weight = (
            links.entries() if (links := self._problem.links) else np.zeros((3, 0), int)
        )
        linear = Entries.join([
            (self.balance_row[variables.node], self.variable[:, None, None], -injection),
            (self.limit_row, self.angle[lines.from_node[limits.branch]], sign),
            (self.limit_row, self.angle[lines.to_node[limits.branch]], -sign),
            (self.soft_row, self.voltage[self.soft_node], self.soft_sign),
            (self.relaxed_row, self.excess[self.relaxed_by], -1.0),
            (self.link_row[link], self.variable[variable], weight),
        ])  # fmt: skip
        constant = (
            nodes.demand.ravel(),
            -sign * limits.bound,
            -self._soft_bound,
            0.0 * self.link_row,
        )
        return linear, np.concatenate(constant)


def _consecutive(*sizes: int) -> list[np.ndarray]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))

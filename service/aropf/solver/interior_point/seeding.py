"""The first slacks and multipliers of the inequalities."""

import numpy as np

from aropf.network.arrays import Floats, Ints
from aropf.solver.interior_point.kernels.arrays import Work
from aropf.solver.interior_point.layout import Layout

# A warm start's slacks are at least this share of its violation, kept within the range.
FLOOR_SHARE, FLOOR_RANGE = 0.1, (1e-3, 0.1)


def seed_cold(layout: Layout, work: Work) -> None:
    """Given h at the start, puts every pair well inside, with s · z = 1."""
    pairs = work.pairs
    pairs.h[_excess_rows(layout)] = 0.0
    np.maximum(-pairs.h, 1.0, out=pairs.s)
    np.divide(1.0, pairs.s, out=pairs.z)
    _seed_excesses(layout, work, 1.0)


def seed_warm(layout: Layout, work: Work, multipliers: Floats) -> None:
    """Keeps the old multipliers, and backs off from the limits by about the size of the change."""
    pairs = work.pairs
    floor = float(np.clip(FLOOR_SHARE * work.state["violation"][0], *FLOOR_RANGE))
    pairs.h[_excess_rows(layout)] = 0.0
    np.maximum(-pairs.h, floor, out=pairs.s)
    np.maximum(multipliers, floor**2 / pairs.s, out=pairs.z)
    _seed_excesses(layout, work, floor**2)


def _excess_rows(layout: Layout) -> Ints:
    return layout.row[len(layout.bound_sign) + len(layout.problem.limits.kind) :]


def _seed_excesses(layout: Layout, work: Work, mu: float) -> None:
    """An excess's multiplier and that of its inequality must always add up to the penalty."""
    pairs, rows = work.pairs, _excess_rows(layout)
    eased, penalty = layout.inequalities.subject[rows], layout.inequalities.level[rows]
    pairs.z[eased] = np.minimum(pairs.z[eased], penalty / 2)
    pairs.z[rows] = penalty - pairs.z[eased]
    pairs.s[rows] = np.maximum(pairs.h[eased], 0.0) + mu / pairs.z[rows]

"""The arrays that one solve writes."""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.compute.cores import even_shares
from aropf.compute.teams import new_team
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    STATE,
    TALLY,
    Grid,
    Pairs,
    Pattern,
    System,
    Work,
)
from aropf.solver.coordinators.interior_point.placement import Layout

CACHE_LINE_DOUBLES = 8
VECTORS = "x", "residual", "curvature", "right_side", "work", "step"


def allocate(layout: Layout, grid: Grid, threads: int, seconds: Floats) -> Work:
    pattern = layout.plan.pattern
    slots, parts = len(layout.plan.slot_node), len(pattern.shared_start)
    sizes = dict.fromkeys(VECTORS, len(grid.free)) | {
        "phasor": 2 * slots,
        "diagonal": 16 * slots,
        "link": 16 * len(pattern.link_row),
        "factor": 16 * len(pattern.row),
        "transform": 16 * slots,
        "inverse_pivot": 4 * slots,
    }
    return Work(
        pattern,
        grid,
        layout.inequalities,
        allocate_pairs(layout),
        System(**_aligned(sizes), position=np.empty(slots, np.uint32)),
        new_team(_preferences(pattern, threads), seconds),
        tally=np.zeros(parts, TALLY),
        state=np.zeros(1, STATE),
    )


def allocate_pairs(layout: Layout) -> Pairs:
    rows = len(layout.row)
    return Pairs(**_aligned(dict.fromkeys(Pairs._fields, rows) | {"gradient": 4 * rows}))


def _aligned(sizes: dict[str, int]) -> dict[str, Floats]:
    """Arrays cut from one allocation, each on a cache line so that no load straddles two."""
    memory = np.empty(sum(sizes.values()) + CACHE_LINE_DOUBLES * (len(sizes) + 1))
    offset = -(memory.ctypes.data // 8) % CACHE_LINE_DOUBLES
    arrays: dict[str, Floats] = {}
    for name, size in sizes.items():
        arrays[name] = memory[offset : offset + size]
        offset += size + -size % CACHE_LINE_DOUBLES
    return arrays


def _preferences(pattern: Pattern, threads: int) -> Ints:
    """Deals the parts to the threads by their work. Each then helps with the others' smallest."""
    work = np.diff(pattern.column_start[pattern.part_start]) + 4 * np.diff(pattern.part_start)
    # Most of the border's work is the leader's, between tasks.
    work[-1] = 0
    hands, smallest_first = even_shares(work.tolist(), threads), np.argsort(work).tolist()
    return np.array([list(dict.fromkeys(hand + smallest_first)) for hand in hands])

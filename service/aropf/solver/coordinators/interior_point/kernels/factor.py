"""Block LDLᵀ of the Newton matrix, and solves with it.

There is no pivoting between blocks. A pivot block A is never inverted, since its entries span 25
orders of magnitude: it is diagonalised by congruence, Tᵀ·A·T = D, and each block B below it is
kept as W = B·T.
"""

from aropf.compute.arrays import Floats, Ints
from aropf.compute.jit import entry, inlined, kernel
from aropf.compute.lanes import Lanes, lane, lanes, larger, load, magnitude, store
from aropf.solver.coordinators.interior_point.kernels.arrays import Pattern, System
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    add_block,
    add_lanes,
    diagonal_block,
    largest_lane,
    less_times,
    load_block,
    outer,
    product,
    store_block,
    subtract_product,
    times,
    transposed,
    unit,
    zeros,
)

# A diagonal entry may be the pivot if it is at least this share of the block's largest entry.
PIVOT_THRESHOLD = 0.5


@kernel
def factor_part(pattern: Pattern, system: System, part: int) -> float:
    """Layer 1: eliminates a region's interior into its copy of the border matrix.

    Returns the count of negative pivots, or NaN if a pivot is zero.
    """
    negatives = 0.0
    for slot in range(pattern.part_start[part], pattern.part_start[part + 1]):
        _load_column(pattern, system, slot)
        if part < len(pattern.shared_start) - 1:
            _update_column(pattern, system, slot)
        if slot < pattern.shared_start[part]:
            negatives += _pivot_column(pattern, system, slot)
    return negatives


@kernel
def factor_border(pattern: Pattern, system: System) -> float:
    """Layer 2: sums the regions' copies into the Schur complement, and factors that."""
    for k in range(len(pattern.copy)):
        add_block(system.factor, pattern.copy_owner[k], load_block(system.factor, pattern.copy[k]))
    negatives = 0.0
    for slot in range(pattern.part_start[-2], pattern.part_start[-1]):
        _update_column(pattern, system, slot)
        negatives += _pivot_column(pattern, system, slot)
    return negatives


@inlined
def _load_column(pattern: Pattern, system: System, slot: int) -> None:
    first = pattern.column_start[slot]
    store_block(system.factor, first, load_block(system.diagonal, slot))
    for block in range(first + 1, pattern.column_start[slot + 1]):
        store_block(system.factor, block, (zeros(), zeros(), zeros(), zeros()))
    for link in range(pattern.link_start[slot], pattern.link_start[slot + 1]):
        add_block(system.factor, pattern.link_block[link], load_block(system.link, link))


@inlined
def _update_column(pattern: Pattern, system: System, slot: int) -> None:
    """Subtracts W·D⁻¹·Wᵀ of each earlier column that has a block in this row."""
    factor, position, row = system.factor, system.position, pattern.row
    for block in range(pattern.column_start[slot], pattern.column_start[slot + 1]):
        position[row[block]] = block
    for source in range(pattern.source_start[slot], pattern.source_start[slot + 1]):
        first, column = pattern.source_block[source], pattern.source_column[source]
        a, b, c, d = transposed(load_block(factor, first))
        scale = load(system.inverse_pivot, column)
        right = a * scale, b * scale, c * scale, d * scale
        for block in range(first, pattern.column_start[column + 1]):
            subtract_product(factor, position[row[block]], load_block(factor, block), right)


@inlined
def _pivot_column(pattern: Pattern, system: System, slot: int) -> float:
    factor, first = system.factor, pattern.column_start[slot]
    negatives = diagonalise(factor, first, system.transform, system.inverse_pivot, slot)
    transform = load_block(system.transform, slot)
    for block in range(first + 1, pattern.column_start[slot + 1]):
        store_block(factor, block, product(load_block(factor, block), transform))
    return negatives


@kernel
def diagonalise(blocks: Floats, at: int, transform: Floats, inverse: Floats, slot: int) -> float:
    """Finds T and 1 / D for one block, which it overwrites. Returns the negative pivots' count."""
    ones = lanes(1.0, 1.0, 1.0, 1.0)
    store_block(transform, slot, diagonal_block(ones))
    negatives, inverses = 0.0, zeros()
    for stage in range(4):
        p = _choose_pivot(blocks, at, transform, slot)
        pivot, column = blocks[16 * at + 5 * p], load(blocks, 4 * at + p)
        if not abs(pivot) > 0:
            return float("nan")
        negatives += pivot < 0
        inverses += unit(p) * (1 / pivot)
        if stage == 3:
            break
        others = ones - unit(p)
        ratio = column * others * (-1 / pivot)
        add_block(transform, slot, outer(load(transform, 4 * slot + p), ratio))
        add_block(blocks, at, outer(column, ratio))
        a, b, c, d = load_block(blocks, at)
        store_block(blocks, at, (a * others, b * others, c * others, d * others))
        store(blocks, 4 * at + p, zeros())
    store(inverse, slot, inverses)
    return negatives


@inlined
def _choose_pivot(blocks: Floats, at: int, transform: Floats, slot: int) -> int:
    """Returns the place of the largest diagonal entry, first made large enough if it is not."""
    a, b, c, d = load_block(blocks, at)
    a, b, c, d = magnitude(a), magnitude(b), magnitude(c), magnitude(d)
    by_row = larger(larger(a, b), larger(c, d))
    diagonal = lanes(lane(a, 0), lane(b, 1), lane(c, 2), lane(d, 3))
    if not largest_lane(diagonal) < PIVOT_THRESHOLD * largest_lane(by_row):
        return _place_of_largest(diagonal)
    i = _place_of_largest(by_row)
    j = _place_of_largest(magnitude(load(blocks, 4 * at + i)))
    # Adding ± row and column j to i puts twice the entry (i, j) on the diagonal.
    corner = blocks[16 * at + 5 * i] + blocks[16 * at + 5 * j]
    sign = 1.0 if corner * blocks[16 * at + 4 * i + j] >= 0 else -1.0
    add_lanes(transform, 4 * slot + i, load(transform, 4 * slot + j) * sign)
    add_lanes(blocks, 4 * at + i, load(blocks, 4 * at + j) * sign)
    for column in range(4 * at, 4 * at + 4):
        add_lanes(blocks, column, unit(i) * (sign * blocks[4 * column + j]))
    return i


@inlined
def _place_of_largest(v: Lanes) -> int:
    low, high = int(lane(v, 1) > lane(v, 0)), 2 + int(lane(v, 3) > lane(v, 2))
    return high if max(lane(v, 2), lane(v, 3)) > max(lane(v, 0), lane(v, 1)) else low


@kernel
def forward(pattern: Pattern, system: System, first: int, end: int) -> None:
    """Substitutes forward in `work`, which leaves D⁻¹·Tᵀ·b in the slots that it passes."""
    work = system.work
    for slot in range(first, end):
        y = times(transposed(load_block(system.transform, slot)), load(work, slot))
        y = y * load(system.inverse_pivot, slot)
        store(work, slot, y)
        for block in range(pattern.column_start[slot] + 1, pattern.column_start[slot + 1]):
            row = pattern.row[block]
            store(work, row, less_times(load(work, row), load_block(system.factor, block), y))


@kernel
def backward(pattern: Pattern, system: System, first: int, end: int) -> None:
    """Substitutes back in `work`, given the solution in all later slots."""
    work = system.work
    for slot in range(end - 1, first - 1, -1):
        a = b = c = d = zeros()
        for block in range(pattern.column_start[slot] + 1, pattern.column_start[slot + 1]):
            w, x = load_block(system.factor, block), load(work, pattern.row[block])
            a, b, c, d = a + w[0] * x, b + w[1] * x, c + w[2] * x, d + w[3] * x
        a, b, c, d = transposed((a, b, c, d))
        y = load(work, slot) - (a + b + (c + d)) * load(system.inverse_pivot, slot)
        store(work, slot, times(load_block(system.transform, slot), y))


@kernel
def solve_border(pattern: Pattern, system: System) -> None:
    """Layer 2: solves the Schur complement, and hands the border's values to the regions."""
    first, end = int(pattern.part_start[-2]), int(pattern.part_start[-1])
    gather_ghosts(pattern, system.work)
    forward(pattern, system, first, end)
    backward(pattern, system, first, end)
    for k in range(len(pattern.ghost)):
        store(system.work, pattern.ghost[k], load(system.work, pattern.ghost_owner[k]))


@kernel
def gather_ghosts(pattern: Pattern, vector: Floats) -> None:
    """Moves what the regions added to their ghosts into the border's own slots."""
    for k in range(len(pattern.ghost)):
        add_lanes(vector, pattern.ghost_owner[k], load(vector, pattern.ghost[k]))
        store(vector, pattern.ghost[k], zeros())


@kernel
def solve_error(pattern: Pattern, system: System, part: int) -> None:
    """Puts a part's share of right side − matrix · step in `work`."""
    work, step = system.work, system.step
    first, end = pattern.part_start[part], pattern.part_start[part + 1]
    for slot in range(first, end):
        diagonal = load_block(system.diagonal, slot)
        store(work, slot, less_times(load(system.right_side, slot), diagonal, load(step, slot)))
    for slot in range(first, end):
        for link in range(pattern.link_start[slot], pattern.link_start[slot + 1]):
            row, block = pattern.link_row[link], load_block(system.link, link)
            store(work, row, less_times(load(work, row), block, load(step, slot)))
            store(work, slot, less_times(load(work, slot), transposed(block), load(step, row)))


@entry(allocates=False)
def invert_at(pattern: Pattern, system: System, places: Ints, inverse: Floats) -> None:
    """Fills `inverse` with the inverse's rows and columns at `places`, for a one-region plan."""
    work, slots = system.work, int(pattern.part_start[-1])
    for column in range(len(places)):
        for k in range(4 * slots):
            work[k] = 0.0
        work[places[column]] = 1.0
        forward(pattern, system, places[column] // 4, slots)
        backward(pattern, system, 0, slots)
        for row in range(len(places)):
            inverse[column, row] = work[places[row]]

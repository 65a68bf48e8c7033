"""Block LDLᵀ of a dense band, in the manner of `factor`, and solves with it.

The 4 × 4 blocks lie by rows. Rows come in pairs that span the same columns, to the pair's last, so
that a pair stays in the cache while the earlier rows stream past it.
"""

from aropf.compute.arrays import Floats, Ints
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import lane, lanes, load, store
from aropf.solver.coordinators.interior_point.kernels.arrays import Band
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    Block,
    less_times,
    load_block,
    product,
    store_block,
    times,
    transposed,
    zeros,
)
from aropf.solver.coordinators.interior_point.kernels.factor import diagonalise


@inlined
def block_at(start: Ints, row: int, column: int) -> int:
    return start[row + 1] - 1 - (row | 1) + column


@inlined
def _first_column(start: Ints, row: int) -> int:
    return (row | 1) + 1 - (start[row + 1] - start[row])


@kernel
def factor(band: Band, rows: int) -> float:
    """Factors in place. Returns the count of negative pivots, or NaN if a pivot is zero."""
    blocks, start, scaled, negatives = band.blocks, band.start, band.scaled, 0.0
    for i in range(0, rows, 2):
        first = _first_column(start, i)
        for j in range(first, i + 2):
            at, below, own = block_at(start, i, j), block_at(start, i + 1, j), block_at(start, j, 0)
            upper, lower = load_block(blocks, at), load_block(blocks, below)
            for k in range(first, j):
                upper = _less_product(upper, load_block(scaled, 2 * k), blocks, own + k)
                lower = _less_product(lower, load_block(scaled, 2 * k + 1), blocks, own + k)
            store_block(blocks, at, upper)
            store_block(blocks, below, lower)
            if j >= i:
                negatives += diagonalise(blocks, own + j, band.transform, band.inverse_pivot, j)
            transform, scale = load_block(band.transform, j), load(band.inverse_pivot, j)
            for row in range(max(i, j + 1), i + 2):
                a, b, c, d = product(load_block(blocks, block_at(start, row, j)), transform)
                store_block(blocks, block_at(start, row, j), (a, b, c, d))
                a, b = a * lane(scale, 0), b * lane(scale, 1)
                c, d = c * lane(scale, 2), d * lane(scale, 3)
                store_block(scaled, 2 * j + row - i, (a, b, c, d))
    return negatives


@inlined
def _less_product(total: Block, left: Block, blocks: Floats, at: int) -> Block:
    """Returns total − left · the transpose of a stored block."""
    a, b, c, d = total
    w, x, y, z = load_block(blocks, at)
    return (
        less_times(a, left, lanes(lane(w, 0), lane(x, 0), lane(y, 0), lane(z, 0))),
        less_times(b, left, lanes(lane(w, 1), lane(x, 1), lane(y, 1), lane(z, 1))),
        less_times(c, left, lanes(lane(w, 2), lane(x, 2), lane(y, 2), lane(z, 2))),
        less_times(d, left, lanes(lane(w, 3), lane(x, 3), lane(y, 3), lane(z, 3))),
    )


@kernel
def solve(band: Band, rows: int) -> None:
    """Overwrites `vector` with the solution."""
    blocks, start, vector = band.blocks, band.start, band.vector
    for i in range(rows):
        total = load(vector, i)
        for k in range(_first_column(start, i), i):
            total -= times(load_block(blocks, block_at(start, i, k)), load(vector, k))
        y = times(transposed(load_block(band.transform, i)), total)
        store(vector, i, y * load(band.inverse_pivot, i))
    for i in range(rows - 1, -1, -1):
        x = times(load_block(band.transform, i), load(vector, i))
        store(vector, i, x)
        for k in range(_first_column(start, i), i):
            change = less_times(zeros(), transposed(load_block(blocks, block_at(start, i, k))), x)
            store(vector, k, load(vector, k) + change * load(band.inverse_pivot, k))

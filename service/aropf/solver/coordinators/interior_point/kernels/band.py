"""Block LDLᵀ of a dense band, in the manner of `factor`, and solves with it.

Each column of 4 × 4 blocks runs from the diagonal down, and ends no higher than the one before.
"""

from aropf.compute.jit import kernel
from aropf.compute.lanes import load, store
from aropf.solver.coordinators.interior_point.kernels.arrays import Band
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    less_times,
    load_block,
    product,
    store_block,
    subtract_product,
    times,
    transposed,
    zeros,
)
from aropf.solver.coordinators.interior_point.kernels.factor import diagonalise


@kernel
def factor(band: Band, columns: int) -> float:
    """Factors in place. Returns the count of negative pivots, or NaN if a pivot is zero."""
    blocks, start, oldest, negatives = band.blocks, band.start, 0, 0.0
    for j in range(columns):
        while oldest + start[oldest + 1] - start[oldest] <= j:
            oldest += 1
        for k in range(oldest, j):
            first, scale = start[k] + j - k, load(band.inverse_pivot, k)
            a, b, c, d = transposed(load_block(blocks, first))
            right = a * scale, b * scale, c * scale, d * scale
            for i in range(start[k + 1] - first):
                subtract_product(blocks, start[j] + i, load_block(blocks, first + i), right)
        negatives += diagonalise(blocks, start[j], band.transform, band.inverse_pivot, j)
        transform = load_block(band.transform, j)
        for at in range(start[j] + 1, start[j + 1]):
            store_block(blocks, at, product(load_block(blocks, at), transform))
    return negatives


@kernel
def solve(band: Band, columns: int) -> None:
    """Overwrites `vector` with the solution."""
    blocks, start, vector = band.blocks, band.start, band.vector
    for j in range(columns):
        y = times(transposed(load_block(band.transform, j)), load(vector, j))
        y = y * load(band.inverse_pivot, j)
        store(vector, j, y)
        for i in range(1, start[j + 1] - start[j]):
            store(
                vector, j + i, less_times(load(vector, j + i), load_block(blocks, start[j] + i), y)
            )
    for j in range(columns - 1, -1, -1):
        a = b = c = d = zeros()
        for i in range(1, start[j + 1] - start[j]):
            w, x = load_block(blocks, start[j] + i), load(vector, j + i)
            a, b, c, d = a + w[0] * x, b + w[1] * x, c + w[2] * x, d + w[3] * x
        a, b, c, d = transposed((a, b, c, d))
        y = load(vector, j) - (a + b + (c + d)) * load(band.inverse_pivot, j)
        store(vector, j, times(load_block(band.transform, j), y))

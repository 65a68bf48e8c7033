"""Sparse matrices whose pattern is found once and filled many times."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aropf.compute.arrays import Floats, Ints, sums


class Entries(NamedTuple):
    """Terms of a sparse matrix. Those in one place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def join(cls, blocks: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> "Entries":
        """From blocks of rows, columns and values that broadcast; zeros are left out."""
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns, values = map(flatten, parts)
        return cls(rows[values != 0], columns[values != 0], values[values != 0])

    def times(self, x: Floats, row_count: int) -> Floats:
        return sums(self.rows, self.values * x[self.columns], row_count)

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)


class Pattern:
    """The places of blocks of terms, each place once. Terms in a negative row are dropped."""

    def __init__(self, blocks: Iterable[tuple[Ints, Ints]], *, symmetric: bool = False) -> None:
        parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        rows, columns = (flatten(part).astype(np.int64) for part in parts)
        if symmetric:
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        places, self._place = np.unique(rows << 32 | columns, return_inverse=True)
        self._dropped = np.count_nonzero(places < 0)
        self.rows, self.columns = np.divmod(places[self._dropped :], 1 << 32)

    def fill(self, blocks: Iterable[Floats]) -> Floats:
        """The matrix's values, from terms in the order and shape of the pattern's blocks."""
        return sums(self._place, flatten(blocks), 0)[self._dropped :]


def flatten(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])

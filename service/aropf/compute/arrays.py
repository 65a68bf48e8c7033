"""Names for the array types, and sums by index."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]


def sums(index: Ints, values: Floats, count: int = 0) -> Floats:
    """For each of at least `count` places, the sum of the values with that index."""
    return np.bincount(index, values, count).astype(float, copy=False)


def union(first: Ints, second: Ints) -> Ints:
    """As `np.union1d`, whose hashing is twenty times slower on a million keys."""
    merged = np.sort(np.concatenate([first, second]))
    return merged[np.diff(merged, prepend=merged[:1] - 1) != 0]

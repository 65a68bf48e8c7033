"""The values that a MATLAB variable can hold, and the budget for making them."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from aropf.compute.pause import checkpoint
from aropf.formats import limits
from aropf.formats.limits import refusal

_LARGE_ARRAY = 10_000


@dataclass(frozen=True)
class Opaque:
    """A value that no modelled field can hold, such as a sparse matrix or an object."""


# An array has two dimensions and holds floats, flags or, as a cell array, other values.
Value = np.ndarray | str | dict[str, Any] | Opaque


class CodeError(Exception):
    """A statement that cannot be read. The rest of the file is still searched for errors."""


class NotInSubset(Exception):
    """A statement that cannot be read, but that the case does not need."""


class Budget:
    """Keeps the work that a file causes in proportion to its size."""

    def __init__(self, file_size: int) -> None:
        earned = limits.FREE_VALUES + limits.VALUES_PER_BYTE * file_size
        self._limit = min(earned, limits.MAX_COMPUTED_VALUES)
        self._spent = self._steps = 0
        self._most_steps = min(limits.FREE_STEPS + file_size, limits.MAX_STEPS)
        self.line: int | None = None

    def step(self) -> None:
        """Counts one symbol that a loop works through."""
        self._steps += 1
        if self._steps > self._most_steps:
            problem = f"the loops take more steps than this file's limit of {self._most_steps:,}"
            raise refusal(problem, self.line)

    def spend(self, *shape: int) -> None:
        """Counts an array of this shape. Call it before making the array."""
        # An empty array costs its long side, which a sum or an index would bring to life.
        size = prod(max(length, 1) for length in shape)
        self._spent += size
        if size > _LARGE_ARRAY:
            checkpoint()
        limits.check_array_size(size, self.line)
        if self._spent > self._limit:
            problem = f"the code computes more values than this file's limit of {self._limit:,}"
            raise refusal(problem, self.line)


def is_empty(value: Value) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 0
    return not isinstance(value, Opaque) and len(value) == 0


def is_cell(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def cell_array(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape, order="F")


def scalar(number: float) -> np.ndarray:
    return np.array([[number]], dtype=float)


def numbers(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray) or is_cell(value):
        raise CodeError("numbers are needed here, not a text, a cell array or a struct")
    return value.astype(float, copy=False)


def any_array(value: Value) -> np.ndarray:
    """Returns an array of numbers or cells as it is, and refuses any other value."""
    return value if isinstance(value, np.ndarray) else numbers(value)


def one_number(value: Value) -> float:
    if numbers(value).size != 1:
        raise CodeError("a single number is needed here")
    return numbers(value).item()


def flags(value: Value) -> np.ndarray:
    if np.isnan(numbers(value)).any():
        raise CodeError("NaN is neither true nor false")
    return numbers(value) != 0


def is_true(value: Value) -> bool:
    return not is_empty(value) and bool(flags(value).all())


def size_text(array: np.ndarray) -> str:
    return "×".join(map(str, array.shape))

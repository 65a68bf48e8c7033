"""The fields of a MATPOWER case, as either kind of file gives them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aropf.network.arrays import Floats, Ints
from aropf.network.faults import Fault

# A matrix (always two-dimensional), a text, a cell array as its rows, or a struct.
Value = np.ndarray | str | list[list[Any]] | dict[str, Any]


@dataclass
class Case:
    """`lines` has the line of each row of a field, where known. Faults and warnings gather here."""

    fields: dict[str, Value]
    lines: dict[str, Ints] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def take(self, name: str) -> Value | None:
        """A field, which from now on counts as read. An empty one is not there."""
        self.used.add(name)
        value = self.fields.get(name)
        return None if value is None or is_empty(value) else value

    def matrix(self, name: str, columns: int) -> Floats:
        """A table of at least so many columns; without rows if it is missing or unfit."""
        value = self.take(name)
        if isinstance(value, np.ndarray) and value.shape[1] >= columns:
            return value.astype(float, copy=False)
        if isinstance(value, np.ndarray):
            self.fault(name, f"has {value.shape[1]} columns, and needs at least {columns}")
        elif value is not None:
            self.fault(name, "must be a matrix of real numbers")
        return np.zeros((0, columns))

    def texts(self, name: str) -> list[str] | None:
        """The first column of a cell array, if it is all text."""
        value = self.take(name)
        if isinstance(value, str):
            return [value]
        if not isinstance(value, list):
            return None
        cells = value[0] if len(value) == 1 else [row[0] for row in value]
        cells = ["" if is_empty(cell) else cell for cell in cells]
        return cells if all(isinstance(cell, str) for cell in cells) else None

    def line(self, name: str, row: int = 0) -> int | None:
        lines = self.lines.get(name, ())
        return int(lines[row]) if row < len(lines) else None

    def fault(self, name: str, problem: str) -> None:
        self.faults.append(Fault("", name, problem, line=self.line(name)))


def is_empty(value: Value) -> bool:
    return (value.size if isinstance(value, np.ndarray) else len(value)) == 0

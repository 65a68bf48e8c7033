"""A table's rows, which are kept packed: as lists of cells they take many times the file's size."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from aropf.formats.pacing import paced

# Text without the spaces round it, or from a workbook also a number, a flag, a date or a time.
Cell = Any
Item = TypeVar("Item")
Other = TypeVar("Other")


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class PackedRows(Generic[Item]):
    """A list that unpacks each row when it is asked for. A loop over it has checkpoints."""

    def __init__(self, packed: list[Any], unpack: Callable[[Any], Item]) -> None:
        self._packed, self._unpack = packed, unpack

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, position: int) -> Item:
        return self._unpack(self._packed[position])

    def __iter__(self) -> Iterator[Item]:
        return map(self._unpack, paced(self._packed))

    def pop(self, position: int = -1) -> Item:
        return self._unpack(self._packed.pop(position))

    def map(self, convert: Callable[[Item], Other]) -> "PackedRows[Other]":
        return PackedRows(self._packed.copy(), lambda each: convert(self._unpack(each)))


def packed(rows: Iterable[tuple[int, list[Cell]]], is_text: bool) -> PackedRows[Row]:
    if not is_text:
        return PackedRows(list(rows), Row._make)
    # A decoded text has no NUL of its own.
    return PackedRows(["\0".join([*cells, str(line)]) for line, cells in rows], _unpacked)


def _unpacked(text: str) -> Row:
    cells = text.split("\0")
    return Row(int(cells.pop()), cells)

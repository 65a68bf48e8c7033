"""Numbers in cells, with the decimal mark that the table as a whole shows."""

import re
from collections.abc import Iterable
from math import isfinite

from aropf.formats.pacing import paced
from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import quoted

_GROUP_SPACES = " '’\xa0\u202f\u2009"
_SPELLINGS = str.maketrans({"−": "-", "$": None, "€": None, "£": None})
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:[1-9]\d{{0,2}}(?:[{other}{_GROUP_SPACES}]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(other + _GROUP_SPACES))
    for mark, other in (".,", ",.")
}
# Where a table shows no decimal mark, its delimiter makes one of them safe to assume.
_MARK_OF_DELIMITER = {",": ".", "|": ".", ";": ","}
_FLAGS = {"true": 1.0, "yes": 1.0, "on": 1.0, "in": 1.0, "closed": 1.0}
_FLAGS |= {"false": 0.0, "no": 0.0, "off": 0.0, "out": 0.0, "open": 0.0}


class Numbers:
    """Reads the cells of one table. Every method raises `ValueError` with the cause."""

    def __init__(self, cells: Iterable[Cell], delimiter: str) -> None:
        readings = (_readings(cell) for cell in paced(cells) if isinstance(cell, str) and cell)
        self._shown = {mark for each in readings if len(each) == 1 for mark in each}
        self._usual = _MARK_OF_DELIMITER.get(delimiter, "")

    def number(self, cell: Cell) -> float:
        readings = _readings(cell) if isinstance(cell, str) else _stored(cell)
        values = set(readings.values())
        if not values or not all(map(isfinite, values)):
            raise ValueError(f"{quoted(cell)} is not a number" if cell != "" else "is empty")
        if len(values) == 1:
            return values.pop()
        if len(self._shown) == 1:
            return readings[min(self._shown)]
        if not self._shown and self._usual and self._usual in cell:
            return readings[self._usual]
        low, high = sorted(values, key=abs)
        raise ValueError(
            f"{quoted(cell)} is ambiguous: its mark can be a decimal mark ({low:g}) or a thousands "
            f"separator ({high:g}). Add a fourth decimal, or leave the separator out"
        )

    def flag(self, cell: Cell) -> float:
        word = str(cell).lower()
        readings = {_FLAGS[word]} if word in _FLAGS else set(_readings(word).values())
        if readings not in ({0.0}, {1.0}):
            raise ValueError(f"{quoted(cell)} is not 1 or 0, true or false, on or off")
        return readings.pop()


def _readings(text: str) -> dict[str, float]:
    """Returns the text's value under each decimal mark that gives one."""
    text = text.translate(_SPELLINGS).strip()
    return {
        mark: float(text.translate(_AS_PYTHON[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def _stored(cell: Cell) -> dict[str, float]:
    """Returns a workbook's own number as a reading. A flag or a date has none."""
    return {".": float(str(cell))} if type(cell) in (int, float) else {}

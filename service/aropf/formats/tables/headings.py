"""A table's headings: the role of each column, and a row of units below them."""

import re
from collections.abc import Callable
from math import isclose

from aropf.compute.pause import checkpoint
from aropf.formats.pacing import paced
from aropf.formats.tables.names import plain, words
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.rows import PackedRows
from aropf.formats.tables.sheet import Cell, Row, Screen, Sheet, read_sheet
from aropf.formats.wording import listed

Rows = PackedRows[tuple[int, dict[str, Cell]]]

TOTALS = "total", "totals", "sum"
_UNIT = re.compile(
    r"(?<![a-z])(?:(?:[kmg]|kilo|mega|giga)?(?:wh?|watts?|var?)|p\.?u|deg|k[va]|eur|usd|gbp)"
    r"(?![a-z])|[%$€£°]|^a$",
    re.IGNORECASE,
)
_VALUE = re.compile(r"\W*\d")
_SAYS_NOTHING = re.compile(r"[-–— ()\[\]]*(?:[01]/[01][)\]]?)?")


class ColumnRoles:
    """The roles of a table's columns, each with its other headings in lower case, run together."""

    def __init__(self, **spellings: str) -> None:
        self._roles = list(spellings)
        self._of_heading = {
            spelling: role
            for role, others in spellings.items()
            for spelling in (role.replace("_", ""), *others.split())
        }

    def of(self, heading: str) -> str | None:
        checkpoint()
        return self._of_heading.get("".join(words(heading)))

    def read(
        self, content: bytes, required: tuple[str, ...], screen: Screen | None = None
    ) -> tuple[Sheet, Rows]:
        """Returns the sheet, and each row's line and cells by role. A missing column is empty."""
        sheet = read_sheet(
            content,
            lambda header: set(required) <= set(map(self.of, header)),
            f"the columns {listed(required)}",
            screen,
        )
        columns: dict[str, int] = {}
        for column, heading in enumerate(sheet.header):
            role = self.of(heading)
            if role and columns.setdefault(role, column) != column and role != "note":
                sheet.fault(sheet.header_line, column, f"is a second column for {role}")
        empty = dict.fromkeys(self._roles, "")
        return sheet, sheet.rows.map(
            lambda row: (row.line, empty | {role: row.cells[at] for role, at in columns.items()})
        )

    def read_strictly(
        self, content: bytes, required: tuple[str, str], refuses_totals: bool = True
    ) -> tuple[Sheet, Rows]:
        """As `read`, where a column that was passed over would answer another question."""
        sheet, rows = self.read(content, required)
        *others, last = (role for role in self._roles if role != "note")
        for column, heading in enumerate(sheet.header):
            if heading and not self.of(heading):
                sheet.fault(sheet.header_line, column, f"is not {', '.join(others)} or {last}")
        if rows and rows[0][1][required[0]] == "" and units_in(sheet.rows[0]):
            sheet.fault(rows.pop(0)[0], None, "this looks like a row of units: remove it")
        if refuses_totals and _ends_in_totals(rows, *required, sheet.delimiter):
            sheet.fault(rows.pop()[0], None, "this looks like a row of totals: remove or rename it")
        return sheet, rows


def _ends_in_totals(rows: Rows, name: str, summed: str, delimiter: str) -> bool:
    if len(rows) < 3 or plain(label(rows[-1][1][name])) not in TOTALS:
        return False
    cells = [row[summed] or 0 for _, row in rows]
    try:
        *above, last = map(Numbers(cells, delimiter).number, cells)
    except ValueError:
        return False
    return isclose(sum(above), last)


def label(cell: Cell) -> str:
    """Returns a cell as a name. A workbook gives the label 7 as a number."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def units_in(row: Row) -> list[str] | None:
    """Returns the row's units, or None if it is a row of values."""
    cells = map(str, paced(row.cells))
    units = ["" if _SAYS_NOTHING.fullmatch(cell) else cell.strip("()[]") for cell in cells]
    has_units = any(map(_UNIT.search, units)) or not any(units)
    return units if has_units and not any(map(_VALUE.match, units)) else None


def take_units(sheet: Sheet, is_key: Callable[[str], object]) -> None:
    """Moves the units into the headings, to be read or refused with them. Keys have no unit."""
    if len(sheet.rows) < 2 or not (units := units_in(sheet.rows[0])):
        return
    sheet.rows.pop(0)
    for column, (heading, unit) in enumerate(zip(sheet.header, units, strict=True)):
        is_news = not set(words(unit)) <= set(words(heading))
        if heading and is_news and not is_key(heading):
            sheet.header[column] = f"{heading} ({unit})"

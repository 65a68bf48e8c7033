"""A row of units below a table's header."""

import re
from collections.abc import Callable

from aropf.formats.tables.names import words
from aropf.formats.tables.sheet import Row, Sheet

_UNIT = re.compile(
    r"(?<![a-z])(?:(?:[kmg]|kilo|mega|giga)?(?:wh?|watts?|var?)|p\.?u|deg|k[va]|eur|usd|gbp)"
    r"(?![a-z])|[%$€£°]|^a$",
    re.IGNORECASE,
)
_VALUE = re.compile(r"\W*\d")
_SAYS_NOTHING = re.compile(r"[-–— ()\[\]]*(?:[01]/[01][)\]]?)?")


def units_in(row: Row) -> list[str] | None:
    """None unless it is a row of units: in a table of numbers, a row of values has a number."""
    cells = map(str, row.cells)
    units = ["" if _SAYS_NOTHING.fullmatch(cell) else cell.strip("()[]") for cell in cells]
    has_units = any(map(_UNIT.search, units)) or not any(units)
    return units if has_units and not any(map(_VALUE.match, units)) else None


def take_units(sheet: Sheet, is_key: Callable[[str], object]) -> None:
    """Moves the units into the headings, to be read or refused with them. Keys have no unit."""
    if len(sheet.rows) < 2 or not (units := units_in(sheet.rows[0])):
        return
    del sheet.rows[0]
    for column, (heading, unit) in enumerate(zip(sheet.header, units, strict=True)):
        is_news = not set(words(unit)) <= set(words(heading))
        if heading and is_news and not is_key(heading):
            sheet.header[column] = f"{heading} ({unit})"

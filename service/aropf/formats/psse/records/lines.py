"""PSS/E's free format: fields separated by commas or blanks, quoted or not, and comments."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from aropf.formats import limits
from aropf.formats.limits import refusal
from aropf.formats.pacing import lines_of, paced
from aropf.formats.wording import quoted

_FIELD = re.compile(r"""\s*(?:/.*|('[^']*(?:''[^']*)*'|"[^"]*"|[^\s,/]*)\s*,?)""")
# PSS/E writes a name as it is, so a quote inside one shows only by what follows it.
_FIELD_WITH_QUOTES = re.compile(r"""\s*(?:/.*|('.{0,80}?'(?=\s*(?:[,/]|$))|[^\s,/]*)\s*,?)""")
_LOOSE_QUOTE = re.compile(r"""(?:^|\n)(?:[^'"\n]+'|'[^'\n]*(?:\n|$))""")


class Line(NamedTuple):
    """A line of data. Its `fields` keep their quotes, and an omitted one is empty."""

    number: int
    fields: list[str]
    text: str

    def ends_section(self) -> bool:
        return self.field(0).startswith("0") and not self.fields[0].strip("0")

    def ends_data(self) -> bool:
        return self.fields in (["Q"], ["q"])

    def has_surplus(self, widest: int) -> bool:
        """Whether numbers follow that many fields, as in a wider kind of record."""
        # The wider kinds have numbers from their sixth field on, so a name there begins a remark.
        if any(map(is_quoted, self.fields[5:widest])):
            return False
        return any(is_number(each) and not is_zero(each) for each in self.fields[widest:])

    def field(self, position: int) -> str:
        return self.fields[position] if position < len(self.fields) else ""


class Lines:
    """A cursor over the data lines from `first` on. `ahead` is the next one to be taken."""

    def __init__(self, texts: list[str], first: int = 0) -> None:
        self._lines = _data_lines(texts, first)
        self.ahead = next(self._lines, None)
        self._last = first

    def take(self) -> Line:
        if (line := self.ahead) is None:
            raise refusal("the file ends inside its data: is it cut short?", self._last or None)
        self.ahead, self._last = next(self._lines, None), line.number
        return line

    def at_end(self) -> bool:
        return self.ahead is None or self.ahead.ends_data()

    def section(self, of_labels: bool = False) -> Iterator[Line]:
        """Yields the first line of each record, up to the section's end. A Q ends every section.

        Among labels, such as the names of zones, a 0 with a name after it is a record.
        """
        while not (self.ahead and self.ahead.ends_data()):
            line = self.take()
            if line.ends_section() and not (of_labels and any(map(is_quoted, line.fields))):
                return
            yield line


def split_lines(text: str) -> list[str]:
    limits.check_count(text.count("\n"), "lines")
    return list(lines_of(text))


def split_fields(text: str) -> list[str]:
    fields: list[str] = _FIELD.findall(text)
    if text.count("'") % 2 and _LOOSE_QUOTE.search("\n".join(fields)):
        fields = _FIELD_WITH_QUOTES.findall(text)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def is_quoted(field: str) -> bool:
    return len(field) > 1 and field[0] == field[-1] and field[0] in "'\""


def unquoted(field: str) -> str:
    # Registered networks have their names without a doubled quote.
    return (field[1:-1].replace("''", "") if is_quoted(field) else field).strip()


def number(field: str) -> float:
    """Parses a number, whose exponent may be Fortran's D. Raises `ValueError`."""
    try:
        value = float(field)
    except ValueError:
        try:
            value = float(unquoted(field).upper().replace("D", "E"))
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or "_" in field:
        raise ValueError(f"must be a number, not {quoted(unquoted(field))}")
    return value


def whole(field: str) -> int:
    value = number(field)
    if not value.is_integer() or abs(value) >= 2**31:
        raise ValueError(f"must be a whole number, not {quoted(unquoted(field))}")
    return int(value)


def is_number(field: str) -> bool:
    """Whether the field is an unquoted number."""
    return bool(re.fullmatch(r"[-+.\d][-+.\dEeDd]*", field))


def is_zero(field: str) -> bool:
    """Whether the field is 0 or left out."""
    return bool(re.fullmatch(r"[-+]?[0.]*([EeDd][-+]?\d+)?", unquoted(field)))


def _data_lines(texts: list[str], first: int) -> Iterator[Line]:
    for position in paced(range(first, len(texts))):
        if (text := texts[position].strip()).startswith("@!"):
            continue
        limits.check_line(len(text), position + 1, is_record=True)
        if (fields := split_fields(text)) or text.startswith(","):
            yield Line(position + 1, fields, text)

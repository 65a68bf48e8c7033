"""The columns of a table of snapshots: which element and quantity each cell sets."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from aropf.compute.pause import checkpoint
from aropf.formats.pacing import paced
from aropf.formats.tables.headings import label, take_units
from aropf.formats.tables.names import (
    PARTS,
    ElementFinder,
    Quantity,
    meanings,
    names_a_part,
    quantity,
    scales_in,
    tables_of,
    words,
)
from aropf.formats.tables.sheet import Row, Sheet
from aropf.formats.tables.times import ZONE_WORDS
from aropf.formats.wording import quoted
from aropf.network.model import Network

# Of several such columns, the one whose word comes first here is read.
_DATE_WORDS = "date datum fecha data dato day"
_TIME_WORDS = (
    "timestamp datetime zeitstempel zeitpunkt horodate time zeit uhrzeit tijd tid czas heure hora "
    "ora snapshot start hour hours stunde mtu interval period timestep step ts t"
)
_QUALIFIERS = {"local", "begin", "beginning", "end", "ending", "stamp", "and", "of", "von", "bis"}
_ABOUT_TIME = {*_DATE_WORDS.split(), *_TIME_WORDS.split(), *_QUALIFIERS, *ZONE_WORDS}
_ROLES = {
    "element": ("element", "element type", "type", "kind", "component"),
    "id": ("id", "element id", "bus i", "number", "name"),
    "field": ("field", "quantity", "attribute", "variable", "parameter"),
    "unit": ("unit", "units"),
    "note": ("note", "notes", "comment", "comments", "remark", "remarks", "description"),
}
_ID_IN_HEADING = re.compile(r"(\D*)(\d+(?:\.0$)?)(\D*)")
_UNIT_AT_END = re.compile(r"[(\[][^(\[]*$")
_MOST_WORDS = 16


class Setting(NamedTuple):
    """A link from a table's `column` to a quantity of the element in the network's `row`."""

    column: int
    quantity: Quantity
    row: int


def time_columns(header: list[str]) -> list[int]:
    """Returns the time's column, or a date's and a time's, or else an unnamed first column."""
    said = enumerate(map(_time_words, header))
    timely = {column: each for column, each in said if each}
    dates, clocks = (
        [column for word in kind.split() for column, each in timely.items() if word in each]
        for kind in (_DATE_WORDS, _TIME_WORDS)
    )
    # A column such as "start date" is its own clock only if there is no other.
    clocks.sort(key=lambda column: column in dates[:1])
    return list(dict.fromkeys(dates[:1] + clocks[:1])) or ([] if header[0] else [0])


def _time_words(heading: str) -> set[str]:
    """Returns the heading's words, if they are all about time."""
    checkpoint()
    said = set(words(_UNIT_AT_END.sub("", heading)))
    return said if said <= _ABOUT_TIME else set()


class SnapshotColumns:
    """The meaning of a header: wide, with a column per element, or long, with one of ids."""

    def __init__(self, network: Network) -> None:
        self._finders = {name: ElementFinder(table) for name, table in tables_of(network).items()}
        self._roles: dict[str, int] = {}
        # A column of names beside the ids.
        self._names: int | None = None
        self._wide: list[Setting] = []
        self.value_columns: list[int] = []

    def is_header(self, header: list[str]) -> bool:
        times = time_columns(header)
        others = [heading for column, heading in enumerate(header) if column not in times]
        return bool(times) and any(
            self._role(heading) == "id" or self._element_in(heading) for heading in others
        )

    def read_header(self, sheet: Sheet) -> None:
        take_units(sheet, self._role)
        times = time_columns(sheet.header)
        blank = {column for column, heading in enumerate(sheet.header) if not heading}
        for row in sheet.rows if blank else ():
            blank = {column for column in blank if row.cells[column] == ""}
        for column, heading in enumerate(sheet.header):
            # Such as the end of each interval, or a count of the steps beside their times.
            is_spare = _time_words(heading) and not self._element_in(heading)
            if column in times or column in blank or is_spare or (column == 0 and not heading):
                continue
            if _label(heading) == "name":
                self._names = column
            if not (role := self._role(heading)):
                self.value_columns.append(column)
            elif role not in self._roles or _label(sheet.header[self._roles[role]]) == "name":
                self._roles[role] = column
            elif role != "note" and _label(heading) != "name":
                self.value_columns.append(column)
        has_units = "unit" in self._roles or any(map(scales_in, paced(sheet.header)))
        if scales_in(sheet.title) - {1.0} and not has_units:
            problem = "the unit is ambiguous: the title names one, and headings with none mean MW"
            sheet.fault(sheet.header_line, None, f"{problem}. Put it in them, as in 2 (kW)")
        if "id" not in self._roles:
            self._wide = list(self._wide_settings(sheet))
        elif not self.value_columns:
            sheet.fault(sheet.header_line, None, "the table has ids, but no column named value")

    def settings(self, sheet: Sheet, row: Row) -> list[Setting]:
        """Returns what a row sets. Raises `ValueError` if it names nothing in the network."""
        if "id" not in self._roles:
            # An empty cell is no change, but a gap among loads is warned of.
            return [
                each
                for each in self._wide
                if row.cells[each.column] != "" or each.quantity.part == "loads"
            ]
        said = [row.cells[self._roles[r]] for r in ("element", "field", "unit") if r in self._roles]
        if names_a_part(id_heading := sheet.header[self._roles["id"]]):
            said.append(id_heading)
        filled = [column for column in self.value_columns if row.cells[column] != ""]
        settings = []
        for column in filled or self.value_columns[:1]:
            what = quantity(" ".join(map(str, [*said, sheet.header[column]])))
            settings.append(Setting(column, what, self._listed_row(what, row)))
        return settings

    def _role(self, heading: str) -> str:
        """A bus may be named "Battery", and its column then holds its load."""
        is_bus = meanings(heading) == {"storage"} and self._finders["buses"].has_name(heading)
        return "" if is_bus else _role(heading)

    def _listed_row(self, what: Quantity, row: Row) -> int:
        """Finds a long row's element. A name beside an id must not be another element's."""
        finder, id = self._finder(what), row.cells[self._roles["id"]]
        if self._names is None or (name := label(row.cells[self._names])) == "":
            return finder.row(id)
        if self._names == self._roles["id"] or id == "":
            return finder.row(name, names_first=True)
        found = finder.row(id)
        if found not in (finder.rows_named(name) or [found]):
            raise ValueError(f"the id {quoted(id)} and the name {quoted(name)} do not agree")
        return found

    def _wide_settings(self, sheet: Sheet) -> Iterator[Setting]:
        seen: dict[tuple[str, str, int], str] = {}
        for role in self._roles.keys() - {"note"}:
            sheet.fault(sheet.header_line, self._roles[role], "needs a column named id beside it")
        for column in self.value_columns:
            try:
                if not (found := self._element_in(sheet.header[column])):
                    raise ValueError("names no element by an id or a name of its own")
                what = quantity(found[1])
                row = self._finder(what).row(found[0])
                keys = [(what.part, field, row) for field in what.fields]
                if twin := next((seen[key] for key in keys if key in seen), None):
                    raise ValueError(f"is a duplicate of the column {quoted(twin)}")
                seen |= dict.fromkeys(keys, sheet.header[column])
                yield Setting(column, what, row)
            except ValueError as error:
                sheet.fault(sheet.header_line, column, error)

    def _element_in(self, heading: str) -> tuple[str, str] | None:
        """Returns the id or the name in a heading, and the words around it."""
        checkpoint()
        plainest = self._id_or_bus_in(heading)
        part = plainest and _part_of(plainest[1])
        if part in ("loads", "buses"):
            return plainest
        # The generator named "Gen 2" is meant, even once it is no longer the second.
        # So is one named "Battery 2".
        is_open = part in (None, "storage")
        named = [each for each in self._names_in(heading) if is_open or part == _part_of(each[1])]
        kinds = {_part_of(said) for _, said in named}
        return max(named, key=lambda each: len(each[0])) if len(kinds) == 1 else plainest

    def _id_or_bus_in(self, heading: str) -> tuple[str, str] | None:
        with_id = _ID_IN_HEADING.fullmatch(heading)
        if with_id and (part := _part_of(said := f"{with_id[1]} {with_id[3]}")):
            # The word stays with a row's number, since the two may be meant as a name.
            kind = words(with_id[1])
            has_word = len(kind) == 1 and meanings(kind[0]) == {PARTS[part][0]}
            keeps_word = has_word and part in ("generators", "branches", "storage")
            return f"{kind[0]} {with_id[2]}" if keeps_word else with_id[2], said
        bare = _UNIT_AT_END.sub("", heading)
        for name in (heading, bare, bare.rstrip().rpartition(" ")[0]):
            if self._finders["buses"].has_name(name):
                return name, heading[len(name) :]
        return (with_id[2], said) if with_id else None

    def _names_in(self, heading: str) -> Iterator[tuple[str, str]]:
        """Yields each way to read a heading as an optional kind, a name, and a quantity."""
        pieces = heading.split(maxsplit=_MOST_WORDS)
        for start, end in combinations(range(len(pieces) + 1), 2):
            kind, name, rest = map(" ".join, (pieces[:start], pieces[start:end], pieces[end:]))
            if start > 2 or name.isdigit():
                continue
            for part, (word, _, table) in PARTS.items():
                said = f"{kind or word} {rest}"
                if self._finders[table].has_name(name) and _part_of(said) == part:
                    yield name, said

    def _finder(self, what: Quantity) -> ElementFinder:
        return self._finders[PARTS[what.part][2]]


def _part_of(description: str) -> str | None:
    try:
        return quantity(description).part
    except ValueError:
        return None


def _label(heading: str) -> str:
    return " ".join(words(heading))


def _role(heading: str) -> str:
    if names_a_part(heading) and not _is_value_heading(heading):
        return "id"
    return next((role for role, labels in _ROLES.items() if _label(heading) in labels), "")


def _is_value_heading(heading: str) -> bool:
    """Whether the column holds loads, where one headed `bus` or `load id` holds ids."""
    return _label(heading) in ("load", "demand", "load value")

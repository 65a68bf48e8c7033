"""What a heading or a cell names: a quantity of a snapshot, or an element of the network."""

import dataclasses
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import listed, quoted
from aropf.network.model import Buses
from aropf.network.snapshot import BranchChanges, BusChanges, DcLineChanges, GeneratorChanges, Loads
from aropf.network.table import Table

# Each part of a snapshot: the word for it, its type, and the network's table that it changes.
PARTS = {
    "loads": ("load", Loads, "buses"),
    "dc_lines": ("dc", DcLineChanges, "dc_lines"),
    "generators": ("generator", GeneratorChanges, "generators"),
    "branches": ("branch", BranchChanges, "branches"),
    "buses": ("bus", BusChanges, "buses"),
}
_SYNONYMS = {
    word: meaning.split()
    for meaning, spellings in {
        "load": "loads demand",
        "load p": "pd",
        "load q": "qd",
        "bus": "buses node",
        "generator": "generators gen",
        "generator p": "pg",
        "generator q": "qg",
        "branch": "branches line transformer",
        "dc": "dcline hvdc",
        "in service": "status",
        "p": "active",
        "q": "reactive",
        "p max": "pmax",
        "p min": "pmin",
        "q max": "qmax",
        "q min": "qmin",
        "voltage max": "vmax",
        "voltage min": "vmin",
        "": "value power id number no at of",
    }.items()
    for word in spellings.split()
}
_UNITS = {unit: (unit, 1.0) for unit in ("mw", "mvar", "mva", "pu", "deg")} | {
    f"{prefix}{base}": (f"m{base}", scale)
    for prefix, scale in (("k", 1e-3), ("g", 1e3))
    for base in ("w", "var", "va")
}
_ID = re.compile(r"(?:(?P<element>[A-Za-z]+)[ _]?)?(?P<id>\d{1,10})(?:[.,]0+)?", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """The `fields` of a snapshot's `part` that a value sets, after it is multiplied by `scale`."""

    part: str
    fields: tuple[str, ...]
    scale: float = 1.0


def words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|%", text.casefold())


def meanings(text: str) -> set[str]:
    return {meaning for word in words(text) for meaning in _SYNONYMS.get(word, [word])}


def scales_in(text: str) -> set[float]:
    """For each unit that the text names, what turns it into the snapshot's own."""
    return {_UNITS[word][1] for word in words(text) if word in _UNITS}


def names_a_part(text: str) -> bool:
    return meanings(text) in [{word} for word, _, _ in PARTS.values()]


@lru_cache(maxsize=1024)
def quantity(description: str) -> Quantity:
    """From words such as `load`, `Q (kvar)` or `generator p_max_mw`. Raises `ValueError`."""
    said = meanings(description)
    units = {_UNITS[word] for word in said & _UNITS.keys()}
    unit, scale = min(units, default=("", 1.0))
    part = next((part for part, (word, _, _) in PARTS.items() if word in said), "buses")
    rest = said - _UNITS.keys() - {word for word, _, _ in PARTS.values()}
    if part == "buses" and rest <= {"p", "q"}:
        part = "loads"
    if not rest and (part == "loads" or unit == "mvar"):
        rest = {"q" if unit == "mvar" else "p"}
    options = _fields(part)
    for name, fields in options.items():
        has = set(name.split("_"))
        if len(units) <= 1 and rest == has - _UNITS.keys() and (not unit or unit in has):
            return Quantity(part, fields, scale)
    problem = "names no quantity that aropf knows" if rest else "does not say which quantity it is"
    raise ValueError(f"{quoted(description)} {problem}; {part} have {listed(options)}")


def _fields(part: str) -> dict[str, tuple[str, ...]]:
    _, *names = (field.name for field in dataclasses.fields(PARTS[part][1]))
    fields: dict[str, tuple[str, ...]] = {
        name: (name,) for name in names if not name.endswith(("costs", "names"))
    }
    if part == "generators":
        # An output is held by closing both limits on it.
        fields |= {"p_mw": ("p_min_mw", "p_max_mw"), "q_mvar": ("q_min_mvar", "q_max_mvar")}
    return fields


class Finder:
    """Finds the rows of one table by id or by name."""

    def __init__(self, table: Table) -> None:
        self._element = table.ELEMENT
        self._by_id = {number: row for row, number in enumerate(table.element_ids().tolist())}
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(dict(table.columns())["names"].tolist()):
            if name:
                self._by_name[_plain(name)].append(row)
        self._hint = "" if isinstance(table, Buses) else f": ids run from 1 to {len(table)}"

    def has_name(self, text: str) -> bool:
        return _plain(text) in self._by_name

    def row(self, cell: Cell) -> int:
        """From an id, as in `2` or `Bus 2`, or from a name. Raises `ValueError`."""
        text = str(cell)
        rows, found = self._by_name.get(_plain(text), []), _ID.fullmatch(text)
        word = found and found["element"]
        if found and (not word or (not rows and meanings(word) == {self._element})):
            if (number := int(found["id"])) not in self._by_id:
                raise ValueError(f"there is no {self._element} {number}{self._hint}")
            return self._by_id[number]
        if len(rows) != 1:
            count = "more than one" if rows else "no"
            raise ValueError(f"{count} {self._element} has the name {quoted(text)}: give its id")
        return rows[0]


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())

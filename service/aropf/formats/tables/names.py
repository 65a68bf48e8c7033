"""Resolves headings and cells to a quantity of a snapshot, or an element of the network."""

import dataclasses
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from aropf.compute.arrays import Texts
from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import quoted
from aropf.network.columns.table import Table, column
from aropf.network.groups import Interface, Reserve
from aropf.network.model import Buses, Network
from aropf.network.naming import noun
from aropf.network.snapshots.snapshot import (
    BranchChanges,
    BusChanges,
    DcLineChanges,
    GeneratorChanges,
    Loads,
    StorageChanges,
    SwitchedShuntChanges,
)

# Each part of a snapshot: the word for it, its type, and the network's table that it changes.
PARTS = {
    "interfaces": ("interface", Interface, "interfaces"),
    "switched_shunts": ("switched", SwitchedShuntChanges, "switched_shunts"),
    "storage": ("storage", StorageChanges, "storage"),
    "loads": ("load", Loads, "buses"),
    "dc_lines": ("dc", DcLineChanges, "dc_lines"),
    "generators": ("generator", GeneratorChanges, "generators"),
    "branches": ("branch", BranchChanges, "branches"),
    "reserves": ("reserve", Reserve, "reserves"),
    "buses": ("bus", BusChanges, "buses"),
}
# What a table's `locked` stands for.
LOCKS = {
    "branches": ("tap_min", "tap_max", "phase_shift_min_deg", "phase_shift_max_deg"),
    "switched_shunts": ("in_service",),
}
# A generator's rates, which go to a snapshot's `ramps`.
RATES = "up_mw_per_minute", "down_mw_per_minute"
_RAMPS = {"ramp_mw_per_minute": RATES} | {f"ramp_{rate}": (rate,) for rate in RATES}
_POSITIONS = {"branches": ("tap_ratio", "phase_shift_deg"), "switched_shunts": ("q_mvar",)}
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
        "interface": "interfaces flowgate",
        "reserve": "reserves",
        "storage": "store battery",
        "minute": "minutes",
        "in service": "status",
        "locked": "lock",
        "mw": "megawatt megawatts",
        "kw": "kilowatt kilowatts",
        "deg": "degree degrees",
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
# Only storage takes these for units. Elsewhere they are part of the name of a price.
_ENERGY_UNITS = {"kwh": ("mwh", 1e-3), "mwh": ("mwh", 1.0), "gwh": ("mwh", 1e3)}
_ID = re.compile(r"(?:(?P<element>[A-Za-z]+)[ _]?)?(?P<id>\d{1,10})(?:[.,]0+)?", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """The `fields` of a snapshot's `part` that a value sets, after it is multiplied by `scale`."""

    part: str
    fields: tuple[str, ...]
    scale: float = 1.0


def plain(text: str) -> str:
    """Normalizes a text's letter case, Unicode form and spacing."""
    folded = unicodedata.normalize("NFKD", text).casefold()
    return " ".join(unicodedata.normalize("NFKC", folded).split())


def words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|%", plain(text).replace("p.u", "pu"))


def meanings(text: str) -> set[str]:
    said = {meaning for word in words(text) for meaning in _SYNONYMS.get(word, [word])}
    if "minute" in said or ("ramp" in said and ("min" in said or not said & _UNITS.keys())):
        said = said - {"min", "rate"} | {"ramp", "per", "minute"}
    # A shunt that is not called switched is a bus's own.
    return said - {"shunt", "shunts"} if "switched" in said else said


def scales_in(text: str) -> set[float]:
    """Returns, for each unit that the text names, the factor to the snapshot's own unit."""
    return {_UNITS[word][1] for word in words(text) if word in _UNITS}


def names_a_part(text: str) -> bool:
    return meanings(text) in [{word} for word, _, _ in PARTS.values()]


@lru_cache(maxsize=1024)
def quantity(description: str) -> Quantity:
    """Parses words such as `load`, `Q (kvar)` or `generator p_max_mw`. Raises `ValueError`."""
    said = meanings(description)
    known = _UNITS | _ENERGY_UNITS if "storage" in said else _UNITS
    units = {known[word] for word in said & known.keys()}
    unit, scale = min(units, default=("", 1.0))
    part = next((part for part, (word, _, _) in PARTS.items() if word in said), "buses")
    rest = said - known.keys() - {word for word, _, _ in PARTS.values()}
    if part == "generators":
        rest |= said & {"reserve"}
    if part == "buses" and rest <= {"p", "q"}:
        part = "loads"
    if not rest and (part == "loads" or unit == "mvar"):
        rest = {"q" if unit == "mvar" else "p"}
    options = _fields(part)
    for name, fields in options.items():
        has = set(name.split("_")) - {"value"}
        if len(units) <= 1 and rest == has - known.keys() and (not unit or unit in has):
            is_price = unit == "mwh" and "per" in has
            return Quantity(part, fields, 1 / scale if is_price else scale)
    problem = "names no quantity that aropf knows" if rest else "does not say which quantity it is"
    verb = "has" if part == "storage" else "have"
    raise ValueError(f"{quoted(description)} {problem}; {noun(part)} {verb} {', '.join(options)}")


def _fields(part: str) -> dict[str, tuple[str, ...]]:
    if part == "reserves":
        return {"mw": ("mw",)}
    _, *names = (field.name for field in dataclasses.fields(PARTS[part][1]))
    fields: dict[str, tuple[str, ...]] = {
        name: (name,) for name in names if not name.endswith(("costs", "names", "ids"))
    }
    if part in ("generators", "dc_lines", "storage"):
        # A plain output is one to hold, by closing both limits on it.
        for name in [name for name in fields if name.endswith(("p_mw", "q_mvar"))]:
            fields[f"present_{name}"] = fields.pop(name)
            limits = tuple(name.replace("_m", f"_{end}_m") for end in ("min", "max"))
            if limits[0] in names:
                fields[name] = limits
    if part == "generators":
        fields |= _RAMPS
    if part in LOCKS:
        fields |= {"locked": ("locked",)} | {f"present_{n}": (n,) for n in _POSITIONS[part]}
    return fields


@dataclass(frozen=True, eq=False)
class _Interfaces(Table):
    ELEMENT = "interface"

    names: Texts = column(str)


@dataclass(frozen=True, eq=False)
class _Reserves(_Interfaces):
    ELEMENT = "reserve"


def tables_of(network: Network) -> dict[str, Table]:
    """Returns each table that a part of a snapshot changes."""
    interfaces = _Interfaces.from_columns(names=[each.name for each in network.interfaces])
    reserves = _Reserves.from_columns(names=[each.name for each in network.reserves])
    return network.all_tables() | {"interfaces": interfaces, "reserves": reserves}


class ElementFinder:
    """Finds the rows of one table by id or by name."""

    def __init__(self, table: Table) -> None:
        self._element = noun(table.ELEMENT)
        self._by_id = {number: row for row, number in enumerate(table.element_ids().tolist())}
        self._names = dict(table.columns())["names"].tolist()
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(self._names):
            if name:
                self._by_name[plain(name)].append(row)
        self._hint = "" if isinstance(table, Buses) else f": ids run from 1 to {len(table)}"
        if not len(table):
            self._hint = ": the network has none"

    def has_name(self, text: str) -> bool:
        return plain(text) in self._by_name

    def rows_named(self, text: str) -> list[int]:
        """Returns the rows with this name. Case counts only where it alone tells names apart."""
        rows = self._by_name.get(plain(text), [])
        return [row for row in rows if self._names[row].strip() == text] or rows

    def row(self, cell: Cell, *, names_first: bool = False) -> int:
        """Returns the row for an id, as in `2` or `Bus 2`, or for a name. Raises `ValueError`.

        A bare number is an id, unless `names_first` is set and an element has it as its name.
        """
        text = str(cell)
        rows, found = self.rows_named(text), _ID.fullmatch(text)
        word = found and found["element"]
        may_be_id = not word or meanings(word) == {self._element}
        if found and may_be_id and not (rows and (word or names_first)):
            if (number := int(found["id"])) not in self._by_id:
                raise ValueError(f"there is no {self._element} {number}{self._hint}")
            self._refuse_if_renumbered(found, self._by_id[number])
            return self._by_id[number]
        if len(rows) != 1:
            count = "more than one" if rows else "no"
            raise ValueError(f"{count} {self._element} has the name {quoted(text)}: give its id")
        return rows[0]

    def _refuse_if_renumbered(self, given: re.Match[str], row: int) -> None:
        """Refuses "Gen 1" as an id where units have names like "Gen 2": it is a retired one."""
        own = _ID.fullmatch(name := self._names[row].strip())
        if self._element == "bus" or not (own and own["element"] and given["element"]):
            return
        if plain(own["element"]) == plain(given["element"]) and int(own["id"]) != row + 1:
            raise ValueError(
                f"no {self._element} has the name {quoted(given[0])}, "
                f"and {self._element} {row + 1} has the name {quoted(name)}"
            )

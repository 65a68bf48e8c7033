"""Reserve requirements and offers from a CSV or Excel table.

Each row names its requirement, and may give any of: its direction and size; a generator, a store or
an area that counts towards it; the generators' offer; and a step of its shortage.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aropf.compute.arrays import Ints
from aropf.formats.pacing import paced
from aropf.formats.tables.headings import ColumnRoles, label
from aropf.formats.tables.names import ElementFinder, plain
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import faults_of, in_line_order, quoted
from aropf.network.faults import refuse
from aropf.network.groups import Reserve, ReserveDirection, ShortageStep
from aropf.network.model import Network
from aropf.network.naming import element_text
from aropf.network.reserves import reserve_rows
from aropf.network.validation import network_faults

_COLUMNS = ColumnRoles(
    name="reserve reservename requirementname product",
    direction="way",
    mw="requirement requirementmw required requiredmw",
    generator="generatorid generatorname gen",
    storage="storageid storagename store battery",
    area="areaid areanumber",
    max_mw="offermw reservemaxmw",
    minutes="withinminutes",
    price_per_mwh="price offerprice offerpricepermwh",
    shortage_mw="stepmw",
    shortage_price_per_mwh="shortageprice shortagepermwh",
    note="notes comment comments remark remarks description",
)
_NUMBERS = (
    "mw",
    "area",
    "max_mw",
    "minutes",
    "price_per_mwh",
    "shortage_mw",
    "shortage_price_per_mwh",
)
_OFFER: tuple[str, ...] = "max_mw", "minutes", "price_per_mwh"
_DIRECTIONS = {
    word: direction
    for direction in ReserveDirection
    for word in (direction.value, f"{direction}ward", f"{direction}wards")
}


@dataclass
class _Rows:
    """What the rows of one requirement have given so far."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    members: dict[int, None] = field(default_factory=dict)
    stores: dict[int, None] = field(default_factory=dict)
    shortage: list[ShortageStep] = field(default_factory=list)
    # Each with its line, and the generators' rows: None stands for all that count.
    offers: list[tuple[int, Ints | None, dict[str, float]]] = field(default_factory=list)


def with_reserves(network: Network, file: tuple[str, bytes]) -> Network:
    """Returns the network with a table's offers, and its requirements after the network's own."""
    with faults_of(file[0]):
        sheet, rows = _COLUMNS.read_strictly(file[1], required=("name", "mw"))
        numbers = Numbers((cells[role] for _, cells in rows for role in _NUMBERS), sheet.delimiter)
        units, found = ElementFinder(network.generators), dict[str, _Rows]()
        stores = ElementFinder(network.storage)
        for line, cells in rows:
            try:
                if not (name := label(cells["name"])):
                    raise ValueError("the name is empty: repeat it on each row of a requirement")
                given = {
                    role: numbers.number(cells[role]) for role in _NUMBERS if cells[role] != ""
                }
                members, listed = _members(network, units, stores, cells, given.get("area"))
                reserve = found.setdefault(plain(name), _Rows(name))
                _add(reserve, line, cells, given, members)
                reserve.stores |= dict.fromkeys(listed.tolist())
            except ValueError as error:
                sheet.fault(line, None, error)
        reserves, offers = [], _Offers(network)
        for each in paced(found.values()):
            for role, listing in ("generator_ids", each.members), ("storage_ids", each.stores):
                each.values[role] = tuple(row + 1 for row in listing)
            reserves.append(Reserve(each.name, shortage=tuple(each.shortage), **each.values))
            everyone = reserve_rows(network, reserves[-1])
            for line, members, given in paced(each.offers):
                try:
                    offers.add(reserves[-1], everyone if members is None else members, given)
                except ValueError as error:
                    sheet.fault(line, None, error)
        refuse(in_line_order(sheet.faults))
        generators = dataclasses.replace(network.generators, **offers.columns)
        network = dataclasses.replace(
            network, generators=generators, reserves=(*network.reserves, *reserves)
        )
        refuse(network_faults(network))
    return network


def _members(
    network: Network,
    units: ElementFinder,
    stores: ElementFinder,
    cells: dict[str, Cell],
    area: float | None,
) -> tuple[Ints | None, Ints]:
    """Returns the rows of the generators and of the storage that a row lists; None for neither."""
    named = (units, label(cells["generator"])), (stores, label(cells["storage"]))
    if area is None:
        own, stored = (np.array([of.row(name)] if name else [], int) for of, name in named)
        return own if len(own) or len(stored) else None, stored
    if any(name for _, name in named):
        raise ValueError(
            f"give a {'generator' if named[0][1] else 'store'} or an area, and not both"
        )
    own, stored = (
        np.flatnonzero(network.buses.areas[network.bus_rows(table.bus_ids)] == area)
        for table in (network.generators, network.storage)
    )
    if not (len(own) or len(stored)):
        raise ValueError(f"there is no generator in area {area:g}")
    return own, stored


def _add(
    reserve: _Rows, line: int, cells: dict[str, Cell], given: dict[str, float], members: Ints | None
) -> None:
    values: dict[str, Any] = {"mw": given["mw"]} if "mw" in given else {}
    if (word := label(cells["direction"])) != "":
        if plain(word) not in _DIRECTIONS:
            raise ValueError(f"the direction must be up or down, not {quoted(word)}")
        values["direction"] = _DIRECTIONS[plain(word)]
    for role, value in values.items():
        if (earlier := reserve.values.setdefault(role, value)) != value:
            raise ValueError(f"{role} is {value}, but {earlier} on an earlier row")
    reserve.members |= dict.fromkeys([] if members is None else members.tolist())
    if offer := {role: given[role] for role in _OFFER if role in given}:
        reserve.offers.append((line, members, offer))
    if "shortage_price_per_mwh" in given:
        step = ShortageStep(given.get("shortage_mw", np.inf), given["shortage_price_per_mwh"])
        if step in reserve.shortage and members is not None:
            # It is filled down beside the generators.
            return
        reserve.shortage.append(step)
    elif "shortage_mw" in given:
        raise ValueError("shortage_mw needs its shortage_price_per_mwh")


class _Offers:
    """The generators' columns. A unit has one offer each way, whatever it counts towards."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.columns: dict[str, Any] = {}
        self._is_given: dict[str, np.ndarray] = {}

    def add(self, reserve: Reserve, rows: Ints, given: dict[str, float]) -> None:
        units, way = self._network.generators, reserve.way
        if not len(rows):
            raise ValueError("storage makes no offer: it holds what its power and energy allow")
        if negative := [role for role, value in given.items() if value < 0]:
            raise ValueError(f"{negative[0]} must not be negative")
        if "price_per_mwh" in given:
            self._set(f"reserve_{way}_price_per_mwh", rows, given["price_per_mwh"])
        if given.keys() & {"max_mw", "minutes"}:
            minutes = given.get("minutes")
            ramped = (
                np.inf if minutes is None else minutes and minutes * units.ramp_mw_per_minute[rows]
            )
            self._set(
                f"reserve_{way}_max_mw", rows, np.minimum(given.get("max_mw", np.inf), ramped)
            )

    def _set(self, name: str, rows: Ints, values: Any) -> None:
        column = self.columns.setdefault(name, vars(self._network.generators)[name].copy())
        is_given = self._is_given.setdefault(name, np.zeros(len(column), bool))
        if len(twice := rows[is_given[rows] & (column[rows] != values)]):
            unit = element_text(self._network, "generator", int(twice[0]) + 1)
            raise ValueError(f"{unit} has another {name} on another row: it has one offer each way")
        column[rows], is_given[rows] = values, True

"""Storage from a CSV or Excel table, one store to a row."""

import dataclasses
from collections.abc import Iterator
from math import sqrt
from typing import Any

import numpy as np

from aropf.formats.assembly.builder import table_of
from aropf.formats.tables.headings import TOTALS, label, take_units
from aropf.formats.tables.names import ElementFinder, plain, scales_in, words
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Cell, Row, Sheet, read_sheet
from aropf.formats.tables.storage_columns import (
    EFFICIENCIES,
    ENERGY,
    HOURS,
    POWERS,
    Heading,
    fields_of,
    heading_of,
)
from aropf.formats.wording import add_fault, faults_of, in_line_order, quoted
from aropf.network.faults import Fault, refuse
from aropf.network.model import Network, Storage
from aropf.network.validation import value_faults

_SIZE = "energy_max_mwh"
_REQUIRED = "bus_ids", *POWERS, _SIZE
_LABELS = "names", "bus_ids", "in_service", "note"
# These may be given as a share of the size.
_LEVELS = "energy_min_mwh", "energy_mwh", "final_energy_min_mwh"


def with_storage(network: Network, file: tuple[str, bytes]) -> Network:
    """Returns the network with a table's storage after its own."""
    with faults_of(file[0]):
        sheet = read_sheet(file[1], _is_header, "the columns bus, power_mw and energy_max_mwh")
        take_units(sheet, lambda heading: set(fields_of(heading)) & set(_LABELS))
        reader, own = _Reader(sheet, network), network.storage
        refuse(in_line_order(sheet.faults))
        stores = [reader.store(row) for row in sheet.rows]
        refuse(in_line_order(sheet.faults))
        added = table_of(Storage, stores)
        for fault in _faults(added):
            line = fault.id and sheet.rows[fault.id - 1].line
            add_fault(sheet.faults, dataclasses.replace(fault, line=line, id=None))
        refuse(in_line_order(sheet.faults))
    joined = {name: np.append(values, vars(added)[name]) for name, values in own.columns()}
    return dataclasses.replace(network, storage=Storage(**joined))


def _faults(added: Storage) -> Iterator[Fault]:
    """A snapshot may measure more than a store holds, but in a table that is a wrong unit."""
    yield from value_faults(added)
    for row in np.flatnonzero(added.energy_mwh > added.energy_max_mwh).tolist():
        problem = f"{added.energy_mwh[row]:g} is above {_SIZE} {added.energy_max_mwh[row]:g}"
        yield added.fault(row, "energy_mwh", problem)


def _is_header(header: list[str]) -> bool:
    return len(header) > 1 and ("bus_ids",) in map(fields_of, header)


def _headings(sheet: Sheet) -> dict[int, Heading]:
    """Returns each column's meaning. Input errors go to the sheet."""
    found: dict[int, Heading] = {}
    for column, text in enumerate(sheet.header):
        try:
            if text:
                found[column] = heading_of(text)
            elif column and any(row.cells[column] != "" for row in sheet.rows):
                raise ValueError("has values, but no heading")
        except ValueError as error:
            sheet.fault(sheet.header_line, column, error)
    given = {field for each in found.values() for field in each.fields}
    taken: dict[str, int] = {}
    for column, each in found.items():
        if each.fields == (ENERGY,):
            # As a field's name it is the energy now. As people type it, it is the size, which
            # no table is without.
            is_now = _SIZE in given or sheet.header[column] == "energy_mwh"
            each = found[column] = dataclasses.replace(
                each, fields=("energy_mwh" if is_now else _SIZE,)
            )
        for field in (_SIZE,) if each.fields == (HOURS,) else each.fields:
            if field != "note" and (first := taken.setdefault(field, column)) != column:
                problem = f"gives {field}, and so does the column {quoted(sheet.header[first])}"
                sheet.fault(sheet.header_line, column, problem)
                break
    if not sheet.faults and (missing := [field for field in _REQUIRED if field not in taken]):
        sheet.fault(sheet.header_line, None, f"there is no column for {', '.join(missing)}")
    is_scaled = scales_in(sheet.title) - {1.0} or {"kwh", "gwh"} & set(words(sheet.title))
    if is_scaled and not any(each.unit.startswith("m") for each in found.values()):
        problem = "the unit is ambiguous: the title names one, and headings with none mean MW"
        sheet.fault(sheet.header_line, None, f"{problem}. Put it in them, as in power (kW)")
    return found


class _Reader:
    """Reads a sheet's rows. Input errors go to the sheet."""

    def __init__(self, sheet: Sheet, network: Network) -> None:
        self._sheet, self._headings = sheet, _headings(sheet)
        self._bus_ids, self._buses = network.buses.ids, ElementFinder(network.buses)
        self._names = set(map(plain, network.storage.names))
        numeric = [at for at, each in self._headings.items() if each.fields[0] not in _LABELS]
        cells = (_without_percent(row.cells[at]) for row in sheet.rows for at in numeric)
        self._numbers = Numbers(cells, sheet.delimiter)

    def store(self, row: Row) -> dict[str, Any]:
        values: dict[str, Any] = {}
        shares: list[str] = []
        for column, heading in self._headings.items():
            cell, field = row.cells[column], heading.fields[0]
            if field == "note" or (cell == "" and field not in (*_REQUIRED, HOURS)):
                continue
            try:
                values |= dict.fromkeys(heading.fields, self._value(heading, cell))
                shares += [field] * (field in _LEVELS and _is_share(heading, cell))
            except ValueError as error:
                self._sheet.fault(row.line, column, error)
        if self._sheet.faults:
            return values
        if HOURS in values:
            values[_SIZE] = values.pop(HOURS) * values["discharge_max_mw"]
        return values | {field: values[field] * values[_SIZE] for field in shares}

    def _value(self, heading: Heading, cell: Cell) -> Any:
        field = heading.fields[0]
        if cell == "":
            raise ValueError("is empty")
        if field == "names":
            if plain(name := label(cell)) in self._names:
                raise ValueError(f"another store has the name {quoted(name)}")
            if plain(name) in TOTALS:
                raise ValueError("this looks like a row of totals: remove or rename it")
            self._names.add(plain(name))
            return name
        if field == "bus_ids":
            return self._bus_ids[self._buses.row(label(cell), names_first="name" in heading.said)]
        if field == "in_service":
            return self._numbers.flag(cell)
        if field in EFFICIENCIES:
            share = self._share(heading, cell)
            return sqrt(share) if heading.fields == EFFICIENCIES else share
        if field in _LEVELS and _is_share(heading, cell):
            return self._share(heading, cell)
        number = self._numbers.number(cell)
        if number and "soc" in heading.said and heading.unit == "-":
            raise ValueError(f"{quoted(cell)} is ambiguous: put % or MWh in the heading")
        return number * heading.scale

    def _share(self, heading: Heading, cell: Cell) -> float:
        number, has_sign = self._numbers.number(_without_percent(cell)), str(cell).endswith("%")
        # A workbook holds a cell that shows 95% as 0.95, and no store has an efficiency of 1%.
        may_be_share = not has_sign and 0 < number <= 1
        if heading.unit == "%" and may_be_share and heading.fields[0] in _LEVELS:
            raise ValueError(
                f"{quoted(cell)} is ambiguous: it can be {number:g}% or {100 * number:g}%. "
                "For shares of 1, as in cells with a percent format, put pu in the heading"
            )
        share = number / 100 if has_sign or (heading.unit == "%" and not may_be_share) else number
        if not 0 <= share <= 1:
            raise ValueError(f"{quoted(cell)} is not a share from 0 to 1, or from 0% to 100%")
        return share


def _is_share(heading: Heading, cell: Cell) -> bool:
    return heading.unit in ("%", "pu") or (heading.unit == "-" and str(cell).endswith("%"))


def _without_percent(cell: Cell) -> Cell:
    return cell.removesuffix("%").strip() if isinstance(cell, str) else cell

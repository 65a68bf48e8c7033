"""Which elements a snapshot's table lists, by id or by name, and the values that it gives them."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Ints, Texts
from aropf.network.columns.costs import Costs
from aropf.network.columns.table import read_columns
from aropf.network.faults import Fault, faults_at, shown_name
from aropf.network.model import AMBIGUOUS, Network
from aropf.network.naming import element_text, noun
from aropf.network.snapshots.snapshot import PARTS, Snapshot, given_columns

Columns = dict[str, Any]


class Listing(NamedTuple):
    """Rows of the network's table, each once, and columns of values for them."""

    rows: Ints
    columns: Columns
    faults: list[Fault]


def listing(network: Network, snapshot: Snapshot, part: str) -> Listing:
    """Returns the rows and values of a snapshot's table. An unknown element is an input error."""
    given, nothing = getattr(snapshot, part), np.zeros(0, dtype=int)
    if not (filled := given_columns(given)):
        return Listing(nothing, {}, [])
    word, element = PARTS[part]
    table = network.table_of(element)
    ids, names = ("bus_ids", "bus_names") if part == "loads" else ("ids", "names")
    key = names if names in filled and ids not in filled else ids
    own = {field.name: field.metadata["kind"] for field in dataclasses.fields(table)}
    kinds = own | {ids: int, names: str}
    in_order = {name: kinds.get(name, float) for name in (key, *filled)}
    columns, faults = read_columns(word, in_order, filled)
    if key not in columns:
        return Listing(nothing, {}, faults)

    listed, named = columns.pop(ids, None), columns.pop(names, None)
    if named is not None:
        rows = network.rows_by_name(element, named)
        faults += _name_faults(word, element, names, named, rows)
    if listed is not None:
        by_id, unknown = network.rows_by_id(element, listed), f"there is no such {element}"
        faults += faults_at(by_id < 0, lambda at: Fault(word, ids, unknown, int(listed[at])))
        if named is not None:
            faults += _disagreements(network, part, names, by_id, rows)
        rows = by_id

    known = rows >= 0
    repeated = np.bincount(rows[known], minlength=len(table)) > 1
    twice = "duplicate: it is listed more than once"
    faults += faults_at(repeated, lambda row: fault_of(network, part, row, key, twice))
    if faults:
        last = np.full(len(table), -1)
        last[rows[known]] = np.flatnonzero(known)
        kept = np.sort(last[last >= 0])
        rows, columns = rows[kept], {name: _kept(values, kept) for name, values in columns.items()}
    return Listing(rows, columns, faults)


def with_rows(column: Any, rows: Ints, values: Any) -> Any:
    """Returns a column with new values in some rows; the very same one if those are its own."""
    if isinstance(column, Costs):
        return column.replaced(rows, values)
    if np.array_equal(column[rows], values):
        return column
    column = column.copy()
    column[rows] = values
    return column


def fault_of(network: Network, part: str, row: int, field: str, problem: str) -> Fault:
    word, element = PARTS[part]
    return dataclasses.replace(network.table_of(element).fault(row, field, problem), element=word)


def _name_faults(word: str, element: str, field: str, names: Texts, rows: Ints) -> Iterator[Fault]:
    def fault(place: int) -> Fault:
        name = shown_name(names[place]) or "''"
        if rows[place] == AMBIGUOUS:
            problem = f"the name {name} is not unique: more than one {noun(element)} has it"
            return Fault(word, field, problem)
        return Fault(word, field, f"the name {name} is unknown: no {noun(element)} has it")

    return faults_at(rows < 0, fault)


def _disagreements(
    network: Network, part: str, field: str, by_id: Ints, by_name: Ints
) -> Iterator[Fault]:
    element = PARTS[part][1]
    ids = network.table_of(element).element_ids()

    def fault(place: int) -> Fault:
        other = element_text(network, element, int(ids[by_name[place]]))
        problem = f"the name beside this id is that of {other}"
        return fault_of(network, part, int(by_id[place]), field, problem)

    return faults_at((by_id >= 0) & (by_name >= 0) & (by_id != by_name), fault)


def _kept(values: Any, rows: Ints) -> Any:
    return Costs.of([values[row] for row in rows]) if isinstance(values, Costs) else values[rows]

"""From the values that a table gives for one time to a snapshot."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from aropf.formats.tables.names import LOCKS, PARTS
from aropf.network.groups import Interface
from aropf.network.model import Network
from aropf.network.naming import elements_text
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.snapshot import Loads, Snapshot

# For each field, the value at each row of the network's table.
Fields = dict[str, dict[int, float]]
# The same for each part of a snapshot.
Values = dict[str, Fields]

_GAPS = {
    "p_mw": "the table has no load for this time, so the registered one is used",
    "q_mvar": "the table has no reactive load for this time, so the power factor is kept",
}


def snapshot_of(
    network: Network, time: datetime | None, values: Values, loads: Mapping[str, set[int]]
) -> Snapshot:
    """`loads` are the buses' rows that should have a value, by field."""
    parts = {part: _part(network, part, fields) for part, fields in values.items()}
    return Snapshot(time, **parts, warnings=tuple(_gaps(network, values.get("loads", {}), loads)))


def _part(network: Network, part: str, fields: Fields) -> Any:
    """A column covers every element that its part lists, so gaps take the values they keep."""
    rows = sorted(set().union(*fields.values()))
    if part == "interfaces":
        return tuple(_interface(network, row, fields) for row in rows)
    _, kind, table_name = PARTS[part]
    state = _with_active_loads(network, fields) if part == "loads" else network
    table = state.all_tables()[table_name]
    columns = {}
    for field, given in _with_locks(part, fields).items():
        columns[field] = getattr(table, f"load_{field}" if part == "loads" else field)[rows]
        columns[field][np.searchsorted(rows, list(given))] = list(given.values())
    return kind(table.element_ids()[rows], **columns)


def _interface(network: Network, row: int, fields: Fields) -> Interface:
    lowest, highest = (fields.get(field, {}).get(row) for field in ("min_mw", "max_mw"))
    return Interface(network.interfaces[row].name, min_mw=lowest, max_mw=highest)


def _with_locks(part: str, fields: Fields) -> Fields:
    """A lock takes away the room to move, whatever range the table gives beside it."""
    if "locked" not in fields:
        return fields
    locked = {row: 0.0 for row, is_locked in fields["locked"].items() if is_locked}
    others = {field: given for field, given in fields.items() if field != "locked"}
    return others | {field: fields.get(field, {}) | locked for field in LOCKS[part]}


def _with_active_loads(network: Network, fields: Fields) -> Network:
    """Where only some buses have a reactive load, the others keep their power factor."""
    if len(fields) == 1:
        return network
    active = fields["p_mw"]
    loads = Loads(network.buses.ids[list(active)], p_mw=list(active.values()))
    return apply_snapshot(network, Snapshot(loads=loads))


def _gaps(network: Network, given: Fields, expected: Mapping[str, set[int]]) -> Iterator[str]:
    for field, rows in expected.items():
        if missing := sorted(rows - given.get(field, {}).keys()):
            buses = elements_text(network, "bus", network.buses.ids[missing].tolist())
            yield f"{_GAPS[field]}: {buses}"

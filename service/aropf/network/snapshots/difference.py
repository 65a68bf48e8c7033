"""A later snapshot as a forecast's period, which says how it differs from the first snapshot.

Both are given as changes to the registered network. So whatever the first changes, and the later
one does not, must be given its registered value again.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.columns.costs import Costs
from aropf.network.columns.table import Table
from aropf.network.faults import refuse
from aropf.network.groups import Interface, Reserve
from aropf.network.model import Network
from aropf.network.snapshots import snapshot as parts
from aropf.network.snapshots.apply import lasting_changes
from aropf.network.snapshots.listing import listing
from aropf.network.snapshots.snapshot import FixedOutputs, Loads, Snapshot

# Each part's type, and the columns that measure the present and so have no place in a forecast.
_PARTS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "buses": (parts.BusChanges, ()),
    "generators": (parts.GeneratorChanges, ("p_mw", "q_mvar")),
    "branches": (parts.BranchChanges, ()),
    "dc_lines": (parts.DcLineChanges, ("p_mw", "from_q_mvar", "to_q_mvar")),
    "switched_shunts": (parts.SwitchedShuntChanges, ()),
    "storage": (parts.StorageChanges, ("p_mw", "q_mvar", "energy_mwh")),
}


class Applied(NamedTuple):
    snapshot: Snapshot
    state: Network
    # (2, generators): the fixed P and Q, which are NaN where they are free.
    fixed: Floats


def applied(network: Network, snapshot: Snapshot) -> Applied:
    """Returns the snapshot with the values that it leads to. Raises `InputError` for bad input."""
    rows, columns, faults = listing(network, snapshot, "fixed_outputs")
    refuse(faults)
    fixed = np.full((2, len(network.generators)), np.nan)
    for outputs, name in zip(fixed, ("p_mw", "q_mvar"), strict=True):
        outputs[rows] = columns.get(name, np.nan)
    return Applied(snapshot, lasting_changes(network, snapshot), fixed)


def difference(first: Applied, later: Applied) -> Snapshot:
    """Returns the later snapshot, relative to the first.

    A snapshot cannot take away a shortage price, or an interface's own cap, so those stay.
    """
    now, then = first.state, later.state
    changed = {part: _changed(part, now, then) for part in _PARTS}
    if "q_mvar" in changed["switched_shunts"]:
        # A switched shunt would move its bus's shunt once more, unless that is given too.
        is_moved = np.isin(then.buses.ids, then.switched_shunts.bus_ids)
        changed["buses"]["shunt_q_mvar"] = changed["buses"].get("shunt_q_mvar", False) | is_moved
    tables = {part: _part(_PARTS[part][0], vars(then)[part], changed[part]) for part in _PARTS}
    return replace(
        later.snapshot,
        **tables,
        loads=_loads(now, then),
        fixed_outputs=_fixed_outputs(first.fixed, later.fixed),
        ramps=None,
        interval_minutes=float(later.snapshot.interval_minutes),
        interfaces=tuple(_interfaces(now, then)),
        reserves=tuple(_reserves(now, then)),
    )


def _changed(part: str, now: Network, then: Network) -> dict[str, Flags]:
    """Marks the rows that differ, in each column that has any."""
    kind, measured = _PARTS[part]
    old, new, marks = vars(vars(now)[part]), vars(vars(then)[part]), {}
    for name in (each.name for each in fields(kind) if each.name not in measured):
        if old.get(name) is not new.get(name):
            is_costs = isinstance(new[name], Costs)
            before, after = (np.array(list(t[name])) if is_costs else t[name] for t in (old, new))
            marks[name] = before != after
    return {name: marked for name, marked in marks.items() if marked.any()}


def _part(kind: Any, table: Table, changed: dict[str, Flags]) -> Any:
    if not changed:
        return None
    rows = np.flatnonzero(np.any(list(changed.values()), axis=0))
    columns = {name: vars(table)[name] for name in changed}
    values = {
        name: [column[row] for row in rows.tolist()] if isinstance(column, Costs) else column[rows]
        for name, column in columns.items()
    }
    return kind(table.element_ids()[rows], **values)


def _loads(now: Network, then: Network) -> Loads | None:
    """Returns both powers, since P alone would keep the first snapshot's power factor."""
    old, new = now.buses, then.buses
    rows = (old.load_p_mw != new.load_p_mw) | (old.load_q_mvar != new.load_q_mvar)
    return Loads(new.ids[rows], new.load_p_mw[rows], new.load_q_mvar[rows]) if rows.any() else None


def _fixed_outputs(now: Floats, then: Floats) -> FixedOutputs | None:
    rows = np.flatnonzero(~np.isnan([*now, *then]).all(axis=0))
    return FixedOutputs(rows + 1, *then[:, rows]) if len(rows) else None


def _interfaces(now: Network, then: Network) -> Iterator[Interface]:
    """Yields those that differ, with an infinite limit for none. One that is gone has no limits."""
    gone = {each.name: replace(each, min_mw=None, max_mw=None) for each in now.interfaces}
    for each in (gone | {each.name: each for each in then.interfaces}).values():
        if each not in now.interfaces:
            lowest = -inf if each.min_mw is None else each.min_mw
            yield replace(each, min_mw=lowest, max_mw=inf if each.max_mw is None else each.max_mw)


def _reserves(now: Network, then: Network) -> Iterator[Reserve]:
    """Yields those that differ, in full. One that is gone asks for nothing."""
    gone = {each.name: replace(each, mw=0.0) for each in now.reserves}
    for name, each in (gone | {each.name: each for each in then.reserves}).items():
        if each in now.reserves:
            continue
        whole = replace(each, direction=each.way)
        if not each.lists_units and gone.get(name, each).lists_units:
            whole = replace(whole, generator_ids=tuple(then.generators.element_ids()))
        yield whole

"""Snapshots from a CSV or Excel table, wide or long."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from aropf.formats.files import FilePath, read_file
from aropf.formats.pacing import paced
from aropf.formats.tables.names import LOCKS, PARTS, RATES
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Row, Sheet, read_sheet
from aropf.formats.tables.snapshot_columns import SnapshotColumns, time_columns
from aropf.formats.tables.times import Moment, Times, date_order_in, time_zone, zone_in
from aropf.formats.wording import faults_of, in_line_order, quoted
from aropf.network.faults import Fault, refuse
from aropf.network.groups import Interface, Reserve
from aropf.network.model import Network
from aropf.network.naming import elements_text
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.chain import with_intervals
from aropf.network.snapshots.snapshot import Loads, Ramps, Snapshot

_HEADER_NEEDS = "a column named time, and either a column for each bus or element, id and value"

# For each field, the value at each row of the network's table.
Fields = dict[str, dict[int, float]]
# The same for each part of a snapshot.
Values = dict[str, Fields]

_GAPS = {
    "p_mw": "the table has no load for this time, so the registered one is used",
    "q_mvar": "the table has no reactive load for this time, so the power factor is kept",
}


def read_snapshots(
    path: FilePath,
    network: Network,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    ramps: bool = False,
) -> list[Snapshot]:
    """Returns the table's snapshots, oldest first. Raises `InputError` with every input error.

    `timezone` is the zone of times that state none, such as "Europe/Paris". `date_order` is "dmy",
    "mdy" or "ymd", for dates that do not show it. A unit with a rate in the table ramps from its
    present output there; with `ramps`, so does one with its registered rate.
    """
    columns = SnapshotColumns(network)
    name, content = read_file(path)
    with faults_of(name):
        sheet = read_sheet(content, columns.is_header, _HEADER_NEEDS)
        columns.read_header(sheet)
        steps = _Steps(sheet, columns, timezone, date_order)
        refuse(in_line_order(sheet.faults))
        refuse(_lacking_energy(network, steps.in_order()))
    listed = [snapshot_of(network, *each, steps.loads, ramps) for each in paced(steps.in_order())]
    return with_intervals(listed) if any(each.ramps for each in listed) else listed


class _Steps:
    """The table's values, gathered by their time and by whether that time is a repeat."""

    def __init__(
        self, sheet: Sheet, columns: SnapshotColumns, zone: str | None, order: str | None
    ) -> None:
        self._sheet, self._columns = sheet, columns
        self._clock = time_columns(sheet.header)
        headings = " ".join(sheet.header[column] for column in self._clock)
        stated = time_zone(zone) if zone else zone_in(headings)
        order = order or date_order_in(headings)
        self._times = Times((row.cells[self._clock[0]] for row in sheet.rows), stated, order)
        cells = (row.cells[column] for row in sheet.rows for column in columns.value_columns)
        self._numbers = Numbers(cells, sheet.delimiter)
        self._values: dict[tuple[Moment, bool], Values] = {}
        self._instants: dict[tuple[Moment, bool], datetime] = {}
        # For each field of the loads, the buses' rows that the table has a place for.
        self.loads: dict[str, set[int]] = defaultdict(set)
        self._has_zone = stated is not None
        for moment, position in paced(self._timed_rows()):
            row = sheet.rows[position]
            try:
                self._add(moment, row)
            except (ValueError, OverflowError) as error:
                sheet.fault(row.line, None, error)

    def in_order(self) -> list[tuple[datetime | None, Values]]:
        if not self._instants:
            return [(None, values) for values in self._values.values()]

        def position(step: tuple[Moment, bool]) -> tuple[Any, ...]:
            # With no zone to tell them apart, the repeats come at the end of their hour.
            instant = self._instants[step]
            return instant.replace(minute=0, second=0, microsecond=0), step[1], instant

        return [(self._instants[s], self._values[s]) for s in sorted(self._values, key=position)]

    def _timed_rows(self) -> list[tuple[Moment, int]]:
        """Returns the rows' positions oldest first: of two equal times, the later is the repeat."""
        known: dict[tuple[Any, ...], Moment | None] = {}
        timed: list[tuple[Moment, int]] = []
        for position, row in enumerate(self._sheet.rows):
            cells = tuple(row.cells[column] for column in self._clock)
            if cells not in known:
                known[cells] = self._moment(cells, row.line, timed[0][0] if timed else None)
            if (moment := known[cells]) is not None:
                timed.append((moment, position))
        ends = [moment for moment, _ in timed[:1] + timed[-1:] if isinstance(moment, datetime)]
        is_newest_first = ends and ends[0].replace(tzinfo=None) > ends[1].replace(tzinfo=None)
        return timed[::-1] if is_newest_first else timed

    def _moment(self, cells: tuple[Any, ...], line: int, first: Moment | None) -> Moment | None:
        try:
            moment = self._times.moment(cells)
            if first is not None and self._kind(moment) != self._kind(first):
                kinds = f"{self._kind(moment)}, but the first row has {self._kind(first)}"
                raise ValueError(f"{quoted(cells[0])} is {kinds}")
        except ValueError as error:
            may_be_units = line == self._sheet.rows[0].line and not any(cells)
            hint = "; if this is a row of units, they are not known" if may_be_units else ""
            self._sheet.fault(line, self._clock[0] if len(cells) == 1 else None, f"{error}{hint}")
            return None
        return moment

    def _kind(self, moment: Moment) -> str:
        if not isinstance(moment, datetime):
            return "a step with no date"
        return "a time in a known zone" if moment.tzinfo or self._has_zone else "a time in no zone"

    def _add(self, moment: Moment, row: Row) -> None:
        changes = []
        for column, quantity, element in paced(self._columns.settings(self._sheet, row)):
            if quantity.part == "loads":
                self.loads[quantity.fields[0]].add(element)
                if row.cells[column] == "":
                    continue
            is_flag = quantity.fields[0] in ("in_service", "locked")
            read = self._numbers.flag if is_flag else self._numbers.number
            try:
                value = read(row.cells[column]) * quantity.scale
                changes += [(quantity.part, field, element, value) for field in quantity.fields]
            except ValueError as error:
                self._sheet.fault(row.line, column, error)
        values = self._step(moment, is_repeat=False)
        if _overlaps(values, changes) and self._times.comes_twice(moment):
            values = self._step(moment, is_repeat=True)
        if _overlaps(values, changes):
            when = quoted(" ".join(str(row.cells[column]) for column in self._clock))
            raise ValueError(
                f"duplicate: the time {when} is repeated, and not by a change of clocks"
            )
        for part, field, element, value in changes:
            values[part].setdefault(field, {})[element] = value

    def _step(self, moment: Moment, is_repeat: bool) -> Values:
        step = (moment, is_repeat)
        if step not in self._values:
            if isinstance(moment, datetime):
                self._instants[step] = self._times.instant(moment, is_repeat)
            self._values[step] = defaultdict(dict)
        return self._values[step]


def _overlaps(values: Values, changes: list[tuple[str, str, int, float]]) -> bool:
    return any(row in values.get(part, {}).get(field, ()) for part, field, row, _ in changes)


def snapshot_of(
    network: Network,
    time: datetime | None,
    values: Values,
    loads: Mapping[str, set[int]],
    ramps: bool = False,
) -> Snapshot:
    """Builds one time's snapshot. `loads` are the bus rows that should have a value, by field."""
    units = values.get("generators", {})
    others = values | {"generators": {f: given for f, given in units.items() if f not in RATES}}
    parts = {part: _part(network, part, fields) for part, fields in others.items() if fields}
    parts["ramps"] = _ramps(network, units, ramps)
    return Snapshot(time, **parts, warnings=tuple(_gaps(network, values.get("loads", {}), loads)))


def _part(network: Network, part: str, fields: Fields) -> Any:
    """Builds one part of a snapshot. Gaps in a column take the registered values."""
    rows = sorted(set().union(*fields.values()))
    if part == "interfaces":
        return tuple(_interface(network, row, fields) for row in rows)
    if part == "reserves":
        return tuple(Reserve(network.reserves[row].name, mw=fields["mw"][row]) for row in rows)
    _, kind, table_name = PARTS[part]
    state = _with_active_loads(network, fields) if part == "loads" else network
    table = state.all_tables()[table_name]
    columns = {}
    for field, given in _with_locks(part, fields).items():
        columns[field] = getattr(table, f"load_{field}" if part == "loads" else field)[rows]
        columns[field][np.searchsorted(rows, list(given))] = list(given.values())
    return kind(table.element_ids()[rows], **columns)


def _interface(network: Network, row: int, fields: Fields) -> Interface:
    given: dict[str, Any] = {field: values.get(row) for field, values in fields.items()}
    return Interface(network.interfaces[row].name, **given)


def _ramps(network: Network, units: Fields, with_present: bool) -> Ramps | None:
    """Returns the ramps. A present output that is missing is NaN, for a `Chain` to fill in."""
    asking = (*RATES, "p_mw") if with_present else RATES
    if not (rows := sorted(set().union(*(units.get(field, ()) for field in asking)))):
        return None
    registered = network.generators.ramp_mw_per_minute
    up, down = ([units.get(rate, {}).get(row, registered[row]) for row in rows] for rate in RATES)
    present = [units.get("p_mw", {}).get(row, np.nan) for row in rows]
    return Ramps(*map(np.array, (np.add(rows, 1), present, up, down)))


def _with_locks(part: str, fields: Fields) -> Fields:
    """Replaces `locked` by an empty range, whatever range the table gives beside it."""
    if "locked" not in fields:
        return fields
    locked = {row: 0.0 for row, is_locked in fields["locked"].items() if is_locked}
    others = {field: given for field, given in fields.items() if field != "locked"}
    return others | {field: fields.get(field, {}) | locked for field in LOCKS[part]}


def _with_active_loads(network: Network, fields: Fields) -> Network:
    """Applies the active loads, so that buses with no reactive load keep their power factor."""
    if len(fields) == 1:
        return network
    active = fields["p_mw"]
    loads = Loads(network.buses.ids[list(active)], p_mw=list(active.values()))
    return apply_snapshot(network, Snapshot(loads=loads))


def _lacking_energy(
    network: Network, steps: list[tuple[datetime | None, Values]]
) -> Iterator[Fault]:
    """A gap would take the registered energy, and so refill a store in the middle of a replay."""
    for number, (_, values) in enumerate(paced(steps[1:]), 2):
        if given := (fields := values.get("storage", {})).get("energy_mwh"):
            problem = (
                f"is missing in snapshot {number}, which changes it and gives another's energy"
            )
            for row in sorted(set().union(*fields.values()) - given.keys()):
                yield network.storage.fault(row, "energy_mwh", problem)


def _gaps(network: Network, given: Fields, expected: Mapping[str, set[int]]) -> Iterator[str]:
    for field, rows in expected.items():
        if missing := sorted(rows - given.get(field, {}).keys()):
            buses = elements_text(network, "bus", network.buses.ids[missing].tolist())
            yield f"{_GAPS[field]}: {buses}"

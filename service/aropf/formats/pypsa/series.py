"""A PyPSA folder's time series, as snapshots of the network that it is read as."""

from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from itertools import pairwise
from typing import Any

import numpy as np

from aropf.compute.arrays import Ints
from aropf.formats.pypsa.branches import BRANCH_TABLES
from aropf.formats.pypsa.folder import Folder
from aropf.formats.pypsa.operating_data import OperatingData
from aropf.formats.pypsa.storage import Columns
from aropf.formats.tables.times import time_zone
from aropf.network.columns.costs import Costs
from aropf.network.faults import refuse
from aropf.network.model import FlowLimit
from aropf.network.snapshots.snapshot import (
    BranchChanges,
    DcLineChanges,
    GeneratorChanges,
    Loads,
    Snapshot,
    StorageChanges,
)

# PyPSA's snapshots are an hour long unless they say otherwise.
_USUAL_INTERVAL = timedelta(hours=1)
_TIME_COLUMNS = ("timestep", "snapshot", "name")
_FIXED_LINK_VALUES = {"loss_fraction": "efficiency", "costs": "cost"}


def series_of(
    files: Mapping[str, bytes],
    flow_limit: FlowLimit | None,
    timezone: str | None,
    with_storage: bool = False,
) -> list[Snapshot]:
    """Returns a snapshot for each of the folder's, with what differs from the first.

    With storage, each lasts as long as its weighting says, since that is what fills a store.
    """
    folder = Folder(files)
    if len(folder.snapshots) < 2:
        return []
    times = _times(folder, time_zone(timezone) if timezone else fixed_zone.utc)
    gaps = [b - a if a and b else _USUAL_INTERVAL for a, b in pairwise(times)]
    with np.errstate(all="ignore"):
        operating = OperatingData(folder, with_storage)
        steps = _Steps(folder, operating, (flow_limit or FlowLimit.APPARENT_POWER).column)
        minutes = [gap / timedelta(minutes=1) for gap in (gaps[0], *gaps)]
        if operating.stores:
            minutes = (60 * operating.stores.hours).tolist()
        snapshots = [
            steps.snapshot(step, *each)
            for step, each in enumerate(zip(times, minutes, strict=True))
        ]
    refuse(folder.faults)
    return snapshots


class _Steps:
    def __init__(self, folder: Folder, operating: OperatingData, rating_column: str) -> None:
        self._operating, self._rating_column = operating, rating_column
        self._bus_ids = np.array(list(folder.bus_ids.values()))
        # A branch from a bus to itself has no row.
        self._has_row = np.concatenate(
            [
                folder.bus_rows(each, "bus0") != folder.bus_rows(each, "bus1")
                for each in BRANCH_TABLES
            ]
        )
        self._first = self._tables(0)

    def snapshot(self, step: int, time: datetime | None, minutes: float) -> Snapshot:
        tables = zip(self._tables(step), self._first, strict=True)
        loads, generators, branches, links, stores = (_changes(*each) for each in tables)
        warnings = tuple(
            f"a snapshot cannot change a link's {word}: the first snapshot's holds"
            for column, word in _FIXED_LINK_VALUES.items()
            if links.pop(column, None) is not None
        )
        if loads:
            # Without its q, a load would keep its power factor.
            rows = loads["ids"] - 1
            power = self._operating.loads(step)[rows]
            loads = {"bus_ids": self._bus_ids[rows], "p_mw": power.real, "q_mvar": power.imag}
        return Snapshot(
            time=time,
            interval_minutes=minutes,
            loads=Loads(**loads) if loads else None,
            generators=GeneratorChanges(**generators) if generators else None,
            branches=BranchChanges(**branches) if branches else None,
            dc_lines=DcLineChanges(**links) if len(links) > 1 else None,
            storage=StorageChanges(**stores) if stores else None,
            warnings=warnings,
        )

    def _tables(self, step: int) -> list[Columns]:
        operating = self._operating
        branches = {
            self._rating_column: operating.ratings(step)[self._has_row],
            "phase_shift_deg": operating.phase_shifts(step)[self._has_row],
        }
        loads = {"power": operating.loads(step)}
        units, links = operating.generators(step), operating.links(step)
        return [loads, units, branches, links, operating.storage(step)]


def _changes(now: Columns, first: Columns) -> Columns:
    """Returns the ids of the rows that differ, and their values in the columns that differ."""

    def differs(one: Any, other: Any) -> Any:
        is_cost = isinstance(one, Costs)
        return (one.polynomial != other.polynomial).any(axis=1) if is_cost else one != other

    marks = {name: differs(values, first[name]) for name, values in now.items()}
    rows = np.flatnonzero(np.any(list(marks.values()), axis=0))
    changed = {
        name: _costs_of(values, rows) if isinstance(values, Costs) else values[rows]
        for name, values in now.items()
        if marks[name].any()
    }
    return changed and changed | {"ids": rows + 1}


def _costs_of(costs: Costs, rows: Ints) -> Costs:
    kept = ((place, row) for place, row in enumerate(rows.tolist()) if row in costs.piecewise)
    return Costs(costs.polynomial[rows], {place: costs.piecewise[row] for place, row in kept})


def _times(folder: Folder, zone: tzinfo) -> list[datetime | None]:
    """Returns each snapshot's time, or None for all unless the labels are rising times."""
    labels = [
        next(
            (each[column] for column in _TIME_COLUMNS if column in each), next(iter(each.values()))
        )
        for each in folder.snapshots
    ]
    try:
        times = [datetime.fromisoformat(label.replace("Z", "+00:00")) for label in labels]
        times = [
            (t if t.tzinfo else t.replace(tzinfo=zone)).astimezone(fixed_zone.utc) for t in times
        ]
    except (ValueError, OverflowError):
        return [None] * len(labels)
    return [*times] if all(a < b for a, b in pairwise(times)) else [None] * len(labels)

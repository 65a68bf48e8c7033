"""Remedies for a whole list: the second half of a contingency analysis with corrective minutes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.powerflow.kernels.arrays import (
    CONTINGENCY,
    LIMIT,
    OUTCOME,
    SOLVED,
    SUMMED_EXCESS,
    UNCHECKED,
    VIOLATIONS,
)
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.remedies.search import Remedy, RemedySearch
from aropf.powerflow.remedies.set_points import Moves
from aropf.powerflow.report import Remedies, SecurityReport
from aropf.powerflow.screening.actions import acted_case
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.reporting import violations_of
from aropf.powerflow.screening.study import Callbacks, Readings, merged, screened_alone

_NONE = np.zeros(0, int)


class Corrective(NamedTuple):
    """What remedies need beside the network and the settings."""

    # (2, generators): the snapshot's, down and up. By default the network's.
    ramp_mw_per_minute: Floats | None = None
    # Given limits' kinds and rows: whether each may give way at a price. By default none may.
    is_capped: Callable[[Ints, Ints], Flags] = lambda kind, _: np.zeros(len(kind), bool)
    # Contingencies, kinds and rows: the pairs whose margin after the best remedy is wanted.
    watched: tuple[Ints, Ints, Ints] = _NONE, _NONE, _NONE
    # By contingency: a remedy from which to start.
    starts: Mapping[int, Moves] = MappingProxyType({})


class Remedied(NamedTuple):
    # By place in the list: those that were sought, and those that are needed and are enough.
    found: dict[int, Remedy]
    applied: dict[int, Remedy]
    # With those applied; and the violations that they take away, with their number.
    readings: Readings
    removed: Floats
    removed_count: int

    def added_to(
        self, report: SecurityReport, case: BaseCase, listed: OutageList
    ) -> SecurityReport:
        moves = {listed.names[place]: each.moves() for place, each in self.applied.items()}
        owners = tuple(name for name, each in moves.items() for _ in each.row)
        row, *columns = map(np.concatenate, zip((_NONE, [], []), *moves.values(), strict=True))
        remedies = Remedies(owners, row.astype(np.int32) + 1, *columns)
        removed = violations_of(case, listed, self.removed, self.removed_count)
        return replace(report, remedies=remedies, remedied=removed)


def remedied(
    case: BaseCase,
    listed: OutageList,
    summaries: Floats,
    readings: Readings,
    corrective: Corrective,
    callbacks: Callbacks,
) -> Remedied:
    """Seeks a remedy for each outage that passes a limit, and updates `summaries`.

    One that time leaves no room for counts as unchecked.
    """
    monitored, rates = case.monitored, corrective.ramp_mw_per_minute
    rates = np.tile(case.network.generators.ramp_mw_per_minute, (2, 1)) if rates is None else rates
    given = (
        rates * case.security.corrective_minutes,
        corrective.is_capped(monitored.kind, monitored.row),
    )
    watching, watched = corrective.watched[0], monitored.numbers(*corrective.watched[1:])
    is_due = (summaries[:, VIOLATIONS] > 0) | np.isin(np.arange(len(summaries)), watching)
    queue = np.flatnonzero(is_due & (summaries[:, OUTCOME] == SOLVED))
    plain, found, applied = RemedySearch(case, *given), {}, {}
    before, after = summaries[:, VIOLATIONS].copy(), [readings.violations[:0]]
    for place in queue[np.argsort(-summaries[queue, SUMMED_EXCESS], kind="stable")].tolist():
        if callbacks.stops():
            summaries[place] = UNCHECKED
            continue
        acting = listed.acting.get(place)
        search = RemedySearch(acted_case(case, acting, place), *given) if acting else plain
        start = corrective.starts.get(place)
        remedy = found[place] = search.find(place, watched[watching == place], start)
        if before[place] and remedy.is_enough and remedy.change.any():
            applied[place], summaries[place] = remedy, 0.0
            after.append(screened_alone(remedy.case().study, place, summaries).violations)

    rows = readings.violations
    places = rows[:, CONTINGENCY].astype(int)
    is_removed = np.isin(places, list(applied))
    is_gone = is_removed | (summaries[places, OUTCOME] == UNCHECKED)
    new, counts = np.concatenate(after), np.array(readings.counts + 0 * monitored.row)
    np.subtract.at(counts, rows[is_gone, LIMIT].astype(int), 1)
    np.add.at(counts, new[:, LIMIT].astype(int), 1)
    left = merged([Readings(np.vstack([rows[~is_gone], new]), rows[:0])], 1, queue).violations
    readings = readings._replace(violations=left, counts=counts)
    return Remedied(found, applied, readings, rows[is_removed], int(before[list(applied)].sum()))


def starts_of(remedies: Remedies, names: Sequence[str]) -> dict[int, Moves]:
    """Returns a report's remedies by their places in the list."""
    owners, found = np.array(remedies.contingencies), {}
    for name in dict.fromkeys(remedies.contingencies):
        own = owners == name
        rows, setpoints = remedies.generator_ids[own] - 1, remedies.voltage_setpoints_pu[own]
        found[names.index(name)] = Moves(rows, remedies.change_mw[own], setpoints)
    return found

"""Builds the `SecurityReport` from the results of a contingency analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.naming import amount_text
from aropf.network.violations import per_unit
from aropf.powerflow.kernels.arrays import (
    CONTINGENCY,
    CONTINUATION,
    EXCESS,
    LEFT_OUT,
    LIMIT,
    LOST_BUSES,
    LOST_LOAD,
    LOST_OUTPUT,
    NO_STEADY_STATE,
    OUTCOME,
    SHORTFALL,
    SOLVED,
    SUMMARY_SIZE,
    UNCHECKED,
    VIOLATION_PU,
    VIOLATIONS,
)
from aropf.powerflow.model.monitored import MonitoredLimits
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.report import (
    LeftOut,
    LeftOutCause,
    OutageViolations,
    SecurityReport,
    SecurityVerdict,
    Separations,
    Unsolved,
    ViolatedLimits,
)
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.study import Readings


def report_of(
    case: BaseCase, listed: OutageList, summaries: Floats, readings: Readings, seconds: float
) -> SecurityReport:
    network, names = case.network, listed.names
    outcomes, base = summaries[:, OUTCOME], network.base_mva
    checked, count = int(np.count_nonzero(outcomes != UNCHECKED)), summaries[:, VIOLATIONS].sum()
    unsolved = np.flatnonzero((outcomes != UNCHECKED) & (outcomes != SOLVED))
    separated = np.flatnonzero(summaries[:, LOST_BUSES])
    verdict = SecurityVerdict.INSECURE if count or len(unsolved) else SecurityVerdict.SECURE
    reasons = (
        unsolved_reason(summaries[place], listed.unreadable.get(place), base)
        for place in unsolved.tolist()
    )
    left_out = _left_out(case, names, summaries)
    return SecurityReport(
        verdict=verdict if checked == len(names) else SecurityVerdict.INCOMPLETE,
        contingency_count=len(names),
        checked_count=checked,
        seconds=seconds,
        violations=violations_of(case, listed, readings.violations, int(count)),
        unsolved=Unsolved(reasons=tuple(reasons), **_outages(listed, unsolved)),
        separations=Separations(
            lost_load_mw=summaries[separated, LOST_LOAD] * base,
            lost_generation_mw=summaries[separated, LOST_OUTPUT] * base,
            **_outages(listed, separated),
        ),
        worst_loadings=_worst_loadings(case.monitored, readings, len(network.branches)),
        left_out=tuple(sorted(left_out, key=lambda e: -e.amount / per_unit(e.kind, network))),
        violated_limits=_by_element(case, listed, summaries, readings),
    )


def violations_of(
    case: BaseCase, listed: OutageList, readings: Floats, count: int
) -> OutageViolations:
    limits, excess, places = _worst_first(case, readings)
    columns, unit = _elements(case, limits)
    return OutageViolations(
        amounts=excess * unit, count=count, **columns, **_outages(listed, places)
    )


def _by_element(
    case: BaseCase, listed: OutageList, summaries: Floats, readings: Readings
) -> ViolatedLimits:
    monitored, rows = case.monitored, readings.violations
    if not len(rows):
        return ViolatedLimits()
    counts = np.bincount(rows[:, LIMIT].astype(int))
    if summaries[:, VIOLATIONS].sum() > len(rows):
        # Rows were dropped, but each limit's worst and its count are kept apart from them.
        worst, counts = readings.worst, np.asarray(readings.counts)
        is_violation = summaries[worst[:, CONTINGENCY].astype(int), VIOLATIONS] > 0
        rows = np.vstack([rows, worst[is_violation & (counts[worst[:, LIMIT].astype(int)] > 0)]])
    first = np.unique(rows[:, LIMIT], return_index=True)[1]
    limits, excess, places = _worst_first(case, rows[np.sort(first)])
    columns, unit = _elements(case, limits)
    unit[columns["kinds"] == LimitKind.VOLTAGE_MIN] *= -1
    return ViolatedLimits(
        limits=monitored.emergency[limits] * unit,
        values_before=monitored.before[limits] * unit,
        worst_values=(monitored.emergency[limits] + excess) * unit,
        other_counts=counts[limits] - 1,
        **columns,
        **_outages(listed, places),
    )


def _worst_first(case: BaseCase, readings: Floats) -> tuple[Ints, Floats, Ints]:
    """Returns their limits, their excess over the emergency limit, and their contingencies."""
    limits = readings[:, LIMIT].astype(int)
    excess = readings[:, EXCESS] + case.monitored.limits.tolerance[limits]
    order = np.argsort(-excess, kind="stable")
    return limits[order], excess[order], readings[order, CONTINGENCY].astype(int)


def _outages(listed: OutageList, places: Ints) -> dict[str, Any]:
    """Returns the columns that name contingencies."""
    names, tripped = map(listed.names.__getitem__, places.tolist()), listed.tripped_names[places]
    return {"contingencies": tuple(names), "tripped_names": tuple(tripped.tolist())}


def _elements(case: BaseCase, limits: Ints) -> tuple[dict[str, Any], Floats]:
    """Returns the columns that name limits, and how many of each one's unit make one per unit."""
    network, kinds, rows = case.network, case.monitored.kind[limits], case.monitored.row[limits]
    at_bus, ids, names = kinds <= LimitKind.VOLTAGE_MAX, rows + 1, np.empty(len(rows), object)
    ids[at_bus], names[at_bus] = network.buses.ids[rows[at_bus]], network.buses.names[rows[at_bus]]
    names[~at_bus] = network.branches.names[rows[~at_bus]]
    unit = np.where(at_bus & (kinds >= LimitKind.VOLTAGE_MIN), 1.0, network.base_mva)
    return {"kinds": kinds, "ids": ids, "names": tuple(names.tolist())}, unit


def _left_out(case: BaseCase, names: tuple[str, ...], summaries: Floats) -> Iterator[LeftOut]:
    for turn, first in enumerate(range(LEFT_OUT, SUMMARY_SIZE, 3)):
        counts, excess, limit = summaries[:, first : first + 3].T
        if count := int(counts.sum()):
            cause, worst = list(LeftOutCause)[turn // 2], excess.argmax()
            columns, unit = _elements(case, limit[[worst]].astype(int))
            kind, id = LimitKind(columns["kinds"][0]), int(columns["ids"][0])
            yield LeftOut(cause, count, names[worst], kind, id, float(excess[worst] * unit[0]))
    lacking = summaries[:, SHORTFALL] * (summaries[:, OUTCOME] == SOLVED)
    if count := int(np.count_nonzero(abs(lacking) > VIOLATION_PU)):
        worst = abs(lacking).argmax()
        kind = LimitKind.ACTIVE_SHORTFALL if lacking[worst] > 0 else LimitKind.ACTIVE_SURPLUS
        amount = float(abs(lacking[worst]) * case.network.base_mva)
        yield LeftOut(LeftOutCause.WITHIN_TOLERANCE, count, names[worst], kind, 0, amount)


def unsolved_reason(summary: Floats, unreadable: str | None, base_mva: float) -> str:
    if summary[OUTCOME] == UNCHECKED:
        return "not checked: time ran out"
    if unreadable:
        return f"not read: {unreadable}"
    if summary[OUTCOME] == NO_STEADY_STATE:
        return f"no steady state: the last was found with {summary[CONTINUATION]:.0%} of the outage"
    amount = "" if summary[CONTINUATION] == 1 else "about "
    amount += amount_text(abs(summary[SHORTFALL]) * base_mva)
    if summary[SHORTFALL] > 0:
        return f"short of reserve: {amount} MW lacking with the responding units at their highest"
    return f"short of reserve: {amount} MW too much with the responding units at their lowest"


def _worst_loadings(monitored: MonitoredLimits, readings: Readings, branch_count: int) -> Floats:
    """Returns each branch's highest loading, whether it counts or not."""
    limits, rated, worst = monitored.limits, slice(len(monitored.limits.line)), readings.worst
    excess, loadings = np.full(len(limits.bound), readings.uncounted), np.zeros(branch_count)
    np.maximum.at(excess, worst[:, LIMIT].astype(int), worst[:, EXCESS])
    shares = (excess[rated] + limits.tolerance[rated]) / monitored.emergency[rated]
    np.maximum.at(loadings, monitored.row[rated], 1 + shares)
    return loadings

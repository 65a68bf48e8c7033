"""Builds the `SecurityReport` from the results of a contingency analysis."""

from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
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
)
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.study import Readings


def report_of(
    case: BaseCase, listed: OutageList, summaries: Floats, readings: Readings, seconds: float
) -> SecurityReport:
    network, monitored, names = case.network, case.monitored, listed.names

    def named(chosen: Flags) -> tuple[str, ...]:
        return tuple(names[each] for each in np.flatnonzero(chosen).tolist())

    outcomes, base = summaries[:, OUTCOME], network.base_mva
    checked = int(np.count_nonzero(outcomes != UNCHECKED))
    unsolved = (outcomes != UNCHECKED) & (outcomes != SOLVED)
    count, separated = int(summaries[:, VIOLATIONS].sum()), summaries[:, LOST_BUSES] > 0
    verdict = SecurityVerdict.INSECURE if count or unsolved.any() else SecurityVerdict.SECURE
    reasons = (
        _reason(summaries[place], listed.unreadable.get(place), base)
        for place in np.flatnonzero(unsolved).tolist()
    )
    left_out = _left_out(case, names, summaries)
    return SecurityReport(
        verdict=verdict if checked == len(names) else SecurityVerdict.INCOMPLETE,
        contingency_count=len(names),
        checked_count=checked,
        seconds=seconds,
        violations=_violations(network, names, monitored, readings.violations, count),
        unsolved=Unsolved(named(unsolved), tuple(reasons)),
        separations=Separations(
            named(separated),
            summaries[separated, LOST_LOAD] * base,
            summaries[separated, LOST_OUTPUT] * base,
        ),
        worst_loadings=_worst_loadings(monitored, readings, len(network.branches)),
        left_out=tuple(sorted(left_out, key=lambda e: -e.amount / per_unit(e.kind, network))),
    )


def _violations(
    network: Network,
    names: tuple[str, ...],
    monitored: MonitoredLimits,
    readings: Floats,
    count: int,
) -> OutageViolations:
    limits = readings[:, LIMIT].astype(int)
    excess = readings[:, EXCESS] + monitored.limits.tolerance[limits]
    order = np.argsort(-excess, kind="stable")
    kinds, ids, unit = _described(network, monitored, limits[order])
    places = readings[order, CONTINGENCY].astype(int).tolist()
    return OutageViolations(
        tuple(map(names.__getitem__, places)), kinds, ids, excess[order] * unit, count
    )


def _described(
    network: Network, monitored: MonitoredLimits, limits: Ints
) -> tuple[Ints, Ints, Floats]:
    """Returns each limit's kind, its element's id, and how many of its unit make one per unit."""
    kinds, ids = monitored.kind[limits], monitored.row[limits] + 1
    at_bus = kinds <= LimitKind.VOLTAGE_MAX
    ids[at_bus] = network.buses.ids[ids[at_bus] - 1]
    return kinds, ids, np.where(at_bus & (kinds >= LimitKind.VOLTAGE_MIN), 1.0, network.base_mva)


def _left_out(case: BaseCase, names: tuple[str, ...], summaries: Floats) -> Iterator[LeftOut]:
    for turn, first in enumerate(range(LEFT_OUT, SUMMARY_SIZE, 3)):
        counts, excess, limit = summaries[:, first : first + 3].T
        if count := int(counts.sum()):
            cause, worst = list(LeftOutCause)[turn // 2], excess.argmax()
            (kind,), (id,), (unit,) = _described(
                case.network, case.monitored, limit[[worst]].astype(int)
            )
            amount = float(excess[worst] * unit)
            yield LeftOut(cause, count, names[worst], LimitKind(kind), int(id), amount)
    lacking = summaries[:, SHORTFALL] * (summaries[:, OUTCOME] == SOLVED)
    if count := int(np.count_nonzero(abs(lacking) > VIOLATION_PU)):
        worst = abs(lacking).argmax()
        kind = LimitKind.ACTIVE_SHORTFALL if lacking[worst] > 0 else LimitKind.ACTIVE_SURPLUS
        amount = float(abs(lacking[worst]) * case.network.base_mva)
        yield LeftOut(LeftOutCause.WITHIN_TOLERANCE, count, names[worst], kind, 0, amount)


def _reason(summary: Floats, unreadable: str | None, base_mva: float) -> str:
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

"""A horizon, or a replayed day, as series over its periods: what a plot of it draws."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from aropf.compat import UTC
from aropf.compute.arrays import Flags, Floats
from aropf.network.model import Network
from aropf.network.naming import element_text
from aropf.network.snapshots.snapshot import seconds_of
from aropf.reports.context import has_prices, is_followed
from aropf.reports.wording import counted
from aropf.solver.solution import Reason, Solution

MOST_NAMED = 5


class PeriodSummary(NamedTuple):
    """What is drawn of one answer. It is small, so that a year of them can be kept."""

    time: datetime | None
    minutes: float
    is_served: bool
    load_mw: float
    outputs_mw: Floats
    storage_mw: Floats
    energy_mwh: Floats
    prices_per_mwh: Floats


class Series(NamedTuple):
    """Each array has a value for each period. It is NaN where a period has none to show."""

    # In UTC. Empty unless every period has one.
    times: list[datetime]
    # After the first period.
    minutes_ahead: Floats
    # Whether the period is optimal, with nothing giving way.
    is_served: Flags
    load_mw: Floats
    # By label: the units that move most, then any others together.
    outputs_mw: dict[str, Floats]
    # The same for storage: its power, of which charging is negative, and its energy at the end.
    storage_mw: dict[str, Floats]
    energy_mwh: dict[str, Floats]
    # The "highest", "median" and "lowest" LMP of the energised buses.
    prices_per_mwh: dict[str, Floats]


def horizon_series(network: Network, solution: Solution) -> Series:
    """Returns the series of an answer and its forecast. The network gives the names."""
    return series_of(network, [summary_of(each) for each in (solution, *solution.forecast)])


def summary_of(solution: Solution) -> PeriodSummary:
    stores, buses, time = solution.storage, solution.buses, solution.snapshot_time
    prices = buses.price_per_mwh[buses.voltage_pu > 0] if has_prices(solution) else ()
    dispatch = solution.generators.p_mw, stores.discharge_mw - stores.charge_mw, stores.energy_mwh
    outputs, power, energy = (each if is_followed(solution) else each + np.nan for each in dispatch)
    return PeriodSummary(
        time and datetime.fromtimestamp(seconds_of(time), UTC),
        solution.interval_minutes,
        solution.termination.reason == Reason.OPTIMAL,
        solution.load_mw,
        outputs,
        power,
        energy,
        np.percentile(prices, (100, 50, 0)) if len(prices) else np.full(3, np.nan),
    )


def series_of(network: Network, periods: Sequence[PeriodSummary]) -> Series:
    """Returns the series of one period or more, in their order."""
    times, minutes, is_served, load, outputs, power, energy, prices = zip(*periods, strict=True)
    is_timed = all(times)
    elapsed = np.array([seconds_of(t) / 60 for t in times]) if is_timed else np.cumsum(minutes)
    return Series(
        list(times) if is_timed else [],
        elapsed - elapsed[0],
        np.array(is_served),
        np.array(load),
        _movers(network, "generator", np.array(outputs), np.array(outputs)),
        _movers(network, "storage", np.array(power), np.array(energy)),
        _movers(network, "storage", np.array(energy), np.array(energy)),
        dict(zip(("highest", "median", "lowest"), np.transpose(prices), strict=True)),
    )


def _movers(network: Network, element: str, values: Floats, ranked: Floats) -> dict[str, Floats]:
    """Labels the columns whose `ranked` values have the widest range, and sums the others."""
    order = np.argsort(np.fmin.reduce(ranked) - np.fmax.reduce(ranked), kind="stable")
    named, others = np.split(order, [MOST_NAMED + (len(order) == MOST_NAMED + 1)])
    lines = {element_text(network, element, row + 1): values[:, row] for row in sorted(named)}
    if len(others):
        kind = "store" if element == "storage" else element
        lines[counted(len(others), f"other {kind}")] = values[:, others].sum(axis=1)
    return lines

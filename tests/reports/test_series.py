"""The series of a horizon, from answers whose values are set here."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from aropf import Reason
from aropf.compat import UTC
from aropf.network.model import Storage
from aropf.network.results import StorageResults
from aropf.reports.horizon import horizon_series
from aropf.solver.solution import Termination
from tests.solver.support import prepared, warm_feed


@pytest.fixture(scope="module")
def periods():
    """Three periods, in which the last five of 54 units move and a store fills and empties."""
    _, solution = warm_feed("case118")
    moved = np.arange(54) >= 49

    def period(minutes, mw, charge, discharge, energy):
        units = replace(solution.generators, p_mw=solution.generators.p_mw + mw * moved)
        stores = StorageResults(*np.array([[1], [charge], [discharge], [0.0], [energy]]))
        return replace(solution, generators=units, storage=stores, interval_minutes=minutes)

    return [period(5, 0, 12, 0, 1), period(15, 9, 0, 4, 0), period(60, 3, 0, 0, 0)]


def series(first, *later):
    size = {name: [20.0] for name in ("charge_max_mw", "discharge_max_mw", "energy_max_mwh")}
    storage = Storage.from_columns(bus_ids=[3], names=["north"], **size)
    network = replace(prepared("case118").network, storage=storage)
    return horizon_series(network, replace(first, forecast=later))


def test_the_largest_movers_are_named_and_the_rest_are_summed(periods):
    found = series(*periods)
    *named, rest = found.outputs_mw
    assert [label.split()[1] for label in named] == ["50", "51", "52", "53", "54"]
    assert rest == "49 other generators"
    totals = [each.generators.p_mw.sum() for each in periods]
    assert sum(found.outputs_mw.values()) == pytest.approx(totals)
    assert found.storage_mw["storage 1 (bus 3) 'north'"].tolist() == [-12, 4, 0]
    assert found.energy_mwh["storage 1 (bus 3) 'north'"].tolist() == [1, 0, 0]
    assert found.prices_per_mwh["highest"][0] == periods[0].buses.price_per_mwh.max()


def test_periods_are_placed_by_their_times_or_else_by_their_lengths(periods):
    untimed = series(*periods)
    assert (untimed.times, untimed.minutes_ahead.tolist()) == ([], [0, 15, 75])
    times = [datetime(2026, 1, 1, hour, tzinfo=UTC) for hour in (0, 1, 3)]
    timed = series(*(replace(p, snapshot_time=t) for p, t in zip(periods, times, strict=True)))
    assert (timed.times, timed.minutes_ahead.tolist()) == (times, [0, 60, 180])


def test_penalties_are_not_drawn_as_prices_nor_a_failed_solve_as_a_dispatch(periods):
    reasons = Reason.RELAXED, Reason.INFEASIBLE, Reason.NUMERICAL_FAILURE
    found = series(*(replace(periods[0], termination=Termination(r, "")) for r in reasons))
    assert not found.is_served.any()
    assert np.isnan(found.prices_per_mwh["median"]).tolist() == [False, True, True]
    assert np.isnan(found.outputs_mw["49 other generators"]).tolist() == [False, False, True]

"""A chain's forecast leads to the states that its snapshots give one at a time."""

from dataclasses import replace
from datetime import datetime
from itertools import permutations

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    Cost,
    FixedOutputs,
    GeneratorChanges,
    Interface,
    Loads,
    Ramps,
    Reserve,
    Snapshot,
    Storage,
    StorageChanges,
    SwitchedShuntChanges,
    SwitchedShunts,
    read,
)
from aropf.network.reserves import reserve_rows
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.chain import Chain
from aropf.network.snapshots.horizon import periods_of, ramp_rates
from aropf.network.snapshots.listing import listing
from aropf.server.rpc.messages import read_snapshot, snapshot_message
from tests.solver.support import changed, intervals

SIZES = {name: [10.0, 10.0] for name in ("charge_max_mw", "discharge_max_mw", "energy_max_mwh")}
NETWORK = replace(
    read("case14"),
    storage=Storage.from_columns(bus_ids=[3, 4], energy_mwh=[5.0, 5.0], **SIZES),
    switched_shunts=SwitchedShunts.from_columns(
        bus_ids=[9], q_mvar=[19.0], q_min_mvar=[0.0], q_max_mvar=[30.0]
    ),
    interfaces=(Interface("north", (1,), max_mw=200),),
    reserves=(Reserve("spin", mw=10),),
)
ROWS = [
    Snapshot(),
    Snapshot(loads=Loads([3, 4], p_mw=[0, 50]), branches=BranchChanges([5], in_service=[False])),
    Snapshot(loads=Loads([4], [40], [9]), generators=GeneratorChanges([2], costs=[Cost((0, 7))])),
    Snapshot(generators=GeneratorChanges([1, 3], [True, False], p_max_mw=[200, 90])),
    Snapshot(switched_shunts=SwitchedShuntChanges([1], q_mvar=[10])),
    Snapshot(
        switched_shunts=SwitchedShuntChanges([1], q_mvar=[0]),
        buses=BusChanges([9], shunt_q_mvar=[19]),
    ),
    Snapshot(fixed_outputs=FixedOutputs([2], p_mw=[30])),
    Snapshot(fixed_outputs=FixedOutputs([3], q_mvar=[5]), reserves=(Reserve("spin", mw=20),)),
    Snapshot(storage=StorageChanges([2], charge_max_mw=[4], energy_mwh=[1])),
    Snapshot(interfaces=(Interface("north", min_mw=5), Interface("south", (2,), max_mw=70))),
    Snapshot(reserves=(Reserve("spin", "down", (2,)), Reserve("fast", mw=3))),
]


def values_of(state):
    """Every value that a snapshot can set, without the groups that limit nothing."""
    columns = {
        (table.ELEMENT, name): list(values)
        for table in state.all_tables().values()
        for name, values in table.columns()
        if name != "energy_mwh"
    }
    limits = {
        each.name: (each.branch_ids, each.min_mw or -np.inf, each.max_mw or np.inf)
        for each in state.interfaces
    }
    reserves = {r.name: (r.way, r.mw, list(reserve_rows(state, r))) for r in state.reserves if r.mw}
    return columns, {n: v for n, v in limits.items() if np.isfinite(v[1:]).any()}, reserves


def later_periods(chain, step, count, last=None, network=NETWORK):
    sent = [read_snapshot(snapshot_message(each)) for each in chain.forecast(step, count)]
    return periods_of(network, chain.snapshot(step, last), sent)[1:]


def status(is_on, **parts):
    return Snapshot(generators=GeneratorChanges([2], in_service=[is_on]), **parts)


def test_whatever_the_first_row_changes_is_given_back_in_a_later_one():
    for first, later in permutations(ROWS, 2):
        [period] = later_periods(Chain(NETWORK, [first, later], ramps=False), 0, 1)
        alone = apply_snapshot(NETWORK, later)
        assert values_of(period.network) == values_of(alone)
        assert period.network.warnings == alone.warnings


def test_each_period_has_its_own_length_and_the_forecast_ends_with_the_day():
    times = [datetime(2026, 1, 1, *clock) for clock in ((0, 0), (0, 15), (0, 20), (1, 20))]
    chain = Chain(NETWORK, [Snapshot(time) for time in times])
    assert [each.interval_minutes for each in chain.forecast(0, 3)] == [15, 5, 60]
    assert [[p.time for p in chain.forecast(s, 2)] for s in (1, 2, 3)] == [times[2:], times[3:], []]


def test_a_repeated_time_or_a_bad_row_does_not_spoil_the_steps_before_it():
    first, second, third = intervals(3)
    bad = replace(third, generators=GeneratorChanges([2], p_min_mw=[999]))
    periods = later_periods(Chain(NETWORK, [first, second, second, bad, third]), 0, 4)
    assert [each.name for each in periods] == ["period 2 (2026-01-01 00:05 UTC)", "period 3"]


def test_each_period_has_its_own_walked_down_maximum():
    network = changed(NETWORK, "generators", ramp_mw_per_minute={1: 2.0})
    chain = Chain(network, [status(on) for on in (True, True, True, False, True, True)])

    def most(step, count):
        periods = later_periods(chain, step, count, network=network)
        return [each.network.own_limits or each.network.generators for each in periods]

    assert most(0, 1)[0].p_max_mw[1] == 20
    assert most(2, 3)[2].p_max_mw[1] == 140


@pytest.mark.parametrize("least", [0.0, 30.0, 62.3, 139.1])
def test_a_starting_unit_reaches_its_minimum_and_keeps_its_rate(least):
    network = changed(NETWORK, "generators", p_min_mw={1: least}, ramp_mw_per_minute={1: 0.7})
    snapshot = Chain(network, [status(False), status(True)]).snapshot(1, (0, np.zeros(5)))
    state = apply_snapshot(network, snapshot)
    rates = ramp_rates(network, listing(network, snapshot, "ramps"))
    assert rates[:, 1].tolist() == [0.7, 0.7] and not state.warnings
    assert state.generators.p_min_mw[1] == least
    assert state.generators.p_max_mw[1] == pytest.approx(max(least, 3.5), rel=1e-12)


def test_a_tables_rates_reach_the_forecast_for_a_unit_that_is_off_or_has_none():
    network = changed(NETWORK, "generators", ramp_mw_per_minute={0: 1.0})
    free, both = Ramps([1], [np.nan], [np.inf], [np.inf]), Ramps([2], [np.nan], [3.0], [4.0])
    chain = Chain(network, [status(False, ramps=free), status(True, ramps=both)])
    snapshot = chain.snapshot(0, None)
    rates = ramp_rates(network, listing(network, snapshot, "ramps"))
    assert rates[:, :2].tolist() == [[np.inf, 4], [np.inf, 3]]
    assert not apply_snapshot(network, snapshot).warnings
    lasts = (0, None), (1, None), (1, (0, np.zeros(5)))
    assert [chain.lacks_outputs(*each) for each in lasts] == [False, True, False]


@pytest.mark.parametrize("ramps", [False, True])
def test_energy_is_carried_unless_it_is_measured(ramps):
    chain = Chain(NETWORK, [Snapshot(), ROWS[8]], ramps)
    left = np.array([-1e-12, 7.0])
    first, second = (apply_snapshot(NETWORK, chain.snapshot(s, None, left)) for s in range(2))
    assert first.storage.energy_mwh.tolist() == [0, 7]
    assert second.storage.energy_mwh.tolist() == [0, 1]
    assert second.storage.charge_max_mw.tolist() == [10, 4]

"""Many periods as one problem: its optimum, its prices and its input errors."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Cost,
    FixedOutputs,
    GeneratorChanges,
    InputError,
    Interface,
    LimitKind,
    Loads,
    Options,
    PriceCaps,
    Ramps,
    Reason,
    Reserve,
    Snapshot,
    StorageChanges,
    read,
    solve,
)
from aropf.network.columns.costs import Costs
from aropf.network.snapshots.horizon import MAX_PERIODS
from aropf.solver.coordinators.interior_point import coordinator
from tests.solver.look_ahead.reference import least_cost
from tests.solver.look_ahead.studies import REFERENCES
from tests.solver.look_ahead.support import (
    START,
    assert_links_hold,
    battery,
    day,
    outputs,
    periods,
    solved,
)
from tests.solver.support import changed, optimal, prepared, with_every_device

LEVELS = 0.8, 0.86, 0.97, 1.0, 0.9, 0.8


def case30(**columns):
    network = changed(read("case30"), "generators", ramp_mw_per_minute=np.full(6, 0.6))
    return replace(network, storage=battery(8, **{"final_energy_min_mwh": 20} | columns))


def all_optimal(answer, count):
    assert len(answer.forecast) == count - 1
    for each in periods(answer):
        optimal(each)
    return answer


@pytest.mark.parametrize(
    ("name", "present", "method"),
    [
        ("hour14", [217.2, 0, 0, 0, 0], "interior-point"),
        ("hour14", [217.2, 0, 0, 0, 0], "central"),
        ("day118", None, "interior-point"),
        ("myopic5", [0, 0, 0, 0, 563.7], "interior-point"),
    ],
)
def test_a_reference_cost_is_met(name, present, method):
    study, cost = REFERENCES[name]
    network = study.network()
    answer = all_optimal(
        solved(network, study.snapshots(network, present), Options(method)), study.periods
    )
    assert answer.horizon_cost == pytest.approx(cost, rel=1e-6)
    assert_links_hold(network, answer)


def test_at_negative_prices_no_store_charges_and_discharges_at_once():
    study, cost = REFERENCES["negative14"]
    network = study.network()
    snapshots = study.snapshots(network, [219.6, 0, 0, 0, 0])
    answer = all_optimal(solved(network, snapshots), 12)
    assert least_cost(network, snapshots) + 1 < answer.horizon_cost <= cost
    assert not any(each.final_violation_pu > 1e-6 for each in answer.phases)
    assert_links_hold(network, answer)


@pytest.mark.parametrize("seed", range(6))
def test_random_horizons_cost_what_an_independent_model_says(seed):
    """Periods differ in length, topology, running units, offers, requirements and storage."""
    random, network = np.random.default_rng(seed), case30(final_value_per_mwh=3.0 * (seed % 2))
    costs = list(network.generators.costs)
    costs[0] = Cost(points=((0, 0), (20, 50), (40, 120), (80, 300)))
    offers = {
        "reserve_up_max_mw": np.full(6, 8.0),
        "reserve_up_price_per_mwh": random.uniform(0, 1, 6),
    }
    network = changed(network, "generators", costs=Costs.of(costs), p_min_mw={5: 5.0}, **offers)
    levels, minutes = random.uniform(0.7, 0.85, 5), random.choice([10, 15, 60], 5)
    snapshots = [
        replace(
            each,
            generators=GeneratorChanges([6], [random.random() < 0.7]),
            branches=BranchChanges([5], [random.random() < 0.7]),
            storage=StorageChanges([1], [random.random() < 0.8]),
            reserves=[Reserve("up", "up", [1, 2, 3], random.uniform(5, 25), [(99, 6)], (), [1])],
        )
        for each in day(network, levels, minutes)
    ]
    options = Options(
        price_caps=PriceCaps(shortage_per_mwh=50, flow_per_mvah=20) if seed > 2 else PriceCaps()
    )
    answer = solved(network, snapshots, options)
    penalties = sum(each.penalty_per_hour * each.interval_minutes / 60 for each in periods(answer))
    assert answer.termination.reason in (Reason.OPTIMAL, Reason.RELAXED)
    expected = least_cost(network, snapshots, options)
    assert answer.horizon_cost + penalties == pytest.approx(expected, rel=1e-5)


def test_each_period_has_its_own_prices():
    network, minutes = case30(), (5, 10, 5, 30, 15, 5)
    snapshots = day(network, LEVELS, minutes)
    answer = all_optimal(solved(network, snapshots), 6)
    for t in (0, 2, 3):
        costs = []
        for step in (-0.05, 0.05):
            p, q = network.buses.load_p_mw * LEVELS[t], network.buses.load_q_mvar * LEVELS[t]
            loads = Loads(network.buses.ids, p + step * (network.buses.ids == 21), q)
            others = [replace(s, loads=loads) if s is snapshots[t] else s for s in snapshots]
            costs.append(solved(network, others).horizon_cost)
        slope = (costs[1] - costs[0]) / 0.1 / (minutes[t] / 60)
        assert periods(answer)[t].buses.price_per_mwh[20] == pytest.approx(slope, rel=0.01)


def test_ramps_and_stored_energy_have_their_prices():
    network = case30(energy_mwh=2, final_energy_min_mwh=0)
    snapshots = day(network, LEVELS)
    answer, saved = all_optimal(solved(network, snapshots), 6), np.zeros(6)
    for each in answer.forecast:
        binding = each.binding_limits
        is_ramp = np.isin(binding.kinds, (LimitKind.RAMP_UP, LimitKind.RAMP_DOWN))
        np.add.at(saved, binding.ids[is_ramp] - 1, binding.shadow_prices[is_ramp] * 5 / 60)
    unit = int(saved.argmax())
    slower, faster = (
        changed(network, "generators", ramp_mw_per_minute={unit: r}) for r in (0.59, 0.61)
    )
    slope = (solved(slower, snapshots).horizon_cost - solved(faster, snapshots).horizon_cost) / 0.1
    assert saved[unit] == pytest.approx(slope, rel=0.02)
    assert saved[unit] > 0.01
    fuller = solved(case30(energy_mwh=2.05, final_energy_min_mwh=0), snapshots)
    slope = (answer.horizon_cost - fuller.horizon_cost) / 0.05
    assert answer.storage.energy_value_per_mwh == pytest.approx([slope], rel=0.02)


@pytest.mark.parametrize("change", ["no light links", "two threads"])
def test_the_optimum_does_not_depend_on_how_time_is_factored(change, monkeypatch):
    study, _ = REFERENCES["day118"]
    network = study.network()
    snapshots = study.snapshots(network)[:8]
    usual = solved(network, snapshots, Options(threads=1))
    if change == "no light links":
        monkeypatch.setattr(coordinator, "HEAVY_SHARE", 0.0)
    other = all_optimal(solved(network, snapshots, Options(threads=2)), 8)
    assert other.horizon_cost == pytest.approx(usual.horizon_cost, rel=1e-6)
    assert (other.horizon_cost == usual.horizon_cost) == (change == "two threads")


@pytest.mark.parametrize(
    "options",
    [
        Options(strategies=("tbs", "mbs"), split_prices=True),
        Options(objective="losses"),
    ],
    ids=["two strategies", "losses"],
)
def test_with_every_device_the_optimum_is_ipopts(options):
    network = changed(with_every_device(), "generators", ramp_mw_per_minute=np.full(6, 0.8))
    network = changed(network, "buses", load_p_impedance_share=np.full(30, 0.3))
    tie = Interface("tie", [1, 2], max_mw=40)
    network = replace(network, storage=battery(2, final_energy_min_mwh=20), interfaces=(tie,))
    snapshots = day(network, LEVELS[:3], (5, 15, 10))
    own, ipopts = (
        all_optimal(solved(network, snapshots, replace(options, coordinator=name)), 3)
        for name in ("interior-point", "central")
    )
    objectives = [[each.objective_per_hour for each in periods(a)] for a in (own, ipopts)]
    assert np.dot(objectives[0], (5, 15, 10)) == pytest.approx(
        np.dot(objectives[1], (5, 15, 10)), rel=1e-4
    )
    assert len(own.forecast[1].buses.loss_price_per_mwh) == 30 * options.split_prices
    assert_links_hold(network, own)


def test_a_period_keeps_what_it_does_not_list_from_the_first_and_not_from_the_last():
    network = prepared("case30")
    first = Snapshot(loads=Loads([8], [10]), fixed_outputs=FixedOutputs([2], [40]))
    forecast = [
        Snapshot(loads=Loads([7], [0]), fixed_outputs=FixedOutputs([3], [30])),
        Snapshot(),
        Snapshot(fixed_outputs=FixedOutputs([2], [np.nan])),
    ]
    answer = all_optimal(solved(network, [first, *forecast]), 4)
    assert [each.load_mw for each in periods(answer)] == pytest.approx([169.2, 146.4, 169.2, 169.2])
    assert outputs(answer)[:3, 1] == pytest.approx([40] * 3)
    assert outputs(answer)[1, 2] == pytest.approx(30)
    assert outputs(answer)[2] == pytest.approx(outputs(answer)[0], abs=0.01)
    assert abs(outputs(answer)[3, 1] - 40) > 1


def test_the_rates_are_those_of_the_first_snapshots_ramps():
    network = read("case30")
    first, *forecast = day(network, (0.8, 0.9, 1.0))
    answer = solved(network, [replace(first, ramps=Ramps([2], [30], [0.2], [9])), *forecast])
    assert outputs(all_optimal(answer, 3))[:, 1] == pytest.approx([31, 32, 33], abs=1e-3)


def test_a_unit_starts_and_stops_within_its_minimum_or_one_ramp():
    network = changed(read("case30"), "generators", ramp_mw_per_minute={1: 2.0}, p_min_mw={1: 15.0})
    runs = False, True, True, True, True, False
    snapshots = [
        replace(each, generators=GeneratorChanges([2], [on]))
        for each, on in zip(day(network, [0.8] * 6), runs, strict=True)
    ]
    answer = all_optimal(solved(network, snapshots), 6)
    assert outputs(answer)[:, 1] == pytest.approx([0, 15, 25, 25, 15, 0], abs=1e-3)
    assert not answer.warnings


@pytest.mark.parametrize(
    ("change", "warning", "expected"),
    [
        ({"in_service": [False]}, "cannot ramp down in time for its stop", [55, 50, 0]),
        (
            {"p_max_mw": [20]},
            "in period 3 (2026-07-16 14:10): generator 2 (bus 2) cannot",
            [55, 50, 45],
        ),
    ],
)
def test_a_unit_that_cannot_get_down_in_time_goes_as_fast_as_it_can(change, warning, expected):
    network = changed(read("case30"), "generators", ramp_mw_per_minute={1: 1.0})
    first, second, third = day(network, [0.9] * 3)
    third = replace(third, generators=GeneratorChanges([2], **change))
    answer = solved(network, [replace(first, ramps=Ramps([2], [60])), second, third])
    assert outputs(all_optimal(answer, 3))[:, 1] == pytest.approx(expected, abs=1e-3)
    assert any(warning in text for text in answer.warnings)


def test_a_final_energy_out_of_reach_is_named_with_its_period():
    network = case30(final_energy_min_mwh=40, bus_ids=2)
    answer = all_optimal(solved(network, day(network, [0.7] * 3)), 3)
    assert answer.forecast[-1].storage.energy_mwh == pytest.approx([24.5], abs=1e-3)
    [text] = answer.warnings
    assert text.startswith(
        "in period 3 (2026-07-16 14:10): storage 1 (bus 2) cannot reach its final"
    )


def test_a_final_energy_that_the_grid_cannot_deliver_gives_way_before_load():
    network = case30(final_energy_min_mwh=24)
    answer = optimal(solved(network, day(network, [0.8] * 3)))
    assert [{v.kind for v in each.violations} for each in answer.forecast] == [
        set(),
        {LimitKind.ENERGY_MIN},
    ]
    [text] = (each.text for each in answer.notices)
    assert "period 3 (2026-07-16 14:10): the final energy cannot be reached: storage 1" in text


def test_a_periods_length_is_its_own_or_else_the_time_since_the_last_or_else_the_firsts():
    later = START + timedelta(minutes=30)
    forecast = [Snapshot(later), Snapshot(), Snapshot(interval_minutes=5)]
    answer = solved(prepared("case14"), [Snapshot(START, interval_minutes=15), *forecast])
    assert [each.interval_minutes for each in periods(answer)] == [15, 30, 15, 5]
    assert [each.snapshot_time for each in periods(answer)] == [START, later, None, None]
    assert not answer.warnings
    doubtful = solved(prepared("case14"), [Snapshot(START), Snapshot(later, interval_minutes=5)])
    assert "its time is 30 minutes after the last" in doubtful.warnings[0]


def test_what_a_later_period_cannot_give_is_warned_of():
    later = Snapshot(ramps=Ramps([1], [0]), storage=StorageChanges([1], energy_mwh=[3]))
    answer = all_optimal(solved(network := case30(), [Snapshot(), later]), 2)
    assert [text.split(" not used")[0] for text in answer.warnings] == [
        "in period 2: its ramps are",
        "in period 2: its storage's energy_mwh is",
    ]
    assert_links_hold(network, answer)


def test_input_errors_name_the_period_and_the_element():
    forecast = [
        Snapshot(START),
        Snapshot(storage=StorageChanges([1], charge_efficiency=[1.2])),
        Snapshot(loads=Loads([99], [1]), interval_minutes=0),
    ]
    with pytest.raises(InputError) as raised:
        solve(case30(), Snapshot(START), forecast=forecast)
    assert [str(fault).rsplit(": ", 1)[0] for fault in raised.value.faults] == [
        "snapshot, time: in period 2 (2026-07-16 14:00): is not after that of the periods before",
        "storage 1, charge_efficiency: in period 3",
        "load 99, bus_ids: in period 4",
        "snapshot, interval_minutes: in period 4",
    ]


def test_a_horizon_past_the_limit_is_refused_before_any_period_is_read():
    with pytest.raises(InputError, match="1,001 periods, and the most for this network is 1,000"):
        solved(prepared("case14"), [Snapshot(), *[None] * MAX_PERIODS])


@pytest.mark.parametrize(
    ("options", "field"),
    [
        (Options("admm"), "coordinator: admm"),
        (Options(objective="movement"), "objective: least movement"),
        (Options(certify=True), "certify"),
        (Options(extra_starts=1), "extra_starts"),
    ],
)
def test_what_is_for_one_period_refuses_a_forecast(options, field):
    with pytest.raises(InputError, match=f"options, {field}.* takes no forecast"):
        solved(prepared("case14"), [Snapshot(), Snapshot()], options)

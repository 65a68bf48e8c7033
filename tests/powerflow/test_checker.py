"""Contingency analysis, against the plain Newton method."""

import dataclasses
import threading
import time

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Branches,
    Buses,
    Contingency,
    DcLines,
    FixedOutputs,
    GeneratorChanges,
    Generators,
    InputError,
    LimitKind,
    Network,
    Ramps,
    Security,
    Snapshot,
    read,
    solve,
)
from aropf.compute.memory import Sizer
from aropf.network.snapshots.apply import apply_snapshot
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.flow import power_flow
from aropf.powerflow.point import Point
from aropf.powerflow.screening import study
from tests.networks import SMALL_CASES
from tests.powerflow import reference
from tests.powerflow.support import (
    amounts_pu,
    assert_agrees,
    assert_same,
    changed,
    check,
    optimum,
)
from tests.servers import eventually


def random_list(network, count, seed):
    random = np.random.default_rng(seed)

    def some(ids, most):
        return random.choice(ids, random.integers(most + 1), replace=False)

    return [
        Contingency(
            f"c{number}",
            branch_ids=[*some(network.branches.element_ids(), 3), 1 + number],
            generator_ids=some(network.generators.element_ids(), 2),
            bus_ids=some(network.buses.ids, number % 2),
        )
        for number in range(count)
    ]


@pytest.mark.parametrize(
    ("name", "security"),
    [
        ("case14_ieee", Security()),
        ("case14_ieee", Security(reactive_limits=False)),
        # Parallel branches, several units at a bus, and areas.
        ("case24_ieee_rts", Security(area_response=True, rating_scale=0.7)),
        # Phase shifters and bridges.
        ("case89_pegase", Security(voltage_margin_pu=0.01)),
    ],
)
def test_every_single_outage_agrees(name, security):
    assert assert_agrees(*optimum(name), security).violations.count


def test_multiple_outages_agree():
    network, point = optimum("case118_ieee")
    report = assert_agrees(network, point, Security(contingencies=random_list(network, 40, 0)))
    assert report.separations.contingencies and report.violations.count


@pytest.mark.parametrize("name", ["dc_line", "dispatchable_load", "two_islands", "out_of_service"])
def test_other_elements_agree(name):
    network = read(SMALL_CASES / f"{name}.m")
    listed = [
        *reference.listed(network, Security()),
        *(Contingency(f"bus {id}", bus_ids=[id]) for id in network.buses.ids),
        *(Contingency(f"dc {id}", dc_line_ids=[id]) for id in network.dc_lines.element_ids()),
    ]
    assert_agrees(network, solve(network), Security(contingencies=listed, rating_scale=0.8))


def test_emergency_limits_of_each_kind_and_participation_agree():
    network, point = optimum("case30_as")
    third, rating = np.arange(41) % 3, network.branches.rating_mva
    network = changed(
        network,
        "branches",
        emergency_rating_mva=rating * 1.1 * (third == 0),
        rating_mw=rating * 0.5 * (third == 1),
        emergency_rating_current_mva=rating * 0.6 * (third == 2),
    )
    network = changed(network, "buses", emergency_voltage_min_pu={29: 0.99, 25: 0.5})
    network = changed(network, "generators", participation=[1, 0, 3, 1, 0, 2])
    report = assert_agrees(network, point, Security())
    assert {5, 7, 8, 9} <= set(report.violations.kinds)


def test_worst_loadings_are_shares_of_the_emergency_rating():
    network, point = optimum("case5_pjm")
    security = Security(rating_scale=3.0, voltage_margin_pu=0.1)
    listed = reference.listed(network, security)
    states = [reference.after_outage(network, point, each, security) for each in listed]
    loads = [abs(np.array([s.from_power, s.to_power])) for s in states if s.outcome == "solved"]
    expected = np.max(loads, axis=(0, 1)) * 100 / (3 * network.branches.rating_mva)
    assert check(network, point, security).worst_loadings == pytest.approx(expected, abs=1e-6)


def test_a_secure_point_is_called_so():
    network, point = optimum("case5_pjm")
    listed = reference.listed(network, Security())[:6]
    security = Security(contingencies=listed, rating_scale=3.0, voltage_margin_pu=0.1)
    assert assert_agrees(network, point, security).verdict == "secure"


def test_one_checker_follows_a_feed_through_switching():
    network, _ = optimum("case30_as")
    checker, counts = OutageChecker(network), []
    for out in (None, None, None, 7, None):
        snapshot = Snapshot(branches=out and BranchChanges(ids=[out], in_service=[False]))
        state = apply_snapshot(network, snapshot)
        state = changed(state, "buses", load_p_mw=state.buses.load_p_mw * (1 + len(counts) / 50))
        point = solve(state)
        report = checker.check(state, Point.of(point), Security())
        expected = check(state, point, Security())
        assert amounts_pu(state, report) == pytest.approx(amounts_pu(state, expected), abs=1e-5)
        assert report.unsolved.contingencies == expected.unsolved.contingencies
        counts.append(report.contingency_count)
    assert counts == [47, 47, 47, 46, 47]


def test_warm_states_keep_within_their_cap():
    network, point = optimum("case118_ieee")
    sizes = []
    for cap in (0, 50_000, 10**9):
        checker = OutageChecker(network, warm_bytes=cap)
        reports = [checker.check(network, Point.of(point), Security()) for _ in range(3)]
        first, last = (amounts_pu(network, reports[each]) for each in (0, -1))
        assert last == pytest.approx(first, abs=1e-5)
        sizes.append(Sizer().size_of(checker))
    assert 40_000 < sizes[1] - sizes[0] < 53_000 < sizes[2] - sizes[0]


def test_an_unknown_element_is_an_input_error_and_one_already_out_is_none():
    network, _ = optimum("case30_as")
    network = changed(network, "branches", in_service={6: False})
    point = solve(network)
    with pytest.raises(InputError, match=r"'x', branch_ids: there is no branch 42"):
        check(network, point, Security(contingencies=[Contingency("x", branch_ids=[42])]))
    report = check(network, point, Security(contingencies=[Contingency("x", branch_ids=[7])]))
    assert (report.verdict, report.checked_count) == ("secure", 1)


def test_a_point_that_does_not_fit_is_refused():
    network, point = optimum("case5_pjm")
    bad = dataclasses.replace(
        Point.of(point), voltage_pu=np.array([1, np.nan, 1, 1, 1]), generator_p_mw=np.ones(2)
    )
    with pytest.raises(InputError, match=r"(?s)bus 2, voltage_pu.*generator_p_mw: has 2 values"):
        OutageChecker(network).check(network, bad, Security())


def test_units_respond_within_their_own_limits_and_not_their_ramps():
    network, _ = optimum("case5_pjm")
    snapshot = Snapshot(
        generators=GeneratorChanges(ids=[3], p_max_mw=[500]),
        ramps=Ramps(ids=[3], present_p_mw=[300], up_mw_per_minute=[1]),
        fixed_outputs=FixedOutputs(ids=[5], p_mw=[400]),
    )
    own = apply_snapshot(network, snapshot).with_own_limits()
    assert own.generators.p_max_mw.tolist() == [40, 170, 500, 200, 600]
    assert not own.generators.p_min_mw.any()


@pytest.fixture
def one_at_a_time(monkeypatch):
    monkeypatch.setattr(study, "_BATCH_SECONDS", 0.0)
    monkeypatch.setattr(study, "_WORK_A_THREAD", 1)


def test_out_of_time_it_is_incomplete_and_has_taken_the_worst_first(one_at_a_time):
    network, point = optimum("case118_ieee")
    checker, security, told = OutageChecker(network), Security(), [0]
    whole = checker.check(network, Point.of(point), security)
    part = checker.check(
        network,
        Point.of(point),
        security,
        threads=1,
        should_stop=lambda: told[-1] >= 5,
        progress=lambda done, total: told.append(done),
    )
    assert (part.verdict, part.checked_count, part.contingency_count) == ("incomplete", 5, 240)
    summed = {}
    for (name, *_), amount in amounts_pu(network, whole).items():
        summed[name] = summed.get(name, 0) + amount
    assert set(part.violations.contingencies) == set(sorted(summed, key=summed.get)[-5:])
    assert check(network, point, security, should_stop=lambda: True).verdict == "incomplete"


def test_threads_change_nothing_and_wait_while_the_caller_does(one_at_a_time):
    network, point = optimum("case118_ieee")
    caller, work = threading.current_thread(), study.Screener.work
    all_started, paused = threading.Barrier(3), threading.Event()
    told, askers, batches, done_in_the_pause = [], set(), [], []

    def held_work(*arguments):
        # Left alone, any one thread may empty the queue before the others have run.
        if not paused.is_set():
            all_started.wait(60)
            assert threading.current_thread() is caller or paused.wait(60)
        work(*arguments)
        batches.append(threading.current_thread())

    def should_stop():
        askers.add(threading.current_thread())
        if batches and not paused.is_set():
            paused.set()
            eventually(lambda: len(batches) >= 3)
            time.sleep(0.05)
            done_in_the_pause.extend(batches)
        return False

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study.Screener, "work", held_work)
        report = check(
            network, point, Security(), threads=3, should_stop=should_stop,
            progress=lambda done, total: told.append(done),
        )  # fmt: skip
    assert len(done_in_the_pause) == len(set(done_in_the_pause)) == 3
    assert askers == {caller} and told[-1] == 240
    assert_same(report, check(network, point, Security(), threads=1))


def test_past_the_cap_the_worst_rows_are_kept_and_all_are_counted(monkeypatch):
    network, point = optimum("case118_ieee")
    whole = check(network, point, Security(rating_scale=0.5))
    monkeypatch.setattr(study, "MAX_VIOLATIONS", 50)
    capped = check(network, point, Security(rating_scale=0.5)).violations
    assert capped.count == whole.violations.count > 1000
    assert np.array_equal(capped.amounts, whole.violations.amounts[:50])


def test_an_analysis_from_a_power_flow_agrees():
    network, security = read("case30"), Security(mode="check")
    flow = power_flow(network, security=security)
    assert_agrees(network, flow, security, flow.security)


def test_one_bus_without_branches():
    network = Network(
        100.0,
        Buses.from_columns(ids=[7], load_p_mw=[50]),
        Generators.from_columns(bus_ids=[7, 7], p_max_mw=[100, 30]),
        Branches.from_columns(),
    )
    report = power_flow(network, security=Security(mode="check")).security
    assert report.unsolved.contingencies == ("generator 1",)
    assert report.unsolved.reasons[0].startswith("short of reserve: 20.0 MW lacking")


def test_an_island_fed_by_a_dc_line_minds_only_its_own_outages():
    network = Network(
        100.0,
        Buses.from_columns(ids=[1, 2, 3], load_p_mw=[0, 0, 20], load_q_mvar=[0, 0, 5]),
        Generators.from_columns(bus_ids=[1, 1], p_max_mw=[100, 100]),
        Branches.from_columns(from_bus_ids=[2], to_bus_ids=[3], reactance_pu=[0.1]),
        DcLines.from_columns(from_bus_ids=[1], to_bus_ids=[2], p_max_mw=[50], p_mw=[20]),
    )
    listed = Contingency("unit", generator_ids=[1]), Contingency("link", dc_line_ids=[1])
    flow = power_flow(network, security=Security("check", listed))
    assert flow.dc_lines.to_q_mvar[0] == pytest.approx(-5.43, abs=0.01)
    assert flow.security.unsolved.contingencies == ("link",)
    assert flow.security.unsolved.reasons[0].startswith("short of reserve")
    unbalanced = power_flow(changed(network, "dc_lines", p_mw=15.0))
    assert not unbalanced.converged
    assert unbalanced.mismatches[0].kind == LimitKind.ACTIVE_SHORTFALL
    assert unbalanced.mismatches[0].amount == pytest.approx(5)

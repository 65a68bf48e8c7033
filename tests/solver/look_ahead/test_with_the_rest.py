"""Look-ahead with a rolling feed, security, controls, shortages and deadlines."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    Controls,
    Feed,
    GeneratorChanges,
    Loads,
    NoticeKind,
    Options,
    PreparedNetwork,
    PriceCaps,
    Reason,
    Security,
    SecurityVerdict,
    Snapshot,
    power_flow,
    read,
)
from aropf.network.snapshots.horizon import periods_of
from aropf.solver.layers import log
from aropf.solver.model.horizon import Horizon
from aropf.solver.solution import unserved_mw
from aropf.solver.stages.look_ahead import rolling
from aropf.solver.stages.state import HorizonState, PlannedPeriod
from tests.networks import pglib
from tests.solver.look_ahead.studies import REFERENCES, Study
from tests.solver.look_ahead.support import (
    START,
    after,
    assert_links_hold,
    battery,
    day,
    outputs,
    periods,
    solved,
)
from tests.solver.support import changed, optimal, restored

PJM, PRESENT = REFERENCES["myopic5"][0], [0, 0, 0, 0, 563.7]


def shortages(answer):
    return [each.text for each in answer.notices if each.kind == NoticeKind.COMING_SHORTAGE]


def test_a_rolling_feed_serves_what_one_period_at_a_time_cannot():
    network = PJM.network()
    first = PJM.snapshots(network, PRESENT)
    reasons = {}
    for length in (1, 6):
        feed = Feed(network)
        answers = [solved(feed, first[:length])]
        for step in range(1, 6):
            snapshots = after(answers[-1], PJM.snapshots(network, shift=step))
            answers.append(solved(feed, snapshots[:length]))
        reasons[length] = [each.termination.reason for each in answers]
    assert reasons[1][2] == Reason.INFEASIBLE
    assert reasons[6] == [Reason.OPTIMAL] * 6


def test_a_rolling_feed_is_warm_from_its_stored_state_and_finds_the_cold_optimum():
    study = Study("case118_ieee", (0.8, 0.9), 0.003, (3, 0.03), 0.04)
    network = PreparedNetwork(study.network())
    feed, restarted = Feed(network), Feed(network)
    first = solved(feed, study.snapshots(network.network))
    snapshots = after(first, study.snapshots(network.network, shift=1, noise=0.003))
    restarted.warm_start = restored(feed)
    warm, again, cold = (optimal(solved(f, snapshots)) for f in (feed, restarted, network))
    assert (warm.warm_started, cold.warm_started) == (True, False)
    assert warm.iterations == again.iterations < cold.iterations / 2
    assert warm.horizon_cost == again.horizon_cost == pytest.approx(cold.horizon_cost, rel=1e-6)


@pytest.mark.parametrize(
    ("step", "minutes", "expected"),
    [
        (1, 5, [1, 2, 3, 3]),
        (2, 5, [2, 3, 3, 3]),
        (0, 5, [0, 1, 2, 3]),
        (1, (5, 2, 2, 5), [1, 2, 2, 3]),
        (99, 5, [3] * 4),
        (-9, 5, [0] * 4),
    ],
)
def test_the_last_horizon_is_shifted_by_the_time_that_has_passed(step, minutes, expected):
    network = read("case14")
    old = tuple(PlannedPeriod(t, np.zeros(5), 5 / 60) for t in range(4))
    state = HorizonState(old, rolling.seconds_of(START), 0.0)
    first, *forecast = day(network, [1] * 4, minutes, step=step)
    plan = rolling.shifted(state, periods_of(network, first, forecast), False)
    assert [each.point for each in plan] == expected


def test_a_repeat_gets_the_same_answer_and_another_forecast_does_not():
    network = replace(PJM.network(), storage=battery(2))
    feed, snapshots = Feed(network), day(network, [0.6, 0.65, 0.7])
    first = solved(feed, snapshots)
    feed.warm_start = restored(feed)
    again = solved(feed, snapshots)
    assert again.iterations == 0
    assert np.array_equal(outputs(again), outputs(first))
    assert again.forecast[1].snapshot_time == snapshots[2].time
    assert again.storage.energy_value_per_mwh == first.storage.energy_value_per_mwh
    assert solved(feed, day(network, [0.6, 0.65, 0.71])).horizon_cost > first.horizon_cost
    assert not optimal(solved(feed, snapshots[:1])).forecast
    assert feed.warm_start.horizon is None


def test_a_horizon_goes_on_warm_on_a_new_version_of_the_network():
    network = replace(PJM.network(), storage=battery(2))
    solved(feed := Feed(network), day(network, [0.6, 0.65, 0.7]))
    feed.replace_network(changed(network, "branches", rating_mva={0: 390.0}))
    assert optimal(solved(feed, day(network, [0.65, 0.7, 0.7], step=1))).warm_started


def test_the_check_finds_a_link_that_the_problem_lacks(monkeypatch):
    network, build = PJM.network(), Horizon.__init__
    monkeypatch.setattr(
        Horizon, "__init__", lambda self, p, h, r: build(self, p, h, 2 * np.array(r))
    )
    answer = solved(network, PJM.snapshots(network, PRESENT), Options(max_iterations=150))
    assert answer.termination.reason != Reason.OPTIMAL


def test_a_shortage_of_ramp_is_named_and_prepared_for():
    network = PJM.network()
    snapshots = day(network, [0.6, 0.655, 0.75, 0.75, 0.75], present=[0, 0, 0, 0, 600])
    answer, alone = optimal(solved(network, snapshots)), solved(network, snapshots[:1])
    assert (
        answer.termination.detail
        == "A local optimum; period 3 (2026-07-16 14:10) cannot be served."
    )
    [text] = shortages(answer)
    assert text.startswith("in period 3 (2026-07-16 14:10): the grid cannot be served: the ")
    assert "ramp" in text
    assert text in answer.warnings
    assert all("penalty" in each.rough_prices for each in (answer, answer.forecast[0]))
    assert [each.termination.reason == Reason.INFEASIBLE for each in answer.forecast] == [
        False,
        True,
        False,
        False,
    ]
    assert_links_hold(network, answer)
    unprepared = solved(network, after(alone, snapshots[1:]))
    assert 0 < unserved_mw(answer.forecast[1]) < unserved_mw(unprepared.forecast[0]) - 10


def test_with_a_price_cap_a_coming_shortage_is_part_of_the_optimum():
    network, options = PJM.network(), Options(price_caps=PriceCaps(shortage_per_mwh=500))
    answer = optimal(solved(network, day(network, [0.57, 0.58, 0.8], present=PRESENT), options))
    assert answer.forecast[1].termination.reason == Reason.RELAXED
    assert answer.forecast[1].buses.price_per_mwh.max() == pytest.approx(500)
    assert len(shortages(answer)) == 1


@pytest.mark.parametrize(
    "trouble",
    [
        {"loads": Loads(range(1, 31), [100] * 30)},
        {"loads": Loads([30], [1e5])},
        {
            "loads": Loads(range(1, 31), [0.1] * 30),
            "generators": GeneratorChanges([1], p_min_mw=[30]),
        },
        {"branches": BranchChanges([34], [False])},
        {"branches": BranchChanges([34], rating_mva=[1])},
        {"buses": BusChanges([26, 25], voltage_min_pu=[1.04, 0.95], voltage_max_pu=[1.05, 0.96])},
    ],
    ids=["all loads", "one load", "surplus", "cut off", "rating", "voltage"],
)
def test_a_later_period_that_cannot_be_served_does_not_spoil_the_first(trouble):
    network = changed(read("case30"), "generators", ramp_mw_per_minute=np.full(6, 6.0))
    snapshots = day(network, [0.8] * 4)
    feed, alone = Feed(network), solved(network, snapshots[:1])
    answer = optimal(solved(feed, [*snapshots[:2], replace(snapshots[2], **trouble), snapshots[3]]))
    assert answer.forecast[1].termination.reason == Reason.INFEASIBLE
    assert any(text.startswith("in period 3 (2026-07-16 14:10)") for text in shortages(answer))
    assert answer.objective_per_hour == pytest.approx(alone.objective_per_hour, rel=0.01)
    assert not shortages(optimal(solved(feed, day(network, [0.8] * 4, step=1))))


def test_a_first_period_that_cannot_be_served_still_has_a_forecast():
    network = PJM.network()
    snapshots = day(network, [0.7, 0.7, 0.7], present=PRESENT)
    answer, alone = solved(network, snapshots), solved(network, snapshots[:1])
    assert answer.termination == alone.termination
    assert unserved_mw(answer) == pytest.approx(unserved_mw(alone))
    optimal(answer.forecast[1])
    assert_links_hold(network, answer)


@pytest.mark.parametrize("stopping", [[1], [1, 2, 3, 4, 5]])
def test_a_unit_that_is_to_stop_is_walked_down_only_as_far_as_the_present_allows(stopping):
    network = changed(read("case14"), "generators", ramp_mw_per_minute=np.full(5, 4.0))
    first, second, third = day(network, [1.0] * 3, present=[200, 30, 20, 10, 10])
    first = replace(first, generators=GeneratorChanges([2, 3, 4, 5], p_max_mw=[30, 20, 10, 15]))
    third = replace(third, generators=GeneratorChanges(stopping, [False] * len(stopping)))
    answer = optimal(solved(network, [first, second, third]))
    assert answer.generators.p_mw[1:] == pytest.approx([30, 20, 10, 15], abs=0.2)
    assert answer.warnings[0].startswith(
        "generator 1 (bus 1) cannot ramp down in time for its stop"
    )
    assert answer.forecast[0].generators.p_mw[0] == pytest.approx(answer.generators.p_mw[0] - 20)
    assert answer.forecast[1].termination.reason == Reason.INFEASIBLE


def test_the_present_is_served_before_a_later_limit_is_met():
    network = changed(read("case14"), "generators", ramp_mw_per_minute={0: 1.0})
    first, second = day(network, [1.0, 0.5])
    first = replace(first, generators=GeneratorChanges([2, 3, 4, 5], p_max_mw=[40] * 4))
    second = replace(second, generators=GeneratorChanges([1], p_max_mw=[50]))
    answer = solved(network, [first, replace(second, loads=first.loads)])
    optimal(answer)
    assert "generator 1 (bus 1) cannot ramp into its limits" in " ".join(answer.warnings)


@pytest.mark.parametrize("ticks", [60, 150, 400])
def test_at_a_deadline_a_shorter_horizon_answers(ticks, monkeypatch):
    """The clock goes by the periods that are iterated on, so that no test depends on time."""
    network, now = replace(PJM.network(), storage=battery(2, final_energy_min_mwh=20)), [0.0]
    snapshots, note, build = (
        PJM._replace(periods=48).snapshots(network, PRESENT),
        log.SolveLog.note,
        Horizon.__init__,
    )
    size = [1]
    monkeypatch.setattr(log.SolveLog, "elapsed", lambda _: now[0])
    monkeypatch.setattr(
        log.SolveLog, "note", lambda *a: (now.__setitem__(0, now[0] + size[0]), note(*a))
    )
    monkeypatch.setattr(
        Horizon, "__init__", lambda s, p, *a: (size.__setitem__(0, len(p)), build(s, p, *a))[1]
    )
    answer = solved(network, snapshots, Options(time_limit_seconds=ticks))
    assert answer.termination.reason == Reason.TIME_LIMIT
    assert answer.termination.detail.startswith(
        "Time ran out in the horizon of 48 periods; at the best"
    )
    assert ticks // 100 <= len(answer.forecast) < 47
    assert max(each.max_violation_pu for each in periods(answer)) <= 5e-6
    assert_links_hold(network, answer)


def test_at_the_iteration_limit_the_first_period_alone_answers():
    network = PJM.network()
    solved(feed := Feed(network), PJM.snapshots(network, PRESENT)[:2])
    answer = solved(feed, PJM.snapshots(network, PRESENT), Options(max_iterations=12))
    assert answer.termination.reason == Reason.ITERATION_LIMIT
    assert answer.termination.detail.endswith("for the first alone.")
    assert answer.max_violation_pu <= 5e-6


def worst_after_an_outage(network, snapshot, answer, security):
    voltage = answer.buses.voltage_pu[network.bus_rows(network.generators.bus_ids)]
    units = GeneratorChanges(
        answer.generators.ids, p_mw=answer.generators.p_mw, voltage_setpoint_pu=voltage
    )
    state = Snapshot(loads=snapshot.loads, generators=units)
    return power_flow(
        network, state, security=replace(security, mode="check")
    ).security.worst_loadings.max()


@pytest.mark.parametrize("mode", ["check", "secure"])
def test_security_is_for_the_first_period_and_the_later_ones_carry_its_cuts(mode):
    network = changed(pglib("case5_pjm"), "generators", ramp_mw_per_minute=np.full(5, 10.0))
    snapshots, security = day(network, [0.7, 0.71, 0.72, 0.72]), Security(mode)
    answer = optimal(solved(network, snapshots, Options(security=security)))
    assert answer.security.period == "period 1 (2026-07-16 14:00)"
    assert (answer.security.verdict == SecurityVerdict.SECURE) == (mode == "secure")
    assert not any(each.security for each in answer.forecast)
    last = worst_after_an_outage(network, snapshots[-1], answer.forecast[-1], security)
    assert last < 1.01 if mode == "secure" else last > 1.2
    assert_links_hold(network, answer)


def test_taps_move_in_the_first_period_and_then_stay():
    network = read("case14")
    is_transformer = network.branches.tap_ratio != 1
    ranges = {"tap_min": 0.9 * is_transformer, "tap_max": 1.1 * is_transformer}
    network = changed(network, "branches", tap_step=0.0125 * is_transformer, **ranges)
    network = changed(network, "generators", ramp_mw_per_minute=np.full(5, 2.0))
    snapshots = day(network, [0.9, 1.0, 1.1])
    moved = optimal(
        solved(network, snapshots, Options(controls=Controls(True, step_price_per_hour=0)))
    )
    assert moved.moves
    assert not any(each.moves for each in moved.forecast)
    placed = solved(changed(network, "branches", tap_ratio=moved.branches.tap_ratio), snapshots)
    assert moved.horizon_cost == pytest.approx(placed.horizon_cost, rel=1e-6)
    assert moved.horizon_cost < solved(network, snapshots).horizon_cost
    assert moved.forecast[1].branches.from_q_mvar == pytest.approx(
        placed.forecast[1].branches.from_q_mvar, abs=0.2
    )

"""Remedies in a contingency analysis, each confirmed by the tests' own Newton method."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import aropf
from aropf import Action, Contingency, InputError, Ramps, Security, Snapshot
from aropf.network.actions import apply_actions
from tests.powerflow import devices
from tests.powerflow.reference import after_outage, findings, remedy_of
from tests.powerflow.support import changed, optimum

MINUTES = 10


def with_ramps(network, share=0.1):
    """Each unit can move this share of its size in ten minutes."""
    rates = share * np.maximum(network.generators.p_max_mw, 0) / MINUTES
    return changed(network, "generators", ramp_mw_per_minute=rates)


def corrective(listed=(), rating_scale=1.5, voltage_margin_pu=0.03, mode="check", **more):
    return Security(
        mode, listed, rating_scale, voltage_margin_pu, corrective_minutes=MINUTES, **more
    )


def assert_allowed(network, answer):
    """No remedy passes a ramp, a unit's limits or a bus's normal voltages."""
    listed, units, buses = answer.security.remedies, network.generators, network.buses
    row = listed.generator_ids - 1
    output, bus = (
        answer.generators.p_mw[row] + listed.change_mw,
        network.bus_rows(units.bus_ids[row]),
    )
    assert (abs(listed.change_mw) <= MINUTES * units.ramp_mw_per_minute[row] + 1e-9).all()
    assert output == pytest.approx(output.clip(units.p_min_mw[row], units.p_max_mw[row]), abs=1e-4)
    setpoints, limits = listed.voltage_setpoints_pu, (buses.voltage_min_pu, buses.voltage_max_pu)
    assert setpoints == pytest.approx(setpoints.clip(*(each[bus] for each in limits)), abs=1e-6)


def two_lines(**units):
    """Bus 1 sends 150 MW to bus 2, and either line alone may carry 100."""
    columns = {"bus_ids": [1, 2, 2], "p_max_mw": [500, 100, 100], "p_mw": [150, 0, 0]}
    return aropf.Network(
        base_mva=100,
        buses=aropf.Buses.from_columns(ids=[1, 2], load_p_mw=[0, 150], is_reference=[True, False]),
        generators=aropf.Generators.from_columns(**columns | {"participation": [1, 0, 0]} | units),
        branches=aropf.Branches.from_columns(
            from_bus_ids=[1, 1], to_bus_ids=[2, 2], reactance_pu=[0.01] * 2, rating_mva=[100] * 2
        ),
    )


ONE_LINE = corrective([Contingency("line", [1])], 1.0, 0.0)


@pytest.mark.parametrize("case", ["case57_ieee", "case118_ieee"])
def test_each_violation_has_a_remedy_that_holds_or_stays_as_it_was(case):
    network, security = with_ramps(optimum(case)[0]), corrective()
    plain, solution = (
        aropf.solve(network, options=aropf.Options(security=each))
        for each in (replace(security, corrective_minutes=0), security)
    )
    before, report = plain.security.violations, solution.security
    cured, left = set(report.remedies.contingencies), set(report.violations.contingencies)
    assert cured == set(report.remedied.contingencies) == set(before.contingencies) - left
    assert cured and left
    assert report.remedied.count + report.violations.count == before.count
    assert set(report.violated_limits.contingencies) <= left
    assert report.unsolved.contingencies == plain.security.unsolved.contingencies
    assert_allowed(network, solution)
    shown = [Contingency(name, [int(name.split()[1])]) for name in cured | left if "branch" in name]
    seen = findings(network, solution, replace(security, contingencies=shown)).excess
    assert {name for (name, *_), excess in seen.items() if excess > 1e-4} == left & {
        each.name for each in shown
    }
    assert len(report.remedies.contingencies) <= 4 * len(cured)


def test_it_moves_one_unit_and_little_more_than_it_must():
    report = aropf.power_flow(two_lines(), security=ONE_LINE).security
    assert (report.verdict, report.violations.count, report.remedied.count) == ("secure", 0, 1)
    assert report.remedied.amounts == pytest.approx([50], abs=0.1)
    assert len(report.remedies.change_mw) == 1
    assert 50 < report.remedies.change_mw[0] < 55


@pytest.mark.parametrize(("rate", "verdict"), [(2.4, "insecure"), (2.6, "secure")])
def test_a_ramp_bounds_it_whether_registered_or_in_the_snapshot(rate, verdict):
    registered = aropf.power_flow(two_lines(ramp_mw_per_minute=[rate] * 3), security=ONE_LINE)
    snapshot = Snapshot(ramps=Ramps([2, 3], [0, 0], [rate] * 2, [0, 0]))
    measured = aropf.power_flow(two_lines(), snapshot, ONE_LINE)
    for report in registered.security, measured.security:
        assert report.verdict == verdict
        assert np.count_nonzero(report.remedies.change_mw) == 2 * (verdict == "secure")
        assert report.violations.amounts == pytest.approx([50] * (verdict != "secure"), abs=0.1)


@pytest.mark.parametrize(
    "units",
    [{"in_service": [True, False, False]}, {"p_max_mw": [500, 20, 20]}],
    ids=["not running", "too small"],
)
def test_only_running_units_move_and_within_their_limits(units):
    report = aropf.power_flow(two_lines(**units), security=ONE_LINE).security
    assert (report.verdict, report.remedies.contingencies) == ("insecure", ())


def test_it_sheds_no_dispatchable_load():
    network = two_lines(p_min_mw=[0, 0, -60], p_max_mw=[500, 0, 0], p_mw=[150, 0, -60])
    network = changed(network, "buses", load_p_mw=np.array([0.0, 90.0]))
    assert aropf.power_flow(network, security=ONE_LINE).security.verdict == "insecure"


def test_an_outage_with_no_state_before_the_remedy_has_none():
    security = replace(ONE_LINE, contingencies=[Contingency("unit", [], [1])])
    report = aropf.power_flow(two_lines(), security=security).security
    assert (report.unsolved.contingencies, report.remedies.contingencies) == (("unit",), ())


def test_it_follows_the_actions_and_is_in_the_state():
    shed = Action("bus", 2, "load_p_mw", 120)
    listed = [Contingency("line", [1], actions=[shed])]
    flow = aropf.power_flow(
        two_lines(), security=replace(ONE_LINE, contingencies=listed, states_of=["line"])
    )
    assert 20 < flow.security.remedies.change_mw.sum() < 23
    acted = apply_actions(two_lines(), [shed])
    after = after_outage(acted, flow, listed[0], ONE_LINE, remedy=remedy_of(flow, "line"))
    [state] = flow.security.states
    assert state.generators.p_mw == pytest.approx(100 * after.p, abs=1e-3)
    assert state.branches.from_p_mw == pytest.approx(100 * after.from_power.real, abs=1e-3)


def test_what_is_within_a_tolerance_needs_no_remedy_and_is_counted_after_one():
    tolerant = replace(ONE_LINE, tolerances=aropf.Tolerances(flow_share=0.2))
    report = aropf.power_flow(two_lines(), security=tolerant).security
    assert 30 < report.remedies.change_mw.sum() < 33
    [left_out] = report.left_out
    assert left_out.amount == pytest.approx(50 - report.remedies.change_mw.sum(), abs=0.1)


@pytest.mark.parametrize("seed", range(2))
def test_with_remote_control_it_gives_the_state_of_a_power_flow_from_its_set_points(seed):
    network = with_ramps(devices.with_every_device(seed))
    flow = aropf.power_flow(network)
    network, voltage = devices.at_state(network, flow), flow.buses.voltage_pu
    limits = {"voltage_min_pu": voltage - 0.015, "voltage_max_pu": voltage + 0.015}
    network = changed(network, "buses", **limits)
    listed = [Contingency(str(id), [id]) for id in range(20, 60)]
    security = corrective(listed, 1.0, 0.0, states_of=[each.name for each in listed])
    flow = aropf.power_flow(network, security=security)
    names = list(dict.fromkeys(flow.security.remedies.contingencies))
    assert len(names) > 2
    for name in names[:3]:
        rows, change_mw, setpoints = remedy_of(flow, name)
        p_mw, held = flow.generators.p_mw.copy(), network.generators.voltage_setpoint_pu.copy()
        p_mw[rows], held[rows] = p_mw[rows] + change_mw, setpoints
        moved = changed(network, "generators", p_mw=p_mw, voltage_setpoint_pu=held)
        opened = Snapshot(branches=aropf.BranchChanges([int(name)], in_service=[False]))
        state = flow.security.states[int(name) - 20]
        expected = aropf.power_flow(moved, opened).buses.voltage_pu
        assert state.buses.voltage_pu == pytest.approx(expected, abs=2e-5)
        assert abs(expected - voltage).max() < 0.015 + 2e-4


def test_an_outage_whose_remedy_was_not_sought_is_unchecked():
    verdicts = set()
    for allowed in range(12):
        asked = count()
        flow = aropf.power_flow(
            two_lines(), security=ONE_LINE, cancelled=lambda a=asked, n=allowed: next(a) >= n
        )
        verdicts.add((flow.security.verdict, flow.security.violations.count))
    assert verdicts == {("incomplete", 0), ("secure", 0)}


@pytest.mark.parametrize("minutes", [-1, np.nan, np.inf])
def test_bad_minutes_are_refused(minutes):
    with pytest.raises(InputError, match=r"security\.corrective_minutes"):
        Security("check", corrective_minutes=minutes)

"""The intact flow, the flow after an outage and its slopes are one model, with every device."""

import dataclasses

import numpy as np
import pytest

import aropf
from aropf import Action, Contingency, LimitKind, Security, power_flow
from aropf.network.actions import apply_actions
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from aropf.powerflow.steady.search import find_steady_state
from tests.powerflow.devices import assert_steady, at_state, with_every_device
from tests.powerflow.support import changed

SEEDS = range(4)
TABLES = {"branch": "branches", "generator": "generators", "dc_line": "dc_lines", "bus": "buses"}


def analysed(network, contingencies):
    """The flow, and the analysis that `power_flow` makes from it."""
    checker = OutageChecker(network)
    model, flow = checker.bus_branch_model(network), power_flow(network, checker=checker)
    assert flow.converged
    schedule = find_steady_state(model, network, None, True, False, lambda: False).schedule
    point = dataclasses.replace(Point.of(flow), schedule=schedule)
    return flow, checker.analyse(network, point, Security(contingencies=contingencies))


def assert_is_state(analysis, place, flow):
    buses, lines = np.arange(len(flow.buses.ids)), np.arange(len(flow.branches.ids))
    voltages = analysis.measure(0 * buses + place, 0 * buses + LimitKind.VOLTAGE_MAX, buses)
    assert voltages.value[:, 0] == pytest.approx(flow.buses.voltage_pu, abs=2e-6)
    found, given = (
        analysis.measure(0 * lines + place, 0 * lines + LimitKind.APPARENT_POWER, lines),
        flow.branches,
    )
    ends = np.array([[given.from_p_mw, given.from_q_mvar], [given.to_p_mw, given.to_q_mvar]])
    assert abs(found.value - ends[found.end, :, lines] / 100).max() < 5e-5


def switched_off(network, contingency):
    for element, table in TABLES.items():
        rows = network.rows_by_id(element, np.array(getattr(contingency, f"{element}_ids"), int))
        network = changed(network, table, in_service=dict.fromkeys(rows, False))
    return network


def assert_laws(network, contingencies):
    """Returns how many of the contingencies have a state, which is then that of a power flow."""
    flow, analysis = analysed(network, contingencies)
    solved = np.flatnonzero(analysis.outcomes == 1)
    for place in solved:
        each = contingencies[place]
        after = apply_actions(switched_off(at_state(network, flow), each), each.actions)
        buses = np.arange(len(network.buses))
        read = analysis.measure(0 * buses + place, 0 * buses + LimitKind.VOLTAGE_MAX, buses)
        # An outage sheds a smaller piece, where a power flow would let its generators run it.
        after = changed(after, "buses", in_service=read.value[:, 0] > 0)
        assert_is_state(analysis, place, power_flow(after))
    return len(solved)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_flow_keeps_each_devices_rule(seed):
    network = with_every_device(seed)
    flow = power_flow(network)
    assert flow.converged
    assert_steady(network, flow)
    flat = changed(network, "buses", voltage_pu=1.0, angle_deg=0.0)
    assert power_flow(flat).buses.voltage_pu == pytest.approx(flow.buses.voltage_pu, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outage_of_what_carries_nothing_changes_nothing(seed):
    network = changed(with_every_device(seed), "generators", p_mw={-2: 0.0}, participation=1.0)
    network = changed(network, "generators", participation={-2: 0.0})
    idle = len(network.generators) - 1
    nothing = [
        Contingency("idle", generator_ids=[idle]),
        Contingency("empty", is_empty=True),
        Contingency("no change", actions=[Action("bus", 3, "load_p_mw", 0, "add")]),
    ]
    flow, analysis = analysed(network, nothing)
    for place in range(3):
        assert_is_state(analysis, place, flow)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outage_is_the_flow_with_its_elements_off(seed):
    network, random = with_every_device(seed), np.random.default_rng(seed)
    units = network.generators
    regulated = random.choice(units.regulated_buses[units.regulated_buses > 0], 3, False)
    lost = [{"branch_ids": random.choice(186, 1 + k % 2, False) + 1} for k in range(8)]
    lost += [{"generator_ids": [id]} for id in (*random.choice(54, 4) + 1, 55, 56)]
    lost += [{"dc_line_ids": [1]}, *({"bus_ids": [id]} for id in regulated)]
    listed = [Contingency(str(k), **each) for k, each in enumerate(lost)]
    assert assert_laws(network, listed) >= 15


def test_actions_are_the_flow_with_them_taken():
    network = changed(with_every_device(0), "branches", in_service={65: False, 183: False})
    network = changed(network, "generators", in_service={20: False})
    network = changed(network, "buses", in_service={111: False})
    actions = [
        [
            Action("bus", 59, "load_p_mw", 0.5, "scale", to_id=60),
            Action("bus", 44, "shunt_q_mvar", 0),
        ],
        [Action("generator", 5, "p_mw", -80, "add"), Action("dc_line", 1, "p_mw", 2)],
        [Action("branch", 66, "in_service", 1), Action("branch", 67, "in_service", 0)],
        [Action("branch", 184, "in_service", 1), Action("bus", 112, "in_service", 1)],
        [Action("branch", 8, "tap_ratio", 1.0), Action("branch", 36, "phase_shift_deg", 3)],
        [
            Action("generator", 21, "in_service", 1),
            Action("generator", 56, "voltage_setpoint_pu", 1),
        ],
        [Action("branch", 30, "in_service", 1)],
    ]
    listed = [Contingency(str(k), [30], actions=each) for k, each in enumerate(actions)]
    assert assert_laws(network, listed) == len(listed)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_slopes_agree_with_finite_differences_of_the_flow(seed):
    network, step = with_every_device(seed), 1e-5
    flow, analysis = analysed(network, [lost := Contingency("line", [36])])
    after, units = switched_off(at_state(network, flow), lost), network.generators
    buses = np.array([20, 37, 43, 52, 94])
    found = analysis.sensitivities(0 * buses, 0 * buses + LimitKind.VOLTAGE_MIN, buses)
    centre = power_flow(after).buses.voltage_pu

    def slope(table, name, change):
        moved = changed(after, table, **{name: getattr(getattr(after, table), name) + change})
        return pytest.approx(
            (power_flow(moved).buses.voltage_pu - centre)[buses] / step, 2e-3, 2e-3
        )

    is_remote = (units.regulated_buses > 0) & units.holds_voltage
    aim = np.where(is_remote, units.regulated_buses, units.bus_ids)
    for unit in np.argsort(-abs(found.by_setpoint[:, 0, :54]).max(axis=0) * is_remote[:54])[:4]:
        plants = np.unique(units.bus_ids[:54], return_index=True)[1]
        plants = plants[(aim[plants] == aim[unit]) & units.holds_voltage[plants]]
        by_setpoint = slope("generators", "voltage_setpoint_pu", step * (aim == aim[unit]))
        assert found.by_setpoint[:, 0, plants].sum(axis=1) == by_setpoint
        only = np.arange(len(units)) == unit
        assert found.by_q[:, 0, unit] == slope("generators", "q_mvar", 100 * step * only)


@pytest.mark.parametrize("seed", [31, 58, 65])
def test_a_plant_with_no_hold_on_its_bus_ends_at_a_limit(seed):
    network = with_every_device(seed)
    flow = power_flow(network)
    assert flow.converged
    assert_steady(network, flow)


def test_a_swing_bus_past_its_limit_is_a_violation_before_and_after_an_outage():
    network = changed(
        aropf.read("case14"), "buses", is_swing={0: True}, voltage_min_pu=0.5, voltage_max_pu=1.5
    )
    lost = Contingency("unit", generator_ids=[2])
    flow = power_flow(network, security=Security("check", (lost,), rating_scale=9))
    after = power_flow(switched_off(at_state(network, flow), lost))
    assert [flow.buses.voltage_pu[0], after.buses.voltage_pu[0]] == pytest.approx([1.06, 1.06])
    assert (flow.violations[0].kind, flow.violations[0].id) == (LimitKind.Q_MIN, 1)
    passed = flow.security.violations
    assert (passed.kinds.tolist(), passed.ids.tolist()) == ([LimitKind.REACTIVE_SHORTFALL], [1])
    assert passed.amounts[0] == pytest.approx(after.generators.q_mvar[0] - 10, abs=1e-3)


def test_a_contingency_that_was_not_read_is_named_and_not_secure():
    listed = Contingency("fine", is_empty=True), Contingency("odd", unreadable="line 3: DISPATCH")
    network = aropf.read("case30")
    assert (
        power_flow(network, security=Security("check", listed[:1], 9)).security.verdict == "secure"
    )
    for run in (
        power_flow,
        lambda n, security: aropf.solve(n, options=aropf.Options(security=security)),
    ):
        report = run(network, security=Security("check", listed, 9)).security
        assert report.verdict == "insecure"
        assert vars(report.unsolved) == {
            "contingencies": ("odd",),
            "reasons": ("not read: line 3: DISPATCH",),
            "tripped_names": ("",),
        }


def test_further_references_hold_their_angles_under_a_single_slack():
    network = aropf.read("case118")
    rows, angles = [9, 68, 88], [30.0, 30.0, 45.0]
    network = changed(
        network,
        "buses",
        is_reference=dict.fromkeys(rows, True),
        angle_deg=dict(zip(rows, angles, strict=True)),
    )
    flow = power_flow(network, single_slack=True)
    assert flow.converged and flow.buses.angle_deg[rows] == pytest.approx(angles, abs=1e-5)
    assert_steady(network, flow)
    moved = abs(flow.generators.p_mw - network.generators.p_mw) > 1e-9
    assert network.generators.bus_ids[moved].tolist() == [10, 69, 89]

"""The whole state after an outage, against the plain Newton method and the power flow."""

import dataclasses

import numpy as np
import pytest

from aropf import (
    Action,
    BranchChanges,
    Contingency,
    InputError,
    Security,
    Snapshot,
    power_flow,
    read,
)
from aropf.network.actions import apply_actions
from aropf.powerflow import contingencies
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from tests.powerflow import reference
from tests.powerflow.devices import at_state, with_every_device
from tests.powerflow.support import changed, check, optimum
from tests.powerflow.test_one_model import switched_off


@pytest.mark.parametrize("name", ["case14_ieee", "case24_ieee_rts"])
def test_each_state_is_the_plain_newton_methods(name):
    network, point = optimum(name)
    listed = reference.listed(network, Security())
    states = check(network, point, Security(states_of=[each.name for each in listed])).states
    for each, state in zip(listed, states, strict=True):
        after = reference.after_outage(network, point, each, Security())
        assert state.contingency == each.name
        if after.outcome != "solved":
            assert state.reason.startswith(after.outcome) and state.buses is state.branches is None
            continue
        flows, voltage = state.branches, abs(after.voltage) > 0
        assert state.buses.voltage_pu == pytest.approx(abs(after.voltage), abs=1e-5)
        turned = np.radians(state.buses.angle_deg) - np.angle(after.voltage)
        assert np.ptp(turned[voltage]) < 1e-5
        assert state.generators.p_mw == pytest.approx(100 * after.p, abs=1e-2)
        sent, received = (
            flows.from_p_mw + 1j * flows.from_q_mvar,
            flows.to_p_mw + 1j * flows.to_q_mvar,
        )
        assert sent == pytest.approx(100 * after.from_power, abs=1e-2)
        assert received == pytest.approx(100 * after.to_power, abs=1e-2)


@pytest.mark.parametrize("seed", range(2))
def test_a_state_is_the_power_flow_with_its_elements_off(seed):
    network = with_every_device(seed)
    reference_bus = network.buses.ids[network.buses.is_reference][0]
    listed = [
        *reference.listed(network, Security())[::3],
        Contingency("dc", dc_line_ids=[1]),
        Contingency("reference", bus_ids=[reference_bus]),
        Contingency("scheme", [3], actions=[Action("branch", 1, "tap_ratio", 1.02)]),
    ]
    flow = power_flow(network, None, Security("check", listed, states_of=[c.name for c in listed]))
    solved = [pair for pair in zip(listed, flow.security.states, strict=True) if not pair[1].reason]
    assert {"dc", "scheme"} <= {each.name for each, _ in solved}
    for each, state in solved:
        after = apply_actions(switched_off(at_state(network, flow), each), each.actions)
        # A new reference bus takes the angle that the file gives it.
        live, angles = state.buses.voltage_pu > 0, network.buses.angle_deg
        expected = power_flow(changed(after, "buses", in_service=live, angle_deg=angles))
        for table in "buses", "generators", "branches", "dc_lines":
            for name, values in vars(getattr(expected, table)).items():
                found, room = getattr(getattr(state, table), name), 1e-5 if "pu" in name else 1e-2
                assert found == pytest.approx(values, abs=room), (each.name, table, name)


def test_an_outage_with_no_state_says_why_and_has_no_tables():
    network, point = optimum("case14_ieee")
    listed = [
        Contingency("collapse", actions=[Action("bus", 14, "load_q_mvar", 500)]),
        Contingency("garbled", unreadable="line 3"),
    ]
    security = Security(contingencies=listed, states_of=["garbled", "collapse"])
    out = Snapshot(branches=BranchChanges([3], in_service=[False]))
    states = (
        *check(network, point, security).states,
        check(network, point, security, should_stop=lambda: True).states[1],
        *power_flow(network, out, Security("check", states_of="branch 3")).security.states,
    )
    reasons = "not read", "no steady state", "not checked: time", "not checked: its element is out"
    for state, reason in zip(states, reasons, strict=True):
        assert state.reason.startswith(reason) and state.buses is state.generators is None


def test_the_rounds_of_a_secure_dispatch_compute_no_state():
    network, point = optimum("case14_ieee")
    found = OutageChecker(network).analyse(network, Point.of(point), Security(states_of="branch 7"))
    assert not found.report.states and found.with_states().states[0].branches.from_p_mw[6] == 0


def test_an_unknown_name_and_too_many_are_refused(monkeypatch):
    security = Security("check", states_of=["branch 1", "branch 21"])
    with pytest.raises(InputError, match="states_of: the list has no contingency 'branch 21'"):
        power_flow(read("case14"), security=security)
    with pytest.raises(InputError, match="states_of: has 1,001, and the limit is 1,000"):
        dataclasses.replace(security, states_of=range(1001))
    monkeypatch.setattr(contingencies, "MAX_STATE_ROWS", 100)
    with pytest.raises(InputError, match="the limit for a network of this size is 1"):
        power_flow(read("case30"), security=security)

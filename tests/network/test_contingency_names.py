"""A contingency or an action that names its elements is the one that gives their ids."""

from dataclasses import replace

import pytest

from aropf import (
    Action,
    Contingency,
    DcLines,
    Feed,
    InputError,
    Loads,
    Options,
    Security,
    Snapshot,
    SwitchedShunts,
    power_flow,
    read,
    solve,
)
from aropf.network.contingency_ids import with_ids
from aropf.powerflow import checker
from tests.network.versions import named, with_rows
from tests.solver.support import changed

# The buses are in reverse, so that no id is its row number.
CASE = replace(
    with_rows(named(read("case30")), "buses", list(range(30))[::-1]),
    dc_lines=DcLines.from_columns(
        from_bus_ids=[1], to_bus_ids=[8], names=["link"], p_min_mw=[1], p_max_mw=[1], p_mw=[1]
    ),
    switched_shunts=SwitchedShunts.from_columns(bus_ids=[8], names=["bank"]),
)
BY_IDS = (
    Contingency("two lines", [10, 3], actions=[Action("switched_shunt", 1, "q_mvar", 9)]),
    Contingency("others", [], [2], [1], [26]),
    Contingency("transfer", actions=[Action("bus", 7, "load_p_mw", 0.5, "scale", 8)]),
)
BY_NAMES = (
    Contingency(
        "two lines",
        branch_names=["L10", " L3"],
        actions=[Action("switched_shunt", 0, "q_mvar", 9, name="bank")],
    ),
    Contingency(
        "others", [], [2], generator_names=["G2"], dc_line_names=["link"], bus_names=["B26"]
    ),
    Contingency("transfer", actions=[Action("bus", "B7", "load_p_mw", 0.5, "scale", "B8")]),
)


def test_names_become_ids():
    assert with_ids(CASE, BY_NAMES) == BY_IDS


def test_a_network_holds_its_list_by_ids():
    named, plain = (replace(CASE, contingencies=each) for each in (BY_NAMES, BY_IDS))
    assert (named.contingencies, named.fingerprint()) == (BY_IDS, plain.fingerprint())
    assert replace(named, name="copy").contingencies is named.contingencies


def test_the_text_that_stored_hashes_rest_on_has_no_unused_name():
    text = "Action(element='bus', id=7, field='load_p_mw', value=0.5, change='scale', to_id=8)"
    assert repr(BY_IDS[2].actions[0]) == text


@pytest.mark.parametrize(
    "study",
    [
        lambda network, security: power_flow(network, security=security),
        lambda network, security: solve(network, options=Options(security=security)),
    ],
)
def test_the_report_is_the_same_from_a_request_or_the_networks_list(study):
    expected = study(CASE, Security("check", BY_IDS)).security.violations
    assert len(set(expected.contingencies)) == 3
    for network, listed in (CASE, BY_NAMES), (replace(CASE, contingencies=BY_NAMES), ()):
        found = study(network, Security("check", listed)).security.violations
        assert found.contingencies == expected.contingencies
        assert found.amounts == pytest.approx(expected.amounts)


def test_a_secure_feed_keeps_its_cuts_and_its_list(monkeypatch):
    def solved(line, level):
        loads = Loads(CASE.buses.ids, CASE.buses.load_p_mw * level)
        security = Security("secure", [line], rating_scale=0.98)
        return feed.solve(Snapshot(loads=loads), Options(security=security)).security

    feed, made, make = Feed(named(read("case30"))), [], checker.OutageList
    monkeypatch.setattr(checker, "OutageList", lambda *given: made.append(1) or make(*given))
    cold = solved(Contingency("line", [1]), 1.0)
    for level in 0.9999, 0.9998:
        warm = solved(Contingency("line", branch_names=["L1"]), level)
        assert warm.verdict == "secure"
        assert warm.rounds < cold.rounds
    assert len(made) == 2


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"branch_names": ["L1", "L99"]}, "branch_names: there is no branch 'L99'"),
        ({"bus_names": ["twin"]}, "bus_names: more than one bus has the name 'twin'"),
        ({"generator_ids": [1], "generator_names": ["G2"]}, "generator_names: must name the same"),
        ({"actions": [Action("bus", "B99", "load_p_mw", 0)]}, "name: there is no bus 'B99'"),
        ({"actions": [Action("bus", 1, "load_p_mw", 0, to_id="twin")]}, "to_name: more than one"),
        ({"actions": [Action("bus", 1, "load_p_mw", 0, name="B2")]}, "'B2' is not the name of bus"),
        ({"actions": [Action("bus", 99, "load_p_mw", 0, name="B2")]}, "id: there is no bus 99"),
        ({"actions": [Action("branch", 1, "tap_ratio", 1, to_id="L2")]}, "only power can be moved"),
        ({"actions": [Action("pump", "B1", "p_mw", 0)]}, "element: 'pump' is not one of"),
    ],
)
def test_a_wrong_name_is_an_input_error(fields, text):
    network = changed(CASE, "buses", names={0: "twin", 1: "twin"})
    listed = (Contingency("scheme", **fields),)
    for study in (
        lambda: power_flow(network, security=Security("check", listed)),
        lambda: Feed(replace(network, contingencies=listed)),
    ):
        with pytest.raises(InputError) as refusal:
            study()
        (fault,) = refusal.value.faults
        assert str(fault).startswith("contingency 1 'scheme', ")
        assert text in str(fault)

"""What counts after an outage and how it is reported, here and through a server."""

import pytest

from aropf import read
from aropf.formats.export import write_case
from tests.cli.running import aropf, json_lines, refused, written
from tests.cli.test_security import FORMULA, outages, rows, words
from tests.powerflow.support import changed
from tests.servers import Server

CHECK = "case30", "--security", "check"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture(params=["here", "on a server"])
def where(request):
    is_here = request.param == "here"
    return () if is_here else ("--server", request.getfixturevalue("server").address)


@pytest.mark.parametrize("command", ["flow", "solve"])
def test_a_secure_verdict_says_what_it_left_out(command, where, tmp_path):
    listed = "--contingencies", outages(tmp_path, f"{FORMULA},branch,10")
    [plain] = json_lines(command, *CHECK, *listed, status=1)
    passed = plain["security"]["violations"]
    table = written(tmp_path / "exempt.csv", f"contingency,element,id\n{FORMULA},branch,40")
    flags = *listed, "--exempt", table, "--flow-tolerance", 0.5, "--voltage-tolerance", 0.2, *where
    said = words(
        aropf(command, *CHECK, *flags, "--csv", tmp_path, "--plot", tmp_path / "p.png").stdout
    )
    assert "SECURE: Every emergency limit that counts holds after 1 outage. Left out: " in said
    assert f"1 exempt, {int(passed['count']) - 1} within tolerance, of which the worst" in said
    worst = rows(tmp_path / "left_out.csv")[0]
    assert (worst["cause"], worst["id"], worst["contingency"][:5]) == ("exempt", "40", "'=1+1")
    assert float(worst["amount"]) == pytest.approx(passed["amounts"][0], abs=1e-3)
    [answer] = json_lines(command, *CHECK, *flags)
    assert answer["security"]["left_out"][0]["cause"] == "LEFT_OUT_CAUSE_EXEMPT"


def test_a_replay_says_at_each_secure_step_what_it_left_out(server):
    flags = "--steps", 2, "--flow-tolerance", 2, "--voltage-tolerance", 0.2, "--monitor-area", 2
    said = aropf("replay", *CHECK, *flags, "--server", server.address).stdout
    assert said.count("not monitored") == 2 and "verdicts: 2 secure" in said


def test_flags_that_match_nothing_are_refused():
    assert "no bus is in area 9" in refused("replay", *CHECK, "--monitor-area", 9)
    assert "--flow-tolerance: needs --security" in refused("flow", "case30", "--flow-tolerance", 1)


@pytest.mark.parametrize("command", ["flow", "solve"])
def test_a_report_leads_with_each_violated_limit(command, where, tmp_path):
    write_case(
        case := tmp_path / "named.m", changed(read("case30"), "branches", names={9: "=Mill"})
    )
    said = aropf(command, case, *CHECK[1:], *where, "--csv", tmp_path, status=1).stdout
    title, _, first = said.split("\n\n")[2].splitlines()[:3]
    worst, pairs = (
        rows(tmp_path / "violated_limits.csv")[0],
        rows(tmp_path / "outage_violations.csv"),
    )
    values = (f"{float(worst[name]):.2f}" for name in ("limit", "value_before", "worst_value"))
    assert title.startswith("Limits violated") and first.strip().startswith("branch 40")
    assert f"{' '.join(values)} branch 10 (bus 6 to 8) '=Mill'" in words(first)
    assert worst["tripped_name"] == pairs[0]["tripped_name"] == "'=Mill"
    of_branch = [each for each in pairs if (each["element"], each["id"]) == ("branch", "40")]
    assert int(worst["other_count"]) == len(of_branch) - 1


@pytest.mark.parametrize("command", ["flow", "solve"])
def test_the_state_after_an_outage_is_printed_and_written(command, where, tmp_path):
    listed = outages(
        tmp_path, f"{FORMULA},branch,10", *(f"all,generator,{id}" for id in range(1, 6))
    )
    flags = "--contingencies", listed, "--states-of", FORMULA, "--states-of", "all", *where
    said = words(aropf(command, *CHECK, *flags, "--csv", tmp_path, status=1).stdout)
    assert "Branch flows after =1+1" in said and "Buses after all" not in said
    assert "\x1b" not in said
    assert "short of reserve" in said.partition("no state to show")[2]
    [answer] = json_lines(command, *CHECK, *flags, status=1)
    solved, unsolved = answer["security"]["states"]
    assert (
        "buses" not in unsolved and unsolved["reason"] == rows(tmp_path / "states.csv")[1]["reason"]
    )
    flows = rows(tmp_path / "state_branches.csv")
    assert [float(row["from_p_mw"]) for row in flows] == pytest.approx(
        solved["branches"]["from_p_mw"], abs=1e-2
    )
    # Bus 8 is left with one branch for its 30 MW.
    assert float(flows[39]["from_p_mw"]) == pytest.approx(-30, abs=1e-3)
    assert flows[9]["from_p_mw"] == "0.0" and flows[9]["contingency"].startswith("'=1+1")


def test_a_replay_writes_the_states_of_each_step(server, tmp_path):
    flags = "--steps", 2, "--states-of", "branch 10", "--csv", tmp_path, "--server", server.address
    aropf("replay", *CHECK, *flags, status=1)
    assert [row["step"] for row in rows(tmp_path / "state_buses.csv")] == ["1"] * 30 + ["2"] * 30
    assert {row["step"] for row in rows(tmp_path / "violated_limits.csv")} == {"1", "2"}


def test_remedies_take_the_place_of_a_dear_redispatch(where, tmp_path):
    flags = "case30", "--security", "secure", "--rating-scale", 2, "--voltage-margin", 0.03, *where
    assert "(7.70%) above the plain optimum" in words(aropf("solve", *flags).stdout)
    said = words(aropf("solve", *flags, "--corrective", 10, "--csv", tmp_path).stdout)
    assert "(0.00%) above the plain optimum" in said and "3 of them only with a remedy" in said
    remedied = {each["contingency"] for each in rows(tmp_path / "remedies.csv")}
    assert remedied == {"branch 9", "branch 10", "generator 4"}

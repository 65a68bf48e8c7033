"""The commands that look at a server, and flows and security through one."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from aropf_client import OpfError, v1
from tests.cli.running import aropf, json_lines, refused, written
from tests.server.calls import load
from tests.servers import Server, case_file, eventually

ROLES = {"admin": "a" * 40, "read": "r" * 40}


class Desk:
    def __init__(self, directory, server):
        self.client = server.client(token=ROLES["admin"])
        self.admin, self.reader = (
            ("--server", server.address, "--token-file", written(directory / role, token))
            for role, token in ROLES.items()
        )

    def read(self, *arguments, status=0):
        return " ".join(aropf(*arguments, *self.reader, status=status).stdout.split())

    def change(self, *arguments):
        assert "PERMISSION_DENIED" in refused(*arguments, *self.reader)
        return aropf(*arguments, *self.admin).stdout


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    directory = tmp_path_factory.mktemp("on_call")
    entries = (f'[[tokens]]\nname="{r}"\nrole="{r}"\ntoken="{t}"\n' for r, t in ROLES.items())
    tokens = written(directory / "tokens.toml", "".join(entries))
    with Server(directory, tokens_file=tokens) as server:
        yield Desk(directory, server)


def test_networks_are_listed_shown_and_deleted(operator):
    fingerprint = operator.client.register_network("north", case_file("case14")).fingerprint
    assert "north case14 14 5 20" in operator.read("networks")
    assert fingerprint in operator.read("networks", "north")
    [listed] = json_lines("networks", *operator.reader)
    assert "north" in [each["network_id"] for each in listed["networks"]]
    assert "needs the id" in refused("networks", "--delete", *operator.admin)
    operator.change("networks", "north", "--delete")
    assert "NOT_FOUND" in refused("networks", "north", *operator.reader)


def test_feeds_are_listed_with_refusals_marked_and_deleted(operator):
    operator.client.register_network("feeds", case_file("case14"))
    for feed in ("", "study"):
        operator.client.solve("feeds", feed=feed)
    with pytest.raises(OpfError):
        operator.client.solve("feeds", load(777, 1), feed="study")
    operator.change("feeds", "feeds", "--real-time", "study")
    listed = operator.read("feeds")
    assert re.search(r"study optimal .* 8,081.53 .* real-time", listed)
    assert re.search(r"study INVALID_ARGUMENT .*777", listed)
    operator.change("feeds", "feeds", "--strict", "study")
    assert "real-time, strict" in operator.read("feeds")
    with pytest.raises(OpfError, match="strict"):
        operator.client.solve("feeds", feed="study")
    operator.change("feeds", "feeds", "--no-real-time", "study")
    assert re.search(r"study optimal .* ago strict", operator.read("feeds"))
    operator.change("feeds", "feeds", "--no-strict", "study")
    operator.change("feeds", "feeds", "--delete", "")
    [left] = json_lines("feeds", "feeds", *operator.reader)
    assert [(each["feed"], each["real_time"]) for each in left["feeds"]] == [("study", False)]


def test_the_latest_answer_is_shown_and_reproduced_from_a_file(operator, tmp_path):
    operator.client.register_network("strange", case_file("case30"))
    snapshot = load(2, 31.7)
    snapshot.branches.MergeFrom(v1.BranchChanges(ids=[5], in_service=[False]))
    file = {"name": "list.csv", "content": b"name,element,id\nline ten,branch,10\n"}
    options = v1.Options(security={"mode": v1.SECURITY_MODE_CHECK, "contingency_file": file})
    answer = operator.client.solve("strange", snapshot, options, feed="ems")
    saved = tmp_path / "strange.json"
    report = operator.read("latest", "strange", "--feed", "ems", "--save", saved, status=1)
    assert "load 199.20 MW" in report and "branch 5 (bus 2 to 5) in this snapshot" in report
    assert "line ten branch 10 branch 40" in report
    [again] = json_lines("reproduce", saved, status=1)
    assert again["objective_per_hour"] == pytest.approx(answer.objective_per_hour, rel=1e-7)
    amounts = again["security"]["violations"]["amounts"]
    assert amounts == pytest.approx(list(answer.security.violations.amounts), rel=1e-4)
    assert "has no answer" in refused("latest", "strange", *operator.reader)


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"registered": 1}', '{"registered": {}, "latest": {}}']
)
def test_any_other_file_is_refused(tmp_path, text):
    assert refused("reproduce", written(tmp_path / "other.json", text)).startswith("error: ")


def test_an_answer_to_a_replaced_network_names_no_element_and_is_not_saved(operator, tmp_path):
    operator.client.register_network("old", case_file("case14"))
    operator.client.solve("old")
    operator.client.register_network("old", case_file("case30"), replace=True)
    result = aropf("latest", "old", *operator.reader)
    assert "8081.53" in result.stdout and "Generators" not in result.stdout
    assert "replaced" in result.stderr
    assert "replaced" in refused("latest", "old", "--save", tmp_path / "old.json", *operator.reader)


def test_a_running_solve_is_listed_and_cancelled(operator):
    operator.client.register_network("busy", case_file("case300"))
    with ThreadPoolExecutor() as pool:
        study = pool.submit(operator.client.solve, "busy", None, v1.Options(extra_starts=1000))
        [running] = eventually(operator.client.list_running_solves)
        assert re.search(rf"{running.solve_id} Solve busy .* 1000 extra", operator.read("running"))
        operator.change("running", "--cancel", running.solve_id)
        assert study.exception().code.name == "ABORTED"
    assert "NOT_FOUND" in refused("running", "--cancel", "none", *operator.admin)


def test_a_flow_there_is_the_flow_here(operator):
    flags = ("flow", "case30", "--security", "check", "--rating-scale", 1.2, "--no-reactive-limits")
    here, there = (aropf(*flags, *more, status=1).stdout for more in ((), operator.admin))
    assert here.partition("Worst outages")[2] == there.partition("Worst outages")[2] != ""


def test_a_replay_shows_verdicts_and_rounds_and_fails_unless_all_are_secure(operator, tmp_path):
    listed = written(tmp_path / "list.csv", "name,element,id\nunit six,generator,6\n")
    flags = ("replay", "case30", "--steps", 2, "--contingencies", listed, *operator.admin)
    checked = aropf(*flags, "--security", "check", status=1).stdout
    assert "2 optimal" in checked and "2 insecure" in checked and "worst is 'unit six'" in checked
    secured = aropf(*flags, "--security", "secure", "--rating-scale", 1.1).stdout
    assert "verdicts: 2 secure; rounds: median" in secured


def test_a_replay_follows_its_own_moves(operator):
    flags = ("case14", "--steps", 2, "--move", "taps", "--tap-range", "0.9,1.1", *operator.admin)
    first, second = json_lines("replay", *flags, "--feed", "following")
    assert first["moves"] and not second["moves"]
    assert json_lines("replay", *flags, "--no-follow")[1]["moves"]


def test_a_replay_sends_the_cases_own_time_series(operator, tmp_path):
    tables = {
        "buses": "name,v_nom\na,110\nb,110",
        "lines": "name,bus0,bus1,x,r,s_nom\nl,a,b,10,0,100",
        "generators": "name,bus,p_nom,marginal_cost\ng,a,100,10",
        "loads": "name,bus\nd,b",
        "snapshots": ",snapshot\n0,2026-01-15 08:00:00\n1,2026-01-15 09:00:00",
        "loads-p_set": ",d\n0,20\n1,30",
    }
    for name, text in tables.items():
        written(tmp_path / f"{name}.csv", text)
    steps = json_lines("replay", tmp_path, "--timezone", "Europe/Berlin", *operator.admin)
    assert [step["snapshot_time"][11:16] for step in steps] == ["07:00", "08:00"]
    assert [step["objective_per_hour"] for step in steps] == pytest.approx([200, 300], abs=0.01)

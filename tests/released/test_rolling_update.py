"""Both released servers and today's, on one real PostgreSQL."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import pytest

from aropf_client import OpfError, v1
from tests.released.builds import released_server
from tests.released.releases import ROOT
from tests.server.calls import OPTIMAL, load, plain_stub, refused
from tests.server.horizons import with_battery
from tests.servers import Server, case_file, eventually

pytestmark = pytest.mark.system

FIRST, SECOND = "99bad76", "25cf116"
LIMIT = v1.Interface(name="tie", branch_ids=[5], max_mw=20)
CHECK = v1.Options(security={"mode": v1.SECURITY_MODE_CHECK})
CAPS = v1.Options(price_caps={"shortage_per_mwh": 5000})
# What each release reads otherwise than today's does.
FILES = {
    FIRST: ROOT / "tests/data/grids/town.json",
    SECOND: ROOT / "tests/data/operators/impedance_load.json",
}
LOSSES = v1.Options(objective=v1.OBJECTIVE_LOSSES)


def keep_solving(server, network_id, until):
    """Returns how each call ended."""
    client, ends = server.client(retry_seconds=0), []
    while not until.wait(0.02):
        try:
            ends.append("warned" if client.solve(network_id, feed="busy").warnings else "stored")
        except OpfError as error:
            ends.append(error.code.name)
    return [end for end, _ in itertools.groupby(ends)]


def assert_the_client_refuses_what_they_pass_over(first, second):
    spin, now = v1.Reserve(name="spin", mw=5), v1.Snapshot()
    action = v1.Contingency(name="a", actions=[v1.Action(element="bus", id=1)], branch_ids=[1])
    for ask, field in [
        (lambda: first.solve("tie", options=CHECK, feed="x"), "options.security"),
        (lambda: first.solve("tie", v1.Snapshot(interfaces=[LIMIT]), feed="x"), "interfaces"),
        (lambda: first.register_network("x", case_file("case14"), interfaces=[LIMIT]), "interf"),
        (lambda: second.solve("tie", options=CAPS, feed="x"), "options.price_caps"),
        (lambda: next(second.solve_stream("tie", [v1.Snapshot(reserves=[spin])], feed="x")), "res"),
        (lambda: second.power_flow("tie", None, v1.Security(contingencies=[action])), "actions"),
        (lambda: second.register_network("y", case_file("case14"), reserves=[spin]), "reserves"),
        (lambda: first.solve("tie", feed="x", forecast=[v1.Snapshot()]), "forecast"),
        (lambda: second.solve("tie", feed="x", forecast=[v1.Snapshot()]), "forecast"),
        (lambda: next(second.solve_stream("tie", [now], feed="x", forecast=[[now]])), "forecast"),
        (lambda: second.solve("tie", v1.Snapshot(storage={"ids": [1]}), feed="x"), "storage"),
        (lambda: second.register_network("z", with_battery()), "storage"),
        (lambda: second.register_network("w", case_file("case14", storage=True)), "storage"),
        (lambda: second.update_feed("tie", "x", strict=True), "strict"),
    ]:
        with refused("FAILED_PRECONDITION", match=f"too old for .*{field}"):
            ask()


def test_released_servers_leave_service_and_todays_goes_on_warm(postgres, tmp_path):
    store, done = postgres.new_store(), Event()
    with ExitStack() as stack:
        old = {}
        for commit, path in FILES.items():
            old[commit] = stack.enter_context(released_server(commit, tmp_path / commit, **store))
            old[commit].client().register_network(commit, case_file(path))
            old[commit].client().solve(commit, options=LOSSES)
        first, second = (server.client(retry_seconds=0) for server in old.values())
        second.register_network("tie", case_file("case14"), interfaces=[LIMIT])
        assert second.solve("tie", load(14, 16)).branches.from_p_mw[4] < 20.001
        assert second.solve("tie", options=CHECK, feed="checked").security.verdict
        # The first has outlived a migration: it cannot see the limit, and writes half a row.
        assert first.solve("tie", feed="blind").branches.from_p_mw[4] > 30
        unserved = first.solve("tie", load(14, 900))
        assert second.list_feeds("tie").feeds[0].latest.termination.reason == OPTIMAL
        assert_the_client_refuses_what_they_pass_over(first, second)

        with ThreadPoolExecutor() as pool:
            busy = [pool.submit(keep_solving, server, "tie", done) for server in old.values()]
            try:
                today = stack.enter_context(Server(tmp_path / "today", **store))
                history = list(today.client().list_solutions("tie", feed="busy"))
                eventually(lambda: all(each.log("upkeep must wait") for each in old.values()))
            finally:
                done.set()
        # The one solve that is under way at the fence may be answered, and is not stored.
        for ends in (each.result() for each in busy):
            assert ends in (["stored", "UNAVAILABLE"], ["stored", "warned", "UNAVAILABLE"])
        for server, network_id in itertools.product(old.values(), ["tie", *FILES]):
            with plain_stub(server) as stub, pytest.raises(Exception, match="from a newer aropf"):
                stub.Solve(v1.SolveRequest(network_id=network_id))
        for client in (first, second):
            with refused("UNAVAILABLE"):
                client.delete_network("tie")

        client = today.client()
        assert list(client.list_solutions("tie", feed="busy")) == history
        latest = client.get_latest("tie")
        assert client.list_feeds("tie").feeds[0].latest.termination == unserved.termination
        assert latest.solution.termination == unserved.termination
        assert not latest.HasField("snapshot")
        assert today.metric("aropf_security_verdict", feed="checked", verdict="insecure") == 1
        solution = client.solve("tie")
        assert (solution.warm_started, solution.warnings) == (True, [])
        assert solution.branches.from_p_mw[4] < 20.001
        for commit, path in FILES.items():
            assert "with replace" in client.register_network(commit, case_file(path)).warnings[-1]
            solution = client.solve(commit, options=LOSSES)
            assert solution.warm_started and "with replace" in solution.warnings[0]

        for server in old.values():
            server.kill()
            assert server.launch().process.wait(60) == 2
            assert "from a newer aropf" in server.log_path.read_text()


@pytest.mark.parametrize("commit", [FIRST, SECOND])
def test_a_released_server_on_the_same_sqlite_file_leaves_service_too(commit, tmp_path):
    store = {"store": tmp_path / "store.sqlite"}
    with released_server(commit, tmp_path / commit, **store) as old:
        old.client().register_network("grid", case_file("case14"))
        old.client().solve("grid")
        with Server(tmp_path / "today", **store) as today:
            # It would solve that one without its storage.
            today.client().register_network("battery", with_battery())
            for network_id in ("grid", "battery") * 2:
                with refused("UNAVAILABLE"):
                    old.client(retry_seconds=0).solve(network_id)
            assert today.client().solve("grid").warm_started

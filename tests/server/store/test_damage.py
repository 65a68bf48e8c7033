"""A store that is damaged, shared or migrated under a running server."""

import sqlite3
from contextlib import closing

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.server.calls import CASE14_OBJECTIVE, load, refused
from tests.servers import FaultyServer, Server, case_file, eventually

GARBAGE = b"\xff" * 9


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """It keeps one network in memory, and its solves can be made to fail from a warm start."""
    broken = "aropf.solver.stages.base_solve:BaseSolve.solve"
    directory = tmp_path_factory.mktemp("damage")
    with FaultyServer(directory, broken, "builtins:IndexError", cache_mib=0) as server:
        server.client().register_network("other", case_file("case14"))
        yield server


def execute(server, statement, *values):
    with closing(sqlite3.connect(server.directory / "store.sqlite")) as store, store:
        return store.execute(statement, values).fetchall()


def evict(client):
    client.solve("other")


@pytest.mark.parametrize(
    ("column", "warning"),
    [("warm_start", "warm start"), ("recent", "recent values")]
    + [(name, None) for name in ("warned_rows", "gauges", "summary", "solution", "request")],
)
def test_a_feed_goes_on_whichever_column_is_damaged(server, client, case14, column, warning):
    client.solve(case14)
    damage = "[1" if column in ("warned_rows", "gauges") else GARBAGE
    update = f"UPDATE aropf_feeds SET {column} = ?, answer_time = answer_time + 1e-3"
    execute(server, f"{update} WHERE network_id = ?", damage, case14)
    evict(client)
    assert len(client.list_feeds(case14).feeds) == 1
    if column in ("solution", "request"):
        with refused("DATA_LOSS", match="damaged"):
            client.get_latest(case14)
    solution = client.solve(case14)
    assert solution.objective_per_hour == CASE14_OBJECTIVE
    assert solution.warm_started == (column != "warm_start")
    assert [warning in each for each in solution.warnings] == [True] * bool(warning)
    evict(client)
    again = client.solve(case14)
    assert (again.warm_started, again.warnings, client.get_latest(case14).solution) == (
        True,
        [],
        again,
    )


def test_a_warm_start_that_opens_and_then_fails_the_solve_means_a_cold_one(server, client, case14):
    client.solve(case14)
    with server.fault(once=True):
        solution = client.solve(case14, load(14, 16))
    assert not solution.warm_started and "began again cold" in solution.warnings[0]
    assert "IndexError" in server.log("request")[-1]["exception"]
    assert client.solve(case14).warm_started


def test_damaged_summaries_do_not_fail_their_lists(server, client, case14):
    client.solve(case14)
    execute(server, "UPDATE aropf_summaries SET summary = ? WHERE network_id = ?", GARBAGE, case14)
    execute(server, "UPDATE aropf_networks SET summary = ? WHERE id = ?", GARBAGE, case14)
    client.solve(case14)
    assert ["damaged" in s.termination.detail for s in client.list_solutions(case14)] == [
        False,
        True,
    ]
    assert case14 in [each.network_id for each in client.list_networks()]
    assert server.get("/")


@pytest.mark.parametrize("column", ["network", "description", "regionalization"])
def test_a_damaged_network_is_never_solved_and_its_file_mends_it(server, client, case14, column):
    client.solve(case14)
    [(content,)] = execute(server, f"SELECT {column} FROM aropf_networks WHERE id = ?", case14)
    flipped = bytearray(content)
    flipped[len(content) // 2] ^= 8
    execute(server, f"UPDATE aropf_networks SET {column} = ? WHERE id = ?", flipped, case14)
    evict(client)
    for call in (client.solve, client.get_network):
        with refused("DATA_LOSS", match="register it again"):
            call(case14)
    with refused("ALREADY_EXISTS"):
        client.register_network(case14, case_file("case30"))
    client.register_network(case14, case_file("case14"))
    solution = client.solve(case14)
    assert (solution.warm_started, solution.objective_per_hour) == (True, CASE14_OBJECTIVE)


def test_a_second_server_on_the_file_says_so(server, tmp_path):
    def warnings(server):
        return [each for each in server.log() if "another process" in each["event"]]

    with Server(tmp_path, store=server.directory / "store.sqlite") as second:
        [warning] = warnings(second)
    assert (warning["level"], warning["path"]) == (
        "warning",
        str(server.directory / "store.sqlite"),
    )
    assert warnings(server) == []


def test_a_server_leaves_service_when_a_newer_one_migrates_its_store(server, case14):
    client = server.client(retry_seconds=0)
    latest = client.solve(case14)
    [(version,)] = execute(server, "SELECT version_num FROM aropf_version")
    with grpc.insecure_channel(server.address) as channel:

        def is_serving():
            found = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            return found.status == found.SERVING

        execute(server, "UPDATE aropf_version SET version_num = '99'")
        try:
            for call in (client.solve, client.solve, client.power_flow, client.delete_network):
                with refused("UNAVAILABLE", match="version 99, from a newer aropf"):
                    call(case14)
            with pytest.raises(OSError, match="503"):
                server.get("/readyz")
            assert server.get("/healthz")
            eventually(lambda: not is_serving())
        finally:
            execute(server, "UPDATE aropf_version SET version_num = ?", version)
        assert client.get_solution(case14) == latest
        eventually(is_serving)

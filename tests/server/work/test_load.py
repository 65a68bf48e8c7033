"""Limits, deadlines and cancellation, on a server with little room."""

import signal
import time
from contextlib import contextmanager
from queue import SimpleQueue

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

import aropf
from aropf.server.rpc.messages import network_message
from aropf_client import v1
from tests.server.calls import OPTIMAL, load, plain_stub, refused
from tests.servers import Server, case_file, eventually

LIMITS = {"workers": 2, "queue_size": 1, "max_streams": 1, "max_networks": 3, "max_feeds": 3}
# Far more work than any test waits for.
ENDLESS = v1.Options(extra_starts=1000, threads=1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("small")
    with Server(directory, max_message_mib=1, cache_mib=0, **LIMITS) as server:
        server.client().register_network("big", case_file("case300"))
        yield server


@contextmanager
def busy(server, *feeds, options=ENDLESS):
    """Endless solves, each of them running or waiting before the next is sent."""

    def taken():
        return server.metric("aropf_workers_busy") + server.metric("aropf_queue_depth")

    calls = []
    with plain_stub(server) as stub:
        for feed in feeds:
            request = v1.SolveRequest(network_id="big", feed=feed, options=options)
            calls.append(stub.Solve.future(request))
            eventually(lambda: taken() == len(calls))
        yield calls
    if server.process.poll() is None:
        eventually(lambda: taken() == 0, seconds=10)


def test_feeds_run_together_and_a_full_queue_refuses_a_study_at_once(server, client):
    with busy(server, "a", "b", "c"), grpc.insecure_channel(server.address) as channel:
        assert server.metric("aropf_workers_busy") == 2
        assert server.metric("aropf_queue_depth") == server.metric("aropf_queue_capacity") == 1
        with refused("RESOURCE_EXHAUSTED", match="queue"):
            client.solve("big", options=ENDLESS, feed="d", timeout=10)
        assert client.solve("big", timeout=60).termination.reason == OPTIMAL
        assert server.metric("aropf_rejected_calls_total", reason="queue_full") == 1
        health = HealthStub(channel).Check(HealthCheckRequest(service="aropf.v1.OpfService"), 10)
        assert health.status == HealthCheckResponse.SERVING
        assert server.get("/readyz") == "ok\n"
        assert client.get_network("big").summary.bus_count == 300


def test_a_feed_waits_for_its_own_solve_and_holds_up_no_other(server, client):
    with busy(server, "a", "a") as (first, second):
        assert server.metric("aropf_workers_busy") == 1
        assert client.solve("big", feed="b", timeout=60).termination.reason == OPTIMAL
        first.cancel()
        eventually(lambda: server.metric("aropf_queue_depth") == 0)
        assert not second.done()


def test_a_cancelled_solve_leaves_nothing_even_after_an_optimum(server, client):
    with busy(server, "left") as [call]:
        time.sleep(0.5)  # Past its first start, which is optimal.
        call.cancel()
    with refused("NOT_FOUND"):
        client.delete_feed("big", "left")


def test_a_solve_ends_before_the_calls_deadline(client):
    solution = client.solve("big", options=ENDLESS, timeout=2)
    assert len(solution.start_objectives_per_hour) < ENDLESS.extra_starts


def test_a_time_limit_gives_a_point_and_its_violation(client):
    solution = client.solve("big", options=v1.Options(time_limit_seconds=1e-6, cold_start=True))
    assert solution.termination.reason == v1.TERMINATION_REASON_TIME_LIMIT
    assert (len(solution.buses.ids), solution.max_violation_pu > 0.01) == (300, True)


def test_feeds_are_limited_but_the_default_and_a_marked_one_have_room(client):
    client.register_network("feeds", case_file("case14"))
    with refused("INVALID_ARGUMENT"):
        client.solve("feeds", load(99, 1), feed="refused")
    for feed in "abc":
        client.solve("feeds", feed=feed)
    with refused("RESOURCE_EXHAUSTED", match="3 feeds"):
        client.solve("feeds", feed="d")
    client.update_feed("feeds", "marked", real_time=True)
    for feed in ("", "marked"):
        assert client.solve("feeds", feed=feed).termination.reason == OPTIMAL
        client.delete_feed("feeds", feed)
    client.delete_feed("feeds", "a")
    assert client.solve("feeds", feed="d").termination.reason == OPTIMAL
    client.delete_network("feeds")


def test_networks_are_limited_and_one_dropped_from_memory_comes_back_warm(server, client):
    for name in ("first", "second"):
        client.register_network(name, case_file("case14"))
        client.solve(name)
    with refused("RESOURCE_EXHAUSTED", match="3 networks"):
        client.register_network("third", case_file("case14"))
    misses = server.metric("aropf_cache_requests_total", cache="networks", result="miss")
    assert client.solve("first").warm_started
    assert (
        server.metric("aropf_cache_requests_total", cache="networks", result="miss") == misses + 1
    )
    for name in ("first", "second"):
        client.delete_network(name)


def test_a_feed_that_was_dropped_from_memory_remembers_what_it_saw_and_was_told(client):
    network = network_message(aropf.read("case14"))
    client.register_network("first", network)
    for _, column in network.generators.ListFields():
        del column[2]
    client.register_network("first", network, replace=True)
    trips = [{"ids": [row], "in_service": [False]} for row in (3, 3, 4)]
    kinds = []
    for trip, seconds in zip(trips, (2000, 1000, 3000), strict=True):
        solution = client.solve("first", v1.Snapshot(generators=trip, time={"seconds": seconds}))
        kinds.append([notice.kind for notice in solution.notices])
        client.solve("big")
    client.delete_network("first")
    assert kinds == [["changed_row"], ["earlier_time"], ["changed_row"]]


def test_messages_are_limited(client):
    with refused("RESOURCE_EXHAUSTED"):
        client.register_network("large", v1.CaseFile(name="large.m", content=b" " * 2**21))


def test_streams_are_limited(client):
    snapshots = [load(9999, 1)] * 2
    held = client.solve_stream("big", snapshots)
    next(held)
    with refused("RESOURCE_EXHAUSTED", match="streams"):
        next(client.solve_stream("big", snapshots))
    held.close()


def test_a_first_start_says_why_it_waits_and_can_be_stopped(tmp_path):
    server = Server(tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "no kernels")}).launch()
    try:
        assert "compiling" in eventually(server.log, seconds=120)[0]["event"]
        assert server.stop(signal.SIGTERM) == 0
        assert not server.log("serving")
    finally:
        server.kill()


def test_sigterm_lets_a_solve_finish_and_does_not_wait_for_an_idle_stream(tmp_path):
    with Server(tmp_path, shutdown_grace_seconds=200) as server, plain_stub(server) as stub:
        server.client().register_network("big", case_file("case300"))
        requests = SimpleQueue()
        idle = stub.SolveStream(iter(requests.get, None))
        brief = v1.Options(extra_starts=1000, time_limit_seconds=1.5)
        with busy(server, "", "", options=brief) as (running, waiting):
            started = time.time()
            assert server.stop(signal.SIGTERM) == 0
            assert running.result().solution.finish_time.ToNanoseconds() / 1e9 > started
            assert waiting.code() == idle.code() == grpc.StatusCode.UNAVAILABLE
        requests.put(None)
        assert server.log()[-1]["event"] == "stopped"

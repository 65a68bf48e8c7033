"""Studies beside a live feed on a server with default settings, and what its operator sees."""

from contextlib import contextmanager

import grpc
import pytest

import aropf
from aropf.server.rpc import messages
from aropf_client import v1
from tests.networks import pglib_path
from tests.server.calls import OPTIMAL, load, plain_stub, refused
from tests.servers import case_file, eventually

ENDLESS = v1.Options(extra_starts=1000, threads=1)


@pytest.fixture(scope="module")
def big(server):
    server.client().register_network("on call", case_file(pglib_path("case1354_pegase")))
    return "on call"


@contextmanager
def under_way(server, *requests):
    client = server.client()
    with plain_stub(server) as stub:
        calls = [getattr(stub, type(r).__name__[: -len("Request")]).future(r) for r in requests]
        eventually(lambda: len(client.list_running_solves()) == len(calls))
        yield calls
    eventually(lambda: not client.list_running_solves())


def solves(network_id, count, options=ENDLESS):
    feeds = (f"study {number}" for number in range(count))
    return [v1.SolveRequest(network_id=network_id, feed=f, options=options) for f in feeds]


def registrations(count):
    source = {"case_file": case_file(pglib_path("case2869_pegase"))}
    source |= {"regionalization": {"region_count": 1000}}
    return [v1.RegisterNetworkRequest(network_id=f"regions {n}", **source) for n in range(count)]


@pytest.mark.parametrize("kind", ["extra starts", "admm", "regions"])
def test_a_feed_is_answered_while_long_work_has_every_worker(server, client, case14, big, kind):
    count = int(server.metric("aropf_workers"))
    admm = v1.Options(coordinator="admm", threads=1, extra_starts=1000)
    requests = {
        "extra starts": lambda: solves(big, count),
        "admm": lambda: solves(big, count, admm),
        "regions": lambda: registrations(count),
    }[kind]()
    with under_way(server, *requests) as calls:
        for mw in range(15, 20):
            assert client.solve(case14, load(14, mw), timeout=20).termination.reason == OPTIMAL
        assert not any(call.done() for call in calls)
        for each in client.list_running_solves():
            assert kind in each.detail
            client.cancel_solve(each.solve_id)
        assert {call.code() for call in calls} == {grpc.StatusCode.ABORTED}
    assert not [each for each in client.list_networks() if each.network_id.startswith("regions")]


def test_a_cancelled_solve_changes_nothing_and_is_listed_as_refused(server, client, big):
    with under_way(server, *solves(big, 1) * 2) as calls:
        running, waiting = client.list_running_solves()
        assert (running.method, running.network_id, running.feed) == ("Solve", big, "study 0")
        assert (running.state, waiting.state) == ("running", "waiting")
        assert running.seconds >= waiting.seconds
        for each in (waiting, running):
            client.cancel_solve(each.solve_id)
        assert [call.code() for call in calls] == [grpc.StatusCode.ABORTED] * 2
    with refused("NOT_FOUND"):
        client.cancel_solve(running.solve_id)
    listed = client.list_feeds(big)
    assert "study 0" not in [each.feed for each in listed.feeds]
    assert (listed.refusals[0].feed, listed.refusals[0].code) == ("study 0", "ABORTED")


def test_missed_deadlines_are_counted_for_their_feed(server, client, big):
    request = v1.SolveStreamRequest(network_id=big, feed="study 0", timeout_seconds=0.05)
    with under_way(server, *solves(big, 1)), plain_stub(server) as stub:
        with refused("DEADLINE_EXCEEDED"):
            client.solve(big, feed="study 0", timeout=0.5)
        late, other = stub.SolveStream(iter([request, v1.SolveStreamRequest(network_id=big)]))
        assert late.error.code == grpc.StatusCode.DEADLINE_EXCEEDED.value[0]
        assert other.solution.termination.reason == OPTIMAL
    assert server.metric("aropf_missed_deadlines_total", network=big, feed="study 0") == 2
    assert server.metric("aropf_missed_deadlines_total", network=big, feed="") == 0


@pytest.mark.system
def test_central_under_a_deadline_gives_its_best_point(client, network_id):
    client.register_network(network_id, case_file(pglib_path("case9241_pegase")))
    solution = client.solve(network_id, options=v1.Options(coordinator="central"), timeout=5)
    assert solution.termination.reason == v1.TERMINATION_REASON_TIME_LIMIT
    assert (len(solution.buses.ids), solution.max_violation_pu > 0) == (9241, True)


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_a_timeout_in_a_stream_must_be_positive(server, case14, seconds):
    request = v1.SolveStreamRequest(network_id=case14, timeout_seconds=seconds)
    with plain_stub(server) as stub:
        [result] = stub.SolveStream(iter([request]))
    assert [each.field for each in result.error.field_violations] == ["request.timeout_seconds"]


def test_feeds_are_listed_with_their_answers_marks_and_refusals(server, client, case14):
    good = client.solve(case14, feed="a")
    unservable = client.solve(case14, load(14, 900), feed="a")
    client.update_feed(case14, "marked", real_time=True)
    for bus in range(100, 125):
        with refused("INVALID_ARGUMENT"):
            client.solve(case14, load(bus, 1), feed="never answered")
    listed = client.list_feeds(case14)
    answered, marked = listed.feeds
    assert (answered.warm, answered.real_time) == (True, False)
    assert answered.success_time == good.finish_time
    assert answered.latest.termination == unservable.termination
    assert marked == v1.FeedStatus(feed="marked", real_time=True)
    assert (len(listed.refusals), "load 124" in listed.refusals[0].message) == (20, True)
    assert server.metric("aropf_refused_snapshots_total", feed="never answered") == 25
    assert server.metric("aropf_feed_real_time", network=case14, feed="marked") == 1

    client.update_feed(case14, "marked", real_time=False)
    assert client.get_network(case14).feeds == ["a"]
    with refused("NOT_FOUND"):
        client.update_feed("nowhere", "", real_time=True)


def test_a_refusal_on_an_unknown_network_makes_no_series(server, client):
    with refused("NOT_FOUND"):
        client.solve("nowhere", load(99, 1))
    assert server.metric("aropf_refused_snapshots_total", network="nowhere") is None


@pytest.mark.parametrize("streamed", [False, True])
def test_the_latest_answer_can_be_had_again_on_a_laptop(client, case14, streamed):
    snapshot, options = load(14, 30, interval_minutes=15), v1.Options(objective="OBJECTIVE_LOSSES")
    if streamed:
        [sent] = client.solve_stream(case14, [snapshot], options, snapshot_timeout=60)
    else:
        sent = client.solve(case14, snapshot, options)
    with refused("INVALID_ARGUMENT"):
        client.solve(case14, load(99, 1))
    latest = client.get_latest(case14)
    assert latest == v1.GetSolutionResponse(solution=sent, snapshot=snapshot, options=options)
    network = messages.read_network(client.get_network(case14, include_network=True).network)
    read = messages.read_snapshot(latest.snapshot), messages.read_options(latest.options)
    again = aropf.solve(network, *read)
    assert again.objective_per_hour == pytest.approx(sent.objective_per_hour, rel=1e-6)
    assert again.network_fingerprint == sent.network_fingerprint

"""Stores that released servers wrote, under today's server. Only the API is used."""

import shutil

import grpc
import pytest

from tests.released.proto_client import OBJECTIVE, ProtoClient
from tests.released.releases import HERE, listed, releases, warm_starts
from tests.released.stored_feeds import outcome
from tests.servers import Server

FIRST = HERE / "99bad76"
STORES = releases("store.sqlite")


@pytest.fixture(scope="module")
def client(request, tmp_path_factory):
    """A release's client, of today's server on a copy of that release's store."""
    directory = tmp_path_factory.mktemp("store")
    shutil.copy(request.param / "store.sqlite", directory)
    with (
        Server(directory, retention_days=0) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        yield ProtoClient(channel, request.param)


@pytest.mark.parametrize(
    ("client", "feed", "steps"),
    [
        pytest.param(release, feed, steps, id=f"{release.name}-{feed}")
        for release in STORES
        for feed, steps in listed(release, "later_answers").items()
    ],
    indirect=["client"],
    scope="module",
)
def test_a_stored_feed_goes_on_as_its_release_did(client, feed, steps):
    def solve(step, feed):
        return outcome(client.call("Solve", feed=feed, **step["request"]).solution)

    warm = [solve(step, feed) for step in steps]
    for found, step in zip(warm, steps, strict=True):
        expected = step["outcome"]
        assert found["warm_started"]
        if feed == "insecure":
            # That release paid for any relief of an unsecurable outage, however small.
            assert all(found[name] == expected[name] for name in ("reason", "verdict"))
            assert found["objective_per_hour"] < expected["objective_per_hour"]
            continue
        assert found["iterations"] <= expected["iterations"]
        assert found["rounds"] <= expected["rounds"]
        assert found == expected | {
            "objective_per_hour": pytest.approx(expected["objective_per_hour"], rel=1e-6),
            "positions": pytest.approx(expected["positions"]),
            "iterations": found["iterations"],
            "rounds": found["rounds"],
        }
    cold = sum(solve(step, f"cold-{n}")["iterations"] for n, step in enumerate(steps))
    assert sum(found["iterations"] for found in warm) <= 0.75 * cold


@pytest.mark.parametrize("release", STORES, ids=lambda release: release.name)
def test_each_stored_feed_has_a_warm_start_and_later_answers(release):
    stored = {feed for feed, start in warm_starts(release).items() if start}
    assert stored == set(listed(release, "later_answers"))


def stored_network(client):
    stored = client.call("GetNetwork", network_id="grid")
    strategies = {s.name: [list(r.bus_ids) for r in s.regions] for s in stored.strategies}
    return {"fingerprint": stored.fingerprint, "feeds": list(stored.feeds), **strategies}


def test_the_sample_of_format_1_opens_unchanged_and_warm(server):
    feed = {"network_id": "grid", "feed": "live"}
    with grpc.insecure_channel(server.address) as channel:
        client = ProtoClient(channel, FIRST)
        assert stored_network(client) == listed(FIRST, "stored_sample")
        assert client.call("GetSolution", **feed).solution.objective_per_hour == OBJECTIVE
        assert len(client.call("ListSolutions", **feed).solutions) == 2
        solution = client.call("Solve", **feed).solution
        assert (solution.warm_started, solution.warnings) == (True, [])
        assert solution.objective_per_hour == OBJECTIVE
        assert solution.iterations <= 3
        assert stored_network(client) == listed(FIRST, "stored_sample")

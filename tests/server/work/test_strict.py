"""A strict feed takes only snapshots with times, in order."""

import sqlite3
from contextlib import closing

import pytest

from aropf.server.store.feeds import Answer
from aropf.server.store.strict import OutOfOrder, Stamp
from aropf_client import v1
from tests.server.calls import OPTIMAL, load, refused
from tests.servers import Server, case_file, eventually, open_store

LOSSES = v1.Options(objective=v1.OBJECTIVE_LOSSES)


def at(minute, p_mw=15):
    return load(14, p_mw, time={"seconds": 1_600_000_200 + 60 * minute})


def assert_takes_only_what_follows(client, network_id, minute):
    latest = client.get_solution(network_id)
    for snapshot, options, why in [
        (load(14, 15), None, "has no time"),
        (None, LOSSES, "has no time"),
        (at(minute - 5), None, "2020-09-13T12:..:00Z is earlier than its latest"),
        (at(minute, 16), None, "another snapshot or other options"),
        (at(minute), LOSSES, "another snapshot or other options"),
    ]:
        with refused("FAILED_PRECONDITION", match=f"the feed is strict, and .*{why}"):
            client.solve(network_id, snapshot, options)
    assert client.get_solution(network_id) == latest
    [retried] = client.solve_stream(network_id, [at(minute)], v1.Options(time_limit_seconds=9))
    assert retried.generators.p_mw == pytest.approx(latest.generators.p_mw, abs=1e-3)


def test_it_refuses_a_study_an_older_snapshot_and_other_content_but_not_a_retry(
    server, client, case14
):
    client.solve(case14, at(10))
    client.update_feed(case14, "", strict=True)
    assert_takes_only_what_follows(client, case14, 10)
    assert client.solve(case14, at(15, 16)).termination.reason == OPTIMAL
    assert client.solve(case14, options=LOSSES, feed="study").termination.reason == OPTIMAL
    refusals = {"network": case14, "code": "FAILED_PRECONDITION"}
    assert server.metric("aropf_refused_snapshots_total", **refusals) == 5


def test_a_refused_snapshot_does_not_use_up_its_time(client, case14):
    client.update_feed(case14, "", strict=True)
    with refused("INVALID_ARGUMENT"):
        client.solve(case14, at(10, float("nan")))
    assert client.solve(case14, at(5)).termination.reason == OPTIMAL


def test_a_time_far_ahead_is_undone_by_taking_the_mark_away_for_one_snapshot(client, case14):
    client.update_feed(case14, "", strict=True)
    client.solve(case14, at(10_000_000))
    client.update_feed(case14, "", strict=False)
    client.solve(case14, at(10))
    client.update_feed(case14, "", strict=True)
    assert_takes_only_what_follows(client, case14, 10)


def test_each_mark_leaves_the_other_alone(client, case14):
    def marks_after(**mark):
        client.update_feed(case14, "live", **mark)
        return [(each.real_time, each.strict) for each in client.list_feeds(case14).feeds]

    assert marks_after(real_time=True) == [(True, False)]
    assert marks_after(strict=True) == [(True, True)]
    assert marks_after(real_time=False) == [(False, True)]
    assert marks_after(strict=False) == []


def test_it_holds_after_a_restart_and_while_the_store_fails(tmp_path):
    with Server(tmp_path) as server:
        server.client().register_network("grid", case_file("case14"))
        server.client().update_feed("grid", "", strict=True)
        server.client().solve("grid", at(10))
        server.kill()
        client = server.start().client()
        assert_takes_only_what_follows(client, "grid", 10)
        with closing(sqlite3.connect(tmp_path / "store.sqlite", isolation_level=None)) as store:
            store.execute("ALTER TABLE aropf_feeds RENAME TO away")
            with refused("FAILED_PRECONDITION"):
                client.solve("grid", at(5))
            assert "not stored" in client.solve("grid", at(20)).warnings[-1]
            assert_takes_only_what_follows(client, "grid", 20)
            store.execute("ALTER TABLE away RENAME TO aropf_feeds")
        eventually(lambda: server.metric("aropf_answer_not_stored") == 0)
        assert_takes_only_what_follows(client, "grid", 20)


def test_an_answer_that_another_replica_overtook_is_not_stored(server, client, case14):
    client.update_feed(case14, "", strict=True)
    latest = client.solve(case14, at(10))
    with open_store(server.directory / "store.sqlite") as store:
        stamp = Stamp.of(v1.SolveRequest(snapshot=at(5)))
        slower = Answer(store.network(case14).revision, 9e9, b"", b"", b"", stamp, {})
        for how in ("is_strict", "is_late"):
            with pytest.raises(OutOfOrder):
                store.put_answer((case14, ""), slower, **{how: True})
    assert client.get_solution(case14) == latest

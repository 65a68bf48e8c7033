"""What a feed keeps from one secure dispatch to the next."""

import pytest

from aropf import BranchChanges, Contingency, Feed, GeneratorChanges, Options, Snapshot
from tests.solver.stages.security.support import branches, confirmed, generators, secure
from tests.solver.support import changed, intervals, prepared, restored, scaled_load

CASE = "case30_as"


@pytest.fixture
def security():
    return secure(branches(prepared(CASE).network) + generators(range(2, 7)), 1.3, 0.08)


@pytest.fixture
def feed(security):
    feed = Feed(prepared(CASE))
    assert feed.solve(options=Options(security=security)).security.rounds > 2
    return feed


def test_stored_cuts_secure_a_drift_in_fewer_rounds(feed, security):
    case, replica = prepared(CASE), Feed(prepared(CASE).network)
    replica.warm_start = restored(feed)
    snapshot = scaled_load(case.network, 1.005)
    warm, cold = confirmed(case, security, snapshot, replica), confirmed(case, security, snapshot)
    assert warm.security.rounds <= 2 < cold.security.rounds
    assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=1e-5)


@pytest.mark.parametrize(
    "snapshot",
    [
        Snapshot(branches=BranchChanges([20], in_service=[False])),
        Snapshot(generators=GeneratorChanges([5], in_service=[False])),
        Snapshot(
            branches=BranchChanges(range(1, 42), rating_mva=[0] * 41, emergency_rating_mva=[0] * 41)
        ),
    ],
    ids=["branch off", "generator off", "ratings lifted"],
)
def test_it_survives_a_snapshot_that_switches_elements(feed, security, snapshot):
    warm, cold = (confirmed(prepared(CASE), security, snapshot, each) for each in (feed, None))
    assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=1e-4)
    assert all(phase.warm_started for phase in warm.phases)


def test_cuts_of_an_outage_that_left_the_list_cost_nothing(feed):
    solution = confirmed(prepared(CASE), secure(generators([6]), 1.3, 0.06), feed=feed)
    assert solution.security.cost_per_hour == pytest.approx(0, abs=1e-2)


def test_a_plain_request_between_gets_the_plain_optimum(feed):
    solution = feed.solve()
    assert solution.security is None
    assert solution.objective_per_hour == pytest.approx(803.13, abs=0.01)


def test_it_outlives_a_replacement_that_keeps_the_rows(feed, security):
    renamed = changed(prepared(CASE).network, "branches", rating_mva={0: 131.0})
    feed.replace_network(renamed)
    assert confirmed(renamed, security, feed=feed).security.rounds == 1


def losing(branch_ids, generator_ids, rating_scale):
    listed = [Contingency(f"branch {id}", branch_ids=[id]) for id in branch_ids]
    return secure(listed + generators(generator_ids), rating_scale, 0.03)


def test_a_feed_does_not_turn_insecure_where_a_cold_start_is_secure():
    case, security = prepared("case39_epri"), losing([19, 5, 10, 30, 32, 18], [1, 4], 1.2)
    feed = Feed(case)
    for level in (0.95, 0.86):
        confirmed(case, security, scaled_load(case.network, level), feed)


def test_a_feed_leaves_a_local_least_violation_within_twelve_snapshots():
    case, security = prepared("case39_epri"), losing([36, 13, 35, 16, 26, 23], [1, 5], 1.47)
    feed, snapshot = Feed(case), scaled_load(case.network, 0.88)
    feed.solve(scaled_load(case.network, 0.84), Options(security=security))
    for each in intervals(12, snapshot):
        feed.solve(each, Options(security=security))
        feed.warm_start = restored(feed)
    confirmed(case, security, snapshot, feed)


def test_a_feed_that_stays_insecure_does_not_search_afresh_each_time():
    feed, options = Feed(prepared(CASE)), Options(security=losing(range(1, 11), [], 0.5))
    cold, *warm = (feed.solve(each, options).security for each in intervals(3))
    assert all(each.verdict == "insecure" and each.rounds < cold.rounds for each in warm)

"""Controls from one snapshot to the next, and beside security."""

import numpy as np
import pytest

from aropf import BranchChanges, Controls, Feed, Options, Security, SecurityVerdict, Snapshot
from aropf.network.controls import with_positions_of
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from benchmarks.controls import replayed, wear
from tests.solver.stages.controls.grids import feeder, moving, solved, with_one_of_each, with_taps
from tests.solver.support import optimal, restored, scaled_load

SECURE = Security("secure", rating_scale=1.5, voltage_margin_pu=0.03)


def test_the_default_price_stops_the_hunting_and_keeps_the_saving():
    held, free, priced = (
        replayed(with_taps("case30_ieee"), controls, intervals=40, noise=0.03)
        for controls in (
            Controls(),
            Controls(taps=True, follow=True, step_price_per_hour=0.0),
            Controls(taps=True, follow=True),
        )
    )
    saved = [
        sum(
            a.objective_per_hour - optimal(b).objective_per_hour
            for a, b in zip(held, each, strict=True)
        )
        for each in (free, priced)
    ]
    assert wear(free[1:])[1] >= 3
    assert wear(priced[1:])[0] < wear(free[1:])[0] / 3
    assert wear(priced[1:])[1] == 0
    assert saved[1] > 0.85 * saved[0] > 0


def test_a_feed_starts_from_its_last_answer_also_after_it_was_stored():
    network = with_taps("case118_ieee")
    feed, other, options = Feed(network), Feed(network), moving(continuous=True)
    first = optimal(feed.solve(options=options))
    other.warm_start = restored(feed)
    snapshot = scaled_load(network.network, 0.995)
    warm, cold = optimal(other.solve(snapshot, options)), solved(network, snapshot, continuous=True)
    assert (first.warm_started, warm.warm_started) == (False, True)
    assert warm.iterations < 0.6 * cold.iterations
    assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=2e-6)
    held = first.controls.held_objective_per_hour
    assert optimal(feed.solve()).objective_per_hour == pytest.approx(held, rel=1e-6)


def test_positions_are_the_registered_ones_unless_the_feed_follows_or_the_snapshot_says():
    feed = Feed(feeder())
    (move,) = optimal(feed.solve(options=moving())).moves
    assert feed.solve(options=moving()).moves == (move,)
    assert optimal(feed.solve(options=moving(follow=True))).moves == ()
    kept = optimal(feed.solve(options=Options(controls=Controls(follow=True), cold_start=True)))
    assert kept.branches.tap_ratio.tolist() == [move.after]
    measured = Snapshot(branches=BranchChanges([1], tap_ratio=[1.05]))
    assert feed.solve(measured, moving(follow=True)).moves[0].before == 1.05


def test_a_tap_gets_there_a_step_at_a_time_through_states_that_are_not_served():
    feed, options = Feed(feeder(load_mvar=36)), moving(follow=True, max_steps=1)
    answers = [feed.solve(options=options) for _ in range(3)]
    assert [each.branches.tap_ratio[0] for each in answers] == pytest.approx(
        [0.9875, 0.975, 0.9625]
    )
    assert [each.termination.reason for each in answers] == ["infeasible", "infeasible", "optimal"]


def checked(network, solution, security):
    network = with_positions_of(network, solution)
    return OutageChecker(network).check(network, Point.of(solution), security)


def test_outages_are_checked_at_the_positions_returned():
    network, security = with_one_of_each(), Security("check")
    solution = optimal(solved(network, security=security))
    expected = checked(network.network, solution, security)
    assert len(solution.moves) >= 2
    assert solution.security.worst_loadings == pytest.approx(expected.worst_loadings, abs=1e-4)
    unmoved = Feed(network).solve(options=Options(security=security)).security
    assert not np.allclose(unmoved.worst_loadings, expected.worst_loadings, atol=0.01)


@pytest.mark.parametrize("continuous", [True, False])
def test_taps_make_security_cheaper(continuous):
    network = with_taps("case118_ieee")
    solution = optimal(solved(network, security=SECURE, continuous=continuous))
    assert checked(network.network, solution, SECURE).verdict == SecurityVerdict.SECURE
    assert solution.objective_per_hour < 0.995 * solution.controls.held_objective_per_hour

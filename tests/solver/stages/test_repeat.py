"""A repeat of a feed's last request gets the same answer, and gets it checked."""

import dataclasses
from functools import cache
from itertools import count

import numpy as np
import pytest

import aropf
from aropf import Controls, Feed, GeneratorChanges, Options, PriceCaps, Security, Snapshot
from aropf.formats.tap_ranges import with_tap_range
from aropf.network.columns.costs import Cost, Costs
from aropf.solver.stages import codec
from aropf.solver.stages.repeat import digest_of
from tests.solver.stages.controls.grids import feeder
from tests.solver.stages.security.support import branches, confirmed, generators, secure
from tests.solver.support import changed, intervals, prepared, restored, scaled_load

NETWORK = with_tap_range(prepared("case30_ieee").network, 0.9, 1.1)
LISTED = branches(NETWORK)[:12] + generators([3, 4])
SECURE, INSECURE = secure(LISTED, 1.2, 0.08), secure(LISTED, 0.8, 0.02)
FOLLOW = Controls(taps=True, follow=True, max_steps=1)
CAPS = PriceCaps(
    shortage_per_mwh=500, flow_per_mvah=200, outage_flow_per_mvah=20, voltage_per_pu_hour=1e3
)
# The level of the load, the options, and how that ends.
KINDS = {
    "plain": (0.9, Options(split_prices=True), "optimal"),
    "check": (0.9, Options(security=Security("check")), "optimal"),
    "secure": (0.7, Options(security=SECURE, split_prices=True), "optimal"),
    "insecure": (0.9, Options(security=INSECURE), "infeasible"),
    "insecure, cold": (0.9, Options(security=INSECURE, cold_start=True), "infeasible"),
    "secure at caps": (0.7, Options(security=secure(LISTED, 1.0, 0.2), price_caps=CAPS), "relaxed"),
    "taps": (0.9, Options(controls=Controls(taps=True)), "optimal"),
    "follow": (0.9, Options(controls=FOLLOW), "optimal"),
    "movement": (0.7, Options(objective="movement", controls=FOLLOW, security=SECURE), "optimal"),
    "extra starts": (0.9, Options(extra_starts=2), "optimal"),
    "caps": (1.3, Options(price_caps=CAPS), "relaxed"),
    "infeasible": (1.1, Options(security=Security("check")), "infeasible"),
    "no energy": (2.0, Options(security=SECURE), "infeasible"),
}
EFFORT = {"iterations", "solve_seconds", "phases", "layer_seconds", "warm_started", "seconds"}


@cache
def case():
    return aropf.PreparedNetwork(NETWORK)


def assert_same(one, other, name=""):
    """Every field but the effort. Outages are solved anew, to their own tolerance."""
    if dataclasses.is_dataclass(one):
        for field in vars(one).keys() - EFFORT - {"rounds"}:
            assert_same(getattr(one, field), getattr(other, field), f"{name}.{field}")
    elif isinstance(one, np.ndarray | float):
        tolerance = 1e-2 if ".security" in name else 2e-4
        np.testing.assert_allclose(one, other, rtol=0, atol=tolerance, err_msg=name)
    else:
        assert one == other, name


def after_one(options, level):
    feed, [snapshot] = Feed(case()), intervals(1, scaled_load(NETWORK, level))
    feed.solve(scaled_load(NETWORK, 0.97 * level), options)
    return feed, snapshot, feed.solve(snapshot, options)


@pytest.mark.parametrize("kind", KINDS)
def test_a_repeat_gets_the_same_answer_here_and_on_a_replica(kind):
    level, options, reason = KINDS[kind]
    feed, snapshot, first = after_one(options, level)
    assert (first.termination.reason, first.iterations > 0) == (reason, True)
    replica, start = Feed(NETWORK), feed.warm_start
    replica.warm_start = restored(feed)
    for each, seconds in ((feed, 100), (replica, 200), (feed, 300)):
        again = dataclasses.replace(options, time_limit_seconds=seconds, threads=1)
        solution = each.solve(snapshot, again)
        assert_same(first, solution)
        assert [solution.iterations, *(phase.iterations for phase in solution.phases)] == [0, 0]
        assert not solution.security or solution.security.rounds <= 1
    assert feed.warm_start is start


def test_units_of_equal_cost_keep_their_shares():
    network = prepared("case30").network
    network = changed(network, "generators", costs=Costs.of([Cost((0, 10))] * 2 + [Cost()] * 4))
    network = changed(network, "generators", bus_ids={1: 1}, p_max_mw={1: 60})
    feed, snapshot = Feed(network), scaled_load(network, 0.9)
    feed.solve()
    first, again = (feed.solve(snapshot).generators.p_mw for _ in range(2))
    assert again == pytest.approx(first, abs=1e-4)


def test_a_repeated_secure_answer_has_a_second_opinion():
    feed, snapshot, _ = after_one(Options(security=SECURE), 0.7)
    assert confirmed(case(), SECURE, snapshot, feed).security.checked_count == len(LISTED)


def with_answer(feed, **fields):
    request = feed.warm_start.last_request
    request = request._replace(answer=request.answer._replace(**fields))
    feed.warm_start = feed.warm_start._replace(last_request=request)


def test_an_answer_that_fails_the_check_is_solved_again():
    feed, snapshot, _ = after_one(Options(security=SECURE), 0.7)
    outputs = feed.warm_start.last_request.answer.outputs
    with_answer(feed, outputs={key: 1.001 * each for key, each in outputs.items()})
    assert confirmed(case(), SECURE, snapshot, feed).iterations > 0


def test_a_verdict_that_the_outages_do_not_bear_out_is_not_repeated():
    feed, snapshot, _ = after_one(options := Options(security=INSECURE), 0.9)
    kept = feed.warm_start.last_request.answer.solution
    report = dataclasses.replace(kept.security, verdict=aropf.SecurityVerdict.SECURE)
    with_answer(feed, solution=dataclasses.replace(kept, security=report))
    assert feed.solve(snapshot, options).security.verdict == "insecure"


def test_writing_in_an_answer_does_not_change_its_repeat():
    feed, snapshot, solution = after_one(options := Options(security=SECURE), 0.7)
    prices, outputs = solution.buses.price_per_mwh.copy(), solution.generators.p_mw.copy()
    for _ in range(2):
        solution.buses.price_per_mwh[:] = solution.generators.p_mw[:] = 0
        solution = feed.solve(snapshot, options)
        np.testing.assert_equal(solution.buses.price_per_mwh, prices)
        np.testing.assert_equal(solution.generators.p_mw, outputs)


def cancelled_at(turn):
    turns = count()
    return lambda: next(turns) >= turn


def test_a_retry_goes_on_after_time_ran_out():
    feed, snapshot, options = Feed(case()), scaled_load(NETWORK, 0.7), Options(security=SECURE)
    ends = []
    cut_short = feed.solve(
        snapshot, options, progress=lambda *_: ends.append(1), cancelled=ends.__len__
    )
    assert (cut_short.termination.reason, cut_short.security.rounds) == ("time_limit", 1)
    assert confirmed(case(), SECURE, snapshot, feed).iterations > 0


def test_a_repeat_with_no_time_says_so_and_loses_nothing():
    feed, snapshot, first = after_one(options := Options(security=SECURE), 0.7)
    hurried = feed.solve(snapshot, options, lambda: True)
    assert (hurried.termination.reason, hurried.security.verdict) == ("time_limit", "incomplete")
    assert_same(first, feed.solve(snapshot, options))


def test_retries_move_a_followed_tap_no_further_than_one_interval_allows():
    options, (earlier, later) = Options(controls=FOLLOW), intervals(2)
    for turn in range(0, 120, 4):
        feed = Feed(feeder(load_mvar=36))
        feed.solve(earlier, options)
        feed.solve(later, options, cancelled_at(turn))
        [move] = feed.solve(later, options).moves
        assert (move.before, move.after) == pytest.approx((0.9875, 0.975))


def test_a_request_differs_by_any_value_but_not_by_its_effort():
    def costs(price):
        return Snapshot(generators=GeneratorChanges([1], costs=Costs.of([Cost((0, price))])))

    named = (Snapshot(generators=GeneratorChanges(names=np.array([n], object))) for n in "ab")
    loads = (scaled_load(NETWORK, level) for level in (1, 1 + 1e-12))
    snapshots = [Snapshot(), *intervals(2), costs(1), costs(2), *named, *loads]
    options = [each for _, each, _ in KINDS.values()][:-2]
    digests = [digest_of(id, s, o) for id in "ab" for s in snapshots for o in options]
    assert len(set(digests)) == len(digests)
    hurried = Options(time_limit_seconds=1, threads=2)
    assert digest_of("a", costs(1), hurried) == digest_of("a", costs(1), Options())


def test_a_plain_optimum_is_not_stored_twice():
    start = after_one(Options(), 0.9)[0].warm_start
    assert len(codec.encode(start)) - len(codec.encode(start._replace(last_request=None))) < 150

"""The worst snapshots, by their iterations. Their times are in the benchmarks."""

import dataclasses
from functools import cache

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Feed,
    FixedOutputs,
    LimitKind,
    Loads,
    Options,
    PreparedNetwork,
    Regionalization,
    Snapshot,
)
from aropf.solver.coordinators.interior_point import coordinator
from aropf.solver.coordinators.protocol import Breakdown
from benchmarks import feeds
from tests.solver.answer.test_diagnosis import amounts, infeasible
from tests.solver.support import changed, optimal, prepared, restored, warm_feed, with_voltages

CASE = "case1354_pegase"
COLD = Options(cold_start=True)


@cache
def texas():
    return PreparedNetwork(feeds.year_network(), Regionalization(strategies=("tbs",)))


@pytest.mark.parametrize(("ramp", "level"), [(None, 0.6), (0.05, 1.01), (0.02, 0.98)])
def test_a_large_change_takes_little_longer_than_a_cold_start(ramp, level):
    (feed, usual), network = warm_feed(CASE), prepared(CASE).network
    snapshot = feeds.ramped(network, usual, ramp, level) if ramp else feeds.scaled(network, level)
    warm, cold = (optimal(feed.solve(snapshot, options)) for options in (None, COLD))
    assert warm.iterations <= 1.3 * usual.iterations + 3
    assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=1e-5)


def test_an_unservable_state_is_seen_coming_and_then_remembered():
    (feed, usual), network = warm_feed(CASE), prepared(CASE).network
    first = infeasible(feed.solve(feeds.ramped(network, usual, 0.01, 1.03)))
    assert first.iterations <= 3 * usual.iterations
    feed.warm_start = restored(feed)
    nearby = feeds.ramped(network, usual, 0.01, 1.031)
    warm, cold = (infeasible(feed.solve(nearby, options)) for options in (None, COLD))
    assert warm.warm_started and warm.iterations <= 15
    assert warm.penalty_per_hour == pytest.approx(cold.penalty_per_hour, rel=1e-4)
    assert optimal(feed.solve()).iterations <= 3
    assert feed.warm_start.base.unserved is None


def test_a_feed_that_has_had_no_optimum_is_warm_too_and_recovers():
    feed, network = Feed(prepared("case118_ieee")), prepared("case118_ieee").network
    infeasible(feed.solve(feeds.scaled(network, 1.5)))
    assert infeasible(feed.solve(feeds.scaled(network, 1.501))).iterations <= 15
    assert optimal(feed.solve()).objective_per_hour == pytest.approx(97213.61, rel=1e-5)


def test_a_servable_state_with_prices_above_the_penalty_is_not_called_unservable():
    """Bus 8's unit, at 10^6 times the others' price, must supply 0.01 MW."""
    network = prepared("case14").network
    costs = network.generators.costs.polynomial.copy()
    costs[4] = 0, 4e7, 0
    network = changed(
        network, "generators", costs=dataclasses.replace(network.generators.costs, polynomial=costs)
    )
    snapshot = Snapshot(branches=BranchChanges([14], rating_mw=[20.0]), loads=Loads([8], [20.01]))
    assert optimal(Feed(network).solve(snapshot)).generators.p_mw[4] >= 0.009


def test_hours_whose_load_is_too_low_are_diagnosed_at_the_units():
    feed, network = Feed(texas()), texas().network
    runs = [infeasible(feed.solve(feeds.hour_of_year(hour))) for hour in (2015, 2016, 2017)]
    assert max(run.iterations for run in runs) <= 45
    last, load = runs[-1], feeds.hour_of_year(2017).loads.p_mw.sum()
    least = network.generators.p_min_mw[network.generators.in_service].sum()
    assert f"the load of {load:.1f} MW is below the {least:.1f} MW" in last.termination.detail
    surplus = amounts(last, LimitKind.ACTIVE_SURPLUS)
    assert sum(surplus.values()) == pytest.approx(least - load - last.losses_mw, rel=1e-2)
    at_units = sum(mw for bus, mw in surplus.items() if bus in network.generators.bus_ids)
    assert at_units > 0.95 * sum(surplus.values())


def test_a_surplus_behind_a_weak_branch_stays_at_its_bus():
    snapshot = Snapshot(
        branches=BranchChanges([14], rating_mva=[20.0]), fixed_outputs=FixedOutputs([5], [90.0])
    )
    [found] = infeasible(Feed(prepared("case14")).solve(snapshot)).violations
    assert (found.id, found.kind) == (8, LimitKind.ACTIVE_SURPLUS)
    assert found.amount == pytest.approx(70, abs=0.1)


@pytest.mark.parametrize(
    ("case", "bus", "load"),
    [
        ("case2869_pegase", 8964, {"p_mw": [65535.0]}),
        ("case118_ieee", 117, {"p_mw": [-65535.0]}),
        ("case118_ieee", 117, {"p_mw": [20.0], "q_mvar": [65535.0]}),
        # Its branches have no ratings.
        ("case118", 117, {"p_mw": [1200.0]}),
    ],
)
def test_a_load_that_its_branches_cannot_carry_is_a_local_fault(case, bus, load):
    feed, usual = warm_feed(case)
    solution = infeasible(feed.solve(Snapshot(loads=Loads([bus], **load))))
    assert {violation.id for violation in solution.violations} == {bus}
    assert f"bus {bus} " in solution.termination.detail
    assert solution.objective_per_hour == pytest.approx(usual.objective_per_hour, rel=0.04)
    prices, before = solution.buses.price_per_mwh, usual.buses.price_per_mwh
    assert np.median(prices) == pytest.approx(np.median(before), rel=0.1)
    assert abs(prices).max() < 10 * abs(before).max()


def test_a_true_load_is_served_as_far_as_its_branch_allows():
    feed, _ = warm_feed("case118_ieee")
    branch = 1 + int(np.flatnonzero(prepared("case118_ieee").network.branches.to_bus_ids == 117)[0])
    solution = infeasible(feed.solve(Snapshot(branches=BranchChanges([branch], rating_mva=[15.0]))))
    flows = solution.branches
    ends = [(flows.from_p_mw, flows.from_q_mvar), (flows.to_p_mw, flows.to_q_mvar)]
    assert max(np.hypot(p, q)[branch - 1] for p, q in ends) == pytest.approx(15, abs=0.01)
    assert list(amounts(solution, LimitKind.ACTIVE_SHORTFALL)) == [117]


def test_load_above_all_generation_is_said_first_with_both_totals():
    (feed, usual), network = warm_feed(CASE), prepared(CASE).network
    solution = infeasible(feed.solve(feeds.scaled(network, 1000)))
    load, most = 1000 * network.buses.load_p_mw.sum(), network.generators.p_max_mw.sum()
    totals = f"the load of {load:.1f} MW exceeds all generation, {most:.1f} MW"
    assert solution.termination.detail.startswith(f"The grid cannot be served: {totals}")
    assert solution.termination.detail.endswith("shed load or add supply there.")
    assert solution.iterations <= 3 * usual.iterations


def test_load_above_all_generation_never_goes_to_the_fallback(monkeypatch):
    def fail(*_):
        raise Breakdown("on purpose")

    monkeypatch.setattr(coordinator.InteriorPoint, "run", fail)
    feed = Feed(prepared("case14"))
    solution = infeasible(feed.solve(feeds.scaled(prepared("case14").network, 4)))
    assert not solution.fell_back
    assert "1036.0 MW exceeds all generation, 772.4 MW" in solution.termination.detail


def test_a_short_island_is_named_with_its_own_totals():
    snapshot = Snapshot(branches=BranchChanges([14], [False]), loads=Loads([8], [150.0]))
    detail = infeasible(Feed(prepared("case14")).solve(snapshot)).termination.detail
    assert "on the island of bus 8" in detail
    assert "the load of 150.0 MW exceeds all generation, 100.0 MW" in detail


@pytest.mark.parametrize("voltage", [1e-3, 0.2])
def test_a_useless_point_of_least_violation_does_not_make_a_servable_state_unservable(voltage):
    feed = Feed(prepared("case30"))
    infeasible(feed.solve(feeds.scaled(prepared("case30").network, 1.5)))
    feed.warm_start = with_voltages(feed.warm_start, voltage)
    assert optimal(feed.solve()).objective_per_hour == pytest.approx(576.89, rel=1e-4)


@pytest.mark.parametrize("name", ["central", "admm"])
def test_the_other_coordinators_leave_a_faulty_load_alone_too(name):
    snapshot = Snapshot(loads=Loads([7], [65535.0]))
    ours, other = (
        infeasible(Feed(prepared("case30")).solve(snapshot, Options(each)))
        for each in ("interior-point", name)
    )
    assert {violation.id for violation in other.violations} == {7}
    assert other.objective_per_hour == pytest.approx(ours.objective_per_hour, rel=1e-3)


def test_a_surplus_that_the_warm_start_cannot_place_is_tried_cold():
    feed, _ = warm_feed("case2000_goc")
    light = feeds.scaled(prepared("case2000_goc").network, 0.55)
    assert optimal(feed.solve(light)).objective_per_hour == pytest.approx(515_853, rel=1e-5)


def test_a_narrow_verdict_does_not_stick_to_a_feed():
    feed = Feed(feeds.year_network())
    infeasible(feed.solve(feeds.hour_of_year(486)))
    served = optimal(feed.solve(feeds.hour_of_year(491)))
    assert served.objective_per_hour == pytest.approx(693_190, rel=1e-3)

"""Outages that no dispatch can secure: they are named, stop no other, and shake no feed."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    Contingency,
    Cost,
    Exemption,
    Feed,
    GeneratorChanges,
    Loads,
    Options,
    Snapshot,
    solve,
)
from tests.powerflow.reference import findings
from tests.solver.stages.security.support import branches, confirmed, generators, secure
from tests.solver.stages.security.test_secure_dispatch import two_towns
from tests.solver.support import intervals, prepared, restored, scaled_load


def losing(*ids):
    return [Contingency(f"branch {id}", [id]) for id in ids]


def insecure(solution):
    report = solution.security
    return {*report.violations.contingencies, *report.unsolved.contingencies}


@pytest.mark.parametrize(
    ("case", "limits", "securable", "hopeless"),
    [
        ("case162_ieee_dtc", (1.5, 0.1), losing(16, 214, 217, 240), losing(171)),
        ("case57_ieee", (1.3, 0.05), losing(67), losing(43, 47, 41)),
        ("case179_goc", (1.3, 0.06), losing(6, 31, 42, 41) + generators([7]), losing(142)),
    ],
    ids=["case162", "case57", "case179"],
)
def test_what_can_be_secured_is_whatever_else_is_on_the_list(case, limits, securable, hopeless):
    network = prepared(case).network
    solution = Feed(prepared(case)).solve(
        None, Options(security=secure(securable + hopeless, *limits))
    )
    assert insecure(solution) == set(solution.security.unsecurable) == {c.name for c in hopeless}
    assert findings(network, solution, secure(securable, *limits)).is_secure()
    assert f"no dispatch secures {hopeless[0].name!r}" in solution.termination.detail
    assert not any(phase.with_slack for phase in solution.phases[:5])


@pytest.mark.parametrize(("price", "output"), [(60, 20), (1000, 0)], ids=["cheap", "dear"])
def test_relief_is_bought_only_at_a_fair_price(price, output):
    """The town lacks 30 MW after an outage, and has a unit of 20."""
    costs = [Cost((0, 10)), Cost((0, 30)), Cost((0, price)), *[Cost((0, 35))] * 27]
    units = {"bus_ids": [1, 2, 3, *[2] * 27], "p_max_mw": [500, 500, 20, *[100] * 27]}
    network = two_towns(130, costs=costs, **units)
    solution = solve(network, options=Options(security=secure(losing(3))))
    assert solution.security.unsecurable == ("branch 3",)
    assert solution.generators.p_mw[2] == pytest.approx(output, abs=0.01)


def test_an_insecure_feed_holds_still_and_keeps_the_rest_secure():
    case = prepared("case162_ieee_dtc")
    options = Options(security=secure(losing(16, 171, 214, 217, 240), 1.5, 0.1))
    snapshots = [scaled_load(case.network, 1 - 0.004 * step) for step in range(8)]
    feed, plain, answers = Feed(case), Feed(case), []
    for snapshot in snapshots:
        answers.append((feed.solve(snapshot, options), plain.solve(snapshot)))
        feed.warm_start = restored(feed)
    outputs = np.array([[each.generators.p_mw for each in both] for both in answers])
    travel, least = abs(np.diff(outputs, axis=0)).sum(axis=(0, 2))
    assert travel < 1.5 * least
    for solution, _ in answers:
        assert insecure(solution) == set(solution.security.unsecurable) == {"branch 171"}
    assert max(each.security.rounds for each, _ in answers[1:]) < answers[0][0].security.rounds / 2


def test_an_insecure_feed_still_follows_the_offers():
    network, options = two_towns(130, p_max_mw=[500, 500]), Options(security=secure(losing(3)))
    feed = Feed(network)
    assert feed.solve(None, options).generators.p_mw == pytest.approx([200, 80], abs=0.1)
    dearer = Snapshot(generators=GeneratorChanges([1], costs=[Cost((0, 31))]))
    assert feed.solve(dearer, options).generators.p_mw == pytest.approx([0, 280], abs=0.1)


def test_a_feed_is_secure_and_optimal_as_soon_as_it_can_be():
    costs = [Cost((0, 10)), Cost((0, 30)), Cost((0, 500))]
    network = two_towns(130, bus_ids=[1, 2, 3], p_max_mw=[500, 500, 20], costs=costs)
    feed, security = Feed(network), secure(branches(network))
    for snapshot in intervals(2):
        solution = feed.solve(snapshot, Options(security=security))
        assert solution.security.unsecurable == ("branch 3", "branch 4")
    for load in 110, 90:
        snapshot = Snapshot(loads=Loads([3], p_mw=[load]))
        warm, cold = (confirmed(network, security, snapshot, each) for each in (feed, None))
        assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=1e-3)
        assert (warm.security.unsecurable, warm.rough_prices) == ((), "")


def test_a_retry_names_them_too():
    feed, options = Feed(two_towns(130)), Options(security=secure(losing(3)))
    first, again = (feed.solve(None, options) for _ in range(2))
    assert (again.iterations, again.security.unsecurable) == (0, first.security.unsecurable)


def test_a_secure_feed_leaves_a_dear_local_optimum():
    case, security = (
        prepared("case118_ieee"),
        secure(losing(167, 38, 56, 15, 31, 72, 89, 83), 1.34, 0.03),
    )
    feed, snapshot = Feed(case), scaled_load(case.network, 0.84)
    feed.solve(scaled_load(case.network, 0.96), Options(security=security))
    warm, cold = (confirmed(case, security, snapshot, each) for each in (feed, None))
    assert warm.objective_per_hour < 1.0025 * cold.objective_per_hour


def test_an_exemption_takes_a_feeds_cuts_away():
    network = two_towns()
    feed, security = Feed(network), secure(losing(1))
    assert confirmed(network, security, feed=feed).security.cost_per_hour > 500
    exempt = replace(
        security, exemptions=[Exemption("branch 1", "branch", 2)], states_of=["branch 1"]
    )
    solution = feed.solve(None, Options(security=exempt))
    assert solution.security.cost_per_hour == pytest.approx(0, abs=0.1)
    assert solution.security.states[0].branches.from_p_mw == pytest.approx([0, 150, 0, 0], abs=0.1)
    assert "every limit that counts" in solution.termination.detail
    assert "left out: 1 exempt" in solution.termination.detail

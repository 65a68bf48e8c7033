"""Secure dispatches with remedies, against Ipopt's whole problem and the tests' Newton method."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import Contingency, Cost, Feed, Options, PriceCaps, Reason, solve
from tests.powerflow.reference import findings
from tests.powerflow.test_remedies import (
    ONE_LINE,
    assert_allowed,
    corrective,
    two_lines,
    with_ramps,
)
from tests.solver.stages.security.support import branches, confirmed, generators, secure
from tests.solver.stages.security.whole_problem import least_secure_cost
from tests.solver.support import changed, intervals, prepared, restored, scaled_load

PRICED = two_lines(
    costs=[Cost((0, 10)), Cost((0, 30)), Cost((0, 40))], ramp_mw_per_minute=[9, 1, 1]
)
SECURE = replace(ONE_LINE, mode="secure")


def problem(case, share, rating_scale, branch_ids, generator_ids=()):
    listed = [Contingency(f"branch {id}", [id]) for id in branch_ids] + generators(generator_ids)
    return with_ramps(prepared(case).network, share), corrective(
        listed, rating_scale, mode="secure"
    )


@pytest.mark.parametrize(
    "given",
    [
        ("case5_pjm", 0.25, 1.0, (1, 2, 3, 6), (4,)),
        ("case5_pjm", 0.03, 1.2, (1, 2, 3, 4, 5, 6)),
        ("case30_as", 0.03, 1.0, (1, 2, 4, 5, 7)),
        ("case39_epri", 0.25, 1.1, (1, 3, 4, 28, 40), (5,)),
    ],
    ids=lambda given: f"{given[0]} at {given[1]}",
)
def test_it_costs_what_ipopt_finds_with_a_copy_of_the_network_for_each_outage(given):
    network, security = problem(*given)
    solution = confirmed(network, security)
    assert_allowed(network, solution)
    assert solution.security.remedies.contingencies
    assert solution.security.cost_per_hour > 2e-3 * solution.objective_per_hour
    expected = least_secure_cost(network, security)
    assert solution.objective_per_hour == pytest.approx(expected, rel=5e-3)


def test_it_pays_only_for_what_the_ramps_cannot_mend():
    solution = confirmed(PRICED, SECURE)
    assert solution.generators.p_mw == pytest.approx([120, 30, 0], abs=0.1)
    assert solution.security.remedies.change_mw[:2] == pytest.approx([10, 10], abs=0.05)
    assert solution.security.binding.shadow_prices == pytest.approx([20], rel=0.01)
    assert "1 with a remedy" in solution.termination.detail


def test_with_time_enough_it_costs_nothing():
    solution = confirmed(PRICED, replace(SECURE, corrective_minutes=60))
    assert (solution.security.cost_per_hour, solution.security.rounds) == (0, 1)


@pytest.mark.parametrize("given", [(0.03, 1.1, (1, 2, 3)), (0.1, 1.0, (2,))])
def test_prices_are_the_slopes_of_ipopts_cost(given):
    network, security = problem("case5_pjm", *given)
    solution, loads = confirmed(network, security), network.buses.load_p_mw
    heavier = (changed(network, "buses", load_p_mw={row: loads[row] + 1}) for row in range(5))
    base, *costs = (least_secure_cost(each, security) for each in (network, *heavier))
    assert solution.buses.price_per_mwh == pytest.approx(np.array(costs) - base, rel=0.01)


def test_a_capped_limit_gives_way_by_what_the_remedy_leaves():
    options = Options(security=SECURE, price_caps=PriceCaps(outage_flow_per_mvah=5))
    solution = solve(PRICED, options=options)
    assert solution.termination.reason == Reason.RELAXED
    assert solution.generators.p_mw == pytest.approx([150, 0, 0], abs=0.1)
    assert solution.security.violations.amounts == pytest.approx([30], abs=0.1)
    assert solution.penalty_per_hour == pytest.approx(150, abs=0.5)
    assert max(findings(PRICED, solution, SECURE).excess.values()) == pytest.approx(0.3, abs=1e-3)


def test_an_outage_gets_a_steady_state_and_no_more_than_that():
    network = changed(PRICED, "branches", reactance_pu=np.ones(2), rating_mva=np.full(2, 80.0))
    network = changed(network, "generators", ramp_mw_per_minute=np.full(3, 9.0))
    with_remedy = confirmed(network, SECURE)
    without = confirmed(network, replace(SECURE, corrective_minutes=0))
    assert without.generators.p_mw[0] + 10 < with_remedy.generators.p_mw[0] <= 121


def test_a_feed_goes_on_from_stored_cuts_and_between_the_two_kinds():
    network, security = problem("case5_pjm", 0.1, 1.2, (1, 2, 3))
    feed, snapshot = Feed(network), scaled_load(network, 1.01)
    preventive = secure(security.contingencies, 1.2, 0.03)
    cold = {each: confirmed(network, each, snapshot) for each in (security, preventive)}
    confirmed(network, security, feed=feed)
    for each, asked in zip(intervals(3, snapshot), (security, preventive, security), strict=True):
        feed.warm_start = restored(feed)
        warm = confirmed(network, asked, each, feed)
        assert warm.objective_per_hour == pytest.approx(cold[asked].objective_per_hour, rel=2e-3)


def test_a_retry_gets_the_same_dispatch_and_remedies():
    network, security = problem("case5_pjm", 0.1, 1.2, (1, 2, 3))
    feed = Feed(network)
    first = confirmed(network, security, feed=feed)
    feed.warm_start = restored(feed)
    again = confirmed(network, security, feed=feed)
    assert again.iterations == 0
    assert again.generators.p_mw.tolist() == first.generators.p_mw.tolist()
    for name in "generator_ids", "change_mw", "voltage_setpoints_pu":
        assert vars(again.security.remedies)[name] == pytest.approx(
            vars(first.security.remedies)[name]
        )


def test_with_a_forecast_the_whole_horizon_is_solved():
    network = with_ramps(prepared("case5_pjm").network)
    security = corrective(branches(network), 1.2, mode="secure")
    forecast = [scaled_load(network, factor) for factor in (1.005, 1.01)]
    solution = solve(network, options=Options(security=security), forecast=forecast)
    assert [each.termination.reason for each in (solution, *solution.forecast)] == ["optimal"] * 3
    assert findings(network, solution, security).is_secure()


def test_case500_goc_ends_secure():
    network, security = with_ramps(prepared("case500_goc").network), corrective(mode="secure")
    solution = solve(network, options=Options(security=security))
    assert (solution.termination.reason, solution.security.verdict) == (Reason.OPTIMAL, "secure")
    assert_allowed(network, solution)
    names = set(solution.security.remedies.contingencies)
    listed = [each for each in branches(network) if each.name in names]
    assert findings(network, solution, replace(security, contingencies=listed)).is_secure()

"""Limits on sums of flows, against branch ratings, Ipopt and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import Feed, InputError, Interface, LimitKind, Options, Reason, Snapshot, solve
from tests.solver.support import changed, optimal, prepared, warm_feed

# Into the east of IEEE 118, with two branches that point the other way.
EAST = 104, 96, -108, -116


def flow_of(solution, branch_ids):
    ids = np.array(branch_ids)
    return np.sign(ids) @ solution.branches.from_p_mw[abs(ids) - 1]


def limited(**limits):
    return Snapshot(interfaces=[Interface("east", EAST, **limits)])


@pytest.fixture(scope="module")
def free_flow():
    return flow_of(warm_feed("case118_ieee")[1], EAST)


@pytest.mark.parametrize(("side", "change"), [("max_mw", -40), ("min_mw", 40)])
def test_a_limit_holds_at_ipopts_cost_and_its_price_is_the_slope(free_flow, side, change):
    feed, limit = Feed(prepared("case118_ieee")), free_flow + change
    solution = optimal(feed.solve(limited(**{side: limit}), Options(split_prices=True)))
    assert flow_of(solution, EAST) == pytest.approx(limit, abs=1e-2)
    assert solution.interfaces.names == ("east",)
    assert solution.interfaces.p_mw == pytest.approx([flow_of(solution, EAST)])
    assert LimitKind[f"INTERFACE_{side[:3].upper()}"] in solution.binding_limits.kinds

    costs = [
        optimal(feed.solve(limited(**{side: limit + step}))).objective_per_hour
        for step in (0.5, -0.5)
    ]
    assert solution.interfaces.shadow_prices == pytest.approx([abs(np.diff(costs)[0])], rel=0.03)
    by_ipopt = feed.solve(limited(**{side: limit}), Options(coordinator="central", cold_start=True))
    assert by_ipopt.objective_per_hour == pytest.approx(solution.objective_per_hour, rel=1e-6)


def test_one_branch_alone_is_its_active_rating_and_its_price_is_congestion():
    network, options = prepared("case14").network, Options(split_prices=True)
    rated = optimal(solve(changed(network, "branches", rating_mw={0: 90}), options=options))
    registered = replace(network, interfaces=(Interface("west", (1,), max_mw=90),))
    solution = optimal(solve(registered, options=options))
    assert solution.objective_per_hour == pytest.approx(rated.objective_per_hour, rel=1e-6)
    expected = rated.buses.congestion_price_per_mwh
    assert abs(expected).max() > 1
    assert solution.buses.congestion_price_per_mwh == pytest.approx(expected, abs=1e-2)


def test_a_limit_that_cannot_hold_is_named_in_the_diagnosis():
    # Bus 8 draws 30 MW and has no generator.
    network = prepared("case30").network
    into_bus_8 = Interface("bus 8's feeders", (10, -40), max_mw=20)
    penalties = {"active_balance_per_mwh": 1e6}
    options = Options(penalties=replace(Options().penalties, **penalties))
    solution = solve(network, Snapshot(interfaces=[into_bus_8]), options)
    assert solution.termination.reason == Reason.INFEASIBLE
    assert solution.violations[0].kind == LimitKind.INTERFACE_MAX
    assert solution.violations[0].amount == pytest.approx(10, abs=0.3)
    assert "bus 8's feeders" in solution.termination.detail


def test_admm_refuses_by_name():
    with pytest.raises(InputError, match=r"admm.*interface"):
        Feed(prepared("case118_ieee")).solve(limited(max_mw=0), Options(coordinator="admm"))

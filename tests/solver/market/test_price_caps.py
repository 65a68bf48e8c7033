"""Price caps, against Ipopt on a model that is built apart, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Branches,
    Buses,
    Controls,
    Cost,
    Feed,
    Generators,
    InputError,
    Interface,
    LimitKind,
    Network,
    Options,
    PriceCaps,
    Reason,
    Snapshot,
    solve,
)
from aropf.formats import with_tap_range
from aropf.solver.coordinators.nlp.program import Program
from aropf.solver.model.blocks.price_caps import Pricing
from aropf.solver.model.formulation import formulate
from benchmarks import feeds
from tests.solver.coordinators.nlp.test_program import assert_exact_derivatives
from tests.solver.market.markets import loaded, price_by_differences, seeded_market
from tests.solver.market.reference import least_cost, total_cost
from tests.solver.support import changed, optimal, prepared, restored, with_every_device

CAPS = Options(price_caps=PriceCaps(shortage_per_mwh=5000, flow_per_mvah=2000))


def capped(**caps):
    return Options(price_caps=PriceCaps(**caps))


def relaxed(solution):
    assert solution.termination.reason == Reason.RELAXED, solution.termination.detail
    assert len(solution.phases) == 1 and not solution.phases[0].with_slack
    return solution


def missed(solution):
    return {(each.kind, each.id): each.amount for each in solution.violations}


def shadow_prices(solution):
    limits = solution.binding_limits
    return dict(zip(zip(limits.kinds, limits.ids, strict=True), limits.shadow_prices, strict=True))


def two_buses(load_mw=150.0, dear_mw=500.0, cheap_min_mw=0.0, **branch):
    """Power at 10 behind a line of 100 MW with no losses, and power at 40 beside the load."""
    return Network(
        100.0,
        Buses.from_columns(ids=[1, 2], load_p_mw=[0, load_mw], is_reference=[True, False]),
        Generators.from_columns(
            bus_ids=[1, 2],
            p_min_mw=[cheap_min_mw, 0],
            p_max_mw=[500, dear_mw],
            costs=[Cost((0, 10)), Cost((0, 40))],
        ),
        Branches.from_columns(
            from_bus_ids=[1],
            to_bus_ids=[2],
            reactance_pu=[0.05],
            **{name: [value] for name, value in ({"rating_mw": 100} | branch).items()},
        ),
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_is_ipopts_and_no_price_passes_its_cap(seed):
    network, options = seeded_market(seed)
    expected, caps = least_cost(network, options), options.price_caps
    for coordinator in ("interior-point", "central")[: 1 + seed % 2]:
        solution = solve(network, options=replace(options, coordinator=coordinator))
        assert total_cost(solution) == pytest.approx(expected, rel=1e-5)
        assert solution.termination.reason == ("relaxed" if solution.violations else "optimal")
        assert len(solution.phases) == 1
    left = network.buses.load_p_mw.copy()
    for (kind, id), mw in missed(solution).items():
        left[network.buses.ids == id] -= mw * (kind == LimitKind.ACTIVE_SHORTFALL)
    assert solution.buses.price_per_mwh[left > 0.01].max() <= caps.shortage_per_mwh
    for (kind, id), price in shadow_prices(solution).items():
        if LimitKind.APPARENT_POWER <= kind <= LimitKind.CURRENT:
            assert price <= (network.branches.price_cap_per_mvah[id - 1] or caps.flow_per_mvah)


@pytest.mark.parametrize("seed", range(4))
def test_prices_are_the_slopes_of_the_cost_with_what_gives_way(seed):
    network, options = seeded_market(seed)
    prices, loads = solve(network, options=options).buses.price_per_mwh, network.buses.load_p_mw
    rows = np.flatnonzero(loads > 0)
    for row in rows[np.argsort(prices[rows])][[0, len(rows) // 2, -1]]:
        expected = price_by_differences(network, options, np.arange(len(loads)) == row)
        assert prices[row] == pytest.approx(expected, rel=5e-3, abs=0.05)


def test_a_rating_gives_way_only_below_what_holding_it_costs_and_is_counted_once():
    held = optimal(solve(two_buses(), options=capped(flow_per_mvah=31)))
    assert shadow_prices(held)[LimitKind.ACTIVE_POWER, 1] == pytest.approx(30, rel=1e-4)
    passed = relaxed(solve(two_buses(), options=capped(flow_per_mvah=29)))
    assert missed(passed) == pytest.approx({(LimitKind.ACTIVE_POWER, 1): 50}, abs=0.01)
    assert passed.buses.price_per_mwh == pytest.approx([10, 39], rel=1e-4)
    assert (passed.objective_per_hour, passed.penalty_per_hour) == pytest.approx((1500, 1450), 1e-4)
    assert "branch 1 (bus 1 to 2) is 50.0 MW over its rating" in passed.termination.detail


def test_an_elements_own_cap_stands_in_place_of_the_options():
    relaxed(solve(two_buses(price_cap_per_mvah=5)))
    optimal(solve(two_buses(price_cap_per_mvah=np.inf), options=capped(flow_per_mvah=5)))
    relaxed(solve(two_buses(), Snapshot(branches=BranchChanges([1], price_cap_per_mvah=[5]))))
    tied = replace(two_buses(rating_mw=0), interfaces=(Interface("tie", [-1], min_mw=-80),))
    optimal(solve(tied))
    own = Snapshot(interfaces=(Interface("tie", price_cap_per_mvah=7),))
    solution = relaxed(solve(tied, own, capped(flow_per_mvah=100)))
    assert missed(solution) == pytest.approx({(LimitKind.INTERFACE_MIN, 1): 70}, abs=0.01)
    assert solution.interfaces.shadow_prices == pytest.approx([7], rel=1e-4)


def test_load_goes_unserved_at_its_cap_and_forced_output_is_spilled_at_its_own():
    short = relaxed(solve(two_buses(dear_mw=20), options=capped(shortage_per_mwh=900)))
    assert missed(short) == pytest.approx({(LimitKind.ACTIVE_SHORTFALL, 2): 30}, abs=0.01)
    assert short.buses.price_per_mwh == pytest.approx([10, 900], rel=1e-5)
    spilled = relaxed(solve(two_buses(60, cheap_min_mw=90), options=capped(surplus_per_mwh=150)))
    assert missed(spilled) == pytest.approx({(LimitKind.ACTIVE_SURPLUS, 1): 30}, abs=0.01)
    assert spilled.buses.price_per_mwh == pytest.approx([-150, -150], rel=1e-5)


def test_no_more_is_shed_than_the_load_and_only_then_may_a_price_pass_the_cap():
    solution = relaxed(solve(two_buses(), options=capped(shortage_per_mwh=4)))
    assert missed(solution) == pytest.approx({(LimitKind.ACTIVE_SHORTFALL, 2): 150}, abs=0.01)
    assert solution.generators.p_mw == pytest.approx([0, 0], abs=0.01)


def test_a_limit_with_no_cap_stays_hard_beside_one_that_has():
    network = two_buses(300, dear_mw=20, cheap_min_mw=200)
    solution = solve(network, options=capped(shortage_per_mwh=900))
    assert solution.termination.reason == Reason.INFEASIBLE
    assert solution.termination.detail.startswith("The grid cannot be served: bus 1 has")


def test_caps_that_are_not_reached_change_nothing():
    network = prepared("case118_ieee")
    plain, solution = (optimal(Feed(network).solve(options=each)) for each in (None, CAPS))
    assert solution.buses.price_per_mwh == pytest.approx(plain.buses.price_per_mwh, rel=1e-3)
    assert solution.objective_per_hour == pytest.approx(plain.objective_per_hour, rel=2e-6)
    assert solution.penalty_per_hour == 0


@pytest.mark.parametrize("case", ["case118_ieee", "case1354_pegase"])
def test_a_feed_goes_into_a_shortage_and_out_again_warm_and_in_one_solve_each(case):
    feed, network = Feed(prepared(case)), prepared(case).network
    usual = optimal(feed.solve(options=CAPS))
    assert optimal(feed.solve(feeds.scaled(network, 1.002), CAPS)).iterations <= 7
    for level in (1.03, 1.031):
        feed.warm_start, snapshot = restored(feed), feeds.ramped(network, usual, 0.01, level)
        warm, cold = (relaxed(each.solve(snapshot, CAPS)) for each in (feed, Feed(prepared(case))))
        assert warm.warm_started and warm.iterations <= cold.iterations
        assert total_cost(warm) == pytest.approx(total_cost(cold), rel=1e-5)
        assert "short of ramp up" in warm.termination.detail
    for options in (CAPS, None, CAPS):
        back = optimal(feed.solve(options=options))
        assert back.warm_started and len(back.phases) == 1


def test_a_cap_that_a_small_change_reaches_comes_back_into_a_warm_solve():
    options, feed = capped(flow_per_mvah=20), Feed(two_buses(99.9))
    optimal(feed.solve(options=options))
    solution = relaxed(feed.solve(feeds.scaled(two_buses(), 0.7), options))
    assert missed(solution) == pytest.approx({(LimitKind.ACTIVE_POWER, 1): 5}, abs=0.01)


def test_taps_move_to_spare_what_gives_way():
    network = with_tap_range(loaded(prepared("case30_ieee").network, 1.15), 0.9, 1.1, 0.0125)
    options = capped(shortage_per_mwh=500, flow_per_mvah=20, voltage_per_pu_hour=3000)
    held = relaxed(solve(network, options=options))
    moved = solve(network, options=replace(options, controls=Controls(taps=True)))
    assert moved.moves and moved.termination.reason == Reason.RELAXED
    assert total_cost(moved) < total_cost(held)
    there = changed(network, "branches", tap_ratio=moved.branches.tap_ratio)
    assert total_cost(moved) == pytest.approx(least_cost(there, options), rel=1e-5)


def test_ipopts_derivatives_are_exact_past_a_capped_rating():
    network = with_every_device()
    for name in ("rating_mva", "rating_mw", "rating_current_mva"):
        network = changed(network, "branches", **{name: vars(network.branches)[name] / 20})
    pricing = Pricing(PriceCaps(100, 100, 50, None, 1000))
    assert_exact_derivatives(Program(formulate(network, pricing=pricing).problem))


@pytest.mark.parametrize("price", [0, -1, np.nan, np.inf, 1e10])
def test_a_cap_that_is_not_a_positive_number_is_named(price):
    with pytest.raises(InputError, match=r"price_caps\.flow_per_mvah: must be"):
        capped(flow_per_mvah=price)
    if price not in (0, np.inf):
        with pytest.raises(InputError, match="branch 1, price_cap_per_mvah: must"):
            solve(two_buses(price_cap_per_mvah=price))
    if price != np.inf:
        with pytest.raises(InputError, match="interface 1 'tie', price_cap_per_mvah: must"):
            solve(two_buses(), Snapshot(interfaces=(Interface("tie", [1], 0, 1, price),)))


def test_what_cannot_take_caps_refuses_them_by_name():
    with pytest.raises(InputError, match="admm cannot take price caps"):
        solve(two_buses(price_cap_per_mvah=5), options=Options(coordinator="admm"))
    with pytest.raises(InputError, match="need the objective 'cost', not 'losses'"):
        solve(two_buses(), options=replace(CAPS, objective="losses"))
    optimal(solve(two_buses(price_cap_per_mvah=1e-3), options=Options(objective="movement")))

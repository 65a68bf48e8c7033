"""Reserves, against Ipopt on a model that is built apart, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    Feed,
    GeneratorChanges,
    InputError,
    LimitKind,
    Options,
    Penalties,
    PriceCaps,
    Ramps,
    Reason,
    Reserve,
    Security,
    Snapshot,
    read,
    solve,
)
from tests.solver.market.markets import seeded_market, slope, with_offers, with_reserves
from tests.solver.market.reference import least_cost, total_cost
from tests.solver.market.test_price_caps import missed, relaxed, shadow_prices, two_buses
from tests.solver.support import changed, optimal, restored


def thirty():
    reserves = (
        Reserve("all", mw=40),
        Reserve("east", "up", [5, 6], 9),
        Reserve("down", "down", mw=30),
    )
    return with_reserves(with_offers(read("case30")), *reserves)


def tight(*reserves):
    """150 MW of load, on units of 120 MW at 10 and of 60 MW at 40, which offer all their room."""
    network = changed(two_buses(rating_mw=0), "generators", p_max_mw=np.array([120.0, 60.0]))
    return with_reserves(with_offers(network, 1.0, up=[1, 2], down=[1, 2]), *reserves)


@pytest.mark.parametrize("coordinator", ["interior-point", "central"])
def test_the_cost_is_ipopts_and_a_unit_counts_towards_each_requirement_that_lists_it(coordinator):
    network = thirty()
    solution = optimal(solve(network, options=Options(coordinator=coordinator)))
    assert total_cost(solution) == pytest.approx(least_cost(network), rel=1e-5)
    up, down = solution.generators.reserve_up_mw, solution.generators.reserve_down_mw
    assert solution.reserves.names == ("all", "east", "down")
    assert solution.reserves.held_mw == pytest.approx([up.sum(), up[4:].sum(), down.sum()])
    assert (solution.reserves.held_mw > np.array([40, 9, 30]) - 1e-3).all()
    assert not solution.reserves.short_mw.any()
    assert (solution.generators.p_mw + up <= network.generators.p_max_mw + 1e-3).all()


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_a_price_is_the_slope_of_the_cost_by_its_requirement(seed):
    network, options = (thirty(), None) if seed is None else seeded_market(seed)
    prices = solve(network, options=options).reserves.price_per_mwh
    assert prices.any()
    for reserve, price in zip(network.reserves, prices, strict=True):

        def cost_at(step, reserve=reserve):
            more = Snapshot(reserves=(Reserve(reserve.name, mw=reserve.mw + step),))
            return total_cost(solve(network, more, options))

        assert price == pytest.approx(slope(cost_at, 0.1), rel=0.01, abs=0.05)


def test_the_price_takes_in_the_energy_that_a_unit_forgoes():
    solution = optimal(solve(tight(Reserve("cheap unit", generator_ids=[1], mw=20))))
    assert solution.generators.p_mw == pytest.approx([100, 50], abs=0.01)
    assert solution.reserves.price_per_mwh == pytest.approx([1 + 40 - 10], rel=1e-4)
    assert solution.reserve_cost_per_hour == pytest.approx(20, rel=1e-4)
    assert shadow_prices(solution)[LimitKind.P_MAX, 1] == pytest.approx(30, rel=1e-4)


def test_the_limits_are_the_units_own_and_not_its_ramps():
    network, rate = tight(Reserve("dear unit", generator_ids=[2], mw=25)), np.array([1.0, 1.0])
    solution = optimal(solve(network, Snapshot(ramps=Ramps([1, 2], [118, 30], rate, rate))))
    assert solution.generators.reserve_up_mw[1] == pytest.approx(25, abs=0.01)
    window = np.array([113.0, 25.0]), np.array([120.0, 35.0])
    assert total_cost(solution) == pytest.approx(least_cost(network, window=window), rel=1e-5)


def test_a_unit_that_is_off_or_cannot_get_inside_its_limits_holds_none():
    network = changed(tight(Reserve("all", mw=5)), "buses", load_p_mw={1: 100.0})
    derated = GeneratorChanges([2], p_max_mw=[20])
    stranded = Snapshot(generators=derated, ramps=Ramps([2], [50], [1], [1]))
    for snapshot in (stranded, Snapshot(generators=GeneratorChanges([2], in_service=[False]))):
        held = optimal(solve(network, snapshot)).generators.reserve_up_mw
        assert held == pytest.approx([5, 0], abs=0.01)


@pytest.mark.parametrize(("mw", "short", "price"), [(35, 5, 100), (45, 15, 300)])
def test_a_shortage_is_priced_step_by_step(mw, short, price):
    solution = relaxed(solve(tight(Reserve("spin", mw=mw, shortage=[(10, 100), (20, 300)]))))
    assert solution.reserves.short_mw == pytest.approx([short], abs=0.01)
    assert solution.reserves.price_per_mwh == pytest.approx([price], rel=1e-4)
    assert missed(solution) == pytest.approx({(LimitKind.RESERVE, 1): short}, abs=0.01)
    assert solution.penalty_per_hour == pytest.approx(100 * short + 200 * max(short - 10, 0), 1e-3)
    assert solution.buses.price_per_mwh == pytest.approx([price + 38] * 2, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        Options(),
        Options(price_caps=PriceCaps(shortage_per_mwh=500)),
        Options(penalties=Penalties(active_balance_per_mwh=400)),
    ],
)
@pytest.mark.parametrize("steps", [(), [(10, 50)]])
def test_a_hard_requirement_gives_way_before_any_load(options, steps):
    solution = solve(tight(Reserve("spin", mw=70, shortage=steps)), options=options)
    assert solution.termination.reason == Reason.INFEASIBLE
    assert missed(solution) == pytest.approx({(LimitKind.RESERVE, 1): 40}, abs=0.01)
    assert solution.termination.detail.startswith(
        "The reserve cannot be held: reserve 1 'spin' is short of 40.0 MW; start a unit"
    )
    assert solution.reserves.price_per_mwh[0] > 50 and len(solution.phases) == 1


@pytest.mark.parametrize("caps", [PriceCaps(), PriceCaps(flow_per_mvah=2000)])
def test_a_hard_requirement_gives_way_before_any_limit(caps):
    network = changed(
        tight(Reserve("east", generator_ids=[2], mw=20)), "branches", rating_mw={0: 100}
    )
    solution = solve(network, options=Options(price_caps=caps))
    assert missed(solution) == pytest.approx({(LimitKind.RESERVE, 1): 10}, abs=0.01)


def test_a_requirement_that_no_unit_offers_is_short_of_all_of_it():
    solution = solve(with_reserves(two_buses(), Reserve("spin", mw=7)))
    assert solution.reserves.short_mw == pytest.approx([7])
    assert solution.generators.reserve_up_mw.tolist() == [0, 0]


def test_a_snapshot_changes_a_requirement_by_name_or_adds_one_and_the_feed_stays_warm():
    network = changed(thirty(), "generators", names=np.array(list("abcdef"), dtype=object))
    feed = Feed(network)
    optimal(feed.solve())
    for changes, whole in [
        ([Reserve(" east ", mw=10)], Reserve("east", "up", [5, 6], 10)),
        ([Reserve("east", generator_names=["b", "c"])], Reserve("east", "up", [2, 3], 9)),
        ([Reserve("east", generator_ids=[1, 4])], Reserve("east", "up", [1, 4], 9)),
        ([Reserve("east", "down")], Reserve("east", "down", [5, 6], 9)),
    ]:
        feed.warm_start = restored(feed)
        solution = optimal(feed.solve(Snapshot(reserves=changes)))
        same = with_reserves(network, network.reserves[0], whole, network.reserves[2])
        assert solution.warm_started and solution.reserves.names == ("all", "east", "down")
        assert total_cost(solution) == pytest.approx(total_cost(solve(same)), rel=1e-5)
    added = optimal(feed.solve(Snapshot(reserves=[Reserve("west", "up", [4], 8)])))
    assert added.warm_started and added.reserves.held_mw[3] == pytest.approx(8, abs=0.01)
    feed.replace_network(read("case30"))
    assert optimal(feed.solve()).warm_started


@pytest.mark.parametrize("objective", ["losses", "movement"])
def test_the_other_objectives_hold_it_too_and_leave_its_offers_out(objective):
    solution = optimal(solve(thirty(), options=Options(objective=objective)))
    assert (solution.reserves.held_mw > np.array([40, 9, 30]) - 1e-3).all()
    if objective == "losses":
        assert solution.objective_per_hour == pytest.approx(solution.losses_mw, rel=1e-4)


def test_a_secure_dispatch_holds_it_unless_an_outage_needs_that_room():
    options = Options(security=Security("secure", (), 2, 0.03))
    solution = optimal(solve(thirty(), Snapshot(reserves=[Reserve("east", mw=6)]), options))
    assert solution.security.cost_per_hour > 0 and not solution.reserves.short_mw.any()
    solution = solve(thirty(), options=options)
    assert set(missed(solution)) == {(LimitKind.RESERVE, 2)}
    assert (solution.termination.reason, solution.security.verdict) == ("infeasible", "secure")


@pytest.mark.parametrize(
    ("reserve", "message"),
    [
        (
            Reserve("a", mw=5, generator_ids=[7]),
            "reserve 4 'a', generator_ids: there is no generator 7",
        ),
        (Reserve("a", mw=5, generator_ids=[2**70]), "there is no generator 1180591620717411303424"),
        (Reserve("a", mw=5, generator_ids=[1, 1]), "lists generator 1 more than once"),
        (Reserve("a", mw=5, generator_names=["x"]), "generator_names: there is no generator 'x'"),
        (Reserve("a"), "'a', mw: is required"),
        (Reserve("all", mw=np.nan), "reserve 1 'all', mw: must be from 0"),
        (Reserve(" ", mw=1), "name: is required"),
        (
            Reserve("all", shortage=[(5, 90), (5, 80)]),
            r"shortage\[1\].*out of order: 80 follows 90",
        ),
        (Reserve("all", shortage=[(0, 90)]), r"shortage\[0\].mw: must be a positive"),
        (Reserve("all", shortage=[(5, 0)]), r"shortage\[0\].price_per_mwh: must be a positive"),
    ],
)
def test_a_bad_requirement_is_named(reserve, message):
    with pytest.raises(InputError, match=message):
        solve(thirty(), Snapshot(reserves=(reserve,)))


def test_other_input_errors_are_named():
    with pytest.raises(InputError, match="reserve 'all', name: duplicate"):
        solve(with_reserves(thirty(), Reserve("all", mw=1), Reserve("all ", mw=2)))
    with pytest.raises(InputError, match="direction: 'sideways' is not one of up, down"):
        Reserve("a", "sideways")
    with pytest.raises(InputError, match="generator 2, reserve_up_max_mw: must not be negative"):
        solve(thirty(), Snapshot(generators=GeneratorChanges([2], reserve_up_max_mw=[-1])))
    with pytest.raises(InputError, match="admm cannot hold reserves"):
        solve(thirty(), options=Options(coordinator="admm"))


def test_only_a_network_that_uses_them_has_them_in_its_fingerprint():
    plain, offered = read("case30"), with_offers(read("case30"))
    variants = plain, offered, thirty(), replace(thirty(), reserves=thirty().reserves[:2])
    assert len({each.fingerprint() for each in variants}) == 4
    assert (
        changed(plain, "generators", reserve_up_max_mw=np.zeros(6)).fingerprint()
        == plain.fingerprint()
    )

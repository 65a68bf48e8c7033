"""Hubs' prices, and the price on movement."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    BusChanges,
    Cost,
    Feed,
    GeneratorChanges,
    Hub,
    InputError,
    Loads,
    Options,
    Ramps,
    Snapshot,
    read,
    solve,
)
from aropf.network.columns.costs import Costs
from tests.solver.market.markets import price_by_differences
from tests.solver.market.reference import least_cost, total_cost
from tests.solver.market.test_price_caps import two_buses
from tests.solver.support import changed, optimal


def with_hubs(*hubs):
    return replace(read("case30"), hubs=hubs)


def hub_prices(solution):
    return dict(zip(solution.hubs.names, solution.hubs.price_per_mwh, strict=True))


def test_a_hubs_price_is_the_cost_of_one_more_mw_that_its_buses_share_by_their_weights():
    network = with_hubs(Hub("weighted", [8, 1, 30], [3, 1, 0]), Hub("by load", [7, 8, 11]))
    buses, prices = network.buses, hub_prices(optimal(solve(network)))
    weights = {
        "weighted": 3.0 * (buses.ids == 8) + (buses.ids == 1),
        "by load": buses.load_p_mw * np.isin(buses.ids, [7, 8, 11]),
    } | {f"area {area}": buses.load_p_mw * (buses.areas == area) for area in (1, 2, 3)}
    assert list(prices) == list(weights)
    for name, own in weights.items():
        expected = price_by_differences(network, None, own / own.sum())
        assert prices[name] == pytest.approx(expected, rel=5e-3)


def test_the_loads_are_the_snapshots_and_a_bus_that_is_off_does_not_count():
    network = with_hubs(Hub("pair", [7, 8]), Hub("no load", [9, 11]), Hub("area 2", [26]))
    solution = optimal(solve(network, Snapshot(None, Loads([7], [0]), BusChanges([26], [False]))))
    at, prices = (
        dict(zip(network.buses.ids, solution.buses.price_per_mwh, strict=True)),
        hub_prices(solution),
    )
    assert list(prices) == ["pair", "no load", "area 2", "area 1", "area 3"]
    assert list(prices.values())[:3] == pytest.approx([at[8], (at[9] + at[11]) / 2, 0])


@pytest.mark.parametrize(
    ("hub", "message"),
    [
        (Hub("a", [1, 99]), "hub 1 'a', bus_ids: there is no bus 99"),
        (Hub("a"), "bus_ids: is required"),
        (Hub("a", [1, 2], [1]), "weights: has 1 values, but the hub has 2 buses"),
        (Hub("a", [1, 2], [1, -1]), "weights: must be from 0"),
        (Hub("a", [1, 2], [0, 0]), "weights: are all 0"),
        (Hub("a", bus_names=["nowhere"]), "bus_names: there is no bus 'nowhere'"),
    ],
)
def test_a_bad_hub_is_named(hub, message):
    with pytest.raises(InputError, match=message):
        solve(with_hubs(hub))


def test_base_points_do_not_hunt_between_units_that_are_all_but_equal():
    def moved(price):
        feed, present, total = Feed(two_buses(rating_mw=0)), np.array([75.0, 75.0]), 0
        for step in range(4):
            costs = [Cost((0, 20)), Cost((0, 20 + 0.05 * (-1) ** step))]
            snapshot = Snapshot(generators=GeneratorChanges([1, 2], costs=costs, p_mw=present))
            output = optimal(
                feed.solve(snapshot, Options(movement_price_per_mw=price))
            ).generators.p_mw
            total, present = total + abs(output - present).sum(), output
        return total

    assert moved(0) > 1000 and moved(0.1) < 0.1


@pytest.mark.parametrize("coordinator", ["interior-point", "central", "admm"])
def test_the_cost_with_movement_is_ipopts_for_each_kind_of_cost_and_any_present_output(coordinator):
    network = read("case30")
    costs = [Cost(points=((0, 0), (30, 70), (80, 300))), Cost((1, 1.5, 0.01, 1e-4))]
    present = np.array([45.0, 20, 70, -5, 10, 16])
    costs = Costs.of([*costs, *list(network.generators.costs)[2:]])
    network = changed(network, "generators", costs=costs, p_mw=present)
    options = Options(coordinator=coordinator, movement_price_per_mw=0.4)
    solution = optimal(solve(network, options=options))
    assert total_cost(solution) == pytest.approx(least_cost(network, options), rel=2e-5)
    assert solution.movement_cost_per_hour == pytest.approx(
        0.4 * abs(solution.generators.p_mw - present).sum()
    )


def test_the_present_output_is_a_ramps_too():
    snapshot = Snapshot(ramps=Ramps([1, 2], [60, 90]))
    solution = optimal(solve(two_buses(), snapshot, Options(movement_price_per_mw=16)))
    assert solution.generators.p_mw == pytest.approx([60, 90], abs=0.01)


def test_a_price_on_movement_that_cannot_be_met_is_refused():
    with pytest.raises(InputError, match="movement_price_per_mw: must be from 0"):
        Options(movement_price_per_mw=-1)
    with pytest.raises(InputError, match="means nothing beside the objective 'movement'"):
        solve(two_buses(), options=Options(objective="movement", movement_price_per_mw=1))
    concave = Snapshot(generators=GeneratorChanges([2], costs=[Cost((0, 40, -0.01))]))
    with pytest.raises(InputError, match="generator 2, costs: must be convex"):
        solve(two_buses(), concave, Options(movement_price_per_mw=1))

"""Loads that vary with voltage, against bus shunts, finite differences and Ipopt."""

from functools import cache

import numpy as np
import pytest

from aropf import Feed, LimitKind, Loads, Options, PreparedNetwork, Reason, Snapshot, read, solve
from aropf.network.injections import with_constant_power
from aropf.solver.model.linearization import Linearization
from tests.solver.stages.controls.grids import feeder
from tests.solver.support import changed, optimal, scaled_load

SHARES = [f"load_{power}_{part}_share" for power in "pq" for part in ("current", "impedance")]


@cache
def mixed():
    """IEEE 30 with other shares at each bus, some of them negative, and none at every third."""
    shares = np.random.default_rng(0).uniform(-0.2, 0.7, (4, 30)) * (np.arange(30) % 3 > 0)
    return PreparedNetwork(
        changed(read("case30"), "buses", **dict(zip(SHARES, shares, strict=True)))
    )


def radial(load_mw, most_mw, lowest_voltage=0.9):
    """A feeder whose load is a constant impedance, from a bus whose voltage is free."""
    network = changed(
        feeder(0.0, lowest_voltage),
        "buses",
        load_p_mw={1: load_mw},
        load_p_impedance_share={1: 1.0},
        voltage_min_pu={0: 0.9},
    )
    return changed(network, "generators", p_max_mw={0: most_mw})


def test_a_constant_impedance_load_is_a_bus_shunt():
    network = read("case30")
    p, q, half = network.buses.load_p_mw / 2, network.buses.load_q_mvar / 2, np.full(30, 0.5)
    varying = changed(network, "buses", load_p_impedance_share=half, load_q_impedance_share=half)
    shunts = {"shunt_p_mw": p, "shunt_q_mvar": network.buses.shunt_q_mvar - q}
    ours = optimal(solve(varying))
    theirs = optimal(solve(changed(network, "buses", load_p_mw=p, load_q_mvar=q, **shunts)))
    assert ours.objective_per_hour == pytest.approx(theirs.objective_per_hour, rel=1e-6)
    assert ours.buses.voltage_pu == pytest.approx(theirs.buses.voltage_pu, abs=1e-4)


@pytest.mark.parametrize("objective", ["cost", "losses"])
@pytest.mark.parametrize("coordinator", ["central", "admm"])
def test_every_coordinator_finds_the_same_optimum(coordinator, objective):
    ours, theirs = (
        optimal(Feed(mixed()).solve(None, Options(coordinator=each, objective=objective)))
        for each in ("interior-point", coordinator)
    )
    assert ours.objective_per_hour == pytest.approx(theirs.objective_per_hour, rel=2e-5)


def test_the_objective_of_losses_counts_no_change_of_load():
    feed = Feed(mixed())
    cheapest, least = feed.solve(), optimal(feed.solve(None, Options(objective="losses")))
    assert least.objective_per_hour == pytest.approx(least.losses_mw, abs=1e-4)
    assert least.losses_mw < cheapest.losses_mw - 0.5
    feed.replace_network(changed(mixed().network, "buses", load_p_mw={7: 29.0}))
    assert optimal(feed.solve(None, Options(objective="losses"))).warm_started


def test_a_snapshot_gives_the_load_at_1_pu_and_a_price_is_for_what_is_drawn():
    feed, buses = Feed(mixed()), mixed().network.buses
    found = optimal(feed.solve(None, Options(split_prices=True))).buses
    drawn = buses.load_at(found.voltage_pu).real
    for row in (7, 19, 29):
        more, less = (
            optimal(feed.solve(Snapshot(loads=Loads([row + 1], [p], [buses.load_q_mvar[row]]))))
            for p in buses.load_p_mw[row] + np.array([0.05, -0.05])
        )
        slope = (more.objective_per_hour - less.objective_per_hour) / 0.1
        price = found.price_per_mwh[row] * drawn[row] / buses.load_p_mw[row]
        assert slope == pytest.approx(price, rel=2e-3)


def test_a_warm_answer_is_that_of_a_network_registered_with_those_loads():
    feed, network = Feed(mixed()), mixed().network
    feed.solve()
    warm, buses = optimal(feed.solve(scaled_load(network, 0.8))), network.buses
    lighter = {name: 0.8 * vars(buses)[name] for name in ("load_p_mw", "load_q_mvar")}
    cold = optimal(solve(changed(network, "buses", **lighter)))
    assert warm.warm_started
    assert warm.objective_per_hour == pytest.approx(cold.objective_per_hour, rel=2e-6)


def test_the_linearization_has_the_slope_of_each_load():
    feed, formulation = Feed(mixed()), mixed().formulation
    feed.solve()
    point, buses = feed.warm_start.base.last.point, mixed().network.buses
    ours, constant = (
        Linearization(each.problem, each.topology, point, np.array([0])).injections.toarray()
        for each in (formulation, PreparedNetwork(read("case30")).formulation)
    )
    slope = (buses.load_at(point.voltage + 1e-4) - buses.load_at(point.voltage - 1e-4)) / 2e-2
    expected = np.zeros((60, 60))
    expected[:, 30:] = np.vstack([np.diag(slope.real), np.diag(slope.imag)])
    assert ours - constant == pytest.approx(expected, abs=1e-9)


def test_load_above_all_generation_is_served_if_a_lower_voltage_brings_it_within():
    solution = optimal(solve(radial(100.0, 85.0)))
    # 0.81 pu at 0.9 pu is a current of 0.9 pu, through a resistance of 0.01 pu.
    assert solution.generators.p_mw == pytest.approx([81.81], abs=1e-3)


def test_a_shortfall_is_of_the_load_at_its_voltage():
    solution = solve(radial(100.0, 60.0))
    assert solution.termination.reason == Reason.INFEASIBLE
    assert "the load of at least 81.0 MW exceeds all generation" in solution.termination.detail
    (short,) = solution.violations
    assert short.kind == LimitKind.ACTIVE_SHORTFALL
    assert short.amount == pytest.approx(81 - 60 + solution.losses_mw, abs=1e-2)


@pytest.mark.parametrize("load_mw", [1e4, 1e9])
def test_an_implausible_load_is_named_and_the_rest_is_served(load_mw):
    solution = Feed(mixed()).solve(Snapshot(loads=Loads([8], [load_mw])))
    assert solution.termination.reason == Reason.INFEASIBLE
    assert {(each.element, each.id) for each in solution.violations} == {("bus", 8)}


def test_constant_power_that_is_added_to_a_load_does_not_vary():
    buses, voltage = mixed().network.buses, np.linspace(0.9, 1.1, 30)
    p, q = -buses.load_p_mw, np.full(30, 3.0)
    expected = buses.load_at(voltage) + p + 1j * q
    assert with_constant_power(buses, p, q).load_at(voltage) == pytest.approx(expected, abs=1e-5)

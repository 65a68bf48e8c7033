"""Answers against MATPOWER's, PGLib's and Ipopt's."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aropf import (
    Branches,
    Buses,
    Cost,
    Feed,
    Generators,
    InputError,
    Network,
    Options,
    PreparedNetwork,
    Regionalization,
    read,
    solve,
)
from aropf.network.columns.costs import Costs
from aropf.solver.coordinators.interior_point import coordinator
from tests.networks import matpower_path, pglib, pglib_baseline, pglib_names
from tests.solver.support import changed, optimal, prepared, with_every_device

MATPOWER_OPTIMA = {"case14": 8081.53, "case30": 576.89, "case118": 129660.69, "case300": 719725.10}


@pytest.mark.parametrize("name", MATPOWER_OPTIMA)
@pytest.mark.parametrize("solver", ["interior-point", "central"])
def test_the_ieee_cases_give_matpowers_optimum(name, solver):
    solution = optimal(Feed(prepared(name)).solve(options=Options(coordinator=solver)))
    assert solution.objective_per_hour == pytest.approx(MATPOWER_OPTIMA[name], rel=1e-5)
    assert solution.coordinator == solver


def test_ieee_14_has_the_papers_generation_and_losses():
    solution = solve(read("case14"))
    assert solution.generators.p_mw.sum() == pytest.approx(268.29, abs=0.01)
    assert solution.losses_mw == pytest.approx(9.287, abs=0.001)


@pytest.mark.parametrize("name", pglib_names(3000))
def test_pglib_ends_at_the_baseline_with_no_fallback(name):
    network = PreparedNetwork(pglib(name), Regionalization(strategies=("tbs",)))
    solution = optimal(Feed(network).solve(options=Options(fallback=False)))
    assert solution.objective_per_hour == pytest.approx(pglib_baseline(name), rel=1e-4)


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_every_device_at_once_agrees_with_ipopt(objective):
    network = with_every_device()
    ours = optimal(solve(network, options=Options(objective=objective)))
    judge = optimal(solve(network, options=Options("central", objective=objective)))
    assert ours.objective_per_hour == pytest.approx(judge.objective_per_hour, rel=1e-5)
    assert ours.buses.price_per_mwh == pytest.approx(judge.buses.price_per_mwh, abs=0.01)
    assert ours.generators.q_mvar[5] == pytest.approx(0.2 * ours.generators.p_mw[5], abs=1e-3)


def test_a_network_without_costs_is_offered_least_losses():
    network = changed(read("case14"), "generators", costs=Costs.free(5))
    with pytest.raises(InputError, match="losses"):
        solve(network)
    solution = optimal(solve(network, options=Options(objective="losses")))
    assert solution.objective_per_hour == pytest.approx(solution.losses_mw, abs=1e-3)
    assert solution.losses_mw < 9.287 / 10


def one_bus(load_mw, costs, p_min_mw=0.0):
    count = len(costs)
    generators = Generators.from_columns(
        bus_ids=[1] * count, p_min_mw=[p_min_mw] * count, p_max_mw=[100] * count, costs=costs
    )
    buses = Buses.from_columns(ids=[1], load_p_mw=[load_mw])
    return Network(100.0, buses, generators, Branches.from_columns())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 60)), min_size=1, max_size=6),
    st.integers(41, 150),
)
def test_a_piecewise_cost_is_the_highest_of_its_lines(steps, load_mw):
    """Break points may repeat and slopes may fall. The judge tries every split of the load."""
    widths, slopes = np.array([(10, 7), *steps]).T
    points = tuple(zip(np.cumsum([0, *widths]), np.cumsum([3, *widths * slopes]), strict=True))
    network = one_bus(load_mw, [Cost(points=points), Cost((0, 10, 0.1))], p_min_mw=20)
    first = np.linspace(max(20, load_mw - 100), min(100, load_mw - 20), 200_001)
    lines = [c + s * (first - p) for (p, c), s, w in zip(points, slopes, widths, strict=False) if w]
    cheapest = (np.max(lines, axis=0) + 10 * (load_mw - first) + 0.1 * (load_mw - first) ** 2).min()
    assert optimal(solve(network)).objective_per_hour == pytest.approx(cheapest, rel=2e-5)


def test_threads_do_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(coordinator, "available_cores", lambda: 4)
    one, *others = (
        Feed(prepared("case1354_pegase")).solve(options=Options(threads=count))
        for count in (1, 2, 4)
    )
    for other in others:
        assert other.iterations == one.iterations
        assert np.array_equal(other.buses.voltage_pu, one.buses.voltage_pu)
        assert np.array_equal(other.buses.price_per_mwh, one.buses.price_per_mwh)


def test_a_switch_of_strategy_goes_on_from_the_same_iterate():
    alone = Feed(prepared("case300")).solve(options=Options(trace=True))
    both = Feed(prepared("case300")).solve(options=Options(strategies=("tbs", "wmbs"), trace=True))
    assert [phase.strategy for phase in both.phases] == ["tbs", "wmbs"]
    assert both.phases[0].final_violation_pu <= 5e-3
    assert sum(phase.iterations for phase in both.phases) == both.iterations == alone.iterations
    assert both.trace.objective_per_hour == pytest.approx(alone.trace.objective_per_hour, rel=1e-8)


def test_further_starts_find_the_better_of_known_local_optima():
    """The nine-bus case of Bukhsh, Grothey, McKinnon and Trodden (2013) has four local optima."""
    network = changed(read(matpower_path("case9")), "generators", q_min_mvar=np.full(3, -5.0))
    loads = {name: vars(network.buses)[name] * 0.6 for name in ("load_p_mw", "load_q_mvar")}
    network = dataclasses.replace(network, buses=dataclasses.replace(network.buses, **loads))
    solution = optimal(solve(network, options=Options(extra_starts=20)))
    found = {round(objective) for objective in solution.start_objectives_per_hour}
    assert {3088, 3398} <= found <= {3088, 3398, 4246, 4265}
    assert solution.objective_per_hour == pytest.approx(3087.84, abs=0.01)

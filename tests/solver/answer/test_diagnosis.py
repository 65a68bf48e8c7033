"""Outages, islands, and states that cannot be served."""

import dataclasses
from statistics import median

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    Feed,
    FixedOutputs,
    GeneratorChanges,
    Generators,
    LimitKind,
    Loads,
    Options,
    Penalties,
    Reason,
    Snapshot,
    read,
    solve,
)
from benchmarks.robustness import single_outages
from tests.networks import SMALL_CASES
from tests.solver.support import optimal, prepared, scaled_load, warm_feed


def infeasible(solution):
    assert solution.termination.reason == Reason.INFEASIBLE, solution.termination.detail
    return solution


def amounts(solution, kind):
    return {v.id: v.amount for v in solution.violations if v.kind == kind}


def tripped(*branches):
    return BranchChanges(branches, in_service=[False] * len(branches))


def test_too_much_load_is_diagnosed_by_its_bus_and_leaves_the_feed_warm():
    feed, cold = warm_feed("case118_ieee")
    solution = infeasible(feed.solve(Snapshot(loads=Loads([117], p_mw=[900.0]))))
    worst = solution.violations[0]
    assert (worst.element, worst.id, worst.kind) == ("bus", 117, LimitKind.ACTIVE_SHORTFALL)
    assert f"bus 117 is short of {worst.amount:.1f} MW" in solution.termination.detail
    assert solution.max_violation_pu == pytest.approx(worst.amount / 100)
    assert solution.objective_per_hour < 2 * cold.objective_per_hour < solution.penalty_per_hour
    [eased] = [phase for phase in solution.phases if phase.with_slack]
    assert eased.final_violation_pu == pytest.approx(solution.max_violation_pu)
    after = optimal(feed.solve(scaled_load(prepared("case118_ieee").network, 0.99)))
    assert after.warm_started and after.iterations < cold.iterations / 2


def test_shedding_what_the_diagnosis_names_makes_the_state_servable():
    feed = Feed(prepared("case14"))
    network = prepared("case14").network
    solution = infeasible(feed.solve(scaled_load(network, 3.5)))
    p, q = network.buses.load_p_mw * 3.5, network.buses.load_q_mvar * 3.5
    for load, kind in ((p, LimitKind.ACTIVE_SHORTFALL), (q, LimitKind.REACTIVE_SHORTFALL)):
        for bus, amount in amounts(solution, kind).items():
            load[bus - 1] -= amount + 0.01
    optimal(feed.solve(Snapshot(loads=Loads(network.buses.ids, p, q))))


def test_the_least_violation_agrees_with_ipopt():
    network = read(SMALL_CASES / "infeasible_load.m")
    ours, judge = (infeasible(solve(network, options=o)) for o in (None, Options("central")))
    assert ours.penalty_per_hour == pytest.approx(judge.penalty_per_hour, rel=1e-5)
    assert ours.objective_per_hour == pytest.approx(judge.objective_per_hour, rel=1e-3)


def test_penalties_choose_what_gives_way():
    def with_flow_penalty(price):
        penalties = Penalties(active_balance_per_mwh=1e4, flow_per_mvah=price)
        snapshot = Snapshot(
            generators=GeneratorChanges([5], p_max_mw=[0.0]),
            loads=Loads([8], p_mw=[30.0]),
            branches=BranchChanges([14], rating_mva=[20.0]),
        )
        return infeasible(Feed(prepared("case14")).solve(snapshot, Options(penalties=penalties)))

    shed, overloaded = with_flow_penalty(1e5), with_flow_penalty(1e3)
    assert amounts(shed, LimitKind.ACTIVE_SHORTFALL) == pytest.approx({8: 10}, abs=0.05)
    assert shed.penalty_per_hour == pytest.approx(1e5, rel=5e-3)
    assert amounts(overloaded, LimitKind.APPARENT_POWER) == pytest.approx({14: 10}, abs=0.05)
    assert "branch 14 (bus 7 to 8) is 10.0 MVA over" in overloaded.termination.detail


def test_a_low_penalty_does_not_make_a_servable_state_infeasible():
    options = Options(penalties=Penalties(active_balance_per_mwh=1.0))
    assert optimal(Feed(prepared("case14")).solve(options=options)).penalty_per_hour == 0


def test_output_that_nothing_can_absorb_is_a_surplus():
    # With no load at all on its island, the unit would trip.
    load, output = Loads([8], p_mw=[5.0]), FixedOutputs([5], p_mw=[30.0])
    snapshot = Snapshot(loads=load, branches=tripped(14), fixed_outputs=output)
    solution = infeasible(Feed(prepared("case14")).solve(snapshot))
    assert amounts(solution, LimitKind.ACTIVE_SURPLUS) == pytest.approx({8: 25}, abs=1e-3)


def test_a_large_surplus_is_reported_rather_than_wasted_in_the_lines():
    network = prepared("case1354_pegase").network
    solution = Feed(prepared("case1354_pegase")).solve(scaled_load(network, 0.2))
    least = network.generators.p_min_mw.sum() - 0.2 * network.buses.load_p_mw.sum()
    surplus = sum(amounts(infeasible(solution), LimitKind.ACTIVE_SURPLUS).values())
    assert not solution.fell_back
    assert surplus == pytest.approx(least - solution.losses_mw, rel=1e-2)
    assert solution.losses_mw < least / 10


def test_an_island_with_no_generation_is_reported_with_its_load():
    feed, _ = warm_feed("case14")
    solution = infeasible(feed.solve(Snapshot(branches=tripped(17, 20))))
    assert amounts(solution, LimitKind.ACTIVE_SHORTFALL) == pytest.approx({14: 14.9})
    assert "bus 14 is cut off" in solution.termination.detail
    assert solution.buses.voltage_pu[13] == 0
    rest = optimal(feed.solve(Snapshot(buses=BusChanges([14], in_service=[False]))))
    assert solution.objective_per_hour == pytest.approx(rest.objective_per_hour, rel=1e-6)


def test_islands_that_can_serve_themselves_are_each_optimal():
    feed, _ = warm_feed("case14")
    solution = optimal(feed.solve(Snapshot(branches=tripped(14), loads=Loads([8], [20.0]))))
    assert solution.warm_started
    assert solution.generators.p_mw[4] == pytest.approx(20, abs=1e-3)
    assert solution.buses.price_per_mwh[7] == pytest.approx(40 + 2 * 0.01 * 20, abs=1e-2)


def test_a_short_island_leaves_the_others_at_their_optimum():
    feed = Feed(prepared("case14"))
    short = infeasible(feed.solve(Snapshot(branches=tripped(14), loads=Loads([8], [150.0]))))
    served = optimal(feed.solve(Snapshot(branches=tripped(14), loads=Loads([8], [99.0]))))
    assert amounts(short, LimitKind.ACTIVE_SHORTFALL) == pytest.approx({8: 50}, abs=1e-3)
    costs = prepared("case14").network.generators.costs
    mainland, alone = (costs.at(run.generators.p_mw)[:4].sum() for run in (short, served))
    assert mainland == pytest.approx(alone, rel=1e-4)


def test_with_no_generator_on_all_load_is_unserved():
    network = prepared("case14").network
    all_off = Snapshot(generators=GeneratorChanges(range(1, 6), in_service=[False] * 5))
    none_at_all = dataclasses.replace(network, generators=Generators.from_columns())
    for solution in map(infeasible, (solve(network, all_off), solve(none_at_all))):
        assert sum(amounts(solution, LimitKind.ACTIVE_SHORTFALL).values()) == pytest.approx(259)


@pytest.mark.parametrize("load_mw", [1e5, -1e5, 1e9, 1e12])
def test_wild_telemetry_is_never_optimal_and_names_its_bus(load_mw):
    feed, _ = warm_feed("case30")
    solution = feed.solve(Snapshot(loads=Loads([7], [load_mw])), Options(fallback=False))
    assert solution.termination.reason != Reason.OPTIMAL
    assert "bus 7 " in solution.termination.detail
    assert np.isfinite([solution.objective_per_hour, *solution.buses.price_per_mwh]).all()
    assert optimal(feed.solve()).warm_started


def test_every_single_outage_is_solved_or_diagnosed():
    """A sample is held against Ipopt here, and all of them in the robustness benchmark."""
    feed, cold = warm_feed("case118_ieee")
    intact, iterations = feed.warm_start, []
    for number, snapshot in enumerate(single_outages(prepared("case118_ieee").network)):
        feed.warm_start = intact
        solution = feed.solve(snapshot, Options(fallback=False))
        assert solution.termination.reason in (Reason.OPTIMAL, Reason.INFEASIBLE)
        iterations.append(solution.iterations)
        if number % 15 == 0:
            judge = feed.solve(snapshot, Options("central", cold_start=True))
            assert solution.termination.reason == judge.termination.reason
            assert solution.objective_per_hour == pytest.approx(judge.objective_per_hour, rel=1e-4)
    assert median(iterations) < cold.iterations

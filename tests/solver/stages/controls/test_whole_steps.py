"""Rounding, against trying every position; and the limits on how far a device goes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Branches,
    Feed,
    InputError,
    LimitKind,
    Loads,
    Reason,
    Snapshot,
    SwitchedShuntChanges,
    SwitchedShunts,
    power_flow,
    solve,
)
from tests.solver.stages.controls.grids import (
    at,
    feeder,
    held_cost,
    moving,
    positions_of,
    solved,
    with_one_of_each,
    with_taps,
)
from tests.solver.support import changed, optimal, scaled_load

EVERY_POSITION = list(product(0.928 + 0.02 * np.arange(5), range(-6, 3, 2), range(-8, 25, 8)))


@pytest.mark.parametrize("level", [0.85, 1.0, 1.08])
def test_rounding_is_within_a_thousandth_of_the_best_of_all_positions(level):
    network = with_one_of_each()
    feed, loads = Feed(network), scaled_load(network.network, level).loads
    costs = [held_cost(feed, replace(at(*each), loads=loads)) for each in EVERY_POSITION]
    solution = optimal(solved(network, Snapshot(loads=loads)))
    assert solution.objective_per_hour <= min(costs) * 1.001
    distances = abs(np.array(EVERY_POSITION) - positions_of(solution)).max(axis=1)
    assert distances.min() < 1e-9
    assert solution.objective_per_hour == pytest.approx(costs[distances.argmin()], rel=2e-6)


def test_the_cost_of_rounding_is_what_whole_steps_add():
    free, whole = (
        optimal(solved(with_one_of_each(), continuous=each, step_price_per_hour=0.0))
        for each in (True, False)
    )
    added = whole.objective_per_hour - free.objective_per_hour
    assert whole.controls.rounding_cost_per_hour == pytest.approx(added, abs=0.02)
    assert added > 0.1
    assert free.controls.rounding_cost_per_hour == 0


@pytest.mark.parametrize("coordinator", ["interior-point", "central"])
def test_a_tap_serves_a_state_that_is_otherwise_unservable(coordinator):
    assert solve(feeder()).termination.reason == Reason.INFEASIBLE
    solution = optimal(solved(feeder(), coordinator=coordinator))
    (move,) = solution.moves
    assert (move.element, move.id, move.field, move.before) == ("branch", 1, "tap_ratio", 1.0)
    assert move.after == pytest.approx(1 + 0.0125 * move.steps)
    assert solution.controls.held_objective_per_hour is None
    optimal(solve(feeder(tap_ratio=move.after)))


def test_so_does_a_bank_which_gives_less_at_a_lower_voltage():
    bank = SwitchedShunts.from_columns(bus_ids=[2], q_max_mvar=[20], step_mvar=[20])
    solution = optimal(solved(replace(feeder(), switched_shunts=bank), taps=False))
    assert solution.switched_shunts.q_mvar.tolist() == [20]
    given = 20 * solution.buses.voltage_pu[1] ** 2
    assert solution.branches.to_q_mvar[0] == pytest.approx(given - 30, abs=1e-3)


def test_where_the_nearest_step_does_not_serve_the_other_is_taken():
    # The losses ask for the highest voltage, 1.05, which lies between two steps.
    network = feeder(tap_min=0.8, tap_step=0.05)
    free = optimal(solved(network, continuous=True)).moves[0].after
    network = feeder(tap_min=free - 0.005, tap_step=0.05)
    assert optimal(solved(network)).moves[0].after == pytest.approx(free + 0.045)


def test_many_such_taps_are_rounded_a_few_at_a_time():
    one, count = feeder(), 20
    columns = {name: np.repeat(values, count) for name, values in one.branches.columns()}
    branches = Branches.from_columns(**columns | {"to_bus_ids": 2 + np.arange(count)})
    buses = {name: np.repeat(values, [1, count]) for name, values in one.buses.columns()}
    buses["ids"], buses["load_q_mvar"][1:] = 1 + np.arange(count + 1), np.linspace(20, 28, count)
    network = replace(one, buses=type(one.buses)(**buses), branches=branches)
    network = changed(network, "generators", p_max_mw={0: 2000})
    solution = optimal(solved(network, step_price_per_hour=0.0))
    assert (solution.buses.voltage_pu[1:] > 1.05 - 0.02).all()


def test_steps_that_all_miss_are_told_from_a_state_that_nothing_serves():
    too_coarse = solved(feeder(lowest_voltage=1.04, tap_min=0.7, tap_step=0.15))
    assert too_coarse.termination.reason == Reason.INFEASIBLE
    assert "no whole steps" in too_coarse.warnings[-1]
    hopeless = solved(feeder(load_mvar=90))
    assert hopeless.termination.reason == Reason.INFEASIBLE
    assert "branch 1 (bus 1 to 2) 'T1' is at tap_ratio 0.9" in hopeless.termination.detail
    held = power_flow(feeder(load_mvar=90)).buses.voltage_pu[1]
    assert 0 < hopeless.violations[0].amount < 0.95 - held


@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_never_worse_than_with_nothing_moved(seed):
    random, network = np.random.default_rng(seed), with_taps("case57_ieee")
    branches, buses = network.network.branches, network.network.buses
    steps = BranchChanges(branches.element_ids(), tap_step=random.uniform(0.01, 0.1, len(branches)))
    loads = Loads(buses.ids, buses.load_p_mw * random.uniform(0.9, 1.0, len(buses)))
    snapshot = Snapshot(branches=steps, loads=loads)
    solution = optimal(solved(network, snapshot))
    paid = solution.objective_per_hour + solution.controls.step_cost_per_hour
    assert paid <= held_cost(Feed(network), snapshot)
    for move in solution.moves:
        place = (move.after - 0.9) / steps.tap_step[move.id - 1]
        assert place == pytest.approx(round(place), abs=0.02)
        assert 0.9 <= move.after <= 1.1


@pytest.mark.parametrize("continuous", [True, False])
def test_a_snapshot_locks_a_device_or_limits_its_steps(continuous):
    snapshot = Snapshot(
        branches=BranchChanges([2, 36], max_steps=[1, 0]),
        switched_shunts=SwitchedShuntChanges([1], q_mvar=[-8], max_steps=[1]),
    )
    solution = optimal(solved(with_one_of_each(), snapshot, continuous=continuous))
    assert positions_of(solution) == pytest.approx((0.968, -2, 0), abs=1e-2)
    assert LimitKind.PHASE_SHIFT_MIN in solution.binding_limits.kinds


def test_the_options_limit_every_device():
    moves = optimal(solved(with_taps("case118_ieee"), max_steps=2)).moves
    assert max(abs(move.steps) for move in moves) == 2
    assert max(abs(move.after - move.before) for move in moves) <= 2 * 0.00625 + 1e-9


@pytest.mark.parametrize("steps", [-1, np.nan])
def test_a_bad_limit_on_steps_names_the_device(steps):
    with pytest.raises(InputError, match=r"branch 1.*T1.*max_steps"):
        solved(feeder(), Snapshot(branches=BranchChanges([1], max_steps=[steps])))


def test_a_position_outside_its_range_stays_or_goes_into_it():
    def outside(tap):
        snapshot = Snapshot(branches=BranchChanges([1], tap_ratio=[tap]))
        solution = optimal(solved(feeder(tap_min=0.95), snapshot))
        assert "T1" in solution.warnings[0]
        return solution.branches.tap_ratio[0]

    assert (outside(0.91), outside(1.2)) == (0.91, 0.95)


def test_a_search_that_is_cut_short_is_not_called_optimal():
    network = with_taps("case118_ieee")
    plain = Feed(network).solve()
    solution = Feed(network).solve(options=moving(max_iterations=plain.iterations + 2))
    assert solution.termination.reason == Reason.ITERATION_LIMIT
    assert (solution.objective_per_hour, solution.violations) == (plain.objective_per_hour, ())


def test_no_tap_moves_for_a_shortage_of_generation():
    network = with_taps("case57_ieee")
    solution = solved(network, scaled_load(network.network, 2.5))
    assert (solution.termination.reason, solution.moves) == (Reason.INFEASIBLE, ())


@pytest.mark.parametrize(
    ("doubt", "text"), [({"tap_step": 0.0}, "tap_step is 0"), ({"tap_ratio": 1.15}, "outside")]
)
def test_a_doubt_about_a_registered_device_is_in_the_answer(doubt, text):
    (warning,) = optimal(solved(feeder(**doubt))).warnings
    assert text in warning
    assert "T1" in warning

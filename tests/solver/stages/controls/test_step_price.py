"""By default, fine steps are priced by how far they go. A given price is for each step."""

from dataclasses import replace

import pytest

from aropf import BranchChanges, Snapshot, SwitchedShuntChanges, SwitchedShunts
from tests.solver.stages.controls.grids import feeder, solved, with_one_of_each, with_taps
from tests.solver.support import optimal

FINER = 1, 2, 4, 10, 1000
NONE = {"taps": False, "phase_shifters": False, "shunts": False}


def paid(solution):
    return optimal(solution).objective_per_hour + solution.controls.step_cost_per_hour


def finer_taps(network, times):
    ids = network.network.branches.element_ids()
    return Snapshot(branches=BranchChanges(ids, tap_step=[0.00625 / times] * len(ids)))


def test_finer_taps_save_as_much():
    network = with_taps("case57_ieee")
    usual, *finer = (solved(network, finer_taps(network, times)) for times in FINER)
    saving = usual.controls.held_objective_per_hour - paid(usual)
    assert saving > 20
    for each in finer:
        assert paid(each) <= paid(usual) + 0.01 * saving


@pytest.mark.parametrize("kind", NONE)
def test_a_finer_device_of_any_kind_is_no_dearer(kind):
    def stepped(times):
        steps = {"tap_step": [0.00625 / times, 0], "phase_shift_step_deg": [0, 1 / times]}
        branches = BranchChanges([36, 2], tap_ratio=[1.008, 1], **steps)
        banks = SwitchedShuntChanges([1], step_mvar=[4 / times])
        snapshot = Snapshot(branches=branches, switched_shunts=banks)
        return solved(with_one_of_each(), snapshot, **NONE | {kind: True})

    # The last has no steps.
    coarse, *finer = map(stepped, (*FINER, float("inf")))
    assert coarse.moves
    for each in finer:
        assert paid(each) <= paid(coarse) * (1 + 1e-6)


@pytest.mark.parametrize("kind", ["taps", "shunts"])
def test_least_movement_counts_the_distance(kind):
    def least(times):
        bank = SwitchedShunts.from_columns(bus_ids=[2], q_max_mvar=[20], step_mvar=[2.5 / times])
        network = replace(feeder(tap_step=0.00625 / times), switched_shunts=bank)
        return optimal(solved(network, objective="movement", **NONE | {kind: True}))

    answers = [least(times) for times in FINER]
    for each in answers:
        (move,) = (move for move in each.moves if move.steps)
        usual_steps = abs(move.after - move.before) / {"taps": 0.00625, "shunts": 2.5}[kind]
        assert each.controls.step_cost_per_hour == pytest.approx(usual_steps)
        assert each.controls.step_price_per_hour * abs(move.steps) == pytest.approx(usual_steps)
        assert each.objective_per_hour <= answers[0].objective_per_hour + 1e-3


def test_a_coarse_step_pays_for_one():
    solution = optimal(solved(feeder(tap_step=0.025), objective="movement"))
    assert solution.controls.step_price_per_hour == pytest.approx(1)


@pytest.mark.parametrize("times", [1, 10])
def test_a_given_price_is_for_each_step_whatever_its_size(times):
    solution = optimal(solved(feeder(tap_step=0.0125 / times), step_price_per_hour=3.0))
    assert solution.controls.step_price_per_hour == 3
    assert solution.controls.step_cost_per_hour == pytest.approx(3 * abs(solution.moves[0].steps))

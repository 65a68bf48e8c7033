"""Power that an action moves from one element to another."""

import pytest

from aropf import Action, read
from aropf.network.actions import apply_actions
from tests.solver.support import changed

CASE = read("case30")
MOVE = Action("generator", 4, "p_mw", 0, to_id=2)


def received(network, *actions):
    return apply_actions(network, actions).generators.p_mw[1] - network.generators.p_mw[1]


def test_a_unit_that_is_out_has_no_power_to_move():
    output, out = CASE.generators.p_mw[3], changed(CASE, "generators", in_service={3: False})
    assert received(CASE, MOVE) == pytest.approx(output)
    assert received(out, MOVE) == 0
    assert received(changed(CASE, "buses", in_service={26: False}), MOVE) == 0
    assert received(out, Action("generator", 4, "in_service", 1), MOVE) == pytest.approx(output)


def test_nor_has_a_bus_that_is_out():
    out = changed(CASE, "buses", in_service={6: False})
    after = apply_actions(out, [Action("bus", 7, "load_p_mw", 0, to_id=8)])
    assert after.buses.load_p_mw[7] == CASE.buses.load_p_mw[7]

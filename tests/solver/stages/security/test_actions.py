"""A secure dispatch counts on each kind of action, exactly as far as it helps."""

from dataclasses import replace
from functools import cache

import pytest

from aropf import (
    Action,
    BranchChanges,
    Branches,
    Buses,
    Contingency,
    Cost,
    DcLines,
    Feed,
    Generators,
    LimitKind,
    Network,
    Options,
    PreparedNetwork,
    Snapshot,
    SwitchedShunts,
)
from tests.powerflow.reference import findings
from tests.solver.stages.security.support import secure
from tests.solver.support import changed, optimal

# Cheap power at bus 1 serves bus 2 over two lines, a DC line and a way round by bus 3. Without the
# first line, the second is overloaded. A third is open, and the dear units hold no voltage.
GRID = Network(
    100.0,
    Buses.from_columns(
        ids=[1, 2, 3],
        load_p_mw=[0, 300, 0],
        load_q_mvar=[0, 60, 0],
        voltage_min_pu=[0.8] * 3,
        voltage_max_pu=[1.05, 1.2, 1.2],
    ),
    Generators.from_columns(
        bus_ids=[1, 2, 2],
        p_max_mw=[400, 300, 100],
        q_min_mvar=[-300, 0, 0],
        q_max_mvar=[300, 0, 0],
        holds_voltage=[True, False, False],
        costs=[Cost((0, 10, 0.01)), Cost((0, 40, 0.02)), Cost((0, 90))],
    ),
    Branches.from_columns(
        from_bus_ids=[1, 1, 1, 3, 1],
        to_bus_ids=[2, 2, 3, 2, 2],
        in_service=[True, True, True, True, False],
        resistance_pu=[0.01, 0.01, 0.005, 0.005, 0.05],
        reactance_pu=[0.1, 0.1, 0.05, 0.05, 0.5],
        rating_mva=[0, 90, 230, 0, 0],
    ),
    DcLines.from_columns(from_bus_ids=[1], to_bus_ids=[2], p_min_mw=[10], p_max_mw=[10]),
    switched_shunts=SwitchedShunts.from_columns(bus_ids=[2], q_max_mvar=[30]),
)
TRIP = Contingency("line", [1])


def column(table, **columns):
    return lambda answer: (changed(GRID, table, **columns), answer)


def outputs(new):
    return lambda answer: (GRID, changed(answer, "generators", p_mw=new(answer.generators.p_mw)))


def dc_flow(mw):
    return lambda answer: (GRID, changed(answer, "dc_lines", from_p_mw={0: mw}, to_p_mw={0: -mw}))


# Each action, and the network and the point with it taken by hand.
SCHEMES = {
    "shunt": (Action("bus", 2, "shunt_q_mvar", 30), column("buses", shunt_q_mvar={1: 30})),
    "bank": (Action("switched_shunt", 1, "q_mvar", 30), column("buses", shunt_q_mvar={1: 30})),
    "load": (Action("bus", 2, "load_p_mw", 0.9, "scale"), column("buses", load_p_mw={1: 270})),
    "set": (Action("generator", 3, "p_mw", 40), outputs(lambda p: {2: 40})),
    "add": (Action("generator", 1, "p_mw", -40, "add"), outputs(lambda p: {0: p[0] - 40})),
    "scale": (Action("generator", 1, "p_mw", 0.7, "scale"), outputs(lambda p: {0: 0.7 * p[0]})),
    "move": (
        Action("generator", 1, "p_mw", 0.8, "scale", to_id=3),
        outputs(lambda p: {0: 0.8 * p[0], 2: p[2] + 0.2 * p[0]}),
    ),
    "DC line": (Action("dc_line", 1, "p_mw", 30, "add"), dc_flow(40)),
    "tap": (Action("branch", 4, "tap_ratio", 0.97), column("branches", tap_ratio={3: 0.97})),
    "shift": (
        Action("branch", 4, "phase_shift_deg", -2),
        column("branches", phase_shift_deg={3: -2}),
    ),
    "branch in": (Action("branch", 5, "in_service", 1), column("branches", in_service={4: True})),
    "branch out": (Action("branch", 2, "in_service", 0), column("branches", in_service={1: False})),
}


def after(contingency):
    return secure([contingency], voltage_margin_pu=0.05)


@cache
def prepared():
    return PreparedNetwork(GRID)


def secured(*actions, snapshot=None):
    options = Options(security=after(replace(TRIP, actions=actions)))
    answer = optimal(Feed(prepared()).solve(snapshot, options))
    assert answer.security.verdict == "secure"
    return answer


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_dispatch_is_cheaper_and_just_secure_with_the_action_taken_by_hand(scheme):
    action, by_hand = SCHEMES[scheme]
    answer = secured(action)
    found = findings(*by_hand(answer), after(TRIP))
    assert found.is_secure()
    # It lists only the limits that are all but reached.
    assert any(kind == LimitKind.APPARENT_POWER for _, kind, _ in found.excess)
    assert not findings(GRID, answer, after(TRIP)).is_secure()
    assert answer.objective_per_hour < 0.995 * secured().objective_per_hour


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_cuts_slopes_give_prices_that_agree_with_finite_differences(scheme):
    """The limit's price is the units' gap in cost over the cut's slope by their outputs."""
    action, _ = SCHEMES[scheme]
    answer = secured(action)
    binding = answer.security.binding
    (id,), (price,) = binding.ids, binding.shadow_prices
    rating = GRID.branches.rating_mva[id - 1]
    tighter, looser = (
        secured(action, snapshot=Snapshot(branches=BranchChanges([id], rating_mva=[rating + step])))
        for step in (-1, 1)
    )
    saving = (tighter.objective_per_hour - looser.objective_per_hour) / 2
    assert price == pytest.approx(saving, rel=0.01)

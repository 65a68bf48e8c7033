"""What SCOPF takes from contingency analysis: the pairs that are near, and their slopes."""

import dataclasses

import numpy as np
import pytest

from aropf import Contingency, LimitKind, Security
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from aropf.powerflow.screening.analysis import Element, Outcome
from tests.powerflow import reference
from tests.powerflow.support import changed, optimum

STEP = 1e-5


def analyse(network, point, security, **more):
    return OutageChecker(network).analyse(network, Point.of(point), security, **more)


def values(after, pairs):
    power = np.array([after.from_power, after.to_power])
    return np.array(
        [
            (abs(after.voltage[row]), 0.0)
            if LimitKind(kind).element == "bus"
            else (power[end, row].real, power[end, row].imag)
            for kind, row, end in zip(pairs.kind, pairs.row, pairs.end, strict=True)
        ]
    )


def test_each_near_limit_has_its_worst_contingencies_and_all_that_violate_it():
    network, point = optimum("case30_as")
    security, expected = Security(), {}
    for place, each in enumerate(reference.listed(network, security)):
        after = reference.after_outage(network, point, each, security)
        for kind, excess in reference.excesses(network, after, security).items():
            near = 0.005 if kind.element == "bus" else 0.05 * network.branches.rating_mva / 100
            for row in np.flatnonzero((excess >= -near) & (after.outcome == "solved")):
                expected.setdefault((kind, row), {})[place] = excess[row]
    pairs = analyse(network, point, security, worst=3).near_limits
    assert set(zip(pairs.kind, pairs.row, strict=True)) == expected.keys()
    for (kind, row), by_place in expected.items():
        own = (pairs.kind == kind) & (pairs.row == row)
        worst_first = sorted(by_place.values())[::-1]
        count = max(3, sum(excess > 1e-4 for excess in worst_first))
        assert pairs.excess[own] == pytest.approx(worst_first[:count], abs=1e-5)
        assert pairs.excess[own] == pytest.approx(
            [by_place[c] for c in pairs.contingency[own]], abs=1e-5
        )


@pytest.mark.parametrize(
    "lost",
    [
        Contingency("line", branch_ids=[38]),
        Contingency("bridge to a unit", branch_ids=[9]),
        Contingency("unit", generator_ids=[12]),
        Contingency("bus and line", bus_ids=[49], branch_ids=[5]),
    ],
    ids=lambda each: each.name,
)
def test_slopes_agree_with_finite_differences(lost):
    network, point = optimum("case118_ieee")
    security = Security(contingencies=[Contingency("other", branch_ids=[1]), lost])
    kinds = [LimitKind.APPARENT_POWER] * 3 + [LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX]
    found = analyse(network, point, security).sensitivities(
        [1, 0, 1, 1, 1], kinds, [30, 3, 95, 37, 20]
    )
    own, after = [0, 2, 3, 4], reference.after_outage(network, point, lost, security)
    centre = values(after, found.pairs)
    assert found.pairs.value[own] == pytest.approx(centre[own], abs=1e-5)

    def slope(point=point, bus=0, power=0):
        injected = np.zeros(118, complex)
        injected[bus] = power * STEP
        moved = reference.after_outage(network, point, lost, security, injected)
        return pytest.approx((values(moved, found.pairs) - centre)[own] / STEP, abs=2e-3)

    terminals = found.terminals
    for bus in np.unique(terminals.bus[terminals.pair == 0])[:2]:
        places = [np.flatnonzero((terminals.bus == bus) & (terminals.pair == p))[0] for p in own]
        assert terminals.slope[places, :, 0] == slope(bus=bus, power=1)
        assert terminals.slope[places, :, 1] == slope(bus=bus, power=1j)
    at = network.bus_rows(network.generators.bus_ids)
    assert np.array_equal(found.at_q_limit[0], after.limited[at] != 0)
    saturated, limited = found.saturated[0].argmax(), found.at_q_limit[0].argmax()
    assert after.p[saturated] == pytest.approx(network.generators.p_max_mw[saturated] / 100)
    assert found.by_p[own, :, saturated] == slope(bus=at[saturated], power=1)
    assert found.by_q[own, :, limited] == slope(bus=at[limited], power=1j)
    holding = abs(found.by_setpoint[0, 1]).argmax()
    raised = point.buses.voltage_pu + STEP * (np.arange(118) == at[holding])
    buses = dataclasses.replace(point.buses, voltage_pu=raised)
    assert found.by_setpoint[own, :, holding] == slope(dataclasses.replace(point, buses=buses))


def test_terminals_say_what_the_lost_elements_drew():
    network, point = optimum("case14_ieee")
    lost = Contingency("both", branch_ids=[7], generator_ids=[2])
    analysis = analyse(network, point, Security(contingencies=[lost]))
    terminals = analysis.sensitivities([0], [LimitKind.VOLTAGE_MIN], [13]).terminals
    flows, units = point.branches, point.generators
    assert terminals.element.tolist() == [Element.BRANCH, Element.BRANCH, Element.GENERATOR]
    assert [each.tolist() for each in terminals[2:5]] == [[6, 6, 1], [0, 1, 0], [3, 4, 1]]
    drawn = [
        [flows.from_p_mw[6], flows.from_q_mvar[6]],
        [flows.to_p_mw[6], flows.to_q_mvar[6]],
        [-units.p_mw[1], -units.q_mvar[1]],
    ]
    assert terminals.drawn * 100 == pytest.approx(np.array(drawn))
    assert analysis.lost(0).tolist() == [False, True, False, False, False]


def test_an_outage_with_no_state_is_read_as_far_as_one_exists():
    network, point = optimum("case14_ieee")
    network = changed(network, "generators", p_max_mw=1000.0)
    lost = Contingency("main line", branch_ids=[1])
    analysis = analyse(network, point, security := Security(contingencies=[lost]))
    [continuation], pairs, flows = analysis.continuation, analysis.partial([0]), point.branches
    assert analysis.outcomes[0] == Outcome.NO_STEADY_STATE and 0 < continuation < 1
    assert len(pairs.row) and not len(analysis.near_limits.row)

    def at(continuation):
        injected = np.zeros(14, complex)
        injected[0] = complex(flows.from_p_mw[0], flows.from_q_mvar[0])
        injected[1] = complex(flows.to_p_mw[0], flows.to_q_mvar[0])
        return reference.after_outage(
            network, point, lost, security, injected * (continuation - 1) / 100
        )

    assert pairs.value == pytest.approx(values(at(continuation), pairs), abs=1e-4)
    assert at(continuation + 1 / 16).outcome == "no steady state"


def test_a_shortfall_comes_with_the_units_that_respond():
    network, point = optimum("case30_as")
    network = changed(network, "generators", p_max_mw=point.generators.p_mw + 1)
    analysis = analyse(network, point, Security(), only=[42])
    assert analysis.names[42] == "generator 2"
    assert np.flatnonzero(analysis.outcomes).tolist() == [42]
    assert analysis.outcomes[42] == Outcome.SHORT_OF_RESERVE
    assert analysis.shortfalls[42] * 100 == pytest.approx(point.generators.p_mw[1] - 5, abs=2)
    assert analysis.responding(42).tolist() == [True, False, True, True, True, True]


def test_no_pairs_and_unknown_pairs():
    analysis = analyse(*optimum("case14_ieee"), Security())
    assert analysis.sensitivities([], [], []).by_p.shape == (0, 2, 5)
    assert len(analysis.measure([], [], []).excess) == 0
    with pytest.raises(ValueError, match="limit"):
        analysis.measure([0], [LimitKind.CURRENT], [0])
    with pytest.raises(ValueError, match="contingency"):
        analysis.measure([25], [LimitKind.VOLTAGE_MIN], [0])

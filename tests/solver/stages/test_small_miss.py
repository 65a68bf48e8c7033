"""States that miss by little, and the cause that a diagnosis names."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    FixedOutputs,
    GeneratorChanges,
    Interface,
    LimitKind,
    Loads,
    Options,
    Penalties,
    PriceCaps,
    Ramps,
    Security,
    Snapshot,
    power_flow,
    read,
    solve,
)
from aropf.formats.snapshot_table import read_snapshots
from aropf.network.snapshots.apply import apply_snapshot
from benchmarks import feeds
from tests.powerflow.reference import findings
from tests.solver.answer.test_diagnosis import infeasible
from tests.solver.market.test_price_caps import missed, shadow_prices, two_buses
from tests.solver.stages.security.support import branches, secure
from tests.solver.stages.security.test_secure_dispatch import two_towns
from tests.solver.support import changed, optimal, prepared

CASE14 = read("case14")


def table(name):
    return read_snapshots(
        Path(__file__).parents[2] / "data/operators" / f"case14_{name}_voltage.csv", CASE14
    )[0]


def assert_is_real(network, solution):
    """A power flow from the answer's outputs and voltages gives its state."""
    units, voltage = network.generators, solution.buses.voltage_pu
    setpoints = voltage[network.bus_rows(units.bus_ids)]
    outputs = GeneratorChanges(
        units.element_ids(), p_mw=solution.generators.p_mw, voltage_setpoint_pu=setpoints
    )
    flow = power_flow(network, Snapshot(generators=outputs), Security(reactive_limits=False))
    assert flow.buses.voltage_pu == pytest.approx(voltage, abs=1e-4)


@pytest.mark.parametrize("coordinator", ["interior-point", "central"])
def test_a_low_voltage_is_a_real_state_whose_outages_are_checked(coordinator):
    options = Options(coordinator=coordinator, security=Security("check"))
    solution = infeasible(solve(CASE14, table("low"), options))
    assert missed(solution) == {
        (LimitKind.VOLTAGE_MIN, 14): pytest.approx(0.94 - solution.buses.voltage_pu[13])
    }
    assert_is_real(apply_snapshot(CASE14, table("low")), solution)
    assert solution.security.checked_count == solution.security.contingency_count == 25


def test_it_stays_near_the_optimum_that_the_missed_limit_would_allow():
    solution = infeasible(solve(CASE14, table("low")))
    eased = optimal(
        solve(CASE14, replace(table("low"), buses=BusChanges([14], voltage_min_pu=[0.5])))
    )
    assert eased.objective_per_hour < solution.objective_per_hour < 1.05 * eased.objective_per_hour
    assert solution.buses.voltage_pu[13] > eased.buses.voltage_pu[13]


@pytest.mark.parametrize("penalty", [1e-3, 1, 10, 100, 1000, 1e4])
@pytest.mark.parametrize("coordinator", ["interior-point", "central"])
def test_no_magnitude_is_negative_however_cheap_a_voltage_is(penalty, coordinator):
    cheap = {"penalties": Penalties(voltage_per_pu_hour=penalty)}
    for choice in (cheap, {"price_caps": PriceCaps(voltage_per_pu_hour=penalty)}):
        solution = solve(CASE14, table("high"), Options(coordinator=coordinator, **choice))
        assert solution.termination.reason in ("infeasible", "relaxed")
        assert solution.buses.voltage_pu.min() > 0.4


def test_an_overvoltage_is_not_told_to_shed_load():
    snapshot = Snapshot(buses=BusChanges([14], shunt_q_mvar=[75]))
    solution = infeasible(solve(CASE14, snapshot))
    assert (solution.violations[0].kind, solution.violations[0].id) == (LimitKind.VOLTAGE_MAX, 14)
    assert "over its voltage limit" in (detail := solution.termination.detail)
    assert "absorb reactive power" in detail and "shed" not in detail


def test_a_small_overload_is_returned_as_one_and_a_large_one_as_a_shortage():
    small = infeasible(solve(two_buses(108, dear_mw=0)))
    assert missed(small) == pytest.approx({(LimitKind.ACTIVE_POWER, 1): 8}, abs=0.01)
    large = infeasible(solve(two_buses(160, dear_mw=0)))
    assert missed(large) == pytest.approx({(LimitKind.ACTIVE_SHORTFALL, 2): 60}, abs=0.01)


def test_a_small_shortage_of_energy_is_not_passed_off_as_high_voltages():
    network = prepared("case118_ieee").network
    solution = infeasible(solve(network, feeds.ramped(network, solve(network), 0.001, 1.002)))
    assert {each.kind for each in solution.violations} == {LimitKind.ACTIVE_SHORTFALL}


@pytest.mark.parametrize("penalties", [Penalties(), Penalties(flow_per_mvah=100)])
@pytest.mark.parametrize("limit", ["rating", "interface"])
def test_it_is_secured_if_asked_and_the_miss_does_not_grow_for_that(limit, penalties):
    network = two_towns(50)
    snapshot = Snapshot(interfaces=(Interface("town", [3, 4], max_mw=48),))
    if limit == "rating":
        snapshot = Snapshot(
            branches=BranchChanges([3], rating_mva=[24], emergency_rating_mva=[100])
        )
    security = secure(branches(network))
    solution = infeasible(solve(network, snapshot, Options(security=security, penalties=penalties)))
    (miss,) = solution.violations
    assert miss.amount == pytest.approx(1 if limit == "rating" else 2, abs=0.02)
    assert solution.generators.p_mw == pytest.approx([100, 100], abs=0.1)
    assert solution.security.verdict == "secure"
    assert findings(apply_snapshot(network, snapshot), solution, security).is_secure()
    assert "Every limit holds after each contingency" in solution.termination.detail


@pytest.mark.parametrize(
    ("load", "way", "advice"),
    [(170, "up", "start ramping sooner"), (130, "down", "start ramping down")],
)
def test_a_system_that_is_short_of_ramp_is_told_so(load, way, advice):
    ramps = Ramps([1, 2], [90, 60], [1, 1], [1, 1])
    solution = infeasible(solve(two_buses(), Snapshot(loads=Loads([2], [load]), ramps=ramps)))
    assert f"short of ramp {way} by 10.0 MW" in (detail := solution.termination.detail)
    assert advice in detail and "shed" not in detail


def test_a_ramp_that_would_not_help_is_not_blamed():
    snapshot = Snapshot(ramps=Ramps([1], [100], [1], [1]))
    detail = infeasible(solve(two_buses(200, dear_mw=20), snapshot)).termination.detail
    assert "short of ramp" not in detail and detail.endswith("shed load or add supply there.")


def test_a_ramp_that_binds_is_listed_beside_the_limit_on_p_and_a_fixed_output_is_no_ramp():
    ramped = shadow_prices(optimal(solve(two_buses(), Snapshot(ramps=Ramps([1], [70], [1], [1])))))
    expected = {(LimitKind.P_MAX, 1): 30, (LimitKind.RAMP_UP, 1): 30}
    assert ramped == pytest.approx(expected, rel=1e-4)
    falling = optimal(solve(two_buses(), Snapshot(ramps=Ramps([2], [90], [1], [1]))))
    assert set(shadow_prices(falling)) == {(LimitKind.P_MIN, 2), (LimitKind.RAMP_DOWN, 2)}
    fixed = optimal(solve(two_buses(), Snapshot(fixed_outputs=FixedOutputs([1], [70]))))
    assert set(shadow_prices(fixed)) == {(LimitKind.P_MAX, 1)}
    own = changed(two_buses(), "generators", p_max_mw=np.array([72.0, 500.0]))
    at_most = optimal(solve(own, Snapshot(ramps=Ramps([1], [70], [1], [1]))))
    assert set(shadow_prices(at_most)) == {(LimitKind.P_MAX, 1)}

"""Storage in one period."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import (
    Contingency,
    Cost,
    GeneratorChanges,
    InputError,
    LimitKind,
    Options,
    Reason,
    Reserve,
    Security,
    Snapshot,
    StorageChanges,
    power_flow,
    read,
    solve,
)
from tests.solver.look_ahead.reference import least_cost
from tests.solver.look_ahead.support import assert_links_hold, battery
from tests.solver.support import optimal, scaled_load

HOUR = Snapshot(interval_minutes=60)
PAYS_TO_RUN = replace(HOUR, generators=GeneratorChanges([1], costs=[Cost((0, -20))]))


def case14(**columns):
    return replace(read("case14"), storage=battery(**columns))


@pytest.mark.parametrize("coordinator", ["interior-point", "central"])
@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"energy_mwh": 5, "q_min_mvar": -10, "q_max_mvar": 10},
        {"final_value_per_mwh": 60},
        {"final_energy_min_mwh": 30},
        {"in_service": False},
    ],
    ids=str,
)
def test_the_cost_is_that_of_an_independent_model(columns, coordinator):
    network = case14(**columns)
    answer = optimal(solve(network, HOUR, Options(coordinator)))
    assert answer.horizon_cost == pytest.approx(least_cost(network, [HOUR]), rel=2e-6)
    assert_links_hold(network, answer)


def test_it_gives_no_more_than_it_holds_and_the_energy_has_its_price():
    answer = optimal(solve(case14(energy_mwh=5), HOUR))
    more = solve(case14(energy_mwh=5.1), HOUR)
    assert answer.storage.discharge_mw == pytest.approx([5 * 0.95], abs=1e-3)
    saved = (answer.horizon_cost - more.horizon_cost) / 0.1
    assert answer.storage.energy_value_per_mwh == pytest.approx([saved], rel=2e-3)
    assert LimitKind.ENERGY_MIN in answer.binding_limits.kinds


def test_at_a_negative_price_a_full_store_burns_no_energy():
    network = case14(energy_mwh=40, bus=1)
    answer = optimal(solve(network, PAYS_TO_RUN))
    assert answer.buses.price_per_mwh[0] < 0
    assert_links_hold(network, answer)
    assert answer.storage.charge_mw == pytest.approx([0], abs=1e-3)
    assert answer.horizon_cost > least_cost(network, [PAYS_TO_RUN]) + 1
    assert LimitKind.DISCHARGE_MAX not in answer.binding_limits.kinds


def test_where_power_is_free_it_is_not_cycled_for_nothing():
    free = replace(HOUR, generators=GeneratorChanges([1], costs=[Cost((0, 0))]))
    stores = optimal(solve(case14(energy_mwh=0, discharge_cost_per_mwh=0, bus=1), free)).storage
    assert stores.charge_mw[0] < 0.5


@pytest.mark.parametrize(("way", "energy", "held"), [("up", 4, 4 * 0.95), ("down", 37, 3 / 0.9)])
def test_it_holds_only_the_reserve_that_its_energy_backs(way, energy, held):
    # At this value it has no reason to move.
    network = case14(energy_mwh=energy, final_value_per_mwh=41, final_energy_min_mwh=energy)
    reserve = Reserve("own", way, storage_ids=[1], mw=10, shortage=[(np.inf, 1)])
    snapshot = replace(HOUR, reserves=[reserve])
    answer = solve(network, snapshot)
    assert answer.termination.reason == Reason.RELAXED
    assert answer.reserves.held_mw == pytest.approx([held], abs=0.01)
    assert getattr(answer.storage, f"reserve_{way}_mw") == pytest.approx([held], abs=0.01)
    total = answer.horizon_cost + answer.penalty_per_hour
    assert total == pytest.approx(least_cost(network, [snapshot]), rel=2e-6)


def test_it_counts_towards_a_requirement_only_where_it_is_listed():
    answer = solve(case14(), replace(HOUR, reserves=[Reserve("all", mw=1)]))
    assert answer.reserves.short_mw == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "warning", "energy"),
    [
        ({"energy_mwh": 0, "final_energy_min_mwh": 30}, "final_energy_min_mwh", 18),
        ({"energy_mwh": 70}, "energy_max_mwh", 70 - 20 / 0.95),
    ],
)
def test_an_energy_that_is_out_of_reach_is_approached_with_a_warning(columns, warning, energy):
    answer = optimal(solve(case14(**columns), HOUR))
    assert answer.storage.energy_mwh == pytest.approx([energy], abs=1e-3)
    [text] = answer.warnings
    assert text.startswith(f"storage 1 (bus 3) cannot reach its {warning} in time")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("charge_efficiency", 90),
        ("discharge_efficiency", 0),
        ("charge_max_mw", -1),
        ("energy_mwh", np.nan),
        ("final_energy_min_mwh", 41),
    ],
)
def test_a_bad_value_is_refused_by_its_store_and_field(field, value):
    changes = Snapshot(storage=StorageChanges([1], **{field: [value]}))
    for given in ((case14(**{field: value}), None), (case14(), changes)):
        with pytest.raises(InputError, match=f"storage 1, {field}: "):
            solve(*given)


def test_it_serves_a_load_above_all_generation():
    network = case14(discharge_max_mw=200, energy_max_mwh=500, energy_mwh=500, q_max_mvar=100)
    short = replace(HOUR, generators=GeneratorChanges([1, 2, 3, 4, 5], p_max_mw=[40] * 5))
    assert optimal(solve(network, short)).storage.discharge_mw[0] > 59


def test_the_losses_are_the_networks_own():
    answer = optimal(solve(network := case14(), HOUR, Options(objective="losses")))
    assert answer.objective_per_hour == pytest.approx(answer.losses_mw, abs=1e-3)
    assert_links_hold(network, answer)


def test_least_movement_leaves_it_at_its_present_output():
    network = case14(p_mw=-5)
    now = solve(network, replace(HOUR, storage=StorageChanges([1], final_energy_min_mwh=[24.5])))
    units, voltage = now.generators, now.buses.voltage_pu[network.generators.bus_ids - 1]
    state = GeneratorChanges(units.ids, p_mw=units.p_mw, voltage_setpoint_pu=voltage)
    answer = optimal(solve(network, replace(HOUR, generators=state), Options(objective="movement")))
    assert answer.storage.charge_mw == pytest.approx([5], abs=0.01)
    assert not answer.moves


def test_after_an_outage_it_holds_its_output_and_is_no_load():
    network = case14(bus=14)
    security = Security("check", [Contingency("bus", bus_ids=[14]), Contingency("line", [1])])
    answer = optimal(solve(network, HOUR, Options(security=security)))
    units, voltage = answer.generators, answer.buses.voltage_pu[network.generators.bus_ids - 1]
    state = Snapshot(
        generators=GeneratorChanges(units.ids, p_mw=units.p_mw, voltage_setpoint_pu=voltage),
        storage=StorageChanges([1], p_mw=answer.storage.discharge_mw),
    )
    flow = power_flow(network, state, security=security).security
    assert answer.storage.discharge_mw[0] > 10
    assert answer.security.separations.lost_load_mw == pytest.approx([14.9])
    assert answer.security.violations.amounts == pytest.approx(flow.violations.amounts, abs=1e-3)


def test_the_lower_bound_covers_it():
    answer = optimal(solve(case14(final_value_per_mwh=30), HOUR, Options(certify=True)))
    assert answer.certificate.lower_bound_per_hour == pytest.approx(answer.horizon_cost, rel=2e-5)
    assert "leaves out" not in answer.certificate.detail


def test_a_surplus_is_not_hidden_by_burning_it():
    network = case14(energy_mwh=40, charge_max_mw=200, discharge_max_mw=200)
    forced = GeneratorChanges([1], p_min_mw=[200])
    answer = solve(network, replace(scaled_load(network, 0.5), generators=forced))
    assert answer.termination.reason == Reason.INFEASIBLE
    assert_links_hold(network, answer)


def test_admm_refuses_it_by_name():
    with pytest.raises(InputError, match="admm cannot dispatch storage"):
        solve(case14(), options=Options("admm"))

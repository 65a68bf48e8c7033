"""Prices and shadow prices against finite differences of the objective."""

import numpy as np
import pytest

from aropf import LimitKind, Options, read, solve
from tests.networks import SMALL_CASES, pglib
from tests.solver.support import changed, optimal, with_every_device

SPLIT = Options(split_prices=True)
# For each kind: the columns that state it, and the direction that eases it.
EASING = {
    LimitKind.VOLTAGE_MIN: ("buses", ["voltage_min_pu"], -1),
    LimitKind.VOLTAGE_MAX: ("buses", ["voltage_max_pu"], 1),
    LimitKind.APPARENT_POWER: ("branches", ["rating_mva"], 1),
    LimitKind.ACTIVE_POWER: ("branches", ["rating_mw"], 1),
    LimitKind.CURRENT: ("branches", ["rating_current_mva"], 1),
    LimitKind.ANGLE_MIN: ("branches", ["angle_min_deg"], -1),
    LimitKind.ANGLE_MAX: ("branches", ["angle_max_deg"], 1),
    LimitKind.P_MIN: ("generators", ["p_min_mw"], -1),
    LimitKind.P_MAX: ("generators", ["p_max_mw"], 1),
    LimitKind.Q_MIN: ("generators", ["q_min_mvar"], -1),
    LimitKind.Q_MAX: ("generators", ["q_max_mvar"], 1),
    LimitKind.CURVE_Q_MIN: ("generators", ["curve_q1_min_mvar", "curve_q2_min_mvar"], -1),
    LimitKind.CURVE_Q_MAX: ("generators", ["curve_q1_max_mvar", "curve_q2_max_mvar"], 1),
    LimitKind.DC_P_MIN: ("dc_lines", ["p_min_mw"], -1),
    LimitKind.DC_P_MAX: ("dc_lines", ["p_max_mw"], 1),
    LimitKind.DC_FROM_Q_MIN: ("dc_lines", ["from_q_min_mvar"], -1),
    LimitKind.DC_FROM_Q_MAX: ("dc_lines", ["from_q_max_mvar"], 1),
    LimitKind.DC_TO_Q_MIN: ("dc_lines", ["to_q_min_mvar"], -1),
    LimitKind.DC_TO_Q_MAX: ("dc_lines", ["to_q_max_mvar"], 1),
}


def cost_with(network, table, columns, row, change):
    moved = {name: {row: vars(vars(network)[table])[name][row] + change} for name in columns}
    return optimal(solve(changed(network, table, **moved))).objective_per_hour


def test_bus_prices_are_the_cost_of_one_more_unit_of_load():
    network = pglib("case30_ieee")
    buses = optimal(solve(network)).buses
    prices = {"load_p_mw": buses.price_per_mwh, "load_q_mvar": buses.reactive_price_per_mvarh}
    for column, price in prices.items():
        for row in (1, 7, 20, 29):
            more, less = (cost_with(network, "buses", [column], row, d) for d in (0.2, -0.2))
            assert price[row] == pytest.approx((more - less) / 0.4, abs=0.02)


@pytest.mark.parametrize(
    "load",
    [
        with_every_device,
        lambda: pglib("case5_pjm"),
        lambda: pglib("case14_ieee__sad"),
        lambda: read(SMALL_CASES / "base.m", flow_limit="current"),
        lambda: read(SMALL_CASES / "base.m", flow_limit="active_power"),
        lambda: read(SMALL_CASES / "capability_curve.m"),
        lambda: read(SMALL_CASES / "piecewise_costs.m"),
    ],
)
def test_a_shadow_price_is_the_saving_from_easing_its_limit(load):
    network = load()
    solution = optimal(solve(network))
    binding, noise = solution.binding_limits, 2e-7 * solution.objective_per_hour
    assert len(binding.ids) and (np.diff(binding.shadow_prices) <= 0).all()
    for kind, element, price in zip(binding.kinds, binding.ids, binding.shadow_prices, strict=True):
        table, columns, direction = EASING[LimitKind(kind)]
        row = network.bus_rows(np.array([element]))[0] if table == "buses" else element - 1
        step = {"pu": 1e-4, "deg": 2e-3}.get(LimitKind(kind).unit, 0.05)
        saving = solution.objective_per_hour - cost_with(
            network, table, columns, row, direction * step
        )
        assert price * step == pytest.approx(saving, rel=0.03, abs=noise), (kind, element)


def test_the_parts_of_a_price_add_up_and_energy_is_the_price_at_the_reference():
    network = read(SMALL_CASES / "two_islands.m")
    buses = optimal(solve(network, options=SPLIT)).buses
    parts = buses.energy_price_per_mwh + buses.loss_price_per_mwh + buses.congestion_price_per_mwh
    assert parts == pytest.approx(buses.price_per_mwh)
    assert buses.energy_price_per_mwh == pytest.approx([19.0801] * 7 + [34.5242] * 2, abs=0.01)


def test_there_is_no_congestion_without_a_binding_branch():
    buses = optimal(solve(read("case118"), options=SPLIT)).buses
    assert abs(buses.congestion_price_per_mwh).max() < 1e-3 < abs(buses.loss_price_per_mwh).max()


def test_there_is_no_loss_price_on_lossless_lines():
    network = changed(pglib("case5_pjm"), "branches", resistance_pu=np.zeros(6))
    unlimited = {"q_min_mvar": np.full(5, -1e3), "q_max_mvar": np.full(5, 1e3)}
    buses = optimal(solve(changed(network, "generators", **unlimited), options=SPLIT)).buses
    assert abs(buses.loss_price_per_mwh).max() < 0.05
    assert abs(buses.congestion_price_per_mwh).max() > 10

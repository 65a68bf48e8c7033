"""A network as other power flows take it."""

import numpy as np


def matpower_case(network, point=None):
    """MATPOWER's tables, at a solved point or else at the network's own."""

    def table(*columns):
        return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    b, g, line = network.buses, network.generators, network.solvable_branches
    voltage, angle, p, q = b.voltage_pu, b.angle_deg, g.p_mw, g.q_mvar
    setpoint, holds = g.voltage_setpoint_pu, g.in_service & g.holds_voltage
    if point is not None:
        voltage, angle = point.buses.voltage_pu, point.buses.angle_deg
        p, q = point.generators.p_mw, point.generators.q_mvar
        setpoint = voltage[network.bus_rows(g.bus_ids)]
        holds = g.in_service & (g.q_min_mvar < g.q_max_mvar)
    kind = np.select(
        [~b.in_service, b.is_reference, np.isin(b.ids, g.bus_ids[holds])], [4, 3, 2], 1
    )
    return {
        "version": "2",
        "baseMVA": network.base_mva,
        "bus": table(
            *(b.ids, kind, b.load_p_mw, b.load_q_mvar, b.shunt_p_mw, b.shunt_q_mvar, b.areas),
            *(voltage, angle, np.where(b.base_kv > 0, b.base_kv, 1), b.zones),
            *(b.voltage_max_pu, b.voltage_min_pu),
        ),
        "gen": table(
            *(g.bus_ids, p, q, g.q_max_mvar, g.q_min_mvar, setpoint, network.base_mva),
            *(g.in_service, g.p_max_mw, g.p_min_mw, *[0] * 11),
        ),
        "branch": table(
            *(line.from_bus_ids, line.to_bus_ids, line.resistance_pu, line.reactance_pu),
            *(line.charging_pu, line.rating_mva, 0, 0),
            np.where((line.tap_ratio == 1) & (line.phase_shift_deg == 0), 0, line.tap_ratio),
            *(line.phase_shift_deg, line.in_service, -360, 360),
        ),
    }

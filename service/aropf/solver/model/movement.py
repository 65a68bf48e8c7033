"""The objective of least movement: what each change from the present state counts for, in MW."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Flags, Floats, sums
from aropf.network.columns.costs import Costs
from aropf.network.model import Network
from aropf.network.topology import Topology, is_dispatchable_load
from aropf.solver.model.devices.device import Model
from aropf.solver.model.devices.quantity import Q_ROW, Kink, Name, Quantity, injection
from aropf.solver.model.problem import Basis
from aropf.solver.model.terms import pair_terms

# One per unit of reactive power, one of a voltage set point, and one step, in per unit of power.
# Each is above what it commonly saves in losses, so that it is not moved for those.
REACTIVE_WEIGHT, VOLTAGE_WEIGHT, STEP_WEIGHT = 0.1, 5.0, 0.01
# A set point's quantity is its change times this, which makes it about as large as a power.
VOLTAGE_SCALE = 10.0
# Is added to the objective, since tolerances are relative to it and it is often 0.
OFFSET_PU = 1.0


def holds_voltage(network: Network) -> Flags:
    units = network.generators
    has_range = (units.q_min_mvar < units.q_max_mvar) & (units.q_per_p == 0)
    return units.holds_voltage & has_range & ~is_dispatchable_load(network)


def present_set_points(network: Network, topology: Topology) -> Floats:
    """By bus; NaN where no unit holds one. Of several, the last holds, as in a power flow."""
    holds = holds_voltage(network) & topology.generator_live
    voltage = np.full(len(network.buses), np.nan)
    voltage[topology.generator_bus[holds]] = network.generators.voltage_setpoint_pu[holds]
    return voltage


def set_points(network: Network, topology: Topology, first_node: int) -> Model:
    """An extra node for each bus with a generator, whose row measures the change of its voltage."""
    bus = np.unique(topology.generator_bus)
    present = present_set_points(network, topology)[bus]
    node, live, count = first_node + np.arange(len(bus)), ~np.isnan(present), len(bus)
    holds = holds_voltage(network) & topology.generator_live
    total, units = (
        sums(topology.generator_bus, column * holds, len(network.buses))[bus]
        for column in (network.generators.movement_weight, 1.0)
    )
    kink = Kink(np.zeros(count), VOLTAGE_WEIGHT / VOLTAGE_SCALE * total / np.maximum(units, 1))
    # Far more than any voltage moves. With no bounds at all, a cold start jams.
    reach = VOLTAGE_SCALE * network.base_mva * np.fmax(present, 1.0)
    bounds, effect = (-reach, reach), injection(node, Q_ROW)
    change = Quantity(Name.SET_POINT, live, *bounds, *effect, Costs.free(count), kink=kink)
    demand = np.outer(np.nan_to_num(present), [0.0, -VOLTAGE_SCALE * network.base_mva])
    terms = pair_terms(node, bus, bus, (Q_ROW, Basis.VOLTAGE, VOLTAGE_SCALE * live))
    return Model([change], node, demand, bus, terms=terms)


def priced(quantities: list[Quantity], network: Network) -> list[Quantity]:
    """Reactive power is free where it only follows a voltage or a power factor."""
    units, lines = network.generators, network.dc_lines
    is_set = ~holds_voltage(network) & (units.q_per_p == 0)
    each = np.ones(len(lines))
    kinks = {
        Name.GENERATOR_P: Kink(units.p_mw, units.movement_weight),
        Name.GENERATOR_Q: Kink(units.q_mvar, REACTIVE_WEIGHT * units.movement_weight * is_set),
        Name.DC_P: Kink(lines.p_mw, each),
        Name.DC_FROM_Q: Kink(lines.from_q_mvar, REACTIVE_WEIGHT * each),
        Name.DC_TO_Q: Kink(lines.to_q_mvar, REACTIVE_WEIGHT * each),
    }
    return [
        dataclasses.replace(q, costs=Costs.free(len(q.live)), kink=kinks.get(q.name, q.kink))
        for q in quantities
    ]

"""Generators and dispatchable loads, with capability curves and constant power factors."""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.columns.costs import Costs
from aropf.network.limits import LimitKind
from aropf.network.model import Generators, Network
from aropf.network.results import GeneratorResults
from aropf.network.topology import Topology
from aropf.solver.model.devices.device import Audit, Model, Outputs
from aropf.solver.model.devices.quantity import P_ROW, Q_ROW, Name, Quantity, injection


def model(network: Network, topology: Topology, first_node: int) -> Model:
    """p and q for each generator. One whose q is tied to its p gets an extra node, with the rows

    q − slope_max · p + margin = offset_max      (or q − q_per_p · p = 0)
    q − slope_min · p − margin = offset_min
    """
    generators, bus, live = network.generators, topology.generator_bus, topology.generator_live
    tied = np.flatnonzero(generators.has_curve() | (generators.q_per_p != 0))
    extra_node = first_node + np.arange(len(tied))
    curved = generators.has_curve()[tied]
    slope, offset = _curve_lines(generators, tied)
    slope[~curved, 0] = generators.q_per_p[tied[~curved]]

    p_node, p_weight = injection(bus, P_ROW)
    q_node, q_weight = injection(bus, Q_ROW)
    p_node[tied, 1] = q_node[tied, 1] = extra_node
    p_weight[tied, 1] = -slope
    q_weight[tied, 1] = np.column_stack([np.ones(len(tied)), curved])

    def margin(name: Name, row: int, sign: float, kind: LimitKind) -> Quantity:
        bounds = np.zeros(len(tied)), np.full(len(tied), np.inf)
        effect = injection(extra_node, row, sign)
        free = Costs.free(len(tied))
        return Quantity(name, live[tied] & curved, *bounds, *effect, free, (kind, None), tied)

    p_bounds = generators.p_min_mw, generators.p_max_mw
    q_bounds = generators.q_min_mvar, generators.q_max_mvar
    p_kinds, q_kinds = (LimitKind.P_MIN, LimitKind.P_MAX), (LimitKind.Q_MIN, LimitKind.Q_MAX)
    q_costs = generators.reactive_costs
    quantities = [
        Quantity(Name.GENERATOR_P, live, *p_bounds, p_node, p_weight, generators.costs, p_kinds),
        Quantity(Name.GENERATOR_Q, live, *q_bounds, q_node, q_weight, q_costs, q_kinds),
    ]
    if curved.any():
        quantities += [
            margin(Name.CURVE_UPPER_MARGIN, 0, 1.0, LimitKind.CURVE_Q_MAX),
            margin(Name.CURVE_LOWER_MARGIN, 1, -1.0, LimitKind.CURVE_Q_MIN),
        ]
    return Model(quantities, extra_node, offset * live[tied, None], hosts=bus[tied])


def results(network: Network, topology: Topology, outputs: Outputs) -> GeneratorResults:
    ids = network.generators.element_ids()
    return GeneratorResults(ids, outputs[Name.GENERATOR_P], outputs[Name.GENERATOR_Q])


def audit(network: Network, topology: Topology, outputs: Outputs) -> Audit:
    generators, live = network.generators, topology.generator_live
    p, q = outputs[Name.GENERATOR_P], outputs[Name.GENERATOR_Q]
    excess: dict[LimitKind, Floats] = {
        LimitKind.P_MIN: generators.p_min_mw - p,
        LimitKind.P_MAX: p - generators.p_max_mw,
        LimitKind.Q_MIN: generators.q_min_mvar - q,
        LimitKind.Q_MAX: q - generators.q_max_mvar,
    }
    if generators.q_per_p.any():
        excess[LimitKind.POWER_FACTOR] = abs(q - generators.q_per_p * p) * (generators.q_per_p != 0)
    if (curved := generators.has_curve()).any():
        slope, offset = _curve_lines(generators, np.arange(len(p)))
        q_max, q_min = (offset + slope * p[:, None]).T
        excess[LimitKind.CURVE_Q_MAX] = (q - q_max) * curved
        excess[LimitKind.CURVE_Q_MIN] = (q_min - q) * curved
    cost = generators.costs.at(p) + generators.reactive_costs.at(q)
    excess = {kind: np.where(live, amount, 0.0) for kind, amount in excess.items()}
    return Audit(topology.generator_bus, p + 1j * q, float(cost[live].sum()), excess)


def _curve_lines(generators: Generators, rows: Ints) -> tuple[Floats, Floats]:
    """Slope and offset, each (rows, 2), of the upper and the lower line; 0 without a curve."""
    p1, p2 = generators.curve_p1_mw[rows, None], generators.curve_p2_mw[rows, None]
    q1 = np.column_stack([generators.curve_q1_max_mvar[rows], generators.curve_q1_min_mvar[rows]])
    q2 = np.column_stack([generators.curve_q2_max_mvar[rows], generators.curve_q2_min_mvar[rows]])
    slope = np.divide(q2 - q1, p2 - p1, out=np.zeros_like(q1), where=p1 != p2)
    return slope, (q1 - slope * p1) * (p1 != p2)

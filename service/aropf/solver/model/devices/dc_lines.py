"""DC lines: a chosen flow between two buses, less its losses, with reactive power at each end."""

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.columns.costs import Costs
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.results import BranchResults
from aropf.network.topology import Topology
from aropf.solver.model.devices.device import Audit, Model, Outputs
from aropf.solver.model.devices.quantity import P_ROW, Q_ROW, Name, Quantity, injection

_KINDS = {
    Name.DC_P: (LimitKind.DC_P_MIN, LimitKind.DC_P_MAX),
    Name.DC_FROM_Q: (LimitKind.DC_FROM_Q_MIN, LimitKind.DC_FROM_Q_MAX),
    Name.DC_TO_Q: (LimitKind.DC_TO_Q_MIN, LimitKind.DC_TO_Q_MAX),
}


def model(network: Network, topology: Topology, first_node: int) -> Model:
    lines, (from_bus, to_bus, live) = network.dc_lines, topology.dc_lines
    node, weight = injection(from_bus, P_ROW, -1.0)
    node[:, 1], weight[:, 1, P_ROW] = to_bus, 1 - lines.loss_fraction
    free = Costs.free(len(lines))
    effects = {
        Name.DC_P: (node, weight, lines.costs),
        Name.DC_FROM_Q: (*injection(from_bus, Q_ROW), free),
        Name.DC_TO_Q: (*injection(to_bus, Q_ROW), free),
    }
    quantities = [
        Quantity(name, live, lower, upper, *effects[name], _KINDS[name])
        for name, (lower, upper) in _bounds(network).items()
    ]
    return Model(quantities, to_bus, np.column_stack([lines.loss_mw * live, np.zeros(len(lines))]))


def results(network: Network, topology: Topology, outputs: Outputs) -> BranchResults:
    lines = network.dc_lines
    sent, from_q, to_q = (outputs.get(name, np.zeros(0)) for name in _KINDS)
    lost = (lines.loss_mw + lines.loss_fraction * sent) * topology.dc_lines.live
    return BranchResults(lines.element_ids(), sent, 0.0 - from_q, lost - sent, 0.0 - to_q)


def audit(network: Network, topology: Topology, outputs: Outputs) -> Audit:
    from_bus, to_bus, live = topology.dc_lines
    flows = results(network, topology, outputs)
    drawn = [flows.from_p_mw + 1j * flows.from_q_mvar, flows.to_p_mw + 1j * flows.to_q_mvar]
    excess = {}
    for name, (lower, upper) in _bounds(network).items():
        excess[_KINDS[name][0]] = np.where(live, lower - outputs[name], 0.0)
        excess[_KINDS[name][1]] = np.where(live, outputs[name] - upper, 0.0)
    cost = network.dc_lines.costs.at(flows.from_p_mw)[live].sum()
    bus, injected = np.concatenate([from_bus, to_bus]), -np.concatenate(drawn)
    return Audit(bus, injected, float(cost), excess, losses_mw=-float(injected.real.sum()))


def _bounds(network: Network) -> dict[Name, tuple[Floats, Floats]]:
    lines = network.dc_lines
    return {
        Name.DC_P: (lines.p_min_mw, lines.p_max_mw),
        Name.DC_FROM_Q: (lines.from_q_min_mvar, lines.from_q_max_mvar),
        Name.DC_TO_Q: (lines.to_q_min_mvar, lines.to_q_max_mvar),
    }

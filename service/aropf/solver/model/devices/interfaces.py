"""Interfaces: limits on a signed sum of branches' active flows."""

import numpy as np

from aropf.compute.arrays import Complexes, Floats, Ints, sums
from aropf.network.columns.costs import Costs
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.results import InterfaceResults
from aropf.network.topology import Topology
from aropf.solver.model.devices.device import Audit, Flows, Model, Outputs
from aropf.solver.model.devices.quantity import P_ROW, Name, Quantity, injection

_KINDS = LimitKind.INTERFACE_MIN, LimitKind.INTERFACE_MAX


def model(network: Network, topology: Topology, first_node: int) -> Model:
    """An extra node for each, whose row sets a bounded quantity to the sum of the flows."""
    count, (interface, branch, sign) = len(network.interfaces), _members(network)
    node = first_node + np.arange(count)
    live, effect = np.ones(count, dtype=bool), injection(node, P_ROW)
    total = Quantity(Name.INTERFACE_P, live, *_bounds(network), *effect, Costs.free(count), _KINDS)
    first_branch = branch[np.searchsorted(interface, np.arange(count))]
    hosts, flows = topology.branches.from_bus[first_branch], Flows(node[interface], branch, sign)
    return Model([total], node, np.zeros((count, 2)), hosts, flows)


def measured(network: Network, from_power: Complexes) -> Outputs:
    """The sums that the branches really carry. With slack, the quantity may say otherwise."""
    if not network.interfaces:
        return {}
    interface, branch, sign = _members(network)
    return {Name.INTERFACE_P: sums(interface, sign * from_power.real[branch])}


def results(network: Network, topology: Topology, outputs: Outputs) -> InterfaceResults:
    if not (names := tuple(each.name for each in network.interfaces)):
        return InterfaceResults()
    ids = np.arange(1, len(names) + 1, dtype=np.int32)
    return InterfaceResults(ids, names, outputs[Name.INTERFACE_P], np.zeros(len(names)))


def audit(network: Network, topology: Topology, outputs: Outputs) -> Audit:
    flow, (lower, upper) = outputs[Name.INTERFACE_P], _bounds(network)
    excess: dict[LimitKind, Floats] = dict(zip(_KINDS, (lower - flow, flow - upper), strict=True))
    return Audit(np.zeros(0, dtype=int), np.zeros(0, dtype=complex), 0.0, excess)


def _members(network: Network) -> tuple[Ints, Ints, Floats]:
    """For each branch of each interface: the interface's row, the branch's row, and its sign."""
    ids = [each.branch_ids for each in network.interfaces]
    signed = np.concatenate(ids)
    return np.repeat(np.arange(len(ids)), list(map(len, ids))), abs(signed) - 1, np.sign(signed)


def _bounds(network: Network) -> tuple[Floats, Floats]:
    lower = [-np.inf if each.min_mw is None else each.min_mw for each in network.interfaces]
    upper = [np.inf if each.max_mw is None else each.max_mw for each in network.interfaces]
    return np.array(lower), np.array(upper)

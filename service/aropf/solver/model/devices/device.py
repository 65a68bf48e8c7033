"""What a kind of device gives to the problem, and to the check of an answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.solver.model.devices.quantity import Name, Quantity
from aropf.solver.model.problem import NO_TERMS, Terms

# Each quantity's value for each of its elements, in MW or MVAr.
Outputs = Mapping[Name, Floats]


class Flows(NamedTuple):
    """Adds weight · (the active power that enters a branch's from end) to a node's P row."""

    node: Ints
    branch: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """All the devices of one kind, for the problem. Powers are in MW and MVAr."""

    quantities: list[Quantity]
    # Constant draws: (nodes, 2) of P and Q, on buses or on the model's extra nodes.
    demand_node: Ints
    demand: Floats
    # The bus that each of its extra nodes hangs on.
    hosts: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    flows: Flows | None = None
    terms: Terms = NO_TERMS


class Audit(NamedTuple):
    """All the devices of one kind at an answer, worked out from the network and not the problem."""

    # Complex power in MVA that is injected at each of `bus`.
    bus: Ints
    injected: np.ndarray
    cost_per_hour: float
    # By how much each element is past each kind of limit; 0 or less is within it.
    excess: dict[LimitKind, Floats]
    losses_mw: float = 0.0


class Kind(Protocol):
    """What the module of a kind of device holds."""

    def model(self, network: Network, topology: Topology, first_node: int) -> Model: ...

    def audit(self, network: Network, topology: Topology, outputs: Outputs) -> Audit: ...

    def results(self, network: Network, topology: Topology, outputs: Outputs) -> Any: ...

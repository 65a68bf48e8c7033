"""What the module of a kind of device holds."""

from collections.abc import Sized
from typing import Any, NamedTuple, Protocol

from aropf.compute.arrays import Complexes, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.solver.model.builder import Builder
from aropf.solver.model.problem import Key
from aropf.solver.solution import BindingLimits

# Each quantity's value for each of its elements, in MW or MVAr.
Outputs = dict[Key, Floats]

# What a move of one MVAr counts for, in MW.
REACTIVE_WEIGHT = 0.1
# A smaller change is the solver's rounding, and no move.
LEAST_MOVE_PU = 1e-4
# A balance or a limit that is missed by no more than this holds.
TOLERANCE_PU = 5e-6


class Setting(NamedTuple):
    """A quantity that an operator sets. Least movement counts its change, and lists it."""

    # The column that a `Move` names, with its unit.
    column: str
    present: Floats
    # What a change of one MW or MVAr counts for, in MW.
    weight: Floats


class Operation(NamedTuple):
    """A network at one operating point, as a device sees it."""

    network: Network
    topology: Topology
    outputs: Outputs
    # What enters each branch at its from end.
    from_p_mw: Floats
    # At each bus, what price caps leave unserved less what they spill.
    unserved_mw: Floats | None = None


class Audit(NamedTuple):
    """All the devices of one kind at an answer, worked out from the network and not the problem."""

    # Complex power in MVA that is injected at each of `bus`.
    bus: Ints
    injected: Complexes
    cost_per_hour: float
    # By how much each element is past each kind of limit; 0 or less is within it.
    excess: dict[LimitKind, Floats]
    losses_mw: float = 0.0


class Device(Protocol):
    # If the power flow does not model it, it keeps injecting what its audit says, after any outage.
    IS_IN_POWER_FLOW: bool

    def table(self, network: Network) -> Sized:
        """Returns its data. The block is built again only when that is another object."""

    def add(self, builder: Builder, network: Network, topology: Topology) -> None:
        """Adds its variables and rows, in MW and MVAr."""

    def settings(self, network: Network) -> dict[Key, Setting]: ...

    def audit(self, at: Operation) -> Audit: ...

    def results(self, at: Operation, binding: BindingLimits) -> dict[str, Any]:
        """Returns its fields of a `Solution`."""

"""The plain problem: AC optimal power flow of one state of a network."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.injections import with_constant_power
from aropf.network.model import Network
from aropf.network.topology import Topology, find_topology, same_topology
from aropf.solver.model import residuals
from aropf.solver.model.blocks import (
    ac_network,
    dc_lines,
    generators,
    interfaces,
    loads,
    objectives,
    price_caps,
    reserves,
    storage,
)
from aropf.solver.model.blocks.device import LEAST_MOVE_PU, Device, Operation, Outputs, Setting
from aropf.solver.model.blocks.price_caps import Caps, Pricing
from aropf.solver.model.builder import Builder
from aropf.solver.model.problem import Key, Point, Problem, Role, Variables, spans
from aropf.solver.model.quantity import Quantity
from aropf.solver.model.start import mid_range
from aropf.solver.options import Objective
from aropf.solver.solution import BindingLimits

# A new kind of device is a module in `blocks`, listed here.
DEVICES: tuple[Device, ...] = (generators, dc_lines, interfaces, storage, reserves)


def formulate(
    network: Network,
    objective: Objective = Objective.COST,
    like: "Formulation | None" = None,
    pricing: Pricing | None = None,
) -> "Formulation":
    """Returns the problem of a valid network.

    `like` is of another state of the same registered network. Its parts are reused where the
    tables that they come from are the very same objects, so most snapshots build nothing.
    """
    pricing = pricing or Pricing()
    like = like if like and same_topology(network, like.network) else None
    topology = like.topology if like else find_topology(network)
    if like and network.solvable_branches is like.network.solvable_branches:
        branches = like.problem.lines, like.problem.limits, like.problem.labels.limits
    else:
        branches = ac_network.branches(network, topology)

    if like and pricing.movement is like.pricing.movement and _is_alike(like, network, objective):
        blocks = like.blocks
    else:
        builder = Builder(unit=network.base_mva)
        ac_network.add(builder, network, branches)
        loads.add(builder, network)
        for device in devices_in(network):
            device.add(builder, network, topology)
        objectives.add(builder, network, topology, objective, lambda: settings_of(network))
        if pricing.movement:
            objectives.add_movement_price(builder, pricing.movement)
        blocks = _Blocks(builder, network.base_mva)

    built, (lines, limits, labels) = blocks.problem, branches
    nodes = ac_network.with_bus_data(built.nodes, network, topology)
    costs = objectives.constant_cost(network, topology, objective), blocks.price_scale
    labelled = built.variables, built.labels._replace(limits=labels)
    terms = loads.weighed(built.terms, network, topology)
    problem = Problem(nodes, lines, limits, *labelled, *costs, terms=terms)
    problem, caps = price_caps.with_caps(
        problem, network, topology, objective, pricing, blocks.layouts
    )
    return Formulation(network, objective, topology, blocks, problem, pricing, caps)


class _Blocks:
    """What the blocks built, which holds for any loads and limits, and its quantities."""

    def __init__(self, builder: Builder, base_mva: float) -> None:
        self.problem, self.quantities = builder.build(), builder.quantities
        self.price_scale = _price_scale(self.problem.variables, base_mva)
        self.layouts: price_caps.Layouts = {}

    @cached_property
    def places(self) -> dict[Key, tuple[slice, Ints]]:
        """For each quantity: its variables, and the place of each one's element."""
        labels = self.problem.labels.variables
        return {
            key: (span, np.searchsorted(self.quantities[key].rows, labels[key]))
            for key, span in spans(labels).items()
        }


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem, with what is needed to read its answer in the network's terms."""

    network: Network
    objective: Objective
    topology: Topology
    blocks: _Blocks
    # The plain problem, or one that a stage has built on it.
    problem: Problem
    pricing: Pricing
    caps: Caps
    # If taps, shifters or shunts are among the variables: the network at given values of those.
    moved: Callable[[Floats], Network] | None = None
    # If a stage has added rows that a horizon's later periods are to hold too: it adds them to one.
    carried: "Callable[[Formulation], Extension] | None" = None

    @property
    def quantities(self) -> dict[Key, Quantity]:
        return self.blocks.quantities

    def with_problem(self, problem: Problem) -> "Formulation":
        return dataclasses.replace(self, problem=problem)

    def network_at(self, variables: Floats) -> Network:
        return self.moved(variables) if self.moved else self.network

    def outputs(self, variables: Floats) -> Outputs:
        """Returns the value of each of the plain problem's quantities, in MW or MVAr."""
        base_mva = self.network.base_mva
        places = self.blocks.places.items()
        return {key: sums(owner, variables[span]) * base_mva for key, (span, owner) in places}

    def weighted_moves(self, point: Point) -> dict[Key, Floats]:
        """Returns what each element's move counts for in least movement, in MW; 0 if unmoved."""
        outputs, moves = self.outputs(point.variables), Outputs()
        for key, quantity in self.quantities.items():
            if quantity.kink:
                change = abs(outputs[key] - quantity.kink.at) * quantity.is_live
                is_move = change > LEAST_MOVE_PU * self.network.base_mva
                moves[key] = quantity.kink.price * change * is_move
        return moves

    def objective_at(self, point: Point) -> float:
        """Returns the objective as it is reported: movement has no offset and no reweighting.

        Losses are without the prices of movement and of what gives way, which cost takes in.
        """
        if self.objective == Objective.MOVEMENT:
            return float(np.concatenate([*self.weighted_moves(point).values()]).sum())
        total = residuals.objective(self.problem, point)
        if self.objective == Objective.LOSSES:
            total -= self.movement_cost(point) + price_caps.cost_of(self.problem, point)
        return total

    def movement_cost(self, point: Point) -> float:
        """Returns the price on movement, times the MW that running generators move."""
        if not (kink := self.pricing.movement):
            return 0.0
        moved = abs(self.outputs(point.variables)[generators.P] - kink.at)
        return float(kink.price @ (moved * self.topology.generator_live))


class Extension(NamedTuple):
    """A problem with further rows, and how a point of the one without them starts it."""

    formulation: Formulation
    start: Callable[[Point], Point]


def devices_in(network: Network) -> list[Device]:
    """Returns the kinds that the network uses; the others cost it nothing."""
    return [device for device in DEVICES if device is generators or len(device.table(network))]


def settings_of(network: Network) -> dict[Key, Setting]:
    found = (device.settings(network) for device in devices_in(network))
    return {key: setting for settings in found for key, setting in settings.items()}


def device_results(at: Operation, binding: BindingLimits) -> dict[str, Any]:
    """Returns every kind's fields of a `Solution`."""
    return {name: part for each in DEVICES for name, part in each.results(at, binding).items()}


def for_power_flow(at: Operation) -> Network:
    """Returns the network, with what devices inject that a power flow lacks taken off the loads."""
    buses = at.network.buses
    if at.unserved_mw is not None:
        buses = with_constant_power(buses, -at.unserved_mw, np.zeros(len(buses)))
    for device in devices_in(at.network):
        if not device.IS_IN_POWER_FLOW:
            bus, injected, *_ = device.audit(at)
            p, q = (sums(bus, part, len(buses)) for part in (injected.real, injected.imag))
            buses = with_constant_power(buses, -p, -q)
    if buses is at.network.buses:
        return at.network
    return dataclasses.replace(at.network, buses=buses, storage=storage.at_present(at))


def _is_alike(like: Formulation, network: Network, objective: Objective) -> bool:
    """Returns whether the devices are the same, and so are any branches whose flows are in rows."""
    has_flows = (like.blocks.problem.terms.arc >= 0).any()
    if objective != like.objective or (has_flows and network.branches is not like.network.branches):
        return False
    if len(network.storage) and network.hours != like.network.hours:
        return False
    return all(device.table(network) is device.table(like.network) for device in DEVICES)


def _price_scale(variables: Variables, base_mva: float) -> float:
    """Returns the mean marginal cost at mid-range, of those that have one."""
    price = abs(residuals.marginal_cost(variables, mid_range(*variables[:2], 0.0)))
    price[variables.role == Role.RESERVE] = 0.0
    return float(price[price > 0].mean()) if price.any() else base_mva

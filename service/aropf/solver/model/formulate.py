"""From a network to the problem that coordinators solve."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.columns.costs import Costs
from aropf.network.model import Branches, Network
from aropf.network.topology import Ends, Topology, find_topology, same_topology
from aropf.solver.model import movement
from aropf.solver.model.devices.device import Flows
from aropf.solver.model.devices.kinds import KINDS, kinds_in
from aropf.solver.model.devices.quantity import HUGE_PU, Name, Quantity, controls_of, span_of
from aropf.solver.model.problem import Controls, Limits, Lines, Nodes, Problem, Row, Terms
from aropf.solver.model.residuals import marginal_cost
from aropf.solver.model.start import mid_range
from aropf.solver.model.terms import flow_terms, joined_terms
from aropf.solver.options import Objective


@dataclass(frozen=True, eq=False)
class Devices:
    """The devices of every kind, together."""

    quantities: list[Quantity]
    controls: Controls
    # For every node, as in `Nodes`.
    host: Ints
    demand: Floats
    price_scale: float
    flows: list[Flows]
    terms: Terms

    def terms_on(self, lines: Lines) -> Terms:
        """All of their terms, with each flow taken where its line starts."""
        return joined_terms([self.terms, *(_terms(lines, flows) for flows in self.flows)])


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem, with what is needed to read its answer in the network's terms."""

    network: Network
    objective: Objective
    topology: Topology
    devices: Devices
    problem: Problem
    # If taps, shifters or shunts are among the controls: the network at given values of those.
    moved: Callable[[Floats], Network] | None = None

    def network_at(self, controls: Floats) -> Network:
        return self.moved(controls) if self.moved else self.network

    def outputs(self, controls: Floats) -> dict[Name, Floats]:
        """Each quantity's value in MW or MVAr: the sum of its controls."""
        outputs = {}
        for quantity in self.devices.quantities:
            span, element = span_of(quantity.name, self.problem.controls)
            total = sums(element, controls[span], len(quantity.live))
            outputs[quantity.name] = total * self.network.base_mva
        return outputs


def formulate(
    network: Network, objective: Objective = Objective.COST, like: Formulation | None = None
) -> Formulation:
    """The problem of a valid network.

    `like` is the formulation of another state of the same registered network: its parts are reused
    where the tables that they come from are the very same objects.
    """
    if like is not None and not same_topology(network, like.network):
        like = None
    topology = like.topology if like else find_topology(network)
    branches = network.solvable_branches
    if like and branches is like.network.solvable_branches:
        lines, limits = like.problem.lines, like.problem.limits
    else:
        lines = _lines(branches, topology.branches)
        limits = _limits(branches, topology.branches, network.base_mva)
    if like and objective == like.objective and _same_devices(network, like.network):
        devices = like.devices
    else:
        devices = _devices(network, topology, objective)
    nodes = _nodes(network, topology, devices)
    constant_cost = 0.0
    if objective == Objective.LOSSES:
        constant_cost = -float(network.buses.load_p_mw[topology.energised].sum())
    elif objective == Objective.MOVEMENT:
        constant_cost = movement.OFFSET_PU * network.base_mva
    if like and lines is like.problem.lines and devices is like.devices:
        terms = like.problem.terms
    else:
        terms = devices.terms_on(lines)
    controls, price_scale = devices.controls, devices.price_scale
    problem = Problem(nodes, lines, limits, controls, constant_cost, price_scale, terms=terms)
    return Formulation(network, objective, topology, devices, problem)


def _same_devices(first: Network, second: Network) -> bool:
    return all(getattr(first, name) is getattr(second, name) for name in KINDS)


def _nodes(network: Network, topology: Topology, devices: Devices) -> Nodes:
    buses, alive = network.buses, topology.energised

    def by_node(values: Floats, otherwise: float) -> Floats:
        padded = np.full(len(devices.host), otherwise)
        np.copyto(padded[: len(buses)], values, where=alive)
        return padded

    def powers(p_mw: Floats, q_mvar: Floats) -> Floats:
        return np.column_stack([by_node(p_mw, 0.0), by_node(q_mvar, 0.0)]) / network.base_mva

    held_angle = np.where(topology.is_reference, np.radians(buses.angle_deg), np.nan)
    return Nodes(
        host=devices.host,
        reference_angle=by_node(held_angle, 0.0),
        voltage_min=by_node(np.maximum(buses.voltage_min_pu, 0.0), 1.0),
        voltage_max=by_node(buses.voltage_max_pu, 1.0),
        shunt=powers(buses.shunt_p_mw, -buses.shunt_q_mvar),
        demand=powers(buses.load_p_mw, buses.load_q_mvar) + devices.demand,
    )


def _lines(branches: Branches, ends: Ends) -> Lines:
    impedance = np.where(ends.live, branches.resistance_pu + 1j * branches.reactance_pu, 1.0)
    series = ends.live / impedance
    own = series + 0.5j * branches.charging_pu * ends.live
    tap = branches.tap_ratio * np.exp(1j * np.radians(branches.phase_shift_deg))
    admittance = [own / branches.tap_ratio**2, -series / tap.conj(), -series / tap, own]
    return Lines(ends.from_bus, ends.to_bus, ends.live, np.column_stack(admittance))


def _limits(branches: Branches, ends: Ends, base_mva: float) -> Limits:
    def rating(values: Floats) -> Floats:
        return np.where(values > 0, values / base_mva, np.inf)

    bounds = np.empty((len(Row), len(branches)))
    bounds[[Row.FROM_APPARENT, Row.TO_APPARENT]] = rating(branches.rating_mva)
    bounds[[Row.FROM_ACTIVE, Row.TO_ACTIVE]] = rating(branches.rating_mw)
    bounds[[Row.FROM_CURRENT, Row.TO_CURRENT]] = rating(branches.rating_current_mva)
    bounds[Row.ANGLE_MIN] = np.radians(branches.angle_min_deg)
    bounds[Row.ANGLE_MAX] = np.radians(branches.angle_max_deg)
    kind, branch = np.nonzero((abs(bounds) < HUGE_PU) & ends.live)
    return Limits(kind, branch, bounds[kind, branch])


def _devices(network: Network, topology: Topology, objective: Objective) -> Devices:
    host, models = np.arange(len(network.buses)), []
    for kind in kinds_in(network):
        models.append(kind.model(network, topology, len(host)))
        host = np.concatenate([host, models[-1].hosts])
    if objective == Objective.MOVEMENT:
        models.append(movement.set_points(network, topology, len(host)))
        host = np.concatenate([host, models[-1].hosts])
    demand = np.zeros((len(host), 2))
    for model in models:
        np.add.at(demand, model.demand_node, model.demand / network.base_mva)
    quantities = [quantity for model in models for quantity in model.quantities]
    if objective == Objective.LOSSES:
        quantities = [_priced_as_losses(quantity) for quantity in quantities]
    elif objective == Objective.MOVEMENT:
        quantities = movement.priced(quantities, network)
    controls = controls_of(quantities, network.base_mva)
    price_scale = _price_scale(controls, network.base_mva)
    flows = [model.flows for model in models if model.flows]
    terms = joined_terms([model.terms for model in models])
    return Devices(quantities, controls, host, demand, price_scale, flows, terms)


def _terms(lines: Lines, flows: Flows) -> Terms:
    weight = np.zeros((len(flows.node), 2, 2))
    weight[:, 0, 0] = flows.weight
    return flow_terms(lines, flows.node, flows.branch, 0 * flows.branch, weight)


def _priced_as_losses(quantity: Quantity) -> Quantity:
    """The losses are all generation less the load, which is constant."""
    polynomial = np.zeros((len(quantity.live), 2))
    polynomial[:, 1] = quantity.name == Name.GENERATOR_P
    return dataclasses.replace(quantity, costs=Costs(polynomial, {}))


def _price_scale(controls: Controls, base_mva: float) -> float:
    """The mean marginal cost at mid-range. Free generators would spoil the mean."""
    price = abs(marginal_cost(controls, mid_range(controls.lower, controls.upper, 0.0)))
    return float(price[price > 0].mean()) if price.any() else base_mva

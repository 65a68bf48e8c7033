"""A solved state as an operating point, in the network's order and units."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from aropf.compute.arrays import Complexes, Floats, sums
from aropf.network.model import Network
from aropf.network.results import BranchResults, BusResults, GeneratorResults, OperatingPoint
from aropf.network.topology import Topology
from aropf.powerflow.kernels.arrays import PowerFlowArrays, State
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.regulation import reactive_ranges
from aropf.powerflow.steady.search import NewtonResult

# In sharing a bus's reactive power, a range counts as no wider than this, in per unit.
_WIDEST_RANGE = 1e4


def operating_point(model: BusBranchModel, network: Network, found: NewtonResult) -> OperatingPoint:
    return point_at(model, network, found.grid, found.state, model.topology)


def point_at(
    model: BusBranchModel, network: Network, grid: PowerFlowArrays, state: State, topology: Topology
) -> OperatingPoint:
    """Returns any state's point. After an outage, `topology` is no longer the model's."""
    base, count, none = network.base_mva, len(network.generators), np.zeros(0)
    voltage = state.balance.voltage[model.ordering.bus]
    on = state.outage.unit_on
    p = np.where(on, grid.units.power.real + state.response.given, 0.0)[model.unit] * base
    q = np.where(on, _reactive_outputs(model, network, grid, state), 0.0)[model.unit] * base
    ends, terms = topology.branches, model.lines.admittance * state.outage.line_on[:, None]
    near, far = voltage[ends.from_bus], voltage[ends.to_bus]
    from_power = near * base * (terms[:, 0] * near + terms[:, 1] * far).conj()
    to_power = far * base * (terms[:, 2] * near + terms[:, 3] * far).conj()
    drawn = 0.0 - (p[count:] + 1j * q[count:]).reshape(2, -1)
    angles = np.degrees(_angles(topology, network, voltage))
    return OperatingPoint(
        BusResults(network.buses.ids, abs(voltage), angles, none, none, none, none, none),
        GeneratorResults(network.generators.element_ids(), p[:count], q[:count]),
        _flows(from_power, to_power),
        _flows(drawn[0], drawn[1]),
    )


def _flows(from_power: Complexes, to_power: Complexes) -> BranchResults:
    ids = np.arange(1, len(from_power) + 1, dtype=np.int32)
    parts = from_power.real, from_power.imag, to_power.real, to_power.imag
    return BranchResults(ids, *(part + 0.0 for part in parts))


def _reactive_outputs(
    model: BusBranchModel, network: Network, grid: PowerFlowArrays, state: State
) -> Floats:
    """Returns each unit's Q. A bus's regulating units stand at the same share of their ranges."""
    units = grid.units._replace(regulates=grid.units.regulates & state.outage.unit_on)
    plant, plants = units.plant, len(grid.plants.bus)
    limits = np.array(reactive_ranges(network)) / network.base_mva
    limits = limits.clip(-_WIDEST_RANGE, _WIDEST_RANGE)
    low, high = limits.take(model.unit_row, axis=1) * units.regulates
    width = high - low
    width = np.where(sums(plant, width, plants)[plant] > 0, width, units.regulates)
    rest = (state.balance.q - sums(plant, low, plants)) / sums(plant, width, plants)
    return np.where(units.regulates, low + width * rest[plant], units.power.imag)


def _angles(topology: Topology, network: Network, voltage: Complexes) -> Floats:
    """Returns the angles, unwrapped. Each island's first reference keeps its given angle."""
    references = np.flatnonzero(topology.is_reference)[::-1]
    reference = np.zeros(len(voltage), int)
    reference[topology.island[references]] = references
    reference = reference[topology.island]
    angle = np.angle(voltage * voltage.conj()[reference])
    near, far, live = topology.branches
    if angle.max() - angle.min() > np.pi and (abs(angle[near] - angle[far])[live] > np.pi).any():
        graph = csr_array((np.ones(live.sum()), (near[live], far[live])), shape=(len(angle),) * 2)
        for first in np.unique(reference[topology.energised]):
            order, before = breadth_first_order(graph, first, directed=False)
            for bus in order[1:]:
                angle[bus] -= 2 * np.pi * np.rint((angle[bus] - angle[before[bus]]) / (2 * np.pi))
    return (angle + np.radians(network.buses.angle_deg[reference])) * topology.energised

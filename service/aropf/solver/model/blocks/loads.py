"""Loads that vary with voltage. A bus's demand is its whole load S at 1 pu, and this adds the rest.

    ... + I · (v − 1) + Z · (v² − 1) = 0      the bus's balances

I and Z are the constant-current and the constant-impedance part of S. What a lower voltage takes
off the load is no saving of losses, so that objective pays for it through one more variable:

    Re(I) · (v − 1) + Re(Z) · (v² − 1) + reduction = 0      its own row

The terms are built empty, and weighed for each snapshot's loads.
"""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.columns.costs import Costs
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.solver.model.builder import Builder
from aropf.solver.model.problem import OF_LOAD, P_ROW, Q_ROW, Basis, Key, Problem, Terms, take
from aropf.solver.model.quantity import Quantity
from aropf.solver.model.terms import pair_terms

REDUCTION = Key("bus", "load_reduction")
# No voltage comes near this, and it keeps a range finite where a bus has no upper limit.
HIGHEST_VOLTAGE_PU = 10.0


def add(builder: Builder, network: Network) -> None:
    bus = network.buses.varying_loads()
    builder.terms(_empty_terms(bus, bus))


def add_reductions(builder: Builder, network: Network) -> None:
    """Adds each varying load's reduction, at a cost of 1 for each MW."""
    if not len(bus := network.buses.varying_loads()):
        return
    free, costs = np.full(len(bus), np.inf), Costs(np.tile([0.0, 1.0], (len(bus), 1)), {})
    builder.variables(REDUCTION, Quantity(-free, free, costs, elements=bus))
    rows = builder.rows(REDUCTION, bus, bus)[:, P_ROW]
    builder.linear(rows, REDUCTION, 1.0)
    builder.terms(_empty_terms(rows // 2, bus))


def weighed(terms: Terms, network: Network, topology: Topology) -> Terms:
    """Returns built terms with the weights of the energised buses' loads."""
    if not len(own := np.flatnonzero(terms.arc == OF_LOAD)):
        return terms
    bus, (_, current, impedance) = terms.near[own], network.buses.load_terms()
    # The constant is v / v, so that the demand stays the load that the snapshot gave.
    parts = np.column_stack([impedance, current, -current - impedance])[bus]
    parts *= topology.energised[bus, None] / network.base_mva
    weight, at = terms.weight.copy(), [Basis.SQUARE, Basis.VOLTAGE, Basis.QUOTIENT]
    weight[own[:, None], P_ROW, at] = parts.real
    weight[own[:, None], Q_ROW, at] = parts.imag * (terms.node[own] == bus)[:, None]
    return terms._replace(weight=weight)


def scaled(terms: Terms, factor: Floats) -> Terms:
    """Returns the terms for loads that are multiplied by a factor for each bus."""
    if not len(own := np.flatnonzero(terms.arc == OF_LOAD)):
        return terms
    weight = terms.weight.copy()
    weight[own] *= factor[terms.near[own], None, None]
    return terms._replace(weight=weight)


def slopes(problem: Problem, voltage: Floats) -> Floats:
    """Returns the derivative of each bus's P and Q load by its voltage, as (buses, 2)."""
    bus, current, impedance = _parts(problem.terms)
    found = np.zeros((len(voltage), 2))
    found[bus] = current + 2 * impedance * voltage[bus, None]
    return found


def demand_range(problem: Problem) -> tuple[Floats, Floats]:
    """Returns the least and the most that each node draws within its voltage limits."""
    nodes = problem.nodes
    if not (problem.terms.arc == OF_LOAD).any():
        return nodes.demand, nodes.demand
    bus, current, impedance = _parts(problem.terms)
    low = nodes.voltage_min[bus, None]
    high = np.minimum(nodes.voltage_max[bus, None], HIGHEST_VOLTAGE_PU)
    vertex = np.divide(current, -2 * impedance, out=0 * current, where=impedance != 0)
    candidates = low, high, np.clip(vertex, low, high)
    changes = [current * (v - 1) + impedance * (v**2 - 1) for v in candidates]
    least, most = nodes.demand.copy(), nodes.demand.copy()
    least[bus] += np.min(changes, axis=0)
    most[bus] += np.max(changes, axis=0)
    return least, most


def _empty_terms(node: Ints, bus: Ints) -> Terms:
    return pair_terms(node, bus, bus)._replace(arc=np.full(len(bus), OF_LOAD))


def _parts(terms: Terms) -> tuple[Ints, Floats, Floats]:
    """Returns the buses whose loads vary, and I and Z of each as (buses, 2)."""
    own = take(terms, (terms.arc == OF_LOAD) & (terms.node == terms.near))
    return own.node, own.weight[:, :, Basis.VOLTAGE], own.weight[:, :, Basis.SQUARE]

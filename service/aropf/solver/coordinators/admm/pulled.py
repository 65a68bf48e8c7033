"""A region's problem with the pull on its border, as a `Problem` like any other.

Each coordinate gets an extra node, whose active row is coordinate − target − distance = 0. The
distance is a control that costs ρ/2 · distance², so the row's price is the coordinate's dual. A
copy of a neighbour's bus gets two free controls, which lift its balances.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from aropf.compute.arrays import Flags, Floats
from aropf.solver.model.problem import Controls, Nodes, Point, Problem
from aropf.solver.model.residuals import arc_powers
from aropf.solver.model.terms import linear_terms


def with_pull(own: Problem, owned_nodes: Flags, to_coordinates: sparse.csr_array) -> Problem:
    """With a target of 0 and a ρ of 1. The extra nodes and their distances come last."""
    node_count, size = len(owned_nodes), to_coordinates.shape[0]
    entries = to_coordinates.tocoo()
    pull_node, (variable, node) = node_count + entries.row, np.divmod(entries.col, node_count)
    at_bus = variable < 2
    weight = np.zeros((at_bus.sum(), 2, 2))
    weight[np.arange(len(weight)), 0, variable[at_bus]] = entries.data[at_bus]

    # A control that two regions share acts on one node here, which leaves it a second.
    shared = entries.col[~at_bus] - 2 * node_count
    controls = own.controls._replace(
        node=own.controls.node.copy(), weight=own.controls.weight.copy()
    )
    controls.node[shared, 1] = pull_node[~at_bus]
    controls.weight[shared, 1, 0] = -entries.data[~at_bus]

    zero, one, nothing = np.zeros(size), np.ones(size), np.zeros((size, 2))
    extra = Nodes(np.zeros(size, int), zero, one, one, shunt=nothing, demand=nothing)
    free = _free_controls(own, owned_nodes, size)
    return replace(
        own,
        nodes=Nodes._make(map(np.concatenate, zip(own.nodes, extra, strict=True))),
        controls=Controls._make(map(np.concatenate, zip(controls, free, strict=True))),
        terms=linear_terms(pull_node[at_bus].astype(int), node[at_bus].astype(int), weight),
    )


def pulled_point(
    own: Problem, owned_nodes: Flags, point: Point, distance: Floats, rho: float
) -> Point:
    """A point of the region's own problem, for `with_pull`, at this distance from its target."""
    arcs, drawn = arc_powers(own, point), np.zeros(len(owned_nodes), complex)
    np.add.at(drawn, arcs.near, arcs.own + arcs.mutual)
    free = np.append(drawn[~owned_nodes].view(float), distance)
    zero, dual = np.zeros(len(distance)), rho * own.price_scale * distance
    return Point(
        angle=np.append(point.angle, zero),
        voltage=np.append(point.voltage, zero + 1),
        controls=np.append(point.controls, free),
        price=np.vstack([point.price * owned_nodes[:, None], np.column_stack([dual, zero])]),
        voltage_price=np.append(point.voltage_price, zero),
        control_price=np.append(point.control_price, 0 * free),
        limit_price=point.limit_price,
    )


def own_point(own: Problem, pulled: Point) -> Point:
    nodes, controls = slice(len(own.nodes.host)), slice(len(own.controls.keys))
    return Point(
        angle=pulled.angle[nodes],
        voltage=pulled.voltage[nodes],
        controls=pulled.controls[controls],
        price=pulled.price[nodes],
        voltage_price=pulled.voltage_price[nodes],
        control_price=pulled.control_price[controls],
        limit_price=pulled.limit_price,
    )


def _free_controls(own: Problem, owned_nodes: Flags, size: int) -> Controls:
    """P and Q at each copy, then the distances."""
    copies = np.flatnonzero(~owned_nodes)
    node = np.append(np.repeat(copies, 2), len(owned_nodes) + np.arange(size))
    row = np.append(np.tile([0, 1], len(copies)), np.zeros(size)).astype(int)
    count = len(node)
    weight, cost = np.zeros((count, 2, 2)), np.zeros((count, own.controls.cost.shape[1]))
    weight[np.arange(count), 0, row] = 1.0
    cost[count - size :, 2] = own.price_scale / 2
    return Controls(
        keys=own.controls.keys.max(initial=0) + 1 + np.arange(count),
        lower=np.full(count, -np.inf),
        upper=np.full(count, np.inf),
        cost=cost,
        node=np.column_stack([node, np.full(count, -1)]),
        weight=weight,
    )

"""The symbolic factorization of one graph under one strategy.

The work is cut into *parts*: the regions' interiors, and last the border. A part has a *slot* for
each of its own nodes and a *ghost* slot for each border node that it touches, so that it reads
and writes nothing but its own slots. The ghosts' columns are its copy of the border matrix.
In a horizon each period is a part, whose regions and border keep their order within it.
"""

import hashlib
from dataclasses import dataclass
from itertools import pairwise
from weakref import WeakValueDictionary

import numpy as np

from aropf.compute.arrays import Ints, union
from aropf.compute.orderings.by_region import Ordering, order_by_region
from aropf.solver.coordinators.interior_point.kernels.arrays import Pattern, indices, starts
from aropf.solver.model.problem import Problem, Terms, joined


@dataclass(frozen=True, eq=False)
class Slots:
    """Numbers the slots by part, and within a part by the order of elimination."""

    node_rank: Ints
    node_part: Ints
    # part · nodes + rank, for each slot.
    keys: Ints

    def of(self, part: Ints, rank: Ints) -> Ints:
        return np.searchsorted(self.keys, part * len(self.node_rank) + rank)

    def own(self, node: Ints) -> Ints:
        return self.of(self.node_part[node], self.node_rank[node])

    def of_pairs(self, ends: Ints) -> Ints:
        """Returns the slots of (2, count) adjacent nodes in the one part that holds both."""
        return self.of(self.node_part[ends].min(axis=0), self.node_rank[ends])


@dataclass(frozen=True, eq=False)
class Plan:
    """A symbolic factorization: the order of elimination, and the pattern of the factor."""

    slots: Slots
    pattern: Pattern
    # The node of each slot, and the slot that each node has in its own part.
    slot_node: Ints
    node_slot: Ints
    # The edge (see `graph_edges`) of each link, and whether its to end is eliminated first.
    link_edge: Ints
    link_reversed: np.ndarray


_plans: WeakValueDictionary[bytes, Plan] = WeakValueDictionary()


def plan_for(problem: Problem, bus_labels: Ints) -> Plan:
    """Returns the plan for a graph and its regions. Networks that are alike in both share one."""
    edges, host = graph_edges(problem), problem.nodes.host
    starts = problem.links.node_start if problem.links else np.array([0, len(host)])
    labels = bus_labels[host - np.repeat(starts[:-1], np.diff(starts))].astype(np.int64)
    fingerprint = _digest(edges, labels, starts if problem.links else starts[:0])
    if (plan := _plans.get(fingerprint)) is not None:
        return plan
    if problem.links:
        plan = _analyse(edges, _order_by_period(edges, labels, starts), len(starts))
    else:
        plan = _analyse(edges, order_by_region(edges, labels), labels.max() + 2)
    _plans[fingerprint] = plan
    return plan


def _order_by_period(edges: Ints, labels: Ints, starts: Ints) -> Ordering:
    """Returns a horizon's order: each period is one part, ordered within by its regions."""
    known, parts = dict[bytes, Ordering](), []
    period = np.searchsorted(starts, edges[0], "right") - 1
    for t, (first, end) in enumerate(pairwise(starts)):
        graph = edges[:, period == t] - first, labels[first:end]
        if (key := _digest(*graph)) not in known:
            known[key] = order_by_region(*graph)
        rank, part, column, row = known[key]
        parts.append(Ordering(rank + first, 0 * part + t, column + first, row + first))
    return joined(parts)


def _digest(*arrays: Ints) -> bytes:
    content = repr([each.shape for each in arrays]).encode(), *(each.tobytes() for each in arrays)
    return hashlib.sha256(b"".join(content)).digest()


def graph_edges(problem: Problem) -> Ints:
    """Returns (2, count): the branches, then the pairs of nodes that a variable or term joins."""
    node = problem.variables.node
    paired = np.unique(node[node[:, 1] >= 0], axis=0).T
    edges = np.hstack([np.stack([problem.lines.from_node, problem.lines.to_node]), paired])
    if len(problem.terms.node):
        count, pairs = len(problem.nodes.host), term_pairs(problem.terms)
        wanted, present = ([count, 1] @ np.sort(ends, axis=0) for ends in (pairs, edges))
        further = np.setdiff1d(wanted[pairs[0] != pairs[1]], present)
        edges = np.hstack([edges, np.divmod(further, count)])
    return edges.astype(np.int64)


def term_pairs(terms: Terms) -> Ints:
    """Returns (2, 3 · terms): each term's node and near, node and far, and near and far."""
    starts, ends = (terms.node, terms.node, terms.near), (terms.near, terms.far, terms.far)
    return np.stack([np.column_stack(starts).ravel(), np.column_stack(ends).ravel()])


def _analyse(edges: Ints, ordering: Ordering, part_count: int) -> Plan:
    rank, node_part, column, row = ordering
    count, border = len(rank), part_count - 1
    rank_part = np.sort(node_part)
    own_keys = rank_part * count + np.arange(count)
    slots = Slots(rank, node_part, union(own_keys, rank_part[column] * count + row))
    slot_part, slot_rank = np.divmod(slots.keys, count)
    size = len(slot_part)
    ghost = np.flatnonzero(slot_part != rank_part[slot_rank])
    owner = slots.of(np.array(border), slot_rank[ghost])

    # A block is named by column · size + row. Each column's first block is its diagonal.
    below = slots.of(rank_part[column], column) * size + slots.of(rank_part[column], row)
    own_blocks = union(below, np.searchsorted(slots.keys, own_keys) * (size + 1))
    copies, originals = _copied_blocks(own_blocks, ghost, owner, slots)
    blocks = union(own_blocks, copies)
    block_column, block_row = np.divmod(blocks, size)

    sources = np.searchsorted(blocks, np.sort(below))
    sources = sources[np.argsort(block_row[sources], kind="stable")]
    ends = slots.of_pairs(edges)
    link_keys = ends.min(axis=0) * size + ends.max(axis=0)
    link_edge = np.argsort(link_keys, kind="stable")
    link_column, link_row = np.divmod(link_keys[link_edge], size)
    part_start = starts(slot_part, part_count)
    pattern = Pattern(
        part_start=part_start,
        shared_start=indices(slots.of(np.arange(part_count), np.searchsorted(rank_part, [border]))),
        ghost=indices(ghost),
        ghost_owner=indices(owner),
        column_start=starts(block_column, size),
        row=indices(block_row),
        source_start=starts(block_row[sources], size),
        source_block=indices(sources),
        source_column=indices(block_column[sources]),
        copy=indices(np.searchsorted(blocks, copies)),
        copy_owner=indices(np.searchsorted(blocks, originals)),
        link_start=starts(link_column, size),
        link_row=indices(link_row),
        link_block=indices(np.searchsorted(blocks, link_keys[link_edge])),
    )
    reversed_links = (ends[0] > ends[1])[link_edge]
    slot_node = np.argsort(rank)[slot_rank]
    return Plan(slots, pattern, slot_node, slots.own(np.arange(count)), link_edge, reversed_links)


def _copied_blocks(own_blocks: Ints, ghost: Ints, owner: Ints, slots: Slots) -> tuple[Ints, Ints]:
    """Returns the copies and the originals of the border's blocks between a part's ghosts."""
    size, count = len(slots.keys), len(slots.node_rank)
    first, last = np.searchsorted(own_blocks, [owner * size, (owner + 1) * size])
    lengths = last - first
    column = np.repeat(ghost, lengths)
    originals = own_blocks[np.arange(len(column)) + np.repeat(last - np.cumsum(lengths), lengths)]
    wanted = slots.keys[column] // count * count + slots.keys[originals % size] % count
    row = np.searchsorted(slots.keys, wanted)
    present = slots.keys[row] == wanted
    return (column * size + row)[present], originals[present]

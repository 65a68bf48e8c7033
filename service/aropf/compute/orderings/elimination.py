"""Minimum-degree elimination of a graph, in stages."""

import heapq

import numpy as np

from aropf.compute.arrays import Ints
from aropf.compute.jit import entry, kernel


@entry(allocates=True)
def minimum_degree(start: Ints, neighbour: Ints, stage: Ints) -> tuple[Ints, Ints, Ints]:
    """Eliminates the nodes of least degree first, but all of a stage before any of the next.

    The graph is given by sorted rows. Returns the order, and by rows in that order each node's
    neighbours when it goes: the pattern of its column in the factor.
    """
    count = len(stage)
    adjacent = [neighbour[start[node] : start[node + 1]] for node in range(count)]
    queue = [(stage[node], len(adjacent[node]), node) for node in range(count)]
    heapq.heapify(queue)
    order, column_start = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    gone, scratch = np.zeros(count, np.bool_), np.empty(count, np.int64)
    placed = 0
    while placed < count:
        _, degree, node = heapq.heappop(queue)
        clique = adjacent[node]
        # An entry is left in the queue when its node's degree changes.
        if gone[node] or degree != len(clique):
            continue
        gone[node], order[placed] = True, node
        column_start[placed + 1] = column_start[placed] + degree
        placed += 1
        for other in clique:
            size = _union(adjacent[other], clique, node, other, scratch)
            if size != len(adjacent[other]):
                heapq.heappush(queue, (stage[other], size, other))
            adjacent[other] = scratch[:size].copy()
    rows = np.empty(column_start[count], np.int64)
    for column in range(count):
        for offset, row in enumerate(adjacent[order[column]]):
            rows[column_start[column] + offset] = row
    return order, column_start, rows


@kernel
def _union(first: Ints, second: Ints, skipped: int, also_skipped: int, union: Ints) -> int:
    """Merges two sorted sets into `union`, less two members, and returns its size."""
    i = j = size = 0
    beyond = len(union)
    while i < len(first) or j < len(second):
        a = first[i] if i < len(first) else beyond
        b = second[j] if j < len(second) else beyond
        least = min(a, b)
        i, j = i + (a == least), j + (b == least)
        if least not in (skipped, also_skipped):
            union[size] = least
            size += 1
    return size


@entry(allocates=True)
def postorder(parent: Ints) -> Ints:
    """A place for each node of a forest (parents after children) that keeps subtrees together."""
    count = len(parent)
    size = np.ones(count + 1, np.int64)
    for node in range(count):
        size[parent[node]] += size[node]
    # Roots have the parent `count`. `free` is the end of the room left under each node.
    place, free = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    free[count] = count
    for node in range(count - 1, -1, -1):
        place[node] = free[node] = free[parent[node]] - 1
        free[parent[node]] -= size[node]
    return place

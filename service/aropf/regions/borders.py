"""Shortens the borders between regions, by a minimum cut through a band along each."""

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from aropf.compute.arrays import Ints
from aropf.regions.graph import connected, contracted, pattern, subgraph

# The most of a region that may change sides, in each pass.
_BAND_SHARES = (0.3, 0.15, 0.05)
# The flow solver takes integers: the present cut counts as this many units.
_CUT_UNITS = 1_000_000


def shortened(weights: csr_array, links: csr_array, labels: Ints, cap: int) -> Ints:
    """The regions with less weight cut, still connected by `links` and not grown past `cap`."""
    labels = labels.copy()
    for share in _BAND_SHARES:
        for pair in np.transpose(triu(contracted(links, labels)).nonzero()):
            rows = np.flatnonzero((labels == pair[0]) | (labels == pair[1]))
            side = (labels[rows] == pair[1]).astype(int)
            side = _redrawn(subgraph(weights, rows), subgraph(links, rows), side, cap, share)
            labels[rows] = pair[side]
    return labels


def _redrawn(weights: csr_array, links: csr_array, side: Ints, cap: int, share: float) -> Ints:
    """A better border between the two regions 0 and 1, or else the present one."""
    if not contracted(links, side).nnz:
        return side
    sizes = np.bincount(side)
    widths = np.clip(cap - sizes[::-1], 0, (share * sizes).astype(int))
    if not widths.any():
        return side
    proposal = connected(links, _minimum_cut(weights, side, _band(links, side, widths)))
    new_sizes = np.bincount(proposal)
    saving = _cut(weights, proposal) / _cut(weights, side)
    fits = (new_sizes <= np.maximum(sizes, cap)).all()
    # A border that is shorter only because a region has dwindled is no better.
    return proposal if fits and saving < min(1, new_sizes.prod() / sizes.prod()) - 1e-9 else side


def _band(links: csr_array, side: Ints, widths: Ints) -> Ints:
    """The buses of each side that are nearest to the other, `widths` of them."""
    edges = links.tocoo()
    border = np.unique(edges.row[side[edges.row] != side[edges.col]])
    hops = dijkstra(links, indices=border, unweighted=True, min_only=True)
    # At the border itself, the buses with the heaviest ties come first.
    pull = np.bincount(edges.row, edges.data * (side[edges.row] != side[edges.col]))
    nearest = np.lexsort((-pull, hops))
    return np.concatenate([nearest[side[nearest] == own][: widths[own]] for own in (0, 1)])


def _minimum_cut(weights: csr_array, side: Ints, band: Ints) -> Ints:
    """The sides with the least weight between them, when only the band may move."""
    node = side.copy()
    node[band] = 2 + np.arange(len(band))
    capacity = contracted(weights, node)
    units = np.ceil(capacity.data * (_CUT_UNITS / _cut(weights, side)))
    capacity.data = np.minimum(units, 2 * _CUT_UNITS).astype(np.int32)
    residual = pattern(capacity - maximum_flow(capacity, 0, 1).flow)
    new_side = np.ones(2 + len(band), int)
    new_side[breadth_first_order(residual, 0, return_predecessors=False)] = 0
    return new_side[node]


def _cut(weights: csr_array, side: Ints) -> float:
    return float(side @ (weights @ (1 - side)))

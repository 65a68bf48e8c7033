"""The buses' order of elimination and the sparsity patterns, which no snapshot changes."""

import numpy as np
from scipy.sparse import csr_array

from aropf.compute.arrays import Ints
from aropf.compute.orderings.elimination import minimum_degree
from aropf.network.model import Network
from aropf.powerflow.kernels.arrays import Pattern


def unsigned(values: Ints) -> Ints:
    return np.ascontiguousarray(values, dtype=np.uint32)


class BusOrdering:
    """The symbolic factorization of the Jacobian, with room for every branch, in service or not."""

    def __init__(self, network: Network) -> None:
        count, branches, dc_lines = len(network.buses), network.branches, network.dc_lines
        rows = np.column_stack(
            [network.bus_rows(branches.from_bus_ids), network.bus_rows(branches.to_bus_ids)]
        )
        # The generators, then the DC lines' from ends, then their to ends.
        ids = np.concatenate(
            [network.generators.bus_ids, dc_lines.from_bus_ids, dc_lines.to_bus_ids]
        )
        self._regulated_ids = regulated = _regulated_ids(network)
        # The row of each one's bus, and of the bus that its set point is for.
        self.unit_at = network.bus_rows(ids)
        self.unit_aim = network.bus_rows(np.where(regulated == 0, ids, regulated))
        joined = np.concatenate([rows, np.column_stack([self.unit_at, self.unit_aim])])
        # Each bus's row in the network, each row's bus, and the later neighbours in the factors.
        self.row, earlier, later = _ordered(count, joined)
        self.bus = np.argsort(self.row)
        self.line_bus = unsigned(self.bus[rows])
        near, far = self.bus[rows[:, [0, 0, 1, 1]]], self.bus[rows[:, [0, 1, 0, 1]]]
        own = np.arange(count)
        near, far = np.append(own, near), np.append(own, far)
        keys = near * (count + 1) + np.where(near == far, count, far)
        entries, first, place = np.unique(keys, return_index=True, return_inverse=True)
        # Where each bus's shunt and each branch's four terms lie in the admittance matrix.
        self.shunt_place, self.line_place = place[:count], unsigned(place[count:].reshape(-1, 4))
        earlier, later = self.bus[earlier], self.bus[later]
        # The factors' entries by row, in the order of the rows: L's, and then U's from the last.
        turns = np.concatenate([later, own, 2 * count - 1 - earlier, 2 * count - 1 - own])
        columns = np.concatenate([earlier, own, later, own])
        order = np.lexsort((np.where(turns < count, columns, -columns), turns))
        start = np.searchsorted(turns[order], np.arange(2 * count))
        parent = np.full(count, count)
        np.minimum.at(parent, earlier, later)
        self.pattern = Pattern(
            y_start=unsigned(np.searchsorted(entries // (count + 1), np.arange(count + 1))),
            y_column=unsigned(far[first]),
            lower_start=unsigned(start[: count + 1]),
            upper_start=unsigned(start[: count - 1 : -1]),
            column=unsigned(columns[order]),
            parent=unsigned(parent),
        )
        self.unit_bus = self.bus[self.unit_at]
        self.plant_bus, self.unit_plant = np.unique(self.unit_bus, return_inverse=True)
        self.area = unsigned(np.unique(network.buses.areas, return_inverse=True)[1][self.row])

    def fits(self, network: Network) -> bool:
        """Whether the same buses are regulated, which a fingerprint does not tell."""
        return np.array_equal(self._regulated_ids, _regulated_ids(network))


def _regulated_ids(network: Network) -> Ints:
    lines = network.dc_lines
    return np.concatenate(
        [network.generators.regulated_buses, lines.from_regulated_buses, lines.to_regulated_buses]
    )


def _ordered(count: int, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Returns the rows in order of elimination, and the pairs of rows that the factors join.

    Any order that keeps each bus after those below it in the elimination tree has the same fill.
    Going by height in it, and then by the length of rows, lets the processor overlap the work on
    neighbouring rows and foresee where each loop ends.
    """
    pairs = ends[ends[:, 0] != ends[:, 1]]
    both = np.concatenate([pairs, pairs[:, ::-1]])
    graph = csr_array((np.ones(len(both)), tuple(both.T)), shape=(count, count))
    graph.sum_duplicates()
    order, start, later = minimum_degree(
        graph.indptr.astype(np.int64), graph.indices.astype(np.int64), np.zeros(count, np.int64)
    )
    earlier, turn = np.repeat(order, np.diff(start)), np.argsort(order)
    parent = np.full(count, count)
    np.minimum.at(parent, turn[earlier], turn[later])
    height = [0] * (count + 1)
    for below, above in enumerate(parent.tolist()):
        height[above] = max(height[above], height[below] + 1)
    lengths = np.bincount(later, minlength=count), np.bincount(earlier, minlength=count)
    return np.lexsort((np.diff(graph.indptr), *lengths, np.array(height)[turn])), earlier, later

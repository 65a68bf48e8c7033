"""A list of contingencies as rows of elements."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from aropf.compute.arrays import Ints
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.powerflow.kernels.arrays import Outages
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.ordering import BusOrdering, unsigned


class OutageList:
    """The elements that each contingency takes out, for any state of the network.

    The kernels pass over what is already out.
    """

    def __init__(
        self, ordering: BusOrdering, network: Network, listed: Sequence[Contingency]
    ) -> None:
        self.names = tuple(each.name for each in listed)
        # By place in the list: why one could not be read, and those that have actions.
        self.unreadable = {k: each.unreadable for k, each in enumerate(listed) if each.unreadable}
        self.acting = {k: each for k, each in enumerate(listed) if each.actions}
        tripped, names = np.zeros(len(listed), int), np.full(len(listed), "", object)

        def marked(element: str) -> csr_array:
            groups = [getattr(each, f"{element}_ids") for each in listed]
            rows = network.rows_by_id(element, np.fromiter(chain(*groups), np.int64))
            owners = np.repeat(np.arange(len(listed)), list(map(len, groups)))
            np.add.at(tripped, owners, 1)
            names[owners] = vars(table := network.table_of(element))["names"][rows]
            return _marks(owners, rows, len(listed), len(table))

        def attached(*bus_ids: Ints) -> csr_array:
            count = len(bus_ids[0])
            rows, elements = network.bus_rows(np.concatenate(bus_ids)), np.tile(np.arange(count), 2)
            return buses @ _marks(rows, elements, len(network.buses), count)

        buses, branches, dc_lines = marked("bus"), network.branches, network.dc_lines
        self._lines = marked("branch") + attached(branches.from_bus_ids, branches.to_bus_ids)
        # A lost bus takes its units with it, and a DC line's terminal takes the other one.
        generators, lost_lines = marked("generator").tocoo(), marked("dc_line").tocoo()
        first, count = len(network.generators), len(dc_lines)
        self._units = _marks(
            np.concatenate([generators.row, lost_lines.row, lost_lines.row]),
            np.concatenate(
                [generators.col, first + lost_lines.col, first + count + lost_lines.col]
            ),
            len(listed),
            first + 2 * count,
        )
        self._bus_start, self._bus = unsigned(buses.indptr), unsigned(ordering.bus[buses.indices])
        # For each that trips one element, that element's name.
        self.tripped_names = np.where(tripped == 1, names, "")

    def arrays(self, model: BusBranchModel, area_response: bool) -> Outages:
        return Outages(
            unsigned(self._lines.indptr),
            unsigned(self._lines.indices),
            unsigned(self._units.indptr),
            unsigned(model.unit[self._units.indices]),
            self._bus_start,
            self._bus,
            bool(area_response),
            unsigned(np.zeros(0, int)),
        )


def _marks(rows: Ints, columns: Ints, height: int, width: int) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))

"""A registered network with a place for each bus. Laying it out is slow, so a few are kept."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from aropf.network.arrays import Floats, Ints
from aropf.network.model import Network
from aropf.regions.graph import Edges
from aropf.regions.layout import positions
from aropf.regions.strategy import Strategy
from aropf.server import messages
from aropf.server.store.queries import Store
from aropf_client import v1

_KEPT_GRIDS = 8
# One layout at a time, so that visitors never take more than a core from the solves.
_laying_out = threading.Lock()


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network
    strategies: dict[str, Strategy]
    edges: Edges
    places: Floats

    def bus_ids(self, element: str, id: int) -> list[int]:
        """An element's bus, or its two ends."""
        if element == "bus":
            return [id]
        table = self._table(element)
        if element == "generator":
            return [table.bus_ids[id - 1]]
        return [table.from_bus_ids[id - 1], table.to_bus_ids[id - 1]]

    def bus_rows(self, element: str, id: int) -> Ints:
        return self.network.bus_rows(np.array(self.bus_ids(element, id)))

    def name(self, element: str, id: int) -> str:
        row = self.bus_rows(element, id)[0] if element == "bus" else id - 1
        return self._table(element).names[row]

    def _table(self, element: str) -> Any:
        return next(table for table in self.network.tables().values() if element == table.ELEMENT)


def grid_of(store: Store, summary: v1.NetworkSummary) -> Grid:
    with _laying_out:
        return _load(store, summary.network_id, summary.register_time.ToNanoseconds())


@lru_cache(_KEPT_GRIDS)
def _load(store: Store, network_id: str, register_time: int) -> Grid:
    """The time is only part of the key, so that a replaced network is laid out again."""
    registered = store.describe(network_id, include_network=True)
    network = messages.read_network(registered.network)
    strategies = {s.name: s for s in messages.read_strategies(network, registered.strategies)}
    return Grid(network, strategies, Edges.of(network), positions(network))

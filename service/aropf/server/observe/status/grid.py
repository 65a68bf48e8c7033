"""A registered network with a place for each bus. Laying it out is slow, so a few are kept."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.model import Network
from aropf.network.naming import bus_ids_of
from aropf.regions.coordinates import positions
from aropf.regions.graph import Edges
from aropf.regions.strategy import Strategy
from aropf.server.rpc import messages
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

    def bus_rows(self, element: str, id: int) -> Ints:
        return self.network.bus_rows(np.array(bus_ids_of(self.network, element, id), dtype=int))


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

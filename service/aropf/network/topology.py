"""Topology processing: islands, reference buses, and which elements are energised."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from aropf.compute.arrays import Flags, Ints
from aropf.network.model import Branches, DcLines, Network


class Ends(NamedTuple):
    """The bus rows at the ends of each branch or DC line, and whether it carries power."""

    from_bus: Ints
    to_bus: Ints
    live: Flags


@dataclass(frozen=True, eq=False)
class Topology:
    """The islands and live elements of one state of a network, by rows of its tables."""

    # Buses joined by branches in service share an island's number.
    island: Ints
    # The same with DC lines, which let one island supply another.
    supply_area: Ints
    # In service, on an island that has a generator or a DC line to feed it.
    energised: Flags
    # Buses whose angle is held: at least one on each energised island.
    is_reference: Flags
    generator_bus: Ints
    generator_live: Flags
    branches: Ends
    dc_lines: Ends
    storage_bus: Ints
    storage_live: Flags


def find_topology(network: Network) -> Topology:
    buses, generators = network.buses, network.generators
    generator_bus = network.bus_rows(generators.bus_ids)
    generator_on = generators.in_service & buses.in_service[generator_bus]
    branches, dc_lines = _ends(network, network.branches), _ends(network, network.dc_lines)
    island = _components(len(buses), branches)
    supply_area = _components(len(buses), branches, dc_lines) if len(dc_lines.live) else island
    is_source = generator_on & ~is_dispatchable_load(network)
    energised = buses.in_service & np.isin(supply_area, supply_area[generator_bus[is_source]])
    generator_live = generator_on & energised[generator_bus]
    capacity = np.bincount(
        generator_bus, np.where(generator_live, generators.p_max_mw, 0), len(buses)
    )
    storage_bus = network.bus_rows(network.storage.bus_ids)
    return Topology(
        island=island,
        supply_area=supply_area,
        energised=energised,
        is_reference=_references(buses.is_reference, island, capacity) & energised,
        generator_bus=generator_bus,
        generator_live=generator_live,
        branches=branches._replace(live=branches.live & energised[branches.from_bus]),
        dc_lines=dc_lines._replace(live=dc_lines.live & energised[dc_lines.from_bus]),
        storage_bus=storage_bus,
        storage_live=network.storage.in_service & energised[storage_bus],
    )


def same_topology(first: Network, second: Network) -> bool:
    """Whether two states of one registered network have the same elements alive."""
    tables = zip(*((*n.tables().values(), n.storage) for n in (first, second)), strict=True)
    return all(vars(one)["in_service"] is vars(other)["in_service"] for one, other in tables) and (
        first.generators is second.generators
        or np.array_equal(is_dispatchable_load(first), is_dispatchable_load(second))
    )


def is_dispatchable_load(network: Network) -> Flags:
    return (network.generators.p_min_mw < 0) & (network.generators.p_max_mw <= 0)


def _ends(network: Network, lines: Branches | DcLines) -> Ends:
    from_bus, to_bus = network.bus_rows(lines.from_bus_ids), network.bus_rows(lines.to_bus_ids)
    bus_on = network.buses.in_service
    return Ends(from_bus, to_bus, lines.in_service & bus_on[from_bus] & bus_on[to_bus])


def _components(bus_count: int, *connections: Ends) -> Ints:
    ends = np.hstack([np.stack([c.from_bus, c.to_bus])[:, c.live] for c in connections])
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(bus_count, bus_count))
    return connected_components(graph, directed=False)[1]


def _references(given: Flags, island: Ints, capacity: np.ndarray) -> Flags:
    """The given references, and on each island without one its bus of most generation."""
    by_merit = np.lexsort((-capacity, ~given, island))
    first_of_island = np.flatnonzero(np.diff(island[by_merit], prepend=-1))
    is_reference = given.copy()
    is_reference[by_merit[first_of_island]] = True
    return is_reference

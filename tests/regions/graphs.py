"""Networks of a given shape, and checks of regions that use none of the code under test."""

import dataclasses

import numpy as np

from aropf.network.model import Branches, Buses, Generators, Network
from aropf.regions.regionalize import regionalize
from aropf.regions.settings import Regionalization


def shaped(bus_count, pairs, **branch_columns):
    """Loaded buses 1 to `bus_count`, with a branch for each pair."""
    branch_columns.setdefault("reactance_pu", [0.1] * len(pairs))
    return Network(
        100.0,
        Buses.from_columns(ids=range(1, bus_count + 1), load_p_mw=[1.0] * bus_count),
        Generators.from_columns(bus_ids=[1], p_max_mw=[1e6]),
        Branches.from_columns(
            from_bus_ids=[a for a, _ in pairs], to_bus_ids=[b for _, b in pairs], **branch_columns
        ),
    )


def path(first, last):
    return [(bus, bus + 1) for bus in range(first, last)]


def changed(network, table, **columns):
    new = dataclasses.replace(getattr(network, table), **columns)
    return dataclasses.replace(network, **{table: new})


def regions_of(network, name="tbs", **settings):
    (strategy,) = regionalize(network, Regionalization(strategies=(name,), **settings))
    return bus_sets(network, strategy)


def bus_sets(network, strategy):
    return [set(network.buses.ids[rows].tolist()) for rows in strategy.regions()]


def is_connected(network, region):
    branches = network.branches
    neighbours = {bus: [] for bus in region}
    for a, b in np.c_[branches.from_bus_ids, branches.to_bus_ids][branches.in_service].tolist():
        if a in region and b in region:
            neighbours[a].append(b)
            neighbours[b].append(a)
    frontier = [min(region)]
    while frontier:
        frontier += neighbours.pop(frontier.pop(), [])
    return not neighbours


def assert_sound(network, regions, count, ratio=1.5):
    buses = len(network.buses)
    assert len(regions) == count
    assert sorted(bus for region in regions for bus in region) == sorted(network.buses.ids)
    assert all(is_connected(network, region) for region in regions)
    assert max(map(len, regions)) <= max(ratio * buses / count, np.ceil(buses / count))

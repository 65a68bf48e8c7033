"""Islanding: splits of the network, and the generators that they leave with no load."""

import dataclasses
from weakref import WeakKeyDictionary

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.model import Network
from aropf.network.naming import amount_text, elements_text
from aropf.network.notices import Notice, NoticeKind
from aropf.network.topology import Topology, find_topology, is_dispatchable_load, same_topology

# Smaller islands than these are reported together.
LISTED_ISLANDS = 20

_topologies: WeakKeyDictionary[Network, Topology] = WeakKeyDictionary()


def with_stranded_units_tripped(registered: Network, state: Network) -> Network:
    """Returns the state with each unit tripped that no branch or DC line joins to any load."""
    topology = topology_of(registered, state)
    if not topology.supply_area.any():
        return state
    generators, stranded = state.generators, _is_stranded(state, topology)
    if stranded.any():
        # A unit that is registered on an island of its own, and can idle there, needs no warning.
        before = topology_of(registered, registered)
        can_idle = (generators.p_min_mw <= 0) & (generators.p_max_mw >= 0)
        stranded &= ~(can_idle & _is_stranded(registered, before))
    if not stranded.any():
        return state
    ids = (np.flatnonzero(stranded) + 1).tolist()
    text = f"stranded with no load, and taken as tripped: {elements_text(state, 'generator', ids)}"
    return dataclasses.replace(
        state,
        generators=dataclasses.replace(generators, in_service=generators.in_service & ~stranded),
        notices=(*state.notices, Notice(NoticeKind.STRANDED_UNIT, text, "generator", tuple(ids))),
    )


def split_notices(
    registered: Network, state: Network, now: Topology, output_mw: Floats
) -> list[Notice]:
    """Returns a notice for each part of a registered island that has split, the largest first."""
    if not now.island.any() or same_topology(registered, state):
        return []
    before, buses = topology_of(registered, registered), state.buses
    pieces = _pieces(before, now, registered.buses.in_service & buses.in_service)
    sizes = np.bincount(now.island)[pieces]
    pieces = pieces[np.argsort(-sizes, kind="stable")]
    consumed = output_mw * is_dispatchable_load(state)
    load = buses.load_p_mw - sums(now.generator_bus, consumed, len(buses))
    generation = sums(now.generator_bus, output_mw - consumed, len(buses))

    def notice(which: str, members: Flags) -> Notice:
        ids = buses.ids[members].tolist()
        text = (
            f"the network has split into {len(pieces)} islands; {which} has "
            f"{amount_text(load[members].sum())} MW of load and "
            f"{amount_text(generation[members].sum())} MW of generation"
            f"{'' if now.energised[members].any() else ', and is de-energised'}: "
            f"{elements_text(state, 'bus', ids)}"
        )
        return Notice(NoticeKind.SPLIT, text, "bus", tuple(ids))

    listed, rest = pieces[:LISTED_ISLANDS], pieces[LISTED_ISLANDS:]
    notices = [notice(f"island {n}", now.island == piece) for n, piece in enumerate(listed, 1)]
    if len(rest):
        notices.append(notice(f"the group of the last {len(rest)}", np.isin(now.island, rest)))
    return notices


def _is_stranded(network: Network, topology: Topology) -> Flags:
    buses, area = network.buses, topology.supply_area
    draws = (buses.load_p_mw != 0) | (buses.load_q_mvar != 0)
    draws &= buses.in_service
    draws[topology.generator_bus[topology.generator_live & is_dispatchable_load(network)]] = True
    # With no load anywhere the telemetry is wrong, and the main grid is not stranded.
    served = area[draws] if draws.any() else np.bincount(area, topology.energised).argmax()
    return topology.generator_live & ~np.isin(area[topology.generator_bus], served)


def _pieces(before: Topology, now: Topology, in_service: Flags) -> Ints:
    """The present islands that share a registered one with another."""
    count = len(in_service)
    pairs = np.unique((before.island.astype(np.int64) * count + now.island)[in_service])
    old, new = np.divmod(pairs, count)
    return np.unique(new[np.bincount(old, minlength=1)[old] > 1])


def topology_of(registered: Network, state: Network) -> Topology:
    """Returns the state's topology, cached: most snapshots switch nothing, and cost no search."""
    network = registered if same_topology(registered, state) else state
    if (topology := _topologies.get(network)) is None:
        topology = _topologies[network] = find_topology(network)
    return topology

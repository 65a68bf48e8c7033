"""Constant power that a power flow takes as load, since it has no model of the device."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Complexes, Floats, sums
from aropf.network.model import Buses, Network
from aropf.network.topology import Topology

# In place of a load that cancels exactly, of which nothing could be a share.
LEAST_LOAD_MW = 1e-6


def storage_mva(network: Network, topology: Topology) -> Complexes:
    """Returns what live storage injects at each bus at present."""
    storage, bus, count = network.storage, topology.storage_bus, len(network.buses)
    # A power flow keeps one topology for states that differ only in their storage.
    live = storage.in_service & topology.energised[bus]
    return sums(bus, storage.p_mw * live, count) + 1j * sums(bus, storage.q_mvar * live, count)


def with_storage_as_load(network: Network, topology: Topology, sign: int = 1) -> Network:
    """Returns the network with each live store's `p_mw` and `q_mvar` taken off its bus's load.

    The stores keep those columns, which tell a contingency analysis how much of a load is not one.
    A `sign` of −1 puts them back.
    """
    if not (network.storage.p_mw.any() or network.storage.q_mvar.any()):
        return network
    drawn = -sign * storage_mva(network, topology)
    buses = with_constant_power(network.buses, drawn.real, drawn.imag)
    return dataclasses.replace(network, buses=buses)


def with_constant_power(buses: Buses, p_mw: Floats, q_mvar: Floats) -> Buses:
    """Returns the buses with further load that does not vary. What does vary stays as large."""
    columns, varies = {}, np.isin(np.arange(len(buses)), buses.varying_loads())
    for name, added in (("load_p_mw", p_mw), ("load_q_mvar", q_mvar)):
        old = getattr(buses, name)
        new = columns[name] = np.where(varies & (old == -added), LEAST_LOAD_MW, old + added)
        for part in ("current", "impedance"):
            share = f"{name.rpartition('_')[0]}_{part}_share"
            columns[share] = getattr(buses, share) * old / np.where(varies, new, 1.0)
    return dataclasses.replace(buses, **columns)

"""Constant power that a power flow takes as load, since it has no model of the device."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.network.model import Buses, Network
from aropf.network.topology import Topology

# In place of a load that cancels exactly, of which nothing could be a share.
LEAST_LOAD_MW = 1e-6


def with_storage_as_load(network: Network, topology: Topology) -> Network:
    """Returns the network with each live store's `p_mw` and `q_mvar` taken off its bus's load."""
    storage, buses = network.storage, network.buses
    if not (storage.p_mw.any() or storage.q_mvar.any()):
        return network
    p, q = (
        sums(topology.storage_bus, output * topology.storage_live, len(buses))
        for output in (storage.p_mw, storage.q_mvar)
    )
    return dataclasses.replace(network, buses=with_constant_power(buses, -p, -q))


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

"""Shorthands for the tests of storage and look-ahead."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from aropf import Feed, Loads, Ramps, Snapshot, Storage, StorageChanges

START = datetime(2026, 7, 16, 14)


def battery(bus=3, **columns):
    given = {"charge_max_mw": 20, "discharge_max_mw": 20, "energy_max_mwh": 40, "energy_mwh": 20}
    given |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "discharge_cost_per_mwh": 0.2}
    return Storage.from_columns(**{k: [v] for k, v in ({"bus_ids": bus} | given | columns).items()})


def day(network, levels, minutes=5, present=None, step=0):
    """A timed snapshot for each level of load. `minutes` is one length, or one for each."""
    lengths = np.broadcast_to(minutes, len(levels)).astype(float)
    buses = network.buses
    ends = step * lengths[0] + np.cumsum(lengths) - lengths[0]
    found = [
        replace(
            Snapshot(loads=Loads(buses.ids, buses.load_p_mw * level, buses.load_q_mvar * level)),
            time=START + timedelta(minutes=end),
            interval_minutes=m,
        )
        for level, end, m in zip(levels, ends, lengths, strict=True)
    ]
    if present is not None:
        found[0] = replace(found[0], ramps=Ramps(network.generators.element_ids(), present))
    return found


def after(answer, snapshots):
    """The snapshots, from the outputs and the energy that an answer leaves."""
    units, stores = answer.generators, answer.storage
    ramps, storage = (
        Ramps(units.ids, units.p_mw),
        StorageChanges(stores.ids, energy_mwh=stores.energy_mwh),
    )
    return [replace(snapshots[0], ramps=ramps, storage=storage), *snapshots[1:]]


def solved(network, snapshots, options=None):
    feed = network if isinstance(network, Feed) else Feed(network)
    return feed.solve(snapshots[0], options, forecast=snapshots[1:])


def periods(answer):
    return [answer, *answer.forecast]


def outputs(answer):
    return np.array([each.generators.p_mw for each in periods(answer)])


def assert_links_hold(network, answer):
    """Ramps at the registered rates, and each store's energy, worked out from the answer alone."""
    stores, energy = network.storage, network.storage.energy_mwh
    minutes = np.array([each.interval_minutes for each in periods(answer)])
    most = np.outer(minutes[1:], network.generators.ramp_mw_per_minute)
    assert (abs(np.diff(outputs(answer), axis=0)) <= most + 1e-3).all()
    for each in periods(answer) if len(stores) else ():
        own = each.storage
        gain = (
            stores.charge_efficiency * own.charge_mw
            - own.discharge_mw / stores.discharge_efficiency
        )
        energy = energy + each.interval_minutes / 60 * gain
        assert own.energy_mwh == pytest.approx(energy, abs=1e-3)
        assert np.minimum(own.charge_mw, own.discharge_mw).max() == 0

"""A network with names, and the changes that a model goes through."""

import dataclasses

import numpy as np

from aropf.network.columns.costs import Costs
from tests.solver.support import changed


def named(network):
    """Bus 4 is "B4", and so on with "G" and "L"."""
    for table, letter in {"buses": "B", "generators": "G", "branches": "L"}.items():
        ids = getattr(network, table).element_ids()
        network = changed(network, table, names=np.array([f"{letter}{id}" for id in ids], object))
    return network


def with_rows(network, table, rows):
    """The table's rows, dropped, repeated or in another order."""
    columns = {
        name: Costs.of([values[row] for row in rows]) if isinstance(values, Costs) else values[rows]
        for name, values in getattr(network, table).columns()
    }
    return dataclasses.replace(network, **{table: type(getattr(network, table))(**columns)})


def retired(network, generator_id):
    rows = np.delete(np.arange(len(network.generators)), generator_id - 1)
    return with_rows(network, "generators", rows)


def with_new_line(network, like_id):
    """A second circuit, in the first row."""
    rows = np.append(like_id - 1, np.arange(len(network.branches)))
    return changed(with_rows(network, "branches", rows), "branches", names={0: ""})


def with_bus_split(network, bus_id, *, coupler=True):
    """A new first bus takes every other branch of the bus. A coupler is the last branch."""
    new_id, [row] = network.buses.ids.max() + 1, network.bus_rows(np.array([bus_id]))
    network = with_rows(network, "buses", np.append(row, np.arange(len(network.buses))))
    empty = {key: {0: 0} for key in ("load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar")}
    network = changed(
        network, "buses", ids={0: new_id}, names={0: ""}, is_reference={0: 0}, **empty
    )
    ends = {name: getattr(network.branches, name) for name in ("from_bus_ids", "to_bus_ids")}
    moved = np.flatnonzero(np.any([ids == bus_id for ids in ends.values()], axis=0))[::2]
    new_ends = {
        name: {at: new_id for at in moved if ids[at] == bus_id} for name, ids in ends.items()
    }
    network = changed(network, "branches", **new_ends)
    if not coupler:
        return network
    network = with_rows(network, "branches", np.append(np.arange(len(network.branches)), 0))
    values = dict.fromkeys(("resistance_pu", "reactance_pu", "charging_pu", "rating_mva"), 0)
    values |= {"tap_ratio": 1, "phase_shift_deg": 0, "names": "Coupler"}
    values |= {"from_bus_ids": bus_id, "to_bus_ids": new_id}
    return changed(network, "branches", **{name: {-1: value} for name, value in values.items()})

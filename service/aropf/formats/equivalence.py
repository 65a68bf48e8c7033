"""Tests whether two readers' versions of one file are the same network."""

import dataclasses
import re

import numpy as np

from aropf.compute.arrays import Flags, sums
from aropf.network.admittances import end_shunts
from aropf.network.columns.costs import Costs
from aropf.network.columns.table import Table
from aropf.network.model import COUPLER_REACTANCE_PU, Buses, Network

# Labels, and where a solve starts. None of them changes an optimum.
_WITHOUT_EFFECT = {"names", "areas", "zones", "base_kv", "voltage_pu", "angle_deg"}
_WITHOUT_EFFECT |= {"p_mw", "q_mvar", "voltage_setpoint_pu", "is_reference"}
# What `_draw_the_same` compares.
_DRAWN = {"load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar"}
# Columns that earlier readers left out, or folded into a bus's load and shunt.
_LATER = re.compile(r".*_share|is_swing|.*regulated_buses|(from|to)_(shunt_.*|voltage_setpoint_pu)")
# Readers round differently.
_RELATIVE, _ABSOLUTE = 1e-8, 1e-10


def are_equivalent(one: Network, other: Network) -> bool:
    """Whether the networks agree, to rounding, in the storage and in the core fingerprint."""
    pairs = list(zip(_comparable(one), _comparable(other), strict=True))
    if one.base_mva != other.base_mva or any(len(a) != len(b) for a, b in pairs):
        return False
    if _held_angles(one) != _held_angles(other) or not _draw_the_same(one, other):
        return False
    return all(
        _is_close(getattr(a, field.name), getattr(b, field.name))
        for a, b in pairs
        for field in dataclasses.fields(a)
        if "in_fingerprint" not in field.metadata and field.name not in _WITHOUT_EFFECT | _DRAWN
    )


def have_same_optimum(one: Network, other: Network) -> bool:
    """Whether they are equivalent at any voltage, and under any snapshot of shunts."""
    if any(np.any(each.buses.load_terms()[1:]) for each in (one, other)):
        return False
    return are_equivalent(one, other) and have_same_bus_shunts(one, other)


def is_earlier_reading(one: Network, other: Network) -> bool:
    """Whether `one` may be the file of `other`, as a reader gave it that had fewer columns."""
    if uses_prices(one) or uses_prices(other):
        return False
    return not _has_later_columns(one) and _has_later_columns(other) and are_equivalent(one, other)


def uses_prices(network: Network) -> bool:
    """Whether it has reserves, offers, hubs or price caps of its own."""
    columns = (*network.generators.columns(), *network.branches.columns())
    given = (values for name, values in columns if name.startswith(("reserve_", "price_cap")))
    return bool(network.reserves or network.hubs) or any(values.any() for values in given)


def have_same_elements(one: Network, other: Network) -> bool:
    """Whether every id names an element at the same buses in both."""
    return all(
        np.array_equal(values, getattr(theirs, name))
        for ours, theirs in zip(one.all_tables().values(), other.all_tables().values(), strict=True)
        for name, values in ours.columns()
        if name == "ids" or name.endswith("bus_ids")
    )


def have_same_bus_shunts(one: Network, other: Network) -> bool:
    names = "shunt_p_mw", "shunt_q_mvar"
    return all(_is_close(getattr(one.buses, name), getattr(other.buses, name)) for name in names)


def _has_later_columns(network: Network) -> bool:
    return len(network.bus_devices) > 0 or any(
        (getattr(table, field.name) != field.metadata["default"]).any()
        for table in network.tables().values()
        for field in dataclasses.fields(table)
        if _LATER.fullmatch(field.name)
    )


def _draw_the_same(one: Network, other: Network) -> bool:
    """Whether each bus has the same load and shunt, with those at its branches' ends.

    A load that varies may have been taken at the file's voltage or at 1 pu, and part as a shunt.
    """
    a, b = _with_end_shunts(one), _with_end_shunts(other)
    agrees = np.all([_are_close(getattr(a, name), getattr(b, name)) for name in _DRAWN], axis=0)
    varies = np.any([*a.load_terms()[1:], *b.load_terms()[1:]], axis=0)
    for voltage in (a.voltage_pu, np.ones(len(a))):
        ours, theirs = (
            buses.load_at(voltage) + (buses.shunt_p_mw - 1j * buses.shunt_q_mvar) * voltage**2
            for buses in (a, b)
        )
        agrees |= varies & _are_close(ours, theirs)
    return bool(agrees.all())


def _with_end_shunts(network: Network) -> Buses:
    buses, branches = network.buses, network.branches
    ends = network.bus_rows(np.append(branches.from_bus_ids, branches.to_bus_ids))
    live = branches.in_service & buses.in_service[ends].reshape(2, -1).all(axis=0)
    added = np.concatenate(end_shunts(branches, live, 1.0))
    p, q = (sums(ends, part, len(buses)) for part in (added.real, added.imag))
    return dataclasses.replace(
        buses, shunt_p_mw=buses.shunt_p_mw + p, shunt_q_mvar=buses.shunt_q_mvar + q
    )


def _comparable(network: Network) -> list[Table]:
    """Returns the tables to compare, with the reactance of each closed switch set to 0."""
    branches = network.branches
    most = COUPLER_REACTANCE_PU * network.base_mva / 100 * (1 + _RELATIVE)
    is_switch = (branches.resistance_pu == 0) & (abs(branches.reactance_pu) <= most)
    reactance = np.where(is_switch, 0, branches.reactance_pu)
    branches = dataclasses.replace(branches, reactance_pu=reactance)
    return list((network.tables() | {"branches": branches, "storage": network.storage}).values())


def _held_angles(network: Network) -> list[tuple[int, float]]:
    """Returns the reference buses' angles. A single one has no effect, and is left out."""
    buses = network.buses
    ids, angles = buses.ids[buses.is_reference], buses.angle_deg[buses.is_reference]
    return list(zip(ids.tolist(), angles.round(8).tolist(), strict=True)) if len(ids) > 1 else []


def _is_close(one: Costs | np.ndarray, other: Costs | np.ndarray) -> bool:
    if isinstance(one, Costs) or isinstance(other, Costs):
        return list(one) == list(other)
    return bool(_are_close(one, other).all())


def _are_close(one: np.ndarray, other: np.ndarray) -> Flags:
    return np.isclose(one, other, rtol=_RELATIVE, atol=_ABSOLUTE)

"""The network as a case is written: at an answer's state, and with stand-ins for MATPOWER."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.formats.wording import listed
from aropf.network.controls import with_positions_of
from aropf.network.injections import storage_mva
from aropf.network.model import DcLines, Generators, Network, Storage
from aropf.network.results import OperatingPoint, StorageResults
from aropf.network.topology import find_topology

Sources = TypeVar("Sources", Generators, DcLines, Storage)

_ENDS = ("from", "to")
# A bus that is this near its set point holds it.
_ROUNDING_PU = 1e-9


def at_answer(network: Network, point: OperatingPoint) -> Network:
    """Returns the network whose power flow is this answer.

    An optimum chooses the set points, and holds the reactive limits at a swing bus too. A power
    flow keeps the set points, since a unit at a limit may come back to its own after an outage.
    """
    network = with_positions_of(network, point)
    buses, generators, links = network.buses, network.generators, network.dc_lines
    # A bus that is off has zeros in the answer, and keeps the voltage that it had.
    live = point.buses.voltage_pu > 0
    voltage = np.where(live, point.buses.voltage_pu, buses.voltage_pu)
    # The angle of a reference bus is an input, and must not move by a rounding error.
    angle = np.where(live & ~buses.is_reference, point.buses.angle_deg, buses.angle_deg)

    is_flow = hasattr(point, "converged")

    def setpoint(given: Floats, own_ids: Ints, regulated_ids: Ints) -> Floats:
        if is_flow:
            return given
        own, far = network.bus_rows(own_ids), network.bus_rows(regulated_ids)
        return np.where(live[own], voltage[np.where((far >= 0) & live[far], far, own)], given)

    state: dict[str, Any] = {"p_mw": point.dc_lines.from_p_mw}
    for end in _ENDS:
        name, columns = f"{end}_voltage_setpoint_pu", vars(links)
        held = setpoint(columns[name], columns[f"{end}_bus_ids"], columns[f"{end}_regulated_buses"])
        state[name] = np.where(columns[name] > 0, held, 0.0)
        state[f"{end}_q_mvar"] = -getattr(point.dc_lines, f"{end}_q_mvar")
    held = setpoint(generators.voltage_setpoint_pu, generators.bus_ids, generators.regulated_buses)
    outputs, stores = point.generators, getattr(point, "storage", StorageResults())
    if len(stores.ids):
        given = {"p_mw": stores.discharge_mw - stores.charge_mw, "q_mvar": stores.q_mvar}
        network = replace(network, storage=_where_on(network.storage, **given))
    return replace(
        network,
        buses=replace(
            buses, voltage_pu=voltage, angle_deg=angle, is_swing=buses.is_swing & is_flow
        ),
        generators=_where_on(
            generators, p_mw=outputs.p_mw, q_mvar=outputs.q_mvar, voltage_setpoint_pu=held
        ),
        dc_lines=_where_on(links, **state),
    )


def _where_on(table: Sources, **state: Floats) -> Sources:
    """What is out of service keeps its schedule, for a contingency that switches it in."""
    given = vars(table)
    columns: dict[str, Any] = {
        name: np.where(table.in_service, values, given[name]) for name, values in state.items()
    }
    return replace(table, **columns)


def with_stand_ins(network: Network, is_solved: bool) -> Network:
    """Returns the nearest network that MATPOWER models, with the same flow at these voltages.

    Loads are constant and include storage, shunts are at buses, and each unit and converter holds
    its own bus.
    """
    buses, generators, branches = network.buses, network.generators, network.branches
    voltage = np.where(buses.voltage_pu > 0, buses.voltage_pu, 1.0)

    def setpoint(given: Floats, own_ids: Ints, regulated_ids: Ints) -> Floats:
        own = voltage[network.bus_rows(own_ids)]
        is_elsewhere = (given == 0) | ((regulated_ids != 0) & (regulated_ids != own_ids))
        is_missed = is_solved & (abs(own - given) > _ROUNDING_PU)
        return np.where(is_elsewhere | is_missed, own, given)

    load = buses.load_at(voltage)
    if len(network.storage):
        load -= storage_mva(network, find_topology(network))
    totals: dict[str, Any] = {"load_p_mw": load.real, "load_q_mvar": load.imag}
    ends = [network.bus_rows(vars(branches)[f"{end}_bus_ids"]) for end in _ENDS]
    is_on = branches.in_service & buses.in_service[ends[0]] & buses.in_service[ends[1]]
    for name in ("shunt_p_mw", "shunt_q_mvar"):
        at_ends = np.concatenate([vars(branches)[f"{end}_{name}"] * is_on for end in _ENDS])
        totals[name] = vars(buses)[name] + sums(np.concatenate(ends), at_ends, len(buses))
    held = setpoint(generators.voltage_setpoint_pu, generators.bus_ids, generators.regulated_buses)
    names = "voltage_setpoint_pu", "bus_ids", "regulated_buses"
    converters: dict[str, Any] = {
        f"{end}_{names[0]}": setpoint(*(vars(network.dc_lines)[f"{end}_{name}"] for name in names))
        for end in _ENDS
    }
    return replace(
        network,
        buses=replace(buses, **totals),
        generators=replace(generators, voltage_setpoint_pu=held),
        dc_lines=replace(network.dc_lines, **converters),
    )


def stand_in_warnings(network: Network) -> Iterator[str]:
    if len(network.storage):
        yield "only aropf reads the storage, and MATPOWER gets its present output in the loads"
    kinds = {
        "loads that vary with voltage": (network.buses, "_share"),
        "control of a far bus": (network.generators, "regulated_buses"),
        "converters' control of a far bus": (network.dc_lines, "regulated_buses"),
        "shunts that trip with a branch": (network.branches, "_shunt_"),
    }
    if used := [
        kind
        for kind, (table, part) in kinds.items()
        if any(part in name and values.any() for name, values in table.columns())
    ]:
        yield f"only aropf reads these, and MATPOWER gets their present effect: {listed(used)}"

"""Builds a network from PSS/E's records, with its tables as lists of rows."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from aropf.compute.pause import checkpoint
from aropf.formats.assembly.builder import USUAL_BASE_MVA, rebase
from aropf.formats.pacing import paced
from aropf.formats.psse.records.fields import Record, Records, is_off
from aropf.formats.wording import in_line_order, listed
from aropf.network.columns.table import Table
from aropf.network.faults import Fault, refuse
from aropf.network.model import (
    COUPLER_REACTANCE_PU,
    Branches,
    BusDevices,
    Buses,
    DcLines,
    FlowLimit,
    Generators,
    Network,
    SwitchedShunts,
)
from aropf.network.validation import network_faults

# An element's columns, and the "line" of its record.
Row = dict[str, Any]
# Leaving out one of these would change the ids that other files know the rest by.
_NUMBERED_BY_ROW = ("generator", "acline", "transformer", "twotermdc")


class OmittedDevice(NamedTuple):
    """A device that is not modelled. `power` is its schedule, for a file with no solved state."""

    what: str
    bus_ids: list[int]
    power: complex


class PsseBuilder:
    def __init__(self, records: Records, flow_limit: FlowLimit | None) -> None:
        self.records = records
        header = records["caseid"][0]
        self.base_mva: float = header["sbase"]
        self.jumper_pu = COUPLER_REACTANCE_PU * self.base_mva / USUAL_BASE_MVA
        self.transformer_limit, self.line_limit = (
            flow_limit or (FlowLimit.CURRENT if header[code] > 0 else FlowLimit.APPARENT_POWER)
            for code in ("xfrrat", "nxfrat")
        )
        self.bus_rows: list[Row] = []
        self.buses: dict[int, Row] = {}
        self.generators: list[Row] = []
        self.branches: list[Row] = []
        self.dc_lines: list[Row] = []
        self.switched_shunts: list[Row] = []
        self.bus_devices: list[Row] = []
        self.omitted: list[OmittedDevice] = []
        self.note = records.note

    def warnings(self) -> Iterator[str]:
        yield from self.records.warnings
        yield from (f"{text}: {listed(items)}" for text, items in self.records.notes.items())

    def add_bus(self, **row: Any) -> None:
        sums = dict.fromkeys(("load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar"), 0.0)
        self.bus_rows.append(row | sums)
        self.buses[row["ids"]] = self.bus_rows[-1]

    def add_load(self, bus: int, power: complex) -> None:
        self.buses[bus]["load_p_mw"] += power.real
        self.buses[bus]["load_q_mvar"] += power.imag

    def add_shunt(self, bus: int, power: complex) -> None:
        """Adds a shunt, given as the P drawn and the Q injected at 1 pu."""
        self.buses[bus]["shunt_p_mw"] += power.real
        self.buses[bus]["shunt_q_mvar"] += power.imag

    def add_device(
        self, record: Record, kind: str, id: str, load: complex = 0j, shunt: complex = 0j
    ) -> None:
        """Adds a load or a shunt to its bus, and lists it for a file of contingencies to name."""
        bus, in_service = record["ibus"], record["stat"] != 0
        self.add_load(bus, load * in_service)
        self.add_shunt(bus, shunt * in_service)
        self.bus_devices.append(
            {"line": record["line"], "bus_ids": bus, "in_service": in_service}
            | {"kinds": kind, "device_ids": id, "load_p_mw": load.real, "load_q_mvar": load.imag}
            | {"shunt_p_mw": shunt.real, "shunt_q_mvar": shunt.imag}
        )

    def regulated_bus(self, own: int, named: int) -> int:
        """Returns the bus that a device regulates, or 0 for its own.

        As in PSS/E, a swing bus regulates itself, and only a bus of type 1 or 2 can be remote.
        """
        if (named := abs(named)) in (0, own) or self.buses[own]["is_reference"]:
            return 0
        bus = self.buses.get(named)
        if bus and bus["in_service"] and not bus["is_reference"]:
            return named
        self.note("devices regulate their own bus, as theirs is no bus of type 1 or 2, at", own)
        return 0

    def attached(self, kind: str, *ends: str) -> Iterator[Record]:
        """Yields the records whose buses exist. A minus sign only marks the metered end."""
        noun, known = self.records.kinds[kind]
        for record in paced(self.records[kind]):
            absent = []
            for end in ends:
                record[end] = abs(record[end])
                if record[end] not in self.buses and (record[end] or known[end].default != 0):
                    absent.append(end)
            if not absent:
                yield record
            elif is_off(record) and kind not in _NUMBERED_BY_ROW:
                text = (
                    "these devices are out of service at a bus that does not exist, and have no id"
                )
                self.note(text, f"the {noun} at bus {record[absent[0]]}")
            else:
                for end in absent:
                    self.records.fault(kind, record, end, f"there is no bus {record[end]}")

    def network(self) -> Network:
        """Returns the network. Raises `InputError` with the records' errors and its own."""
        rows: dict[type[Table], list[Row]] = {
            Buses: self.bus_rows,
            Generators: self.generators,
            Branches: self.branches,
            DcLines: self.dc_lines,
            SwitchedShunts: self.switched_shunts,
            BusDevices: self.bus_devices,
        }
        base_mva = rebase(self.base_mva, self.bus_rows, self.branches)
        buses, units, branches, links, shunts, devices = map(_table, rows, rows.values())
        network = Network(
            base_mva, buses, units, branches, links, switched_shunts=shunts, bus_devices=devices
        )
        by_element = {kind.ELEMENT: each for kind, each in rows.items()}

        def located(fault: Fault) -> Fault:
            if fault.id is None:
                return fault
            is_bus = fault.element == "bus"
            row = self.buses[fault.id] if is_bus else by_element[fault.element][fault.id - 1]
            return dataclasses.replace(fault, line=row["line"])

        refuse(in_line_order([*self.records.faults, *map(located, network_faults(network))]))
        return network


def _table(kind: type[Table], rows: list[Row]) -> Any:
    checkpoint()
    given = set().union(*rows)
    return kind.from_columns(
        **{
            field.name: [row.get(field.name, field.metadata["default"]) for row in paced(rows)]
            for field in dataclasses.fields(kind)
            if field.name in given
        }
    )

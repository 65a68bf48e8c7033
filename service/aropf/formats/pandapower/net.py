"""A file's tables beside the grid that they become."""

from math import isnan, nan
from typing import Any

from aropf.formats.assembly.grid import Element, Grid
from aropf.formats.assembly.rows import Row
from aropf.formats.pandapower.document import Document
from aropf.network.columns.table import MAX_ID
from aropf.network.faults import refuse
from aropf.network.model import FlowLimit

# What runopp takes where a bus has no limit.
LOWEST_VOLTAGE_PU, HIGHEST_VOLTAGE_PU = 0.0, 2.0


class Net(Document):
    def __init__(self, text: str, flow_limit: FlowLimit | None) -> None:
        super().__init__(text)
        self.grid = Grid(self.settings.positive("sn_mva", 1.0), self.faults)
        self.rating_column = (flow_limit or FlowLimit.CURRENT).column
        self.is_solved = any(row.has("vm_pu") for row in self["res_bus"].values())
        # The generator or DC line that each table's row became, for its costs.
        self.priced: dict[tuple[str, int], Element] = {}
        for row in self["bus"].values():
            self._add_bus(row)
        if not self.grid.buses:
            self.settings.fault("bus", "there are no buses")
            refuse(self.faults)

    def bus(self, row: Row, column: str = "bus") -> int:
        index = row.reference(column, self["bus"], "bus")
        return next(iter(self.grid.buses)) if index is None else int(index) + 1

    def kv(self, bus: int) -> float:
        return self.grid.buses[bus]["base_kv"]

    def z_base(self, bus: int) -> float:
        return self.kv(bus) * self.kv(bus) / self.grid.base_mva

    def add_inner_bus(self, row: Row, like: int, name: str, in_service: bool) -> int:
        """A bus inside an element, with the base and the limits of one at its terminals."""
        shared = ("base_kv", "voltage_min_pu", "voltage_max_pu", "zones")
        return self.grid.add_bus(
            names=f"{name_of(row)} {name}",
            in_service=in_service,
            **{column: self.grid.buses[like][column] for column in shared},
            **self._state(row, "vm_internal_pu", "va_internal_degree"),
        )

    def _add_bus(self, row: Row) -> None:
        if not 0 <= row.key < MAX_ID:
            row.fault("index", f"must be from 0 to {MAX_ID - 1}")
        if not row.has("max_vm_pu") or not row.has("min_vm_pu"):
            what = "these buses lack a voltage limit, so as in runopp it is 0 or 2 pu"
            self.grid.note(what, row.key + 1)
        self.grid.add_bus(
            row.key + 1,
            names=row.text("name") if isinstance(row.cells.get("name"), str) else "",
            in_service=row.flag("in_service", True),
            base_kv=row.positive("vn_kv"),
            voltage_min_pu=row.number("min_vm_pu", LOWEST_VOLTAGE_PU),
            voltage_max_pu=row.number("max_vm_pu", HIGHEST_VOLTAGE_PU),
            zones=_zone(row.text("zone")),
            **self._state(row, "vm_pu", "va_degree"),
        )

    def _state(self, row: Row, magnitude: str, angle: str) -> dict[str, Any]:
        if not self.is_solved:
            return {}
        if isnan(voltage := self.result(row, magnitude, nan)):
            return {"solved": {"in_service": False}}
        return {"solved": {"voltage_pu": voltage, "angle_deg": self.result(row, angle)}}


def name_of(row: Row) -> str:
    return row.text("name") if row.cells.get("name") and row.has("name") else str(row)


def _zone(text: str) -> int:
    """A zone may be anything. Only a whole number is kept."""
    return int(text) if text.isdecimal() and len(text) < 10 else 1

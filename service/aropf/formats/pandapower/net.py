"""The tables that `pandapower.to_json` writes. The classes that it names are never imported."""

import json
import re
from collections.abc import Iterator
from math import isnan, nan
from typing import Any

from aropf.formats.assembly.builder import Element, NetworkBuilder
from aropf.formats.assembly.rows import Row
from aropf.formats.json_text import checked_value_count
from aropf.formats.limits import check_element_count, check_table_size, refusal
from aropf.formats.pacing import paced
from aropf.formats.wording import quoted
from aropf.network.columns.table import MAX_ID
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import FlowLimit

_OTHER_JSON = "the only JSON that aropf reads is a network from pandapower.to_json"

# In the text of a table that is written row by row, or column by column.
_A_ROW = re.compile(r'"data":\s*\[\s*\[|:\s*\{\s*"')

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")

Rows = dict[int, Row]

# What runopp takes where a bus has no limit.
LOWEST_VOLTAGE_PU, HIGHEST_VOLTAGE_PU = 0.0, 2.0
# As an emergency limit, 0 would mean the normal one.
NO_LOWER_LIMIT_PU = 1e-3


class Document:
    """A file's tables, each parsed when it is first asked for."""

    def __init__(self, text: str) -> None:
        self.faults: list[Fault] = []
        self.parsed_tables: dict[str, Rows] = {}
        self._values = 0
        if "pandapowerNet" not in text:
            raise refusal(f"{_OTHER_JSON}, of version 2 or later")
        root = self.parsed(text, "the file")
        if not isinstance(root, dict) or root.get("_class") != "pandapowerNet":
            raise refusal(_OTHER_JSON)
        self._entries = self.parsed(root.get("_object"), "the network")
        if not isinstance(self._entries, dict):
            raise refusal(_OTHER_JSON)
        cells = {name: _scalar(value) for name, value in self._entries.items()}
        self.settings = Row("network", "", cells, self.faults)
        version = self.settings.text("format_version") or self.settings.text("version")
        self.major_version = int(found[0]) if (found := re.match(r"\d{1,4}", version)) else 3
        options = cells.get("user_pf_options")
        self.options = Row(
            "user_pf_options", "", options if isinstance(options, dict) else {}, self.faults
        )
        in_kw = ("p_kw" in row.cells and "p_mw" not in row.cells for row in self["load"].values())
        if ("sn_kva" in cells and "sn_mva" not in cells) or any(in_kw):
            raise refusal("the file is of pandapower 1: open and save it with a later pandapower")

    def __getitem__(self, table: str) -> Rows:
        if table not in self.parsed_tables:
            self.parsed_tables[table] = self._rows(table)
        return self.parsed_tables[table]

    def other_tables(self) -> Iterator[str]:
        """Yields the names of the tables that have rows and were never asked for."""
        for name, entry in self._entries.items():
            is_table = isinstance(entry, dict) and entry.get("_class") == "DataFrame"
            if is_table and name not in self.parsed_tables and _A_ROW.search(str(entry)):
                yield name

    def result(self, row: Row, column: str, default: float = 0.0) -> float:
        """Returns what the last power flow or OPF found for an element."""
        found = self[f"res_{row.table}"].get(row.key)
        return default if found is None else found.number(column, default)

    def parsed(self, value: Any, what: str) -> Any:
        """Parses a value that is a text, since pandapower nests JSON inside JSON's strings."""
        if not isinstance(value, str):
            return value
        self._values += checked_value_count(value)
        check_table_size(0, self._values)
        try:
            return json.loads(value)
        except ValueError as error:
            raise refusal(f"{what} is not valid JSON, or is cut short: {error}") from None

    def _rows(self, table: str) -> Rows:
        if (entry := self._entries.get(table)) is None:
            return {}
        what = f"the table {quoted(table)}"
        frame = self.parsed(entry.get("_object"), what) if isinstance(entry, dict) else None
        try:
            records = _records(frame, quoted(table))
        except InputError:
            raise
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
            raise refusal(f"{what} is not as pandapower.to_json writes it") from None
        rows: Rows = {}
        asked = {"in_service"}
        for index, cells in paced(records):
            row = Row(table, index, cells, self.faults, asked, cells.get("in_service") == 0)
            if rows.setdefault(index, row) is not row and not table.startswith("res_"):
                row.fault("index", "appears more than once")
        return rows


def _records(frame: Any, table: str) -> list[tuple[int, dict[str, Any]]]:
    if "data" not in frame:
        # Early versions wrote a table column by column.
        by_index: dict[int, dict[str, Any]] = {}
        for column, values in frame.items():
            check_element_count(max(len(by_index), len(values)), 1, table)
            for index, value in paced(values.items()):
                by_index.setdefault(int(index), {})[column] = _scalar(value)
        return sorted(by_index.items())
    columns = frame["columns"]
    check_element_count(len(frame["index"]), len(columns), table)
    return [
        (int(index), dict(zip(columns, map(_scalar, cells), strict=True)))
        for index, cells in zip(paced(frame["index"]), frame["data"], strict=True)
    ]


def _scalar(value: Any) -> Any:
    """Unwraps a numpy scalar or array, which is written as an object around its value."""
    is_wrapped = isinstance(value, dict) and value.get("_module") in ("numpy", "builtins")
    return value.get("_object") if is_wrapped else value


class Net(Document):
    """A file's tables, with the builder of the network that they become."""

    def __init__(self, text: str, flow_limit: FlowLimit | None) -> None:
        super().__init__(text)
        self.builder = NetworkBuilder(self.settings.positive("sn_mva", 1.0), self.faults)
        self.rating_column = (flow_limit or FlowLimit.CURRENT).column
        self.is_solved = any(row.has("vm_pu") for row in self["res_bus"].values())
        # The generator, store or DC line that each table's row became, for its costs.
        self.priced: dict[tuple[str, int], Element] = {}
        for row in self["bus"].values():
            self._add_bus(row)
        self._dead = {index for index, row in self["bus"].items() if row.is_idle}
        if not self.builder.buses:
            self.settings.fault("bus", "there are no buses")
            refuse(self.faults)

    def bus(self, row: Row, column: str = "bus") -> int:
        index = row.reference(column, self["bus"], "bus")
        return next(iter(self.builder.buses)) if index is None else int(index) + 1

    def is_cut_off(self, row: Row) -> bool:
        """Whether each of the element's buses is out of service."""
        ends = [row.cells[column] for column in _BUS_COLUMNS if column in row.cells]
        return bool(ends) and all(isinstance(e, int | float) and e in self._dead for e in ends)

    def kv(self, bus: int) -> float:
        return self.builder.buses[bus]["base_kv"]

    def z_base(self, bus: int) -> float:
        return self.kv(bus) * self.kv(bus) / self.builder.base_mva

    def add_inner_bus(self, row: Row, like: int, name: str, in_service: bool) -> int:
        """Adds a bus inside an element, with the base and the limits of a terminal's bus."""
        shared = [name for name in self.builder.buses[like] if "voltage_m" in name]
        return self.builder.add_bus(
            names=f"{name_of(row)} {name}",
            in_service=in_service,
            **{
                column: self.builder.buses[like][column] for column in ("base_kv", "zones", *shared)
            },
            **self._state(row, "vm_internal_pu", "va_internal_degree"),
        )

    def _add_bus(self, row: Row) -> None:
        if not 0 <= row.key < MAX_ID:
            row.fault("index", f"must be from 0 to {MAX_ID - 1}")
        if not row.has("max_vm_pu") or not row.has("min_vm_pu"):
            what = "these buses lack a voltage limit, so as in runopp it is 0 or 2 pu"
            self.builder.note(what, row.key + 1)
        least = NO_LOWER_LIMIT_PU * row.has("min_vm_nminus1_pu")
        self.builder.add_bus(
            row.key + 1,
            names=row.text("name") if isinstance(row.cells.get("name"), str) else "",
            in_service=row.flag("in_service", True),
            base_kv=row.positive("vn_kv"),
            voltage_min_pu=row.number("min_vm_pu", LOWEST_VOLTAGE_PU),
            voltage_max_pu=row.number("max_vm_pu", HIGHEST_VOLTAGE_PU),
            emergency_voltage_min_pu=max(row.number("min_vm_nminus1_pu", 0), least),
            emergency_voltage_max_pu=row.number("max_vm_nminus1_pu", 0),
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
    """Returns the zone's number, or 1 if it is no whole number."""
    return int(text) if text.isdecimal() and len(text) < 10 else 1

"""The tables in what `pandapower.to_json` writes. The classes that it names are never imported."""

import json
import re
from typing import Any

import numpy as np

from aropf.formats.assembly.rows import Row
from aropf.formats.limits import check_nesting, check_table_size, refusal
from aropf.formats.wording import quoted
from aropf.network.faults import Fault

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_DEPTH_STEP = np.zeros(256, dtype=np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1
_OTHER_JSON = "the only JSON that aropf reads is a network from pandapower.to_json"

Rows = dict[int, Row]


class Document:
    """Each table is parsed when it is first asked for."""

    def __init__(self, text: str) -> None:
        self.faults: list[Fault] = []
        self._tables: dict[str, Rows] = {}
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
        if "sn_kva" in cells or any(row.has("p_kw") for row in self["load"].values()):
            raise refusal("the file is of pandapower 1: open and save it with a later pandapower")

    def __getitem__(self, table: str) -> Rows:
        if table not in self._tables:
            self._tables[table] = self._rows(table)
        return self._tables[table]

    def result(self, row: Row, column: str, default: float = 0.0) -> float:
        """What the last power flow or OPF found for an element."""
        found = self[f"res_{row.table}"].get(row.key)
        return default if found is None else found.number(column, default)

    def parsed(self, value: Any, what: str) -> Any:
        """pandapower writes JSON inside JSON's texts."""
        if not isinstance(value, str):
            return value
        self._check_limits(value)
        try:
            return json.loads(value)
        except ValueError as error:
            raise refusal(f"{what} is not valid JSON, or is cut short: {error}") from None

    def _check_limits(self, text: str) -> None:
        plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
        marks = np.frombuffer(plain.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
        marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
        self._values += int(np.count_nonzero(marks != ord('"')))
        check_table_size(0, self._values)
        check_nesting(int(np.cumsum(_DEPTH_STEP[marks], dtype=np.int32).max(initial=0)))

    def _rows(self, table: str) -> Rows:
        if (entry := self._entries.get(table)) is None:
            return {}
        what = f"the table {quoted(table)}"
        frame = self.parsed(entry.get("_object"), what) if isinstance(entry, dict) else None
        try:
            records = _records(frame)
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
            raise refusal(f"{what} is not as pandapower.to_json writes it") from None
        rows: Rows = {}
        for index, cells in records:
            row = Row(table, index, cells, self.faults)
            if rows.setdefault(index, row) is not row and not table.startswith("res_"):
                row.fault("index", "appears more than once")
        return rows


def _records(frame: Any) -> list[tuple[int, dict[str, Any]]]:
    if "data" not in frame:
        # Early versions wrote a table column by column.
        by_index: dict[int, dict[str, Any]] = {}
        for column, values in frame.items():
            for index, value in values.items():
                by_index.setdefault(int(index), {})[column] = _scalar(value)
        return sorted(by_index.items())
    columns = frame["columns"]
    return [
        (int(index), dict(zip(columns, map(_scalar, cells), strict=True)))
        for index, cells in zip(frame["index"], frame["data"], strict=True)
    ]


def _scalar(value: Any) -> Any:
    """A numpy scalar or array is written as an object around its value."""
    is_wrapped = isinstance(value, dict) and value.get("_module") in ("numpy", "builtins")
    return value.get("_object") if is_wrapped else value

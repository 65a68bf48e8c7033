"""A `.rawx` file: JSON with a table of named fields for each kind of record."""

import dataclasses
import json
from functools import lru_cache
from typing import Any

from aropf.formats import limits
from aropf.formats.json_text import checked_value_count
from aropf.formats.limits import refusal
from aropf.formats.pacing import pacer
from aropf.formats.psse.records.fields import KINDS, Records, check_header


def read_rawx(text: str) -> Records:
    network = _network(text)
    records = Records()
    for kind in KINDS:
        table = network.get(kind) or {}
        if isinstance(table, dict) and not table.get("data"):
            continue
        if not isinstance(table, dict) or not all(
            isinstance(table.get(part), list) for part in ("fields", "data")
        ):
            raise refusal(f"the table {kind} must have the lists `fields` and `data`")
        limits.check_row_width(len(table["fields"]))
        names, rows = [str(name).lower() for name in table["fields"]], table["data"]
        # A table of one record has it as its data, with no list around it.
        rows = rows if all(isinstance(row, list) for row in rows) else [rows]
        limits.check_element_count(len(rows), len(KINDS[kind][1]), kind)
        for row in rows:
            earlier = len(records.faults)
            records.add(kind, (None, names, list(map(_field, row[: len(names)]))))
            records.faults[earlier:] = [
                dataclasses.replace(fault, id=len(records[kind]))
                for fault in records.faults[earlier:]
            ]
    if not records["caseid"]:
        records.add("caseid", (None, [], []))
    check_header(records)
    return records


def _network(text: str) -> dict[str, Any]:
    limits.check_array_size(checked_value_count(text))

    @lru_cache(maxsize=1024)
    def kept(number: str) -> str:
        """Numbers stay as texts, to be read as a `.raw` file's are. Most repeat, and share one."""
        pace()
        return number

    pace = pacer()
    try:
        content = json.loads(text, strict=False, parse_float=kept, parse_int=kept)
    except json.JSONDecodeError as error:
        raise refusal(f"the file is not whole JSON: {error.msg}", error.lineno) from None
    if not isinstance(content, dict) or not isinstance(content.get("network"), dict):
        raise refusal("the file has no `network`, so it is no PSS/E case")
    return {name.lower(): table for name, table in content["network"].items()}


def _field(value: object) -> str:
    return "" if value is None or value == "" else f"'{value}'"

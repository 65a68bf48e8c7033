"""PyPSA's folder of CSV files, with what powerio passes over: names and loading limits."""

import csv
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from aropf.formats.conversion.records import Grid, read_grid
from aropf.formats.files import decode
from aropf.formats.wording import quoted
from aropf.network.faults import Fault, refuse

# Only such a name is ever written to disk, so that none can lead out of the folder.
_TABLE_NAME = re.compile(r"[a-z_]{1,40}(?:-[a-z_0-9]{1,40})?\.csv")
_RESULT_NAME = re.compile(r".*-(?:[pq]\d?|v_ang|v_mag_pu|mu_\w+|marginal_price|status)\.csv")
_FLAGS = ("committable", "p_nom_extendable", "s_nom_extendable")
# Columns that change the grid and that powerio does not read, with the value that it assumes.
_ASSUMED = (
    ("generators", "sign", 1),
    ("loads", "sign", -1),
    ("shunt_impedances", "sign", -1),
    ("transformers", "tap_side", 0),
)

Rows = list[dict[str, str]]


def read_pypsa(files: dict[str, bytes]) -> Grid:
    tables = {name: decode(files[name]) for name in files if _TABLE_NAME.fullmatch(name)}
    # powerio reads this format only from a folder.
    with tempfile.TemporaryDirectory() as folder:
        for name, text in tables.items():
            if not _RESULT_NAME.fullmatch(name):
                Path(folder, name).write_text(text, encoding="utf-8")
        grid = read_grid(Path(folder), "pypsa-csv")
    generators = _rows(tables, "generators")
    branches = _rows(tables, "lines") + _rows(tables, "transformers")
    refuse(_unread_faults(tables))
    for record, row in zip(
        grid["generators"] + grid["branches"], generators + branches, strict=True
    ):
        record["name"] = row["name"]
        if "rate_a" in record:
            record["rate_a"] = float(record["rate_a"]) * float(row.get("s_max_pu") or 1)
    set_points = {bus["id"]: bus["vm"] for bus in grid["buses"]}
    for generator in grid["generators"]:
        generator["vg"] = set_points[generator["bus"]]
    for flag in _FLAGS:
        marked = [row["name"] for row in generators + branches if row.get(flag) in ("True", "1")]
        grid.warn(f"{flag} is not modelled, and these are taken as they stand", marked)
    return grid


def _unread_faults(tables: dict[str, str]) -> Iterator[Fault]:
    for table, column, assumed in _ASSUMED:
        for row in _rows(tables, table):
            if float(row.get(column) or assumed) != assumed:
                yield Fault(
                    f"{table} {quoted(row['name'])}", column, f"only {assumed} is supported"
                )
    for table in ("lines", "transformers"):
        for row in _rows(tables, table):
            if row.get("type") and not float(row.get("x") or 0):
                problem = "has no impedance of its own: call calculate_dependent_values() first"
                yield Fault(f"{table} {quoted(row['name'])}", "type", problem)


def _rows(tables: dict[str, str], name: str) -> Rows:
    return list(csv.DictReader(io.StringIO(tables.get(f"{name}.csv", ""))))

"""Writes results as CSV tables, or as a solved MATPOWER case."""

import csv
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aropf.formats.files import FilePath
from aropf.formats.matpower.writer import case_text
from aropf.network.model import Network
from aropf.network.results import (
    InterfaceResults,
    OperatingPoint,
    StorageResults,
    SwitchedShuntResults,
)

Columns = Mapping[str, Sequence[Any] | np.ndarray]

# Columns of the network that say which element a row of results is.
_LABELS = ("names", "bus_ids", "from_bus_ids", "to_bus_ids")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_case(path: FilePath, network: Network, point: OperatingPoint | None = None) -> list[str]:
    """Writes a MATPOWER `.m` file. Returns warnings of whatever the format cannot hold."""
    text, warnings = case_text(Path(path).stem, network, point)
    Path(path).write_text(text, encoding="utf-8", newline="\n")
    return warnings


def write_tables(directory: FilePath, network: Network, point: OperatingPoint) -> None:
    """Writes buses.csv, generators.csv, branches.csv, and one for each other kind of element."""
    Path(directory).mkdir(parents=True, exist_ok=True)
    for name, columns in result_tables(network, point):
        write_csv(Path(directory, f"{name}.csv"), columns)


def result_tables(network: Network, point: OperatingPoint) -> Iterator[tuple[str, Columns]]:
    """Yields the name and the columns of each kind of element that the answer has."""
    tables = network.tables()
    if len(getattr(point, "storage", StorageResults()).ids):
        tables["storage"] = network.storage
    for name, table in tables.items():
        if table is network.dc_lines and not len(table):
            continue
        results = dataclasses.asdict(getattr(point, name))
        labels = {label: getattr(table, label) for label in _LABELS if hasattr(table, label)}
        identity = {"ids": results.pop("ids")} | labels
        columns = {label.removesuffix("s"): values for label, values in identity.items()}
        yield (
            name,
            columns | {f: values for f, values in results.items() if len(values) == len(table)},
        )
    shunts, banks = (
        getattr(point, "switched_shunts", SwitchedShuntResults()),
        network.switched_shunts,
    )
    if len(shunts.ids):
        columns = {"id": shunts.ids, "name": banks.names, "bus_id": banks.bus_ids}
        yield "switched_shunts", columns | {"q_mvar": shunts.q_mvar}
    if len((interfaces := getattr(point, "interfaces", InterfaceResults())).ids):
        columns = {"id": interfaces.ids, "name": np.array(interfaces.names, dtype=object)}
        columns |= {"p_mw": interfaces.p_mw, "shadow_price": interfaces.shadow_prices}
        yield "interfaces", {name: values for name, values in columns.items() if len(values)}


def write_csv(path: Path, columns: Columns, appends: bool = False) -> None:
    """Writes columns of equal length, or `appends` their rows. Text stays text in a spreadsheet."""
    # Without the byte-order mark, Excel reads names in the system's code page.
    with path.open("a" if appends else "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerows([] if appends else [columns])
        cells = (map(_cell, np.asarray(values, object).tolist()) for values in columns.values())
        writer.writerows(zip(*cells, strict=True))


def _cell(value: Any) -> Any:
    """Escapes text that a spreadsheet would run as a formula, with a leading apostrophe."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value

"""A folder's tables of components, and the time series that stand in for their columns."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from math import nan

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.compute.pause import checkpoint
from aropf.formats.assembly.rows import Row
from aropf.formats.csv_text import csv_rows
from aropf.formats.files import decode
from aropf.formats.limits import check_element_count, check_table_size, refusal
from aropf.formats.pacing import paced
from aropf.formats.wording import faults_of, quoted
from aropf.network.columns.table import MAX_ID
from aropf.network.faults import Fault, refuse

Rows = dict[str, Row]

_COMPONENTS = (
    *("generators", "loads", "lines", "transformers", "links"),
    *("shunt_impedances", "storage_units", "stores", "processes"),
)
_SUM = re.compile(r"((grand|sub)[ -]?)?(totals?|sum):?", re.IGNORECASE)


class Folder:
    """The files of a PyPSA export, each parsed when it is first asked for."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.faults: list[Fault] = []
        self._files = files
        self.parsed_tables: dict[str, Rows] = {}
        self._columns: dict[tuple[str, str, str], Floats] = {}
        self._series: dict[str, tuple[Ints, Floats]] = {}
        self._active: dict[str, Flags] = {}
        self._cells = 0
        self._opened: set[str] = set()
        header, *rows = self._lines("network") or [[]]
        about = dict(zip(header, rows[0], strict=True)) if rows else {}
        self.settings = Row("network", "", about, self.faults)
        header, *rows = self._lines("snapshots", are_elements=True) or [[]]
        if "scenario" in header or "scenarios.csv" in files:
            raise refusal("the network has scenarios: export one of them, from get_scenario")
        self.snapshots = [dict(zip(header, row, strict=True)) for row in paced(rows)] or [{}]
        self.lone_buses, self.sum_row = self._lone_buses()
        self.bus_ids = _bus_ids(list(self["buses"]))
        self._bus_rows = {name: row for row, name in enumerate(self.bus_ids)}
        self._ends: dict[tuple[str, str], Ints] = {}
        if not self.bus_ids:
            self.faults.append(Fault("buses.csv", "", "there are no buses"))
            refuse(self.faults)

    def __getitem__(self, table: str) -> Rows:
        if table not in self.parsed_tables:
            header, *lines = _from_header(self._lines(table, are_elements=True)) or [[]]
            rows = self.parsed_tables[table] = {}
            header = [re.sub(r"[\s-]+", "_", column.lower()) for column in paced(header)]
            key = header.index("name") if "name" in header else 0
            asked = set(header[key : key + 1])
            for cells in paced(lines):
                values = dict(zip(header, cells, strict=True))
                row = Row(table, cells[key], values, self.faults, asked)
                if rows.setdefault(row.key, row) is not row:
                    row.fault("name", "appears more than once")
        return self.parsed_tables[table]

    def is_before(self, major: int, minor: int = 0) -> bool:
        """Whether an earlier PyPSA wrote the folder. With no version, it is of the latest."""
        found = re.match(r"(\d{1,4})\.(\d{1,4})", self.settings.text("pypsa_version"))
        return bool(found and (int(found[1]), int(found[2])) < (major, minor))

    def other_files(self) -> list[str]:
        """Returns the names, less ".csv", of the tables that were never opened."""
        names = (name.removesuffix(".csv") for name in self._files if name.endswith(".csv"))
        return [name for name in names if name not in self._opened]

    def has_series(self, table: str, attribute: str) -> bool:
        return f"{table}-{attribute}.csv" in self._files

    def bus_rows(self, table: str, column: str = "bus") -> Ints:
        if (table, column) not in self._ends:
            names = (
                row.reference(column, self.bus_ids, "bus") for row in paced(self[table].values())
            )
            rows = [self._bus_rows.get(name, 0) for name in names]
            self._ends[table, column] = np.array(rows, dtype=int)
        return self._ends[table, column]

    def active(self, table: str) -> Flags:
        if table not in self._active:
            flags = [row.flag("active", True) for row in self[table].values()]
            self._active[table] = np.array(flags, dtype=bool)
        return self._active[table]

    def static(self, table: str, attribute: str, default: float) -> Floats:
        if (key := (table, attribute, repr(default))) not in self._columns:
            values = [row.number(attribute, default) for row in paced(self[table].values())]
            self._columns[key] = np.array(values, dtype=float)
        return self._columns[key]

    def at(self, step: int, table: str, attribute: str, default: float | Floats) -> Floats:
        """Returns each component's value at a step: from its series, or else its column.

        An array as `default` takes the column's place.
        """
        checkpoint()
        is_number = isinstance(default, int | float)
        values = np.array(self.static(table, attribute, default) if is_number else default)  # type: ignore[arg-type]
        if self.has_series(table, attribute):
            rows, series = self._series_of(table, attribute)
            gap = np.isnan(series[step])
            values[rows] = np.where(gap, values[rows], series[step])
        return values

    def extremes(self, table: str, attribute: str, default: float | Floats) -> Floats:
        """Returns each component's lowest and highest value over all steps; NaN if it has none."""
        ends = np.tile(self.at(0, table, attribute, default), (2, 1))
        if self.has_series(table, attribute):
            rows, series = self._series_of(table, attribute)
            ends[0, rows] = np.fmin(ends[0, rows], np.fmin.reduce(series))
            ends[1, rows] = np.fmax(ends[1, rows], np.fmax.reduce(series))
        return ends

    def curves(self, table: str, attribute: str) -> dict[int, Floats]:
        """Returns by row the piecewise curves: rising shares of `p_nom`, and the value at each."""
        if not (lines := self._lines(name := f"{table}-{attribute}-pw")):
            return {}
        rows = {key: row for row, key in enumerate(self[table])}
        with faults_of(f"{name}.csv"):
            header, *lines = lines
            kinds = lines[0][1:] if lines else []
            places = {pair: k for k, pair in enumerate(zip(header[1:], kinds, strict=False))}
            values = np.array([_numbers(cells, header) for cells in lines[1:]])
            curves = {}
            for key in dict.fromkeys(filter(None, header[1:])):
                if key not in rows:
                    raise refusal(f"{table}.csv has no {quoted(key)}")
                if not (len(values) and {(key, "p_pu"), (key, attribute)} <= places.keys()):
                    raise refusal(f"{quoted(key)} needs the columns p_pu and {attribute}")
                points = values[:, [places[key, "p_pu"], places[key, attribute]]]
                if not len(points := points[~np.isnan(points).all(axis=1)]):
                    continue
                if not np.isfinite(points).all() or not np.ptp(points[:, 0]):
                    raise refusal(f"{quoted(key)} needs two or more points, with both their values")
                curves[rows[key]] = points[np.argsort(points[:, 0], kind="stable")].T
        return curves

    def _lone_buses(self) -> tuple[list[str], str]:
        """Returns the buses that no component names, and drops a last one that is a sheet's sum."""
        buses, named = self["buses"], set()
        for table in _COMPONENTS:
            rows = self[table].values()
            ends = [name for row in islice(rows, 1) for name in row.cells if name.startswith("bus")]
            named |= {row.cells[end] for row in rows for end in ends}
        lone = [name for name in buses if name not in named]
        if lone and lone[-1] == next(reversed(buses)) and _SUM.fullmatch(lone[-1]):
            return lone[:-1], buses.pop(lone[-1]).key
        return lone, ""

    def _series_of(self, table: str, attribute: str) -> tuple[Ints, Floats]:
        if (name := f"{table}-{attribute}") in self._series:
            return self._series[name]
        header, *lines = self._lines(name) or [[""]]
        rows = {key: row for row, key in enumerate(self[table])}
        with faults_of(f"{name}.csv"):
            if len(lines) != len(self.snapshots):
                raise refusal(f"has {len(lines)} rows, and snapshots.csv has {len(self.snapshots)}")
            if unknown := [key for key in header[1:] if key not in rows]:
                raise refusal(f"{table}.csv has no {quoted(unknown[0])}")
            values = np.array([_numbers(cells, header) for cells in self._in_order(lines)])
        self._series[name] = np.array([rows[key] for key in header[1:]], dtype=int), values
        return self._series[name]

    def _in_order(self, lines: list[list[str]]) -> list[list[str]]:
        """Sorts a series by the labels of snapshots.csv, if it has the same ones."""
        labels = [next(iter(each.values()), "") for each in self.snapshots]
        by_label = {cells[0]: cells for cells in lines}
        is_labelled = len(by_label) == len(lines) and by_label.keys() == set(labels)
        return [by_label[label] for label in labels] if is_labelled else lines

    def _lines(self, name: str, are_elements: bool = False) -> list[list[str]]:
        if (content := self._files.get(f"{name}.csv")) is None:
            return []
        self._opened.add(name)
        with faults_of(f"{name}.csv"):
            text = decode(content)
            self._cells += text.count(",") + text.count("\n")
            check_table_size(text.count("\n"), self._cells)
            check_element_count(text.count("\n") * are_elements, 1, name)
            return list(_even_lines(text))


def _from_header(lines: list[list[str]]) -> list[list[str]]:
    """Returns a table of components without any title above the line that has "name"."""
    named = (row for row, cells in enumerate(paced(lines)) if "name" in map(str.lower, cells))
    first = next(named, 0)
    return lines[first:] if first and lines[first][0].lower() == "name" else lines


def _even_lines(text: str) -> Iterator[list[str]]:
    width = 0
    for line, cells in csv_rows(text, ",", strict=True):
        if not "".join(cells).strip():
            continue
        if not width and len(cells) == 1 and re.search("[;\t|]", cells[0]):
            raise refusal("the columns must be separated by commas, as PyPSA writes them", 1)
        width = width or len(cells)
        if len(cells) < width or any(cells[width:]):
            raise refusal(f"has {len(cells)} values, and the header {width}", line)
        yield [cell.strip() for cell in cells[:width]]


def _numbers(cells: list[str], header: list[str]) -> Floats:
    checkpoint()
    numbers = []
    for name, cell in zip(header[1:], cells[1:], strict=True):
        try:
            numbers.append(float(cell) if cell else nan)
        except ValueError:
            place = f"{quoted(name)} at {quoted(cells[0])}"
            raise refusal(f"{place} must be a number, not {quoted(cell)}") from None
    return np.array(numbers)


def _bus_ids(names: list[str]) -> dict[str, int]:
    """Returns the bus ids: the names if all are distinct positive numbers, or else the rows."""
    numbers = [int(name) if re.fullmatch(r"\+?[0-9]{1,10}", name) else 0 for name in paced(names)]
    if not all(0 < each <= MAX_ID for each in numbers) or len(set(numbers)) < len(names):
        numbers = list(range(1, len(names) + 1))
    return dict(zip(names, numbers, strict=True))

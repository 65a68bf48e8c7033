"""Applying a snapshot to the registered network."""

import dataclasses
from math import isfinite
from typing import Any, TypeVar

import numpy as np

from aropf.compute.arrays import Ints
from aropf.network.costs import Costs
from aropf.network.faults import Fault, refuse
from aropf.network.model import Buses, Generators, Network
from aropf.network.snapshot import FixedOutputs, Loads, Ramps, Snapshot
from aropf.network.table import Table, read_columns
from aropf.network.validation import TOO_LARGE, number_text, out_of_range, value_faults

AnyTable = TypeVar("AnyTable", bound=Table)
Columns = dict[str, Any]


def apply_snapshot(network: Network, snapshot: Snapshot) -> Network:
    """The network as the snapshot finds it, with the snapshot's own warnings.

    Tables and columns that do not change are shared, which tells the solver what it may reuse.
    """
    application = _Application(network)
    buses = application.changed(network.buses, snapshot.buses)
    generators = application.changed(network.generators, snapshot.generators)
    branches = application.changed(network.branches, snapshot.branches)
    dc_lines = application.changed(network.dc_lines, snapshot.dc_lines)
    buses = application.loaded(buses, snapshot.loads)
    generators = application.ramped(generators, snapshot.ramps, snapshot.interval_minutes)
    generators = application.fixed(generators, snapshot.fixed_outputs)
    refuse(application.faults)
    return dataclasses.replace(
        network,
        buses=buses,
        generators=generators,
        branches=branches,
        dc_lines=dc_lines,
        warnings=(*network.omissions, *application.warnings),
    )


class _Application:
    """Applies a snapshot table by table, and goes on past a fault so that all are found."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.faults: list[Fault] = []
        self.warnings: list[str] = []

    def changed(self, table: AnyTable, changes: object) -> AnyTable:
        rows, columns = self._listed(table.ELEMENT, table, changes)
        table = _with_values(table, rows, columns)
        if columns:
            self.faults += value_faults(table, only=set(columns))
        return table

    def loaded(self, buses: Buses, loads: Loads | None) -> Buses:
        rows, columns = self._measured("load", buses, loads)
        if "p_mw" in columns and "q_mvar" not in columns:
            registered = buses.load_p_mw[rows]
            # A bus with no active load has no power factor to keep, and keeps its reactive load.
            growth = np.ones(len(rows))
            np.divide(columns["p_mw"], registered, out=growth, where=registered != 0)
            columns["q_mvar"] = buses.load_q_mvar[rows] * growth
        return _with_values(buses, rows, {f"load_{name}": new for name, new in columns.items()})

    def ramped(self, generators: Generators, ramps: Ramps | None, minutes: float) -> Generators:
        if not (isfinite(minutes) and minutes > 0):
            self.faults.append(Fault("snapshot", "interval_minutes", "must be a positive number"))
        rows, columns = self._measured("ramp", generators, ramps)
        reported = any(fault.field == "present_p_mw" for fault in self.faults)
        if len(rows) and "present_p_mw" not in columns and not reported:
            self.faults.append(Fault("ramp", "present_p_mw", "is required"))
        if "present_p_mw" not in columns or self.faults:
            return generators
        registered = generators.ramp_mw_per_minute[rows]
        lowest = columns["present_p_mw"] - minutes * columns.get("down_mw_per_minute", registered)
        highest = columns["present_p_mw"] + minutes * columns.get("up_mw_per_minute", registered)
        p_min, p_max = generators.p_min_mw[rows], generators.p_max_mw[rows]
        # A unit that is starting or was derated moves towards its range as fast as it can.
        lower, upper = np.clip(p_min, lowest, highest), np.clip(p_max, lowest, highest)
        stranded = generators.in_service[rows] & ((highest < p_min) | (lowest > p_max))
        self.warnings += [
            f"generator {row + 1} cannot ramp into its limits in {minutes:g} minutes, "
            f"and is held at {output:g} MW"
            for row, output in zip(rows[stranded], lower[stranded], strict=True)
        ]
        return _with_values(generators, rows, {"p_min_mw": lower, "p_max_mw": upper})

    def fixed(self, generators: Generators, outputs: FixedOutputs | None) -> Generators:
        rows, columns = self._measured("fixed_output", generators, outputs)
        limits = {
            name.replace("_", bound): output
            for name, output in columns.items()
            for bound in ("_min_", "_max_")
        }
        return _with_values(generators, rows, limits)

    def _measured(self, element: str, table: Table, given: object) -> tuple[Ints, Columns]:
        """As `_listed`, for columns that are not the table's own: finite values, and rates."""
        (rows, columns), ids = self._listed(element, table, given), table.element_ids()
        for name, values in columns.items():
            is_rate = name.endswith("_per_minute")
            for place in np.flatnonzero(~(values >= 0) if is_rate else out_of_range(values)):
                value, element_id = values[place], int(ids[rows[place]])
                rule = TOO_LARGE if isfinite(value) else "must be a finite number"
                problem = f"{'must be 0 or more' if is_rate else rule}, not {number_text(value)}"
                self.faults.append(Fault(element, name, problem, element_id))
        return rows, columns

    def _listed(self, element: str, table: Table, given: object) -> tuple[Ints, Columns]:
        """The rows of `table` that `given` names, and its other columns for those rows."""
        if given is None:
            return np.zeros(0, dtype=int), {}
        own_kinds = {field.name: field.metadata["kind"] for field in dataclasses.fields(table)}
        key, *others = vars(given)
        kinds = {key: int} | {name: own_kinds.get(name, float) for name in others}
        columns, faults = read_columns(element, kinds, vars(given))
        self.faults += faults
        if key not in columns:
            return np.zeros(0, dtype=int), {}
        ids = columns.pop(key)
        if isinstance(table, Buses):
            rows = self.network.bus_rows(ids)
        else:
            rows = np.where((ids >= 1) & (ids <= len(table)), ids - 1, -1)
        known = rows >= 0
        unknown = f"there is no such {table.ELEMENT}"
        self.faults += [Fault(element, key, unknown, int(missing)) for missing in ids[~known]]
        repeated = table.element_ids()[np.bincount(rows[known], minlength=len(table)) > 1]
        self.faults += [
            Fault(element, key, "duplicate: it is listed more than once", int(twice))
            for twice in repeated
        ]
        if not known.all():
            columns = {
                name: _kept(values, np.flatnonzero(known)) for name, values in columns.items()
            }
        return rows[known], columns


def _kept(values: Any, rows: Ints) -> Any:
    return Costs.of([values[row] for row in rows]) if isinstance(values, Costs) else values[rows]


def _with_values(table: AnyTable, rows: Ints, columns: Columns) -> AnyTable:
    replaced: Columns = {}
    for name, values in columns.items():
        registered = getattr(table, name)
        if isinstance(registered, Costs):
            replaced[name] = registered.replaced(rows, values)
        elif not np.array_equal(registered[rows], values):
            replaced[name] = registered.copy()
            replaced[name][rows] = values
    return dataclasses.replace(table, **replaced) if replaced else table

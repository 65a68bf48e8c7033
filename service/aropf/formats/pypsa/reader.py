"""From a PyPSA folder's first snapshot to a checked `Network`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aropf.formats.assembly.grid import Element, Grid
from aropf.formats.limits import refusal
from aropf.formats.pypsa.branches import BRANCH_TABLES, add_branch
from aropf.formats.pypsa.folder import Folder
from aropf.formats.pypsa.operation import STORAGE_TABLES, Columns, Operation
from aropf.network.model import FlowLimit, Network

_DEFAULT_VOLTAGES_PU = {"v_mag_pu_min": 0.9, "v_mag_pu_max": 1.1}
_NOT_MODELLED = {
    "committable": "are taken to be on",
    "p_nom_extendable": "have their p_nom_opt, or without one their p_nom",
    "s_nom_extendable": "have their s_nom_opt, or without one their s_nom",
}
_ACROSS_SNAPSHOTS = ("ramp_limit_up", "ramp_limit_down", "e_sum_min", "e_sum_max", "delay")


def read_pypsa(files: Mapping[str, bytes], flow_limit: FlowLimit | None = None) -> Network:
    folder = Folder(files)
    grid = Grid(folder.settings.positive("powerio_base_mva", 1.0), folder.faults)
    # Absurd values are refused by name when the network is checked.
    with np.errstate(all="ignore"):
        operation = Operation(folder)
        _add_buses(folder, grid, operation)
        _add_generators(folder, grid, operation)
        _add_branches(folder, grid, operation, flow_limit or FlowLimit.APPARENT_POWER)
        _add_links(folder, grid, operation)
        _name_what_is_left(folder, grid, operation)
        if folder.has_series("buses", "q") or folder.has_series("lines", "q0"):
            _add_state(folder, grid, operation)
    if len(grid.buses) > 1 and not (grid.branches or grid.dc_lines or folder.faults):
        raise refusal("no line, transformer or link joins the buses: is a file missing or empty?")
    return grid.network()


def _buses_of(folder: Folder, table: str, column: str = "bus") -> list[int]:
    return np.array(list(folder.bus_ids.values()))[folder.bus_rows(table, column)].tolist()


def _elements(folder: Folder, table: str, columns: Columns) -> Iterator[Element]:
    columns = columns | {"in_service": folder.active(table)}
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True))


def _add_buses(folder: Folder, grid: Grid, operation: Operation) -> None:
    voltages, loads = folder.at(0, "buses", "v_mag_pu_set", 1), operation.loads(0)
    is_numbered = all(name.lstrip("+0") == str(id) for name, id in folder.bus_ids.items())
    for row, voltage, load in zip(folder["buses"].values(), voltages, loads, strict=True):
        lowest, highest = (row.number(*each) for each in _DEFAULT_VOLTAGES_PU.items())
        id = grid.add_bus(
            folder.bus_ids[row.key],
            names="" if is_numbered else row.key,
            base_kv=row.positive("v_nom", 1),
            voltage_pu=voltage,
            voltage_min_pu=lowest,
            voltage_max_pu=highest,
        )
        grid.add_load(id, load)
        if not all(map(row.has, _DEFAULT_VOLTAGES_PU)):
            grid.note("these buses lack a voltage limit, and it is taken as 0.9 or 1.1 pu", id)
        elif highest >= 2:
            grid.note("the file sets no real upper limit on the voltage of these buses", id)
    table = "shunt_impedances"
    for row, bus in zip(folder[table].values(), _buses_of(folder, table), strict=True):
        if row.flag("active", True):
            z_base = grid.buses[bus]["base_kv"] * grid.buses[bus]["base_kv"] / grid.base_mva
            g, b = (row.number(part, 0) * z_base * grid.base_mva for part in "gb")
            grid.add_shunt(bus, complex(g, b))


def _add_generators(folder: Folder, grid: Grid, operation: Operation) -> None:
    columns: Columns = operation.generators(0) | {
        "bus_ids": _buses_of(folder, "generators"),
        "names": list(folder["generators"]),
        "holds_voltage": operation.holds_voltage,
    }
    grid.generators += _elements(folder, "generators", columns)
    for row in np.flatnonzero(operation.is_named_slack):
        grid.buses[columns["bus_ids"][row]]["is_reference"] = True
    for row in np.flatnonzero(operation.freed):
        what = "every output is given, so as in a power flow these slack generators are free"
        grid.note(what, row + 1)


def _add_branches(folder: Folder, grid: Grid, operation: Operation, limit: FlowLimit) -> None:
    ratings = iter(operation.ratings(0).tolist())
    for table in BRANCH_TABLES:
        ends = zip(_buses_of(folder, table, "bus0"), _buses_of(folder, table, "bus1"), strict=True)
        for row, pair, rating in zip(folder[table].values(), ends, ratings, strict=False):
            with row.computing():
                add_branch(folder, grid, row, pair, **{limit.column: rating})
            if rating == 0:
                grid.note("these have a rating of 0, which is taken as no limit", row)


def _add_links(folder: Folder, grid: Grid, operation: Operation) -> None:
    ends = {"from_bus_ids": "bus0", "to_bus_ids": "bus1"}
    columns = {name: _buses_of(folder, "links", column) for name, column in ends.items()}
    grid.dc_lines += _elements(folder, "links", columns | operation.links(0))
    flows = folder.at(0, "links", "p0", folder.at(0, "links", "p_set", 0))
    for port in operation.further_ports:
        powers = flows * folder.at(0, "links", f"efficiency{port}", 1)
        for row, power in zip(folder["links"].values(), powers, strict=True):
            if row.has(f"bus{port}") and row.flag("active", True):
                grid.omit("what links carry to buses past their second", row, power)


def _name_what_is_left(folder: Folder, grid: Grid, operation: Operation) -> None:
    if (count := len(folder.snapshots)) > 1:
        grid.warnings.append(
            f"the case is the first of {count} snapshots: `aropf replay` sends all"
        )
    if folder["global_constraints"]:
        grid.warnings.append("the global constraints are not modelled")
    if folder.settings.flag("_multi_invest"):
        grid.warnings.append(
            "build_year and lifetime are not modelled: all that is active is built"
        )
    for table in ("generators", "links", *BRANCH_TABLES):
        for row in folder[table].values():
            for flag, reading in _NOT_MODELLED.items():
                if row.flag(flag):
                    grid.note(f"{flag} is not modelled, and these {reading}", row)
            if any(0 < abs(row.number(column, 0)) < np.inf for column in _ACROSS_SNAPSHOTS):
                grid.note("limits that join snapshots are not modelled, for these", row)
    for table in STORAGE_TABLES:
        is_free = folder.active(table) & np.isnan(operation.set_points(0, table))
        for row, free in zip(folder[table].values(), is_free, strict=True):
            if free:
                what = "storage is not dispatched: it is held at its last output, or else idle"
                grid.note(what, row)
    powers = folder.at(0, "processes", "p", folder.at(0, "processes", "p_set", 0))
    for row, power in zip(folder["processes"].values(), powers, strict=True):
        if row.flag("active", True):
            grid.omit("each process", row, power)


def _add_state(folder: Folder, grid: Grid, operation: Operation) -> None:
    """Only `pf` leaves reactive powers. The angles that `optimize` leaves are no AC state."""

    def add(elements: Any, **columns: Any) -> None:
        for element, *values in zip(elements, *columns.values(), strict=True):
            element["solved"] = dict(zip(columns, values, strict=True))

    sign = folder.static("generators", "sign", 1)
    p_mw, q_mvar = (folder.at(0, "generators", part, 0) * sign for part in "pq")
    slack_buses = folder.bus_rows("generators")[operation.is_slack]
    add(
        grid.buses.values(),
        voltage_pu=folder.at(0, "buses", "v_mag_pu", 1),
        angle_deg=np.degrees(folder.at(0, "buses", "v_ang", 0)),
        is_reference=np.isin(np.arange(len(grid.buses)), slack_buses),
    )
    add(grid.generators, p_mw=p_mw, q_mvar=q_mvar)
    add(grid.dc_lines, p_mw=folder.at(0, "links", "p0", 0))

"""Reads a PyPSA folder's first snapshot into a validated `Network`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aropf.formats.assembly.builder import Element, NetworkBuilder
from aropf.formats.limits import refusal
from aropf.formats.pacing import paced
from aropf.formats.pypsa.branches import BRANCH_TABLES, add_branch
from aropf.formats.pypsa.folder import Folder
from aropf.formats.pypsa.operating_data import OperatingData
from aropf.formats.pypsa.storage import STORAGE_TABLES, Columns
from aropf.formats.pypsa.unread import unread_warnings
from aropf.formats.wording import ASK_FOR_STORAGE, quoted
from aropf.network.model import FlowLimit, Network

_DEFAULT_VOLTAGES_PU = {"v_mag_pu_min": 0.9, "v_mag_pu_max": 1.1}
_NOT_MODELLED = {
    "committable": "are taken to be on",
    "p_nom_extendable": "have their p_nom_opt, or without one their p_nom",
    "s_nom_extendable": "have their s_nom_opt, or without one their s_nom",
}


def read_pypsa(
    files: Mapping[str, bytes], flow_limit: FlowLimit | None = None, with_storage: bool = False
) -> Network:
    folder = Folder(files)
    builder = NetworkBuilder(folder.settings.positive("powerio_base_mva", 1.0), folder.faults)
    # Absurd values are refused by name when the network is checked.
    with np.errstate(all="ignore"):
        operating = OperatingData(folder, with_storage)
        _add_buses(folder, builder, operating)
        _add_generators(folder, builder, operating)
        _add_branches(folder, builder, operating, flow_limit or FlowLimit.APPARENT_POWER)
        _add_links(folder, builder, operating)
        _warn_of_omissions(folder, builder, operating)
        (_add_storage if with_storage else _warn_of_held_storage)(folder, builder, operating)
        if folder.has_series("buses", "q") or folder.has_series("lines", "q0"):
            _add_state(folder, builder, operating)
    builder.warnings += unread_warnings(folder)
    if len(builder.buses) > 1 and not (builder.branches or builder.dc_lines or folder.faults):
        raise refusal("no line, transformer or link joins the buses: is a file missing or empty?")
    return builder.network()


def _buses_of(folder: Folder, table: str, column: str = "bus") -> list[int]:
    return np.array(list(folder.bus_ids.values()))[folder.bus_rows(table, column)].tolist()


def _elements(folder: Folder, table: str, columns: Columns) -> Iterator[Element]:
    columns = columns | {"in_service": folder.active(table)}
    for values in paced(zip(*columns.values(), strict=True)):
        yield dict(zip(columns, values, strict=True))


def _add_buses(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    voltages, loads = folder.at(0, "buses", "v_mag_pu_set", 1), operating.loads(0)
    is_numbered = all(name.lstrip("+0") == str(id) for name, id in folder.bus_ids.items())
    for row, voltage, load in zip(folder["buses"].values(), voltages, loads, strict=True):
        lowest, highest = (row.number(*each) for each in _DEFAULT_VOLTAGES_PU.items())
        id = builder.add_bus(
            folder.bus_ids[row.key],
            names="" if is_numbered else row.key,
            base_kv=row.positive("v_nom", 1),
            voltage_pu=voltage,
            voltage_min_pu=lowest,
            voltage_max_pu=highest,
        )
        builder.add_load(id, load)
        if not all(map(row.has, _DEFAULT_VOLTAGES_PU)):
            builder.note("these buses lack a voltage limit, and it is taken as 0.9 or 1.1 pu", id)
        elif highest >= 2:
            builder.note("the file sets no real upper limit on the voltage of these buses", id)
    table = "shunt_impedances"
    for row, bus in zip(folder[table].values(), _buses_of(folder, table), strict=True):
        if row.flag("active", True):
            z_base = (
                builder.buses[bus]["base_kv"] * builder.buses[bus]["base_kv"] / builder.base_mva
            )
            g, b = (row.number(part, 0) * z_base * builder.base_mva for part in "gb")
            builder.add_shunt(bus, complex(g, b))


def _add_generators(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    columns: Columns = operating.generators(0) | {
        "bus_ids": _buses_of(folder, "generators"),
        "names": list(folder["generators"]),
        "holds_voltage": operating.holds_voltage,
    }
    builder.generators += _elements(folder, "generators", columns)
    for row in np.flatnonzero(operating.is_named_slack):
        builder.buses[columns["bus_ids"][row]]["is_reference"] = True
    for row in np.flatnonzero(operating.free_slacks):
        what = "every output is given, so as in a power flow these slack generators are free"
        builder.note(what, row + 1)


def _add_branches(
    folder: Folder, builder: NetworkBuilder, operating: OperatingData, limit: FlowLimit
) -> None:
    settings = zip(operating.ratings(0).tolist(), operating.phase_shifts(0).tolist(), strict=True)
    for table in BRANCH_TABLES:
        ends = zip(_buses_of(folder, table, "bus0"), _buses_of(folder, table, "bus1"), strict=True)
        for row, pair, (rating, shift) in zip(folder[table].values(), ends, settings, strict=False):
            with row.computing():
                add_branch(folder, builder, row, pair, shift, **{limit.column: rating})
            if rating == 0:
                builder.note("these have a rating of 0, which is taken as no limit", row)


def _add_links(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    ends = {"from_bus_ids": "bus0", "to_bus_ids": "bus1"}
    columns = {name: _buses_of(folder, "links", column) for name, column in ends.items()}
    builder.dc_lines += _elements(folder, "links", columns | operating.links(0))
    for row, link in zip(folder["links"].values(), builder.dc_lines, strict=True):
        if link["costs"].points and (np.diff(link["costs"].lines()[0]) < -1e-9).any():
            builder.note("these costs are not convex, and are the highest of their lines", row)
    flows = folder.at(0, "links", "p0", folder.at(0, "links", "p_set", 0))
    for port in operating.further_ports:
        powers = flows * folder.at(0, "links", f"efficiency{port}", 1)
        for row, power in zip(folder["links"].values(), powers, strict=True):
            if row.has(f"bus{port}") and row.flag("active", True):
                builder.omit("what links carry to buses past their second", row, power)


def _add_storage(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    stores = operating.stores
    stores.note_differences(builder)
    columns = operating.storage(0) | {
        "bus_ids": stores.taken({table: _buses_of(folder, table) for table in STORAGE_TABLES}),
        "names": stores.taken(
            {table: np.array([*folder[table]], object) for table in STORAGE_TABLES}
        ),
        "in_service": stores.taken({table: folder.active(table) for table in STORAGE_TABLES}),
    }
    for values in paced(zip(*columns.values(), strict=True)):
        builder.storage.append(dict(zip(columns, values, strict=True)))


def _warn_of_held_storage(
    folder: Folder, builder: NetworkBuilder, operating: OperatingData
) -> None:
    what = (
        f"storage is not dispatched without {ASK_FOR_STORAGE}: "
        "it is held at its last output, or else idle"
    )
    for table in STORAGE_TABLES:
        is_free = folder.active(table) & np.isnan(operating.set_points(0, table))
        for row, free in zip(folder[table].values(), is_free, strict=True):
            if free:
                builder.note(what, row)


def _warn_of_omissions(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    if (count := len(folder.snapshots)) > 1:
        builder.warnings.append(
            f"the case is the first of {count} snapshots: `aropf replay` sends all"
        )
    if folder.sum_row:
        builder.warnings.append(f"the last row of buses.csv, {quoted(folder.sum_row)}, is no bus")
    for name in paced(folder.lone_buses):
        builder.note("nothing is connected to these rows of buses.csv", quoted(name))
    if folder["global_constraints"]:
        builder.warnings.append("the global constraints are not modelled")
    if folder.settings.flag("_multi_invest"):
        builder.warnings.append(
            "build_year and lifetime are not modelled: all that is active is built"
        )
    for table in ("generators", "links", *BRANCH_TABLES):
        for row in paced(folder[table].values()):
            for flag, reading in _NOT_MODELLED.items():
                if row.flag(flag):
                    builder.note(f"{flag} is not modelled, and these {reading}", row)
    powers = folder.at(0, "processes", "p", folder.at(0, "processes", "p_set", 0))
    for row, power in zip(folder["processes"].values(), powers, strict=True):
        if row.flag("active", True):
            builder.omit("each process", row, power)


def _add_state(folder: Folder, builder: NetworkBuilder, operating: OperatingData) -> None:
    """Adds the solved state of `pf`. The angles that `optimize` leaves are no AC state."""

    def add(elements: Any, **columns: Any) -> None:
        for element, *values in zip(elements, *columns.values(), strict=True):
            element["solved"] = dict(zip(columns, values, strict=True))

    sign = folder.static("generators", "sign", 1)
    p_mw, q_mvar = (folder.at(0, "generators", part, 0) * sign for part in "pq")
    slack_buses = folder.bus_rows("generators")[operating.is_slack]
    add(
        builder.buses.values(),
        voltage_pu=folder.at(0, "buses", "v_mag_pu", 1),
        angle_deg=np.degrees(folder.at(0, "buses", "v_ang", 0)),
        is_reference=np.isin(np.arange(len(builder.buses)), slack_buses),
    )
    add(builder.generators, p_mw=p_mw, q_mvar=q_mvar)
    add(builder.dc_lines, p_mw=folder.at(0, "links", "p0", 0))

"""Writes a network, and an answer if there is one, as a version 2 case in an `.m` file."""

import re
from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Floats
from aropf.formats.matpower import extension
from aropf.formats.matpower.case import Case
from aropf.formats.matpower.columns import (
    BRANCH,
    BUS,
    DC_STATE,
    DCLINE,
    GEN,
    NO_ANGLE_LIMIT_DEG,
    NONE,
    PQ,
    PV,
    RATING_COLUMNS,
    REF,
    TABLE_SPECS,
    Columns,
    TableSpec,
)
from aropf.formats.matpower.cost_rows import cost_matrix
from aropf.formats.matpower.reader import plain_network
from aropf.formats.matpower.stand_ins import at_answer, stand_in_warnings, with_stand_ins
from aropf.formats.wording import listed
from aropf.network.columns.costs import Cost
from aropf.network.model import Branches, FlowLimit, Network
from aropf.network.results import OperatingPoint

# MATPOWER reads two zero angle limits as none, so equal angles are written as this narrow band.
_NARROWEST_ANGLE_DEG = 1e-12


def case_text(name: str, network: Network, point: OperatingPoint | None) -> tuple[str, list[str]]:
    """Returns the file's text, and warnings of what MATPOWER's tables cannot hold."""
    if point is not None:
        network = at_answer(network, point)
    limits = _flow_limits(network.branches)
    tables = _input_columns(with_stand_ins(network, point is not None), limits)
    if point is not None:
        _add_results(tables, point)
    fields = {spec.field: _matrix(spec, tables[spec.field]) for spec in TABLE_SPECS}
    lines = [
        f"function mpc = {_function_name(name)}",
        "% Written by aropf.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(network.base_mva)};",
    ]
    for spec in TABLE_SPECS:
        if spec is not DCLINE or len(network.dc_lines):
            matrix = fields[spec.field]
            lines += _matrix_lines(spec.field, "\t".join(spec.names[: matrix.shape[1]]), matrix)
    lines += _cost_lines(network)
    for spec, table in zip(TABLE_SPECS, network.tables().values(), strict=True):
        if any(names := dict(table.columns())["names"].tolist()):
            lines += _cell_lines(f"{spec.field}_name", names)
    if limits != [FlowLimit.APPARENT_POWER]:
        fields["flow_limits"] = np.array([limits], dtype=object)
        lines += _cell_lines("flow_limits", list(limits))
    if len(limits) > 1 and (emergency := _emergency_ratings(network.branches, limits)).any():
        fields["emergency_ratings"] = emergency
        lines += _matrix_lines("emergency_ratings", "\t".join(limits), emergency)
    lines += _interface_lines(network)
    case = Case({"version": "2", "baseMVA": np.array([[network.base_mva]]), **fields})
    plain = plain_network(case, None)
    for path, values in extension.parts(network, plain):
        field = f"{extension.FIELD}.{path}"
        if isinstance(values, np.ndarray) and values.dtype != object:
            lines += _matrix_lines(field, "", values.reshape(len(values), -1))
        else:
            lines += _cell_lines(field, list(values))
    return "\n".join(lines) + "\n", list(_warnings(network, plain, limits))


def _interface_lines(network: Network) -> list[str]:
    if not (numbered := list(enumerate(network.interfaces, 1))):
        return []
    members = [(number, id) for number, each in numbered for id in each.branch_ids]
    limits = [
        (
            number,
            -np.inf if each.min_mw is None else each.min_mw,
            np.inf if each.max_mw is None else each.max_mw,
        )
        for number, each in numbered
    ]
    return [
        *_matrix_lines("if.map", "IFNUM\tBRANCH", np.array(members)),
        *_matrix_lines("if.lims", "IFNUM\tLOWER\tUPPER", np.array(limits)),
    ]


def _flow_limits(branches: Branches) -> list[FlowLimit]:
    used = [
        limit
        for limit in FlowLimit
        if getattr(branches, limit.column).any() or _emergency_ratings(branches, [limit]).any()
    ]
    return used or [FlowLimit.APPARENT_POWER]


def _emergency_ratings(branches: Branches, limits: list[FlowLimit]) -> Floats:
    return np.column_stack([getattr(branches, f"emergency_{limit.column}") for limit in limits])


def _input_columns(network: Network, limits: list[FlowLimit]) -> dict[str, Columns]:
    buses, generators, branches = network.buses, network.generators, network.branches
    tables = {
        spec.field: {target: getattr(table, name) for target, name in spec.plain.items()}
        for spec, table in zip(TABLE_SPECS, network.tables().values(), strict=True)
    }
    holding = generators.holds_voltage & (generators.q_min_mvar < generators.q_max_mvar)
    all_off = ~np.isin(generators.bus_ids, generators.bus_ids[generators.in_service])
    regulated = np.isin(buses.ids, generators.bus_ids[holding & (generators.in_service | all_off)])
    kinds = [~buses.in_service, buses.is_reference, regulated]
    tables[BUS.field]["BUS_TYPE"] = np.select(kinds, [NONE, REF, PV], PQ)
    tables[GEN.field] |= {
        "MBASE": np.full(len(generators), network.base_mva),
        "GEN_STATUS": generators.in_service,
        "RAMP_AGC": np.nan_to_num(generators.ramp_mw_per_minute, posinf=0.0),
        "APF": generators.participation,
    }
    locked = (branches.angle_min_deg == 0) & (branches.angle_max_deg == 0)
    highest = np.where(locked, _NARROWEST_ANGLE_DEG, branches.angle_max_deg)
    is_line = (branches.tap_ratio == 1) & ~branches.is_transformer
    tables[BRANCH.field] |= {
        "TAP": np.where(is_line, 0.0, branches.tap_ratio),
        "BR_STATUS": branches.in_service,
        "ANGMIN": np.maximum(branches.angle_min_deg, -NO_ANGLE_LIMIT_DEG),
        "ANGMAX": np.minimum(highest, NO_ANGLE_LIMIT_DEG),
    }
    for limit, target in zip(limits, RATING_COLUMNS, strict=False):
        tables[BRANCH.field][target] = getattr(branches, limit.column)
    if len(limits) == 1:
        tables[BRANCH.field]["RATE_C"] = _emergency_ratings(branches, limits)[:, 0]
    links = network.dc_lines
    tables[DCLINE.field] |= {target: getattr(links, name) for target, name in DC_STATE.items()}
    tables[DCLINE.field]["BR_STATUS"] = links.in_service
    tables[DCLINE.field]["PT"] = links.p_mw - links.loss_mw - links.loss_fraction * links.p_mw
    for target, bound in (("PMIN", links.p_min_mw), ("PMAX", links.p_max_mw)):
        # A negative limit is one on the to end.
        at_to = bound * (1 - links.loss_fraction) - links.loss_mw
        tables[DCLINE.field][target] = np.where((bound < 0) & (at_to < 0), at_to, bound)
    return tables


def _add_results(tables: dict[str, Columns], point: OperatingPoint) -> None:
    # A power flow has no prices.
    if len(point.buses.price_per_mwh):
        tables[BUS.field]["LAM_P"] = point.buses.price_per_mwh
        tables[BUS.field]["LAM_Q"] = point.buses.reactive_price_per_mvarh
    tables[BRANCH.field] |= {
        "PF": point.branches.from_p_mw,
        "QF": point.branches.from_q_mvar,
        "PT": point.branches.to_p_mw,
        "QT": point.branches.to_q_mvar,
    }
    # MATPOWER counts what a DC line delivers, where we count what enters it.
    tables[DCLINE.field]["PT"] = -point.dc_lines.to_p_mw


def _warnings(network: Network, plain: Network, limits: list[FlowLimit]) -> Iterator[str]:
    if limits != [FlowLimit.APPARENT_POWER]:
        held = (f"{column} {limit}" for limit, column in zip(limits, RATING_COLUMNS, strict=False))
        yield f"the ratings are {listed(held)}; MATPOWER uses RATE_A alone, as opf.flow_lim says"
    if network.interfaces:
        yield "MATPOWER holds the interface limits only with toggle_iflims, and on DC flows"
    if network.reserves:
        yield "MATPOWER does not hold the reserves, which only aropf reads back"
    yield from stand_in_warnings(network)
    generators = network.generators
    losses = {
        "a constant power factor is only a dispatchable load's Q limit": ~np.isclose(
            plain.generators.q_per_p, generators.q_per_p, rtol=1e-12, atol=0
        ),
        "a ramp rate of 0 is no limit": generators.ramp_mw_per_minute == 0,
    }
    for loss, lost in losses.items():
        if lost.any():
            ids = listed(generators.element_ids()[lost])
            yield f"in MATPOWER {loss}, so these generators differ there: {ids}"


def _matrix(spec: TableSpec, columns: Columns) -> Floats:
    names = spec.inputs.split() + [name for name in spec.results.split() if name in columns]
    zeros = np.zeros(len(columns[names[0]]))
    return np.column_stack([columns.get(name, zeros) for name in names])


def _cost_lines(network: Network) -> Iterator[str]:
    generators, dc_lines = network.generators, network.dc_lines
    tables: dict[str, list[Cost]] = {
        "gencost": list(generators.costs) if network.has_costs() else [],
        "dclinecost": [] if dc_lines.costs.is_free() else list(dc_lines.costs),
    }
    if not generators.reactive_costs.is_free():
        tables["gencost"] += generators.reactive_costs
    for field, costs in tables.items():
        if costs:
            header = "MODEL\tSTARTUP\tSHUTDOWN\tNCOST\tCOST"
            yield from _matrix_lines(field, header, cost_matrix(costs))


def _matrix_lines(field: str, header: str, matrix: Floats) -> list[str]:
    rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist())
    return ["", *([f"%\t{header}"] if header else []), f"mpc.{field} = [", *rows, "];"]


def _cell_lines(field: str, texts: list[str]) -> list[str]:
    # A text cannot span lines, and a quote inside it is doubled.
    escaped = (re.sub(r"[\0\r\n]", " ", text).replace("'", "''") for text in texts)
    return ["", f"mpc.{field} = {{", *(f"\t'{text}';" for text in escaped), "};"]


def _number(value: float) -> str:
    """Returns the shortest text that reads back to the same number."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _function_name(name: str) -> str:
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return word if word[:1].isalpha() else f"case_{word}"

"""Converts the fields of a MATPOWER `Case` into a validated `Network`."""

import dataclasses
from typing import Any

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.compute.pause import checkpoint
from aropf.formats.limits import check_element_count, refusal
from aropf.formats.matlab.values import is_cell, is_empty
from aropf.formats.matpower import extension, optional_fields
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
from aropf.formats.matpower.cost_rows import read_costs
from aropf.formats.wording import in_line_order, listed, quoted
from aropf.network.columns.table import MAX_ID
from aropf.network.faults import Fault, faults_at, refuse
from aropf.network.model import FlowLimit, Network
from aropf.network.validation import LARGEST_VALUE, network_faults, number_text

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
# Labels, and what an earlier solve left: none of these changes the problem.
_WITHOUT_EFFECT = {
    *("areas", "gentype", "genfuel", "name", "casename", "description", "source_type"),
    *("f", "success", "et", "iterations", "order", "om", "x", "mu", "raw", "cost", "task"),
    *("var", "lin", "nle", "nli", "nln", "nlc", "qdc", "g", "dg", "df", "d2f"),
}


def to_network(
    case: Case,
    flow_limit: FlowLimit | None,
    with_interfaces: bool = False,
    with_reserves: bool = False,
) -> Network:
    """Returns the network. Raises `InputError` with the case's errors and the network's."""
    network = plain_network(case, flow_limit)
    interfaces = optional_fields.interfaces(case, with_interfaces)
    network = extension.extended(case, dataclasses.replace(network, interfaces=interfaces))
    network = optional_fields.with_reserves(case, network) if with_reserves else network
    refuse(in_line_order(case.faults + _located_faults(case, network)))
    case.warnings += [
        f"the field {quoted(name)} is not modelled, and was left out"
        for name, value in case.fields.items()
        if name not in case.used and name not in _WITHOUT_EFFECT and not is_empty(value)
    ]
    omissions = *network.omissions, *optional_fields.omissions(case)
    return dataclasses.replace(network, warnings=tuple(case.warnings), omissions=omissions)


def plain_network(case: Case, flow_limit: FlowLimit | None) -> Network:
    """Returns the network of MATPOWER's own tables, not yet validated."""
    base_mva, matrices = _base_and_matrices(case)
    bus, gen, branch, dcline = (each.columns(matrices[each.field]) for each in TABLE_SPECS)
    return Network(
        base_mva,
        _table(case, BUS, bus, _buses(case, bus)),
        _table(case, GEN, gen, _generators(case, gen, _pq_buses(bus, dcline))),
        _table(case, BRANCH, branch, _branches(case, branch, flow_limit)),
        _table(case, DCLINE, dcline, _dc_lines(case, dcline)),
    )


def _base_and_matrices(case: Case) -> tuple[float, dict[str, Floats]]:
    """Returns the base and the tables. Raises at a bad table, since other errors would follow."""
    earlier = len(case.faults)
    missing = [name for name in _REQUIRED if name not in case.fields]
    if len(missing) == len(_REQUIRED):
        refuse(in_line_order(case.faults))
        raise refusal(f"the file holds no MATPOWER case: it has none of {listed(_REQUIRED)}")
    refused = {fault.field.rpartition(".")[2] for fault in case.faults}
    for name in missing:
        if name not in refused:
            case.fault(name, "is missing from the case")
    base_mva = case.matrix("baseMVA", 1)
    if "baseMVA" not in missing and base_mva.size != 1:
        case.fault("baseMVA", "must be one number")
    matrices = {each.field: case.matrix(each.field, each.required) for each in TABLE_SPECS}
    for name, matrix in matrices.items():
        check_element_count(len(matrix), matrix.shape[1], name)
    if _version(case, matrices["gen"]) == "1":
        # In version 1 the results begin where version 2 has curves, ramps and angle limits.
        for spec in (GEN, BRANCH):
            if matrices[spec.field].shape[1] == len(spec.inputs.split()):
                case.warnings.append(
                    f"the case is version 1, so the {spec.field} columns after the "
                    f"{spec.required}th were left out: set its version to '2' to use them"
                )
            matrices[spec.field] = matrices[spec.field][:, : spec.required]
    elif matrices["branch"].shape[1] == BRANCH.required + 1:
        case.fault("branch", "has a column for ANGMIN, but none for ANGMAX")
    if missing or len(case.faults) > earlier:
        refuse(in_line_order(case.faults))
    return base_mva.item(), matrices


def _version(case: Case, gen: Floats) -> str:
    version = case.take("version")
    if version is None:
        # MATPOWER's own rule.
        return "2" if gen.shape[1] >= len(GEN.inputs.split()) else "1"
    if isinstance(version, np.ndarray) and version.size == 1 and not is_cell(version):
        version = number_text(version.item())
    if not isinstance(version, str) or version.strip() not in ("1", "2"):
        case.fault("version", f"must be '1' or '2', not {quoted(version)}")
    return str(version).strip()


def _table(case: Case, spec: TableSpec, columns: Columns, derived: dict[str, Any]) -> Any:
    checkpoint()
    given = {name: columns[source] for source, name in spec.plain.items()} | derived
    for field in dataclasses.fields(spec.table):
        if field.metadata["kind"] is int and field.name in given:
            values = given[field.name]
            whole = (np.abs(values) <= MAX_ID) & (values == np.rint(values))
            _require(case, spec, field.name, values, whole, "a 32-bit whole number")
            given[field.name] = np.where(whole, values, 0)
    names = _names(case, f"{spec.field}_name", len(derived["in_service"]))
    return spec.table.from_columns(**given, names=names)


def _names(case: Case, field: str, count: int) -> list[str] | None:
    names = case.texts(field)
    if names is not None and len(names) == count:
        return [name.strip() for name in names]
    if case.take(field) is not None:
        case.warnings.append(f"{field} was left out: it is not one text for each of {count} rows")
    return None


def _buses(case: Case, bus: Columns) -> dict[str, Any]:
    kind = bus["BUS_TYPE"]
    _require(case, BUS, "type", kind, np.isin(kind, (0, PQ, PV, REF, NONE)), "1, 2, 3 or 4")
    if untyped := listed(map(number_text, bus["BUS_I"][kind == 0])):
        case.warnings.append(f"the bus type 0 was taken as an ordinary bus in service: {untyped}")
    return {"in_service": kind != NONE, "is_reference": kind == REF}


def _pq_buses(bus: Columns, dcline: Columns) -> Floats:
    """Returns the buses of type 1, less a DC line's ends, which `toggle_dcline` makes type 2."""
    ends = [dcline[end][dcline["BR_STATUS"] > 0] for end in ("F_BUS", "T_BUS")]
    return np.setdiff1d(bus["BUS_I"][bus["BUS_TYPE"] == PQ], ends)


def _generators(case: Case, gen: Columns, pq_buses: Floats) -> dict[str, Any]:
    count = len(gen["GEN_BUS"])
    costs, reactive_costs = read_costs(case, "gencost", GEN.table.ELEMENT, count, blocks=2)
    ramp = np.full(count, np.inf)
    for name, minutes in (("RAMP_30", 30), ("RAMP_10", 10), ("RAMP_AGC", 1)):
        ramp = np.where(gen[name] != 0, gen[name] / minutes, ramp)
    return {
        "in_service": _status(case, GEN, gen["GEN_STATUS"]) > 0,
        "costs": costs,
        "reactive_costs": reactive_costs,
        "q_per_p": _load_power_factors(gen),
        "ramp_mw_per_minute": ramp,
        "participation": _usable(case, "APF", gen["APF"], 0, LARGEST_VALUE),
        "holds_voltage": ~np.isin(gen["GEN_BUS"], pq_buses),
    }


def _usable(case: Case, column: str, values: Floats, lowest: float, highest: float) -> Floats:
    """Zeroes values out of range, with a warning, in a column that a plain solve does not need."""
    good = (values >= lowest) & (values <= highest)
    if not good.all():
        rows = listed(np.flatnonzero(~good) + 1)
        case.warnings.append(f"{column} is out of range, and was taken as 0, in these rows: {rows}")
    return np.where(good, values, 0.0)


def _load_power_factors(gen: Columns) -> Floats:
    """Returns Q over P for each dispatchable load with one non-zero Q limit, else 0."""
    is_load = (gen["PMIN"] < 0) & (gen["PMAX"] == 0)
    held = is_load & ((gen["QMIN"] == 0) != (gen["QMAX"] == 0))
    with np.errstate(all="ignore"):
        return np.where(held, (gen["QMIN"] + gen["QMAX"]) / gen["PMIN"], 0.0)


def _branches(case: Case, branch: Columns, flow_limit: FlowLimit | None) -> dict[str, Any]:
    limits = _flow_limits(case, flow_limit)
    ratings = zip(limits, RATING_COLUMNS, strict=False)
    emergency = zip(limits, _emergency_ratings(case, branch, len(limits)), strict=False)
    return {
        "in_service": _status(case, BRANCH, branch["BR_STATUS"]) != 0,
        "tap_ratio": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        **angle_limits(branch["ANGMIN"], branch["ANGMAX"]),
        **{limit.column: branch[source] for limit, source in ratings},
        **{f"emergency_{limit.column}": values for limit, values in emergency},
        "is_transformer": branch["TAP"] != 0,
    }


def _emergency_ratings(case: Case, branch: Columns, kinds: int) -> list[Floats]:
    """Returns RATE_C, else RATE_B; or our own table, where those hold other kinds of rating."""
    if kinds == 1:
        short, last = (_usable(case, name, branch[name], 0, np.inf) for name in RATING_COLUMNS[1:])
        return [np.where(last != 0, last, short)]
    table = case.matrix("emergency_ratings", kinds)
    if len(table) not in (0, len(branch["F_BUS"])):
        case.fault("emergency_ratings", "must have a row for each branch")
        return []
    return list(table.T)


def angle_limits(lowest: Floats, highest: Floats) -> dict[str, Floats]:
    """Returns the angle limits. Two zeros or a full turn are none; a single zero is a bound."""
    unset = (lowest == 0) & (highest == 0)
    return {
        "angle_min_deg": np.where(unset | (lowest <= -NO_ANGLE_LIMIT_DEG), -np.inf, lowest),
        "angle_max_deg": np.where(unset | (highest >= NO_ANGLE_LIMIT_DEG), np.inf, highest),
    }


def _flow_limits(case: Case, asked: FlowLimit | None) -> list[FlowLimit]:
    """Returns what RATE_A, RATE_B and RATE_C limit. A case that we wrote may say so itself."""
    if case.take("flow_limits") is None:
        return [asked or FlowLimit.APPARENT_POWER]
    names = case.texts("flow_limits")
    if not names or not set(names) <= set(FlowLimit) or len(set(names)) < len(names):
        case.fault("flow_limits", f"must list some of {listed(FlowLimit)}, each once")
        return [asked or FlowLimit.APPARENT_POWER]
    if names != [asked or FlowLimit.APPARENT_POWER]:
        case.warnings.append(f"ratings were read as the case's flow_limits say: {listed(names)}")
    return [FlowLimit(name) for name in names]


def _dc_lines(case: Case, dcline: Columns) -> dict[str, Any]:
    count = len(dcline["F_BUS"])
    if count:
        case.warnings.append("the dcline table is modelled; MATPOWER ignores it unless told")
    (costs,) = read_costs(case, "dclinecost", DCLINE.table.ELEMENT, count, blocks=1)
    state = {}
    for source, name in DC_STATE.items():
        lowest = 0 if name.endswith("_pu") else -LARGEST_VALUE
        state[name] = _usable(case, f"dcline {source}", dcline[source], lowest, LARGEST_VALUE)
    return {
        "in_service": _status(case, DCLINE, dcline["BR_STATUS"]) > 0,
        "costs": costs,
        "p_min_mw": _at_from_end(dcline, dcline["PMIN"]),
        "p_max_mw": _at_from_end(dcline, dcline["PMAX"]),
        **state,
    }


def _at_from_end(dcline: Columns, limit: Floats) -> Floats:
    """Converts a limit to the from end. A negative one bounds PT, the flow at the to end."""
    with np.errstate(all="ignore"):
        moved = (limit + dcline["LOSS0"]) / (1 - dcline["LOSS1"])
    return np.where((limit < 0) & (dcline["LOSS1"] < 1), moved, limit)


def _status(case: Case, spec: TableSpec, status: Floats) -> Floats:
    _require(case, spec, "in_service", status, ~np.isnan(status), "a number")
    return status


def _require(
    case: Case, spec: TableSpec, field: str, values: Floats, good: Flags, expected: str
) -> None:
    def fault(row: int) -> Fault:
        problem = f"must be {expected}, not {number_text(values[row])}"
        line = case.line(spec.field, row)
        if spec is BUS:
            return Fault("bus", field, f"{problem} (row {row + 1})", line=line)
        return Fault(spec.table.ELEMENT, field, problem, row + 1, line)

    case.faults += faults_at(~good, fault)


def _located_faults(case: Case, network: Network) -> list[Fault]:
    """Returns the network's input errors with their lines, less those already reported."""
    faults = network_faults(network)
    if not faults:
        return []
    sources = {spec.table.ELEMENT: spec.field for spec in TABLE_SPECS}
    bus_rows = {bus: row for row, bus in enumerate(network.buses.ids.tolist())}
    reported = {(fault.element, fault.field, fault.line) for fault in case.faults}

    def line_of(fault: Fault) -> int | None:
        if fault.id is None or fault.element not in sources:
            return case.line("baseMVA") if fault.field == "base_mva" else None
        source = sources[fault.element]
        row = bus_rows[fault.id] if source == "bus" else fault.id - 1
        if fault.field == "reactive_costs":
            row += len(network.generators)
        return case.line(f"{source}cost" if fault.field.endswith("costs") else source, row)

    located = [dataclasses.replace(fault, line=line_of(fault)) for fault in faults]
    return [each for each in located if (each.element, each.field, each.line) not in reported]

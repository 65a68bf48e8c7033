"""MATPOWER's change tables, as its `contab` files return them: rows of one label act together."""

from contextlib import suppress

import numpy as np

from aropf.compute.arrays import Ints
from aropf.compute.pause import checkpoint
from aropf.formats.contingencies.collector import ContingencyCollector, Draft
from aropf.formats.files import decode
from aropf.formats.limits import check_change_count, check_contingency_count, refusal
from aropf.formats.matlab.mat_file import is_mat_file, read_variables
from aropf.formats.matlab.values import is_cell
from aropf.formats.matpower.columns import BRANCH, BUS, CHANGE_CODES, GEN, NONE, TableSpec
from aropf.formats.matpower.sources import interpreted
from aropf.formats.pacing import paced
from aropf.formats.wording import in_line_order
from aropf.network.faults import refuse
from aropf.network.groups import SETTABLE, Action, Contingency
from aropf.network.model import Network
from aropf.network.validation import number_text

_WIDTH = CHANGE_CODES["CT_NEWVAL"]
_CHANGES: dict[float, str] = {
    CHANGE_CODES[code]: change
    for code, change in (("CT_REP", "set"), ("CT_REL", "scale"), ("CT_ADD", "add"))
}
# What each kind of row changes, and whether it names an area in place of a row.
_TABLES = {
    CHANGE_CODES[f"CT_T{'AREA' * by_area}{name}"]: (name, spec, by_area)
    for name, spec in (("BUS", BUS), ("GEN", GEN), ("BRCH", BRANCH), ("LOAD", BUS))
    for by_area in (False, True)
}
_FIELDS = {"BR_STATUS": "in_service", "GEN_STATUS": "in_service"}
_FIELDS |= {"TAP": "tap_ratio", "SHIFT": "phase_shift_deg"}
# The column, kind of change and value that take an element out.
_OUTAGES = {("BUS_TYPE", "set", NONE), ("GEN_STATUS", "set", -1)}
_OUTAGES |= {(f"{of}_STATUS", change, 0) for of in ("BR", "GEN") for change in ("set", "scale")}
# By the column of a change of load: whether it changes Q too, and dispatchable loads too.
_LOADS: dict[float, tuple[bool, bool]] = {
    CHANGE_CODES[f"CT_LOAD_{which}_{parts}"]: (parts == "PQ", which == "ALL")
    for which in ("ALL", "FIX")
    for parts in ("PQ", "P")
}


def read_change_table(content: bytes, network: Network) -> tuple[Contingency, ...]:
    """A change that no action can make leaves its label unreadable. A wrong row is refused."""
    matrix, lines = _matrix(content)
    _check_size(matrix, network)
    outages = ContingencyCollector(network)
    for position, values in enumerate(paced(matrix)):
        label, _, code, row, column, kind, value = values.tolist()
        line = (lines[position] or None) if position < len(lines) else None
        draft = outages.named(name := number_text(label))
        place = f"line {line}" if line else f"row {position + 1}"
        if code not in _TABLES or kind not in _CHANGES:
            problem = f"a change of type {kind:g} to table {code:g} is not supported"
            draft.unreadable = draft.unreadable or f"{place}: {problem}"
            continue
        (table, spec, by_area), rows = _TABLES[code], np.zeros(0, dtype=int)
        with outages.line(line):
            rows = _rows(network, spec.table.ELEMENT, row, by_area, f"label {name}")
        change = column, _CHANGES[kind], value
        with draft.reading(place):
            if table == "LOAD":
                _change_load(draft, network, rows, *change)
            else:
                ids = network.buses.ids[rows] if spec is BUS else rows + 1
                _change(draft, spec, ids.tolist(), *change)
    return outages.contingencies()


def _check_size(matrix: np.ndarray, network: Network) -> None:
    """Refuses a list before any change is made. A row for an area or a whole table makes many."""
    check_change_count(count := len(matrix))
    check_contingency_count(len(np.unique(matrix[:, 0])))
    for code, (_, spec, by_area) in _TABLES.items():
        numbers = matrix[(matrix[:, 2] == code) & (by_area | (matrix[:, 3] == 0)), 3]
        for number, times in paced(zip(*np.unique(numbers, return_counts=True), strict=True)):
            with suppress(ValueError):
                count += times * (len(_rows(network, spec.table.ELEMENT, number, by_area, "")) - 1)
    check_change_count(count)


def _rows(network: Network, element: str, number: float, by_area: bool, label: str) -> Ints:
    """Returns one row, every row for 0, or an area's. A branch is in the areas of both its ends."""
    table = network.table_of(element)
    if by_area:
        checkpoint()
        if not (inside := network.buses.ids[network.buses.areas == number]).size:
            raise ValueError(f"{label}: there is no area {number:g}")
        ends = [ids for name, ids in table.columns() if name == "ids" or name.endswith("bus_ids")]
        return np.flatnonzero(np.isin(ends, inside).any(axis=0))
    if not (0 <= number <= len(table) and number.is_integer()):
        rows = f"rows run from 1 to {len(table)}"
        raise ValueError(f"{label}: there is no {element} row {number:g}: {rows}")
    return np.array([int(number) - 1]) if number else np.arange(len(table))


def _change(
    draft: Draft, spec: TableSpec, ids: list[int], column: float, change: str, value: float
) -> None:
    element = spec.table.ELEMENT
    name = spec.names[int(column) - 1] if column in range(1, len(spec.names) + 1) else "column"
    if (name, change, value) in _OUTAGES:
        draft.switch(element, ids)
        return
    if (field := (spec.plain | _FIELDS).get(name, "")) not in SETTABLE[element]:
        raise ValueError(f"a change of a {element}'s {name} is not supported")
    # A ratio of 0 stands for 1.
    value = 1 if (name, change, value) == ("TAP", "set", 0) else value
    for id in ids:
        draft.act(Action(element, id, field, value, change))


def _change_load(
    draft: Draft, network: Network, rows: Ints, column: float, change: str, value: float
) -> None:
    """Changes the buses' loads in proportion. Except for a factor, the value is their sum in MW."""
    buses, units = network.buses, network.generators
    with_q, with_dispatchable = _LOADS.get(abs(column), (None, True))
    dispatchable = units.bus_ids[units.in_service & (units.p_min_mw < 0) & (units.p_max_mw == 0)]
    if with_q is None or (with_dispatchable and np.isin(dispatchable, buses.ids[rows]).any()):
        raise ValueError("only changes of fixed loads are supported")
    total = float(buses.load_p_mw[rows].sum())
    if change != "scale" and value and not total:
        raise ValueError("there is no load to change in proportion")
    for field in ("load_p_mw", "load_q_mvar")[: 1 + with_q]:
        for id, own in zip(buses.ids[rows], vars(buses)[field][rows].tolist(), strict=True):
            each = value if change == "scale" or not value else value * own / total
            draft.act(Action("bus", id, field, each, change))


def _matrix(content: bytes) -> tuple[np.ndarray, list[int]]:
    """Returns the change table and its rows' lines: the function's output, or the only match."""
    if is_mat_file(content):
        variables, outputs, lines = read_variables(content), [], {}
    else:
        code = interpreted(decode(content))
        refuse(in_line_order(code.faults))
        variables, outputs, lines = code.variables, code.outputs, code.lines
    tables = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and not is_cell(value) and value.shape[1] == _WIDTH
    }
    names = outputs[:1] or (["chgtab"] if "chgtab" in tables else list(tables))
    if len(names) != 1 or names[0] not in tables:
        raise refusal(f"the file must give one change table, a matrix of {_WIDTH} columns")
    return tables[names[0]].astype(float, copy=False), lines.get((names[0],), [])

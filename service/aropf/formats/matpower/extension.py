"""The field `aropf` of a written case, which holds what MATPOWER's own tables cannot.

A column that those tables lack is there whole. Where they hold a stand-in for MATPOWER's sake, the
part `exact` has a row of the element's id, the stand-in and the network's own value.
"""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from aropf.formats.limits import check_change_count, check_contingency_count
from aropf.formats.matlab.values import is_cell
from aropf.formats.matpower.case import Case
from aropf.formats.pacing import paced
from aropf.network.columns.costs import Costs
from aropf.network.columns.table import Table, read_columns
from aropf.network.faults import InputError
from aropf.network.groups import Action, Contingency, Hub, Reserve
from aropf.network.model import BusDevices, Network, Storage, SwitchedShunts

FIELD = "aropf"

Part = tuple[str, Sequence[Any] | np.ndarray]

_WHOLE_TABLES: dict[str, type[Table]] = {
    "switched_shunts": SwitchedShunts,
    "bus_devices": BusDevices,
    "storage": Storage,
}
# Each of these is a text: its fields' values, as a list in JSON.
_LISTS: dict[str, type] = {"reserves": Reserve, "hubs": Hub}
# In the table of contingencies, an element's kind is its place here, from 1.
_MEMBERS = ("branch_ids", "generator_ids", "dc_line_ids", "bus_ids")
_ACTION_COLUMNS = {"contingency": int, "element": str, "id": int, "field": str}
_ACTION_COLUMNS |= {"value": float, "change": str, "to_id": int}
# An edit to the stand-in of one of these adds to the network's value. Any other replaces it.
_SUMS = ("load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar")


def parts(network: Network, plain: Network) -> Iterator[Part]:
    """Yields the path and values of all that `plain`, read from MATPOWER's tables alone, lacks."""
    for table_name, table in network.tables().items():
        for name, own in table.columns():
            read = vars(plain.tables()[table_name])[name]
            if name == "names" or isinstance(own, Costs) or not (differs := own != read).any():
                continue
            if name in _optional(table) and (read == _optional(table)[name]).all():
                yield f"{table_name}.{name}", own
            else:
                rows = np.column_stack([table.element_ids(), read, own])[differs]
                yield f"exact.{table_name}.{name}", rows
    for table_name in _WHOLE_TABLES:
        if len(table := getattr(network, table_name)):
            yield from ((f"{table_name}.{name}", values) for name, values in table.columns())
    yield from (part for part in _contingency_parts(network.contingencies) if len(part[1]))
    if network.interfaces:
        yield "interface_names", [each.name for each in network.interfaces]
    if any(caps := [each.price_cap_per_mvah or 0.0 for each in network.interfaces]):
        yield "interface_price_caps", np.array(caps)
    for name in _LISTS:
        if listed := getattr(network, name):
            yield name, [json.dumps(dataclasses.astuple(each)) for each in listed]
    if network.omissions:
        yield "omissions", network.omissions


def _optional(table: Table) -> dict[str, Any]:
    """Returns the default of each optional column."""
    fields = dataclasses.fields(table)
    return {each.name: each.metadata["default"] for each in fields if each.default is None}


def _contingency_parts(contingencies: Sequence[Contingency]) -> Iterator[Part]:
    numbered = list(enumerate(contingencies, 1))
    yield "contingency_names", [each.name for each in contingencies]
    members = [
        (number, kind, id)
        for number, each in numbered
        for kind, name in enumerate(_MEMBERS, 1)
        for id in getattr(each, name)
    ]
    yield "contingency_members", np.array(members)
    if any(each.is_empty or each.unreadable for each in contingencies):
        yield "contingencies.is_empty", np.array([each.is_empty for each in contingencies])
        yield "contingencies.unreadable", [each.unreadable for each in contingencies]
    actions = [
        {"contingency": number, **vars(action)}
        for number, each in numbered
        for action in each.actions
    ]
    for name, kind in _ACTION_COLUMNS.items():
        values = [action[name] for action in actions]
        yield f"actions.{name}", values if kind is str else np.array(values)


def texts(case: Case, part: str) -> list[str]:
    fields = case.take(FIELD)
    return Case(fields).texts(part) or [] if isinstance(fields, dict) else []


def extended(case: Case, network: Network) -> Network:
    """Returns the network with what the field holds. Input errors go to the case."""
    if (fields := case.take(FIELD)) is None:
        return network
    try:
        if not isinstance(fields, dict):
            raise ValueError("must be a struct")
        changes: dict[str, Any] = {
            "omissions": tuple(texts(case, "omissions")),
            "contingencies": _contingencies(texts(case, "contingency_names"), fields),
        }
        for name, kind in _LISTS.items():
            changes[name] = tuple(kind(*json.loads(each)) for each in texts(case, name))
        if len(caps := Case(fields).matrix("interface_price_caps", 1).ravel()):
            changes["interfaces"] = tuple(
                dataclasses.replace(each, price_cap_per_mvah=cap or None)
                for each, cap in zip(network.interfaces, caps.tolist(), strict=True)
            )
        for name, kind in _WHOLE_TABLES.items():
            changes[name] = kind.from_columns(**_columns(fields, name))
        for name, table in network.tables().items():
            given, exact = _columns(fields, name), Case(_struct(_struct(fields, "exact"), name))
            if unknown := given.keys() - _optional(table) or exact.fields.keys() - vars(table):
                raise ValueError(f"{name} has no column {min(unknown)}")
            given |= {column: _exact(network, table, exact, column) for column in exact.fields}
            changes[name] = type(table).from_columns(**(vars(table) | given))
    except InputError as error:
        case.faults += error.faults
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        case.fault(FIELD, str(error))
    else:
        return dataclasses.replace(network, **changes)
    return network


def _struct(fields: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(struct := fields.get(name, {}), dict):
        raise ValueError(f"{name} must be a struct")
    return struct


def _columns(fields: dict[str, Any], table: str) -> dict[str, Any]:
    columns = _struct(fields, table)
    return {
        name: values.ravel()
        if isinstance(values, np.ndarray) and not is_cell(values)
        else Case(columns).texts(name)
        for name, values in columns.items()
    }


def _exact(network: Network, table: Table, exact: Case, name: str) -> np.ndarray:
    """Returns a column with the network's own values for the stand-ins, and with any edits."""
    values, (ids, written, own) = vars(table)[name], exact.matrix(name, 3)[:, :3].T
    is_numeric = isinstance(values, np.ndarray) and values.dtype != object
    if exact.faults or not is_numeric or not np.isin(ids, table.element_ids()).all():
        raise ValueError(f"exact {name} needs rows of an id in the case and two numbers")
    rows, values = network.rows_by_id(table.ELEMENT, ids.astype(int)), values.astype(float)
    edited = own + (values[rows] - written) if name in _SUMS else values[rows]
    values[rows] = np.where(values[rows] == written, own, edited)
    return values


def _rows(element: str, kinds: dict[str, type], given: dict[str, Any]) -> list[dict[str, Any]]:
    if unknown := given.keys() - kinds.keys():
        raise ValueError(f"{element} has no column {min(unknown)}")
    columns, faults = read_columns(element, kinds, given)
    if faults:
        raise InputError(faults)
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in paced(cells)]


def _contingencies(names: list[str], fields: dict[str, Any]) -> tuple[Contingency, ...]:
    check_contingency_count(len(names))
    kinds = {"name": str, "is_empty": bool, "unreadable": str}
    rows = _rows("contingency", kinds, _columns(fields, "contingencies") | {"name": names})
    members = Case(fields).matrix("contingency_members", 3)[:, :3]
    check_change_count(len(members))
    for number, kind, id in map(np.ndarray.tolist, paced(members)):
        is_whole = all(each.is_integer() for each in (number, kind, id))
        if not (is_whole and 1 <= number <= len(names) and 1 <= kind <= len(_MEMBERS)):
            raise ValueError("contingency_members has a row that is no number, kind and id")
        rows[int(number) - 1].setdefault(_MEMBERS[int(kind) - 1], []).append(int(id))
    for action in paced(_rows("action", _ACTION_COLUMNS, _columns(fields, "actions"))):
        if len(action) < len(_ACTION_COLUMNS) or not 1 <= action["contingency"] <= len(names):
            raise ValueError(f"actions needs {', '.join(_ACTION_COLUMNS)}, of a listed contingency")
        rows[action.pop("contingency") - 1].setdefault("actions", []).append(Action(**action))
    return tuple(Contingency(**row) for row in paced(rows))

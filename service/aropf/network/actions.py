"""What a contingency's actions may set, and the network after them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from aropf.network.faults import shown_name
from aropf.network.groups import SETTABLE, Action
from aropf.network.members import member_problems, member_rows
from aropf.network.model import Network
from aropf.network.naming import bus_ids_of, noun

STORAGE_HOLDS = "a contingency cannot act on storage, which holds its output after an outage"
_POSITIVE = ("tap_ratio", "voltage_setpoint_pu")


def apply_actions(network: Network, actions: Sequence[Action]) -> Network:
    """Returns the network after valid actions, taken in their order."""
    for action in actions:
        before = float(vars(network.table_of(action.element))[action.field][_row(network, action)])
        after = {"set": action.value, "add": before + action.value, "scale": before * action.value}
        network = _with_value(network, action, after[action.change])
        if action.to_id and _carries_power(network, action):
            taken = before - after[action.change]
            receiver = Action(action.element, action.to_id, action.field, taken, "add")
            network = apply_actions(network, [receiver])
    return network


def action_problems(network: Network, action: Action) -> Iterator[tuple[str, str]]:
    """Yields the field and the problem of each input error, given a finite value."""
    if action.element == "storage":
        yield "element", STORAGE_HOLDS
        return
    if action.element not in SETTABLE:
        yield "element", f"{action.element!r:.60} is not one of {', '.join(SETTABLE)}"
        return
    yield from _element_problems(network, action.element, action.id, action.name)
    if moves := action.to_id or action.to_name:
        yield from _element_problems(network, action.element, action.to_id, action.to_name, "to_")
    if action.field not in (fields := SETTABLE[action.element]):
        yield "field", f"{action.field!r:.60} is not one of {', '.join(fields)}"
    elif action.change not in ("set", "add", "scale"):
        yield "change", f"{action.change!r:.60} is not one of set, add, scale"
    elif moves and not action.field.endswith(("_mw", "_mvar")):
        yield "to_id", f"only power can be moved, not {action.field}"
    elif action.field in ("in_service", *_POSITIVE) and action.change != "set":
        yield "change", f"{action.field} can only be set"
    elif action.field == "in_service" and action.value not in (0, 1):
        yield "value", f"in_service must be 0 or 1, not {action.value:g}"
    elif action.field in _POSITIVE and action.value <= 0:
        yield "value", f"{action.field} must be positive, not {action.value:g}"


def _element_problems(
    network: Network, element: str, id: int, name: str, prefix: str = ""
) -> Iterator[tuple[str, str]]:
    if name:
        for _, problem in member_problems(network, element, (), [name]):
            yield f"{prefix}name", problem
            return
    if (id or not name) and (row := member_rows(network, element, [id], ())[0]) < 0:
        yield f"{prefix}id", f"there is no {noun(element)} {id}"
    elif id and name and row != member_rows(network, element, (), [name])[0]:
        yield f"{prefix}name", f"{shown_name(name)} is not the name of {noun(element)} {id}"


def _carries_power(network: Network, action: Action) -> bool:
    """Whether the element and its buses are in service. A bank injects even if it may not move."""
    own = vars(network.table_of(action.element))["in_service"][_row(network, action)]
    buses = network.bus_rows(np.array(bus_ids_of(network, action.element, action.id)))
    is_connected = network.buses.in_service[buses].all()
    return bool(is_connected and (own or action.element == "switched_shunt"))


def _row(network: Network, action: Action) -> int:
    return int(network.rows_by_id(action.element, np.array([action.id]))[0])


def _with_value(network: Network, action: Action, value: float) -> Network:
    table, row = network.table_of(action.element), _row(network, action)
    values = vars(table)[action.field].copy()
    if action.element == "switched_shunt":
        # The bus's shunt includes the bank.
        bus = int(network.switched_shunts.bus_ids[row])
        on_bus = Action("bus", bus, "shunt_q_mvar", value - values[row], "add")
        network = apply_actions(network, [on_bus])
    values[row] = value
    name = next(name for name, each in network.all_tables().items() if each is table)
    return replace(network, **{name: replace(table, **{action.field: values})})  # type: ignore[arg-type]

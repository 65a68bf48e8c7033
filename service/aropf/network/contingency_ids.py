"""Turns the names of elements in contingencies into ids, which are all that later code reads."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aropf.network.groups import SETTABLE, TRIPPED, Action, Contingency

if TYPE_CHECKING:
    from aropf.network.model import Network


class _Resolved(tuple[Contingency, ...]):
    """A list with no names left, which need not be read again."""


def with_ids(network: "Network", contingencies: Iterable[Contingency]) -> tuple[Contingency, ...]:
    """Returns the list as if it had been given by ids.

    A name that is unknown, ambiguous or at odds with its id stays, for validation to report.
    """
    if isinstance(contingencies, _Resolved):
        return contingencies
    listed = [_with_ids(network, each) if each.has_names else each for each in contingencies]
    return tuple(listed) if any(each.has_names for each in listed) else _Resolved(listed)


def _with_ids(network: "Network", each: Contingency) -> Contingency:
    changes: dict[str, Any] = {"actions": [_with_own_ids(network, a) for a in each.actions]}
    for element in TRIPPED:
        ids, names = f"{element}_ids", f"{element}_names"
        if found := _ids(network, element, getattr(each, names), getattr(each, ids)):
            changes |= {ids: found, names: ()}
    return replace(each, **changes)


def _with_own_ids(network: "Network", action: Action) -> Action:
    for id, name in ("id", "name"), ("to_id", "to_name"):
        if getattr(action, name) and action.element in SETTABLE:
            given = (getattr(action, id),) if getattr(action, id) else ()
            if found := _ids(network, action.element, (getattr(action, name),), given):
                action = replace(action, **{id: found[0], name: ""})  # type: ignore[arg-type]
    return action


def _ids(
    network: "Network", element: str, names: tuple[str, ...], given: tuple[int, ...]
) -> tuple[int, ...]:
    """Returns the ids of the names; none if one has no id, or they are not those `given`."""
    if not names:
        return ()
    rows = network.rows_by_name(element, np.array(names, dtype=object)).tolist()
    if min(rows) < 0:
        return ()
    ids = tuple(int(network.buses.ids[row]) if element == "bus" else row + 1 for row in rows)
    return ids if given in ((), ids) else ()

"""Ids that mean another element, or none, once a network is replaced."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aropf.network.exemptions import Exemption
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.network.naming import element_text, first_few, noun
from aropf.network.notices import Notice, NoticeKind
from aropf.network.snapshots.snapshot import PARTS, Snapshot, given_columns
from aropf.network.watch.matching import Matching


class ChangedRow(NamedTuple):
    """An id whose element changed from `was` to `now`, which is empty if the id is out of use."""

    element: str
    id: int
    was: str
    now: str

    def __str__(self) -> str:
        now = f"is now {self.now}" if self.now else "is no longer in use"
        return (
            f"{noun(self.element)} id {self.id} changed its meaning: it was {self.was}, and {now}"
        )


def changed_rows(old: Network, new: Network) -> list[ChangedRow]:
    """Returns the ids that mean another element, or none, in the new network.

    A new name or new values alone change no meaning, and neither does a row added at the end.
    """
    matching = Matching(old, new)
    return [row for kind in matching.old_rows for row in _changed(old, new, kind, matching)]


def warn_of_changed_rows(
    rows: tuple[ChangedRow, ...],
    snapshot: Snapshot,
    contingencies: Iterable[Contingency] = (),
    forecast: Iterable[Snapshot] = (),
    exemptions: Iterable[Exemption] = (),
) -> tuple[tuple[ChangedRow, ...], list[Notice]]:
    """Returns the rows that a valid request does not use, and notices of those that it does."""
    if not rows:
        return rows, []
    used = _ids_used(snapshot, contingencies)
    for each in exemptions:
        used.get(each.element, set()).update(() if each.name else (each.id,))
    for later in forecast:
        used = {element: ids | used[element] for element, ids in _ids_used(later, ()).items()}
    unused = tuple(row for row in rows if row.id not in used[row.element])
    return unused, list(_notices([row for row in rows if row.id in used[row.element]]))


def _ids_used(snapshot: Snapshot, contingencies: Iterable[Contingency]) -> dict[str, set[int]]:
    """Returns the ids that a request uses alone. One with a name beside it is checked by that."""
    used: dict[str, set[int]] = {element: set() for _, element in PARTS.values()}
    for part, (_, element) in PARTS.items():
        columns = given_columns(getattr(snapshot, part))
        if not columns.keys() & {"names", "bus_names"}:
            ids = columns.get("ids", columns.get("bus_ids", ()))
            used[element].update(np.asarray(ids, dtype=float).tolist())
    used["branch"].update(abs(id) for each in snapshot.interfaces for id in each.branch_ids)
    for contingency in contingencies:
        for element, listed in used.items():
            listed.update(getattr(contingency, f"{element}_ids", ()))
        for action in contingency.actions:
            used[action.element].update((action.id, action.to_id))
    return used


def _notices(rows: Sequence[ChangedRow]) -> Iterator[Notice]:
    for element in dict.fromkeys(row.element for row in rows):
        own = [row for row in rows if row.element == element]
        text = f"the network was replaced, and these ids are used: {first_few(own, str, '; ')}"
        ids = tuple(dict.fromkeys(row.id for row in own))
        yield Notice(NoticeKind.CHANGED_ROW, text, element, ids)


def _changed(old: Network, new: Network, element: str, matching: Matching) -> Iterator[ChangedRow]:
    ids, new_ids = old.table_of(element).element_ids(), new.table_of(element).element_ids()
    with_same_id = new.rows_by_id(element, ids).tolist()
    for row, moved_to in enumerate(matching.new_rows(element, len(ids)).tolist()):
        id, is_in_use = int(ids[row]), with_same_id[row] >= 0
        stayed = is_in_use and moved_to == with_same_id[row]
        if stayed and (element == "bus" or _is_surely_the_same(matching, element, row)):
            continue
        was = element_text(old, element, id)
        if moved_to >= 0 and not stayed:
            was += f", which now has id {new_ids[moved_to]}"
        yield ChangedRow(element, id, was, element_text(new, element, id) if is_in_use else "")


def _is_surely_the_same(matching: Matching, element: str, row: int) -> bool:
    old, new = matching.keys[element]
    are_named = old.names[row] and new.names[row]
    if are_named and old.names[row] == new.names[row]:
        return True
    has_new_parameters = old.parameters[row] != new.parameters[row]
    return old.buses[row] == new.buses[row] and not (are_named and has_new_parameters)

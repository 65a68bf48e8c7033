"""The elements that a group lists, by id or by name. Where it gives both, they must agree."""

from collections.abc import Iterator, Sequence

import numpy as np

from aropf.compute.arrays import Ints
from aropf.network.columns.table import MAX_ID
from aropf.network.faults import shown_name
from aropf.network.model import AMBIGUOUS, UNKNOWN, Network
from aropf.network.naming import first_few


def member_rows(network: Network, element: str, ids: Sequence[int], names: Sequence[str]) -> Ints:
    """Returns their rows, with a negative one for each that is unknown."""
    if not ids:
        return network.rows_by_name(element, np.array(names, dtype=object))
    if min(ids) < 0 or max(ids) > MAX_ID:
        ids = [id if 0 < id <= MAX_ID else 0 for id in ids]
    return network.rows_by_id(element, np.array(ids))


def member_problems(
    network: Network, element: str, ids: Sequence[int], names: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yields the field and the problem of each input error."""
    if not (ids or names):
        return
    rows = member_rows(network, element, ids, names)
    field = f"{element}_{'ids' if ids else 'names'}"

    def listed(places: Ints) -> str:
        return first_few(places.tolist(), lambda at: str(ids[at]) if ids else shown_name(names[at]))

    if len(unknown := np.flatnonzero(rows == UNKNOWN)):
        yield field, f"there is no {element} {listed(unknown)}"
    if len(ambiguous := np.flatnonzero(rows == AMBIGUOUS)):
        yield field, f"more than one {element} has the name {listed(ambiguous)}"
    _, first, counts = np.unique(rows, return_index=True, return_counts=True)
    if len(repeated := first[(counts > 1) & (rows[first] >= 0)]):
        yield field, f"duplicate: it lists {element} {listed(repeated)} more than once"
    if ids and names and not np.array_equal(rows, member_rows(network, element, (), names)):
        yield f"{element}_names", f"must name the same as {field}, in the same order"

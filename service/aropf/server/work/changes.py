"""Carries feeds over to a replaced network: their warm starts, and warnings of changed ids."""

import json
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from aropf.network.model import Network
from aropf.network.watch.changes import ChangedRow, changed_rows
from aropf.solver.stages import codec
from aropf.solver.stages.carry_over import CarryOver

# More would not fit in the 4 MB that a client takes by default.
MOST_ROWS_LISTED = 10_000

Row = tuple[str, int]


class Replacement:
    """The change from one network to the next. `earlier` are rows that were changed before."""

    def __init__(self, old: Network, new: Network, earlier: Sequence[ChangedRow]) -> None:
        self._rows = {_row_key(row): row for row in changed_rows(old, new)}
        self._old, self._carry = old, CarryOver(old, new)
        self.changed_rows = tuple(({_row_key(row): row for row in earlier} | self._rows).values())

    def warnings(self) -> list[str]:
        rows = list(self._rows.values())
        left_out = len(rows) - MOST_ROWS_LISTED
        more = [f"and {left_out} more ids changed their meaning"] * (left_out > 0)
        return [*map(str, rows[:MOST_ROWS_LISTED]), *more]

    def carry_feed(self, warm_start: bytes | None, warned_rows: str | None) -> dict[str, Any]:
        """Returns a stored feed's new columns. A warm start that cannot be carried is dropped."""
        carried = None
        with suppress(ValueError):
            carried = self._carry(codec.decode(warm_start, self._old)) if warm_start else None
        return {
            "warm_start": carried and codec.encode(carried),
            "warm_revision": carried and uuid.uuid4().hex,
            "warned_rows": rows_text(_read_row_keys(warned_rows) - self._rows.keys()),
        }


def cold_feed(warm_start: bytes | None, warned_rows: str | None) -> dict[str, Any]:
    """Returns a stored feed's new columns, where the network that it was on cannot be read."""
    return dict.fromkeys(("warm_start", "warm_revision", "warned_rows"))


def rows_text(rows: Iterable[ChangedRow | Row]) -> str | None:
    return json.dumps(listed) if (listed := list(rows)) else None


def read_rows(text: str | None) -> tuple[ChangedRow, ...]:
    return tuple(ChangedRow(*row) for row in json.loads(text or "[]"))


def not_yet_warned(rows: Sequence[ChangedRow], warned: str | None) -> tuple[ChangedRow, ...]:
    """Returns the changed rows that are not in a feed's `warned_rows` column."""
    keys = _read_row_keys(warned)
    return tuple(row for row in rows if _row_key(row) not in keys)


def warned_text(rows: Sequence[ChangedRow], left: Sequence[ChangedRow]) -> str | None:
    """Returns the `warned_rows` column of a feed that has only `left` to be warned of."""
    return rows_text(set(map(_row_key, rows)) - set(map(_row_key, left)))


def _read_row_keys(text: str | None) -> set[Row]:
    """A damaged column counts as empty, so the feed is warned again."""
    with suppress(ValueError, TypeError):
        return {(element, id) for element, id in json.loads(text or "[]")}
    return set()


def _row_key(row: ChangedRow) -> Row:
    return row.element, row.id

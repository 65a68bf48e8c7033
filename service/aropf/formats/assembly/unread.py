"""Names the columns that a file sets and its reader never asked for.

A reader lists what cannot change an answer, and not what can. So a column that a later version of
the tool brings is warned of without anyone having heard of it.
"""

import re
from collections.abc import Collection, Iterable

from aropf.formats.assembly.rows import Row
from aropf.formats.pacing import paced
from aropf.formats.wording import listed, quoted

_NOTHING = frozenset(("", "false", "nan", "none", "inf", "-inf"))
_ZEROS = frozenset(("0", "0.0", "-0.0"))
_LONGEST_NAME, _MOST_SHOWN = 80, 40


def unread_columns(
    rows: Collection[Row], harmless: re.Pattern[str], zero_counts: bool = False
) -> list[str]:
    """Returns the warning, if any, for these rows of one table.

    `harmless` matches "table.column" where the answer cannot depend on the column.
    """
    if (first := next(iter(rows), None)) is None:
        return []
    unset = _NOTHING if zero_counts else _NOTHING | _ZEROS
    columns = {
        column: f"{first.table}.{column}"[:_LONGEST_NAME]
        for row in paced(rows)
        for column in row.cells.keys() - first.asked
        if str(row.cells[column]).lower() not in unset
    }
    unread = (str(column) for column, name in columns.items() if not harmless.fullmatch(name))
    return never_read(f"columns of {first.table}", unread)


def never_read(what: str, names: Iterable[str]) -> list[str]:
    every = listed(map(quoted, sorted(names)), _MOST_SHOWN)
    return [f"these {what} are not read, and have no effect here: {every}"] if every else []

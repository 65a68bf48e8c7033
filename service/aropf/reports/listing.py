"""A table of text, and how a long one is cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Cut(NamedTuple):
    """A table of more than `whole` rows shows only `shown` of them."""

    whole: float = 15
    shown: int = 10

    def of(self, rows: int) -> int:
        return rows if rows <= self.whole else self.shown


class Column(NamedTuple):
    heading: str
    cells: Sequence[object]
    is_number: bool


@dataclass(frozen=True)
class Listing:
    """A heading that starts with > marks a column of numbers. With no rows, a listing is false."""

    title: str
    columns: Mapping[str, Sequence[object]]
    # How many rows there are in all, and which are shown if that is more.
    total: int = 0
    which: str = "first"

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    @property
    def note(self) -> str:
        return f"the {len(self)} {self.which} of {self.total:,}" * (len(self) < self.total)

    def filled_columns(self) -> list[Column]:
        return [
            Column(heading.removeprefix(">"), cells, heading.startswith(">"))
            for heading, cells in self.columns.items()
            if any(cell != "" for cell in cells)
        ]

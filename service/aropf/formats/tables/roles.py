"""Tables whose columns each have one role, under any of a few headings."""

from aropf.formats.tables.names import words
from aropf.formats.tables.sheet import Cell, Sheet, read_sheet
from aropf.formats.wording import listed

Rows = list[tuple[int, dict[str, Cell]]]


class Roles:
    """Each role, with its other headings as lower-case words run together."""

    def __init__(self, **spellings: str) -> None:
        self._roles = list(spellings)
        self._of_heading = {
            spelling: role
            for role, others in spellings.items()
            for spelling in (role.replace("_", ""), *others.split())
        }

    def of(self, heading: str) -> str | None:
        return self._of_heading.get("".join(words(heading)))

    def read(self, content: bytes, required: tuple[str, ...]) -> tuple[Sheet, Rows]:
        """The sheet, and each row's line and cells by role. A column that is not there is empty."""
        sheet = read_sheet(
            content,
            lambda header: set(required) <= set(map(self.of, header)),
            f"the columns {listed(required)}",
        )
        columns: dict[str, int] = {}
        for column, heading in enumerate(sheet.header):
            if (role := self.of(heading)) and columns.setdefault(role, column) != column:
                sheet.fault(sheet.header_line, column, f"is a second column for {role}")
        empty = dict.fromkeys(self._roles, "")
        return sheet, [
            (row.line, empty | {role: row.cells[column] for role, column in columns.items()})
            for row in sheet.rows
        ]


def label(cell: Cell) -> str:
    """A cell as a name. A workbook gives the label 7 as a number."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

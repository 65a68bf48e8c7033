"""Finds the table in a CSV file or a workbook: its header, and the rows below it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from aropf.formats import archives, limits
from aropf.formats.csv_text import csv_rows
from aropf.formats.files import decode
from aropf.formats.limits import refusal
from aropf.formats.pacing import paced
from aropf.formats.tables.rows import Cell, PackedRows, Row, packed
from aropf.formats.tables.workbook import Workbook
from aropf.formats.wording import add_fault, listed, quoted
from aropf.network.faults import Fault

_DELIMITERS = (";", "\t", ",", "|")
_HEADER_SEARCH_ROWS = 100
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

HeaderTest = Callable[[list[str]], bool]
Line = tuple[int, list[Cell]]
# Passes on the rows below a header as they are read, and may refuse the table on the way.
Screen = Callable[[list[str], Iterable[Line]], Iterable[Line]]


@dataclass
class Sheet:
    """A table whose rows are all as wide as its header. A workbook has no `delimiter`."""

    title: str
    header: list[str]
    header_line: int
    rows: PackedRows[Row]
    delimiter: str
    faults: list[Fault]

    def fault(self, line: int, column: int | None, problem: object) -> None:
        heading = "" if column is None else f"column {quoted(self.header[column] or column + 1)}"
        add_fault(self.faults, Fault("", heading, str(problem), line=line))


def read_sheet(
    content: bytes, is_header: HeaderTest, header_needs: str, screen: Screen | None = None
) -> Sheet:
    limits.check_file_size(len(content))
    if content.startswith(_OLD_EXCEL_MARK):
        raise refusal("this is an .xls or a locked workbook: save it as .xlsx or as CSV")
    read = _workbook if archives.is_zip(content) else _csv
    sheet = read(content, partial(_find_table, is_header, screen))
    if sheet is None:
        raise refusal(f"no header row was found: it needs {header_needs}")
    if not sheet.rows and not sheet.faults:
        raise refusal("there are no rows below the header", sheet.header_line)
    return sheet


def _csv(content: bytes, find: Callable[..., Sheet | None]) -> Sheet | None:
    text = decode(content)
    limits.check_table_size(text.count("\n"), max(map(text.count, _DELIMITERS)))
    return next(filter(None, (find(csv_rows(text, each), each) for each in _DELIMITERS)), None)


def _workbook(content: bytes, find: Callable[..., Sheet | None]) -> Sheet | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = {name: find(paced(rows), "") for name, rows in Workbook(content).sheets()}
    sheets = {name: sheet for name, sheet in found.items() if sheet is not None}
    if len(sheets) > 1:
        raise refusal(f"several sheets hold a table ({listed(map(quoted, sheets))}): keep one")
    return next(iter(sheets.values()), None)


def _find_table(
    is_header: HeaderTest, screen: Screen | None, rows: Iterable[Line], delimiter: str
) -> Sheet | None:
    """Finds the header and its rows. A title can look like one, so the fullest is taken."""
    filled, is_text = _filled(rows, bool(delimiter)), bool(delimiter)
    top = packed(islice(filled, _HEADER_SEARCH_ROWS), is_text)
    candidates = (row for row in top if is_header(_headings(row)))
    header = max(candidates, key=lambda row: len(row.cells) - row.cells.count(""), default=None)
    if header is None:
        return None
    title = " ".join(" ".join(map(str, cells)) for line, cells in top if line < header.line)
    sheet = Sheet(title, _headings(header), header.line, top, delimiter, [])
    below = _even(sheet, header.cells, chain((r for r in top if r.line > header.line), filled))
    sheet.rows = packed(screen(sheet.header, below) if screen else below, is_text)
    return sheet


def _headings(row: Row) -> list[str]:
    first, *rest = map(str, row.cells[: _used_width(row.cells)])
    return [first.lstrip("# "), *rest]


def _filled(rows: Iterable[Line], is_text: bool) -> Iterator[Line]:
    count, trim = 0, str.strip if is_text else _trimmed
    for line, cells in rows:
        count += len(cells)
        limits.check_table_size(line, count)
        trimmed = list(map(trim, cells))
        if trimmed.count("") < len(trimmed):
            yield line, trimmed


def _trimmed(cell: Cell) -> Cell:
    return cell.strip() if isinstance(cell, str) else cell


def _even(sheet: Sheet, header: list[Cell], rows: Iterable[Line]) -> Iterator[Line]:
    """Yields the rows at the header's width, less comments and the header's repeats."""
    width = len(sheet.header)
    for count, (line, cells) in enumerate(rows):
        if cells == header or str(cells[0]).startswith("# "):
            continue
        if len(cells) == width:
            yield line, cells
        elif (used := _used_width(cells)) > width:
            hint = ": is a decimal comma splitting a number?" if sheet.delimiter == "," else ""
            sheet.fault(line, None, f"the header has {width} cells and the row {used}{hint}")
        elif len(cells) < width and sheet.delimiter:
            counts = f"the header has {width} cells and the row {len(cells)}"
            sheet.fault(line, None, f"{counts}: is it cut short?")
        else:
            limits.check_table_size(line, width * count)
            yield line, (cells + [""] * width)[:width]


def _used_width(cells: list[Cell]) -> int:
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1] != ""), 0)

"""The rows of a workbook's sheets, from openpyxl, which knows neither limits nor deadlines."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aropf.compute.pause import checkpoint
from aropf.formats import archives, limits
from aropf.formats.limits import refusal
from aropf.formats.tables.rows import Row
from aropf.formats.wording import quoted
from aropf.network.faults import InputError

_ROW_OR_TEXT = re.compile(rb"[<:](?:row|si)[ />]")


class Workbook(io.BytesIO):
    """The archive, uncompressed, so that each piece of XML is seen as openpyxl reads it."""

    def __init__(self, content: bytes) -> None:
        super().__init__(archives.pack(archives.unpack(content)))
        self._books: dict[bool, Any] = {}
        self._tags = 0
        self._stop: Exception | None = None

    def sheets(self) -> Iterator[tuple[str, Iterator[Row]]]:
        with self._as_refusal():
            for sheet in self._load(data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    yield sheet.title, self._rows(sheet)

    def read(self, size: int | None = -1) -> bytes:
        piece = super().read(size)
        try:
            checkpoint()
            # openpyxl keeps all that it has parsed, until a row or a shared text ends.
            self._tags += piece.count(b"<")
            limits.check_tag_count(self._tags)
        except Exception as error:
            self._stop = error
            raise
        self._tags = 0 if _ROW_OR_TEXT.search(piece) else self._tags
        return piece

    def _load(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        if data_only not in self._books:
            book = load_workbook(self, read_only=True, data_only=data_only, keep_links=False)
            self._books[data_only] = book
            # The size that a sheet declares is often wrong.
            for sheet in book.worksheets:
                sheet.reset_dimensions()
        return self._books[data_only]

    def _formulas(self, title: str) -> Iterator[tuple[int, Any]]:
        yield from enumerate(self._load(data_only=False)[title].values, 1)

    def _rows(self, sheet: Any) -> Iterator[Row]:
        """Yields the rows. A formula with no saved result stays as text, to be refused."""
        # A second reading is slow, so it only catches up at a row that has an empty cell.
        written = self._formulas(sheet.title)
        with self._as_refusal():
            for line, cells in enumerate(sheet.values, 1):
                if None in cells:
                    texts = next(row for number, row in written if number == line)
                    cells = [b if a is None else a for a, b in zip(cells, texts, strict=True)]
                limits.check_line(sum(len(each) for each in cells if isinstance(each, str)), line)
                yield Row(line, ["" if cell is None else cell for cell in cells])

    @contextmanager
    def _as_refusal(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error type of its own for a damaged file.
            problem = f"this is not an .xlsx workbook that can be read: {quoted(error)}"
            raise self._stop or refusal(problem) from None

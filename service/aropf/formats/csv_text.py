"""The rows of a CSV text, within the limit on a row's cells."""

import csv
from collections.abc import Iterator

from aropf.formats import limits
from aropf.formats.limits import refusal
from aropf.formats.pacing import blocks_of


def csv_rows(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Yields each row's first line and its cells. `strict` is for what only programs write."""
    line, cells_ahead = 1, 0

    def lines() -> Iterator[str]:
        nonlocal cells_ahead
        for block in blocks_of(text):
            *first, last = block.split("\n")
            yield from [f"{each}\n" for each in first]
            # Only a block's last line can be long, but quotes can make one row of many lines.
            cells_ahead += block.count(delimiter)
            limits.check_row_width(cells_ahead, line)
            yield f"{last}\n"

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=not strict, strict=strict)
    while True:
        try:
            yield line, next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if strict:
                raise refusal(f"is not valid CSV: {error}", reader.line_num) from None
            # A line split at the wrong delimiter, or a quote that is never closed.
            yield line, ["(a cell that is too long)"]
        line, cells_ahead = reader.line_num + 1, 0

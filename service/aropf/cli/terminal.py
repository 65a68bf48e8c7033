"""Output: results to stdout; progress, warnings and errors to stderr. Text stays text."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any


def plain(text: object) -> str:
    """One line, with anything that a terminal would act on written as an escape."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def print_line(text: object = "") -> None:
    print(plain(text), flush=True)


def print_json(value: Any) -> None:
    print_line(json.dumps(value))


def print_table(title: str, columns: Mapping[str, Sequence[object]]) -> None:
    """A heading that starts with > sets its column to the right. A blank column is left out."""
    aligned = []
    for heading, values in columns.items():
        cells = [heading.removeprefix(">"), *map(plain, values)]
        width = max(map(len, cells))
        align = str.rjust if heading.startswith(">") else str.ljust
        if any(cells[1:]):
            aligned.append([align(cell, width) for cell in cells])
    print_line()
    print_line(title)
    for row in zip(*aligned, strict=True):
        print_line("  ".join(("", *row)).rstrip())


def print_note(text: object) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def print_warnings(warnings: Iterable[object]) -> None:
    for warning in warnings:
        print_note(f"warning: {warning}")


def print_errors(errors: Iterable[object]) -> None:
    for error in errors:
        print_note(f"error: {error}")


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A bar on a terminal while the block runs, and the function that moves it one step on."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    with Progress(
        description,
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        # On the same terminal, results must be printed above the bar.
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)

"""Output: results to stdout; progress, warnings and errors to stderr. Text stays text."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from aropf.reports.listing import Listing
from aropf.reports.wording import progress_words

if TYPE_CHECKING:
    from rich.progress import Progress


def plain(text: object) -> str:
    """Returns the text as one line, with anything that a terminal would act on escaped."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def print_line(text: object = "") -> None:
    print(plain(text), flush=True)


def print_json(value: Any) -> None:
    print_line(json.dumps(value))


def print_done(text: str, as_json: bool) -> None:
    """Prints a confirmation, or as JSON the empty message that the API answers with."""
    print_line("{}" if as_json else text)


def print_message(message: Any) -> None:
    print_json(message_dict(message))


def message_dict(message: Any) -> dict[str, Any]:
    """Returns a message in protobuf's JSON mapping, with the API's names and with defaults."""
    from google.protobuf.json_format import MessageToDict

    return MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )


def print_facts(facts: Mapping[str, object]) -> None:
    """Prints a label and its text on each line, leaving out those with no text."""
    print_line()
    for label, text in facts.items():
        if text:
            print_line(f"  {label:<12}{text}")


def print_table(title: str, columns: Mapping[str, Sequence[object]]) -> None:
    print_listing(Listing(title, columns))


def print_listing(listing: Listing) -> None:
    if not listing:
        return
    aligned = []
    for column in listing.filled_columns():
        cells = [column.heading, *map(plain, column.cells)]
        width, align = max(map(len, cells)), str.rjust if column.is_number else str.ljust
        aligned.append([align(cell, width) for cell in cells])
    print_line()
    print_line(listing.title + f" ({listing.note}; --full shows all)" * bool(listing.note))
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


class Bar:
    """A progress bar, which does nothing unless stderr is a terminal."""

    def __init__(self, shown: "Progress | None" = None) -> None:
        self._shown = shown

    def advance(self) -> None:
        if self._shown:
            self._shown.advance(self._shown.task_ids[0])

    def count(self, done: int, total: int) -> None:
        """Shows a solve's or a power flow's progress."""
        if self._shown:
            [task] = self._shown.tasks
            task.total, text = total or None, f"Solving: {progress_words(done, total)}"
            self._shown.update(task.id, completed=done, description=text)
            # Another round may follow, so the clock goes on.
            task.finished_time = None


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Bar]:
    """Shows a progress bar on a terminal while the block runs."""
    if not sys.stderr.isatty():
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    with Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        # On the same terminal, results must be printed above the bar.
        redirect_stdout=sys.stdout.isatty(),
    ) as shown:
        shown.add_task(description, total=total)
        yield Bar(shown)

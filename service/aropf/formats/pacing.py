"""Goes through rows and lines with checkpoints, so that a caller's deadline can end a reading."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, repeat
from typing import TypeVar

from aropf.compute.pause import checkpoint

Item = TypeVar("Item")

# Each is a few milliseconds of work.
ITEMS_IN_A_STEP = 100
CHARACTERS_IN_A_STEP = 8192


def paced(items: Iterable[Item]) -> Iterator[Item]:
    return chain.from_iterable(_steps(iter(items)))


def _steps(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    for count, first in enumerate(items):
        if count:
            checkpoint()
        yield chain([first], islice(items, ITEMS_IN_A_STEP - 1))


def pacer() -> Callable[[], object]:
    """Returns a function to call for each item, where no one loop goes through them."""
    return paced(repeat(None)).__next__


def blocks_of(text: str) -> Iterator[str]:
    """Yields the text a few whole lines at a time, without each block's last line feed."""
    start = 0
    while start < len(text):
        checkpoint()
        end = text.find("\n", start + CHARACTERS_IN_A_STEP)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def lines_of(text: str) -> Iterator[str]:
    """Returns the lines one by one. A list of short ones takes many times the text's memory."""
    return chain.from_iterable(block.split("\n") for block in blocks_of(text))

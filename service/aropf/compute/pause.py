"""Lets the caller of long work hold it up or stop it."""

from collections.abc import Callable

# Called between short steps, with no lock held. It may wait, or raise to end the work.
Pause = Callable[[], object]


def never() -> None:
    """The pause of a caller who wants none."""

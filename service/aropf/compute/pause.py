"""Lets the caller of long work hold it up or stop it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called between short steps, with no lock held. It may wait, or raise to end the work.
Pause = Callable[[], object]


def never() -> None:
    """The pause of a caller who wants none."""


_current: ContextVar[Pause] = ContextVar("pause", default=never)


@contextmanager
def pausing(pause: Pause) -> Iterator[None]:
    """Makes `checkpoint` call `pause` on this thread, for work too deep to pass it down."""
    token = _current.set(pause)
    try:
        yield
    finally:
        _current.reset(token)


def checkpoint() -> None:
    """Lets whoever is `pausing` hold the work up, or end it with an exception."""
    _current.get()()

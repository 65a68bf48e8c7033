"""A bearer token that may change while the client runs."""

from collections.abc import Callable
from contextlib import suppress


class Token:
    def __init__(self, source: str | Callable[[], str] | None) -> None:
        self._read = source if callable(source) else None
        text = source() if callable(source) else source
        self._latest = None if text is None else _checked(text)

    @property
    def can_change(self) -> bool:
        return self._read is not None

    def current(self) -> str | None:
        if self._read is not None:
            # A file that is being replaced is missing or empty for a moment.
            with suppress(OSError, ValueError):
                self._latest = _checked(self._read())
        return self._latest


def _checked(text: str) -> str:
    token = text.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ValueError("a token must be one line of ASCII text")
    return token

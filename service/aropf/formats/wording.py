"""Short, bounded ways to quote an input in a message."""

from collections.abc import Iterable

_SHOWN_ITEMS = 8
_SHOWN_CHARACTERS = 60


def listed(items: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    every = list(items)
    shown = ", ".join(str(item) for item in every[:_SHOWN_ITEMS])
    return shown if len(every) <= _SHOWN_ITEMS else f"{shown} and {len(every) - _SHOWN_ITEMS} more"


def quoted(text: object) -> str:
    """A user's text, cut short and with control characters escaped."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= _SHOWN_CHARACTERS else whole[:_SHOWN_CHARACTERS] + "…")

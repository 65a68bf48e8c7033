"""What messages about an input share: short, bounded quotations, and an order."""

from collections.abc import Iterable

from aropf.network.faults import Fault

_SHOWN_ITEMS = 8
_SHOWN_CHARACTERS = 60


def listed(items: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    every = list(items)
    shown = ", ".join(str(item) for item in every[:_SHOWN_ITEMS])
    return shown if len(every) <= _SHOWN_ITEMS else f"{shown} and {len(every) - _SHOWN_ITEMS} more"


def in_line_order(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: fault.line or 0)


def quoted(text: object) -> str:
    """A user's text, cut short and with control characters escaped."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= _SHOWN_CHARACTERS else whole[:_SHOWN_CHARACTERS] + "…")

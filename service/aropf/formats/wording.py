"""Helpers for messages about an input: short lists and quotations, and the order of errors."""

import dataclasses
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from aropf.formats.pacing import paced
from aropf.network.faults import MAX_FAULTS, Fault, InputError

ASK_FOR_STORAGE = "--case-storage, case_storage=True or CaseFile.storage"
_SHOWN_ITEMS = 8
_SHOWN_CHARACTERS = 60


def listed(items: Iterable[object], most: int = _SHOWN_ITEMS) -> str:
    """Joins the first few items, and says how many more there are."""
    rest = iter(items)
    shown, more = ", ".join(map(str, islice(rest, most))), sum(1 for _ in paced(rest))
    return f"{shown} and {more} more" if more else shown


def omission(what: str, p_mw: float, q_mvar: float) -> str:
    """Returns the warning for something that carries power and is not in the model."""
    return f"{what} was left out, and carried {p_mw + 0.0:.6g} MW and {q_mvar + 0.0:.6g} MVAr"


def in_line_order(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: fault.line or 0)


def add_fault(faults: list[Fault], fault: Fault) -> None:
    """Adds an input error, and ends the reading at the last that can be listed."""
    faults.append(fault)
    if len(faults) >= MAX_FAULTS:
        *first, last = faults[:MAX_FAULTS]
        faults[:] = *in_line_order(first), Fault("", "", "reading stopped here", line=last.line)
        raise InputError(faults)


@contextmanager
def faults_of(source: str) -> Iterator[None]:
    """Prefixes the block's input errors with the name of the file that it reads."""
    try:
        yield
    except InputError as error:
        raise InputError(
            dataclasses.replace(fault, element=f"{source} {fault.element}".strip())
            for fault in error.faults
        ) from None


def quoted(text: object) -> str:
    """Quotes a user's text, cut short and with control characters escaped."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= _SHOWN_CHARACTERS else whole[:_SHOWN_CHARACTERS] + "…")

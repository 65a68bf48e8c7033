"""Named groups of elements: those that trip together, and branches whose flows are summed."""

from dataclasses import dataclass
from operator import index
from typing import Any

from aropf.network.faults import Fault, InputError


@dataclass(frozen=True)
class Contingency:
    """Elements that trip together. A bus goes with all that is attached to it."""

    name: str
    branch_ids: tuple[int, ...] = ()
    generator_ids: tuple[int, ...] = ()
    dc_line_ids: tuple[int, ...] = ()
    bus_ids: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _keep_as_ids(self, "branch_ids", "generator_ids", "dc_line_ids", "bus_ids")


@dataclass(frozen=True)
class Interface:
    """Limits on a sum of active flows. Its id is its place in the network's list, from 1.

    A branch counts with the power that enters its from end; a negative id counts that negated.
    """

    name: str
    branch_ids: tuple[int, ...] = ()
    # None is no limit; in a snapshot, it keeps the registered one.
    min_mw: float | None = None
    max_mw: float | None = None

    def __post_init__(self) -> None:
        _keep_as_ids(self, "branch_ids")
        for name in ("min_mw", "max_mw"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)) + 0.0)


def _keep_as_ids(group: Any, *fields: str) -> None:
    """Plain integers in tuples, so that equal groups compare and hash alike."""
    object.__setattr__(group, "name", str(group.name))
    for field in fields:
        try:
            object.__setattr__(group, field, tuple(map(index, getattr(group, field))))
        except TypeError:
            element = f"{type(group).__name__.lower()} {group.name!r}"
            raise InputError([Fault(element, field, "must be a list of integers")]) from None

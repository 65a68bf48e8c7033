"""Named groups of elements: contingencies, interfaces, reserve requirements and hubs."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import index
from typing import Any

from aropf.compat import StrEnum
from aropf.network.columns.fingerprint import group_text
from aropf.network.faults import Fault, InputError

# Marks a field that a fingerprint holds only if it is used.
_OPTIONAL = {"optional": True}
# The kinds of element that a contingency may trip, and the columns that an action may change.
TRIPPED = "branch", "generator", "dc_line", "bus"
SETTABLE = {
    "bus": ("in_service", "load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar"),
    "generator": ("in_service", "p_mw", "q_mvar", "voltage_setpoint_pu"),
    "branch": ("in_service", "tap_ratio", "phase_shift_deg"),
    "dc_line": ("in_service", "p_mw"),
    "switched_shunt": ("q_mvar",),
}
_TRIPPED_NAMES = [f"{element}_names" for element in TRIPPED]


@dataclass(frozen=True)
class Action:
    """A change to one column of one element, which follows an outage at once.

    A text given for `id` or `to_id` is taken as `name` or `to_name`.
    """

    element: str
    id: int
    field: str
    value: float
    # "set" the column to the value, "add" the value to it, or "scale" it by the value.
    change: str = "set"
    # Another element of the kind, which takes up the power that this one gives up.
    to_id: int = 0
    # The elements' names, in place of an `id` or a `to_id` of 0.
    name: str = dataclasses.field(default="", metadata=_OPTIONAL)
    to_name: str = dataclasses.field(default="", metadata=_OPTIONAL)

    def __repr__(self) -> str:
        """Leaves out unused names, since fingerprints and stored warm starts hash this text."""
        return group_text(self)

    def __post_init__(self) -> None:
        for id, name in ("id", "name"), ("to_id", "to_name"):
            if isinstance(text := getattr(self, id), str) and not getattr(self, name):
                object.__setattr__(self, id, 0)
                object.__setattr__(self, name, text)
            object.__setattr__(self, name, str(getattr(self, name)))
        for name, kind in ("id", index), ("to_id", index), ("value", float):
            try:
                object.__setattr__(self, name, kind(getattr(self, name)) + 0)
            except (TypeError, ValueError):
                problem = "must be a number" if kind is float else "must be an integer"
                raise InputError([Fault("action", name, problem)]) from None


@dataclass(frozen=True)
class Contingency:
    """Elements that trip together, and the actions that follow.

    A bus goes with all that is attached to it.
    """

    name: str
    branch_ids: tuple[int, ...] = ()
    generator_ids: tuple[int, ...] = ()
    dc_line_ids: tuple[int, ...] = ()
    bus_ids: tuple[int, ...] = ()
    actions: tuple[Action, ...] = field(default=(), metadata=_OPTIONAL)
    # It is meant to change nothing. Without this, an empty contingency is taken for a mistake.
    is_empty: bool = field(default=False, metadata=_OPTIONAL)
    # Why its file could not be understood. It is never solved, so no verdict is SECURE.
    unreadable: str = field(default="", metadata=_OPTIONAL)
    # In place of the ids. Where both are given, they must agree.
    branch_names: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)
    generator_names: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)
    dc_line_names: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)
    bus_names: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)

    def __post_init__(self) -> None:
        object.__setattr__(self, "actions", tuple(self.actions))
        _keep_as(index, self, "branch_ids", "generator_ids", "dc_line_ids", "bus_ids")
        _keep_as(str, self, *_TRIPPED_NAMES)

    @property
    def has_names(self) -> bool:
        """Whether it gives any element by name."""
        named = self.branch_names or self.generator_names or self.dc_line_names or self.bus_names
        return bool(named or (self.actions and any(a.name or a.to_name for a in self.actions)))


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
    # In place of the options' `flow_per_mvah`. Infinite keeps its limits hard.
    price_cap_per_mvah: float | None = field(default=None, metadata=_OPTIONAL)

    def __post_init__(self) -> None:
        _keep_as(index, self, "branch_ids")
        _keep_as_numbers(self, "min_mw", "max_mw", "price_cap_per_mvah")


class ReserveDirection(StrEnum):
    UP = "up"
    DOWN = "down"


@dataclass(frozen=True)
class ShortageStep:
    """A requirement may be missed by a further `mw`, at this price for each."""

    mw: float
    price_per_mwh: float

    def __post_init__(self) -> None:
        _keep_as_numbers(self, "mw", "price_per_mwh")


@dataclass(frozen=True)
class Reserve:
    """A requirement: `mw` of room that its units must hold together, in one direction.

    Its id is its place in the network's list, from 1. In a snapshot, what is left out keeps its
    registered value.
    """

    name: str
    # None is up.
    direction: ReserveDirection | None = None
    # If it lists no generator and no storage, every generator counts.
    generator_ids: tuple[int, ...] = ()
    mw: float | None = None
    # The cheapest first. Past the last, or with none, the requirement is hard.
    shortage: tuple[ShortageStep, ...] = ()
    generator_names: tuple[str, ...] = ()
    storage_ids: tuple[int, ...] = field(default=(), metadata=_OPTIONAL)
    storage_names: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)

    def __post_init__(self) -> None:
        _keep_as(index, self, "generator_ids", "storage_ids")
        _keep_as(str, self, "generator_names", "storage_names")
        _keep_as(_step, self, "shortage")
        _keep_as_numbers(self, "mw")
        if self.direction not in (None, *ReserveDirection):
            problem = f"{self.direction!r} is not one of {', '.join(ReserveDirection)}"
            raise InputError([Fault("reserve", "direction", problem, name=self.name)])
        object.__setattr__(self, "direction", self.direction and ReserveDirection(self.direction))

    @property
    def way(self) -> ReserveDirection:
        """Its direction, which is up if none is given."""
        return self.direction or ReserveDirection.UP

    @property
    def lists_units(self) -> bool:
        return any((self.generator_ids, self.generator_names, self.storage_ids, self.storage_names))

    @property
    def is_down(self) -> bool:
        return self.direction == ReserveDirection.DOWN


@dataclass(frozen=True)
class Hub:
    """Buses whose prices are averaged: by `weights`, or with none by their loads."""

    name: str
    bus_ids: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    bus_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _keep_as(index, self, "bus_ids")
        _keep_as(float, self, "weights")
        _keep_as(str, self, "bus_names")


def _step(given: Any) -> ShortageStep:
    return given if isinstance(given, ShortageStep) else ShortageStep(*given)


_ITEMS: dict[Callable[[Any], Any], str] = {
    index: "integers",
    float: "numbers",
    str: "texts",
    _step: "steps, each with mw and price_per_mwh",
}


def _keep_as(kind: Callable[[Any], Any], group: Any, *fields: str) -> None:
    """Plain values in tuples, so that equal groups compare and hash alike."""
    object.__setattr__(group, "name", str(group.name))
    for name in fields:
        try:
            if type(given := getattr(group, name)) is tuple and not given:
                continue
            if isinstance(given, str) and given:
                raise TypeError
            object.__setattr__(group, name, tuple(map(kind, given)))
        except (TypeError, ValueError):
            element = f"{type(group).__name__.lower()} {group.name!r}"
            raise InputError([Fault(element, name, f"must be a list of {_ITEMS[kind]}")]) from None


def _keep_as_numbers(group: Any, *fields: str) -> None:
    for name in fields:
        if getattr(group, name) is not None:
            object.__setattr__(group, name, float(getattr(group, name)) + 0.0)

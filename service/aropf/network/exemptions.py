"""Exemptions: limits that do not count after an outage. Their elements, and their input errors."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from operator import index

import numpy as np

from aropf.compute.arrays import Ints
from aropf.network.faults import Fault, InputError, shown_name
from aropf.network.members import member_rows
from aropf.network.model import AMBIGUOUS, UNKNOWN, Network

MAX_EXEMPTIONS = 100_000
# The elements that have limits after an outage.
LIMITED = "branch", "bus"


@dataclass(frozen=True)
class Exemption:
    """A branch or a bus whose limits do not count after one contingency, or after any."""

    # A contingency's name. Empty is any.
    contingency: str = ""
    # "branch" or "bus", with its id or its name. If it has both, they must agree.
    element: str = ""
    id: int = 0
    name: str = ""

    def __post_init__(self) -> None:
        for name in "contingency", "element", "name":
            object.__setattr__(self, name, str(getattr(self, name) or ""))
        try:
            object.__setattr__(self, "id", index(self.id))
        except TypeError:
            raise InputError([Fault("exemption", "id", "must be an integer")]) from None


def exempt_rows(network: Network, exemptions: Sequence[Exemption]) -> tuple[Ints, Ints]:
    """Returns each one's row by its id, or else by its name; and its row by its name alone."""
    by_id, by_name = np.full(len(exemptions), UNKNOWN), np.full(len(exemptions), UNKNOWN)
    for element in LIMITED:
        own = [at for at, each in enumerate(exemptions) if each.element == element]
        by_id[own] = member_rows(network, element, [exemptions[at].id for at in own], ())
        if named := [at for at in own if exemptions[at].name]:
            by_name[named] = member_rows(network, element, (), [exemptions[k].name for k in named])
    has_id = np.array([each.id != 0 for each in exemptions], bool)
    return np.where(has_id, by_id, by_name), by_name


def exemption_faults(
    network: Network, exemptions: Sequence[Exemption], contingencies: Container[str]
) -> Iterator[Fault]:
    """Yields an input error for each that names no element, or none of these contingencies."""
    found = zip(exemptions, *exempt_rows(network, exemptions), strict=True)
    for number, (each, row, row_by_name) in enumerate(found, 1):
        if each.contingency and each.contingency not in contingencies:
            problem = f"the list has no contingency {shown_name(each.contingency)}"
            yield Fault("exemption", "contingency", problem, number)
        if wrong := _element_problem(each, row, row_by_name):
            yield Fault("exemption", *wrong, number)


def _element_problem(each: Exemption, row: int, row_by_name: int) -> tuple[str, str] | None:
    if each.element not in LIMITED:
        return "element", f"must be branch or bus, not {each.element!r:.60}"
    if not (each.id or each.name):
        return "id", "is required, or else a name"
    if each.id and row < 0:
        return "id", f"there is no {each.element} {each.id}"
    if each.name and row_by_name < 0:
        count = "more than one" if row_by_name == AMBIGUOUS else "no"
        return "name", f"{count} {each.element} has the name {shown_name(each.name)}"
    if each.name and row != row_by_name:
        return "name", f"{shown_name(each.name)} is not that of {each.element} {each.id}"
    return None

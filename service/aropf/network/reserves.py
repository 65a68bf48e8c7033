"""Reserve requirements: which units count towards each, their input errors, and their changes."""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from aropf.compute.arrays import Flags, Ints
from aropf.network.faults import Fault
from aropf.network.groups import Reserve
from aropf.network.members import member_problems, member_rows
from aropf.network.model import Network
from aropf.network.naming import element_text

# No market comes near these, and the solver loses its digits beside a higher price.
HIGHEST_PRICE, MOST_RESERVE_MW = 1e9, 1e9
# Each requirement joins all of its units in the Newton system.
MAX_RESERVES = 1000


def reserve_rows(network: Network, reserve: Reserve, element: str = "generator") -> Ints:
    """Returns the rows of the generators, or of the storage, that count towards it.

    Storage makes no offer that could say whether it takes part, so it counts only where listed.
    """
    if element == "generator" and not reserve.lists_units:
        return np.arange(len(network.generators))
    return member_rows(network, element, *_listed(reserve, element))


def counted(network: Network, element: str) -> tuple[Flags, Flags]:
    """Returns which units of a kind count towards each requirement, and which of those are down."""
    counts = np.zeros((len(network.reserves), len(network.table_of(element))), bool)
    for own, reserve in zip(counts, network.reserves if counts.size else (), strict=False):
        own[reserve_rows(network, reserve, element)] = True
    return counts, np.array([each.is_down for each in network.reserves], dtype=bool)


def _listed(reserve: Reserve, element: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    return getattr(reserve, f"{element}_ids"), getattr(reserve, f"{element}_names")


def changed_reserve(old: Reserve, change: Reserve) -> Reserve:
    """Returns the requirement with a snapshot's change. What that leaves out stays."""
    return dataclasses.replace(
        change if change.lists_units else old,
        name=old.name,
        direction=change.direction or old.direction,
        mw=old.mw if change.mw is None else change.mw,
        shortage=change.shortage or old.shortage,
    )


def reserve_faults(network: Network, reserves: Sequence[Reserve]) -> Iterator[Fault]:
    if len(reserves) > MAX_RESERVES:
        yield Fault("reserve", "", f"there are {len(reserves):,}; the most is {MAX_RESERVES:,}")
        return
    for number, each in enumerate(reserves, 1):
        for field, problem in _problems(network, each):
            yield Fault("reserve", field, problem, number, name=each.name)


def unoffered(network: Network) -> Iterator[str]:
    """Yields a warning for each requirement that no registered offer counts towards."""
    for number, each in enumerate(network.reserves, 1):
        column = f"reserve_{each.way}_max_mw"
        is_offered = vars(network.generators)[column][reserve_rows(network, each)].any()
        if each.mw and not (is_offered or len(reserve_rows(network, each, "storage"))):
            subject = element_text(network, "reserve", number)
            yield f"{subject} cannot be held until one of its generators is given a {column}"


def price_problem(price: float) -> str:
    """Returns what is wrong with a price at which something gives way, or nothing."""
    if not price > 0:
        return f"must be a positive number, not {price:g}"
    return f"must be at most {HIGHEST_PRICE:g}, not {price:g}" * (price > HIGHEST_PRICE)


def _problems(network: Network, reserve: Reserve) -> Iterator[tuple[str, str]]:
    if not reserve.name.strip():
        yield "name", "is required"
    if reserve.mw is None:
        yield "mw", "is required, unless the name is that of a registered requirement"
    elif not 0 <= reserve.mw <= MOST_RESERVE_MW:
        yield "mw", f"must be from 0 to {MOST_RESERVE_MW:g}, not {reserve.mw:g}"
    for element in ("generator", "storage"):
        yield from member_problems(network, element, *_listed(reserve, element))
    for place, step in enumerate(reserve.shortage):
        if not step.mw > 0:
            yield f"shortage[{place}].mw", f"must be a positive number, not {step.mw:g}"
        if problem := price_problem(step.price_per_mwh):
            yield f"shortage[{place}].price_per_mwh", problem
    for place, (before, step) in enumerate(pairwise(reserve.shortage), 1):
        if step.price_per_mwh < before.price_per_mwh:
            order = f"{step.price_per_mwh:g} follows {before.price_per_mwh:g}"
            problem = f"the steps are out of order: {order}, and the cheapest must come first"
            yield f"shortage[{place}].price_per_mwh", problem

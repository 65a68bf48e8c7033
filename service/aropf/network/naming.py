"""How an element is named for a person."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from aropf.network.faults import shown_name
from aropf.network.model import Network

Item = TypeVar("Item")

NAMED_IN_LIST = 5
# The kinds of element that are a list in the network, and have no bus of their own.
GROUPS = "interface", "reserve"


def noun(element: str) -> str:
    return element.replace("dc_line", "DC line").replace("_", " ")


def element_text(network: Network, element: str, id: int) -> str:
    """Returns a text such as "branch 7 (bus 4 to 5)", then the element's name if it has one."""
    buses = " to ".join(map(str, bus_ids_of(network, element, id)))
    place = f"(bus {buses})" if buses and element != "bus" else ""
    words = noun(element), str(id), place, shown_name(name_of(network, element, id))
    return " ".join(word for word in words if word)


def elements_text(network: Network, element: str, ids: Sequence[int]) -> str:
    return first_few(ids, lambda id: element_text(network, element, id))


def first_few(items: Sequence[Item], text: Callable[[Item], str], joint: str = ", ") -> str:
    """The texts of the first items, and how many more there are."""
    more = len(items) - NAMED_IN_LIST
    shown = joint.join(map(text, items[:NAMED_IN_LIST]))
    return f"{shown}{joint}and {more} more" if more > 0 else shown


def amount_text(amount: float) -> str:
    return f"{amount:.1f}" if 10 <= abs(amount) < 1e9 else f"{amount + 0.0:.3g}"


def name_of(network: Network, element: str, id: int) -> str:
    if element in GROUPS:
        return str(getattr(network, f"{element}s")[id - 1].name)
    row = network.bus_rows(np.array([id]))[0] if element == "bus" else id - 1
    return str(vars(network.table_of(element))["names"][row])


def bus_ids_of(network: Network, element: str, id: int) -> list[int]:
    """An element's bus, or its two ends."""
    if element == "bus":
        return [id]
    if element in GROUPS:
        return []
    columns = network.table_of(element).columns()
    return [int(values[id - 1]) for name, values in columns if name.endswith("bus_ids")]

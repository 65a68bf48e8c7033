"""How an element is named for a person."""

import numpy as np

from aropf.network.model import Network


def noun(element: str) -> str:
    return element.replace("dc_line", "DC line").replace("_", " ")


def element_text(network: Network, element: str, id: int) -> str:
    """Such as "generator 4 (bus 6)" or "branch 7 (bus 4 to 5)", then its name if it has one."""
    buses = " to ".join(map(str, bus_ids_of(network, element, id)))
    place = f"(bus {buses})" if buses and element != "bus" else ""
    words = noun(element), str(id), place, name_of(network, element, id)
    return " ".join(word for word in words if word)


def name_of(network: Network, element: str, id: int) -> str:
    if element == "interface":
        return network.interfaces[id - 1].name
    row = network.bus_rows(np.array([id]))[0] if element == "bus" else id - 1
    return str(vars(network.table_of(element))["names"][row])


def bus_ids_of(network: Network, element: str, id: int) -> list[int]:
    """An element's bus, or its two ends."""
    if element == "bus":
        return [id]
    if element == "interface":
        return []
    columns = network.table_of(element).columns()
    return [int(values[id - 1]) for name, values in columns if name.endswith("bus_ids")]

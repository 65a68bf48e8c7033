"""Which buses hang together."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from aropf.formats.assembly.grid import Element, Grid


def groups_of(grid: Grid, links: Iterable[Element]) -> dict[int, int]:
    """A number for each bus, shared by those that the links in service join."""
    rows = {bus: row for row, bus in enumerate(grid.buses)}
    pairs = [(link["from_bus_ids"], link["to_bus_ids"]) for link in links if link["in_service"]]
    live = [pair for pair in pairs if all(grid.buses[bus]["in_service"] for bus in pair)]
    ends = np.array([[rows[bus] for bus in pair] for pair in live], dtype=int).reshape(-1, 2).T
    graph = coo_array((np.ones(len(live)), tuple(ends)), shape=(len(rows), len(rows)))
    return dict(zip(rows, connected_components(graph, directed=False)[1].tolist(), strict=True))


def put_out_of_service(grid: Grid, buses: Iterable[int], what: str) -> None:
    """Tells of the load and the generation that go with them."""
    generated: dict[int, complex] = {}
    for unit in grid.generators:
        if unit["in_service"]:
            power = complex(abs(unit.get("p_mw", 0)), abs(unit.get("q_mvar", 0)))
            generated[unit["bus_ids"]] = generated.get(unit["bus_ids"], 0) + power
    for id in buses:
        bus = grid.buses[id]
        power = complex(abs(bus["load_p_mw"]), abs(bus["load_q_mvar"])) + generated.get(id, 0)
        if bus["in_service"] and power:
            grid.omit(what, f"bus {id}", power)
        bus["in_service"] = False

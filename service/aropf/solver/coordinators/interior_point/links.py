"""A horizon's links as the kernels' `TimeBorder`."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Ints
from aropf.solver.coordinators.interior_point.kernels import arrays
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    Band,
    Pattern,
    TimeBorder,
    starts,
)
from aropf.solver.model.problem import Links


class PlacedLinks(NamedTuple):
    """The records of a `TimeBorder`, before any solve has written in them."""

    quantities: np.ndarray = np.zeros(0, arrays.QUANTITY)
    links: np.ndarray = np.zeros(0, arrays.LINK)
    periods: np.ndarray = np.zeros(1, arrays.PERIOD)


def placed_links(links: Links | None, pattern: Pattern, place: Ints, slot: Ints) -> PlacedLinks:
    """Returns them, given each variable's place in a vector and its first slot."""
    if links is None or not len(links.first):
        return PlacedLinks()
    first, one, ends = np.unique(place[links.first], return_index=True, return_inverse=True)
    ends, own_slot = ends.reshape(-1, 3), slot[links.first.ravel()[one]]
    part, count = (
        np.searchsorted(pattern.part_start, own_slot, "right") - 1,
        len(links.node_start) - 1,
    )

    quantities = np.zeros(len(first), arrays.QUANTITY)
    quantities["first"], quantities["end"] = first, first + links.size.ravel()[one]
    quantities["added_in"] = quantities["taken_in"] = -1
    quantities["added_in"][ends[:, 0]] = each = np.arange(len(ends))
    quantities["taken_in"][ends[:, 1:]] = each[:, None]
    quantities["depth"] = _depths(pattern)[own_slot]
    rows = np.zeros(len(ends), arrays.LINK)
    rows["later"], rows["earlier"], rows["change"] = ends.T
    periods = np.zeros(count + 1, arrays.PERIOD)
    periods["quantity_start"], periods["link_start"] = (
        starts(part, count),
        starts(part[ends[:, 0]], count),
    )
    periods["height"] = quantities["depth"].max()
    return PlacedLinks(quantities, rows, periods)


def time_border(placed: PlacedLinks) -> TimeBorder:
    """Returns one solve's arrays, with room for every link. Only what is written takes memory."""
    quantities, links, periods = (each.copy() for each in placed)
    panels, rows = np.diff(periods["quantity_start"]) // 4 + 1, len(links) // 4 + 3
    reach = np.diff(periods["link_start"]).max(initial=0) // 2 + 4
    dense = int(panels @ panels + rows * reach)
    paths = int(quantities["depth"].sum() + 4 * periods["height"].sum())
    sizes = 16 * rows, 4 * rows, 4 * rows, 32 * rows
    return TimeBorder(
        quantities,
        links,
        periods,
        heavy_quantities=np.empty(len(quantities), np.int64),
        heavy_links=np.empty(len(links), np.int64),
        panel_start=np.empty(len(quantities) + len(periods), np.int64),
        path=np.empty(paths, np.int64),
        columns=np.empty(16 * paths),
        band=Band(np.empty(rows, np.int64), np.empty(16 * dense), *map(np.empty, sizes)),
    )


def _depths(pattern: Pattern) -> Ints:
    """Returns how many slots lead from each to its root in the elimination tree."""
    below, count = pattern.column_start[:-1].astype(int) + 1, len(pattern.column_start) - 1
    has_parent = below < pattern.column_start[1:]
    above = np.append(np.where(has_parent, pattern.row[below * has_parent], count), count)
    depth = np.append(np.ones(count, int), 0)
    while (above < count).any():
        depth, above = depth + depth[above], above[above]
    return depth

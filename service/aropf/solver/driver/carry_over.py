"""A feed's warm start, carried element by element to a new version of its network."""

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.model import UNKNOWN, Network
from aropf.network.watch.matching import Matching
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model.devices.quantity import Name
from aropf.solver.model.formulate import formulate
from aropf.solver.model.problem import Point

# With fewer of its buses known than this, it is another grid, and a cold start is better.
LEAST_SHARE_KNOWN = 0.5
_ROW_BITS = 0xFFFFFFFF


class CarryOver:
    """Built once for two valid networks, and called with each feed's warm start.

    It gives None for a start that cannot be carried. A coordinator's memory is left behind, since
    the regions may have changed. Security's watched set goes by rows, and stays if they do.
    """

    def __init__(self, old: Network, new: Network) -> None:
        matching = Matching(old, new)
        self._old_bus_count, self._scale = len(old.buses), old.base_mva / new.base_mva
        self._is_related = (matching.old_rows["bus"] >= 0).mean() >= LEAST_SHARE_KNOWN
        self._branches = matching.new_rows("branch", len(old.branches))
        generators = matching.new_rows("generator", len(old.generators))
        dc_lines = matching.new_rows("dc_line", len(old.dc_lines))
        tied = _tied(old), _tied(new)
        margins = _places_in(tied[1], generators[tied[0]])
        self._elements = {
            **dict.fromkeys((Name.GENERATOR_P, Name.GENERATOR_Q), generators),
            **dict.fromkeys((Name.CURVE_UPPER_MARGIN, Name.CURVE_LOWER_MARGIN), margins),
            **dict.fromkeys((Name.DC_P, Name.DC_FROM_Q, Name.DC_TO_Q), dc_lines),
        }
        # For each new node, the old one whose values it takes. Tied generators' follow the buses.
        self._nodes = np.full(len(formulate(new).problem.nodes.host), UNKNOWN)
        self._nodes[: len(new.buses)] = _source_buses(old, new, matching)
        kept = np.flatnonzero(margins >= 0)
        self._nodes[len(new.buses) + margins[kept]] = len(old.buses) + kept
        self._least_nodes = len(old.buses) + len(margins)
        # Least movement has a further node for each bus with a generator, after all others.
        old_plants, plants = (np.unique(n.bus_rows(n.generators.bus_ids)) for n in (old, new))
        was = _places_in(old_plants, self._nodes[plants])
        self._elements[Name.SET_POINT] = _places_in(was, np.arange(len(old_plants)))
        # Counted from the end, since a snapshot may have added interfaces before them.
        self._set_points_before_end = np.where(was >= 0, len(old_plants) - was, 0)
        self._keeps_rows = self._scale == 1 and all(
            np.array_equal(matching.old_rows[table.ELEMENT], np.arange(len(table)))
            for table in old.tables().values()
        )

    def __call__(self, warm_start: WarmStart) -> WarmStart | None:
        old, scale = warm_start.point, self._scale
        if not self._is_related or warm_start.has_slack or len(old.angle) < self._least_nodes:
            return None
        nodes = self._nodes
        if (warm_start.control_keys >> 56 == Name.SET_POINT).any():
            back = self._set_points_before_end
            nodes = np.append(nodes, np.where(back > 0, len(old.angle) - back, UNKNOWN))
        control_keys, controls = self._controls(warm_start.control_keys)
        limit_keys, limits = self._limits(warm_start.limit_keys)
        point = Point(
            angle=_by_node(nodes, old.angle, 0.0),
            voltage=_by_node(nodes, old.voltage, 1.0),
            controls=old.controls[controls] * scale,
            price=_by_node(nodes, old.price, 0.0) / scale,
            voltage_price=_by_node(nodes, old.voltage_price, 0.0),
            control_price=old.control_price[controls] / scale,
            limit_price=old.limit_price[limits] / scale,
        )
        kept = warm_start.memory.items() if self._keeps_rows else ()
        memory = {name: array for name, array in kept if name.startswith("security.")}
        return WarmStart(point, control_keys, limit_keys, memory)

    def _controls(self, keys: Ints) -> tuple[Ints, Ints]:
        rows, new_rows = keys >> 24 & _ROW_BITS, np.full(len(keys), UNKNOWN)
        for name, moved_to in self._elements.items():
            own = (keys >> 56 == name) & (rows < len(moved_to))
            new_rows[own] = moved_to[rows[own]]
        return _sorted(keys + (new_rows - rows << 24), new_rows >= 0)

    def _limits(self, keys: Ints) -> tuple[Ints, Ints]:
        rows = keys & _ROW_BITS
        new_rows = np.append(self._branches, UNKNOWN)[np.minimum(rows, len(self._branches))]
        return _sorted(keys + new_rows - rows, new_rows >= 0)


def _by_node(nodes: Ints, values: Floats, fresh: float) -> Floats:
    carried = values[nodes]
    carried[nodes < 0] = fresh
    return carried


def _places_in(values: Ints, wanted: Ints) -> Ints:
    place_of = {value: place for place, value in enumerate(values.tolist())}
    return np.array([place_of.get(each, UNKNOWN) for each in wanted.tolist()], dtype=np.int64)


def _sorted(keys: Ints, is_kept: np.ndarray) -> tuple[Ints, Ints]:
    """The keys that are kept, rising, and where each was."""
    places = np.flatnonzero(is_kept)
    places = places[np.argsort(keys[places])]
    return keys[places], places


def _tied(network: Network) -> Ints:
    return np.flatnonzero(network.generators.has_curve() | (network.generators.q_per_p != 0))


def _source_buses(old: Network, new: Network, matching: Matching) -> Ints:
    """A new bus is like the one that its branches left in a split, or else like a neighbour."""
    source, was = matching.old_rows["bus"].copy(), matching.old_rows["branch"]
    ends, old_ends = (
        np.stack([n.bus_rows(n.branches.from_bus_ids), n.bus_rows(n.branches.to_bus_ids)])
        for n in (new, old)
    )
    moved = (source[ends] < 0) & (was >= 0)
    side, branch = np.nonzero(moved)
    source[ends[moved]] = old_ends[side, was[branch]]
    ends = ends[:, new.branches.in_service]
    while (reached := (source[ends] < 0) & (source[ends[::-1]] >= 0)).any():
        source[ends[reached]] = source[ends[::-1][reached]]
    return source

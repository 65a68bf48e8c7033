"""The map of a network as SVG: its regions, with one answer's prices and limits.

It is drawn as a few long paths, which a browser renders quickly at any size.
"""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import bus_ids_of
from aropf.regions.coordinates import positions
from aropf.regions.graph import Edges
from aropf.regions.strategy import Strategy
from aropf.reports.context import ReportContext, has_prices
from aropf.server.rpc import messages
from aropf.server.store.queries import Store
from aropf.solver.solution import Solution
from aropf_client import v1

_KEPT_NETWORKS = 8
# One layout at a time, so that visitors never take more than a core from the solves.
_laying_out = threading.Lock()

WIDTH, HEIGHT, _MARGIN = 1000, 760, 36
# From low prices to high, and distinct for the colour-blind too.
_PRICE_STOPS = np.array(
    [(30, 64, 175), (56, 163, 220), (250, 204, 80), (234, 108, 32), (150, 20, 45)]
)
PRICE_COLOURS = [
    "#" + bytes(round(np.interp(at, range(5), channel)) for channel in _PRICE_STOPS.T).hex()
    for at in np.linspace(0, 4, 25)
]
_NO_PRICE_COLOUR = "#8a94a3"
# A few extreme prices must not leave all the others one colour, nor may rounding make a range.
_PRICE_PERCENTILES = (10, 90)
_LEAST_PRICE_RANGE = 0.02
# Above this many buses in view, none has a tooltip.
_MOST_DESCRIBED_BUSES = 3000

_LISTED_VIOLATIONS = 12
# Of each element, because a price for each pu of voltage would crowd out those for each MW.
_LISTED_BINDING_LIMITS = {
    "interface": 4,
    "reserve": 4,
    "branch": 8,
    "dc_line": 2,
    "bus": 4,
    "generator": 5,
    "switched_shunt": 2,
}


@dataclass(frozen=True, eq=False)
class PlacedNetwork:
    """A registered network with map coordinates for each bus."""

    network: Network
    strategies: dict[str, Strategy]
    edges: Edges
    coordinates: Floats

    def bus_rows(self, element: str, id: int) -> Ints:
        return self.network.bus_rows(np.array(bus_ids_of(self.network, element, id), dtype=int))


def placed_network(store: Store, summary: v1.NetworkSummary) -> PlacedNetwork:
    """Returns the network with its coordinates. Placing buses is slow, so a few are cached."""
    with _laying_out:
        return _load(store, summary.network_id, summary.register_time.ToNanoseconds())


@lru_cache(_KEPT_NETWORKS)
def _load(store: Store, network_id: str, register_time: int) -> PlacedNetwork:
    """Reads and places a network. `register_time` keeps a replaced one out of the cache."""
    registered = store.describe(network_id, include_network=True)
    network = messages.read_network(registered.network)
    strategies = {s.name: s for s in messages.read_strategies(network, registered.strategies)}
    return PlacedNetwork(network, strategies, Edges.of(network), positions(network))


class MapDrawing:
    """The SVG paths of a map. The buses `in_view` fill it; a missing price is NaN."""

    def __init__(self, placed: PlacedNetwork, labels: Ints, in_view: Flags, prices: Floats) -> None:
        self._edges, self._labels, self._in_view, self._prices = (
            placed.edges,
            labels,
            in_view,
            prices,
        )
        self._points = _fitted(placed.coordinates, in_view)
        self._texts = np.array([f"{x:.1f} {y:.1f}" for x, y in self._points.tolist()], object)
        self.bus_size = float(np.clip(190 / np.sqrt(in_view.sum()), 3.2, 20))
        self.price_range = _price_range(prices[in_view])

    def regions(self) -> Iterator[tuple[int, str]]:
        """Yields each region in view, with the path of its buses and inner branches."""
        from_regions = self._labels[self._edges.from_rows]
        inner = ~self._is_tie()
        for region in np.unique(self._labels[self._in_view]).tolist():
            lines = self._lines(inner & (from_regions == region))
            yield region, lines + self._dots(self._labels == region)

    def region_centres(self) -> Iterator[tuple[int, float, float]]:
        for region in np.unique(self._labels[self._in_view]).tolist():
            yield region, *np.median(self._points[self._labels == region], axis=0).round().tolist()

    def tie_lines(self) -> str:
        seen = self._in_view[self._edges.from_rows] | self._in_view[self._edges.to_rows]
        return self._lines(self._is_tie() & seen)

    def buses(self) -> Iterator[tuple[str, str]]:
        """Yields each colour with the path of its buses. The highest prices come last, on top."""
        priced = self._in_view & np.isfinite(self._prices)
        yield _NO_PRICE_COLOUR, self._dots(self._in_view & ~priced)
        if self.price_range:
            shades = np.interp(self._prices, self.price_range, (0, len(PRICE_COLOURS) - 1)).round()
            for shade, colour in enumerate(PRICE_COLOURS):
                yield colour, self._dots(priced & (shades == shade))

    def described_buses(self) -> list[tuple[int, list[float]]]:
        """Returns the row and the position of each bus that gets a tooltip."""
        rows = np.flatnonzero(self._in_view)
        if len(rows) > _MOST_DESCRIBED_BUSES:
            return []
        return list(zip(rows.tolist(), self._points[rows].round(1).tolist(), strict=True))

    def marks(self, elements: Iterable[Ints]) -> str:
        """Returns a dot or a line for each element in view, given by the rows of its buses."""
        ends = (self._texts[rows] for rows in elements if self._in_view[rows].any())
        return "".join(f"M{each[0]}L{each[-1]}" for each in ends)

    def _is_tie(self) -> Flags:
        return self._labels[self._edges.from_rows] != self._labels[self._edges.to_rows]

    def _lines(self, among: Flags) -> str:
        starts, ends = self._edges.from_rows[among], self._edges.to_rows[among]
        return "".join("M" + self._texts[starts] + "L" + self._texts[ends])

    def _dots(self, among: Flags) -> str:
        """Returns a dot for each bus: a line of no length, with round caps."""
        return "".join("M" + self._texts[among] + "h0")


def _fitted(coordinates: Floats, in_view: Flags) -> Floats:
    low, high = coordinates[in_view].min(axis=0), coordinates[in_view].max(axis=0)
    size = np.array([WIDTH, HEIGHT])
    # Neighbours lie about 1 apart.
    scale = np.min((size - 2 * _MARGIN) / np.maximum(high - low, 1))
    return size / 2 + scale * (coordinates - (low + high) / 2)


def _price_range(prices: Floats) -> tuple[float, float] | None:
    known = prices[np.isfinite(prices)]
    if not len(known):
        return None
    low, high = np.percentile(known, _PRICE_PERCENTILES).tolist()
    widening = max(_LEAST_PRICE_RANGE - (high - low), 0) / 2
    return low - widening, high + widening


class Limit(NamedTuple):
    """A binding limit with its shadow price, or a violated one with its amount."""

    kind: LimitKind
    id: int
    element: str
    value: float


class Region(NamedTuple):
    label: int
    bus_count: int
    generation_mw: float
    # The lowest, the median and the highest; or none.
    prices: list[float]


class MapView:
    """A map with its tables of regions and limits. With `region`, only that one is drawn."""

    def __init__(
        self,
        placed: PlacedNetwork,
        context: ReportContext[Solution] | None,
        strategy: Strategy,
        region: int | None,
    ) -> None:
        self.placed, self.context, self.strategy, self.region = placed, context, strategy, region
        self.prices = np.full(len(placed.network.buses), np.nan)
        self.binding_limits: list[Limit] = []
        self.violations: list[Limit] = []
        if context:
            largest = context.answer.violations[:_LISTED_VIOLATIONS]
            self.violations = [_limit(context, v.kind, v.id, v.amount) for v in largest]
        if context and has_prices(context.answer):
            buses = context.answer.buses
            self.prices = np.where(buses.voltage_pu > 0, buses.price_per_mwh, np.nan)
            self.binding_limits = list(_top_binding_limits(context))
        labels = strategy.labels
        in_view = np.ones(len(labels), bool) if region is None else labels == region
        self.drawing = MapDrawing(placed, labels, in_view, self.prices)

    def regions(self) -> Iterator[Region]:
        network = self.placed.network
        output = (
            self.context.answer.generators.p_mw if self.context else [0] * len(network.generators)
        )
        owners = self.strategy.labels[network.bus_rows(network.generators.bus_ids)]
        generation = np.bincount(owners, np.array(output), self.strategy.region_count)
        for label, rows in enumerate(self.strategy.regions()):
            yield Region(label, len(rows), generation[label], _spread(self.prices[rows]))

    def rows_of(self, limits: list[Limit]) -> list[Ints]:
        return [self.placed.bus_rows(limit.kind.element, limit.id) for limit in limits]


def _top_binding_limits(context: ReportContext[Solution]) -> Iterator[Limit]:
    limits = context.answer.binding_limits
    for element, count in _LISTED_BINDING_LIMITS.items():
        kinds = [kind for kind in LimitKind if kind.element == element]
        for row in np.flatnonzero(np.isin(limits.kinds, kinds))[:count].tolist():
            yield _limit(context, limits.kinds[row], limits.ids[row], limits.shadow_prices[row])


def _limit(context: ReportContext[Solution], kind_number: int, id: int, value: float) -> Limit:
    kind = LimitKind(kind_number)
    return Limit(kind, int(id), context.element(kind.element, id), value)


def _spread(prices: Floats) -> list[float]:
    known = prices[np.isfinite(prices)]
    return np.percentile(known, [0, 50, 100]).tolist() if len(known) else []

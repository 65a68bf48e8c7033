"""The map, as a few long SVG paths: a browser draws those quickly at any size."""

from collections.abc import Iterable, Iterator

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.server.observe.status.grid import Grid

WIDTH, HEIGHT, _MARGIN = 1000, 760, 36
# From cheap to dear, and apart from one another for the colour-blind too.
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


class Drawing:
    """The buses `in_view` fill the picture. `prices` is NaN for a bus that has none."""

    def __init__(self, grid: Grid, labels: Ints, in_view: Flags, prices: Floats) -> None:
        self._edges, self._labels, self._in_view, self._prices = grid.edges, labels, in_view, prices
        self._points = _fitted(grid.places, in_view)
        self._texts = np.array([f"{x:.1f} {y:.1f}" for x, y in self._points.tolist()], object)
        self.bus_size = float(np.clip(190 / np.sqrt(in_view.sum()), 3.2, 20))
        self.price_range = _price_range(prices[in_view])

    def regions(self) -> Iterator[tuple[int, str]]:
        """Each region in view, with its buses and inner branches."""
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
        """A colour, and the buses that have it; the dearest come last, to lie on top."""
        priced = self._in_view & np.isfinite(self._prices)
        yield _NO_PRICE_COLOUR, self._dots(self._in_view & ~priced)
        if self.price_range:
            shades = np.interp(self._prices, self.price_range, (0, len(PRICE_COLOURS) - 1)).round()
            for shade, colour in enumerate(PRICE_COLOURS):
                yield colour, self._dots(priced & (shades == shade))

    def described_buses(self) -> list[tuple[int, list[float]]]:
        """The row and the place of each bus that gets a tooltip."""
        rows = np.flatnonzero(self._in_view)
        if len(rows) > _MOST_DESCRIBED_BUSES:
            return []
        return list(zip(rows.tolist(), self._points[rows].round(1).tolist(), strict=True))

    def marks(self, elements: Iterable[Ints]) -> str:
        """A dot or a line for each element in view, given by the rows of its buses."""
        ends = (self._texts[rows] for rows in elements if self._in_view[rows].any())
        return "".join(f"M{each[0]}L{each[-1]}" for each in ends)

    def _is_tie(self) -> Flags:
        return self._labels[self._edges.from_rows] != self._labels[self._edges.to_rows]

    def _lines(self, among: Flags) -> str:
        starts, ends = self._edges.from_rows[among], self._edges.to_rows[among]
        return "".join("M" + self._texts[starts] + "L" + self._texts[ends])

    def _dots(self, among: Flags) -> str:
        """A line of no length with round caps is a dot."""
        return "".join("M" + self._texts[among] + "h0")


def _fitted(places: Floats, in_view: Flags) -> Floats:
    low, high = places[in_view].min(axis=0), places[in_view].max(axis=0)
    size = np.array([WIDTH, HEIGHT])
    # Neighbours lie about 1 apart.
    scale = np.min((size - 2 * _MARGIN) / np.maximum(high - low, 1))
    return size / 2 + scale * (places - (low + high) / 2)


def _price_range(prices: Floats) -> tuple[float, float] | None:
    known = prices[np.isfinite(prices)]
    if not len(known):
        return None
    low, high = np.percentile(known, _PRICE_PERCENTILES).tolist()
    widening = max(_LEAST_PRICE_RANGE - (high - low), 0) / 2
    return low - widening, high + widening

"""What the page of one network shows of one feed's latest answer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.naming import element_text
from aropf.regions.strategy import Strategy
from aropf.server.observe.status.drawing import Drawing
from aropf.server.observe.status.grid import Grid
from aropf_client import v1

_LISTED_VIOLATIONS = 12
# Of each element, because a price for each pu of voltage would crowd out those for each MW.
_LISTED_BINDING_LIMITS = {"branch": 8, "dc_line": 2, "bus": 4, "generator": 5}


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


class View:
    """`region` is the label of the only region to draw."""

    def __init__(
        self, grid: Grid, solution: v1.Solution | None, strategy: Strategy, region: int | None
    ) -> None:
        self.grid, self.strategy, self.region = grid, strategy, region
        # The network may have been replaced between reading the one and the other.
        self.solution = solution = solution if solution and _fits(solution, grid) else None
        self.prices = np.full(len(grid.network.buses), np.nan)
        self.binding_limits: list[Limit] = []
        self.violations: list[Limit] = []
        if solution:
            largest = solution.violations[:_LISTED_VIOLATIONS]
            self.violations = [self._limit(v.kind, v.id, v.amount) for v in largest]
        # Anywhere else than at an optimum, the multipliers are not prices.
        if solution and solution.termination.reason == v1.TERMINATION_REASON_OPTIMAL:
            energised = np.array(solution.buses.voltage_pu) > 0
            self.prices[energised] = np.array(solution.buses.price_per_mwh)[energised]
            self.binding_limits = list(self._dearest(solution.binding_limits))
        labels = strategy.labels
        in_view = np.ones(len(labels), bool) if region is None else labels == region
        self.drawing = Drawing(grid, labels, in_view, self.prices)

    def regions(self) -> Iterator[Region]:
        network = self.grid.network
        output = self.solution.generators.p_mw if self.solution else [0] * len(network.generators)
        owners = self.strategy.labels[network.bus_rows(network.generators.bus_ids)]
        generation = np.bincount(owners, np.array(output), self.strategy.region_count)
        for label, rows in enumerate(self.strategy.regions()):
            yield Region(label, len(rows), generation[label], _spread(self.prices[rows]))

    def rows_of(self, limits: list[Limit]) -> list[Ints]:
        return [self.grid.bus_rows(limit.kind.element, limit.id) for limit in limits]

    def _dearest(self, limits: v1.BindingLimits) -> Iterator[Limit]:
        for element, count in _LISTED_BINDING_LIMITS.items():
            kinds = [kind for kind in LimitKind if kind.element == element]
            for row in np.flatnonzero(np.isin(limits.kinds, kinds))[:count].tolist():
                yield self._limit(limits.kinds[row], limits.ids[row], limits.shadow_prices[row])

    def _limit(self, kind_number: int, id: int, value: float) -> Limit:
        kind = LimitKind(kind_number)
        return Limit(kind, id, element_text(self.grid.network, kind.element, id), value)


def _fits(solution: v1.Solution, grid: Grid) -> bool:
    tables = grid.network.tables().items()
    return all(np.array_equal(getattr(solution, name).ids, t.element_ids()) for name, t in tables)


def _spread(prices: Floats) -> list[float]:
    known = prices[np.isfinite(prices)]
    return np.percentile(known, [0, 50, 100]).tolist() if len(known) else []

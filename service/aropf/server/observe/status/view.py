"""The map of one network: its regions, with one answer's prices and limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.regions.strategy import Strategy
from aropf.reports.subject import Subject, has_prices
from aropf.server.observe.status.drawing import Drawing
from aropf.server.observe.status.grid import Grid
from aropf.solver.solution import Solution

_LISTED_VIOLATIONS = 12
# Of each element, because a price for each pu of voltage would crowd out those for each MW.
_LISTED_BINDING_LIMITS = {
    "interface": 4,
    "branch": 8,
    "dc_line": 2,
    "bus": 4,
    "generator": 5,
    "switched_shunt": 2,
}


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
        self, grid: Grid, subject: Subject[Solution] | None, strategy: Strategy, region: int | None
    ) -> None:
        self.grid, self.subject, self.strategy, self.region = grid, subject, strategy, region
        self.prices = np.full(len(grid.network.buses), np.nan)
        self.binding_limits: list[Limit] = []
        self.violations: list[Limit] = []
        if subject:
            largest = subject.answer.violations[:_LISTED_VIOLATIONS]
            self.violations = [_limit(subject, v.kind, v.id, v.amount) for v in largest]
        if subject and has_prices(subject.answer):
            buses = subject.answer.buses
            self.prices = np.where(buses.voltage_pu > 0, buses.price_per_mwh, np.nan)
            self.binding_limits = list(_dearest(subject))
        labels = strategy.labels
        in_view = np.ones(len(labels), bool) if region is None else labels == region
        self.drawing = Drawing(grid, labels, in_view, self.prices)

    def regions(self) -> Iterator[Region]:
        network = self.grid.network
        output = (
            self.subject.answer.generators.p_mw if self.subject else [0] * len(network.generators)
        )
        owners = self.strategy.labels[network.bus_rows(network.generators.bus_ids)]
        generation = np.bincount(owners, np.array(output), self.strategy.region_count)
        for label, rows in enumerate(self.strategy.regions()):
            yield Region(label, len(rows), generation[label], _spread(self.prices[rows]))

    def rows_of(self, limits: list[Limit]) -> list[Ints]:
        return [self.grid.bus_rows(limit.kind.element, limit.id) for limit in limits]


def _dearest(subject: Subject[Solution]) -> Iterator[Limit]:
    limits = subject.answer.binding_limits
    for element, count in _LISTED_BINDING_LIMITS.items():
        kinds = [kind for kind in LimitKind if kind.element == element]
        for row in np.flatnonzero(np.isin(limits.kinds, kinds))[:count].tolist():
            yield _limit(subject, limits.kinds[row], limits.ids[row], limits.shadow_prices[row])


def _limit(subject: Subject[Solution], kind_number: int, id: int, value: float) -> Limit:
    kind = LimitKind(kind_number)
    return Limit(kind, int(id), subject.element(kind.element, id), value)


def _spread(prices: Floats) -> list[float]:
    known = prices[np.isfinite(prices)]
    return np.percentile(known, [0, 50, 100]).tolist() if len(known) else []

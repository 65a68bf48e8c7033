"""Metrics of each feed's latest answer: its reserves, its hubs, and what gives way in it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import Gauge

from aropf.reports.context import has_prices
from aropf.server.store.feeds import FeedKey
from aropf.solver.solution import Reason, Solution

# The names are the users', so only the first so many of a feed become labels, and cut to a length.
MOST_NAMES, LONGEST_NAME = 50, 100


class MarketMetrics:
    """A series goes when the latest answer has no value for it. The caller holds a lock."""

    def __init__(self, feed: Callable[..., Any]) -> None:
        self._held = feed(Gauge, "reserve_held_mw", "Reserve that is held.", "reserve")
        self._short = feed(Gauge, "reserve_short_mw", "Reserve that is missing.", "reserve")
        self._reserve_price = feed(Gauge, "reserve_price_per_mwh", "Its price.", "reserve")
        self._hub_price = feed(Gauge, "hub_price_per_mwh", "The price of a hub or an area.", "hub")
        self._relaxed = feed(
            Gauge, "relaxed_amount", "What gives way at a price cap, in its kind's unit.", "kind"
        )
        self._series: dict[FeedKey, set[tuple[Gauge, str]]] = {}

    def note(self, key: FeedKey, solution: Solution) -> None:
        values = {(gauge, name[:LONGEST_NAME]): v for gauge, name, v in self._values(solution)}
        for gauge, label in self._series.get(key, set()) - values.keys():
            gauge.remove(*key, label)
        for (gauge, label), value in values.items():
            gauge.labels(*key, label).set(value)
        self._series[key] = set(values)

    def forget(self, key: FeedKey) -> None:
        self._series.pop(key, None)

    def _values(self, solution: Solution) -> Iterator[tuple[Gauge, str, float]]:
        reserves, hubs = solution.reserves, solution.hubs
        columns = [(self._held, reserves.names, reserves.held_mw)]
        columns += [(self._short, reserves.names, reserves.short_mw)]
        if has_prices(solution):
            columns += [(self._reserve_price, reserves.names, reserves.price_per_mwh)]
            columns += [(self._hub_price, hubs.names, hubs.price_per_mwh)]
        for gauge, names, values in columns:
            yield from ((gauge, *each) for each in zip(names[:MOST_NAMES], values, strict=False))
        if solution.termination.reason == Reason.RELAXED:
            amounts = defaultdict[str, float](float)
            for violation in solution.violations:
                amounts[violation.kind.name.lower()] += violation.amount
            yield from ((self._relaxed, kind, amount) for kind, amount in amounts.items())

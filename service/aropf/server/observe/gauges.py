"""The gauges that describe a feed's latest answer, and its latest contingency analysis.

Their values are stored with the answer, so every replica exports the same, after a restart too.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import Gauge

from aropf.network.model import Network
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.reports.context import has_prices
from aropf.reports.horizon import horizon_series
from aropf.server.store.feeds import FeedKey
from aropf.solver.solution import VERDICTS, Reason, Solution, is_short, unserved_mw

# The names are the users', so only the first so many of a feed become labels, and cut to a length.
MOST_NAMES, LONGEST_NAME = 50, 100

# A metric, the value of its further label if it has one, and its own value.
Sample = tuple[str, str | None, float]

# For each of the store's columns: its metrics, with their help and any further label.
_GAUGES = {
    "gauges": {
        "max_violation_pu": ["Violation of the latest answer."],
        "unserved_mw": ["Active load that the latest answer does not serve."],
        "price_min_per_mwh": ["The lowest price at an energised bus."],
        "price_max_per_mwh": ["The highest price at an energised bus."],
        "snapshot_timestamp_seconds": ["Time of the latest answer's snapshot."],
        "snapshot_age_seconds": ["How old that snapshot was when it was answered."],
        "lower_bound_per_hour": ["What no dispatch is proved to cost less than."],
        "optimality_gap_ratio": ["The share of the latest answer's cost that is above that."],
        "reserve_held_mw": ["Reserve that is held.", "reserve"],
        "reserve_short_mw": ["Reserve that is missing.", "reserve"],
        "reserve_price_per_mwh": ["Its price.", "reserve"],
        "hub_price_per_mwh": ["The price of a hub or an area.", "hub"],
        "relaxed_amount": ["What gives way at a price cap, in its kind's unit.", "kind"],
        "horizon_periods": ["Periods in the latest answer, if it has a forecast."],
        "coming_unserved_mw": ["The most active load that a later period does not serve."],
        "coming_shortage_seconds": ["Until a later period in which load or a limit gives way."],
    },
    "security_gauges": {
        "security_verdict": ["1 for the latest check's verdict.", "verdict"],
        "security_timestamp_seconds": ["Time of the latest check."],
        "security_contingencies": ["What became of them.", "state"],
        "security_violations": ["Limits that are passed after an outage."],
        "security_worst_loading_ratio": ["Highest share of an emergency rating."],
        "security_duration_seconds": ["The time that security took."],
        "security_cost_per_hour": ["What security adds to the plain optimum."],
        "security_rounds": ["How often it solved and then checked."],
    },
}


def gauge_columns(
    network: Network, solution: Solution, finish_time: float, snapshot_time: float | None
) -> dict:
    """Returns the feed's columns of gauges that this answer changes."""
    samples = {"gauges": [*_of_answer(solution), *_of_market(solution)]}
    samples["gauges"] += _of_forecast(network, solution)
    if snapshot_time is not None:
        samples["gauges"] += [
            ("snapshot_timestamp_seconds", None, snapshot_time),
            ("snapshot_age_seconds", None, finish_time - snapshot_time),
        ]
    if solution.security:
        samples["security_gauges"] = list(_of_security(solution.security, finish_time))
    return {column: json.dumps(each) for column, each in samples.items()}


class FeedGauges:
    """A series goes when its column no longer has it. The caller holds a lock."""

    def __init__(self, feed: Callable[..., Any]) -> None:
        self._gauges = {
            name: feed(Gauge, name, *rest)
            for each in _GAUGES.values()
            for name, rest in each.items()
        }
        self._series: dict[FeedKey, dict[str, dict[tuple[str, ...], Gauge]]] = defaultdict(dict)

    def note(self, key: FeedKey, columns: Any) -> None:
        """Takes the values from a mapping of the feed's columns."""
        for column in _GAUGES:
            if text := columns.get(column):
                self._set(key, self._series[key].setdefault(column, {}), _read(column, text))

    def forget(self, key: FeedKey) -> None:
        self._series.pop(key, None)

    def _set(self, key: FeedKey, series: dict, values: dict[tuple[str, ...], float]) -> None:
        for name, *label in series.keys() - values.keys():
            self._gauges[name].remove(*key, *label)
            del series[(name, *label)]
        for place, value in values.items():
            if place not in series:
                series[place] = self._gauges[place[0]].labels(*key, *place[1:])
            series[place].set(value)


def _read(column: str, text: str) -> dict[tuple[str, ...], float]:
    """Returns each value by its metric and label. A damaged column has none."""
    try:
        return {
            (name, label)[: len(_GAUGES[column][name])]: float(value)
            for name, label, value in json.loads(text)
        }
    except (ValueError, TypeError, KeyError):
        return {}


def _of_answer(solution: Solution) -> Iterator[Sample]:
    yield "max_violation_pu", None, solution.max_violation_pu
    # A point that was cut short tells nothing of what can be served.
    if solution.termination.reason in VERDICTS:
        yield "unserved_mw", None, unserved_mw(solution)
    if found := solution.certificate:
        proved = (
            ("lower_bound_per_hour", found.lower_bound_per_hour),
            ("optimality_gap_ratio", found.gap),
        )
        yield from ((name, None, value) for name, value in proved if value is not None)
    prices = solution.buses.price_per_mwh[solution.buses.voltage_pu > 0]
    if has_prices(solution) and len(prices):
        yield "price_min_per_mwh", None, prices.min()
        yield "price_max_per_mwh", None, prices.max()


def _of_market(solution: Solution) -> Iterator[Sample]:
    reserves, hubs = solution.reserves, solution.hubs
    columns = {"reserve_held_mw": (reserves.names, reserves.held_mw)}
    columns["reserve_short_mw"] = reserves.names, reserves.short_mw
    if has_prices(solution):
        columns["reserve_price_per_mwh"] = reserves.names, reserves.price_per_mwh
        columns["hub_price_per_mwh"] = hubs.names, hubs.price_per_mwh
    for metric, (names, values) in columns.items():
        for name, value in zip(names[:MOST_NAMES], values, strict=False):
            yield metric, name[:LONGEST_NAME], value
    if solution.termination.reason == Reason.RELAXED:
        amounts = defaultdict[str, float](float)
        for violation in solution.violations:
            amounts[violation.kind.name.lower()] += violation.amount
        yield from (("relaxed_amount", kind, amount) for kind, amount in amounts.items())


def _of_forecast(network: Network, solution: Solution) -> Iterator[Sample]:
    if not (later := solution.forecast):
        return
    yield "horizon_periods", None, len(later) + 1
    if unserved := [unserved_mw(each) for each in later if each.termination.reason in VERDICTS]:
        yield "coming_unserved_mw", None, max(unserved)
    if short := [step for step, each in enumerate(later, start=1) if is_short(each)]:
        minutes = horizon_series(network, solution).minutes_ahead[short[0]]
        yield "coming_shortage_seconds", None, 60 * minutes


def _of_security(report: SecurityReport, finish_time: float) -> Iterator[Sample]:
    for verdict in SecurityVerdict:
        yield "security_verdict", verdict, int(verdict == report.verdict)
    counts = {
        "listed": report.contingency_count,
        "checked": report.checked_count,
        "violating": len(set(report.violations.contingencies)),
        "unsolved": len(report.unsolved.contingencies),
        "separating": len(report.separations.contingencies),
    }
    yield from (("security_contingencies", state, float(n)) for state, n in counts.items())
    values = {
        "timestamp_seconds": finish_time,
        "violations": report.violations.count,
        "worst_loading_ratio": report.worst_loadings.max(initial=0.0),
        "duration_seconds": report.seconds,
        "cost_per_hour": report.cost_per_hour,
        "rounds": report.rounds,
    }
    yield from ((f"security_{name}", None, float(value)) for name, value in values.items())

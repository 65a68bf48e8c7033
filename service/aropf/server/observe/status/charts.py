"""Chart data in the unit square: a feed's recent answers, and post-contingency loadings."""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from aropf.reports.context import AnyContext
from aropf.reports.loading import outage_loadings
from aropf_client import v1

# Dots that agree to so many decimals of the picture are drawn once.
_DOT_DECIMALS = 3


class Point(NamedTuple):
    x: float
    # From the top, as in SVG.
    y: float
    value: float
    answer: v1.SolutionSummary


class Chart(NamedTuple):
    # Oldest first.
    points: list[Point]
    low: float
    high: float


def objective_chart(history: Sequence[v1.SolutionSummary]) -> Chart | None:
    """Charts the objective of the optimal and relaxed answers. That of any other would mislead."""
    optima = v1.TERMINATION_REASON_OPTIMAL, v1.TERMINATION_REASON_RELAXED
    optimal = [answer for answer in history if answer.termination.reason in optima]
    return _chart([(answer.objective_per_hour, answer) for answer in optimal], from_zero=False)


def solve_time_chart(history: Sequence[v1.SolutionSummary]) -> Chart | None:
    return _chart([(answer.solve_seconds, answer) for answer in history], from_zero=True)


def _chart(newest_first: list[tuple[float, v1.SolutionSummary]], from_zero: bool) -> Chart | None:
    shown = [(value, answer) for value, answer in reversed(newest_first) if isfinite(value)]
    if not shown:
        return None
    values = [value for value, _ in shown]
    low, high = 0.0 if from_zero else min(values), max(values)
    # What the solver's tolerance leaves between equal answers is no trend.
    is_flat = high - low <= 1e-6 * abs(high)
    points = [
        Point(
            (step + 0.5) / len(shown),
            0.5 if is_flat else (high - value) / (high - low),
            value,
            answer,
        )
        for step, (value, answer) in enumerate(shown)
    ]
    return Chart(points, min(values), high)


class Scatter(NamedTuple):
    """Each branch's loading before an outage, against its worst after one."""

    # SVG paths.
    within: str
    above: str
    # The loadings at the ends of the axes, as shares of the emergency rating.
    width: float
    height: float


def loading_chart(context: AnyContext) -> Scatter | None:
    loaded = outage_loadings(context)
    if not len(loaded.rows):
        return None
    width, height = (
        np.ceil(10.5 * each.max(initial=1)) / 10 for each in (loaded.before, loaded.after)
    )
    coordinates = np.column_stack([loaded.before / width, 1 - loaded.after / height]).round(
        _DOT_DECIMALS
    )

    def dots(chosen: np.ndarray) -> str:
        return "".join(
            f"M{x:g} {y:g}h0" for x, y in np.unique(coordinates[chosen], axis=0).tolist()
        )

    return Scatter(dots(~loaded.is_over), dots(loaded.is_over), width, height)

"""Chart data in the unit square for an answer's horizon: a panel for each quantity."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.reports.horizon import MOST_NAMED, Series, horizon_series
from aropf.reports.wording import number
from aropf.solver.solution import Solution, is_short

_MOST_TICKS = 5
# Of the axis' length, so that two times fit side by side on a phone.
_LEAST_TICK_GAP = 0.18
# A smaller range is the solver's tolerance, and no trend.
_FLAT = 0.01


class Line(NamedTuple):
    label: str
    values: Floats
    # An SVG path, with a gap where a period has no value.
    path: str


class Panel(NamedTuple):
    title: str
    unit: str
    lines: list[Line]
    low: float
    high: float

    @property
    def decimals(self) -> int:
        return 0 if self.high - self.low >= 100 else 2

    def readings(self, step: int) -> str:
        """Returns a period's values, each on a line of its own."""
        values = ((line.label, line.values[step]) for line in self.lines)
        return "".join(f"\n{name}: {number(v)} {self.unit}" for name, v in values if np.isfinite(v))


class Band(NamedTuple):
    """A period's part of the time axis."""

    name: str
    left: float
    width: float
    solution: Solution
    # A CSS class: empty if all is served, "bad" if load or a limit gives way, and else "warn".
    tone: str


class HorizonChart(NamedTuple):
    panels: list[Panel]
    bands: list[Band]
    # Places on the time axis, with their labels.
    ticks: list[tuple[float, str]]
    axis: str


def horizon_chart(network: Network, solution: Solution) -> HorizonChart | None:
    if not solution.forecast:
        return None
    series, periods = horizon_series(network, solution), (solution, *solution.forecast)
    ahead = series.minutes_ahead
    middles = (ahead[:-1] + ahead[1:]) / 2
    edges = np.concatenate([[-middles[0]], middles, [2 * ahead[-1] - middles[-1]]])
    x, edges = ((each - edges[0]) / (np.ptp(edges) or 1) for each in (ahead, edges))
    labels = [f"{t:%H:%M}" for t in series.times] or [f"{minutes:+g}" for minutes in ahead]
    whens = [f"{t:%Y-%m-%d %H:%M} UTC" for t in series.times] or [f"{n} min" for n in labels]
    bands = [
        Band(f"period {step + 1} ({whens[step]})", left, width, period, _tone(period, is_served))
        for step, (left, width, period, is_served) in enumerate(
            zip(edges[:-1], np.diff(edges), periods, series.is_served, strict=True)
        )
    ]
    panels = [_panel(*each, x) for each in _quantities(series, len(network.generators))]
    return HorizonChart(
        [panel for panel in panels if panel],
        bands,
        [(x[step], labels[step]) for step in _tick_steps(x)],
        f"UTC, from {series.times[0]:%Y-%m-%d}" if series.times else "minutes ahead",
    )


def _quantities(series: Series, unit_count: int) -> list[tuple[str, str, dict[str, Floats]]]:
    totals = {"load": series.load_mw, "generation": np.sum([*series.outputs_mw.values()], axis=0)}
    outputs = "Outputs", "MW", series.outputs_mw
    if unit_count > len(series.outputs_mw):
        # Beside the sum of all the others, each unit would be a flat line.
        outputs = "Outputs that move most", "MW", dict([*series.outputs_mw.items()][:MOST_NAMED])
    return [
        ("Load and generation", "MW", totals),
        outputs,
        ("Storage output, below 0 when charging", "MW", series.storage_mw),
        ("Stored energy at the period's end", "MWh", series.energy_mwh),
        ("Prices", "per MWh", series.prices_per_mwh),
    ]


def _panel(title: str, unit: str, lines: dict[str, Floats], x: Floats) -> Panel | None:
    values = np.array([*lines.values()])
    if not (known := values[np.isfinite(values)]).size:
        return None
    low, high = known.min(), known.max()
    y = (high - values) / (high - low) if high - low >= _FLAT else 0 * values + 0.5
    drawn = [Line(label, values[row], _path(x, y[row])) for row, label in enumerate(lines)]
    return Panel(title, unit, drawn, low, high)


def _path(x: Floats, y: Floats) -> str:
    is_known = np.isfinite(y)
    is_joined = np.append(False, is_known[:-1])
    return "".join(
        f"L{x[k]:.4f} {y[k]:.3f}" if is_joined[k] else f"M{x[k]:.4f} {y[k]:.3f}h0"
        for k in np.flatnonzero(is_known)
    )


def _tick_steps(x: Floats) -> list[int]:
    """Returns the periods whose times are written: evenly many apart, and never crowded."""
    steps = [0]
    for step in range(0, len(x), -(-len(x) // _MOST_TICKS)):
        if x[step] - x[steps[-1]] >= _LEAST_TICK_GAP:
            steps.append(step)
    return steps


def _tone(period: Solution, is_served: bool) -> str:
    return "" if is_served else "bad" if is_short(period) else "warn"

"""Pictures of strategies, convergence, loadings and periods. A file's ending is its format."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aropf.cli.terminal import plain
from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.powerflow.report import SecurityReport
from aropf.regions.coordinates import positions
from aropf.regions.graph import Edges
from aropf.regions.quality import describe
from aropf.regions.strategy import Strategy
from aropf.reports.context import AnyContext
from aropf.reports.horizon import Series
from aropf.reports.loading import outage_loadings
from aropf.reports.security import verdict_sentence
from aropf.solver.solution import Phase, Solution

_PANELS_IN_A_ROW = 3
_MAX_NUMBERED_BUSES = 60
_NAMED_BRANCHES = 5
_MAX_MARKED_PERIODS = 50
# A violation of exactly 0 has no place on a logarithmic axis.
_LEAST_VIOLATION_PU = 1e-16


def plot_regions(path: Path, network: Network, strategies: Sequence[Strategy]) -> None:
    """Draws a panel for each strategy, with a colour per region and the tie lines in black."""
    columns = min(len(strategies), _PANELS_IN_A_ROW)
    rows = ceil(len(strategies) / columns)
    figure = _figure(f"Regions of {network.name}", (5.5 * columns, 5 * rows))
    places = positions(network)
    for number, strategy in enumerate(strategies, start=1):
        _draw_strategy(figure.add_subplot(rows, columns, number), network, strategy, places)
    _save(figure, path)


def plot_trace(path: Path, title: str, runs: Mapping[str, Solution]) -> None:
    """Draws violation and objective by iteration, for named solves with `trace` on."""
    figure = _figure(title, (8, 6))
    violation, objective = figure.subplots(2, sharex=True)
    for name, solution in runs.items():
        trace = solution.trace
        iterations = np.arange(1, len(trace.violation_pu) + 1)
        shown = np.maximum(trace.violation_pu, _LEAST_VIOLATION_PU)
        (line,) = violation.semilogy(iterations, shown, ".-", markersize=3, label=_literal(name))
        objective.plot(iterations, trace.objective_per_hour, ".-", markersize=3)
        done = 0
        for before, phase in pairwise(solution.phases):
            done += before.iterations
            for axes in (violation, objective):
                axes.axvline(done + 0.5, color=line.get_color(), linestyle=":")
            _label_switch(violation, done + 0.5, phase, line.get_color())
    violation.set_ylabel("violation, pu")
    violation.legend(loc="lower left")
    objective.set(xlabel="iteration", ylabel="objective per hour")
    objective.ticklabel_format(axis="y", style="plain", useOffset=False)
    objective.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (violation, objective):
        axes.grid(alpha=0.3)
    _save(figure, path)


def plot_loadings(path: Path, context: AnyContext, report: SecurityReport) -> None:
    """Draws each rated branch's loading against its worst loading after any outage."""
    figure = _figure(f"{context.network.name}: {report.verdict}", (8, 6))
    axes, loaded = figure.add_subplot(), outage_loadings(context)
    rows, is_over, before, after = (
        loaded.rows,
        loaded.is_over,
        100 * loaded.before,
        100 * loaded.after,
    )
    for chosen, colour, label in ((~is_over, "C0", "within"), (is_over, "C3", "above")):
        label = f"{chosen.sum():,} {label} the rating"
        axes.scatter(before[chosen], after[chosen], 18, colour, alpha=0.7, label=label, lw=0)
    for place, row in enumerate(rows[:_NAMED_BRANCHES]):
        axes.annotate(
            _literal(context.element("branch", row + 1)),
            (before[place], after[place]),
            (1.02, 0.97 - 0.05 * place),
            textcoords="axes fraction",
            size=8,
            arrowprops={"arrowstyle": "-", "color": "grey", "lw": 0.5, "relpos": (0, 0.5)},
        )
    if not len(rows):
        problem = "No branch has a rating." if report.checked_count else "Nothing was checked."
        axes.text(0.5, 0.6, problem, transform=axes.transAxes, ha="center")
    axes.axhline(100, color="C3", linewidth=1)
    axes.axline((0, 0), slope=1, color="grey", linewidth=1, linestyle=":")
    axes.set_xlim(0, 1.05 * before.max(initial=100))
    axes.set_ylim(0, 1.08 * after.max(initial=100))
    axes.set(xlabel="before, % of the emergency rating", ylabel="worst after an outage, %")
    axes.set_title(_literal(verdict_sentence(report)), size=10, wrap=True)
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    _save(figure, path)


def plot_periods(path: Path, title: str, series: Series) -> None:
    """Draws load, outputs, any storage and prices over time, and shades what is not served."""
    panels = {
        "load, MW": {"load": series.load_mw},
        "output, MW": series.outputs_mw,
        "storage gives, MW": series.storage_mw,
        "stored, MWh": series.energy_mwh,
        "LMP, per MWh": series.prices_per_mwh,
    }
    panels = {label: lines for label, lines in panels.items() if lines}
    figure = _figure(title, (9, 0.6 + 1.5 * len(panels)))
    places = date2num(series.times) if series.times else series.minutes_ahead
    # A period is shaded half way to its neighbours.
    edges = np.concatenate([places[:1], (places[:-1] + places[1:]) / 2, places[-1:]])
    style, short = "." * (len(places) <= _MAX_MARKED_PERIODS) + "-", ~series.is_served
    spans = list(zip(edges[:-1][short], np.diff(edges)[short], strict=True))
    for axes, label in zip(figure.subplots(len(panels), sharex=True), panels, strict=True):
        for name, values in panels[label].items():
            axes.plot(places, values, style, label=_literal(name), linewidth=1.2, markersize=4)
        name = "not served in full" * bool(spans and "load" in panels[label])
        shade = {"color": "C3", "alpha": 0.15, "lw": 0, "label": name}
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shade)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    if series.times:
        axes.xaxis_date()
        locator = axes.xaxis.get_major_locator()
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        axes.set_xlabel(f"time, UTC, from {series.times[0]:%Y-%m-%d %H:%M}")
    else:
        axes.set_xlabel("minutes after the first period")
    figure.align_ylabels()
    _save(figure, path)


def _label_switch(axes: Axes, iteration: float, phase: Phase, colour: object) -> None:
    label = f"to {phase.strategy or phase.coordinator}{' with slack' * phase.with_slack}"
    axes.annotate(
        _literal(label),
        (iteration, 1),
        xycoords=("data", "axes fraction"),
        xytext=(3, -4),
        textcoords="offset points",
        rotation=90,
        verticalalignment="top",
        color=colour,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )


def _draw_strategy(axes: Axes, network: Network, strategy: Strategy, places: Floats) -> None:
    edges, labels, count = Edges.of(network), strategy.labels, len(places)
    # The ten strong colours of this map, then its ten pale ones.
    colours = colormaps["tab20"](2 * labels % 20 + labels // 10 % 2)
    lines = np.stack([places[edges.from_rows], places[edges.to_rows]], axis=1)
    tie = labels[edges.from_rows] != labels[edges.to_rows]
    width = np.clip(25 / np.sqrt(count), 0.2, 1.5)
    axes.add_collection(
        LineCollection(list(lines[~tie]), colors=colours[edges.from_rows[~tie]], linewidths=width)
    )
    axes.add_collection(LineCollection(list(lines[tie]), colors="black", linewidths=width + 0.5))
    numbered = count <= _MAX_NUMBERED_BUSES
    area = 220 if numbered else 5000 / count
    axes.scatter(places[:, 0], places[:, 1], s=area, c=colours, linewidths=0, zorder=3)
    if numbered:
        for bus, (x, y) in zip(network.buses.ids, places, strict=True):
            axes.text(x, y, str(bus), ha="center", va="center_baseline", color="white", size=8)
    quality = describe(network, strategy)
    title = f"{strategy.name}: {len(quality.sizes)} regions, {quality.tie_lines} tie lines"
    axes.set(title=_literal(title), aspect="equal")
    axes.set_axis_off()


def _figure(title: str, inches: tuple[float, float]) -> Figure:
    figure = Figure(figsize=inches, dpi=130, layout="constrained")
    figure.suptitle(_literal(title))
    return figure


def _save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path)


def _literal(text: str) -> str:
    """Escapes a name, which matplotlib would read as mathematics between dollar signs."""
    return plain(text).replace("$", r"\$")

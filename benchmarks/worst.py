"""The snapshots that take longest, and a real year of them through a server."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from aropf import Feed, Loads, Options, PreparedNetwork, Snapshot, Solution
from aropf.compute.arrays import Floats
from aropf_client import v1
from benchmarks import feeds
from benchmarks.report import print_table
from tests.networks import pglib
from tests.servers import Server

CASES = ("case1354_pegase", "case2000_goc", "case6468_rte")
SUMMER, SPRING = range(5200, 5248), range(2000, 2048)
PLOT = Path("docs/images/year.png")
COLD = Options(cold_start=True)


def snapshots() -> None:
    print("## The worst snapshots: iterations")
    header = ["case", "snapshot", "ends", "warm", "cold", "again", "nearby", "usual cold solve"]
    print_table(header, (row for case in CASES for row in _rows(case)))
    prepared = PreparedNetwork(feeds.year_network())
    header = ["hours of ACTIVSg2000", "end", "median", "most", "median cold"]
    print_table(header, (_hours(prepared, hours) for hours in (SUMMER, SPRING)))


def _rows(case: str) -> Iterator[list[object]]:
    """Each is warm from the case's own optimum. A nearby one has 0.1% more load."""
    network = pglib(case)
    feed = Feed(network)
    usual, start = feed.solve(), feed.warm_start
    for name, snapshot in {
        "load at 60%": feeds.scaled(network, 0.6),
        "ramps of 5%, load up 1%": feeds.ramped(network, usual, 0.05, 1.01),
        "ramps of 2%, load down 2%": feeds.ramped(network, usual, 0.02, 0.98),
        "ramps of 1%, load up 3%": feeds.ramped(network, usual, 0.01, 1.03),
        "load at 150%": feeds.scaled(network, 1.5),
    }.items():
        assert snapshot.loads
        cold, loads = feed.solve(snapshot, COLD), vars(snapshot.loads)
        more = Loads(loads["bus_ids"], 1.001 * loads["p_mw"], 1.001 * loads["q_mvar"])
        feed.warm_start = start
        warm, again, nearby = map(
            feed.solve, (snapshot, snapshot, Snapshot(loads=more, ramps=snapshot.ramps))
        )
        counts = (run.iterations for run in (warm, cold, again, nearby, usual))
        yield [case, name, _endings([warm]), *counts]


def _hours(prepared: PreparedNetwork, hours: range) -> list[object]:
    feed, other = Feed(prepared), Feed(prepared)
    feed.solve(feeds.hour_of_year(hours[0] - 1))
    runs = [feed.solve(feeds.hour_of_year(hour)) for hour in hours]
    colds = [other.solve(feeds.hour_of_year(hour), COLD).iterations for hour in hours[::4]]
    counts = [run.iterations for run in runs]
    return [
        f"{hours[0]} to {hours[-1]}",
        _endings(runs),
        median(counts),
        max(counts),
        median(colds),
    ]


def _endings(runs: list[Solution]) -> str:
    return ", ".join(sorted({run.termination.reason.value for run in runs}))


def year(hours: range = range(feeds.HOURS_IN_YEAR), plot: Path | None = PLOT) -> None:
    endings, figures = [], []
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        client = server.client()
        client.register_network("texas", feeds.YEAR_CASE)
        client.solve("texas")
        for hour in hours:
            snapshot = feeds.on_the_wire(feeds.hour_of_year(hour))
            started = time.perf_counter()
            solution = client.solve("texas", snapshot)
            figures.append((1e3 * (time.perf_counter() - started), solution.iterations))
            reason = v1.TerminationReason.Name(solution.termination.reason)
            name = reason.removeprefix("TERMINATION_REASON_").lower()
            endings.append(f"{name}, by the fallback" if solution.fell_back else name)
    table, kinds = np.array(figures), np.array(endings)

    def row(name: str, chosen: Floats) -> list[object]:
        return [name, len(chosen), *np.percentile(chosen, [50, 99, 100], axis=0).T.ravel().tolist()]

    print(f"## {len(hours):,} hours of ACTIVSg2000 through a server, with the SQLite store")
    spread = "median", "99th percentile", "slowest"
    header = ["ends", "hours", *(f"{s}, {unit}" for unit in ("ms", "iterations") for s in spread)]
    rows = [row(name, table[kinds == name]) for name, _ in Counter(endings).most_common()]
    print_table(header, [row("all", table), *rows])
    print(f"The slowest is hour {hours[int(table[:, 0].argmax())]}.\n")
    if plot:
        _plot(np.array(hours), table[:, 0], kinds, plot)


def week() -> None:
    """A quick look, at a week of spring that holds both kinds of hour."""
    year(range(2400, 2568), plot=None)


def _plot(hours: Floats, milliseconds: Floats, kinds: np.ndarray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes = figure.subplots()
    for kind in sorted(set(kinds), reverse=True):
        axes.semilogy(hours[kinds == kind], milliseconds[kinds == kind], ".", ms=2, label=kind)
    axes.set(xlabel="hour of the year", ylabel="round trip, ms", title="ACTIVSg2000, hour by hour")
    axes.grid(alpha=0.3, which="both")
    axes.legend(markerscale=5)
    figure.savefig(path, dpi=110)

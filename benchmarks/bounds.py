"""Proved gaps on PGLib-OPF, beside the best of its baseline's relaxations.

python -m benchmarks.bounds [MOST_BUSES]
"""

import sys
from itertools import pairwise
from statistics import median

from aropf import Feed, Options, PreparedNetwork
from aropf.solver.solution import CLOSED_GAP
from aropf.solver.warm_up import ensure_compiled
from benchmarks.report import hardware, print_table
from benchmarks.robustness import FIRST_STRATEGY
from tests.networks import pglib, pglib_names, pglib_relaxations

SIZES = 0, 100, 1000, 2000, 3000


def measured(name: str) -> tuple[float, float, float, float]:
    """Returns our gap in percent and our seconds; then the baseline's best gap, and its seconds."""
    feed = Feed(PreparedNetwork(pglib(name), FIRST_STRATEGY))
    found = feed.solve(options=Options(certify=True, threads=1)).certificate
    row = 100 * found.gap, found.seconds, *min(pglib_relaxations(name))
    print(name, *(f"{each:.4g}" for each in row), found.detail, file=sys.stderr, flush=True)
    return row


def summary(label: str, rows: list[tuple[float, ...]]) -> list[object]:
    gaps, seconds, their_gaps, their_seconds = zip(*rows, strict=True)
    # The baseline's gaps are rounded to a hundredth of a percent.
    wider = sum(gap > theirs + 0.005 for gap, theirs in zip(gaps, their_gaps, strict=True))
    counts = sum(gap <= 100 * CLOSED_GAP for gap in gaps), wider
    times = median(seconds), max(seconds), median(their_seconds)
    return [label, len(rows), median(gaps), median(their_gaps), max(gaps), *counts, *times]


def main(most_buses: int = SIZES[-1]) -> None:
    ensure_compiled()
    print(f"On {hardware()}.")
    found = {name: measured(name) for name in pglib_names(most_buses)}
    groups = {
        f"{low + 1:,} to {high:,}": found.keys() & set(pglib_names(high)) - set(pglib_names(low))
        for low, high in pairwise(SIZES)
    }
    header = ["buses", "cases", "median gap, %", "the baseline's", "widest", "proved global"]
    header += ["wider than the baseline", "median seconds", "most", "the baseline's median"]
    chosen = (groups | {"all": found.keys()}).items()
    print_table(
        header, (summary(label, [found[n] for n in names]) for label, names in chosen if names)
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

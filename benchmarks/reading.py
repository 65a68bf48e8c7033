"""How fast MATPOWER and PSS/E cases are read, and whether MATPOWER's own give its answers."""

import argparse
import csv
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import powerio

import aropf
from benchmarks.report import hardware, print_table
from tests.networks import SMALL_CASES, matpower_path, pglib_path

TIMED_CASES = ("case1354_pegase", "case9241_pegase", "case30000_goc", "case78484_epigrids")
REPEATS = 3
TOLERANCE = 1e-4


def best_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def reading_rows(names: list[str]) -> Iterator[list[object]]:
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            raw = Path(folder, f"{name}.raw")
            raw.write_text(powerio.emit(powerio.parse(pglib_path(name)), "psse").artifacts[0].text)
            yield from (reading_row(name, path) for path in (pglib_path(name), raw))


def reading_row(name: str, path: Path) -> list[object]:
    size, read = path.stat().st_size, partial(aropf.read, path)
    ours, peer = best_seconds(read), best_seconds(partial(powerio.parse, path))
    megabytes, memory = size / 1e6, peak_bytes(read) / size
    return [name + path.suffix, megabytes, ours, megabytes / ours, ours / peer, memory]


def optimum_rows() -> Iterator[list[object]]:
    """A row for each miss, and then one for all the cases that have an optimum."""
    references = csv.DictReader((SMALL_CASES.parent / "matpower.csv").read_text().splitlines())
    gaps, matched = [], 0
    for reference in references:
        if not reference["objective"]:
            continue
        solution = aropf.solve(aropf.read(matpower_path(reference["case"])))
        gaps.append(abs(solution.objective_per_hour / float(reference["objective"]) - 1))
        if solution.termination.reason == aropf.Reason.OPTIMAL and gaps[-1] <= TOLERANCE:
            matched += 1
        else:
            yield [reference["case"], solution.termination.reason, gaps[-1]]
    yield [f"all {len(gaps)}", f"{matched} within {TOLERANCE:g}", max(gaps)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=TIMED_CASES, help="the PGLib cases to time")
    names = parser.parse_args().cases
    print(hardware())
    print_table(
        [
            "case",
            "MB",
            "read and check, s",
            "MB/s",
            "× powerio's time (Rust)",
            "peak memory ÷ file",
        ],
        reading_rows(names),
    )
    print_table(["MATPOWER's cases", "outcome", "largest relative gap"], optimum_rows())


if __name__ == "__main__":
    main()

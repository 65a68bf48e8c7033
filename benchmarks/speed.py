"""aropf beside CasADi, Ipopt, pounce and PYPOWER, on the same problems in one run.

python -m benchmarks.speed [cold] [warm] [round-trip] [worst] [week] [year] [threads] [scaling]
[start-up]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from statistics import median

import numpy as np

from aropf import Feed, Options, PreparedNetwork, Reason, Snapshot, Solution
from aropf.network.snapshots.apply import apply_snapshot
from benchmarks import scaling, worst
from benchmarks.casadi_peer import Casadi
from benchmarks.feeds import drifting, on_the_wire
from benchmarks.peers import BARRIER_RULES, Run, interior_point_peer, pypower_peer
from benchmarks.report import print_table, run_parts
from tests.networks import pglib, pglib_baseline, pglib_path
from tests.servers import Server

CASES = ("case1354_pegase", "case2869_pegase", "case6468_rte", "case10000_goc")
FEED_CASE = "case2869_pegase"
THREAD_CASES = ("case10000_goc", "case13659_pegase", "case19402_goc", "case30000_goc")
PEERS = ("CasADi", "Ipopt", "pounce")
# Above this, PYPOWER takes minutes or fails.
PYPOWER_MAX_BUSES = 2000
ONE_THREAD = Options(threads=1)
# A few solves of milliseconds could all fall within one hiccup of the machine.
LEAST_SECONDS = 2.0


@cache
def prepared(case: str) -> PreparedNetwork:
    return PreparedNetwork(pglib(case))


@cache
def casadi(case: str) -> Casadi:
    return Casadi(prepared(case).network)


def optimal(solution: Solution) -> Solution:
    assert solution.termination.reason == Reason.OPTIMAL and not solution.fell_back
    return solution


def repeated(solves: Callable[[], list[Solution]], least: int = 5) -> list[Solution]:
    runs: list[Solution] = []
    while len(runs) < least or sum(run.solve_seconds for run in runs) < LEAST_SECONDS:
        runs += map(optimal, solves())
    return runs


def cold_solve(case: str, options: Options | None = None, repeats: int = 5) -> Solution:
    """The run of median time."""
    runs = repeated(lambda: [Feed(prepared(case)).solve(options=options)], repeats)
    assert runs[0].objective_per_hour < pglib_baseline(case) * (1 + 1e-4)
    return sorted(runs, key=lambda run: run.solve_seconds)[len(runs) // 2]


@cache
def cold_peers(case: str) -> dict[str, Run]:
    network = prepared(case).network
    runs = {
        peer: _fastest([interior_point_peer(peer, network, rule) for rule in BARRIER_RULES])
        for peer in PEERS[1:]
    }
    runs["CasADi"] = _fastest([casadi(case).solve(network) for _ in range(2)])
    if len(network.buses) <= PYPOWER_MAX_BUSES:
        runs["PYPOWER"] = pypower_peer(network)
    return runs


def cold() -> None:
    def row(case: str) -> list[object]:
        peers, one, ours = cold_peers(case), cold_solve(case, ONE_THREAD), cold_solve(case)
        best = _fastest(list(peers.values())).seconds
        times = [_cell(peers.get(peer)) for peer in (*PEERS, "PYPOWER")]
        mine = f"{ours.solve_seconds:.3g} ({ours.iterations})"
        return [case, mine, *times, best / ours.solve_seconds, best / one.solve_seconds]

    print("## Cold solve: seconds (iterations)")
    header = ["case", "aropf", *PEERS, "PYPOWER", "times faster", "on one thread"]
    print_table(header, map(row, CASES))


def warm() -> None:
    def ours(case: str, snapshots: list[Snapshot], options: Options) -> tuple[float, float]:
        def one_feed() -> list[Solution]:
            feed = Feed(prepared(case))
            feed.solve(options=options)
            return [feed.solve(snapshot, options) for snapshot in snapshots]

        runs = repeated(one_feed)
        return median(r.solve_seconds for r in runs), median(r.iterations for r in runs)

    def theirs(case: str, peer: str, snapshots: list[Snapshot]) -> Run:
        runs = [cold_peers(case)[peer]]
        for snapshot in snapshots:
            state = apply_snapshot(prepared(case).network, snapshot)
            solve = casadi(case).solve if peer == "CasADi" else partial(interior_point_peer, peer)
            runs.append(solve(state, warm_from=runs[-1].iterate))
        return sorted(runs[1:], key=lambda run: run.seconds)[len(snapshots) // 2]

    def row(case: str) -> list[object]:
        snapshots = list(drifting(prepared(case).network, 5))
        peers = [theirs(case, peer, snapshots) for peer in PEERS]
        best, (one, _) = _fastest(peers).seconds, ours(case, snapshots, ONE_THREAD)
        seconds, iterations = ours(case, snapshots, Options())
        mine = f"{seconds:.3g} ({iterations:g})"
        return [case, mine, *map(_cell, peers), best / seconds, best / one]

    print("## Warm solve, median of five drifting snapshots: seconds (iterations)")
    print_table(["case", "aropf", *PEERS, "times faster", "on one thread"], map(row, CASES))


def round_trip() -> None:
    peers = cold_peers(FEED_CASE)
    best = _fastest(list(peers.values())).seconds
    snapshots = list(map(on_the_wire, drifting(prepared(FEED_CASE).network, 200)))
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        client, runs = server.client(), []
        client.register_network("grid", pglib_path(FEED_CASE))
        client.solve("grid")
        for snapshot in snapshots:
            started = time.perf_counter()
            solution = client.solve("grid", snapshot)
            runs.append(
                (time.perf_counter() - started, solution.solve_seconds, solution.iterations)
            )
    trip, solve, iterations = np.median(runs, axis=0).tolist()
    print(f"## Warm gRPC round trip on {FEED_CASE} with the SQLite store, median of 200")
    header = ["round trip, ms", "solve, ms", "their ratio", "iterations"]
    header += ["times a cold pounce", "times the fastest cold peer"]
    ratios = peers["pounce"].seconds / trip, best / trip
    print_table(header, [[1e3 * trip, 1e3 * solve, trip / solve, iterations, *ratios]])


def threads() -> None:
    def row(case: str) -> list[object]:
        one, two = (cold_solve(case, Options(threads=count), 3).solve_seconds for count in (1, 2))
        return [case, one, two, one / two]

    print("## Threads: seconds for a cold solve")
    print_table(["case", "one", "two", "times faster"], map(row, THREAD_CASES))


def start_up() -> None:
    def seconds(*arguments: str) -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "aropf", *arguments], check=True, capture_output=True)
        return time.perf_counter() - started

    commands = ["--help"], ["solve", "case14"]
    rows = [[f"`aropf {' '.join(c)}`", median(seconds(*c) for _ in range(5))] for c in commands]
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as directory, Server(directory):
        rows.append(["`aropf serve`, until serving", time.perf_counter() - started])
    print("## Start-up, with the kernels cached")
    print_table(["whole process", "seconds"], rows)


def _fastest(runs: list[Run]) -> Run:
    return min(runs, key=lambda run: (not run.solved, run.seconds))


def _cell(run: Run | None) -> str:
    if run is None:
        return "not run"
    return f"{run.seconds:.3g} ({run.iterations})" if run.solved else "failed"


def _scaling() -> None:
    peers = {case: cold_peers(case) for case in CASES}
    scaling.report(
        {case: {p: r.seconds for p, r in peers[case].items() if r.solved} for case in CASES}
    )


PARTS = {
    "cold": cold,
    "warm": warm,
    "round-trip": round_trip,
    "worst": worst.snapshots,
    "week": worst.week,
    "year": worst.year,
    "threads": threads,
    "scaling": _scaling,
    "start-up": start_up,
}

if __name__ == "__main__":
    run_parts(PARTS)

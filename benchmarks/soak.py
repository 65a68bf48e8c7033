"""Several clients send a real server 20,000 snapshots, a tenth of them faulty.

Every answer is judged: an objective against Ipopt's for the same snapshot, a refusal by the fault
that it must name. Then a live feed is timed beside studies and a replacement of its network, and
the cache's count is held to resident memory. The exit status is 1 for a wrong answer, a stuck call,
or memory that grows or is not counted.
"""

import argparse
import dataclasses
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from math import inf, isclose, nan
from typing import NamedTuple

import numpy as np
from grpc import StatusCode

import aropf
from aropf.cli.day import seeded_day
from aropf.server.rpc.messages import snapshot_message
from aropf_client import Client, OpfError, v1
from benchmarks import soak_memory, studies
from benchmarks.report import hardware, print_table
from tests.servers import Server, case_file

CASES = ("case14", "case30", "case118")
STEPS_IN_DAY = 24
FAULTY_SHARE = 0.1
STUCK_SECONDS = 30
STREAM_LENGTH = 25
WARM_UP = 1000
MEMORY_GROWTH_ALLOWED = 0.05


class Trial(NamedTuple):
    snapshot: v1.Snapshot
    # The objective; or the element and field that the refusal names; or None if it is unservable.
    expected: float | tuple[str, str] | None

    def is_met_by(self, result: v1.Solution | OpfError) -> bool:
        if isinstance(result, OpfError):
            return [(fault.element, fault.field) for fault in result.faults] == [self.expected]
        if self.expected is None:
            return result.termination.reason == v1.TERMINATION_REASON_INFEASIBLE
        return (
            result.termination.reason == v1.TERMINATION_REASON_OPTIMAL
            and isinstance(self.expected, float)
            and isclose(result.objective_per_hour, self.expected, rel_tol=1e-5)
            and result.max_violation_pu < 5e-6
            and not result.warnings
        )


FAULTY = [
    Trial(v1.Snapshot(**snapshot), expected)
    for snapshot, expected in [
        ({"loads": {"bus_ids": [2], "p_mw": [nan]}}, ("load", "p_mw")),
        ({"loads": {"bus_ids": [2], "q_mvar": [inf]}}, ("load", "q_mvar")),
        ({"loads": {"bus_ids": [99_999], "p_mw": [1]}}, ("load", "bus_ids")),
        ({"loads": {"bus_ids": [2, 2], "p_mw": [1, 1]}}, ("load", "bus_ids")),
        ({"loads": {"bus_ids": [2, 3], "p_mw": [1]}}, ("load", "p_mw")),
        ({"generators": {"ids": [1], "p_min_mw": [9], "p_max_mw": [1]}}, ("generator", "p_min_mw")),
        ({"loads": {"bus_ids": [14], "p_mw": [5000]}}, None),
    ]
]


def good_trials(case: str) -> list[Trial]:
    network = aropf.read(case)
    judge, options = aropf.Feed(network), aropf.Options(coordinator="central", cold_start=True)
    # Clients that share a feed send its steps out of order, which their times would give away.
    day = [dataclasses.replace(s, time=None) for s in seeded_day(network, STEPS_IN_DAY, seed=0)]
    return [Trial(snapshot_message(s), judge.solve(s, options).objective_per_hour) for s in day]


class Tally:
    def __init__(self) -> None:
        self.seconds: list[float] = []
        self.wrong: list[str] = []
        self.stuck: list[str] = []

    def judge(self, trials: list[Trial], results: Iterator[v1.Solution | OpfError]) -> None:
        started = time.perf_counter()
        for trial, result in zip(trials, results, strict=True):
            self.seconds.append(time.perf_counter() - started)
            started = time.perf_counter()
            if isinstance(result, OpfError) and result.code is StatusCode.DEADLINE_EXCEEDED:
                self.stuck.append(str(result))
            elif not trial.is_met_by(result):
                got = result if isinstance(result, OpfError) else result.termination
                self.wrong.append(f"expected {trial.expected}, got {got}")


def send(client: Client, number: int, count: int, good: dict, tally: Tally, seed: int) -> None:
    """Single calls and streams in turn. Two clients share each feed."""
    random, feed = np.random.default_rng([seed, number]), f"feed {number // 2}"

    def solve(case: str, snapshot: v1.Snapshot) -> v1.Solution | OpfError:
        try:
            return client.solve(case, snapshot, feed=feed, timeout=STUCK_SECONDS)
        except OpfError as error:
            return error

    for batch, first in enumerate(range(0, count, STREAM_LENGTH)):
        case = CASES[random.integers(len(CASES))]
        trials = [
            FAULTY[random.integers(len(FAULTY))]
            if random.random() < FAULTY_SHARE
            else good[case][step % STEPS_IN_DAY]
            for step in range(first, min(first + STREAM_LENGTH, count))
        ]
        snapshots = [trial.snapshot for trial in trials]
        if batch % 2:
            timeout = STUCK_SECONDS * len(trials)
            tally.judge(trials, client.solve_stream(case, snapshots, feed=feed, timeout=timeout))
        else:
            tally.judge(trials, (solve(case, snapshot) for snapshot in snapshots))


def stages(server: Server, total: int, client_count: int, tally: Tally) -> Iterator[list]:
    good = {case: good_trials(case) for case in CASES}
    clients = [server.client() for _ in range(client_count)]
    for case in CASES:
        clients[0].register_network(case, case_file(case))
    ends = [0, *np.linspace(min(WARM_UP, total // 2), total, 6, dtype=int).tolist()]
    for begin, end in pairwise(ends):
        shares = np.diff(np.linspace(begin, end, client_count + 1, dtype=int)).tolist()
        started = time.perf_counter()
        with ThreadPoolExecutor(client_count) as pool:
            sending = [
                pool.submit(send, client, number, shares[number], good, tally, seed=begin)
                for number, client in enumerate(clients)
            ]
        for each in sending:
            each.result()
        rate = (end - begin) / (time.perf_counter() - started)
        latency_ms = 1e3 * np.percentile(tally.seconds[begin:], [50, 99, 100])
        memory_mib = server.metric("process_resident_memory_bytes") / 2**20
        yield [end, rate, *latency_ms.tolist(), len(tally.wrong), len(tally.stuck), memory_mib]


def soak(snapshots: int, clients: int) -> bool:
    """Whether it failed."""
    tally = Tally()
    print(f"{clients} clients on {', '.join(CASES)}, with SQLite; {hardware()}")
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        rows = list(stages(server, snapshots, clients, tally))
    latency = ["median ms", "99th percentile ms", "longest ms"]
    print_table(["snapshots", "a second", *latency, "wrong", "stuck", "server MiB"], rows)
    growth = rows[-1][-1] / rows[0][-1] - 1
    print(f"Memory grew {growth:.1%} after the first {rows[0][0]:,} snapshots.")
    for problem in (tally.wrong + tally.stuck)[:10]:
        print(problem, file=sys.stderr)
    return bool(tally.wrong or tally.stuck or growth > MEMORY_GROWTH_ALLOWED)


def beside_studies(case: str, steps: int, only: str) -> bool:
    """Whether it failed."""
    print(f"A live feed on {case}, {steps} snapshots a row; {hardware()}")
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server:
        rows = list(studies.latencies(server, case, steps, only))
    print_table(studies.HEADINGS, rows)
    return any(row[studies.HEADINGS.index("cold or wrong")] for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshots", type=int, default=20_000, help="0 leaves that part out")
    parser.add_argument("--clients", type=int, default=4)
    parser.add_argument("--live-case", default="case118")
    parser.add_argument("--live-steps", type=int, default=300, help="0 leaves that part out")
    parser.add_argument("--beside", default="", help="only the rows whose name holds this")
    parser.add_argument("--networks", type=int, default=24, help="0 leaves that part out")
    chosen = parser.parse_args()
    failures = [
        chosen.snapshots and soak(chosen.snapshots, chosen.clients),
        chosen.live_steps and beside_studies(chosen.live_case, chosen.live_steps, chosen.beside),
        chosen.networks and soak_memory.memory(chosen.networks),
    ]
    sys.exit(any(failures))


if __name__ == "__main__":
    main()

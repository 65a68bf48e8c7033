"""The soak test's part on memory: what the cache counts, against what the process holds.

A real server gets more networks than its cache holds. Each has secure solves, long lists of
contingencies, cancellations and time limits, in turn and again.
"""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import numpy as np
from grpc import StatusCode

from aropf_client import Client, OpfError, v1
from benchmarks.report import hardware, print_table
from tests.networks import pglib, pglib_path
from tests.servers import Server, case_file, eventually

CASE = "case1354_pegase"
CACHE_MIB, PASSES = 256, 4
SHORT_LIST, LONG_LIST = 200, 10_000
SECONDS_TO_CANCEL, SECONDS_TO_SECURE = 0.4, 1.0
# Resident memory above the idle server's may differ from the count by this factor, either way.
FACTOR_ALLOWED = 1.5
# From the second pass to the last.
GROWTH_ALLOWED = 0.1


class Workload:
    """What each network is asked. Its lists are the same in each pass."""

    def __init__(self, client: Client) -> None:
        self._client, self._file = client, case_file(pglib_path(CASE))
        self._branches = len(pglib(CASE).branches)
        self.cancelled = 0

    def register(self, number: int) -> None:
        """Each has regions of its own, so that none shares another's plan."""
        regions = v1.Regionalization(region_count=4 + number)
        self._client.register_network(str(number), self._file, regionalization=regions)

    def run(self, number: int, turn: int) -> None:
        client, id = self._client, str(number)
        snapshot = v1.Snapshot(time=datetime(2026, 1, 1) + timedelta(minutes=5 * turn))
        short, long = self._listed(number, SHORT_LIST, 1), self._listed(number, LONG_LIST, 2)
        check = v1.Security(mode=v1.SECURITY_MODE_CHECK, contingency_file=long)
        client.solve(id, snapshot)
        client.power_flow(id, security=check, time_limit_seconds=SECONDS_TO_CANCEL)
        security = v1.Security(mode=v1.SECURITY_MODE_SECURE, contingency_file=short)
        options = v1.Options(security=security, time_limit_seconds=SECONDS_TO_SECURE)
        client.solve(id, snapshot, options, feed="secure")
        # Last, so that nothing later counts what it leaves. Every other one is of all N-1.
        security = v1.Security(mode=security.mode, contingency_file=long if number % 2 else None)
        self._cancel(id, snapshot, v1.Options(security=security))

    def _listed(self, seed: int, count: int, size: int) -> v1.ContingencyFile:
        lost = np.random.default_rng(seed).integers(self._branches, size=(count, size)) + 1
        rows = (f"outage {k},branch,{id}" for k, ids in enumerate(lost) for id in set(ids))
        content = "\n".join(["contingency,element,id", *rows]).encode()
        return v1.ContingencyFile(name="list.csv", content=content)

    def _cancel(self, id: str, snapshot: v1.Snapshot, options: v1.Options) -> None:
        client = self._client
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(client.solve, id, snapshot, options, feed="cancelled")
            [running] = eventually(client.list_running_solves)
            time.sleep(SECONDS_TO_CANCEL)
            client.cancel_solve(running.solve_id)
            error = solving.exception()
        self.cancelled += isinstance(error, OpfError) and error.code is StatusCode.ABORTED
        eventually(lambda: not client.list_running_solves())


def passes(server: Server, networks: int) -> Iterator[list]:
    """Yields each pass's means of samples that are taken between networks, with nothing running."""

    def mebibytes() -> list[float]:
        names = "aropf_cache_bytes", "process_resident_memory_bytes"
        return [server.metric(name) / 2**20 for name in names]

    def misses() -> int:
        return int(server.metric("aropf_cache_requests_total", cache="networks", result="miss"))

    work = Workload(client := server.client())
    # The idle server has loaded all code, for a network too small to leave anything.
    client.register_network("small", case_file("case14"))
    listed = v1.ContingencyFile(name="list.csv", content=b"contingency,element,id\na,branch,1")
    secure = v1.Security(mode=v1.SECURITY_MODE_SECURE, contingency_file=listed)
    client.solve("small", options=v1.Options(security=secure))
    idle = mebibytes()[1]
    for number in range(networks):
        work.register(number)
    for turn in range(PASSES):
        samples, work.cancelled, missed = [], 0, misses()
        for number in range(networks):
            work.run(number, turn)
            samples.append(mebibytes())
        counted, resident = (np.array(samples) - [0, idle]).T
        means = float(counted.mean()), float(resident.mean())
        most = float(counted.max()), float(resident.max())
        counts = work.cancelled, misses() - missed
        yield [turn + 1, *counts, idle, *means, means[1] / means[0], *most]


def memory(networks: int) -> bool:
    """Whether it failed."""
    print(f"{networks} networks of {CASE}, with --cache-mib {CACHE_MIB}; {hardware()}")
    with tempfile.TemporaryDirectory() as folder, Server(folder, cache_mib=CACHE_MIB) as server:
        rows = list(passes(server, networks))
    header = ["pass", "cancelled", "evicted", "idle MiB", "counted MiB", "resident MiB above idle"]
    print_table([*header, "resident over counted", "most counted", "most resident"], rows)
    # The first pass fills the cache.
    _, cancelled, evicted, _, _, resident, ratio, most_counted, most_resident = np.array(rows[1:]).T
    problems = {
        "a solve was not cancelled": cancelled.min() < networks,
        "the cache was never full": evicted.min() == 0,
        "the count passed --cache-mib": most_counted.max() > CACHE_MIB,
        "memory parted from the count": max(*ratio, *1 / ratio) > FACTOR_ALLOWED,
        "memory parted from --cache-mib": most_resident.max() > FACTOR_ALLOWED * CACHE_MIB,
        "memory kept growing": resident[-1] > (1 + GROWTH_ALLOWED) * resident[0],
    }
    failed = [problem for problem, is_so in problems.items() if is_so]
    print(f"Failed: {'; '.join(failed)}." if failed else "Memory keeps to the count.")
    return bool(failed)

"""Replicas on PostgreSQL: their throughput behind Envoy, and what a network and a snapshot cost.

It needs what `make test-system` needs.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import psycopg

import aropf
from aropf.cli.day import seeded_day
from aropf.server.rpc.messages import snapshot_message
from aropf_client import Client, v1
from benchmarks.report import hardware, print_table
from tests.deploy.programs import envoy
from tests.networks import pglib_path
from tests.postgres import Postgres
from tests.servers import Server, case_file

FIVE_MINUTE_STEPS = 288
# A busy server gives each solve one thread.
OPTIONS = v1.Options(threads=1)
THROUGHPUT_CASE = "case118_ieee"
NETWORKS_OF_A_CLIENT = 4
# How many copies of each case are measured.
COPIES = {"case118_ieee": 1000, "case1354_pegase": 48, "case10000_goc": 8}
KIB = 1024
NETWORK_BYTES = """
    SELECT avg(pg_column_size(network) + pg_column_size(description)
        + pg_column_size(warm_start) + pg_column_size(solution))
    FROM aropf_networks JOIN aropf_feeds ON id = network_id
"""
# With its indexes. The empty pages count too, so this is true only of many rows.
MANY = 500
SUMMARY_BYTES = "SELECT pg_total_relation_size('aropf_summaries') / count(*) FROM aropf_summaries"


class Fleet:
    """Copies of one case. Each is at another time of the day, and moves on five minutes a cycle."""

    def __init__(self, case: str, copies: int) -> None:
        network = aropf.read(pglib_path(case))
        self._file = case_file(pglib_path(case))
        self._day = [snapshot_message(s) for s in seeded_day(network, FIVE_MINUTE_STEPS, seed=0)]
        self._steps = [count(n * FIVE_MINUTE_STEPS // copies) for n in range(copies)]
        self.numbers = range(copies)

    def register(self, client: Client, numbers: range) -> None:
        for number in numbers:
            client.register_network(f"network {number}", self._file)

    def solve(self, client: Client, numbers: range) -> list[float]:
        """One cycle, and the seconds that each call took."""
        seconds = []
        for number in numbers:
            snapshot = self._day[next(self._steps[number]) % FIVE_MINUTE_STEPS]
            started = time.perf_counter()
            answer = client.solve(f"network {number}", snapshot, OPTIONS)
            seconds.append(time.perf_counter() - started)
            assert answer.termination.reason == v1.TERMINATION_REASON_OPTIMAL, answer.termination
        return seconds


def throughput(store: dict, directory: Path, replicas: int, clients: int, seconds: float) -> list:
    fleet = Fleet(THROUGHPUT_CASE, clients * NETWORKS_OF_A_CLIENT)
    with ExitStack() as running:
        servers = [Server(directory / str(number), **store) for number in range(replicas)]
        addresses = [running.enter_context(server).address for server in servers]
        client = running.enter_context(Client(running.enter_context(envoy(directory, addresses))))
        fleet.register(client, fleet.numbers)
        fleet.solve(client, fleet.numbers)
        started = time.perf_counter()

        def send(first: int) -> list[float]:
            latencies = []
            while time.perf_counter() < started + seconds:
                latencies += fleet.solve(client, fleet.numbers[first::clients])
            return latencies

        with ThreadPoolExecutor(clients) as pool:
            latencies = np.concatenate(list(pool.map(send, range(clients))))
        rate = len(latencies) / (time.perf_counter() - started)
    return [replicas, rate, *(1e3 * np.percentile(latencies, [50, 99])).tolist()]


class Meter:
    """What a server and its database have used so far."""

    def __init__(self, server: Server, database: psycopg.Connection) -> None:
        self._server, self._database = server, database

    def ask(self, query: str) -> float:
        return float(self._database.execute(query).fetchone()[0])

    def during(self, work: Callable[[], object], parts: int = 1) -> dict[str, float]:
        """For each of the work's equal parts."""
        before = self._read()
        work()
        return {name: (value - before[name]) / parts for name, value in self._read().items()}

    def _read(self) -> dict[str, float]:
        server = psutil.Process(self._server.process.pid)
        postgres = psutil.Process(self._database.info.backend_pid).parent().children()
        return {
            "ms": 1e3 * sum(server.cpu_times()[:2]),
            "database ms": 1e3 * sum(sum(each.cpu_times()[:2]) for each in postgres),
            "memory": server.memory_info().rss,
            "log": self.ask("SELECT pg_current_wal_lsn() - '0/0'"),
        }


def costs(store: dict, password: str, directory: Path, fleet: Fleet) -> dict[str, float]:
    copies, first, rest = len(fleet.numbers), fleet.numbers[:1], fleet.numbers[1:]
    with (
        Server(directory, **store, cache_mib=2**20) as server,
        psycopg.connect(store["store"], password=password, autocommit=True) as database,
    ):
        meter, client = Meter(server, database), server.client()

        def cycle() -> None:
            fleet.solve(client, fleet.numbers)

        registering = meter.during(lambda: fleet.register(client, first))
        fleet.register(client, rest)
        cold = meter.during(cycle, copies)
        # A new process has to take each network up from the store.
        server.stop()
        client = server.start().client()
        fleet.solve(client, first)
        missing = meter.during(lambda: fleet.solve(client, rest), len(rest))
        warm = meter.during(lambda: (cycle(), cycle()), 2 * copies)
        scraping = meter.during(lambda: server.get("/metrics"))
        return {
            "networks measured": copies,
            "registering: CPU ms": registering["ms"],
            "cold snapshot: CPU ms": cold["ms"],
            "warm snapshot: CPU ms": warm["ms"],
            "warm snapshot, network not in the cache: CPU ms": missing["ms"],
            "snapshot: PostgreSQL's CPU ms": warm["database ms"],
            "snapshot: write-ahead log, KiB": warm["log"] / KIB,
            "snapshot: history, bytes": meter.ask(SUMMARY_BYTES) if copies >= MANY else "",
            "network: counted in the cache, KiB": server.metric("aropf_cache_bytes") / copies / KIB,
            "network: resident memory, KiB": missing["memory"] / KIB,
            "network: stored, KiB": meter.ask(NETWORK_BYTES) / KIB,
            "network: metric series": sum("network" in s.labels for s in server.samples()) / copies,
            "all of them: one scrape, CPU ms": scraping["ms"],
            "all of them: the server's memory, MiB": (
                server.metric("process_resident_memory_bytes") / KIB**2
            ),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=10, help="for each number of replicas")
    parser.add_argument("--max-copies", type=int, default=max(COPIES.values()))
    given = parser.parse_args()
    print(f"{given.clients} clients on {THROUGHPUT_CASE}; everything shares {hardware()}")
    with Postgres() as postgres, tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        print_table(
            ["replicas", "snapshots a second", "median ms", "99th percentile ms"],
            (
                throughput(postgres.new_store(), directory, size, given.clients, given.seconds)
                for size in (1, 2)
            ),
        )
        fleets = (Fleet(case, min(copies, given.max_copies)) for case, copies in COPIES.items())
        found = [costs(postgres.new_store(), postgres.password, directory, f) for f in fleets]
        print_table(["cost", *COPIES], ([row, *(each[row] for each in found)] for row in found[0]))


if __name__ == "__main__":
    main()

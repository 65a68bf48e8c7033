"""A live feed's latency, alone and beside each kind of long work. A part of the soak test.

The server has its default settings, and the feed sends nothing but snapshots.
"""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count, cycle
from threading import Event

import numpy as np

import aropf
from aropf.cli.day import seeded_day
from aropf.server.rpc.messages import network_message, snapshot_message
from aropf_client import Client, OpfError, v1
from tests.networks import pglib_path
from tests.servers import Server, case_file, eventually

LIVE = "live"
PERIOD_SECONDS = 0.05
STEPS_IN_DAY = 96
HEADINGS = ["beside", "median ms", "99th percentile ms", "times alone", "cold or wrong", "finished"]

# One piece of work, by the number of its turn. It is repeated for as long as the feed is timed.
Study = Callable[[Client, int], object]


def solving(network_id: str, feed: str, **options) -> Study:
    """Each turn has its own time, or it would be answered as a retry."""
    asked = v1.Options(**options)
    return lambda client, turn: client.solve(
        network_id, v1.Snapshot(time={"seconds": turn}), asked, feed=feed
    )


def registering(network_id: str, case: str, regions: int) -> Study:
    file = case_file(pglib_path(case))

    def register(client: Client, turn: int) -> None:
        settings = v1.Regionalization(region_count=regions + turn)
        client.register_network(network_id, file, regionalization=settings, replace=True)

    return register


def replacing(network: aropf.Network) -> Study:
    """The live feed's own network, with a new name for a bus, twice a second."""
    message = network_message(network)

    def replace(client: Client, turn: int) -> None:
        message.buses.names[0] = f"version {turn}"
        client.register_network(LIVE, message, replace=True)
        time.sleep(0.5)

    return replace


def crowds(live: aropf.Network) -> dict[str, list[Study]]:
    check = v1.Security(mode=v1.SECURITY_MODE_CHECK)
    starts = [solving("small", feed, extra_starts=500) for feed in "ab"]
    return {
        "nothing": [],
        "2 studies with 500 extra starts": starts,
        "2 by admm": [solving("small", f, coordinator="admm", cold_start=True) for f in "ab"],
        "2 cold solves of 9,241 buses": [solving("large", f, cold_start=True) for f in "ab"],
        "2 security checks of 9,241 buses": [solving("large", f, security=check) for f in "ab"],
        "2 registrations with 1,000 regions": [
            registering(id, "case9241_pegase", 1000) for id in "ab"
        ],
        "30 feeds that never rest": [solving("small", str(n), cold_start=True) for n in range(30)],
        "a study and a replace": [starts[0], replacing(live)],
    }


def latencies(server: Server, case: str, steps: int, only: str = "") -> Iterator[list]:
    """A row for each crowd whose name holds `only`."""
    client, network = server.client(), aropf.read(case)
    client.register_network(LIVE, network_message(network))
    client.register_network("small", case_file("case300"))
    client.register_network("large", case_file(pglib_path("case9241_pegase")))
    day = [snapshot_message(each) for each in seeded_day(network, STEPS_IN_DAY, seed=0)]
    for snapshot in day:
        snapshot.ClearField("time")
    snapshots, alone = cycle(day), None
    _time_feed(client, snapshots, 10)
    for name, studies in crowds(network).items():
        if studies and only not in name:
            continue
        with _beside(server.address, case, name) as finished:
            seconds, wrong = _time_feed(client, snapshots, steps)
        median, slow = (1e3 * np.percentile(seconds, [50, 99])).tolist()
        alone = alone or slow
        yield [name, median, slow, slow / alone, wrong, finished.result()]


@contextmanager
def _beside(address: str, case: str, name: str) -> Iterator[Future[int]]:
    """Runs a crowd in another process, so that the feed's client has an interpreter to itself."""
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(1, context) as pool:
        ready, stop = manager.Event(), manager.Event()
        finished = pool.submit(_run_crowd, address, case, name, ready, stop)
        try:
            eventually(lambda: ready.is_set() or finished.done())
            yield finished
        finally:
            stop.set()


def _run_crowd(address: str, case: str, name: str, ready: Event, stop: Event) -> int:
    studies, stopping = crowds(aropf.read(case))[name], Event()
    with ThreadPoolExecutor(len(studies) + 1) as pool, Client(address) as client:
        repeating = [pool.submit(_repeat, Client(address), each, stopping) for each in studies]
        ready.set()
        stop.wait()
        stopping.set()
        while not all(each.done() for each in repeating):
            _cancel_all(client)
    return sum(each.result() for each in repeating)


def _time_feed(
    client: Client, snapshots: Iterator[v1.Snapshot], steps: int
) -> tuple[list[float], int]:
    seconds, wrong = [], 0
    for _ in range(steps):
        time.sleep(PERIOD_SECONDS)
        started = time.perf_counter()
        solution = client.solve(LIVE, next(snapshots))
        seconds.append(time.perf_counter() - started)
        is_optimal = solution.termination.reason == v1.TERMINATION_REASON_OPTIMAL
        wrong += not (is_optimal and solution.warm_started)
    return seconds, wrong


def _repeat(client: Client, study: Study, stop: Event) -> int:
    """How often it finished."""
    for turn in count():
        if stop.is_set():
            return turn
        try:
            study(client, turn)
        except OpfError:
            if not stop.is_set():
                raise
            return turn
    raise AssertionError("a count never ends")


def _cancel_all(client: Client) -> None:
    for each in client.list_running_solves():
        with suppress(OpfError):
            client.cancel_solve(each.solve_id)
    time.sleep(0.1)

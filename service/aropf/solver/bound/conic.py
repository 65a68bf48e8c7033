"""Clarabel, run one iteration at a time, so that its caller can hold it up or end it.

A large problem goes to a process of its own. Clarabel holds the interpreter lock while it sets up,
and only the end of a process stops an iteration and gives its memory back.
"""

import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from aropf.compute.arrays import Floats
from aropf.solver.coordinators.workers.host import (
    RELEASED,
    Host,
    HostLost,
    HostSilent,
    Resident,
    ThreadHost,
)
from aropf.solver.coordinators.workers.local import Worker
from aropf.solver.layers.log import SolveLog

# Up to this many `dense_entries`, a whole solve takes about as long as a process does to start.
MOST_ON_A_THREAD = 500_000
# With Clarabel's own, 1e-8 and a dynamic one, large problems break down some way from the optimum.
REGULARIZATION = 1e-6
# It stops while there is time for this many iterations, which is left for the proof.
SPARE_ITERATIONS = 2
_POLL_SECONDS = 0.02


class Cone(NamedTuple):
    # The name of Clarabel's class.
    kind: str
    size: int


ZERO, NOT_NEGATIVE = "ZeroConeT", "NonnegativeConeT"
SECOND_ORDER, SEMIDEFINITE = "SecondOrderConeT", "PSDTriangleConeT"


class ConicProblem(NamedTuple):
    """Minimise x·curvature·x / 2 + linear · x, where right − matrix · x lies in the cones."""

    curvature: csc_array
    linear: Floats
    matrix: csc_array
    right: Floats
    cones: list[Cone]


class Iterate(NamedTuple):
    x: Floats
    multipliers: Floats


def dense_entries(sizes: list[int]) -> int:
    """Returns the entries that semidefinite cones of these sizes put into the Newton system."""
    return sum((size * (size + 1) // 2) ** 2 for size in sizes)


def last_iterate(
    problem: ConicProblem, log: SolveLog, progress: Callable[[int], None]
) -> Iterate | None:
    """Returns it however Clarabel ended; None if time ran out within a step. Raises `HostLost`."""
    entries = dense_entries([cone.size for cone in problem.cones if cone.kind == SEMIDEFINITE])
    host: Host = ThreadHost() if entries <= MOST_ON_A_THREAD else Worker(Worker.kill)
    try:
        host.send(_begin, problem)
        asked = time.monotonic()
        while not log.is_out_of_time():
            try:
                reply = host.receive(_POLL_SECONDS)
            except HostSilent:
                continue
            if isinstance(reply, Iterate):
                return reply
            progress(reply)
            spare_seconds = SPARE_ITERATIONS * (time.monotonic() - asked)
            is_last = reply > 0 and log.seconds_left() < spare_seconds
            log.was_out_of_time |= is_last
            asked = time.monotonic()
            host.send(_go_on, is_last)
        return None
    finally:
        host.release()


def _begin(resident: Resident, problem: ConicProblem) -> int | Iterate:
    """Starts Clarabel on a thread, and returns its first report."""
    import clarabel

    reports: SimpleQueue[Any] = resident.setdefault("reports", SimpleQueue())
    orders: SimpleQueue[bool] = resident.setdefault("orders", SimpleQueue())

    def must_stop(info: Any) -> bool:
        reports.put(info.iterations)
        # A release sets the one key, or clears them all.
        while "orders" in resident and RELEASED not in resident:
            try:
                return orders.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
        return True

    def solve() -> None:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.chordal_decomposition_enable = settings.dynamic_regularization_enable = False
        settings.static_regularization_constant = REGULARIZATION
        cones = [getattr(clarabel, cone.kind)(cone.size) for cone in problem.cones]
        try:
            solver = clarabel.DefaultSolver(*problem[:4], cones, settings)
            solver.set_termination_callback(must_stop)
            found = solver.solve()
            reports.put(Iterate(np.array(found.x), np.array(found.z)))
        # A panic in Rust is no `Exception`.
        except BaseException as error:
            reports.put(HostLost(f"Clarabel failed: {error}"))

    Thread(target=solve, name="aropf-clarabel", daemon=True).start()
    return _next_report(resident)


def _go_on(resident: Resident, must_stop: bool) -> int | Iterate:
    resident["orders"].put(must_stop)
    return _next_report(resident)


def _next_report(resident: Resident) -> int | Iterate:
    if isinstance(report := resident["reports"].get(), Exception):
        raise report
    return report

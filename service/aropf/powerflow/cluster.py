"""Checking outages on the workers of a Dask cluster."""

import asyncio
import threading
import weakref
from collections import deque
from concurrent.futures import CancelledError
from contextlib import suppress
from math import inf
from time import monotonic, perf_counter
from typing import Any, NamedTuple

import numpy as np
from distributed import Client, Future, wait

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.kernels.arrays import Grid
from aropf.powerflow.screening.study import Readings, Screener, Study, merged
from aropf.powerflow.screening.threads import Oversight

CONNECT_SECONDS = 5.0
# A batch is sized to take about this long, which hides what Dask spends on a task.
BATCH_SECONDS = 0.25
# With no batch back for this long, or with no worker, the caller checks the rest itself.
SILENT_SECONDS = 120.0
_POLL_SECONDS, _FIRST_BATCH, _BATCHES_A_THREAD, _MERGED_AT = 0.05, 8, 2, 16


class _Parcel:
    """Opaque to Dask, which would otherwise search it for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _Batch(NamedTuple):
    endings: Floats
    readings: Readings
    seconds: float


class OutageCluster:
    """Each contingency starts cold, so its result does not depend on who computes it.

    The workers keep a network's patterns and branches for as long as they stay the same; a snapshot
    sends only the rest. What a lost worker had is done by another, or at last by the caller.
    """

    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self._client: Client | None = None
        self._lock = threading.Lock()
        # By the id of the branches' admittances, for as long as that array lives.
        self._networks: dict[int, Future] = {}
        # Why the last check was finished by the caller, or "".
        self.last_fault = ""

    def close(self) -> None:
        with self._lock:
            self._networks.clear()
            if self._client is not None:
                self._client.close()

    def screen(
        self, study: Study, queue: Ints, endings: Floats, oversight: Oversight
    ) -> list[Readings]:
        """Checks as much of the queue as the cluster can, and fills in those `endings`."""
        parts: list[Readings] = []
        running: dict[Future, Ints] = {}
        pending, size, heard, self.last_fault = deque(queue.tolist()), _FIRST_BATCH, monotonic(), ""
        held: list[Future] = []
        while (pending or running) and not oversight.stops():
            # Dask reports a lost connection with many kinds of exception, `Exception` among them.
            try:
                client = self._connected()
                threads = sum(client.nthreads(callback_timeout=CONNECT_SECONDS).values())
                if not threads or monotonic() > heard + SILENT_SECONDS:
                    raise TimeoutError("no worker answers")
                held = held or self._send(client, study)
                while pending and len(running) < _BATCHES_A_THREAD * threads:
                    count = min(size, -(-len(pending) // threads))
                    batch = np.array([pending.popleft() for _ in range(count)])
                    running[client.submit(_check, *held, _Parcel(batch), pure=False)] = batch
                with suppress(TimeoutError, asyncio.TimeoutError, CancelledError):
                    wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED")
                for future in [each for each in running if each.done()]:
                    done, batch = future.result(CONNECT_SECONDS).content, running.pop(future)
                    endings[batch], heard = done.endings, monotonic()
                    parts.append(done.readings)
                    size = int(np.clip(BATCH_SECONDS * len(batch) / done.seconds, 1, 4 * size))
            except (Exception, CancelledError) as error:
                self.last_fault = f"the Dask cluster at {self._scheduler} failed: {error}"
                self._networks.clear()
                break
            if len(parts) >= _MERGED_AT:
                parts = [merged(parts, study.kept)]
            oversight.tell(endings)
        return parts

    def _connected(self) -> Client:
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._networks.clear()
                self._client = Client(
                    self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
            return self._client

    def _send(self, client: Client, study: Study) -> list[Future]:
        """As tasks, not scattered: the scheduler can then make them again if a worker is lost."""
        grid, key = study.grid, id(study.grid.lines.admittance)
        if (network := self._networks.get(key)) is None:
            network = self._networks[key] = _held(client, (grid.pattern, grid.lines))
            weakref.finalize(grid.lines.admittance, self._networks.pop, key, None)
        rest = (grid.nodes, grid.units, grid.plants), study._replace(grid=None)  # type: ignore[arg-type]
        return [network, _held(client, rest)]


def _held(client: Client, content: Any) -> Future:
    return client.submit(_same, _Parcel(content), pure=False)


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


def _check(network: _Parcel, snapshot: _Parcel, batch: _Parcel) -> _Parcel:
    (pattern, lines), ((nodes, units, plants), study) = network.content, snapshot.content
    study = study._replace(grid=Grid(pattern, nodes, lines, units, plants))
    queue, endings, taken = np.array(batch.content), study.new_endings(), np.zeros(1, np.int64)
    started, screener = perf_counter(), Screener(study, study.new_memory(), endings)
    while taken[0] < len(queue):
        screener.work(queue, taken, inf)
    readings = merged([screener.readings()], study.kept)
    return _Parcel(_Batch(endings[queue], readings, perf_counter() - started))

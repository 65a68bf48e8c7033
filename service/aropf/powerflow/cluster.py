"""Contingency analysis on the workers of a Dask cluster."""

import asyncio
import logging
import pickle
import threading
import warnings
from concurrent.futures import CancelledError
from math import inf
from time import monotonic, perf_counter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from distributed import Client, Future

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.kernels.arrays import PowerFlowArrays
from aropf.powerflow.kernels.entries import factor_base
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.equations import new_state
from aropf.powerflow.model.monitored import with_quads
from aropf.powerflow.screening.study import Callbacks, ContingencyStudy, Readings, Screener, merged

CONNECT_SECONDS = 5.0
# With no batch back for this long, the caller solves the rest itself.
SILENT_SECONDS = 120.0
# After a failure, analyses go without the cluster for this long.
REST_SECONDS = 30.0
# A batch's results grow with the number of limits, and so does the time that it is sized to take.
_SECONDS_A_LIMIT, _SHORTEST_SECONDS, _LONGEST_SECONDS = 2e-5, 0.25, 5.0
_FIRST_BATCH, _BATCHES_A_THREAD, _MERGED_AT = 32, 2, 8
_POLL_SECONDS, _COUNT_SECONDS = 0.02, 1.0

_log = logging.getLogger(__name__)
_unpacking = threading.Lock()


class Payload:
    """A pickled value. Dask would search a plain one for tasks, and make its arrays read-only."""

    def __init__(self, content: Any) -> None:
        self.packed = pickle.dumps(content, protocol=4)
        # What a worker has made of it, for all its batches.
        self.unpacked: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": self.packed, "unpacked": None}

    def __sizeof__(self) -> int:
        return len(self.packed)

    def opened(self) -> Any:
        if self.unpacked is None:
            self.unpacked = pickle.loads(self.packed)
        return self.unpacked


class Batch(NamedTuple):
    """A worker's results for some contingencies, and the time that they took."""

    summaries: Floats
    readings: Readings
    seconds: float


def study_payload(model: BusBranchModel, study: ContingencyStudy) -> Payload:
    """Returns a study for the workers, less all that they can make from the bus-branch model."""
    grid, balance, limits = study.grid, study.base.balance, study.limits
    diagonal = balance.admittance[model.ordering.shunt_place]
    return Payload(
        (
            (grid.nodes, grid.units, grid.plants),
            (balance._replace(admittance=diagonal), study.base.response.weight),
            limits._replace(**limits._field_defaults),
            (study.outages, study.least_excess, study.kept),
        )
    )


def _study(network: Payload, snapshot: Payload) -> ContingencyStudy:
    """Returns the study on a worker, which builds and factors it once for all its batches."""
    with _unpacking:
        if snapshot.unpacked is None:
            model = network.opened()
            elements, (balance, weight), limits, (outages, *kept) = pickle.loads(snapshot.packed)
            grid = PowerFlowArrays(model.ordering.pattern, elements[0], model.lines, *elements[1:])
            admittance = model.admittance.copy()
            admittance[model.ordering.shunt_place] = balance.admittance
            base = new_state(model, balance._replace(admittance=admittance), weight)
            factor_base(grid, base)
            snapshot.unpacked = ContingencyStudy(
                grid, outages, with_quads(limits, model.lines), base, *kept
            )
        return snapshot.unpacked


def keep(payload: Payload) -> Payload:
    """The task that leaves a payload on the cluster."""
    return payload


def check_batch(network: Payload, snapshot: Payload, batch: Payload) -> Payload:
    """The task that solves one batch of contingencies. Returns a `Batch`."""
    study = _study(network, snapshot)
    queue: Ints = batch.opened()
    started, summaries, taken = perf_counter(), study.new_summaries(), np.zeros(1, np.int64)
    screener = Screener(study, study.new_warm_starts(), summaries)
    while taken[0] < len(queue):
        screener.work(queue, taken, inf)
    readings = merged([screener.readings()], study.kept, queue)
    return Payload(Batch(summaries[queue], readings, perf_counter() - started))


class OutageCluster:
    """A connection to a Dask cluster that solves contingencies.

    Each contingency starts cold, so that its result does not depend on who computes it. The workers
    keep a network's orderings and branches for as long as those stay the same. What a lost worker
    had is done by another, or with none left by the caller.
    """

    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self._client: Client | None = None
        self._lock = threading.Lock()
        self._networks: WeakKeyDictionary[BusBranchModel, Future] = WeakKeyDictionary()
        self._rests_until = 0.0

    def close(self) -> None:
        with self._lock:
            self._networks.clear()
            if self._client is not None:
                self._client.close()

    def screen(
        self,
        model: BusBranchModel,
        study: ContingencyStudy,
        queue: Ints,
        summaries: Floats,
        callbacks: Callbacks,
    ) -> list[Readings]:
        """Solves as much of the queue as the cluster can, and fills in those `summaries`."""
        parts: list[Readings] = []
        if monotonic() < self._rests_until or callbacks.stops():
            return parts
        batches = _BatchScheduler(queue, len(study.least_excess))
        while not batches.is_done and not callbacks.stops():
            # Dask reports a lost connection with many kinds of exception, `Exception` among them.
            try:
                if not batches.held:
                    batches.held = self._send(model, study)
                finished = batches.step()
            except (Exception, CancelledError) as error:
                _log.warning("checking outages here: Dask at %s failed: %s", self._scheduler, error)
                self._networks.clear()
                self._rests_until = monotonic() + REST_SECONDS
                break
            for batch, payload in finished:
                summaries[batch] = payload.opened().summaries
                parts.append(payload.opened().readings)
            if len(parts) >= _MERGED_AT:
                parts = [merged(parts, study.kept, queue)]
            callbacks.report_progress(summaries)
        return parts

    def _send(self, model: BusBranchModel, study: ContingencyStudy) -> list[Future]:
        """Sends the model and the study, as tasks so that Dask can redo them for a lost worker."""
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._networks.clear()
                self._client = Client(
                    self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
            if (network := self._networks.get(model)) is None:
                network = self._networks[model] = _held(self._client, Payload(model))
            return [network, _held(self._client, study_payload(model, study))]


def _held(client: Client, payload: Payload) -> Future:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(keep, payload, pure=False)


class _BatchScheduler:
    """Keeps every worker's thread supplied with batches. Dask cancels those that it drops."""

    def __init__(self, queue: Ints, limit_count: int) -> None:
        self.held: list[Future] = []
        self._pending, self._size = queue, _FIRST_BATCH
        self._seconds = np.clip(_SECONDS_A_LIMIT * limit_count, _SHORTEST_SECONDS, _LONGEST_SECONDS)
        self._running: dict[Future, Ints] = {}
        self._arrived = threading.Event()
        self._threads, self._counted, self._heard = 0, 0.0, monotonic()

    @property
    def is_done(self) -> bool:
        return not (len(self._pending) or self._running)

    def step(self) -> list[tuple[Ints, Payload]]:
        """Submits batches, waits a moment, and returns those that have come back."""
        client, arrived = self.held[0].client, self._arrived
        if not self._threads or monotonic() > self._counted + _COUNT_SECONDS:
            self._threads = sum(client.nthreads(callback_timeout=CONNECT_SECONDS).values())
            self._counted = monotonic()
        if not self._threads or monotonic() > self._heard + SILENT_SECONDS:
            raise TimeoutError("no worker answers")
        while len(self._pending) and len(self._running) < _BATCHES_A_THREAD * self._threads:
            # Batches shrink towards the end, so that the workers finish together.
            share = max(_FIRST_BATCH, len(self._pending) // (_BATCHES_A_THREAD * self._threads))
            batch, self._pending = np.split(self._pending, [min(self._size, share)])
            future = client.submit(check_batch, *self.held, Payload(batch), pure=False)
            future.add_done_callback(lambda _: arrived.set())
            self._running[future] = batch
        arrived.wait(_POLL_SECONDS)
        arrived.clear()
        finished = []
        for future in [each for each in self._running if each.done()]:
            try:
                payload = future.result(_COUNT_SECONDS)
            except (TimeoutError, asyncio.TimeoutError):
                # Its worker was lost between finishing and handing over. It is being done again.
                continue
            batch, self._heard = self._running.pop(future), monotonic()
            fitting = self._seconds * len(batch) / payload.opened().seconds
            self._size = int(np.clip(fitting, 1, 8 * self._size))
            finished.append((batch, payload))
        return finished

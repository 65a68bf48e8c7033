"""Checking outages on the workers of a Dask cluster."""

import asyncio
import logging
import threading
import warnings
from concurrent.futures import CancelledError
from time import monotonic
from weakref import WeakKeyDictionary

import numpy as np
from distributed import Client, Future

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.screening.parcels import Parcel, check_batch, keep, snapshot_parcel
from aropf.powerflow.screening.study import Readings, Study, merged
from aropf.powerflow.screening.threads import Oversight

CONNECT_SECONDS = 5.0
# With no batch back for this long, the caller checks the rest itself.
SILENT_SECONDS = 120.0
# After a failure, checks go without the cluster for this long.
REST_SECONDS = 30.0
# A batch's findings grow with the number of limits, and so does the time that it is sized to take.
_SECONDS_A_LIMIT, _SHORTEST_SECONDS, _LONGEST_SECONDS = 2e-5, 0.25, 5.0
_FIRST_BATCH, _BATCHES_A_THREAD, _MERGED_AT = 32, 2, 8
_POLL_SECONDS, _COUNT_SECONDS = 0.02, 1.0

_log = logging.getLogger(__name__)


class OutageCluster:
    """Each contingency starts cold, so that its result does not depend on who computes it.

    The workers keep a network's orderings and branches for as long as those stay the same. What a
    lost worker had is done by another, or with none left by the caller.
    """

    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self._client: Client | None = None
        self._lock = threading.Lock()
        self._networks: WeakKeyDictionary[Wiring, Future] = WeakKeyDictionary()
        self._rests_until = 0.0

    def close(self) -> None:
        with self._lock:
            self._networks.clear()
            if self._client is not None:
                self._client.close()

    def screen(
        self, wiring: Wiring, study: Study, queue: Ints, endings: Floats, oversight: Oversight
    ) -> list[Readings]:
        """Checks as much of the queue as the cluster can, and fills in those `endings`."""
        parts: list[Readings] = []
        if monotonic() < self._rests_until or oversight.stops():
            return parts
        dealer = _Dealer(queue, len(study.least_excess))
        while not dealer.is_done and not oversight.stops():
            # Dask reports a lost connection with many kinds of exception, `Exception` among them.
            try:
                if not dealer.held:
                    dealer.held = self._send(wiring, study)
                finished = dealer.step()
            except (Exception, CancelledError) as error:
                _log.warning("checking outages here: Dask at %s failed: %s", self._scheduler, error)
                self._networks.clear()
                self._rests_until = monotonic() + REST_SECONDS
                break
            for batch, parcel in finished:
                endings[batch] = parcel.opened().endings
                parts.append(parcel.opened().readings)
            if len(parts) >= _MERGED_AT:
                parts = [merged(parts, study.kept, queue)]
            oversight.tell(endings)
        return parts

    def _send(self, wiring: Wiring, study: Study) -> list[Future]:
        """As tasks, not scattered: the scheduler can then make them again if a worker is lost."""
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._networks.clear()
                self._client = Client(
                    self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
            if (network := self._networks.get(wiring)) is None:
                network = self._networks[wiring] = _held(self._client, Parcel(wiring))
            return [network, _held(self._client, snapshot_parcel(wiring, study))]


def _held(client: Client, parcel: Parcel) -> Future:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(keep, parcel, pure=False)


class _Dealer:
    """Keeps every worker's thread supplied. Batches that it drops, Dask cancels."""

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

    def step(self) -> list[tuple[Ints, Parcel]]:
        """Deals, waits a moment, and returns the batches that have come back."""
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
            future = client.submit(check_batch, *self.held, Parcel(batch), pure=False)
            future.add_done_callback(lambda _: arrived.set())
            self._running[future] = batch
        arrived.wait(_POLL_SECONDS)
        arrived.clear()
        finished = []
        for future in [each for each in self._running if each.done()]:
            try:
                parcel = future.result(_COUNT_SECONDS)
            except (TimeoutError, asyncio.TimeoutError):
                # Its worker was lost between finishing and handing over. It is being done again.
                continue
            batch, self._heard = self._running.pop(future), monotonic()
            fitting = self._seconds * len(batch) / parcel.opened().seconds
            self._size = int(np.clip(fitting, 1, 8 * self._size))
            finished.append((batch, parcel))
        return finished

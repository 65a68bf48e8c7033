"""What travels to a cluster's workers, and what they do with it."""

import pickle
import threading
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.powerflow.kernels.arrays import Grid
from aropf.powerflow.kernels.entries import factor_base
from aropf.powerflow.model.grid import new_state
from aropf.powerflow.model.watch import limits_of
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.screening.study import Readings, Screener, Study, merged

_unpacking = threading.Lock()


class Parcel:
    """Opaque to Dask, which would search it for tasks and make its arrays read-only."""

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
    endings: Floats
    readings: Readings
    seconds: float


def snapshot_parcel(wiring: Wiring, study: Study) -> Parcel:
    """A study, less all that a worker can make from the wiring."""
    grid, balance, limits = study.grid, study.base.balance, study.limits
    diagonal = balance.admittance[wiring.layout.shunt_place]
    return Parcel(
        (
            (grid.nodes, grid.units, grid.plants),
            (balance._replace(admittance=diagonal), study.base.response.weight),
            (limits.line, limits.measure, limits.bound),
            (study.outages, study.least_excess, study.kept),
        )
    )


def _study(network: Parcel, snapshot: Parcel) -> Study:
    with _unpacking:
        if snapshot.unpacked is None:
            wiring = network.opened()
            elements, (balance, weight), limits, (outages, *kept) = pickle.loads(snapshot.packed)
            grid = Grid(wiring.layout.pattern, elements[0], wiring.lines, *elements[1:])
            admittance = wiring.admittance.copy()
            admittance[wiring.layout.shunt_place] = balance.admittance
            base = new_state(wiring, balance._replace(admittance=admittance), weight)
            factor_base(grid, base)
            snapshot.unpacked = Study(grid, outages, limits_of(wiring.lines, *limits), base, *kept)
        return snapshot.unpacked


def keep(parcel: Parcel) -> Parcel:
    return parcel


def check_batch(network: Parcel, snapshot: Parcel, batch: Parcel) -> Parcel:
    study = _study(network, snapshot)
    queue: Ints = batch.opened()
    started, endings, taken = perf_counter(), study.new_endings(), np.zeros(1, np.int64)
    screener = Screener(study, study.new_memory(), endings)
    while taken[0] < len(queue):
        screener.work(queue, taken, inf)
    readings = merged([screener.readings()], study.kept, queue)
    return Parcel(Batch(endings[queue], readings, perf_counter() - started))

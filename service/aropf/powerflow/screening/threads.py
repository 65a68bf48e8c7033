"""Sharing a check among threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.compute.cores import fair_share
from aropf.powerflow.kernels.arrays import OUTCOME, Memory
from aropf.powerflow.screening.study import Readings, Screener, Study

Result = TypeVar("Result")

# Between two questions whether to stop.
_BATCH_SECONDS = 0.02
# A further thread pays for itself from this many contingencies times buses.
_WORK_A_THREAD = 50_000


class Oversight(NamedTuple):
    """Both are called by the thread that asked for the check, and by no other."""

    should_stop: Callable[[], bool] | None = None
    progress: Callable[[int, int], None] | None = None

    def stops(self) -> bool:
        return self.should_stop is not None and self.should_stop()

    def tell(self, endings: Floats) -> None:
        if self.progress is not None:
            self.progress(int(np.count_nonzero(endings[:, OUTCOME])), len(endings))


def thread_count(study: Study, contingencies: int, asked: int | None) -> int:
    worthwhile = contingencies * len(study.base.balance.voltage) // _WORK_A_THREAD
    return max(1, min(asked or fair_share(), worthwhile, contingencies))


def side_by_side(count: int, work: Callable[[int], Result]) -> list[Result]:
    """Runs `work` for each number, and for 0 on this thread."""
    with ThreadPoolExecutor(count, "aropf-outages") as pool:
        others = [pool.submit(work, number) for number in range(1, count)]
        return [work(0), *(other.result() for other in others)]


def screen_here(
    study: Study,
    memory: Memory,
    queue: Ints,
    endings: Floats,
    oversight: Oversight,
    threads: int | None,
) -> list[Readings]:
    """Checks the queue in order, into `endings`. While `should_stop` blocks, all threads wait."""
    taken, gate, stopped = np.zeros(1, np.int64), threading.Lock(), threading.Event()

    def goes_on(number: int) -> bool:
        with gate:
            if number == 0 and taken[0] < len(queue):
                oversight.tell(endings)
                if oversight.stops():
                    stopped.set()
        return taken[0] < len(queue) and not stopped.is_set()

    def work(number: int) -> Readings:
        try:
            screener = Screener(study, memory, endings)
            while goes_on(number):
                screener.work(queue, taken, _BATCH_SECONDS)
            return screener.readings()
        finally:
            stopped.set()

    if oversight.stops():
        return []
    return side_by_side(thread_count(study, len(queue), threads), work)

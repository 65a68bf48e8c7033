"""The work queue: a few calls compute at a time, and long work yields to short.

A call does not wait for work that is much longer than its own. It starts at once, and that work
pauses at its next iteration. A spare worker would not do, since threads share the GIL. Long work
also runs at a lower OS priority, so that a feed's threads get a core at once.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import permutations
from typing import TypeVar

from grpc import StatusCode

from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError, Overloaded
from aropf.server.work.queue_entries import Job, QueueEntry, RunTimeEstimates

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
# After this long without a solve, no feed is taken to be live.
_LIVE_SECONDS = 3600.0
# For each worker, the most calls that may have started. All but one may be paused.
_MOST_STARTED = 8
# Pauses come out of a budget, so that no work starves. It grows by a second for each second worked;
# for long work, by so much that all of it together still has about a fifth of the time.
_LONG_SECONDS, _LONG_PAUSE_RATE, _LONGEST_PAUSE_SECONDS = 1.0, 4.0, 5.0
# The budget begins with this much, or work that has just started would not pause at all.
_FIRST_PAUSE_SECONDS = 0.05
# A pause outlasts the work that caused it, while the reply is sent.
_REPLY_SECONDS = 0.002
# A solve takes the GIL some hundred times. Work that cannot pause, such as reading a
# file or drawing a page, must hand it over at once. Only equal solves gain by longer slices.
_USUAL_SWITCH_SECONDS, _QUICK_SWITCH_SECONDS = sys.getswitchinterval(), 5e-5

# On a core that is in demand, such work keeps about a sixth of the time.
_NICENESS = 8


class WorkQueue:
    """Admits calls to a fixed number of workers, by priority.

    Work runs on its caller's thread. Calls wait until `open`, and are refused after `close`.
    """

    def __init__(self, workers: int, capacity: int) -> None:
        self.workers, self.capacity = workers, capacity
        self.most_calls = _MOST_STARTED * workers + 2 * capacity
        # The keys of the feeds that an operator has marked as real-time.
        self.real_time: frozenset[Hashable] = frozenset()
        self._changed = threading.Condition()
        self._waiting: list[QueueEntry] = []
        self._started: list[QueueEntry] = []
        self._run_times = RunTimeEstimates()
        self._admitted_at = 0.0
        # The recent solve of highest priority, which stands for the live feeds.
        self._leading_solve: QueueEntry | None = None
        self.background = background_threads(_MOST_STARTED * workers)
        self._opened = self._closed = False

    @property
    def depth(self) -> int:
        return len(self._waiting)

    @property
    def running(self) -> int:
        return len(self._started)

    @property
    def paused(self) -> int:
        return sum(entry.state == "paused" for entry in self.entries())

    @property
    def is_open(self) -> bool:
        return self._opened and not self._closed

    @property
    def has_live_feeds(self) -> bool:
        return self._leading_solve is not None and self._leading_solve.age_seconds < _LIVE_SECONDS

    def is_outranked_by_a_feed(self, entry: QueueEntry) -> bool:
        first = self._leading_solve if self.has_live_feeds else None
        return first is not None and first.key != entry.key and first.outranks(entry)

    def entries(self) -> list[QueueEntry]:
        with self._changed:
            return [*self._started, *self._waiting]

    def open(self) -> None:
        with self._changed:
            self._opened = True
            self._admit()

    def close(self, grace_seconds: float) -> None:
        """Refuses all work that has not started, and waits up to `grace_seconds` for the rest."""
        with self._changed:
            self._closed = True
            sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
            self._changed.wait_for(lambda: not self._started, grace_seconds)

    @contextmanager
    def slot(self, job: Job, key: Hashable, call: Call) -> Iterator["WorkerSlot"]:
        """Waits for a worker, and holds it for the block. Calls with one `key` run in order."""
        with self._changed:
            entry = QueueEntry(job, key, call, self._run_times.of(job), key in self.real_time)
            self._join(entry)
        is_done = False
        try:
            self._wait(entry)
            yield WorkerSlot(self, entry)
            is_done = True
        finally:
            self._leave(entry, is_done)

    def yield_worker(self, entry: QueueEntry, seconds: float) -> None:
        """Pauses for as long as shorter work needs the worker, and at most `seconds`."""
        until = time.monotonic() + seconds
        with self._changed:
            if not self._must_yield(entry):
                return
            entry.stop_clock()
            had_to_yield = True
            while (left := until - time.monotonic()) > 0 and not entry.is_ended():
                must_yield = self._must_yield(entry)
                if not (must_yield or had_to_yield):
                    break
                self._changed.wait(min(left, _POLL_SECONDS if must_yield else _REPLY_SECONDS))
                had_to_yield = must_yield
            entry.start_clock()

    def _must_yield(self, entry: QueueEntry) -> bool:
        """Whether the entry must pause. A plain solve goes on while it leaves a worker spare."""
        before = sum(other.outranks(entry) for other in self._started)
        return before >= (1 if entry.is_study else max(self.workers - 1, 1))

    def _join(self, entry: QueueEntry) -> None:
        self._waiting.append(entry)
        self._admit()
        if entry.admitted.is_set() or self._closed:
            return
        # Long work that fills the queue does not keep short work out.
        rivals = sum(not entry.outranks(other) for other in self._waiting[:-1])
        if rivals >= self.capacity or len(self._waiting) > 2 * self.capacity:
            self._waiting.remove(entry)
            raise Overloaded("queue_full", f"the queue of {self.capacity} calls is full")

    def _wait(self, entry: QueueEntry) -> None:
        while not entry.admitted.is_set():
            if self._closed:
                raise CallError(StatusCode.UNAVAILABLE, "the server is stopping")
            entry.raise_if_ended("in the queue")
            if not entry.admitted.wait(_POLL_SECONDS):
                with self._changed:
                    # What runs may have proved long by now.
                    if time.monotonic() - self._admitted_at >= _POLL_SECONDS / 2:
                        self._admit()

    def _leave(self, entry: QueueEntry, is_done: bool) -> None:
        with self._changed:
            (self._started if entry.admitted.is_set() else self._waiting).remove(entry)
            if is_done or entry.worked_seconds > entry.usual_seconds:
                self._run_times.note(entry.job, entry.worked_seconds)
            entry.stop_clock()
            if is_done and entry.job.method == "Solve" and not self.is_outranked_by_a_feed(entry):
                self._leading_solve = entry
            self._admit()
            self._changed.notify_all()

    def _admit(self) -> None:
        self._admitted_at = time.monotonic()
        if not self.is_open:
            return
        first_of_key = {entry.key: entry for entry in reversed(self._waiting)}
        for entry in self._started:
            first_of_key.pop(entry.key, None)
        for entry in sorted(first_of_key.values(), key=lambda entry: entry.sort_key):
            if self._has_room(entry):
                self._waiting.remove(entry)
                self._started.append(entry)
                entry.start_clock()
                entry.admitted.set()
        sys.setswitchinterval(_USUAL_SWITCH_SECONDS if self._are_equal() else _QUICK_SWITCH_SECONDS)

    def _are_equal(self) -> bool:
        """Whether several plain solves have started, and none outranks another."""
        if len(self._started) < 2 or any(entry.is_study for entry in self._started):
            return False
        return not any(one.outranks(other) for one, other in permutations(self._started, 2))

    def _has_room(self, entry: QueueEntry) -> bool:
        # Paused work keeps its memory. Studies and unknown jobs leave room for the feeds.
        halvings = 0 if entry.real_time else entry.is_study + (not entry.is_known)
        if len(self._started) >= self.workers * _MOST_STARTED // 2**halvings:
            return False
        return sum(not entry.outranks(other) for other in self._started) < self.workers


class WorkerSlot:
    """A running call's hold on a worker. The call's threads may share it."""

    def __init__(self, queue: WorkQueue, entry: QueueEntry) -> None:
        self._queue, self.entry = queue, entry
        self._lock = threading.Lock()
        self._counted_seconds, self._pause_budget_seconds = 0.0, _FIRST_PAUSE_SECONDS
        self._time_limit = math.inf

    def run(self, work: Callable[[], Result]) -> Result:
        """Runs `work`, at a lower priority if a live feed outranks it.

        It must not use the store.
        """
        if self._queue.is_outranked_by_a_feed(self.entry):
            return self._queue.background.submit(work).result()
        return work()

    def limit_to(self, seconds: float) -> None:
        """Sets the time from now beyond which no pause may last."""
        self._time_limit = time.monotonic() + seconds

    def should_stop(self) -> bool:
        """Yields to shorter work, then says whether the call has ended. Ask between iterations."""
        if self._queue.running > 1:
            with self._lock:
                self._yield_worker()
        return self.entry.is_ended()

    def pause(self, when: str = "during the work") -> None:
        """Like `should_stop`, but raises `CallError` if the call has ended."""
        if self.should_stop():
            self.entry.raise_if_ended(when)

    def pause_in_reading(self) -> None:
        self.pause("while the request was read")

    def _yield_worker(self) -> None:
        entry, now = self.entry, time.monotonic()
        worked, is_long = entry.worked_seconds, entry.seconds >= _LONG_SECONDS
        rate = _LONG_PAUSE_RATE * (self._queue.running - 1) if is_long else 1.0
        budget = self._pause_budget_seconds + rate * (worked - self._counted_seconds)
        budget = min(budget, _LONGEST_PAUSE_SECONDS)
        self._queue.yield_worker(entry, min(budget, self._time_limit - now))
        self._pause_budget_seconds = budget - (time.monotonic() - now)
        self._counted_seconds = worked


def lower_priority(task_id: int) -> None:
    """Lowers the priority of a process, or on Linux of a thread. Only root can raise it again."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, task_id, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)


def background_threads(count: int) -> ThreadPoolExecutor:
    """Returns a pool of threads of lower priority."""

    def begin() -> None:
        if sys.platform == "linux":
            lower_priority(threading.get_native_id())

    return ThreadPoolExecutor(count, "aropf-background", begin)

"""Who may compute: a few calls at a time, with long work giving way to short.

A call does not wait for work that is much longer than its own. It starts at once, and that work
pauses at its next iteration. A spare worker would not do, since threads share the interpreter.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import permutations
from typing import TypeVar

from grpc import StatusCode

from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError, Overloaded
from aropf.server.work.priority import background_threads
from aropf.server.work.tickets import Habits, Job, Ticket

Result = TypeVar("Result")

_POLL_SECONDS = 0.05
# After this long without a solve, no feed is taken to be live.
_LIVE_SECONDS = 3600.0
# For each worker, the most calls that may have started. All but one may be paused.
_MOST_STARTED = 8
# Work earns its pauses, so that it never starves: a second for each that it works; or if it is
# long, so many that all long work together still has about a fifth of the time.
_LONG_SECONDS, _LONG_PAUSE_RATE, _LONGEST_PAUSE_SECONDS = 1.0, 4.0, 5.0
# It begins with this much, or work that has just started would not pause at all.
_FIRST_PAUSE_SECONDS = 0.05
# A pause outlasts the work that caused it, while the reply is sent.
_REPLY_SECONDS = 0.002
# A solve asks for the interpreter some hundred times. Work that cannot pause, such as reading a
# file or drawing a page, must hand it over at once. Only equal solves gain by longer slices.
_USUAL_SWITCH_SECONDS, _QUICK_SWITCH_SECONDS = sys.getswitchinterval(), 5e-5


class WorkQueue:
    """Work runs on its caller's thread. Calls wait until `open`, and are refused after `close`."""

    def __init__(self, workers: int, capacity: int) -> None:
        self.workers, self.capacity = workers, capacity
        self.most_calls = _MOST_STARTED * workers + 2 * capacity
        # The keys of the feeds that an operator has marked.
        self.real_time: frozenset[Hashable] = frozenset()
        self._changed = threading.Condition()
        self._waiting: list[Ticket] = []
        self._started: list[Ticket] = []
        self._habits = Habits()
        self._admitted_at = 0.0
        # The recent solve with the best claim to go first, which stands for the live feeds.
        self._foremost: Ticket | None = None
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
        return sum(ticket.state == "paused" for ticket in self.tickets())

    @property
    def is_open(self) -> bool:
        return self._opened and not self._closed

    @property
    def has_live_feeds(self) -> bool:
        return self._foremost is not None and self._foremost.age_seconds < _LIVE_SECONDS

    def is_behind_a_feed(self, ticket: Ticket) -> bool:
        first = self._foremost if self.has_live_feeds else None
        return first is not None and first.key != ticket.key and first.goes_before(ticket)

    def tickets(self) -> list[Ticket]:
        with self._changed:
            return [*self._started, *self._waiting]

    def open(self) -> None:
        with self._changed:
            self._opened = True
            self._admit()

    def close(self, grace_seconds: float) -> None:
        """Refuse all that has not started, and wait a while for what has."""
        with self._changed:
            self._closed = True
            sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
            self._changed.wait_for(lambda: not self._started, grace_seconds)

    @contextmanager
    def turn(self, job: Job, key: Hashable, call: Call) -> Iterator["Turn"]:
        with self._changed:
            ticket = Ticket(job, key, call, self._habits.of(job), key in self.real_time)
            self._join(ticket)
        is_done = False
        try:
            self._wait(ticket)
            yield Turn(self, ticket)
            is_done = True
        finally:
            self._leave(ticket, is_done)

    def give_way(self, ticket: Ticket, seconds: float) -> None:
        """Wait for as long as shorter work needs the worker, and at most `seconds`."""
        until = time.monotonic() + seconds
        with self._changed:
            if not self._is_in_the_way(ticket):
                return
            ticket.stop_clock()
            was_in_the_way = True
            while (left := until - time.monotonic()) > 0 and not ticket.is_ended():
                is_in_the_way = self._is_in_the_way(ticket)
                if not (is_in_the_way or was_in_the_way):
                    break
                self._changed.wait(min(left, _POLL_SECONDS if is_in_the_way else _REPLY_SECONDS))
                was_in_the_way = is_in_the_way
            ticket.start_clock()

    def _is_in_the_way(self, ticket: Ticket) -> bool:
        """A plain solve goes on while it leaves a worker spare."""
        before = sum(other.goes_before(ticket) for other in self._started)
        return before >= (1 if ticket.is_study else max(self.workers - 1, 1))

    def _join(self, ticket: Ticket) -> None:
        self._waiting.append(ticket)
        self._admit()
        if ticket.admitted.is_set() or self._closed:
            return
        # Long work that fills the queue does not keep short work out.
        rivals = sum(not ticket.goes_before(other) for other in self._waiting[:-1])
        if rivals >= self.capacity or len(self._waiting) > 2 * self.capacity:
            self._waiting.remove(ticket)
            raise Overloaded("queue_full", f"the queue of {self.capacity} calls is full")

    def _wait(self, ticket: Ticket) -> None:
        while not ticket.admitted.is_set():
            if self._closed:
                raise CallError(StatusCode.UNAVAILABLE, "the server is stopping")
            ticket.raise_if_ended("in the queue")
            if not ticket.admitted.wait(_POLL_SECONDS):
                with self._changed:
                    # What runs may have proved long by now.
                    if time.monotonic() - self._admitted_at >= _POLL_SECONDS / 2:
                        self._admit()

    def _leave(self, ticket: Ticket, is_done: bool) -> None:
        with self._changed:
            (self._started if ticket.admitted.is_set() else self._waiting).remove(ticket)
            if is_done or ticket.worked_seconds > ticket.usual_seconds:
                self._habits.note(ticket.job, ticket.worked_seconds)
            ticket.stop_clock()
            if is_done and ticket.job.method == "Solve" and not self.is_behind_a_feed(ticket):
                self._foremost = ticket
            self._admit()
            self._changed.notify_all()

    def _admit(self) -> None:
        self._admitted_at = time.monotonic()
        if not self.is_open:
            return
        first_of_key = {ticket.key: ticket for ticket in reversed(self._waiting)}
        for ticket in self._started:
            first_of_key.pop(ticket.key, None)
        for ticket in sorted(first_of_key.values(), key=lambda ticket: ticket.place):
            if self._has_room(ticket):
                self._waiting.remove(ticket)
                self._started.append(ticket)
                ticket.start_clock()
                ticket.admitted.set()
        sys.setswitchinterval(_USUAL_SWITCH_SECONDS if self._are_equal() else _QUICK_SWITCH_SECONDS)

    def _are_equal(self) -> bool:
        """Whether several plain solves have started, and none goes before another."""
        if len(self._started) < 2 or any(ticket.is_study for ticket in self._started):
            return False
        return not any(one.goes_before(other) for one, other in permutations(self._started, 2))

    def _has_room(self, ticket: Ticket) -> bool:
        # Paused work keeps its memory. Studies and newcomers leave room for the feeds.
        doubts = 0 if ticket.real_time else ticket.is_study + (not ticket.is_known)
        if len(self._started) >= self.workers * _MOST_STARTED // 2**doubts:
            return False
        return sum(not ticket.goes_before(other) for other in self._started) < self.workers


class Turn:
    """What work holds while it runs. Its threads may share it."""

    def __init__(self, queue: WorkQueue, ticket: Ticket) -> None:
        self._queue, self.ticket = queue, ticket
        self._lock = threading.Lock()
        self._counted_seconds, self._earned_seconds = 0.0, _FIRST_PAUSE_SECONDS
        self._time_limit = math.inf

    def run(self, work: Callable[[], Result]) -> Result:
        """At a lower priority, if a live feed goes before it. The work must not use the store."""
        if self._queue.is_behind_a_feed(self.ticket):
            return self._queue.background.submit(work).result()
        return work()

    def limit_to(self, seconds: float) -> None:
        """No pause goes beyond this time from now."""
        self._time_limit = time.monotonic() + seconds

    def should_stop(self) -> bool:
        """To be asked between iterations. It first gives way to shorter work."""
        if self._queue.running > 1:
            with self._lock:
                self._give_way()
        return self.ticket.is_ended()

    def pause(self, when: str = "during the work") -> None:
        """The same, for work that ends by an exception."""
        if self.should_stop():
            self.ticket.raise_if_ended(when)

    def _give_way(self) -> None:
        ticket, now = self.ticket, time.monotonic()
        worked, is_long = ticket.worked_seconds, ticket.seconds >= _LONG_SECONDS
        rate = _LONG_PAUSE_RATE * (self._queue.running - 1) if is_long else 1.0
        earned = self._earned_seconds + rate * (worked - self._counted_seconds)
        earned = min(earned, _LONGEST_PAUSE_SECONDS)
        self._queue.give_way(ticket, min(earned, self._time_limit - now))
        self._earned_seconds = earned - (time.monotonic() - now)
        self._counted_seconds = worked

"""One call's place in the queue, and how long its work is taken to be."""

import math
import statistics
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

from grpc import StatusCode

from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError

# For work that has not been seen before.
_GUESS_SECONDS, _STUDY_GUESS_SECONDS = 0.05, 2.0
# Work goes before what is this many times as long. Beyond a minute, all is alike.
_LEAD, _LONGEST_SECONDS = 2.0, 60.0
_MOST_HEAD_START_SECONDS, _STALL_SECONDS = 1.0, 0.5
_KEPT_DURATIONS, _KEPT_HABITS = 5, 20_000


class Job(NamedTuple):
    method: str
    network_id: str
    feed: str = ""
    # What may make it long, for people. Work that has any is a study.
    detail: str = ""


class Habit(NamedTuple):
    """How long a job took lately, and when it last ended."""

    durations: tuple[float, ...] = ()
    ended: float = math.inf


class Habits:
    """Of the jobs that ended last. The caller holds a lock."""

    def __init__(self) -> None:
        self._habits: OrderedDict[Job, Habit] = OrderedDict()

    def of(self, job: Job) -> Habit:
        return self._habits.get(job, Habit())

    def note(self, job: Job, seconds: float) -> None:
        durations = (*self._habits.pop(job, Habit()).durations, seconds)
        self._habits[job] = Habit(durations[-_KEPT_DURATIONS:], time.monotonic())
        if len(self._habits) > _KEPT_HABITS:
            self._habits.popitem(last=False)


class Ticket:
    """Tickets with one `key` run in order of arrival."""

    def __init__(self, job: Job, key: Hashable, call: Call, habit: Habit, real_time: bool) -> None:
        self.job, self.key, self.call, self.real_time = job, key, call, real_time
        self.id = uuid.uuid4().hex[:12]
        self.start_time, now = time.time(), time.monotonic()
        self.is_study, self.is_known = bool(job.detail), bool(habit.durations)
        guess = _STUDY_GUESS_SECONDS if self.is_study else _GUESS_SECONDS
        # A median, so that one hard snapshot does not cost a feed its place.
        self.usual_seconds = statistics.median_low(habit.durations or [guess])
        # Among equals, the default feed and one that has rested go before those that never rest.
        is_default = job.method == "Solve" and not job.feed and not self.is_study
        rested = max(now - habit.ended, 0.0)
        head_start = min(math.inf if is_default else rested, _MOST_HEAD_START_SECONDS)
        self.place = not real_time, now - head_start
        self._is_restless = self.is_known and rested < self.usual_seconds
        self._has_rested = self.is_known and not self.is_study and rested > 2 * self.usual_seconds
        self.admitted = threading.Event()
        self.is_aborted = False
        self._worked = 0.0
        self._since: float | None = None

    @property
    def state(self) -> str:
        if not self.admitted.is_set():
            return "waiting"
        return "paused" if self._since is None else "running"

    @property
    def age_seconds(self) -> float:
        return time.time() - self.start_time

    @property
    def worked_seconds(self) -> float:
        since = self._since
        return self._worked + (0.0 if since is None else time.monotonic() - since)

    @property
    def seconds(self) -> float:
        """How long it is taken to be: as usual, until it has proved longer."""
        return min(max(self.usual_seconds, self.worked_seconds), _LONGEST_SECONDS)

    def goes_before(self, other: "Ticket") -> bool:
        if self.real_time or other.real_time:
            return not other.real_time
        if self._leads_the_restless(other):
            return True
        if other._leads_the_restless(self):
            return False
        return _LEAD * self.seconds < other.seconds

    def _leads_the_restless(self, other: "Ticket") -> bool:
        """A feed that rests goes before one that never does, unless it is far longer."""
        seconds = self.seconds if self.seconds > _STALL_SECONDS else self.usual_seconds
        return self._has_rested and other._is_restless and seconds <= _LEAD * other.seconds

    def start_clock(self) -> None:
        self._since = time.monotonic()

    def stop_clock(self) -> None:
        self._worked, self._since = self.worked_seconds, None

    def is_ended(self) -> bool:
        return self.is_aborted or self.call.cancelled()

    def raise_if_ended(self, where: str) -> None:
        if self.is_aborted:
            raise CallError(StatusCode.ABORTED, f"an operator cancelled it {where}")
        if self.call.cancelled():
            if self.call.is_overdue():
                raise CallError(StatusCode.DEADLINE_EXCEEDED, f"the deadline passed {where}")
            raise CallError(StatusCode.CANCELLED, f"the caller left {where}")

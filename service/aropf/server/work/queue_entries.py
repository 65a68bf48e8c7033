"""A call's entry in the work queue: its estimated run time, and the priority that follows."""

import math
import statistics
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

from grpc import StatusCode

from aropf.reports.wording import progress_words
from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError

# For work that has not been seen before.
_DEFAULT_SECONDS, _DEFAULT_STUDY_SECONDS = 0.05, 2.0
# Work outranks what is this many times as long. Beyond a minute, all run times count as equal.
_PRIORITY_RATIO, _LONGEST_SECONDS = 2.0, 60.0
_MOST_HEAD_START_SECONDS, _STALL_SECONDS = 1.0, 0.5
_KEPT_DURATIONS, _KEPT_JOBS = 5, 20_000


class Job(NamedTuple):
    """A kind of call. Run times are estimated for each job."""

    method: str
    network_id: str
    feed: str = ""
    # The options that may make it long, in words. A job that has any is a study.
    detail: str = ""


class RunTimes(NamedTuple):
    """A job's latest run times in seconds, and when it last ended."""

    durations: tuple[float, ...] = ()
    ended: float = math.inf


class RunTimeEstimates:
    """The run times of the most recent jobs. The caller holds a lock."""

    def __init__(self) -> None:
        self._run_times: OrderedDict[Job, RunTimes] = OrderedDict()

    def of(self, job: Job) -> RunTimes:
        return self._run_times.get(job, RunTimes())

    def note(self, job: Job, seconds: float) -> None:
        durations = (*self._run_times.pop(job, RunTimes()).durations, seconds)
        self._run_times[job] = RunTimes(durations[-_KEPT_DURATIONS:], time.monotonic())
        if len(self._run_times) > _KEPT_JOBS:
            self._run_times.popitem(last=False)


class QueueEntry:
    """One call in the queue. Entries with one `key` run in order of arrival."""

    def __init__(
        self, job: Job, key: Hashable, call: Call, run_times: RunTimes, real_time: bool
    ) -> None:
        self.job, self.key, self.call, self.real_time = job, key, call, real_time
        self.id = uuid.uuid4().hex[:12]
        self.start_time, now = time.time(), time.monotonic()
        self.is_study, self.is_known = bool(job.detail), bool(run_times.durations)
        guess = _DEFAULT_STUDY_SECONDS if self.is_study else _DEFAULT_SECONDS
        # A median, so that one hard snapshot does not cost a feed its place.
        self.usual_seconds = statistics.median_low(run_times.durations or [guess])
        # Among equals, the default feed and one that was idle go before back-to-back callers.
        is_default = job.method == "Solve" and not job.feed and not self.is_study
        idle_seconds = max(now - run_times.ended, 0.0)
        head_start = min(math.inf if is_default else idle_seconds, _MOST_HEAD_START_SECONDS)
        self.sort_key = not real_time, now - head_start
        self._is_back_to_back = self.is_known and idle_seconds < self.usual_seconds
        self._was_idle = (
            self.is_known and not self.is_study and idle_seconds > 2 * self.usual_seconds
        )
        self.admitted = threading.Event()
        self.is_aborted = False
        self.progress = ""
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
        """The estimated run time: the usual one, or the time worked if that is longer."""
        return min(max(self.usual_seconds, self.worked_seconds), _LONGEST_SECONDS)

    def outranks(self, other: "QueueEntry") -> bool:
        """Whether this entry has priority: it is real-time, periodic, or much shorter."""
        if self.real_time or other.real_time:
            return not other.real_time
        if self._outranks_back_to_back(other):
            return True
        if other._outranks_back_to_back(self):
            return False
        return _PRIORITY_RATIO * self.seconds < other.seconds

    def _outranks_back_to_back(self, other: "QueueEntry") -> bool:
        """Whether this feed idles between calls, `other` never does, and this is not far longer."""
        seconds = self.seconds if self.seconds > _STALL_SECONDS else self.usual_seconds
        return (
            self._was_idle and other._is_back_to_back and seconds <= _PRIORITY_RATIO * other.seconds
        )

    def note_progress(self, done: int, total: int) -> None:
        self.progress = progress_words(done, total)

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

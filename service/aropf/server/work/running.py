"""Lists and cancels the work under way, here and on other replicas."""

import socket
import time
import uuid
from contextlib import suppress

from grpc import StatusCode

from aropf.server.access.tokens import Caller
from aropf.server.rpc.errors import CallError
from aropf.server.store.database import StoreError
from aropf.server.store.queries import Store
from aropf.server.work.queue import WorkQueue
from aropf.server.work.queue_entries import QueueEntry
from aropf_client import v1

# Younger work would have ended before anyone could ask.
_PUBLISHED_AFTER_SECONDS = 1.0


class Running:
    """The calls under way, shared between replicas through the store."""

    def __init__(self, store: Store, queue: WorkQueue) -> None:
        self._store, self._queue = store, queue
        self._owner, self._host = uuid.uuid4().hex, socket.gethostname()
        self._has_published = False

    def visible_to(self, caller: Caller) -> list[v1.RunningSolve]:
        """Returns the work that the caller may see, oldest first.

        While the store is unavailable, that is only this server's.
        """
        work = [self._describe(entry) for entry in self._queue.entries()]
        with suppress(StoreError):
            work += self._store.others_work(self._owner)
        for each in work:
            each.seconds = max(time.time() - each.start_time.ToNanoseconds() / 1e9, 0)
        visible = [each for each in work if caller.may_see(each.network_id)]
        return sorted(visible, key=lambda each: each.start_time.ToNanoseconds())

    def cancel(self, solve_id: str, caller: Caller) -> None:
        if all(each.solve_id != solve_id for each in self.visible_to(caller)):
            raise CallError(StatusCode.NOT_FOUND, f"no solve {solve_id[:40]!r} is under way")
        if not self._abort({solve_id}):
            self._store.cancel_work(solve_id)

    def publish(self) -> None:
        """Tells the other replicas of the work here, and ends what they have cancelled."""
        before = time.time() - _PUBLISHED_AFTER_SECONDS
        work = [self._describe(t) for t in self._queue.entries() if t.start_time < before]
        if work or self._has_published:
            self._abort(self._store.publish_work(self._owner, work))
            self._has_published = bool(work)

    def _abort(self, ids: set[str]) -> bool:
        entries = [entry for entry in self._queue.entries() if entry.id in ids]
        for entry in entries:
            entry.is_aborted = True
        return bool(entries)

    def _describe(self, entry: QueueEntry) -> v1.RunningSolve:
        description = v1.RunningSolve(
            solve_id=entry.id,
            caller=entry.call.caller.name,
            state=entry.state,
            progress=entry.progress,
            server=self._host,
            **entry.job._asdict(),
        )
        description.start_time.FromNanoseconds(int(entry.start_time * 1e9))
        return description

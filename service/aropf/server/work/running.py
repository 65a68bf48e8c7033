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
from aropf.server.work.tickets import Ticket
from aropf_client import v1

# Younger work would have ended before anyone could ask.
_PUBLISHED_AFTER_SECONDS = 1.0


class Running:
    def __init__(self, store: Store, queue: WorkQueue) -> None:
        self._store, self._queue = store, queue
        self._owner, self._host = uuid.uuid4().hex, socket.gethostname()
        self._has_published = False

    def visible_to(self, caller: Caller) -> list[v1.RunningSolve]:
        """Oldest first. While the store is away, this server's alone."""
        work = [self._describe(ticket) for ticket in self._queue.tickets()]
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
        """Tell the other replicas of the work here, and end what they have cancelled."""
        before = time.time() - _PUBLISHED_AFTER_SECONDS
        work = [self._describe(t) for t in self._queue.tickets() if t.start_time < before]
        if work or self._has_published:
            self._abort(self._store.publish_work(self._owner, work))
            self._has_published = bool(work)

    def _abort(self, ids: set[str]) -> bool:
        tickets = [ticket for ticket in self._queue.tickets() if ticket.id in ids]
        for ticket in tickets:
            ticket.is_aborted = True
        return bool(tickets)

    def _describe(self, ticket: Ticket) -> v1.RunningSolve:
        description = v1.RunningSolve(
            solve_id=ticket.id,
            caller=ticket.call.caller.name,
            state=ticket.state,
            server=self._host,
            **ticket.job._asdict(),
        )
        description.start_time.FromNanoseconds(int(ticket.start_time * 1e9))
        return description

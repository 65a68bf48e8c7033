"""Who may compute: a few calls at a time, in order of arrival, and one at a time for each key."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from grpc import StatusCode

from aropf.server.rpc.errors import CallError, Overloaded

_CANCELLATION_POLL_SECONDS = 0.05


@dataclass(eq=False)
class _Ticket:
    key: Hashable
    admitted: threading.Event


class WorkQueue:
    """Work runs on its caller's thread. Calls wait until `open`, and are refused after `close`."""

    def __init__(self, workers: int, capacity: int) -> None:
        self.workers, self.capacity = workers, capacity
        self._changed = threading.Condition()
        self._waiting: list[_Ticket] = []
        self._running: set[Hashable] = set()
        self._opened = self._closed = False

    @property
    def depth(self) -> int:
        return len(self._waiting)

    @property
    def running(self) -> int:
        return len(self._running)

    @property
    def is_open(self) -> bool:
        return self._opened and not self._closed

    def open(self) -> None:
        with self._changed:
            self._opened = True
            self._admit()

    def close(self, grace_seconds: float) -> None:
        """Refuse all that is not yet running, and wait a while for what is."""
        with self._changed:
            self._closed = True
            self._changed.wait_for(lambda: not self._running, grace_seconds)

    @contextmanager
    def turn(self, key: Hashable, cancelled: Callable[[], bool]) -> Iterator[None]:
        ticket = _Ticket(key, threading.Event())
        try:
            self._join(ticket)
            while not ticket.admitted.is_set():
                if self._closed:
                    raise CallError(StatusCode.UNAVAILABLE, "the server is stopping")
                if cancelled():
                    raise CallError(StatusCode.CANCELLED, "the caller left while in the queue")
                ticket.admitted.wait(_CANCELLATION_POLL_SECONDS)
            yield
        finally:
            self._leave(ticket)

    def _join(self, ticket: _Ticket) -> None:
        with self._changed:
            self._waiting.append(ticket)
            self._admit()
            if len(self._waiting) > self.capacity and not self._closed:
                self._waiting.pop()
                raise Overloaded("queue_full", f"the queue of {self.capacity} calls is full")

    def _leave(self, ticket: _Ticket) -> None:
        with self._changed:
            if ticket.admitted.is_set():
                self._running.remove(ticket.key)
                self._admit()
                self._changed.notify_all()
            elif ticket in self._waiting:
                self._waiting.remove(ticket)

    def _admit(self) -> None:
        for ticket in list(self._waiting):
            if not self.is_open or len(self._running) == self.workers:
                return
            if ticket.key not in self._running:
                self._waiting.remove(ticket)
                self._running.add(ticket.key)
                ticket.admitted.set()

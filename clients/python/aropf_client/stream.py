"""A stream with one request under way at a time, which opens again after a failure."""

from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import grpc

from aropf_client import v1
from aropf_client.connection import FIELDS_HEADER, Deadline

# The server tells of a missed deadline itself. Waiting a moment for that keeps the stream open.
_LAST_WORD_SECONDS = 0.25


class Stream:
    def __init__(self, open_call: Callable[[Iterator[v1.SolveStreamRequest]], Any]) -> None:
        self._open_call = open_call
        self._call: Any = None

    def exchange(
        self, request: v1.SolveStreamRequest, deadline: Deadline
    ) -> v1.SolveStreamResponse:
        left = deadline.left()
        if left == 0:
            return _too_late()
        if self._call is None:
            self._open()
        if left is not None:
            request.timeout_seconds = left
        self._requests.put(request)
        try:
            response = self._responses.get(timeout=left and left + _LAST_WORD_SECONDS)
        except Empty:
            self.close()  # Or its answer would be taken for the next snapshot's.
            return _too_late()
        if isinstance(response, Exception):
            self.close()
            raise response
        return response

    def checks_fields(self) -> bool:
        """Whether the server that last answered refuses fields that it does not know."""
        return FIELDS_HEADER in dict(self._call.initial_metadata() or ())

    def close(self) -> None:
        if self._call is not None:
            self._requests.put(None)
            self._call.cancel()
            self._call = None

    def _open(self) -> None:
        self._requests: SimpleQueue[v1.SolveStreamRequest | None] = SimpleQueue()
        self._responses: SimpleQueue[v1.SolveStreamResponse | Exception] = SimpleQueue()
        self._call = self._open_call(iter(self._requests.get, None))
        # gRPC cannot wait for one message with a timeout, and a queue can.
        Thread(target=_relay, args=(self._call, self._responses), daemon=True).start()


def _relay(call: Any, responses: SimpleQueue[v1.SolveStreamResponse | Exception]) -> None:
    try:
        for response in call:
            responses.put(response)
        responses.put(_Ended())
    except Exception as error:
        responses.put(error)


class _Ended(grpc.RpcError):
    """A proxy may end an idle stream with no error. That is one more broken connection."""

    def code(self) -> grpc.StatusCode:
        return grpc.StatusCode.UNAVAILABLE

    def details(self) -> str:
        return "the stream ended without an answer"

    def trailing_metadata(self) -> None:
        return None


def _too_late() -> v1.SolveStreamResponse:
    code = grpc.StatusCode.DEADLINE_EXCEEDED.value[0]
    return v1.SolveStreamResponse(error=v1.Error(code=code, message="no answer came in time"))

"""The middleware of every RPC: access, parsing, errors, one log line and the RPC metrics."""

import math
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import grpc
import structlog
from google.protobuf.message import DecodeError, Message
from grpc import StatusCode

from aropf.network.faults import Fault, InputError, refuse
from aropf.server.access.tokens import Caller, Role, Tokens, bearer_token
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc.errors import CallError, Overloaded
from aropf.server.rpc.unknown_fields import refuse_unknown_fields
from aropf_client.connection import FIELDS_HEADER

MAX_NAME_LENGTH = 200
_DEADLINE_LAG_SECONDS = 0.05
_FIELDS_CHECKED = ((FIELDS_HEADER, "checked"),)
# These concern the stream itself; the client should reconnect, or give up.
_ENDS_STREAM = {
    StatusCode.UNAUTHENTICATED,
    StatusCode.PERMISSION_DENIED,
    StatusCode.UNAVAILABLE,
    StatusCode.CANCELLED,
}

log = structlog.get_logger()


@dataclass
class Call:
    """One request, alone or in a stream."""

    context: grpc.ServicerContext
    # The fields of its log line.
    log: dict[str, Any] = field(default_factory=dict)
    caller: Caller = field(init=False)
    # The request as it was sent.
    content: bytes = b""
    # A request in a stream may have a deadline of its own, on the monotonic clock.
    deadline: float = math.inf

    def cancelled(self) -> bool:
        return not self.context.is_active() or time.monotonic() >= self.deadline

    def seconds_left(self) -> float:
        return min(self.context.time_remaining(), self.deadline - time.monotonic())

    def is_overdue(self) -> bool:
        """Whether a caller left at its deadline, which comes a little later for the server."""
        return self.seconds_left() < _DEADLINE_LAG_SECONDS


class Method(NamedTuple):
    """An RPC, with the role that it needs and the function that answers it."""

    name: str
    role: Role
    request: type[Message]
    # Gives the response, which may be serialized already.
    answer: Callable[[Any, Call], Message | bytes]
    # Is told of each request of an admitted caller that gets no answer.
    on_refusal: Callable[[Any, CallError], None] = lambda request, error: None


class Middleware:
    """Wraps methods as gRPC handlers."""

    def __init__(self, tokens: Tokens, metrics: Metrics, max_streams: int) -> None:
        self._tokens, self._metrics, self._max_streams = tokens, metrics, max_streams
        self._streams = threading.Semaphore(max_streams)

    def unary(self, method: Method) -> grpc.RpcMethodHandler:
        def handle(requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
            try:
                with self._call(method, context) as call:
                    response = _answer(method, next(requests), call)
                context.set_trailing_metadata(_FIELDS_CHECKED)
                return response
            except CallError as error:
                return error.end_call(context, method.name)

        # On the wire this is a unary call, but a stranger is refused before the request is read.
        return grpc.stream_unary_rpc_method_handler(handle)

    def stream(
        self, method: Method, failure: Callable[[CallError], Message]
    ) -> grpc.RpcMethodHandler:
        def handle(requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
            with _aborting(context, method):
                with self._call(method, context, record_success=False):
                    self._open_stream(context)
                context.send_initial_metadata(_FIELDS_CHECKED)
                for request in requests:
                    # Each request is a call of its own, so a token that is withdrawn stops working.
                    try:
                        with self._call(method, context) as call:
                            response = _answer(method, request, call)
                    except CallError as error:
                        if error.code in _ENDS_STREAM:
                            raise
                        response = failure(error).SerializeToString()
                    yield response

        return grpc.stream_stream_rpc_method_handler(handle)

    def _open_stream(self, context: grpc.ServicerContext) -> None:
        if not self._streams.acquire(blocking=False):
            raise Overloaded("too_many_streams", f"all {self._max_streams} streams are in use")
        if not context.add_callback(self._streams.release):
            self._streams.release()

    @contextmanager
    def _call(
        self, method: Method, context: grpc.ServicerContext, record_success: bool = True
    ) -> Iterator[Call]:
        """Authenticates and records one call. Any failure inside comes out as a `CallError`."""
        call, started = Call(context), time.perf_counter()
        try:
            call.caller = self._tokens.caller(bearer_token(_header(context, "authorization")))
            if call.caller.name:
                call.log["caller"] = call.caller.name
            call.caller.require_role(method.role)
            yield call
        except Exception as error:
            failure = call_error(error, call)
            if isinstance(failure, Overloaded):
                self._metrics.rejected_calls.labels(failure.reason).inc()
            call.log["error"] = failure.message
            self._record(method, call, failure.code, started)
            raise failure from None
        if record_success:
            self._record(method, call, StatusCode.OK, started)

    def _record(self, method: Method, call: Call, code: StatusCode, started: float) -> None:
        seconds = time.perf_counter() - started
        self._metrics.count_rpc(method.name, code, seconds)
        write = log.error if "exc_info" in call.log else log.info
        write = log.warning if "warning" in call.log else write
        write("request", method=method.name, code=code.name, seconds=round(seconds, 6), **call.log)


def _answer(method: Method, content: bytes, call: Call) -> bytes:
    call.content = content
    try:
        request = method.request.FromString(content)
    except DecodeError:
        raise InputError([Fault("request", "", f"is not a {method.request.__name__}")]) from None
    names = {key: getattr(request, key) for key in ("network_id", "feed") if hasattr(request, key)}
    refuse(_name_faults(names))
    call.log.update(names)
    if "network_id" in names:
        call.caller.require_network(names["network_id"])
    try:
        refuse_unknown_fields(request, content)
        response = method.answer(request, call)
    except Exception as error:
        method.on_refusal(request, refusal := call_error(error, call))
        raise refusal from None
    return response if isinstance(response, bytes) else response.SerializeToString()


def _name_faults(names: dict[str, str]) -> Iterator[Fault]:
    if names.get("network_id") == "":
        yield Fault("request", "network_id", "is required")
    for key, name in names.items():
        if len(name) > MAX_NAME_LENGTH:
            yield Fault("request", key, f"is longer than {MAX_NAME_LENGTH} characters")
        elif any(unicodedata.category(character) == "Cc" for character in name):
            yield Fault("request", key, "holds a control character")


def call_error(error: Exception, call: Call) -> CallError:
    if isinstance(error, InputError):
        return CallError.refusing(error)
    if isinstance(error, grpc.RpcError | StopIteration):
        return CallError(StatusCode.CANCELLED, "the request was broken off, or too large")
    if isinstance(error, CallError):
        return error
    call.log["exc_info"] = error
    if isinstance(error, MemoryError):
        return CallError(StatusCode.RESOURCE_EXHAUSTED, "the server ran out of memory")
    return CallError(StatusCode.INTERNAL, f"{type(error).__name__}; the server's log has more")


@contextmanager
def _aborting(context: grpc.ServicerContext, method: Method) -> Iterator[None]:
    try:
        yield
    except CallError as error:
        error.end_call(context, method.name)


def _header(context: grpc.ServicerContext, name: str) -> str:
    return dict(context.invocation_metadata()).get(name, "")

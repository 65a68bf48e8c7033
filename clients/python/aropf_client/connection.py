"""The channel to a server, and what each call on it gets: headers, a deadline and retries."""

import ipaddress
import random
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import quote

import grpc

from aropf_client.errors import OpfError
from aropf_client.tokens import Token

T = TypeVar("T")

# A proxy hashes this header to keep a network on one replica.
ROUTING_HEADER = "x-aropf-network"
# With the value "response", a refusal that is too long for a proxy's headers comes in the response.
LONG_REFUSAL_HEADER = "x-aropf-long-refusal"
# For a server that lacks the above: how large a status may be. Envoy passes 60 kB.
ERROR_SIZE_HEADER = "x-aropf-max-error-bytes"
_MAX_ERROR_BYTES = 56_000
# A server sends it to say that it refuses a field that it does not know. Early releases do not.
FIELDS_HEADER = "x-aropf-fields"

# Pings keep a firewall from dropping an idle connection, and find a peer that vanished or froze.
# The server sends the same, and allows them six times as often.
KEEPALIVE = {
    "grpc.keepalive_time_ms": 30_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.keepalive_permit_without_calls": 1,
    "grpc.http2.max_pings_without_data": 0,
}
_OPTIONS = {
    "grpc.max_receive_message_length": -1,
    "grpc.max_metadata_size": 2 * _MAX_ERROR_BYTES,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
}
# Longer waits overflow the clocks of gRPC, and of locks on Windows.
_NO_LIMIT_SECONDS = 4e6
_SCHEME = re.compile(r"^(dns:(//[^/]*/)?|ipv[46]:)(?!\d+$)")


def open_channel(address: str, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
    options = _OPTIONS | KEEPALIVE
    if is_this_machine(address):
        options["grpc.enable_http_proxy"] = 0
    if credentials is None:
        return grpc.insecure_channel(address, list(options.items()))
    return grpc.secure_channel(address, credentials, list(options.items()))


def is_this_machine(address: str) -> bool:
    """For any form of gRPC's targets. A proxy would take such an address for its own."""
    host = _SCHEME.sub("", address).lower()
    if host.startswith("[") or host.count(":") == 1:
        host = re.sub(r":\w+$", "", host).strip("[]")
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._time = time.monotonic() + seconds if seconds < _NO_LIMIT_SECONDS else None

    def left(self) -> float | None:
        """Seconds, or None for no limit."""
        return None if self._time is None else max(self._time - time.monotonic(), 0)


class Caller:
    def __init__(self, token: Token, retry_seconds: float) -> None:
        self._token, self._retry_seconds = token, retry_seconds
        self._was_admitted = False

    def start(self, rpc: Callable[..., T], request: Any, network_id: str, deadline: Deadline) -> T:
        headers = {LONG_REFUSAL_HEADER: "response", ERROR_SIZE_HEADER: str(_MAX_ERROR_BYTES)}
        if network_id:
            headers[ROUTING_HEADER] = quote(network_id, safe="")[:1000]
        if token := self._token.current():
            headers["authorization"] = f"Bearer {token}"
        # gRPC would still send it, and a quick refusal would be retried past the deadline.
        if (seconds := deadline.left()) == 0:
            raise OpfError(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        return rpc(request, metadata=list(headers.items()), timeout=seconds)

    def retried(self, attempt: Callable[[], T]) -> T:
        pause, give_up = 0.05, None
        while True:
            try:
                result = attempt()
            except grpc.RpcError as error:
                is_first, give_up = not give_up, give_up or time.monotonic() + self._retry_seconds
                is_rotation = self._may_be_rotation(error)
                in_time = time.monotonic() < give_up or (is_rotation and is_first)
                if not (in_time and (is_rotation or _is_unavailable(error))):
                    raise OpfError.from_call(error) from None
            else:
                self._was_admitted = True
                return result
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 1.0)

    def _may_be_rotation(self, call: grpc.Call) -> bool:
        """A stream keeps the token that opened it, and two files never change at once."""
        is_refused = call.code() == grpc.StatusCode.UNAUTHENTICATED
        return is_refused and self._was_admitted and self._token.can_change


def _is_unavailable(call: grpc.Call) -> bool:
    """A proxy that loses its server in mid-call resets the stream, which gRPC calls INTERNAL."""
    if call.code() in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN):
        return any(sign in (call.details() or "") for sign in ("RST_STREAM", "Stream removed"))
    return call.code() == grpc.StatusCode.UNAVAILABLE

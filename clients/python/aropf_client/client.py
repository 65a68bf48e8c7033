"""One method for each call of the API, with TLS, tokens and retries."""

import random
import time
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar
from urllib.parse import quote

import grpc

from aropf_client import v1
from aropf_client.errors import OpfError
from aropf_client.v1.service_pb2_grpc import OpfServiceStub

T = TypeVar("T")
File = str | PathLike[str]

# A proxy hashes this header to keep a network on one replica.
ROUTING_HEADER = "x-aropf-network"
# How large an error this client takes. gRPC's default is 8 kB, and Envoy passes 60 kB.
ERROR_SIZE_HEADER = "x-aropf-max-error-bytes"
_MAX_ERROR_BYTES = 56_000
_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_metadata_size", 2 * _MAX_ERROR_BYTES),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Finds a server that vanished in the middle of a call.
    ("grpc.keepalive_time_ms", 30_000),
)


class Client:
    """A connection to a server, which threads may share. Failures are raised as `OpfError`.

    TLS is on with `tls` (the usual public roots), `ca_file` or `cert_file`; `cert_file` and
    `key_file` identify this client for mutual TLS. `token_file` is read again for each call.
    UNAVAILABLE is retried for `retry_seconds`, which is harmless: no request depends on the last.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        tls: bool = False,
        ca_file: File | None = None,
        cert_file: File | None = None,
        key_file: File | None = None,
        token: str | None = None,
        token_file: File | None = None,
        retry_seconds: float = 10.0,
    ) -> None:
        if (cert_file is None) != (key_file is None):
            raise ValueError("a client certificate and its key go together")
        self._token, self._token_file, self._retry_seconds = token, token_file, retry_seconds
        self._metadata()  # A token that cannot be used is refused now.
        if tls or ca_file or cert_file:
            pems = (
                Path(file).read_bytes() if file else None for file in (ca_file, key_file, cert_file)
            )
            credentials = grpc.ssl_channel_credentials(*pems)
            self._channel = grpc.secure_channel(address, credentials, _CHANNEL_OPTIONS)
        else:
            self._channel = grpc.insecure_channel(address, _CHANNEL_OPTIONS)
        self._stub = OpfServiceStub(self._channel)

    def register_network(
        self,
        network_id: str,
        source: File | v1.CaseFile | v1.Network,
        *,
        regionalization: v1.Regionalization | None = None,
        replace: bool = False,
        timeout: float | None = None,
    ) -> v1.RegisterNetworkResponse:
        """Register the file at a path, a file's content, or tables."""
        if isinstance(source, str | PathLike):
            source = v1.CaseFile(name=Path(source).name, content=Path(source).read_bytes())
        request = v1.RegisterNetworkRequest(
            network_id=network_id,
            case_file=source if isinstance(source, v1.CaseFile) else None,
            network=source if isinstance(source, v1.Network) else None,
            regionalization=regionalization,
            replace=replace,
        )
        return self._call(self._stub.RegisterNetwork, request, timeout)

    def get_network(
        self, network_id: str, *, include_network: bool = False
    ) -> v1.GetNetworkResponse:
        request = v1.GetNetworkRequest(network_id=network_id, include_network=include_network)
        return self._call(self._stub.GetNetwork, request)

    def list_networks(self) -> Iterator[v1.NetworkSummary]:
        for page in self._pages(self._stub.ListNetworks, v1.ListNetworksRequest()):
            yield from page.networks

    def delete_network(self, network_id: str) -> None:
        self._call(self._stub.DeleteNetwork, v1.DeleteNetworkRequest(network_id=network_id))

    def delete_feed(self, network_id: str, feed: str) -> None:
        self._call(self._stub.DeleteFeed, v1.DeleteFeedRequest(network_id=network_id, feed=feed))

    def solve(
        self,
        network_id: str,
        snapshot: v1.Snapshot | None = None,
        options: v1.Options | None = None,
        *,
        feed: str = "",
        timeout: float | None = None,
    ) -> v1.Solution:
        """With a `timeout` in seconds, a solve that would outlast it ends as TIME_LIMIT."""
        request = v1.SolveRequest(
            network_id=network_id, snapshot=snapshot, options=options, feed=feed
        )
        return self._call(self._stub.Solve, request, timeout).solution

    def solve_stream(
        self,
        network_id: str,
        snapshots: Iterable[v1.Snapshot],
        options: v1.Options | None = None,
        *,
        feed: str = "",
        timeout: float | None = None,
    ) -> Iterator[v1.Solution | OpfError]:
        """One result for each snapshot; a refused one gives its error, and the rest go on.

        If the connection breaks, a new stream carries on from the snapshot that had no answer.
        `timeout` is for the whole stream.
        """
        stream = _Stream(self._bound(self._stub.SolveStream, network_id, timeout))
        try:
            for snapshot in snapshots:
                request = v1.SolveStreamRequest(
                    network_id=network_id, snapshot=snapshot, options=options, feed=feed
                )
                result = self._retried(stream.exchange, request)
                failed = result.HasField("error")
                yield OpfError.from_message(result.error) if failed else result.solution
        finally:
            stream.close()

    def get_solution(self, network_id: str, *, feed: str = "") -> v1.Solution:
        request = v1.GetSolutionRequest(network_id=network_id, feed=feed)
        return self._call(self._stub.GetSolution, request).solution

    def list_solutions(self, network_id: str, *, feed: str = "") -> Iterator[v1.SolutionSummary]:
        """The feed's history, newest first."""
        request = v1.ListSolutionsRequest(network_id=network_id, feed=feed)
        for page in self._pages(self._stub.ListSolutions, request):
            yield from page.solutions

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _pages(self, rpc: Callable[..., Any], request: Any) -> Iterator[Any]:
        while True:
            page = self._call(rpc, request)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _call(self, rpc: Callable[..., Any], request: Any, timeout: float | None = None) -> Any:
        return self._retried(self._bound(rpc, getattr(request, "network_id", ""), timeout), request)

    def _bound(
        self, rpc: Callable[..., Any], network_id: str, timeout: float | None
    ) -> Callable[[Any], Any]:
        """The call with its headers, and with one deadline for all its attempts."""
        deadline = None if timeout is None else time.monotonic() + timeout

        def attempt(request: Any) -> Any:
            left = None if deadline is None else deadline - time.monotonic()
            return rpc(request, metadata=self._metadata(network_id), timeout=left)

        return attempt

    def _retried(self, attempt: Callable[[Any], T], request: Any) -> T:
        pause, give_up = 0.05, None
        while True:
            try:
                return attempt(request)
            except grpc.RpcError as error:
                give_up = give_up or time.monotonic() + self._retry_seconds
                if not _is_unavailable(error) or time.monotonic() >= give_up:
                    raise OpfError.from_call(error) from None
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 1.0)

    def _metadata(self, network_id: str = "") -> list[tuple[str, str]]:
        metadata = [(ERROR_SIZE_HEADER, str(_MAX_ERROR_BYTES))]
        if network_id:
            metadata.append((ROUTING_HEADER, quote(network_id, safe="")[:1000]))
        token = Path(self._token_file).read_text("utf-8-sig") if self._token_file else self._token
        if token is not None:
            token = token.strip()
            if not (token and token.isascii() and token.isprintable()):
                raise ValueError("a token must be one line of ASCII text")
            metadata.append(("authorization", f"Bearer {token}"))
        return metadata


def _is_unavailable(call: grpc.Call) -> bool:
    """A proxy that loses its server in mid-call resets the stream, which gRPC calls INTERNAL."""
    if call.code() in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN):
        return any(sign in (call.details() or "") for sign in ("RST_STREAM", "Stream removed"))
    return call.code() == grpc.StatusCode.UNAVAILABLE


class _Stream:
    """A stream with one request under way at a time, which opens again after a failure."""

    def __init__(self, open_call: Callable[[Iterator[Any]], Any]) -> None:
        self._open_call = open_call
        self._requests: SimpleQueue[v1.SolveStreamRequest | None] = SimpleQueue()
        self._call: Any = None

    def exchange(self, request: v1.SolveStreamRequest) -> v1.SolveStreamResponse:
        if self._call is None:
            self._requests = SimpleQueue()
            self._call = self._open_call(iter(self._requests.get, None))
        self._requests.put(request)
        try:
            return next(self._call)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._call is not None:
            self._requests.put(None)
            self._call.cancel()
            self._call = None

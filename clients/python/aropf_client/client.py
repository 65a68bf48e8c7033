"""One method for each call of the API."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import BytesIO
from itertools import repeat
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZipFile, ZipInfo

import grpc

from aropf_client import old_servers, v1
from aropf_client.connection import ERROR_SIZE_HEADER as ERROR_SIZE_HEADER
from aropf_client.connection import FIELDS_HEADER, Caller, Deadline, open_channel
from aropf_client.connection import ROUTING_HEADER as ROUTING_HEADER
from aropf_client.errors import OpfError
from aropf_client.stream import Stream
from aropf_client.tokens import Token
from aropf_client.v1.service_pb2_grpc import OpfServiceStub

File = str | PathLike[str]

# A server's longest solve, unless its operator allows more; and the time for all else in a call.
_WORK_SECONDS, _CALL_SECONDS = 900.0, 90.0


class Client:
    """A connection to a server, which threads may share. Failures are raised as `OpfError`.

    TLS is on with `tls` (the usual public roots), `ca_file` or `cert_file`; `cert_file` and
    `key_file` identify this client for mutual TLS. `token_file`, or a function as `token`, is read
    again for each call, and when a token that has worked is refused. That and UNAVAILABLE are
    retried for `retry_seconds`, which is harmless: no request depends on the last.

    An answer from a server that is too old for what was asked is raised as FAILED_PRECONDITION.

    `timeout` is in seconds, for each call and each snapshot that has none of its own; `math.inf` is
    no limit. By default a call has 90 s and `retry_seconds`, and one that computes has 900 s more,
    or its options' time limit if that is longer.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        tls: bool = False,
        ca_file: File | None = None,
        cert_file: File | None = None,
        key_file: File | None = None,
        token: str | Callable[[], str] | None = None,
        token_file: File | None = None,
        retry_seconds: float = 10.0,
        timeout: float | None = None,
    ) -> None:
        if (cert_file is None) != (key_file is None):
            raise ValueError("a client certificate and its key go together")
        if timeout is not None and not timeout > 0:
            raise ValueError(f"a timeout must be above 0, not {timeout}")
        if token_file:
            token = partial(Path(token_file).read_text, "utf-8-sig")
        self._caller = Caller(Token(token), retry_seconds)
        self._timeout, self._retry_seconds = timeout, retry_seconds
        credentials = None
        if tls or ca_file or cert_file:
            files = (ca_file, key_file, cert_file)
            pems = (Path(file).read_bytes() if file else None for file in files)
            credentials = grpc.ssl_channel_credentials(*pems)
        self._channel = open_channel(address, credentials)
        self._stub = OpfServiceStub(self._channel)

    def register_network(
        self,
        network_id: str,
        source: File | v1.CaseFile | v1.Network,
        *,
        regionalization: v1.Regionalization | None = None,
        replace: bool = False,
        timeout: float | None = None,
        contingencies: File | v1.ContingencyFile | Iterable[v1.Contingency] = (),
        interfaces: File | v1.InterfaceFile | Iterable[v1.Interface] = (),
        reserves: Iterable[v1.Reserve] = (),
        hubs: Iterable[v1.Hub] = (),
    ) -> v1.RegisterNetworkResponse:
        """`source`, `contingencies` and `interfaces` are each a path, a file, or messages.

        A path to a `.con` file takes the `.sub` files beside it along.
        """
        if isinstance(source, str | PathLike):
            source = v1.CaseFile(**_file(source))
        if isinstance(contingencies, str | PathLike):
            contingencies = v1.ContingencyFile(**_with_subsystems(Path(contingencies)))
        if isinstance(interfaces, str | PathLike):
            interfaces = v1.InterfaceFile(**_file(interfaces))
        request = v1.RegisterNetworkRequest(
            network_id=network_id,
            case_file=source if isinstance(source, v1.CaseFile) else None,
            network=source if isinstance(source, v1.Network) else None,
            regionalization=regionalization,
            replace=replace,
            reserves=reserves,
            hubs=hubs,
        )
        if isinstance(contingencies, v1.ContingencyFile):
            request.contingency_file.CopyFrom(contingencies)
        else:
            request.contingencies.extend(contingencies)
        if isinstance(interfaces, v1.InterfaceFile):
            request.interface_file.CopyFrom(interfaces)
        else:
            request.interfaces.extend(interfaces)
        response, is_checked = self._exchange(
            self._stub.RegisterNetwork, request, timeout, _WORK_SECONDS
        )
        if not is_checked and (lists := old_servers.lists_in(request)):
            held = self.get_network(network_id, include_network=True, timeout=timeout).network
            old_servers.require_held(lists, held)
        return response

    def get_network(
        self, network_id: str, *, include_network: bool = False, timeout: float | None = None
    ) -> v1.GetNetworkResponse:
        request = v1.GetNetworkRequest(network_id=network_id, include_network=include_network)
        return self._call(self._stub.GetNetwork, request, timeout)

    def list_networks(self, *, timeout: float | None = None) -> Iterator[v1.NetworkSummary]:
        for page in self._pages(self._stub.ListNetworks, v1.ListNetworksRequest(), timeout):
            yield from page.networks

    def delete_network(self, network_id: str, *, timeout: float | None = None) -> None:
        request = v1.DeleteNetworkRequest(network_id=network_id)
        self._call(self._stub.DeleteNetwork, request, timeout)

    def list_feeds(self, network_id: str, *, timeout: float | None = None) -> v1.ListFeedsResponse:
        """The network's `feeds`, and its recent `refusals`."""
        return self._call(self._stub.ListFeeds, v1.ListFeedsRequest(network_id=network_id), timeout)

    def update_feed(
        self,
        network_id: str,
        feed: str,
        *,
        real_time: bool | None = None,
        timeout: float | None = None,
        strict: bool | None = None,
    ) -> None:
        """A mark that is not given stays as it is."""
        if real_time is None:
            feeds = self.list_feeds(network_id, timeout=timeout).feeds
            real_time = any(each.real_time for each in feeds if each.feed == feed)
        request = v1.UpdateFeedRequest(
            network_id=network_id, feed=feed, real_time=real_time, strict=strict
        )
        self._call(self._stub.UpdateFeed, request, timeout)

    def delete_feed(self, network_id: str, feed: str, *, timeout: float | None = None) -> None:
        request = v1.DeleteFeedRequest(network_id=network_id, feed=feed)
        self._call(self._stub.DeleteFeed, request, timeout)

    def solve(
        self,
        network_id: str,
        snapshot: v1.Snapshot | None = None,
        options: v1.Options | None = None,
        *,
        feed: str = "",
        timeout: float | None = None,
        network_fingerprint: str = "",
        forecast: Iterable[v1.Snapshot] = (),
    ) -> v1.Solution:
        """A solve that would outlast its timeout ends as TIME_LIMIT.

        `forecast` has the periods after this one, each as it differs from `snapshot`.
        """
        request = v1.SolveRequest(
            network_id=network_id,
            snapshot=snapshot,
            options=options,
            feed=feed,
            network_fingerprint=network_fingerprint,
            forecast=forecast,
        )
        return self._call(self._stub.Solve, request, timeout, _solve_seconds(options)).solution

    def solve_stream(
        self,
        network_id: str,
        snapshots: Iterable[v1.Snapshot],
        options: v1.Options | None = None,
        *,
        feed: str = "",
        timeout: float | None = None,
        snapshot_timeout: float | None = None,
        network_fingerprint: str = "",
        forecast: Iterable[Iterable[v1.Snapshot]] | None = None,
    ) -> Iterator[v1.Solution | OpfError]:
        """One result for each snapshot; a refused or late one gives its error, and the rest go on.

        If the connection breaks or the token is rotated, a new stream carries on from the snapshot
        that had no answer. `timeout` is for the whole stream, which by default has none.
        `snapshot_timeout` does for each snapshot what a timeout does for `solve`.

        `forecast` yields a forecast for each snapshot, and is asked right after `snapshots` is.
        """
        forecasts = repeat(()) if forecast is None else iter(forecast)
        whole = Deadline(inf if timeout is None else timeout)
        start = partial(self._caller.start, self._stub.SolveStream)
        stream = Stream(lambda requests: start(requests, network_id, whole))
        try:
            for snapshot in snapshots:
                if (periods := next(forecasts, None)) is None:
                    raise ValueError("forecast must yield a list of periods for each snapshot")
                request = v1.SolveStreamRequest(
                    network_id=network_id,
                    snapshot=snapshot,
                    options=options,
                    feed=feed,
                    network_fingerprint=network_fingerprint,
                    forecast=periods,
                )
                deadline = self._deadline(snapshot_timeout, _solve_seconds(options))
                result = self._caller.retried(partial(stream.exchange, request, deadline))
                if result.HasField("error"):
                    yield OpfError.from_message(result.error)
                else:
                    old_servers.require_understood(request, result, stream.checks_fields())
                    yield result.solution
        finally:
            stream.close()

    def power_flow(
        self,
        network_id: str,
        snapshot: v1.Snapshot | None = None,
        security: v1.Security | None = None,
        *,
        single_slack: bool = False,
        time_limit_seconds: float | None = None,
        threads: int | None = None,
        timeout: float | None = None,
        network_fingerprint: str = "",
    ) -> v1.PowerFlowResult:
        """The state at the snapshot's outputs and set points. It changes no feed."""
        request = v1.PowerFlowRequest(
            network_id=network_id,
            snapshot=snapshot,
            security=security,
            network_fingerprint=network_fingerprint,
            single_slack=single_slack,
            time_limit_seconds=time_limit_seconds,
            threads=threads,
        )
        work_seconds = max(_WORK_SECONDS, time_limit_seconds or 0)
        return self._call(self._stub.PowerFlow, request, timeout, work_seconds).result

    def get_solution(
        self, network_id: str, *, feed: str = "", timeout: float | None = None
    ) -> v1.Solution:
        request = v1.GetSolutionRequest(network_id=network_id, feed=feed)
        return self._call(self._stub.GetSolution, request, timeout).solution

    def get_latest(
        self, network_id: str, *, feed: str = "", timeout: float | None = None
    ) -> v1.GetSolutionResponse:
        """The feed's latest `solution`, with its request's `snapshot`, `forecast` and `options`."""
        request = v1.GetSolutionRequest(network_id=network_id, feed=feed, include_request=True)
        return self._call(self._stub.GetSolution, request, timeout)

    def list_solutions(
        self, network_id: str, *, feed: str = "", timeout: float | None = None
    ) -> Iterator[v1.SolutionSummary]:
        """The feed's history, newest first."""
        request = v1.ListSolutionsRequest(network_id=network_id, feed=feed)
        for page in self._pages(self._stub.ListSolutions, request, timeout):
            yield from page.solutions

    def list_running_solves(self, *, timeout: float | None = None) -> list[v1.RunningSolve]:
        request = v1.ListRunningSolvesRequest()
        return list(self._call(self._stub.ListRunningSolves, request, timeout).solves)

    def cancel_solve(self, solve_id: str, *, timeout: float | None = None) -> None:
        self._call(self._stub.CancelSolve, v1.CancelSolveRequest(solve_id=solve_id), timeout)

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _pages(self, rpc: Callable[..., Any], request: Any, timeout: float | None) -> Iterator[Any]:
        while True:
            page = self._call(rpc, request, timeout)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _call(
        self, rpc: Callable[..., Any], request: Any, timeout: float | None, work_seconds: float = 0
    ) -> Any:
        response, is_checked = self._exchange(rpc, request, timeout, work_seconds)
        old_servers.require_understood(request, response, is_checked)
        return response

    def _exchange(
        self, rpc: Any, request: Any, timeout: float | None, work_seconds: float
    ) -> tuple[Any, bool]:
        """Returns the response, and whether the server refuses fields that it does not know."""
        network_id = getattr(request, "network_id", "")
        deadline = self._deadline(timeout, work_seconds)
        response, call = self._caller.retried(
            lambda: self._caller.start(rpc.with_call, request, network_id, deadline)
        )
        if hasattr(response, "refusal") and response.HasField("refusal"):
            raise OpfError.from_message(response.refusal)
        return response, FIELDS_HEADER in dict(call.trailing_metadata() or ())

    def _deadline(self, timeout: float | None, work_seconds: float) -> Deadline:
        usual = self._timeout or work_seconds + _CALL_SECONDS + self._retry_seconds
        return Deadline(usual if timeout is None else timeout)


def _file(path: File) -> dict[str, Any]:
    return {"name": Path(path).name, "content": Path(path).read_bytes()}


def _with_subsystems(path: Path) -> dict[str, Any]:
    """Returns a list's file, zipped with the `.sub` files beside it if it may need them."""
    file = _file(path)
    # Without its NULs, UTF-16 shows the word too.
    if (
        b"SYSTEM" not in file["content"].upper().replace(b"\0", b"")
        or path.suffix.lower() != ".con"
    ):
        return file
    beside = [p for p in path.parent.glob("*.[sS][uU][bB]") if p.is_file()]
    packed = BytesIO()
    with ZipFile(packed, "w") as archive:
        for each in (path, *sorted(beside)):
            archive.writestr(ZipInfo(each.name), each.read_bytes())
    return {"name": f"{path.stem}.zip", "content": packed.getvalue()} if beside else file


def _solve_seconds(options: v1.Options | None) -> float:
    return max(_WORK_SECONDS, options.time_limit_seconds if options else 0)

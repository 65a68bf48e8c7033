"""The calls of OpfService."""

import time
from typing import TYPE_CHECKING, Any

import grpc
from grpc import StatusCode

from aropf.compute.cores import available_cores
from aropf.network.faults import Fault, InputError
from aropf.server.access.tokens import Role
from aropf.server.kernels import PowerFlowKernels
from aropf.server.observe.latest import LatestAnswers
from aropf.server.observe.metrics import Metrics
from aropf.server.observe.queries import Refusals, StatusQueries
from aropf.server.rpc.calls import Call, Method, Middleware
from aropf.server.rpc.columns import as_field
from aropf.server.rpc.errors import CallError
from aropf.server.settings import MEBIBYTE, Settings
from aropf.server.store.queries import Store
from aropf.server.work.cache import NetworkCache
from aropf.server.work.feeds import Feeds
from aropf.server.work.maintenance import Maintenance
from aropf.server.work.power_flows import PowerFlows
from aropf.server.work.queue import WorkQueue
from aropf.server.work.registry import Registrar
from aropf.server.work.requests import SolveRequest
from aropf.server.work.running import Running
from aropf.server.work.solving import Solver
from aropf.server.work.strict_feeds import StrictFeeds
from aropf.solver.coordinators.admm.hosts import RegionHosts
from aropf_client import v1

if TYPE_CHECKING:
    from aropf.powerflow.cluster import OutageCluster

NAME = "aropf.v1.OpfService"
_DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE = 100, 1000
# The same in each response that carries a solution.
_SOLUTION = v1.SolveResponse.SOLUTION_FIELD_NUMBER
# Neither is any feed's trouble: there is no such network, or the caller changed its mind.
_NO_REFUSALS = StatusCode.NOT_FOUND, StatusCode.CANCELLED


class Service:
    """The implementation of OpfService, and the parts that it is made of."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        metrics: Metrics,
        hosts: RegionHosts,
        cluster: "OutageCluster | None" = None,
    ) -> None:
        self._store, self._metrics, cores = store, metrics, available_cores()
        self.queue = queue = WorkQueue(settings.workers or max(2, cores), settings.queue_size)
        cache = NetworkCache(store, metrics, settings.cache_mib * MEBIBYTE, cluster)
        self._running = running = Running(store, queue)
        self.queries = queries = StatusQueries(
            store, LatestAnswers(store), Refusals(), running.visible_to
        )
        strict = StrictFeeds(queries.answers)
        self._maintenance = Maintenance(
            settings, store, cache, queue, running, strict, queries, metrics
        )
        self._registrar = Registrar(store, cache, queue, metrics, settings.max_networks)
        feeds, most_seconds = Feeds(store, hosts, settings.max_feeds), settings.max_solve_seconds
        self.kernels = kernels = PowerFlowKernels()
        self._solver = Solver(
            cache, feeds, queries.answers, strict, queue, kernels, metrics, most_seconds, cores
        )
        self._power_flows = PowerFlows(cache, queue, kernels, most_seconds, cores)
        metrics.watch("queue_depth", "Calls that wait for a worker.", lambda: queue.depth)
        metrics.watch("queue_capacity", "Calls that may wait.", lambda: queue.capacity)
        metrics.watch("workers_busy", "Solves and registrations under way.", lambda: queue.running)
        metrics.watch("workers_paused", "Those that give way to others.", lambda: queue.paused)
        metrics.watch("workers", "How many of one length may be under way.", lambda: queue.workers)
        metrics.watch("cache_bytes", "Prepared networks and warm points.", lambda: cache.nbytes)

    def handlers(self, middleware: Middleware) -> dict[str, grpc.RpcMethodHandler]:
        calls: list[tuple[str, Role, Any]] = [
            ("RegisterNetwork", Role.ADMIN, self._registrar.register),
            ("GetNetwork", Role.READ, self._get_network),
            ("ListNetworks", Role.READ, self._list_networks),
            ("DeleteNetwork", Role.ADMIN, self._delete_network),
            ("ListFeeds", Role.READ, self._list_feeds),
            ("UpdateFeed", Role.ADMIN, self._update_feed),
            ("DeleteFeed", Role.ADMIN, self._delete_feed),
            ("PowerFlow", Role.SOLVE, self._power_flows.find),
            ("GetSolution", Role.READ, self._get_solution),
            ("ListSolutions", Role.READ, self._list_solutions),
            ("ListRunningSolves", Role.READ, self._list_running_solves),
            ("CancelSolve", Role.ADMIN, self._cancel_solve),
        ]
        handlers = {
            name: middleware.unary(Method(name, role, getattr(v1, f"{name}Request"), answer))
            for name, role, answer in calls
        }
        solve = Method("Solve", Role.SOLVE, v1.SolveRequest, self._solve, self._note_refusal)
        handlers["Solve"] = middleware.unary(solve)
        handlers["SolveStream"] = middleware.stream(
            solve._replace(name="SolveStream", request=v1.SolveStreamRequest),
            lambda error: v1.SolveStreamResponse(error=error.as_message()),
        )
        return handlers

    def is_ready(self) -> bool:
        return self.queue.is_open and not self._store.has_newer_format

    def run_maintenance(self) -> None:
        """Follows what other replicas did, and drops what is old. Raises `StoreError`."""
        self._maintenance.run()

    def _get_network(self, request: v1.GetNetworkRequest, call: Call) -> v1.GetNetworkResponse:
        return self._store.describe(request.network_id, request.include_network)

    def _list_networks(
        self, request: v1.ListNetworksRequest, call: Call
    ) -> v1.ListNetworksResponse:
        size, after = _page(request)
        found = self._store.network_summaries(call.caller.networks, size + 1, after)
        token = found[size - 1].network_id.encode().hex() if found[size:] else ""
        return v1.ListNetworksResponse(networks=found[:size], next_page_token=token)

    def _delete_network(self, request: v1.DeleteNetworkRequest, call: Call) -> bytes:
        self._store.delete_network(request.network_id)
        self._maintenance.forget_network(request.network_id)
        return b""

    def _list_feeds(self, request: v1.ListFeedsRequest, call: Call) -> v1.ListFeedsResponse:
        return self.queries.feeds(request.network_id)

    def _update_feed(self, request: v1.UpdateFeedRequest, call: Call) -> bytes:
        strict = request.strict if request.HasField("strict") else None
        self._maintenance.mark_feed((request.network_id, request.feed), request.real_time, strict)
        return b""

    def _delete_feed(self, request: v1.DeleteFeedRequest, call: Call) -> bytes:
        was_stored = self._store.delete_feed(request.network_id, request.feed)
        was_cached = self._maintenance.forget_feed((request.network_id, request.feed))
        if not (was_stored or was_cached):
            raise _no_answer(request)
        return b""

    def _solve(self, request: SolveRequest, call: Call) -> bytes:
        if isinstance(request, v1.SolveStreamRequest) and request.HasField("timeout_seconds"):
            call.deadline = _deadline(request.timeout_seconds)
        solution = self._solver.solve(request, call)
        if call.cancelled() and call.is_overdue():
            # It was solved in time, but the store was slow.
            key = request.network_id, request.feed
            self._metrics.count_refusal(key, StatusCode.DEADLINE_EXCEEDED)
        return as_field(_SOLUTION, solution)

    def _note_refusal(self, request: SolveRequest, refusal: CallError) -> None:
        key = request.network_id, request.feed
        if refusal.code not in _NO_REFUSALS and self._maintenance.is_registered(key[0]):
            self.queries.refusals.add(key, refusal)
            self._metrics.count_refusal(key, refusal.code)

    def _get_solution(self, request: v1.GetSolutionRequest, call: Call) -> bytes:
        latest = self.queries.answers.get(request.network_id, request.feed, request.include_request)
        if latest is None:
            raise _no_answer(request)
        sent = v1.GetSolutionResponse()
        if latest.request is not None:
            sent.snapshot.CopyFrom(latest.request.snapshot)
            sent.options.CopyFrom(latest.request.options)
            sent.forecast.extend(latest.request.forecast)
        return as_field(_SOLUTION, latest.solution) + sent.SerializeToString()

    def _list_solutions(
        self, request: v1.ListSolutionsRequest, call: Call
    ) -> v1.ListSolutionsResponse:
        size, position = _page(request)
        if position and not (position.isdecimal() and len(position) < 19):
            raise _unknown_page()
        before = int(position) if position else None
        found = self._store.summaries(request.network_id, request.feed, size + 1, before)
        token = str(list(found)[size - 1]).encode().hex() if len(found) > size else ""
        page = list(found.values())[:size]
        return v1.ListSolutionsResponse(solutions=page, next_page_token=token)

    def _list_running_solves(
        self, request: v1.ListRunningSolvesRequest, call: Call
    ) -> v1.ListRunningSolvesResponse:
        return v1.ListRunningSolvesResponse(solves=self._running.visible_to(call.caller))

    def _cancel_solve(self, request: v1.CancelSolveRequest, call: Call) -> bytes:
        self._running.cancel(request.solve_id, call.caller)
        call.log["solve_id"] = request.solve_id
        return b""


def _deadline(timeout_seconds: float) -> float:
    if not timeout_seconds > 0:
        raise InputError([Fault("request", "timeout_seconds", "must be positive")])
    return time.monotonic() + timeout_seconds


def _page(request: v1.ListNetworksRequest | v1.ListSolutionsRequest) -> tuple[int, str]:
    """Returns the page's size, and the last key of the page before."""
    if request.page_size < 0:
        raise InputError([Fault("request", "page_size", "must not be negative")])
    try:
        last = bytes.fromhex(request.page_token).decode()
    except ValueError:
        raise _unknown_page() from None
    if "\0" in last:
        raise _unknown_page()
    return min(request.page_size or _DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE), last


def _unknown_page() -> InputError:
    return InputError([Fault("request", "page_token", "is not one that this call gave")])


def _no_answer(request: v1.GetSolutionRequest | v1.DeleteFeedRequest) -> CallError:
    problem = f"the feed {request.feed!r} of {request.network_id!r} has no answer"
    return CallError(StatusCode.NOT_FOUND, problem)

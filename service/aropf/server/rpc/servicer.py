"""The calls of OpfService, and the upkeep between them."""

import time
from typing import Any

import grpc
from grpc import StatusCode

from aropf.compute.cores import available_cores
from aropf.network.faults import Fault, InputError
from aropf.server.access.tokens import Role
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc.calls import Call, Gate, Method
from aropf.server.rpc.columns import as_field
from aropf.server.rpc.errors import CallError
from aropf.server.settings import MEBIBYTE, Settings
from aropf.server.store.queries import Store
from aropf.server.work.cache import NetworkCache
from aropf.server.work.queue import WorkQueue
from aropf.server.work.registry import Registrar
from aropf.server.work.solving import Solver
from aropf.solver.coordinators.admm.hosts import RegionHosts
from aropf_client import v1

NAME = "aropf.v1.OpfService"
_DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE = 100, 1000
_SECONDS_PER_DAY = 86_400
# The same in each response that carries a solution.
_SOLUTION = v1.SolveResponse.SOLUTION_FIELD_NUMBER


class Service:
    def __init__(
        self, settings: Settings, store: Store, metrics: Metrics, hosts: RegionHosts
    ) -> None:
        self._settings, self._store, self._metrics = settings, store, metrics
        cores = available_cores()
        self.queue = queue = WorkQueue(settings.workers or max(2, cores), settings.queue_size)
        self._cache = cache = NetworkCache(store, metrics, settings.cache_mib * MEBIBYTE)
        self._registrar = Registrar(store, cache, queue, metrics, settings.max_networks)
        self._solver = Solver(store, cache, queue, metrics, hosts, settings, cores)
        metrics.watch("queue_depth", "Calls that wait for a worker.", lambda: queue.depth)
        metrics.watch("queue_capacity", "Calls that may wait.", lambda: queue.capacity)
        metrics.watch("workers_busy", "Solves and registrations under way.", lambda: queue.running)
        metrics.watch("workers", "How many may be under way.", lambda: queue.workers)
        metrics.watch("cache_bytes", "Prepared networks and warm points.", lambda: cache.nbytes)

    def handlers(self, gate: Gate) -> dict[str, grpc.RpcMethodHandler]:
        calls: list[tuple[str, Role, Any]] = [
            ("RegisterNetwork", Role.ADMIN, self._register_network),
            ("GetNetwork", Role.READ, self._get_network),
            ("ListNetworks", Role.READ, self._list_networks),
            ("DeleteNetwork", Role.ADMIN, self._delete_network),
            ("DeleteFeed", Role.ADMIN, self._delete_feed),
            ("Solve", Role.SOLVE, self._solve),
            ("GetSolution", Role.READ, self._get_solution),
            ("ListSolutions", Role.READ, self._list_solutions),
        ]
        handlers = {
            name: gate.unary(Method(name, role, getattr(v1, f"{name}Request"), answer))
            for name, role, answer in calls
        }
        handlers["SolveStream"] = gate.stream(
            Method("SolveStream", Role.SOLVE, v1.SolveStreamRequest, self._solve),
            lambda error: v1.SolveStreamResponse(error=error.as_message()),
        )
        return handlers

    def keep_up(self) -> None:
        """Follow what other replicas did, and drop old history. Raises `StoreError`."""
        self._store.retry()
        # Memory is looked at before the store, so that nothing new is taken for deleted.
        labelled, networks = self._metrics.feeds(), self._cache.all()
        saved = {(id, name) for id, network in networks.items() for name in network.stored_feeds()}
        revisions, feeds = self._store.network_revisions(), self._store.feeds()
        stored = {(feed.network_id, feed.name) for feed in feeds}
        for network_id, network in networks.items():
            if revisions.get(network_id) != network.revision:
                self._cache.drop(network_id, only=network)
        for network_id, name in saved - stored:
            networks[network_id].feeds.pop(name, None)
        for key in labelled - stored:
            if not self._cache.has_feed(*key):
                self._metrics.forget(*key)
        for network_id, name, success_time, objective in feeds:
            if success_time is not None:
                self._metrics.note_success((network_id, name), success_time, objective)
        if days := self._settings.retention_days:
            self._store.expire_summaries(time.time() - days * _SECONDS_PER_DAY)
        self._store.flush()

    def _register_network(self, request: v1.RegisterNetworkRequest, call: Call) -> bytes:
        return self._registrar.register(request, call.cancelled)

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
        self._cache.drop(request.network_id)
        self._metrics.forget(request.network_id)
        return b""

    def _delete_feed(self, request: v1.DeleteFeedRequest, call: Call) -> bytes:
        was_stored = self._store.delete_feed(request.network_id, request.feed)
        network = self._cache.peek(request.network_id)
        was_cached = network and network.feeds.pop(request.feed, None)
        self._metrics.forget(request.network_id, request.feed)
        if not (was_stored or was_cached):
            raise _no_answer(request)
        return b""

    def _solve(self, request: v1.SolveRequest | v1.SolveStreamRequest, call: Call) -> bytes:
        return as_field(_SOLUTION, self._solver.solve(request, call))

    def _get_solution(self, request: v1.GetSolutionRequest, call: Call) -> bytes:
        solution = self._store.solution(request.network_id, request.feed)
        if solution is None:
            raise _no_answer(request)
        return as_field(_SOLUTION, solution)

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


def _page(request: v1.ListNetworksRequest | v1.ListSolutionsRequest) -> tuple[int, str]:
    """The page's size, and the last key of the page before."""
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

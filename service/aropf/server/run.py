"""Starts the server's parts, and stops them in the opposite order."""

import gc
import signal
import socket
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from aropf.regions.cutting import kmeans
from aropf.server.access.tls import Tls
from aropf.server.access.tokens import Role, Tokens
from aropf.server.observe import logs
from aropf.server.observe.metrics import Metrics
from aropf.server.observe.status.page import status_page
from aropf.server.observe.web import Route, Site, WebServer, metrics_page
from aropf.server.rpc.calls import Method, Middleware
from aropf.server.rpc.servicer import NAME, Service
from aropf.server.settings import MEBIBYTE, Address, Settings, unusable
from aropf.server.store.database import NewerFormat, StoreError
from aropf.server.store.queries import Store
from aropf.solver.coordinators.admm.hosts import open_hosts
from aropf.solver.warm_up import ensure_compiled
from aropf.systems import require_supported_system
from aropf_client.connection import KEEPALIVE

ROUTES: dict[str, Route] = {
    "/": status_page,
    "/metrics": metrics_page,
}

_MAINTENANCE_SECONDS = 5
# For calls that read or are refused, beyond the threads that solves and streams can hold.
_SPARE_THREADS = 32
_LAST_REPLIES_SECONDS = 0.5
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_COMPILING = "compiling the solver's kernels: about a minute, on the first start only"

log = structlog.get_logger()


def serve(settings: Settings) -> None:
    """Runs on the main thread until SIGTERM or SIGINT. Raises `InputError` if it cannot start.

    The log line "serving" gives the addresses, which matters with port 0.
    """
    require_supported_system()
    logs.configure(settings.log_level)
    stop = _StopSignal()
    with ExitStack() as running:
        started = _start(settings, running)
        if _load_kernels(started.opf, stop):
            started.store.migrate()
            _maintain(started.opf, started.metrics)
            started.opf.queue.open()
            _set_health(started.health_checks, started.opf.is_ready())
            logs.announce("serving", **started.addresses)
            while not stop.wait(_MAINTENANCE_SECONDS):
                _maintain(started.opf, started.metrics)
                _set_health(started.health_checks, started.opf.is_ready())
    log.info("stopped")


class _Started(NamedTuple):
    opf: Service
    store: Store
    metrics: Metrics
    health_checks: health.HealthServicer
    addresses: dict[str, str]


def _start(settings: Settings, running: ExitStack) -> _Started:
    tokens, tls, metrics = Tokens(settings.tokens_file), Tls.of(settings), Metrics()
    store = Store(settings, lambda operation: metrics.store_errors.labels(operation).inc())
    running.callback(store.close)
    hosts = running.enter_context(closing(open_hosts(settings.dask_scheduler)))
    cluster = None
    if settings.dask_scheduler:
        from aropf.powerflow.cluster import OutageCluster

        cluster = running.enter_context(closing(OutageCluster(settings.dask_scheduler)))
    opf = Service(settings, store, metrics, hosts, cluster)

    threads = opf.queue.most_calls + settings.max_streams + _SPARE_THREADS
    pool = running.enter_context(ThreadPoolExecutor(threads, "call"))
    server = grpc.server(pool, options=_grpc_options(settings))
    middleware = Middleware(tokens, metrics, settings.max_streams)
    server.add_registered_method_handlers(NAME, opf.handlers(middleware))
    _add_reflection(server, middleware)
    health_checks = _add_health(server)
    listen = _bind_grpc(server, _local(settings.listen), tls)
    probes = {"/healthz": lambda: True, "/readyz": opf.is_ready}
    site = Site(ROUTES, probes, tokens, tls, store, metrics, opf.queries)
    http_listen = _start_web(_local(settings.http_listen), site, running)

    server.start()
    running.callback(_drain, server, opf, settings.shutdown_grace_seconds)
    running.callback(health_checks.enter_graceful_shutdown)
    running.callback(log.info, "stopping")
    addresses = {"listen": str(listen), "http_listen": str(http_listen)}
    return _Started(opf, store, metrics, health_checks, addresses)


def _drain(server: grpc.Server, opf: Service, grace_seconds: float) -> None:
    opf.queue.close(0)
    # Sends GOAWAY, so that clients go elsewhere at once, and lets the calls under way go on.
    server.stop(grace_seconds + _LAST_REPLIES_SECONDS)
    opf.queue.close(grace_seconds)
    # Idle streams would hold the server for the whole grace.
    server.stop(_LAST_REPLIES_SECONDS).wait()


def _load_kernels(opf: Service, stop: "_StopSignal") -> bool:
    """Loads or compiles the kernels. Returns False if a stop signal came first.

    The compiler cannot be interrupted, so its thread is left behind.
    """
    loaded: Future[None] = Future()

    def load() -> None:
        try:
            ensure_compiled(lambda: log.warning(_COMPILING))
            opf.kernels.load()
            kmeans.load_ahead()
            # A full collection would stop every thread for 0.2 s, to go over the libraries.
            gc.collect()
            gc.freeze()
            loaded.set_result(None)
        except Exception as error:
            loaded.set_exception(error)

    Thread(target=load, name="kernels", daemon=True).start()
    while not loaded.done():
        if stop.wait(0.02):
            return False
    loaded.result()
    return True


class _StopSignal:
    """A handler of SIGTERM and SIGINT: the first stops the server cleanly, a second at once."""

    def __init__(self) -> None:
        # Unlike an event, this queue is safe to use in a signal handler.
        self._received: SimpleQueue[int] = SimpleQueue()
        for number in _STOP_SIGNALS:
            signal.signal(number, self._receive)

    def wait(self, seconds: float) -> bool:
        try:
            return bool(self._received.get(timeout=seconds))
        except Empty:
            return False

    def _receive(self, number: int, frame: object) -> None:
        for each in _STOP_SIGNALS:
            signal.signal(each, signal.SIG_DFL)
        self._received.put(number)


def _maintain(opf: Service, metrics: Metrics) -> None:
    """Runs maintenance and logs any failure. Solving needs none of it, so the server goes on."""
    try:
        opf.run_maintenance()
    except (StoreError, NewerFormat) as error:
        metrics.maintenance_errors.inc()
        log.warning("upkeep must wait", error=error.message)
    except Exception:
        metrics.maintenance_errors.inc()
        log.exception("upkeep failed")


def _grpc_options(settings: Settings) -> list[tuple[str, int]]:
    return [
        ("grpc.max_receive_message_length", settings.max_message_mib * MEBIBYTE),
        # By default a second server would silently share the port.
        ("grpc.so_reuseport", 0),
        # For the sake of clients that send no pings themselves.
        *KEEPALIVE.items(),
        ("grpc.http2.min_ping_interval_without_data_ms", KEEPALIVE["grpc.keepalive_time_ms"] // 6),
    ]


def _add_health(server: grpc.Server) -> health.HealthServicer:
    checks = health.HealthServicer()
    # Threads of its own, so that it answers whatever the calls are doing.
    checks.Check = partial(checks.Check)
    checks.Check.experimental_thread_pool = ThreadPoolExecutor(2, "health")
    _set_health(checks, is_ready=False)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    return checks


def _set_health(checks: health.HealthServicer, is_ready: bool) -> None:
    statuses = health_pb2.HealthCheckResponse
    for name in (health.OVERALL_HEALTH, NAME):
        checks.set(name, statuses.SERVING if is_ready else statuses.NOT_SERVING)


def _add_reflection(server: grpc.Server, middleware: Middleware) -> None:
    names = (NAME, health.SERVICE_NAME, reflection.SERVICE_NAME)
    servicer = reflection.ReflectionServicer(names)

    def answer(request: Any, call: object) -> Any:
        return next(servicer.ServerReflectionInfo([request], None))

    method = Method(
        "ServerReflectionInfo", Role.READ, reflection_pb2.ServerReflectionRequest, answer
    )
    handler = middleware.stream(
        method,
        lambda error: reflection_pb2.ServerReflectionResponse(
            error_response={"error_code": error.code.value[0], "error_message": error.message}
        ),
    )
    # The two versions of the protocol differ only in name.
    for name in (reflection.SERVICE_NAME, reflection.SERVICE_NAME.replace("v1alpha", "v1")):
        server.add_registered_method_handlers(name, {method.name: handler})


def _local(text: str) -> Address:
    """Returns the address to bind. On a kernel without IPv6, `[::]` becomes `0.0.0.0`."""
    address = Address.parse(text)
    if address.host == "::" and not socket.has_dualstack_ipv6():
        return address._replace(host="0.0.0.0")
    return address


def _bind_grpc(server: grpc.Server, address: Address, tls: Tls | None) -> Address:
    try:
        # gRPC does not say why it could not bind, so the system is asked first.
        socket.create_server(address, family=address.family).close()
        if tls:
            return address._replace(
                port=server.add_secure_port(str(address), tls.grpc_credentials())
            )
        return address._replace(port=server.add_insecure_port(str(address)))
    except (OSError, RuntimeError) as error:
        raise _cannot_listen("listen", address, error) from None


def _start_web(address: Address, site: Site, running: ExitStack) -> Address:
    try:
        web = running.enter_context(WebServer(address, site))
    except OSError as error:
        raise _cannot_listen("http_listen", address, error) from None
    Thread(target=web.serve_forever, args=(0.1,), name="web", daemon=True).start()
    running.callback(web.shutdown)
    return address._replace(port=web.server_address[1])


def _cannot_listen(setting: str, address: Address, error: Exception) -> Exception:
    why = str(getattr(error, "strerror", error)).partition(" (while")[0]
    return unusable(setting, f"cannot listen on {address}: {why}")

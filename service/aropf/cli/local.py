"""Solves and power flows in this process."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from numba.core.event import Event, Listener, install_listener

from aropf.cli.command import refusal
from aropf.cli.terminal import print_note, print_warnings, progress
from aropf.network.model import Network
from aropf.network.snapshots.snapshot import Snapshot
from aropf.powerflow.checker import OutageChecker, warm_up
from aropf.powerflow.flow import PowerFlow, power_flow
from aropf.regions.strategy import Strategy
from aropf.solver.options import Objective, Options
from aropf.solver.solution import Solution

_COMPILING = "compiling the {}'s kernels: about a minute, the first time only"


def solve_locally(
    network: Network,
    strategies: Sequence[Strategy],
    snapshot: Snapshot | None,
    options: Options,
    dask_scheduler: str | None = None,
    forecast: Sequence[Snapshot] = (),
) -> Solution:
    from aropf.solver.coordinators.admm.hosts import open_hosts
    from aropf.solver.feed import Feed
    from aropf.solver.prepared import PreparedNetwork
    from aropf.solver.warm_up import ensure_compiled

    with ExitStack() as held:
        prepared = PreparedNetwork(network, strategies=strategies)
        held.enter_context(_on_cluster(prepared.checker, dask_scheduler))
        hosts = held.enter_context(closing(open_hosts(dask_scheduler))) if dask_scheduler else None
        bar = held.enter_context(progress("Solving"))
        ensure_compiled(lambda: print_note(_COMPILING.format("solver")))
        if options.security.mode or options.objective == Objective.MOVEMENT:
            _load_power_flow()
        return Feed(prepared, hosts).solve(snapshot, options, progress=bar.count, forecast=forecast)


def flow_locally(
    network: Network,
    snapshot: Snapshot | None,
    options: Options,
    single_slack: bool,
    dask_scheduler: str | None,
) -> PowerFlow:
    checker = OutageChecker(network)
    with _on_cluster(checker, dask_scheduler), progress("Finding the power flow") as bar:
        _load_power_flow()
        return power_flow(
            network,
            snapshot,
            options.security,
            single_slack=single_slack,
            time_limit_seconds=options.time_limit_seconds,
            threads=options.threads,
            progress=bar.count,
            checker=checker,
        )


@contextmanager
def _on_cluster(checker: OutageChecker, scheduler: str | None) -> Iterator[None]:
    if not scheduler:
        yield
        return
    try:
        from aropf.powerflow.cluster import OutageCluster
    except ModuleNotFoundError as error:
        raise refusal(f"needs the extra `dask` ({error})", "--dask-scheduler") from None
    log, handler = logging.getLogger(OutageCluster.__module__), _WarningHandler()
    log.addHandler(handler)
    try:
        with closing(OutageCluster(scheduler)) as checker.cluster:
            yield
    finally:
        log.removeHandler(handler)


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print_warnings([record.getMessage()])


def _load_power_flow() -> None:
    """Loads the power flow's kernels before the clock starts, so that no time limit pays."""
    with install_listener("numba:compile", _CompileNotice()):
        warm_up()


class _CompileNotice(Listener):
    _has_told = False

    def on_start(self, event: Event) -> None:
        if not self._has_told:
            self._has_told = True
            print_note(_COMPILING.format("power flow"))

    def on_end(self, event: Event) -> None:
        """Does nothing, since only the start matters."""

"""`aropf solve`"""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from typer import Option

from aropf.cli.command import Status, refusal
from aropf.cli.flags.case import ExtendedCaseFlags
from aropf.cli.flags.look_ahead import HorizonFlags
from aropf.cli.flags.outputs import OutputFlags
from aropf.cli.flags.ramps import check_rates, check_unchained
from aropf.cli.flags.regions import RegionFlags, narrowed
from aropf.cli.flags.security import SecurityFlags
from aropf.cli.flags.server import FeedFlags
from aropf.cli.flags.solver import ControlFlags, SolverFlags
from aropf.cli.terminal import progress
from aropf.network.model import Network
from aropf.network.snapshots.snapshot import Snapshot
from aropf.regions.settings import Regionalization
from aropf.solver.options import Options
from aropf.solver.solution import Solution

if TYPE_CHECKING:
    from aropf_client import v1


def solve(
    case: ExtendedCaseFlags,
    *,
    table: HorizonFlags,
    ramp: Annotated[
        bool, Option("--ramp", help="Ramp each unit from the table's present_p_mw, at its rate.")
    ] = False,
    outputs: OutputFlags,
    trace: Annotated[bool, Option("--trace", help="Put each iteration in the JSON.")] = False,
    outages: SecurityFlags,
    moving: ControlFlags,
    solver: SolverFlags,
    regions: RegionFlags,
    server: FeedFlags,
) -> Status:
    """Solve one case's AC OPF and print a report.

    It gives the dispatch, the flows and the locational marginal prices (LMPs).
    """
    from aropf.cli.report import report_solution

    outages.refuse_cluster_with(server.server)
    settings, chosen = regions.settings()
    is_traced = trace or bool(outputs.plot and not outages.security)
    options = solver.options(chosen, trace=is_traced, split_prices=True)
    options = dataclasses.replace(options, controls=moving.controls())
    network = case.network(options)
    options = dataclasses.replace(options, security=outages.settings(network))
    snapshot = table.snapshot(network, case, ramp)
    if ramp and not (snapshot and snapshot.ramps):
        raise refusal("needs --snapshots with a present_p_mw", "--ramp")
    forecast: list[Snapshot] = []
    if table.look_ahead:
        snapshot, forecast = table.horizon(network, options)
    check_unchained(network, [snapshot] if snapshot else [], options)
    if ramp and snapshot:
        check_rates(network, [snapshot], options)
    inputs = network, snapshot, options
    if server.server is None:
        solution, message = _solve_local(*inputs, forecast, settings, outages.dask_scheduler), None
    else:
        solution, message = _solve_remote(*inputs, forecast, settings, server)
    return report_solution(*inputs, solution, outputs, message, forecast)


def _solve_local(
    network: Network,
    snapshot: Snapshot | None,
    options: Options,
    forecast: list[Snapshot],
    settings: Regionalization,
    dask_scheduler: str | None,
) -> Solution:
    from aropf.cli.local import solve_locally
    from aropf.regions.regionalize import regionalize

    if not (options.learn_order or options.extra_starts):
        settings = narrowed(settings, options.strategies or settings.strategies[:1])
    with progress("Finding regions"):
        strategies = regionalize(network, settings)
    return solve_locally(network, strategies, snapshot, options, dask_scheduler, forecast)


def _solve_remote(
    network: Network,
    snapshot: Snapshot | None,
    options: Options,
    forecast: list[Snapshot],
    settings: Regionalization,
    flags: FeedFlags,
) -> "tuple[Solution, v1.Solution]":
    from aropf.cli.remote import connection, register
    from aropf.server.rpc.messages import options_message, read_solution, snapshot_message

    with connection(flags) as client:
        network_id = register(client, flags, network, settings)
        state = None if snapshot is None else snapshot_message(snapshot)
        request, later = (state, options_message(options)), map(snapshot_message, forecast)
        with progress("Solving"):
            answer = client.solve(network_id, *request, feed=flags.feed, forecast=later)
    return read_solution(answer), answer

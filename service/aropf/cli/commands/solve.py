"""`aropf solve`"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from aropf.cli.command import Status
from aropf.cli.flags import CaseFlags, Json, RegionFlags, ServerFlags, SolverFlags, narrowed
from aropf.cli.outputs import PLOT_ENDINGS, check_output_directory, check_output_file
from aropf.cli.report import Report, outcome, print_solution_json
from aropf.cli.terminal import print_note, print_warnings, progress
from aropf.network.model import Network
from aropf.regions.settings import Regionalization
from aropf.solver.options import Objective, Options
from aropf.solver.solution import Reason, Solution

if TYPE_CHECKING:
    from aropf_client import v1

_COMPILING = "compiling the solver's kernels: about a minute, the first time only"


@dataclass(frozen=True)
class OutputFlags:
    csv: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write tables of buses, generators and branches there."),
    ] = None
    solved_case: Annotated[
        Path | None, Option(help="Write the solved case as a MATPOWER file.")
    ] = None
    plot: Annotated[
        Path | None, Option(help="Draw the violation and objective at each iteration.")
    ] = None

    def __post_init__(self) -> None:
        check_output_directory("--csv", self.csv)
        check_output_file("--solved-case", self.solved_case, (".m",))
        check_output_file("--plot", self.plot, PLOT_ENDINGS)

    def write(self, network: Network, solution: Solution) -> None:
        from aropf.formats.export import write_case, write_tables

        if (self.csv or self.solved_case) and solution.termination.reason != Reason.OPTIMAL:
            print_warnings([f"the results written are not an optimum: {outcome(solution)}"])
        if self.csv:
            write_tables(self.csv, network, solution)
        if self.solved_case:
            print_warnings(write_case(self.solved_case, network, solution))
        if self.plot:
            from aropf.cli.plots import plot_trace

            strategies = dict.fromkeys(phase.strategy for phase in solution.phases)
            run = ", ".join(filter(None, (solution.coordinator, " then ".join(strategies))))
            plot_trace(self.plot, f"{network.name}: {outcome(solution)}", {run: solution})


def solve(
    case: CaseFlags,
    as_json: Json = False,
    full: Annotated[bool, Option("--full", help="Show every row of the report's tables.")] = False,
    trace: Annotated[bool, Option("--trace", help="Put each iteration in the JSON.")] = False,
    *,
    outputs: OutputFlags,
    solver: SolverFlags,
    regions: RegionFlags,
    server: ServerFlags,
) -> Status:
    """Solve one case and print a report."""
    settings, chosen = regions.settings()
    options = solver.options(chosen, trace=trace or bool(outputs.plot), split_prices=True)
    network = case.network(options.objective)
    if server.server is None:
        solution, message = _solve_here(network, settings, options), None
    else:
        solution, message = _solve_there(network, settings, options, server)
    print_warnings(warning for warning in solution.warnings if warning not in network.warnings)
    # The files come first, so that a reader who closes the pipe early does not cost them.
    outputs.write(network, solution)
    if as_json:
        from aropf.server.rpc.messages import solution_message

        print_solution_json(message or solution_message(solution))
    else:
        Report(network, solution, options.objective == Objective.LOSSES, full).print()
    return Status.OPTIMAL if solution.termination.reason == Reason.OPTIMAL else Status.NOT_OPTIMAL


def _solve_here(network: Network, settings: Regionalization, options: Options) -> Solution:
    from aropf.regions.regionalize import regionalize
    from aropf.solver.feed import Feed
    from aropf.solver.prepared import PreparedNetwork
    from aropf.solver.warm_up import ensure_compiled

    if not (options.learn_order or options.extra_starts):
        settings = narrowed(settings, options.strategies or settings.strategies[:1])
    with progress("Solving"):
        strategies = regionalize(network, settings)
        ensure_compiled(lambda: print_note(_COMPILING))
        return Feed(PreparedNetwork(network, strategies=strategies)).solve(options=options)


def _solve_there(
    network: Network, settings: Regionalization, options: Options, flags: ServerFlags
) -> "tuple[Solution, v1.Solution]":
    from aropf.cli.remote import connection, register
    from aropf.server.rpc.messages import options_message, read_solution

    with connection(flags, str(flags.server)) as client:
        network_id = register(client, flags, network, settings)
        with progress("Solving"):
            answer = client.solve(network_id, options=options_message(options), feed=flags.feed)
    return read_solution(answer), answer

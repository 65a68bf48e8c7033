"""`aropf replay`"""

from collections import Counter
from contextlib import nullcontext
from statistics import median
from typing import TYPE_CHECKING, Annotated

from typer import Option

from aropf.cli.command import Status
from aropf.cli.day import seeded_day
from aropf.cli.flags import CaseFlags, Json, RegionFlags, ServerFlags, SnapshotFlags, SolverFlags
from aropf.cli.report import counted, headline, outcome, print_solution_json, start
from aropf.cli.terminal import print_errors, print_line, print_warnings, progress
from aropf.compat import fixed
from aropf.network.model import Network
from aropf.solver.solution import Reason

if TYPE_CHECKING:
    from aropf_client import OpfError, v1

_DAY_STEPS = 24
_ROW = "{:>4}  {:16}  {:17}  {:5}  {:>10}  {:>8}  {:>14}  {:>13}  {:>13}"
_HEADINGS = (
    *("step", "time, UTC", "result", "start", "iterations", "ms"),
    *("generation, MW", "objective", "violation, pu"),
)


def replay(
    case: CaseFlags,
    as_json: Json = False,
    steps: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help=f"Steps in the seeded day ({_DAY_STEPS}), or the first so many of --snapshots.",
        ),
    ] = None,
    seed: Annotated[int, Option(min=0, help="The seed of the day's noise.")] = 0,
    *,
    table: SnapshotFlags,
    solver: SolverFlags,
    regions: RegionFlags,
    server: ServerFlags,
) -> Status:
    """Send snapshots of a case over gRPC, as an EMS would.

    They are those of --snapshots, or a seeded day of load. Without --server, a server of this
    command's own runs on a free loopback port, and leaves nothing behind.
    """
    from aropf.cli.own_server import own_server
    from aropf.cli.remote import connection, register
    from aropf.server.rpc.messages import options_message, snapshot_message

    settings, chosen = regions.settings()
    options = options_message(solver.options(chosen, trace=False, split_prices=as_json))
    network = case.network(solver.objective)
    listed = table.read(network)
    count = (steps or _DAY_STEPS) if listed is None else len(listed[:steps])
    snapshots = seeded_day(network, count, seed) if listed is None else listed[:count]
    with (
        own_server() if server.server is None else nullcontext(server.server) as address,
        connection(server, address) as client,
    ):
        network_id = register(client, server, network, settings)
        messages = map(snapshot_message, snapshots)
        log = _Log(network, as_json)
        with progress("Replaying", count) as advance:
            for result in client.solve_stream(network_id, messages, options, feed=server.feed):
                log.add(result)
                advance()
    return log.close()


class _Log:
    """Prints each step as it arrives, and a summary at the end."""

    def __init__(self, network: Network, as_json: bool) -> None:
        self._as_json = as_json
        self._warned = set(network.warnings)
        self._outcomes: Counter[str] = Counter()
        self._efforts: dict[str, list[tuple[int, float]]] = {"cold": [], "warm": []}
        if not as_json:
            print_line(headline(network))
            print_line()
            print_line(_ROW.format(*_HEADINGS))

    def add(self, result: "v1.Solution | OpfError") -> None:
        step = self._outcomes.total() + 1
        if isinstance(result, Exception):
            self._outcomes["refused"] += 1
            print_errors(f"step {step}: {fault}" for fault in result.faults or [result])
            return
        from aropf.server.rpc.messages import read_solution

        solution = read_solution(result)
        began = start(solution.warm_started)
        self._outcomes[outcome(solution)] += 1
        self._efforts[began].append((solution.iterations, solution.solve_seconds))
        print_warnings(f"step {step}: {w}" for w in solution.warnings if w not in self._warned)
        self._warned.update(solution.warnings)
        if self._as_json:
            print_solution_json(result)
            return
        timed = result.HasField("snapshot_time")
        print_line(
            _ROW.format(
                step,
                f"{result.snapshot_time.ToDatetime():%Y-%m-%d %H:%M}" if timed else "",
                outcome(solution),
                began,
                solution.iterations,
                f"{1000 * solution.solve_seconds:.1f}",
                fixed(solution.generators.p_mw.sum(), 1),
                fixed(solution.objective_per_hour, 2),
                f"{solution.max_violation_pu:.1e}",
            )
        )
        if solution.termination.reason != Reason.OPTIMAL:
            print_line(f"      {solution.termination.detail}")

    def close(self) -> Status:
        if not self._as_json:
            self._print_summary()
        if self._outcomes["refused"]:
            return Status.REFUSED
        return Status.OPTIMAL if self._outcomes.keys() <= {"optimal"} else Status.NOT_OPTIMAL

    def _print_summary(self) -> None:
        outcomes = ", ".join(f"{count} {name}" for name, count in self._outcomes.most_common())
        print_line()
        print_line(f"{counted(self._outcomes.total(), 'step')}: {outcomes}")
        for began, efforts in self._efforts.items():
            if efforts:
                iterations, seconds = map(median, zip(*efforts, strict=True))
                effort = f"{iterations:g} iterations and {1000 * seconds:.1f} ms"
                print_line(f"{counted(len(efforts), f'{began} start')}: median {effort}")

"""`aropf replay`"""

import dataclasses
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

from typer import Option

from aropf.cli.command import Status, refusal
from aropf.cli.day import seeded_day
from aropf.cli.flags.case import ExtendedCaseFlags, SnapshotFlags
from aropf.cli.flags.look_ahead import LookAhead, check_horizon
from aropf.cli.flags.outputs import PLOT_ENDINGS, Json, check_output_directory, check_output_file
from aropf.cli.flags.ramps import check_rates, check_unchained, has_present_outputs
from aropf.cli.flags.regions import RegionFlags
from aropf.cli.flags.security import SecurityFlags
from aropf.cli.flags.server import FeedFlags
from aropf.cli.flags.solver import ControlFlags, SolverFlags
from aropf.cli.terminal import print_errors, print_line, print_message, print_warnings, progress
from aropf.compat import fixed
from aropf.network.model import Network
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.reports.context import ReportContext
from aropf.reports.horizon import PeriodSummary, series_of, summary_of
from aropf.reports.totals import DayTotals
from aropf.reports.wording import counted, headline, outcome, start
from aropf.solver.options import Objective, Options, PriceCaps
from aropf.solver.solution import Reason, Solution

if TYPE_CHECKING:
    from aropf_client import OpfError, v1

_DAY_STEPS = 24
# The format of each column.
_COLUMNS = {
    "step": ">4",
    "time, UTC": "16",
    "result": "17",
    "start": "5",
    "iterations": ">10",
    "ms": ">8",
    "generation, MW": ">14",
    "objective": ">13",
    "violation, pu": ">13",
}
_OF_CHECK = {"verdict": "10"}
_OF_SECURE = _OF_CHECK | {"rounds": ">6", "for security": ">12"}
_OF_MARKET = {"highest price": ">13"}
_OF_RESERVES = {"reserve short, MW": ">17"}
_OF_MOVES = {"moves": ">5"}
_OF_STORAGE = {"storage, MW": ">11", "stored, MWh": ">11"}


def replay(
    case: ExtendedCaseFlags,
    as_json: Json = False,
    steps: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help=f"Steps in the seeded day ({_DAY_STEPS}), or the first so many snapshots.",
        ),
    ] = None,
    seed: Annotated[int, Option(min=0, help="The seed of the day's noise.")] = 0,
    *,
    ramp: Annotated[
        bool, Option("--ramp", help="Ramp each step from the last answer, as an EMS does.")
    ] = False,
    look_ahead: LookAhead = 0,
    csv: Annotated[
        Path | None, Option(metavar="DIR", help="Write the day there, as tables for settlement.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the day's load, outputs, storage and prices.")
    ] = None,
    table: SnapshotFlags,
    outages: SecurityFlags,
    moving: ControlFlags,
    solver: SolverFlags,
    regions: RegionFlags,
    server: FeedFlags,
) -> Status:
    """Send snapshots of a case over gRPC, as an EMS would.

    They are those of --snapshots, the case's own time series, or a seeded day of load. Without
    --server, this command's own server runs on a free loopback port, and leaves nothing behind.
    """
    from aropf.cli.ems import Ems
    from aropf.cli.remote import connection, register
    from aropf.cli.settlement import Settlement
    from aropf.cli.temporary_server import temporary_server
    from aropf.network.snapshots.apply import apply_snapshot
    from aropf.network.snapshots.chain import Chain
    from aropf.reports.state import total_load_mw
    from aropf.server.rpc.messages import read_solution

    check_output_directory("--csv", csv)
    check_output_file("--plot", plot, PLOT_ENDINGS)
    outages.refuse_cluster_with(server.server)
    settings, chosen = regions.settings()
    options = solver.options(chosen, trace=False, split_prices=as_json or bool(csv))
    options = dataclasses.replace(options, controls=moving.controls(follows=True))
    network = case.network(options)
    options = dataclasses.replace(options, security=outages.settings(network))
    listed = table.read(network, case, ramp)
    snapshots = listed or list(seeded_day(network, steps or _DAY_STEPS, seed))
    (check_rates if ramp else check_unchained)(network, snapshots[:steps], options)
    if options.movement_price_per_mw and not (ramp or all(map(has_present_outputs, snapshots))):
        raise refusal("needs --ramp, or a table with present_p_mw", "--movement-price")
    check_horizon(network, options, min(look_ahead, len(snapshots) - 1))
    chain, count = Chain(network, snapshots, ramp), len(snapshots[:steps])
    is_tied, drawn = bool(ramp or look_ahead or len(network.storage)), list[PeriodSummary]()
    place = (
        nullcontext(server.server) if server.server else temporary_server(outages.dask_scheduler)
    )
    with place as address, connection(server, address) as client:
        ems = Ems(client, network, register(client, server, network, settings), server.feed)
        log, tables = _Log(network, options, as_json, is_tied), csv and Settlement(csv)
        with progress("Replaying", count) as bar:
            for snapshot, result in ems.play(chain, count, options, look_ahead):
                if isinstance(result, Exception):
                    if tables:
                        tables.add_refused(snapshot, str(result))
                    log.add_refused(result)
                else:
                    state = apply_snapshot(network, snapshot)
                    context = ReportContext(state, read_solution(result), options)
                    if tables:
                        tables.add(snapshot.time, context)
                    if plot:
                        # An older server does not say these.
                        step, minutes = summary_of(context.answer), snapshot.interval_minutes
                        drawn.append(step._replace(load_mw=total_load_mw(state), minutes=minutes))
                    log.add(context, result)
                bar.advance()
    if plot:
        _plot(plot, network, drawn, look_ahead)
    return log.close()


def _plot(path: Path, network: Network, steps: list[PeriodSummary], look_ahead: int) -> None:
    from aropf.cli.plots import plot_periods

    if not steps:
        print_warnings([f"{path} was not drawn: no step has an answer"])
        return
    how = f"each looking {look_ahead} ahead" if look_ahead else "one at a time"
    title = f"{network.name}: {counted(len(steps), 'step')}, {how}"
    plot_periods(path, title, series_of(network, steps))


class _Log:
    """Prints each step as it arrives, and a summary at the end."""

    def __init__(self, network: Network, options: Options, as_json: bool, is_tied: bool) -> None:
        self._as_json, mode = as_json, options.security.mode
        self._totals = DayTotals(options.objective) if is_tied else None
        self._warned = set(network.warnings)
        self._outcomes: Counter[str] = Counter()
        self._verdicts: Counter[str] = Counter()
        self._efforts: dict[str, list[tuple[int, float]]] = {"cold": [], "warm": []}
        self._rounds: list[int] = []
        self._moves = self._steps_moved = 0
        self._columns = _COLUMNS | (_OF_STORAGE if len(network.storage) else {})
        if network.reserves or options.price_caps != PriceCaps():
            self._columns |= _OF_MARKET | (_OF_RESERVES if network.reserves else {})
        if mode:
            self._columns |= _OF_SECURE if mode == SecurityMode.SECURE else _OF_CHECK
        if options.controls.any_may_move or options.objective == Objective.MOVEMENT:
            self._columns |= _OF_MOVES
        if not as_json:
            print_line(headline(network))
            print_line()
            self._print_row({heading: heading for heading in self._columns})

    def add_refused(self, error: "OpfError") -> None:
        self._outcomes["refused"] += 1
        print_errors(f"step {self._outcomes.total()}: {fault}" for fault in error.faults or [error])

    def add(self, context: ReportContext[Solution], result: "v1.Solution") -> None:
        from aropf.reports.security import verdict_sentence

        step, solution = self._outcomes.total() + 1, context.answer
        self._count(solution)
        if self._totals:
            self._totals.add(context)
        print_warnings(f"step {step}: {w}" for w in solution.warnings if w not in self._warned)
        self._warned.update(solution.warnings)
        if self._as_json:
            print_message(result)
            return
        timed = result.HasField("snapshot_time")
        time = f"{result.snapshot_time.ToDatetime():%Y-%m-%d %H:%M}" if timed else ""
        self._print_row({"step": step, "time, UTC": time} | _cells(solution))
        if solution.termination.reason != Reason.OPTIMAL:
            print_line(f"      {solution.termination.detail}")
        elif (report := solution.security) and (
            report.verdict != SecurityVerdict.SECURE or report.left_out or report.remedied.count
        ):
            worst = (*report.unsolved.contingencies, *report.violations.contingencies)[:1]
            named = "".join(f" The worst is {name!r}." for name in worst)
            print_line(f"      {verdict_sentence(report, named)}")

    def close(self) -> Status:
        if not self._as_json:
            self._print_summary()
        if self._outcomes["refused"]:
            return Status.REFUSED
        is_good = self._outcomes.keys() <= {"optimal"} and self._verdicts.keys() <= {"secure"}
        return Status.OPTIMAL if is_good else Status.NOT_OPTIMAL

    def _count(self, solution: Solution) -> None:
        self._outcomes[outcome(solution)] += 1
        effort = solution.iterations, solution.solve_seconds
        self._efforts[start(solution.warm_started)].append(effort)
        self._moves += len(solution.moves)
        self._steps_moved += sum(abs(move.steps) for move in solution.moves)
        if report := solution.security:
            self._verdicts[report.verdict.value] += 1
            self._rounds += [report.rounds] * bool(report.rounds)

    def _print_row(self, cells: dict[str, object]) -> None:
        texts = (f"{cells.get(name, '')!s:{form}}" for name, form in self._columns.items())
        print_line("  ".join(texts).rstrip())

    def _print_summary(self) -> None:
        print_line()
        print_line(f"{counted(self._outcomes.total(), 'step')}: {_tally(self._outcomes)}")
        if self._verdicts:
            rounds = f"; rounds: median {median(self._rounds):g}" if self._rounds else ""
            print_line(f"verdicts: {_tally(self._verdicts)}{rounds}")
        if "moves" in self._columns:
            steps = f", of {counted(self._steps_moved, 'step')}" * bool(self._steps_moved)
            print_line(f"{counted(self._moves, 'move')} in all{steps}")
        for sentence in self._totals.sentences() if self._totals else ():
            print_line(sentence)
        for began, efforts in self._efforts.items():
            if efforts:
                iterations, seconds = map(median, zip(*efforts, strict=True))
                effort = f"{iterations:g} iterations and {1000 * seconds:.1f} ms"
                print_line(f"{counted(len(efforts), f'{began} start')}: median {effort}")


def _cells(solution: Solution) -> dict[str, object]:
    stores = solution.storage
    cells: dict[str, object] = {
        "result": outcome(solution),
        "start": start(solution.warm_started),
        "iterations": solution.iterations,
        "ms": f"{1000 * solution.solve_seconds:.1f}",
        "generation, MW": fixed(solution.generators.p_mw.sum(), 1),
        "objective": fixed(solution.objective_per_hour, 2),
        "violation, pu": f"{solution.max_violation_pu:.1e}",
        "storage, MW": fixed(stores.discharge_mw.sum() - stores.charge_mw.sum(), 1),
        "stored, MWh": fixed(stores.energy_mwh.sum(), 1),
        "moves": len(solution.moves),
        "highest price": fixed(solution.buses.price_per_mwh.max(), 2),
        "reserve short, MW": fixed(solution.reserves.short_mw.sum(), 1),
    }
    if report := solution.security:
        cells |= {"verdict": report.verdict.value, "rounds": report.rounds}
        cells["for security"] = fixed(report.cost_per_hour, 2)
    return cells


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())

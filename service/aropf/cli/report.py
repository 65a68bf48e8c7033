"""Reports an answer: its files, its text or JSON, and the exit status."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aropf.cli.command import Status
from aropf.cli.flags.outputs import OutputFlags
from aropf.cli.terminal import print_facts, print_line, print_listing, print_message, print_warnings
from aropf.compat import fixed
from aropf.network.model import Network
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.horizon import Period, periods_of
from aropf.network.snapshots.snapshot import Snapshot
from aropf.powerflow.flow import PowerFlow
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.steady.violations import MAX_VIOLATIONS
from aropf.reports import controls, look_ahead, market, security, state
from aropf.reports.context import AnyContext, ReportContext, has_dispatch, has_prices
from aropf.reports.listing import Listing
from aropf.reports.tables import further_tables, market_tables
from aropf.reports.wording import (
    OBJECTIVE_UNITS,
    certificate_sentences,
    counted,
    headline,
    number,
    outcome,
    start,
)
from aropf.solver.options import Options, PriceCaps
from aropf.solver.solution import Reason, Solution

if TYPE_CHECKING:
    from aropf.formats.export import Columns
    from aropf_client import v1


def status_of(answer: Solution | PowerFlow) -> Status:
    is_secure = answer.security is None or answer.security.verdict == SecurityVerdict.SECURE
    return Status.OPTIMAL if is_secure and not _failure(answer) else Status.NOT_OPTIMAL


def report_solution(
    network: Network,
    snapshot: Snapshot | None,
    options: Options,
    solution: Solution,
    outputs: OutputFlags,
    message: "v1.Solution | None" = None,
    forecast: Sequence[Snapshot] = (),
) -> Status:
    """Writes and prints a solution. `message` is its form from a server, which has times too."""
    context = ReportContext(_state(network, snapshot), solution, options, outputs.row_limit)
    # The files come first, so that a reader who closes the pipe early does not cost them.
    _warn_and_write(context, network, outputs)
    if outputs.csv and snapshot and forecast and solution.forecast:
        _write_horizon(outputs.csv / "horizon", context, periods_of(network, snapshot, forecast))
    if outputs.as_json:
        from aropf.server.rpc.messages import solution_message

        print_message(message or solution_message(solution))
        return status_of(solution)
    print_line(headline(network))
    print_facts(solution_facts(solution, options, context.network))
    for listing in _solution_tables(context, network if snapshot else None, outputs.full):
        print_listing(listing)
    return status_of(solution)


def report_flow(
    network: Network,
    snapshot: Snapshot | None,
    options: Options,
    flow: PowerFlow,
    outputs: OutputFlags,
) -> Status:
    context = ReportContext(_state(network, snapshot), flow, options, outputs.row_limit)
    _warn_and_write(context, network, outputs)
    if outputs.as_json:
        from aropf.server.rpc.messages import fill_except_tables
        from aropf_client import v1

        message = v1.PowerFlowResult()
        message.MergeFromString(fill_except_tables(message, flow))
        print_message(message)
        return status_of(flow)
    print_line(headline(network))
    print_facts(_flow_facts(context))
    for listing in _flow_tables(context):
        print_listing(listing)
    return status_of(flow)


def solution_facts(
    solution: Solution, options: Options, network: Network | None = None
) -> dict[str, object]:
    report, fallback = solution.security, ", as the fallback" * solution.fell_back
    objective = solution.objective_per_hour
    facts: dict[str, object] = {
        "security": _verdict(report),
        "result": f"{outcome(solution).upper()}: {solution.termination.detail}".rstrip(": "),
        "objective": f"{fixed(objective, 2)} {OBJECTIVE_UNITS[options.objective]}",
        "of which": report and security.cost_sentence(report, objective, options.objective),
        **dict(controls.sentences(solution, options) if has_dispatch(solution) else ()),
        **dict(market.costs(solution)),
        "penalty": solution.penalty_per_hour and f"{solution.penalty_per_hour:.2f} per hour",
        **dict(look_ahead.sentences(solution, options.objective)),
        **dict(certificate_sentences(solution)),
        "violation": f"{solution.max_violation_pu:.1e} pu",
        **_totals(solution, network),
        "solved by": f"{solution.coordinator}{fallback}, from a {start(solution.warm_started)} "
        f"start, in {counted(solution.iterations, 'iteration')} "
        f"and {solution.solve_seconds:.3f} s",
    }
    if objectives := solution.start_objectives_per_hour:
        spread = f"from {min(objectives):.2f} to {max(objectives):.2f}"
        facts["starts"] = f"{len(objectives)} ended optimal, {spread}"
    return facts


def _flow_facts(context: ReportContext[PowerFlow]) -> dict[str, object]:
    flow, report = context.answer, context.answer.security
    detail = flow.detail
    if flow.violations:
        count, or_more = len(flow.violations), " or more" * (len(flow.violations) >= MAX_VIOLATIONS)
        detail = f"The steady state violates {counted(count, 'normal limit')}{or_more}."
    checked = f", and {report.seconds:.3f} s for the outages" if report and report.seconds else ""
    return {
        "security": _verdict(report),
        "result": f"{'CONVERGED' if flow.converged else 'NOT CONVERGED'}: {detail}",
        "mismatch": f"{flow.max_mismatch_pu:.1e} pu",
        **(_totals(flow, context.network) if flow.converged else {}),
        "took": f"{counted(flow.iterations, 'iteration')} in {flow.solve_seconds:.3f} s{checked}",
    }


def _verdict(report: SecurityReport | None) -> str:
    if not report:
        return ""
    alone = f" This is for {report.period} alone." * bool(report.period)
    return f"{report.verdict.upper()}: {security.verdict_sentence(report)}{alone}"


def _totals(answer: Solution | PowerFlow, network: Network | None) -> dict[str, str]:
    power = network.storage.p_mw[network.storage.in_service] if network else np.zeros(0)
    if isinstance(answer, Solution):
        power = answer.storage.discharge_mw - answer.storage.charge_mw
    given, drawn = power.clip(min=0).sum(), -power.clip(max=0).sum()
    return {
        "load": f"{number(state.total_load_mw(network))} MW" if network else "",
        "generation": f"{number(answer.generators.p_mw.sum())} MW",
        "storage": f"gives {number(given)} MW and draws {number(drawn)}" * bool(len(power)),
        "losses": f"{number(answer.losses_mw)} MW",
    }


def _solution_tables(
    context: ReportContext[Solution], registered: Network | None, full: bool
) -> Iterator[Listing]:
    solution, priced = context.answer, has_prices(context.answer)
    hard = [each for each in solution.violations if not market.cap_of(context, each)]
    yield state.violations(context, hard, "Violations")
    yield market.caps_reached(context)
    yield from security.failures(context)
    if has_dispatch(solution):
        yield controls.moves(context)
    yield from security.remedies(context)
    yield from security.separations(context)
    yield look_ahead.periods(context)
    if registered:
        yield state.out_of_service(context, registered)
    # Rounds of security or of rounding make dozens.
    if full or len(solution.phases) <= context.row_limit.shown // 2 or not has_dispatch(solution):
        yield state.phases(solution)
    yield market.reserves(context)
    if priced and (context.network.hubs or len(solution.hubs.names) > 1):
        yield market.hubs(context)
    if has_dispatch(solution):
        yield from _element_tables(context, priced)
    if priced:
        yield state.binding_limits(context)
    yield from security.states(context)


def _flow_tables(context: ReportContext[PowerFlow]) -> Iterator[Listing]:
    flow = context.answer
    yield state.violations(context, flow.mismatches, "Mismatches")
    yield from security.failures(context)
    yield from security.remedies(context)
    yield from security.separations(context)
    if flow.converged:
        yield state.violations(context, flow.violations, "Violations")
        yield from _element_tables(context, with_prices=False)
        yield state.branch_flows(context)
    yield from security.states(context)


def _element_tables(context: AnyContext, with_prices: bool) -> Iterator[Listing]:
    yield state.buses(context, with_prices)
    yield state.generators(context)
    yield state.storage(context, with_prices)
    yield state.dc_lines(context)
    yield state.interfaces(context, with_prices)
    yield state.loaded_branches(context)


def _state(network: Network, snapshot: Snapshot | None) -> Network:
    return network if snapshot is None else apply_snapshot(network, snapshot)


def _failure(answer: Solution | PowerFlow) -> str:
    if isinstance(answer, PowerFlow):
        return "" if answer.converged else "not a steady state"
    if answer.termination.reason == Reason.RELAXED:
        return "relaxed: something gives way at its price cap"
    return f"not an optimum: {outcome(answer)}" * (answer.termination.reason != Reason.OPTIMAL)


def _warn_and_write(context: AnyContext, registered: Network, outputs: OutputFlags) -> None:
    from aropf.formats.export import write_case, write_csv, write_tables

    network, answer = context.network, context.answer
    print_warnings(each for each in answer.warnings if each not in registered.warnings)
    if (outputs.csv or outputs.solved_case) and (failure := _failure(answer)):
        print_warnings([f"the results written are {failure}"])
    if outputs.csv:
        write_tables(outputs.csv, network, answer)
        for name, columns in (*further_tables(context), *_market_tables(context)):
            write_csv(Path(outputs.csv, f"{name}.csv"), columns)
        if answer.security and (passed := answer.security.violations).count > len(passed.ids):
            rows = f"{len(passed.ids):,} of {passed.count:,}"
            print_warnings([f"outage_violations.csv has the worst {rows}"])
    if outputs.solved_case:
        print_warnings(write_case(outputs.solved_case, network.with_own_limits(), answer))
    if outputs.plot:
        _plot(context, outputs.plot)


def _write_horizon(
    directory: Path, context: ReportContext[Solution], periods: Sequence[Period]
) -> None:
    from aropf.cli.settlement import Settlement

    tables, answers = Settlement(directory, "period"), (context.answer, *context.answer.forecast)
    # At a deadline there are fewer answers than periods.
    for period, answer in zip(periods, answers, strict=False):
        tables.add(period.time, ReportContext(period.network, answer, context.options))


def _market_tables(context: AnyContext) -> Iterator[tuple[str, "Columns"]]:
    """Yields them for a solution with hubs, reserves or price caps."""
    network, answer = context.network, context.answer
    is_asked = network.hubs or network.reserves or context.options.price_caps != PriceCaps()
    if isinstance(answer, Solution) and (is_asked or answer.termination.reason == Reason.RELAXED):
        yield from market_tables(ReportContext(network, answer, context.options))


def _plot(context: AnyContext, path: Path) -> None:
    from aropf.cli.plots import plot_loadings, plot_periods, plot_trace
    from aropf.reports.horizon import horizon_series

    answer = context.answer
    if isinstance(answer, Solution) and answer.forecast:
        title = f"{context.network.name}: {counted(len(answer.forecast), 'period')} ahead"
        plot_periods(path, title, horizon_series(context.network, answer))
    elif answer.security:
        plot_loadings(path, context, answer.security)
    elif isinstance(answer, Solution) and (len(answer.trace.violation_pu) or not answer.iterations):
        strategies = dict.fromkeys(phase.strategy for phase in answer.phases)
        run = ", ".join(filter(None, (answer.coordinator, " then ".join(strategies))))
        plot_trace(path, f"{context.network.name}: {outcome(answer)}", {run: answer})
    else:
        print_warnings(
            [f"{path} was not drawn: the answer has no trace and no contingency analysis"]
        )

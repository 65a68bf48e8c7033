"""The answer with its security report, and how it then ends."""

import dataclasses

from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import amount_text, element_text
from aropf.network.results import BusResults
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer.build import answer
from aropf.solver.answer.prices import split_prices
from aropf.solver.driver.attempts import Attempts
from aropf.solver.options import Objective
from aropf.solver.security.securing import Secured
from aropf.solver.solution import Reason, Solution, Termination

_NOT_CHECKED = "no outage was checked: the answer's own balances do not hold"
_UNSETTLED = (
    "the search for a secure dispatch ended before it had settled: a better one may be near"
)


def answer_with_security(attempts: Attempts, found: Secured, objectives: list[float]) -> Solution:
    options, journal, dispatch, report = attempts.options, attempts.journal, *found[:2]
    solution = answer(dispatch.formulation, dispatch.attempt, options, journal, objectives)
    solution = dataclasses.replace(solution, security=report)
    if report.verdict == SecurityVerdict.INCOMPLETE and not report.seconds:
        solution = dataclasses.replace(solution, warnings=(*solution.warnings, _NOT_CHECKED))
    if options.security.mode == SecurityMode.CHECK:
        return solution
    if len(solution.buses.loss_price_per_mwh) and dispatch.cuts.size:
        solution = dataclasses.replace(solution, buses=_resplit(solution.buses, found))
    if options.objective != Objective.COST:
        # That of the problem with cuts has their penalties in it.
        solution = dataclasses.replace(solution, objective_per_hour=dispatch.cost)
    if solution.termination.reason == Reason.OPTIMAL:
        solution = dataclasses.replace(solution, termination=_termination(attempts, found))
    if found.is_unfinished and solution.termination.reason in (Reason.OPTIMAL, Reason.INFEASIBLE):
        solution = dataclasses.replace(solution, warnings=(*solution.warnings, _UNSETTLED))
    return solution


def _resplit(buses: BusResults, found: Secured) -> BusResults:
    """Reactive losses count at the plain optimum's prices: what cuts add to those is congestion."""
    point, count = found.dispatch.attempt.point, len(buses.ids)
    price = point.price.copy()
    price[:count, 1] = found.plain.point.price[:count, 1]
    _, loss, congestion = split_prices(
        found.dispatch.formulation, dataclasses.replace(point, price=price)
    )
    return dataclasses.replace(buses, loss_price_per_mwh=loss, congestion_price_per_mwh=congestion)


def _termination(attempts: Attempts, found: Secured) -> Termination:
    report, journal = found.report, attempts.journal
    state = _state(report, attempts.formulation.network)
    if found.is_unfinished and journal.is_out_of_time():
        cause = "The solve was cancelled" if journal.is_cancelled() else "Time ran out"
        reason = Reason.TIME_LIMIT
    elif found.is_unfinished and journal.is_out_of_iterations():
        reason, cause = Reason.ITERATION_LIMIT, "The iteration limit was reached"
    elif report.verdict == SecurityVerdict.SECURE:
        return Termination(Reason.OPTIMAL, f"A local optimum; {state}.")
    else:
        detail = f"No secure dispatch was found; at the one of least violation, {state}."
        return Termination(Reason.INFEASIBLE, detail)
    detail = f"{cause} in round {report.rounds}; at the best dispatch so far, {state}."
    return Termination(reason, detail)


def _state(report: SecurityReport, network: Network) -> str:
    count, violations, unsolved = report.contingency_count, report.violations, report.unsolved
    if report.verdict == SecurityVerdict.SECURE:
        return f"every limit holds after each contingency ({count} checked)"
    clauses = []
    if report.verdict == SecurityVerdict.INCOMPLETE:
        clauses.append(f"only {report.checked_count} of {count} contingencies were checked")
    if violations.count:
        kind = LimitKind(int(violations.kinds[0]))
        subject = element_text(network, kind.element, int(violations.ids[0]))
        side = "under" if kind == LimitKind.VOLTAGE_MIN else "over"
        amount = f"{amount_text(violations.amounts[0])} {kind.unit} {side} its emergency limit"
        after = f"after {violations.contingencies[0]!r}{_more(violations.count, 'violations')}"
        clauses.append(f"{subject} is {amount} {after}")
    if unsolved.contingencies:
        others = _more(len(unsolved.contingencies), "unsolved")
        clauses.append(f"{unsolved.contingencies[0]!r} is unsolved ({unsolved.reasons[0]}){others}")
    return ", and ".join(clauses)


def _more(count: int, what: str) -> str:
    return f" ({count} {what} in all)" if count > 1 else ""

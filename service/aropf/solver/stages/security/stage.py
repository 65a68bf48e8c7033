"""The two stages of security: one analyses an answer's contingencies, one secures it."""

import time
from dataclasses import dataclass, replace

import numpy as np

from aropf.compute.blas import one_blas_thread
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.solver.answer.check import VIOLATION_PU, has_true_balances
from aropf.solver.answer.diagnosis import past_caps
from aropf.solver.answer.prices import split_prices, within_caps
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint
from aropf.solver.solution import VERDICTS, Solution
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import charged, is_within_caps
from aropf.solver.stages.security.prices import priced
from aropf.solver.stages.security.report import state_text, with_costs
from aropf.solver.stages.security.search import Search, fits, one_snapshot_older
from aropf.solver.stages.stage import Context, Result, Section, Stage, Start, Status
from aropf.solver.stages.state import ByContingency, SecurityState, WarmStart

_NOT_CHECKED = "no outage was checked: the answer's own balances do not hold"
_UNSETTLED = (
    "the search for a secure dispatch ended before it had settled: a better one may be near"
)
_HELD = (
    "{} of the insecure outages could be secured only by large moves of little effect, "
    "which an insecure feed does not make; `cold_start` does"
)
_UNSETTLED_PRICES = "they come from a search that had not settled"


@dataclass(frozen=True)
class ContingencyAnalysis:
    """Reports what each outage would do to the answer, and moves nothing."""

    context: Context
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result = self.inner.solve(formulation, start)
        report = _analysed(result.final, Outages(self.context))
        return result.with_section("security", _Security(report))


class Secure:
    """Goes on from the optimum to one that also holds after each outage, by rounds of cuts."""

    def __init__(self, context: Context, inner: Stage) -> None:
        self.context, self.inner, self._outages = context, inner, Outages(context)

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result, state = self.inner.solve(formulation, start), start.state.security
        state = state if state and fits(state, self._outages) else None
        state = one_snapshot_older(state) if state and start.is_first else state
        if result.plain.is_optimum:
            dispatch, section = self._secured(Dispatch.plain(result.plain), state)
            result = replace(result, final=dispatch.attempt, point=dispatch.point)
        elif start.only_near is None:
            # The intact network's limits come first: nothing is moved for an outage.
            section = _Security(_analysed(result.plain, self._outages), state)
        else:
            return result
        report, penalty = section.report, sum(charged(section.report.violations, formulation))
        flaws = (
            *result.flaws,
            report.verdict == SecurityVerdict.INCOMPLETE,
            not is_within_caps(report, formulation),
            len(report.unsolved.contingencies),
        )
        result = result.with_section("security", section)
        return replace(result, flaws=flaws, has_further_constraints=True, added_penalty=penalty)

    def _secured(
        self, plain: Dispatch, state: SecurityState | None
    ) -> tuple[Dispatch, "_Security"]:
        started, outages = time.perf_counter(), self._outages
        with one_blas_thread():
            found, state, rounds = Search(self.inner, outages, plain, state).run()
        best = found.best
        dispatch, roughness = priced(self.inner, best.dispatch, best.found, outages)
        report = replace(
            with_costs(best.found, plain, dispatch, outages),
            rounds=rounds,
            seconds=time.perf_counter() - started,
            unsecurable=tuple(best.found.names[place] for place in found.unsecurable),
        )
        held = len(np.setdiff1d(best.relieved(), found.unsecurable))
        return dispatch, _Security(report, state, found.is_unfinished, roughness, held)


@dataclass(frozen=True)
class _Security(Section):
    report: SecurityReport
    state: SecurityState | None = None
    # The rounds ended with something left to gain.
    is_unfinished: bool = False
    # Why the prices are rough, if they are.
    roughness: str = ""
    # How many outages stay insecure only so that the dispatch holds still.
    held_count: int = 0

    def status(self, result: Result) -> Status | None:
        report = self.report
        if not report.rounds or not result.final.findings.unpriced_violation_pu <= VIOLATION_PU:
            return None
        is_met = is_within_caps(report, result.formulation)
        return Status(
            "dispatch",
            state_text(report, result.formulation.network),
            cut_short=f"in round {report.rounds}" if self.is_unfinished else "",
            unmet="" if is_met else "No secure dispatch was found",
            is_relaxed=is_met and report.verdict != SecurityVerdict.SECURE,
        )

    def reported(self, solution: Solution, result: Result) -> Solution:
        report, buses, warnings = self.report, solution.buses, solution.warnings
        if report.verdict == SecurityVerdict.INCOMPLETE and not report.seconds:
            warnings += (_NOT_CHECKED,)
        if self.is_unfinished and solution.termination.reason in VERDICTS:
            warnings += (_UNSETTLED,)
        if self.held_count:
            warnings += (_HELD.format(self.held_count),)
        if why := self.roughness or _UNSETTLED_PRICES * self.is_unfinished:
            warnings = f"the prices are rough: {why}", *warnings
        found = list(solution.violations)
        gives_way = len(past_caps(result.final.formulation, found)) < len(found)
        if gives_way and report.verdict == SecurityVerdict.SECURE:
            report = replace(report, verdict=SecurityVerdict.INSECURE)
        penalty = charged(report.violations, result.formulation)[0] if report.rounds else 0.0
        if len(buses.loss_price_per_mwh) and result.final is not result.plain:
            # Reactive losses count at the plain optimum's prices; what cuts add is congestion.
            point, count = within_caps(result.final.formulation, result.final.point), len(buses.ids)
            multiplier = point.multiplier.copy()
            multiplier[:count, 1] = result.plain.point.multiplier[:count, 1]
            point = replace(point, multiplier=multiplier)
            _, loss, rest = split_prices(result.final.formulation, point)
            buses = replace(buses, loss_price_per_mwh=loss, congestion_price_per_mwh=rest)
        return replace(
            solution,
            security=report,
            buses=buses,
            penalty_per_hour=solution.penalty_per_hour + penalty,
            warnings=warnings,
            rough_prices=why,
        )

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        return state._replace(security=self.state or state.security)

    def resumed(self, state: WarmStart, answer: SavedPoint) -> WarmStart:
        # In another problem, an outage that was given up may be securable.
        own = self.state and self.state._replace(
            secure_point=answer, unsecurable=ByContingency(), relieved=self.state.relieved[:0]
        )
        return state._replace(security=own)


def _analysed(found: AttemptResult, outages: Outages) -> SecurityReport:
    """Returns the analysis, unless a balance has slack: no outage can start from that."""
    if has_true_balances(found.formulation, found.findings):
        return outages.check(found.findings.operation, found.point.angle, found.point.voltage)
    return SecurityReport(SecurityVerdict.INCOMPLETE, len(outages.contingencies))

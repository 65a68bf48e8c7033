"""The two stages of security: one analyses an answer's contingencies, one secures it."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.solver.answer.check import VIOLATION_PU, has_true_balances
from aropf.solver.answer.diagnosis import past_caps
from aropf.solver.answer.prices import split_prices, within_caps
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.model.blocks import generators
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint
from aropf.solver.solution import VERDICTS, Solution
from aropf.solver.stages.security.dispatch import Dispatch, dispatched
from aropf.solver.stages.security.monitoring import is_on_outage
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import charged, is_within_caps
from aropf.solver.stages.security.prices import priced
from aropf.solver.stages.security.report import state_text, with_costs
from aropf.solver.stages.security.restoration import restored
from aropf.solver.stages.security.rounds import FIRST_WEIGHT, Rounds, Trial
from aropf.solver.stages.security.shedding import at_any_price, without_shedding
from aropf.solver.stages.stage import Context, Result, Section, Stage, Start, Status
from aropf.solver.stages.state import ByContingency, FreshSearch, SecurityState, WarmStart

# What is left of a screening score after each snapshot, and the least that is kept.
FADING, LEAST_SCORE = 0.98, 0.1
# A feed that stays insecure searches afresh after this many snapshots, or this share of change.
MOST_SNAPSHOTS, MOST_CHANGE = 12, 0.05
_NOT_CHECKED = "no outage was checked: the answer's own balances do not hold"
_UNSETTLED = (
    "the search for a secure dispatch ended before it had settled: a better one may be near"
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


class _Search(NamedTuple):
    best: Trial
    given_up: Floats
    rounds: Rounds
    is_unfinished: bool


class Secure:
    """Goes on from the optimum to one that also holds after each outage, by rounds of cuts."""

    def __init__(self, context: Context, inner: Stage) -> None:
        self.context, self.inner, self._outages = context, inner, Outages(context)
        self._sizes = np.array([len(table) for table in context.network.tables().values()])

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result, state = self.inner.solve(formulation, start), start.state.security
        state = state if state and np.array_equal(state.sizes, self._sizes) else None
        state = _one_snapshot_older(state) if state and start.is_first else state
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
        outputs = plain.attempt.findings.operation.outputs[generators.P]
        searches = [self._search(plain, state)]
        fresh = state.fresh if state else FreshSearch(outputs)
        # A dispatch of least violation is a local one, and a feed would never leave it.
        is_insecure = searches[0].best.is_complete and not searches[0].best.is_within_caps
        if state and is_insecure and searches[0].rounds.can_go_on() and _is_due(fresh, outputs):
            searches, fresh = [*searches, self._search(plain, None)], FreshSearch(outputs)
        best, given_up, rounds, is_unfinished = min(searches, key=lambda search: search.best.rank())
        dispatch, roughness = priced(self.inner, best.dispatch, best.found, outages)
        report = with_costs(best.found, plain, dispatch, outages)
        count, seconds = sum(each.rounds.count for each in searches), time.perf_counter() - started
        report = replace(report, rounds=count, seconds=seconds)
        keys, pairs = outages.keys, best.cuts.pairs
        is_given_up, is_scored = ~np.isnan(given_up), rounds.scores > LEAST_SCORE
        state = SecurityState(
            self._sizes,
            best.cuts._replace(pairs=pairs._replace(contingency=keys[pairs.contingency])),
            SavedPoint.of(plain.formulation.problem, best.dispatch.point),
            ByContingency(keys[is_given_up], given_up[is_given_up]),
            ByContingency(keys[is_scored], rounds.scores[is_scored]),
            FreshSearch() if best.is_within_caps else fresh,
        )
        return dispatch, _Security(report, state, is_unfinished, roughness)

    def _search(self, plain: Dispatch, state: SecurityState | None) -> _Search:
        scores = self._listed(state and state.screening_scores, 0.0)
        rounds = Rounds(self.inner, self._outages, scores)
        first = without_shedding(plain)
        first = (state and self._resumed(first.formulation, state)) or first
        best = min(rounds.trials(first), key=Trial.rank)
        is_unfinished = not rounds.has_settled
        best, given_up = restored(rounds, best, self._listed(state and state.unsecurable, np.nan))
        if dearer := at_any_price(rounds, best, plain.formulation):
            best, is_unfinished = dearer, not rounds.has_settled
        if best.found.report.unsolved.contingencies and self.context.log.is_out_of_time():
            is_unfinished = True
        return _Search(best, given_up, rounds, is_unfinished)

    def _resumed(self, plain: Formulation, state: SecurityState) -> Dispatch | None:
        """Returns the optimum with the cuts of an earlier solve."""
        places = self._outages.places(state.cuts.pairs.contingency)
        pairs = state.cuts.pairs._replace(contingency=places)
        anchor, is_listed = state.secure_point.fitted(plain), places >= 0
        if anchor is None or not is_listed.any():
            return None
        # A snapshot may have lifted a rating. And no analysis shows a cut on an outage to be stale.
        limit = self._outages.limits(pairs)
        kept = is_listed & np.isfinite(limit) & ~is_on_outage(pairs)
        cuts = state.cuts._replace(pairs=pairs).where(kept)
        return dispatched(self.inner, plain, cuts, self._outages, anchor, FIRST_WEIGHT)

    def _listed(self, some: ByContingency | None, otherwise: float) -> Floats:
        # One place more, for those that have left the list.
        values = np.full(len(self._outages.contingencies) + 1, otherwise)
        if some:
            values[self._outages.places(some.keys)] = some.values
        return values[:-1]


@dataclass(frozen=True)
class _Security(Section):
    report: SecurityReport
    state: SecurityState | None = None
    # The rounds ended with something left to gain.
    is_unfinished: bool = False
    # Why the prices are rough, if they are.
    roughness: str = ""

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
        # In another problem, an outage that was given up may have a steady state.
        own = self.state and self.state._replace(secure_point=answer, unsecurable=ByContingency())
        return state._replace(security=own)


def _analysed(found: AttemptResult, outages: Outages) -> SecurityReport:
    """Returns the analysis, unless a balance has slack: no outage can start from that."""
    if has_true_balances(found.formulation, found.findings):
        return outages.check(found.findings.operation, found.point.angle, found.point.voltage)
    return SecurityReport(SecurityVerdict.INCOMPLETE, len(outages.contingencies))


def _one_snapshot_older(state: SecurityState) -> SecurityState:
    (keys, scores), (outputs, since) = state.screening_scores, state.fresh
    faded = ByContingency(keys, FADING * scores)
    return state._replace(screening_scores=faded, fresh=FreshSearch(outputs, since + 1))


def _is_due(last: FreshSearch, outputs: Floats) -> bool:
    if len(last.outputs) != len(outputs) or last.snapshots_since > MOST_SNAPSHOTS:
        return True
    return bool(abs(outputs - last.outputs).sum() > MOST_CHANGE * abs(outputs).sum())

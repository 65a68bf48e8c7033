"""What an answer and the feed's state say of the later periods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from aropf.network.limits import LimitKind
from aropf.network.naming import first_few
from aropf.network.notices import Notice, NoticeKind
from aropf.network.snapshots.horizon import Period
from aropf.solver.answer.prices import LEAST_SHADOW_PRICE, with_more
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.model.blocks import generators
from aropf.solver.solution import BindingLimits, Reason, Solution
from aropf.solver.stages.look_ahead import rolling
from aropf.solver.stages.report import solution_of
from aropf.solver.stages.stage import Context, Result, Section, Status
from aropf.solver.stages.state import BaseState, PlannedPeriod, WarmStart


@dataclass(frozen=True, eq=False)
class Plan(Section):
    context: Context
    # The later periods that were solved, and what a rolling feed keeps of all.
    later: tuple[AttemptResult, ...]
    kept: tuple[PlannedPeriod, ...]

    def status(self, result: Result) -> Status | None:
        periods, log = self.context.periods, self.context.log
        if len(self.later) + 1 < len(periods) and (log.is_spent() or log.was_out_of_time):
            count = len(result.final.later) + 1
            seen = f"which looks over the first {count}" if count > 1 else "for the first alone"
            return Status("dispatch", seen, cut_short=f"in the horizon of {len(periods)} periods")
        unserved = [
            p.name for p, each in self._named() if each.termination.reason == Reason.INFEASIBLE
        ]
        if result.final.is_optimum and not (result.final.later or unserved):
            failure = "No optimum of the whole horizon was found"
            return Status("dispatch", "for the first period alone", failure=failure)
        clause = f"{first_few(unserved, str)} cannot be served" if unserved else ""
        return Status("dispatch", clause) if clause and result.final.is_optimum else None

    def reported(self, solution: Solution, result: Result) -> Solution:
        first, forecast = self.context.periods[0], self._forecast
        notices = [*self._coming_shortages()]
        warnings = dict.fromkeys(solution.warnings, "")
        for period, each in self._named():
            warnings |= {
                text: f"in {period.name}: " for text in each.warnings if text not in warnings
            }
        return replace(
            solution,
            forecast=forecast,
            snapshot_time=first.time,
            horizon_cost=solution.horizon_cost + sum(each.horizon_cost for each in forecast),
            security=solution.security and replace(solution.security, period=first.name),
            notices=(*solution.notices, *notices),
            warnings=(
                *(where + text for text, where in warnings.items()),
                *(n.text for n in notices),
            ),
        )

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        if result.final.outcome is not Outcome.CONVERGED or not self.later:
            return state
        if result.plain.is_optimum and "base" not in result.sections:
            state = state._replace(base=BaseState(rolling.planned(result.plain).point))
        return state._replace(horizon=rolling.state_of(self.context.periods, self.kept))

    def _named(self) -> Iterator[tuple[Period, Solution]]:
        return zip(self.context.periods[1:], self._forecast, strict=False)

    @cached_property
    def _forecast(self) -> tuple[Solution, ...]:
        pairs = zip(self.context.periods[1:], self.later, strict=False)
        return tuple(self._advice(period, found) for period, found in pairs)

    def _advice(self, period: Period, found: AttemptResult) -> Solution:
        """Returns a later period's solution. The effort is the whole horizon's, and told once."""
        context = self.context._replace(log=self.context.log.unused())
        solution = solution_of(Result.of(found, context.options), context)
        binding = with_more(solution.binding_limits, _binding_ramps(period, found))
        notices = found.formulation.network.notices
        return replace(solution, snapshot_time=period.time, binding_limits=binding, notices=notices)

    def _coming_shortages(self) -> Iterator[Notice]:
        """Yields a notice for each period in which more gives way than reserve at its own price."""
        for period, each in self._named():
            is_reserve = all(v.kind == LimitKind.RESERVE for v in each.violations)
            if each.termination.reason == Reason.INFEASIBLE or not is_reserve:
                detail = each.termination.detail
                text = f"in {period.name}: {detail[0].lower()}{detail[1:-1]}"
                buses = dict.fromkeys(v.id for v in each.violations if v.element == "bus")
                yield Notice(NoticeKind.COMING_SHORTAGE, text, "bus" if buses else "", tuple(buses))


def _binding_ramps(period: Period, found: AttemptResult) -> BindingLimits:
    """Returns the ramps from the period before that bind. Its network has them as limits."""
    network, scale = found.formulation.network, found.formulation.problem.price_scale
    multiplier, p = found.ramp_multiplier, found.findings.operation.outputs[generators.P]
    assert multiplier is not None
    distance = np.where(
        multiplier > 0, network.generators.p_max_mw - p, p - network.generators.p_min_mw
    )
    rows = np.flatnonzero(
        abs(multiplier) / scale > np.maximum(distance / network.base_mva, LEAST_SHADOW_PRICE)
    )
    kinds = np.where(multiplier[rows] > 0, LimitKind.RAMP_UP, LimitKind.RAMP_DOWN)
    return BindingLimits(kinds, rows + 1, abs(multiplier[rows]) / network.base_mva)

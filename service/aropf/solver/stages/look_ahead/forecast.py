"""The stage that completes the later periods, and what an answer and a feed keep of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from aropf.network.limits import LimitKind
from aropf.network.naming import NAMED_IN_LIST, first_few
from aropf.network.notices import Notice, NoticeKind
from aropf.network.snapshots.horizon import Period, within_reach
from aropf.solver.answer.diagnosis import TARGETS
from aropf.solver.answer.prices import LEAST_SHADOW_PRICE, with_more
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.periods import PeriodProblem, after
from aropf.solver.model.blocks import generators
from aropf.solver.model.formulation import Formulation, formulate
from aropf.solver.solution import BindingLimits, Reason, Solution, is_short
from aropf.solver.stages.look_ahead import planner, rolling
from aropf.solver.stages.look_ahead.stage import LookAhead
from aropf.solver.stages.report import solution_of
from aropf.solver.stages.stage import Context, Result, Section, Stage, Start, Status
from aropf.solver.stages.state import BaseState, WarmStart

_PENALTIES_AHEAD = "they hold a penalty on what another period of the horizon misses"


@dataclass(frozen=True)
class Forecast:
    """Reports the later periods. Unless all were served with the first, it solves them after it."""

    context: Context
    look_ahead: LookAhead
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result = self.inner.solve(formulation, start)
        later, length = result.final.later, self.look_ahead.length
        is_together = bool(later) and all(each.is_optimum for each in later)
        if length > 1 and result.final.outcome is Outcome.CONVERGED and not is_together:
            later = self._after(result, length) or later
        return result.with_section("forecast", _Plan(self.context, later, is_together))

    def _after(self, result: Result, length: int) -> tuple[AttemptResult, ...]:
        """Returns the later periods' optimum or least violation, from the first one's answer."""
        context, carried = self.context, result.final.formulation.carried
        plain, parts = self.look_ahead.later(result.formulation, length), []
        periods = [
            p._replace(network=f.network) for p, f in zip(context.periods[1:], plain, strict=False)
        ]
        periods[0] = periods[0]._replace(network=after(result.final, periods[0]))
        periods = within_reach(context.prepared.network, periods)
        for period, like in zip(periods, plain, strict=True):
            asked = formulate(period.network, like.objective, like, like.pricing)
            asked = carried(asked).formulation if carried else asked
            parts.append(PeriodProblem(period, asked, asked.problem))
        return tuple(planner.least_violation(context, parts, may_serve=not result.final.later))


@dataclass(frozen=True, eq=False)
class _Plan(Section):
    context: Context
    later: tuple[AttemptResult, ...]
    # They are one optimum with the first period.
    is_together: bool

    def status(self, result: Result) -> Status | None:
        periods, log = self.context.periods, self.context.log
        if not result.final.is_optimum:
            return None
        if len(self.later) + 1 < len(periods) and (log.is_spent() or log.was_out_of_time):
            count = len(result.final.later) + 1
            seen = f"which looks over the first {count}" if count > 1 else "for the first alone"
            return Status("dispatch", seen, cut_short=f"in the horizon of {len(periods)} periods")
        if names := [p.name for p, each in self._named() if _is_unserved(each)]:
            return Status("dispatch", f"{first_few(names, str)} cannot be served")
        if self.is_together:
            return None
        # A limit that had to be moved is among the warnings, and is why there is no joint answer.
        is_moved = any(len(each.warnings) > len(p.network.warnings) for p, each in self._named())
        if is_moved or not all(each.is_optimum for each in self.later):
            return Status("dispatch", "a later period cannot reach all its limits from it")
        failure = "No optimum of the whole horizon was found"
        return Status("dispatch", "which serves the first period", failure=failure)

    def reported(self, solution: Solution, result: Result) -> Solution:
        first, forecast = self.context.periods[0], self._forecast
        notices = [*islice(self._coming_shortages(), NAMED_IN_LIST)]
        warnings = [*solution.warnings, *self._warnings(solution), *(each.text for each in notices)]
        rough, seconds = solution.rough_prices, self.context.log.elapsed()
        if result.final.later and not (self.is_together or rough):
            rough = _PENALTIES_AHEAD
            warnings.append(f"the prices are rough: {rough}")
        return replace(
            solution,
            solve_seconds=seconds,
            layer_seconds=self.context.log.layer_seconds(seconds),
            forecast=forecast,
            rough_prices=rough,
            snapshot_time=first.time,
            horizon_cost=solution.horizon_cost + sum(each.horizon_cost for each in forecast),
            security=solution.security and replace(solution.security, period=first.name),
            notices=(*solution.notices, *notices),
            warnings=tuple(warnings),
        )

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        if not self.later:
            return state
        if result.plain.is_optimum and "base" not in result.sections:
            state = state._replace(base=BaseState(rolling.planned(result.plain).point))
        # The joint answer is the better start, even if its later periods had slack.
        plan = [
            rolling.planned(each) for each in (result.final, *(result.final.later or self.later))
        ]
        context = self.context
        return state._replace(
            horizon=rolling.state_of(context.periods[0], plan, context.log.elapsed())
        )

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
        binding = with_more(solution.binding_limits, _binding_ramps(found))
        has_penalties = found.is_optimum and not all(each.is_optimum for each in self.later)
        return replace(
            solution,
            snapshot_time=period.time,
            binding_limits=binding,
            notices=found.formulation.network.notices,
            rough_prices=_PENALTIES_AHEAD * has_penalties,
        )

    def _warnings(self, first: Solution) -> Iterator[str]:
        """Yields each of the later periods' own, with the first period that has it."""
        seen = set(first.warnings)
        for period, each in self._named():
            yield from (f"in {period.name}: {text}" for text in each.warnings if text not in seen)
            seen.update(each.warnings)
        if (count := len(self.later) + 1) < (asked := len(self.context.periods)):
            yield f"only the first {count} of {asked} periods were solved"

    def _coming_shortages(self) -> Iterator[Notice]:
        for period, each in self._named():
            if is_short(each):
                detail = each.termination.detail
                text = f"in {period.name}: {detail[0].lower()}{detail[1:-1]}"
                buses = dict.fromkeys(v.id for v in each.violations if v.element == "bus")
                yield Notice(NoticeKind.COMING_SHORTAGE, text, "bus" if buses else "", tuple(buses))


def _is_unserved(solution: Solution) -> bool:
    is_infeasible = solution.termination.reason == Reason.INFEASIBLE
    return is_infeasible and any(each.kind not in TARGETS for each in solution.violations)


def _binding_ramps(found: AttemptResult) -> BindingLimits:
    """Returns the ramps from the period before that bind. Its network has them as limits."""
    network, scale = found.formulation.network, found.formulation.problem.price_scale
    multiplier, p = found.ramp_multiplier, found.findings.operation.outputs[generators.P]
    assert multiplier is not None
    units, is_up, price = network.generators, multiplier > 0, abs(multiplier)
    distance = np.where(is_up, units.p_max_mw - p, p - units.p_min_mw) / network.base_mva
    rows = np.flatnonzero(price / scale > np.maximum(distance, LEAST_SHADOW_PRICE))
    kinds = np.where(is_up[rows], LimitKind.RAMP_UP, LimitKind.RAMP_DOWN)
    return BindingLimits(kinds, rows + 1, price[rows] / network.base_mva)

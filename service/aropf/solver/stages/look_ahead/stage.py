"""The two stages of look-ahead: one solves the first period with the later ones, one reports them.

Other stages see the first period alone. Whatever problem they pass in for it, the later periods
take its taps and shunts and carry its cuts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aropf.network.controls import with_same_moves
from aropf.network.model import Network
from aropf.network.snapshots.horizon import following, within_reach
from aropf.powerflow.settings import SecurityMode
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.periods import PeriodProblem, PeriodsResult
from aropf.solver.model import residuals
from aropf.solver.model.blocks import generators, price_caps, slack, storage
from aropf.solver.model.formulation import Extension, Formulation, formulate
from aropf.solver.model.horizon import PeriodPoint
from aropf.solver.model.points import carry
from aropf.solver.options import Penalties
from aropf.solver.stages.look_ahead import planner, rolling
from aropf.solver.stages.look_ahead.report import Plan
from aropf.solver.stages.stage import Context, Result, Stage, Start
from aropf.solver.stages.state import PlannedPeriod

# The present prepares for a period that cannot be served as far as that costs this many typical
# prices, or this many times the dearest redispatch.
UNSERVED_PRICE, OVER_DEAREST = 10.0, 2.0
# A period of a horizon may take this many times as long as the first did alone.
SLOWER_THAN_ALONE = 4.0
# How many solves of the horizon must fit in the time left, for the security that is asked.
SOLVES_TO_FIT = {None: 1.0, SecurityMode.CHECK: 2.0, SecurityMode.SECURE: 8.0}


class LookAhead:
    """Solves all periods as one problem. If that fails, the first is solved by the inner stage."""

    def __init__(self, context: Context, inner: Stage) -> None:
        self.context, self.inner = context, inner
        # How many periods there is time for, and the latest plan of this snapshot.
        self.length, self.plan = len(context.periods), list[PlannedPeriod]()
        # Whether some later period has proved unservable.
        self.is_short = False
        self._later: tuple[Network, list[Formulation]] | None = None

    def solve(self, formulation: Formulation, start: Start) -> Result:
        context, alone = self.context, None
        if start.is_first and (state := start.state.horizon):
            self.plan = rolling.shifted(state, context.periods, start.is_repeat)
        is_warm = bool(self.plan)
        if start.is_first and not (is_warm and context.log.seconds_left() == np.inf):
            began, alone = context.log.elapsed(), self._alone(formulation, start)
            pace = SLOWER_THAN_ALONE * (context.log.elapsed() - began)
            found = self._in_time(formulation, alone, pace) if alone.plain.is_optimum else None
        else:
            found = self._planned(formulation, start, self.length, None)
        if found:
            result = (
                Result.of(found, context.options).replacing(alone)
                if alone
                else Result.of(found, context.options)
            )
            result = replace(result, warm_started=is_warm or result.warm_started)
        else:
            result = alone or self._alone(formulation, start)
        return replace(result, flaws=(*result.flaws, not found), has_further_constraints=True)

    def later(self, first: Formulation) -> list[Formulation]:
        """Returns the later periods' plain problems, with the controls where the first has them."""
        if not (self._later and self._later[0] is first.network):
            given, *periods = (each.network for each in self.context.periods)
            like, pricing = self.context.prepared.formulation, first.pricing
            pricing, found = pricing._replace(movement=None, soft=None, outbids_caps=False), []
            for network in periods:
                network = with_same_moves(network, given, first.network)
                found.append(like := formulate(network, first.objective, like, pricing))
            self._later = first.network, found
        return self._later[1]

    def _alone(self, formulation: Formulation, start: Start) -> Result:
        valued = self._with_energy_valued(formulation, 0)
        result = self.inner.solve(valued, start)
        costs = valued.problem.variables.cost[:, 1] - formulation.problem.variables.cost[:, 1]
        return result.as_of(formulation, result.point.with_outside_cost(costs))

    def _in_time(self, first: Formulation, alone: Result, pace: float) -> AttemptResult | None:
        """Returns the longest horizon that the time allows. `pace` is seconds for each period."""
        log, whole, best = self.context.log, self.length, None
        start, self.length = Start.at(first, alone.point), 1
        solves = SOLVES_TO_FIT[self.context.options.security.mode or None]
        while self.length < whole:
            fitting = log.seconds_left() / (pace * solves)
            # Half of what fits, so that a wrong guess still leaves an answer.
            length = int(min(whole, max(fitting / 2, 2 * self.length)))
            if log.is_spent() or fitting * SLOWER_THAN_ALONE < length:
                log.was_out_of_time |= not log.is_out_of_iterations()
                break
            began, found = log.elapsed(), self._planned(first, start, length, alone)
            if not found:
                self.length = self.length if log.is_spent() else whole
                return best if log.is_spent() else None
            best, self.length, pace = found, length, (log.elapsed() - began) / length
        return best

    def _planned(
        self, first: Formulation, start: Start, length: int, alone: Result | None
    ) -> AttemptResult | None:
        """Returns the first period's part of the optimum, with the others' in `later`."""
        context = self.context
        if length == 1:
            return None
        plain = [first, *self.later(first)[: length - 1]]
        carried = [first.carried(each) if first.carried else _as_it_is(each) for each in plain[1:]]
        extensions = [_as_it_is(first), *carried]
        parts = [
            PeriodProblem(period, each.formulation, each.formulation.problem)
            for period, each in zip(context.periods, extensions, strict=False)
        ]
        if length < len(context.periods):
            valued = self._with_energy_valued(parts[-1].asked, length - 1)
            parts[-1] = parts[-1]._replace(problem=valued.problem)
        starts = self._starts(plain, extensions, start)
        result = None
        if not (self.is_short or any(map(planner.is_short, plain))):
            result = planner.solved(context, parts, starts)
            if starts and result.outcome in (Outcome.STALLED, Outcome.BROKE_DOWN):
                result = planner.solved(context, parts, None)
        if not (result and result.found):
            if context.log.is_spent() or not (alone or self._alone(first, start)).plain.is_optimum:
                return None
            result = self._with_slack(parts, starts)
            self.is_short = not all(each.is_optimum for each in result.found)
        if not result.found:
            return None
        self.plan = [*map(rolling.planned, result.found), *self.plan[length:]]
        own, *later = result.found
        return replace(own, later=tuple(later), later_cost=_later_cost(result))

    def _starts(
        self, plain: Sequence[Formulation], extensions: Sequence[Extension], start: Start
    ) -> list[PeriodPoint] | None:
        """Returns each period's start: from the plan, or else the same as the last that has one."""
        at_rest, base = np.zeros(len(self.context.network.generators)), start.state.base
        saved = [(each.point, each.ramp_multiplier) for each in self.plan]
        if base and not (start.is_first and saved):
            saved[:1] = [(base.last, at_rest)]
        starts = []
        for t, (formulation, extension) in enumerate(zip(plain, extensions, strict=True)):
            if not saved:
                return None
            point, ramps = saved[t] if t < len(saved) else (saved[-1][0], at_rest)
            starts.append(PeriodPoint(extension.start(point.fitted_anyhow(formulation)), ramps))
        return starts

    def _with_slack(
        self, parts: list[PeriodProblem], starts: list[PeriodPoint] | None
    ) -> PeriodsResult:
        """Returns the optimum in which later periods give way, at a price the present can bear."""
        context, penalties = self.context, _bearable(parts[0].asked, self.context.options.penalties)
        soft = [parts[0], *(planner.with_slack(context, each, penalties) for each in parts[1:])]
        if starts:
            starts = [
                each._replace(point=carry(each.point, hard.problem.labels, own.problem))
                for each, hard, own in zip(starts, parts, soft, strict=True)
            ]
        result = planner.solved(context, soft, starts)
        is_over = result.found or not starts or context.log.is_spent()
        return result if is_over else planner.solved(context, soft, None)

    def _with_energy_valued(self, formulation: Formulation, t: int) -> Formulation:
        """Returns a period that is the last for want of time, with a value on what it leaves."""
        problem, network = formulation.problem, formulation.network
        if not len(network.storage):
            return formulation
        value = np.full(len(network.storage), problem.price_scale / network.base_mva)
        if t < len(self.plan):
            point = self.plan[t].point.fitted_anyhow(formulation)
            value = storage.energy_values(network, problem, point)
        cost = problem.variables.cost.copy()
        cost[problem.span(storage.ENERGY), 1] -= value * network.base_mva / network.hours
        return formulation.with_problem(problem.with_variables(cost=cost))


@dataclass(frozen=True)
class Forecast:
    """Reports the later periods. If some cannot be served, it first finds by how much."""

    context: Context
    look_ahead: LookAhead
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result = self.inner.solve(formulation, start)
        final, length = result.final, self.look_ahead.length
        later, is_served = final.later, all(each.is_optimum for each in final.later)
        if length > 1 and final.outcome is Outcome.CONVERGED and not (later and is_served):
            later = self._after(result, length) or later
        plan = [*map(rolling.planned, (final, *(final.later or later)))]
        return result.with_section("forecast", Plan(self.context, later, tuple(plan)))

    def _after(self, result: Result, length: int) -> tuple[AttemptResult, ...]:
        """Returns the later periods' least violation, given the first period's answer."""
        context, first = self.context, result.final.formulation
        outputs = result.final.findings.operation.outputs
        plain = self.look_ahead.later(result.formulation)[: length - 1]
        periods = [
            p._replace(network=f.network) for p, f in zip(context.periods[1:], plain, strict=False)
        ]
        given = outputs[generators.P], outputs.get(storage.ENERGY, np.zeros(0))
        periods[0] = periods[0]._replace(network=following(periods[0], *given))
        parts = []
        for period, like in zip(
            within_reach(context.prepared.network, periods), plain, strict=True
        ):
            asked = formulate(period.network, like.objective, like, like.pricing)
            asked = first.carried(asked).formulation if first.carried else asked
            parts.append(PeriodProblem(period, asked, asked.problem))
        soft = [planner.with_slack(context, each, context.options.penalties) for each in parts]
        may_serve = not (result.final.later or any(planner.is_short(each.asked) for each in parts))
        for each in (parts, soft) if may_serve else (soft,):
            if not context.log.is_spent() and (found := planner.solved(context, each, None).found):
                return tuple(found)
        return ()


def _as_it_is(formulation: Formulation) -> Extension:
    return Extension(formulation, lambda point: point)


def _bearable(first: Formulation, chosen: Penalties) -> Penalties:
    """Returns the penalties scaled down, to little more than what serving a load may cost."""
    problem, caps = first.problem, first.pricing.caps
    price = max(
        UNSERVED_PRICE * problem.price_scale, OVER_DEAREST * price_caps.dearest_holding(problem)
    )
    price = max(price / first.network.base_mva, OVER_DEAREST * (caps.shortage_per_mwh or 0.0))
    usual = slack.filled(Penalties(), first)
    lowered = (price / usual["active"] * each for each in usual.values())
    return Penalties(*(own or low for own, low in zip(vars(chosen).values(), lowered, strict=True)))


def _later_cost(result: PeriodsResult) -> float:
    """Returns the later periods' cost with any penalties, for each hour of the first."""
    first, *later = result.found
    costs = (residuals.objective(*(f.elastic or (f.formulation.problem, f.point))) for f in later)
    hours = [each.formulation.network.hours for each in later]
    return float(np.dot(hours, list(costs))) / first.formulation.network.hours

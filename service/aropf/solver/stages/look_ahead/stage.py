"""The stage that solves the first period together with the later ones.

Other stages see the first period alone. Whatever problem they pass in for it, the later periods
take its taps and shunts and carry its cuts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from aropf.network.controls import with_same_moves
from aropf.network.model import Network
from aropf.powerflow.settings import SecurityMode
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.periods import PeriodProblem, PeriodsResult
from aropf.solver.model import residuals
from aropf.solver.model.blocks import price_caps, slack, storage
from aropf.solver.model.formulation import Extension, Formulation, formulate
from aropf.solver.model.horizon import PeriodPoint
from aropf.solver.model.points import carry
from aropf.solver.options import Penalties
from aropf.solver.stages.look_ahead import planner, rolling
from aropf.solver.stages.stage import Context, Result, Stage, Start
from aropf.solver.stages.state import HorizonState, PlannedPeriod

# The present prepares for a period that cannot be served as far as that costs this many typical
# prices, or this many times the dearest redispatch.
UNSERVED_PRICE, OVER_DEAREST = 10.0, 2.0
# With this many times the feed's last solve left, no shorter answer is made in case.
AMPLE_TIME = 20.0
# A period of a horizon may take this many times as long as the first did alone.
SLOWER_THAN_ALONE = 4.0
# How many solves of the horizon must fit in the time left, for the security that is asked.
SOLVES_TO_FIT = {None: 1.0, SecurityMode.CHECK: 2.0, SecurityMode.SECURE: 8.0}


class LookAhead:
    """Solves all periods as one problem. If that fails, the inner stage solves the first alone."""

    def __init__(self, context: Context, inner: Stage) -> None:
        self.context, self.inner = context, inner
        # How many periods there is time for, and the latest plan of this snapshot.
        self.length, self._plan = len(context.periods), list[PlannedPeriod]()
        # Whether some later period has proved unservable.
        self._is_short = False
        self._later: tuple[Network, list[Formulation]] = context.network, []

    def solve(self, formulation: Formulation, start: Start) -> Result:
        if start.is_alone:
            return self._alone(formulation, start)
        context, state = self.context, start.state.horizon if start.is_first else None
        if state:
            self._plan = rolling.shifted(state, context.periods, start.is_repeat)
        if start.is_first and not (state and self._has_ample_budget(state)):
            began, alone = context.log.elapsed(), self._alone(formulation, start)
            seconds = context.log.elapsed() - began
            found = self._in_time(formulation, alone, seconds) if alone.plain.is_optimum else None
            result = Result.of(found, context.options).replacing(alone) if found else alone
        else:
            fallback = cache(partial(self._alone, formulation, start))
            found = self._planned(formulation, start, self.length, fallback)
            result = Result.of(found, context.options) if found else fallback()
        return replace(
            result,
            warm_started=result.warm_started or bool(state and found),
            flaws=(*result.flaws, not found),
            has_further_constraints=True,
        )

    def later(self, first: Formulation, length: int) -> list[Formulation]:
        """Returns the later periods' plain problems, with the controls where the first has them."""
        if self._later[0] is not first.network:
            self._later = first.network, []
        periods, found = self.context.periods, self._later[1]
        pricing = first.pricing._replace(movement=None, soft=None, outbids_caps=False)
        for period in periods[1 + len(found) : length]:
            network = with_same_moves(period.network, periods[0].network, first.network)
            like = found[-1] if found else self.context.prepared.formulation
            found.append(formulate(network, first.objective, like, pricing))
        return found[: length - 1]

    def _has_ample_budget(self, last: HorizonState) -> bool:
        expected = last.solve_seconds * self.length / len(last.periods)
        has_time = self.context.log.seconds_left() > AMPLE_TIME * expected
        return has_time and not self.context.options.max_iterations

    def _alone(self, formulation: Formulation, start: Start) -> Result:
        valued = self._with_energy_valued(formulation, 0)
        result = self.inner.solve(valued, start)
        costs = valued.problem.variables.cost[:, 1] - formulation.problem.variables.cost[:, 1]
        return result.as_of(formulation, result.point.with_outside_cost(costs))

    def _in_time(self, first: Formulation, alone: Result, seconds: float) -> AttemptResult | None:
        """Returns the longest horizon that the time allows, given what the first period took."""
        log, whole, best = self.context.log, self.length, None
        start, self.length, pace = Start.at(first, alone.point), 1, SLOWER_THAN_ALONE * seconds
        solves = SOLVES_TO_FIT[self.context.options.security.mode or None]
        while self.length < whole and not log.is_spent():
            fitting = log.seconds_left() / (pace * solves)
            # Half of what fits, so that a wrong guess still leaves an answer.
            length = int(min(whole, max(fitting / 2, 2 * self.length)))
            if fitting * (1 if best else SLOWER_THAN_ALONE) < length:
                log.was_out_of_time = True
                break
            began, found = log.elapsed(), self._planned(first, start, length, lambda: alone)
            if found:
                best, self.length, pace = found, length, (log.elapsed() - began) / length
            elif not log.is_spent():
                best, self.length = None, whole
        return best

    def _planned(
        self, first: Formulation, start: Start, length: int, alone: Callable[[], Result]
    ) -> AttemptResult | None:
        """Returns the first period's part of the optimum, with the others' in `later`."""
        context = self.context
        if length == 1:
            return None
        plain = [first, *self.later(first, length)]
        bare = [_as_it_is(each) for each in plain]
        carrying = [bare[0], *map(first.carried, plain[1:])] if first.carried else bare
        parts, saved = self._parts(carrying), self._saved(start)
        result = None
        if not (self._is_short or any(map(planner.fails_by_totals, plain))):
            result = planner.solved(context, parts, _starts(saved, plain, carrying))
            if saved and result.outcome in (Outcome.STALLED, Outcome.BROKE_DOWN):
                result = planner.solved(context, parts, None)
        if not (result and result.found):
            if context.log.is_spent() or not alone().plain.is_optimum:
                return None
            # Without the cuts, whose penalties would outbid the slack.
            soft = self._with_slack(self._parts(bare), _starts(saved, plain, bare))
            is_served = all(each.is_optimum for each in soft.found)
            if soft.found and result and (is_served or result.outcome is not Outcome.DIVERGED):
                starts = _starts([*map(rolling.planned, soft.found)], plain, carrying)
                result = planner.solved(context, parts, starts, is_last=True)
            result = result if result and result.found else soft
            self._is_short = not all(each.is_optimum for each in result.found)
        if not result.found:
            return None
        self._plan = [*map(rolling.planned, result.found), *self._plan[length:]]
        own, *later = result.found
        return replace(own, later=tuple(later), later_cost=_later_cost(result))

    def _parts(self, extensions: Sequence[Extension]) -> list[PeriodProblem]:
        periods, asked = self.context.periods, [each.formulation for each in extensions]
        problems = [each.problem for each in asked]
        if len(asked) < len(periods):
            problems[-1] = self._with_energy_valued(asked[-1], len(asked) - 1).problem
        return list(map(PeriodProblem, periods, asked, problems))

    def _saved(self, start: Start) -> list[PlannedPeriod]:
        """Returns the plan, with the first period where the caller wants it to start."""
        if not (base := start.state.base) or (start.is_first and self._plan):
            return self._plan
        network = self.context.network
        first = PlannedPeriod(base.last, np.zeros(len(network.generators)), network.hours)
        return [first, *self._plan[1:]]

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
        if t < len(self._plan):
            point = self._plan[t].point.fitted_anyhow(formulation)
            value = storage.energy_values(network, problem, point)
        cost = problem.variables.cost.copy()
        cost[problem.span(storage.ENERGY), 1] -= value * network.base_mva / network.hours
        return formulation.with_problem(problem.with_variables(cost=cost))


def _starts(
    saved: Sequence[PlannedPeriod], plain: Sequence[Formulation], extensions: Sequence[Extension]
) -> list[PeriodPoint] | None:
    """Returns each period's start. Those past the last saved one start as that does."""
    if not saved:
        return None
    starts = []
    for t, (formulation, extension) in enumerate(zip(plain, extensions, strict=True)):
        point, ramps, _ = saved[min(t, len(saved) - 1)]
        fitted = extension.start(point.fitted_anyhow(formulation))
        starts.append(PeriodPoint(fitted, ramps * (t < len(saved))))
    return starts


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

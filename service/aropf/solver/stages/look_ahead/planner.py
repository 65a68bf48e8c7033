"""The attempts at one snapshot's horizon: where they start, and what gives way in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aropf.compute.arrays import Flags
from aropf.solver.layers.attempt import COLD_STALL, Attempt, AttemptResult
from aropf.solver.layers.driver import Outcome, StallCriteria
from aropf.solver.layers.periods import PeriodProblem, PeriodsResult, attempt_periods
from aropf.solver.model import one_way, supply
from aropf.solver.model.blocks import slack
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.horizon import PeriodPoint
from aropf.solver.options import Penalties
from aropf.solver.stages.stage import Context

# An attempt is given up after this many iterations.
MOST_ITERATIONS = 300
# With slack, multipliers change as if by a violation of this size.
CHANGE_TO_ELASTIC = 2.0


def solved(
    context: Context,
    parts: Sequence[PeriodProblem],
    starts: Sequence[PeriodPoint] | None,
    is_last: bool = False,
) -> PeriodsResult:
    """Returns the optimum with each store held to one direction.

    With no `starts` it is cold. An attempt that jams is given up, unless it `is_last`.
    """
    stall = None if is_last else COLD_STALL
    result = _attempted(context, parts, starts, stall)
    closed, solves = [one_way.all_open(each.asked) for each in parts], 1
    while result.outcome is Outcome.CONVERGED:
        given = zip(parts, closed, result.found, strict=True)
        after = [one_way.next_closed(p.asked, own, f.point, solves) for p, own, f in given]
        if all(map(np.array_equal, closed, after)):
            return result._replace(found=list(map(_reopened, closed, result.found)))
        closed, solves = after, solves + 1
        result = _attempted(context, list(map(_with_closed, parts, closed)), result.points, stall)
    return result


def least_violation(
    context: Context, parts: Sequence[PeriodProblem], may_serve: bool
) -> list[AttemptResult]:
    """Returns the optimum, or the least violation in which the first to fail is bound to fail.

    Left to itself, the least violation would spill power in one period to ramp up for the next.
    """

    def serves(count: int) -> PeriodsResult | None:
        if context.log.is_spent() or any(fails_by_totals(each.asked) for each in parts[:count]):
            return None
        return result if (result := solved(context, parts[:count], None)).found else None

    if may_serve and (whole := serves(len(parts))):
        return whole.found
    soft = [with_slack(context, each, context.options.penalties) for each in parts]
    best, served = list[AttemptResult](), 0
    while not context.log.is_spent():
        found = solved(context, [*parts[:served], *soft[served:]], None).found
        best, missed = found or best, [t for t, each in enumerate(found) if not each.is_optimum]
        if len(missed) < 2 or not serves(served := missed[0] + 1):
            break
    return best


def with_slack(context: Context, part: PeriodProblem, penalties: Penalties) -> PeriodProblem:
    """Returns a period that has an answer whatever its load. No absurd load is chased."""
    asked, problem = part.asked, part.problem
    absurd = supply.beyond_reach(problem, supply.reach_of(problem))
    registered = context.prepared.formulation.problem
    relieved = supply.relieved(asked.with_problem(problem), registered, absurd)
    return part._replace(problem=slack.with_slack(relieved, penalties).problem)


def fails_by_totals(formulation: Formulation) -> bool:
    """Returns whether its totals alone show that a period cannot be served."""
    totals = supply.totals(formulation)
    return bool(totals.is_short.any() or totals.has_surplus.any())


def _attempted(
    context: Context,
    parts: Sequence[PeriodProblem],
    starts: Sequence[PeriodPoint] | None,
    stall: StallCriteria | None,
) -> PeriodsResult:
    plan = Attempt(parts[0].problem, None, starts is not None, None, MOST_ITERATIONS, stall)
    if any(each.problem.is_elastic for each in parts):
        plan = plan._replace(stall=None, least_change=CHANGE_TO_ELASTIC)
    if starts is None:
        at_rest, cold = np.zeros(len(context.network.generators)), context.prepared.cold_starts
        starts = [PeriodPoint(cold.of(each.problem), at_rest) for each in parts]
    return attempt_periods(context.runner, parts, starts, plan)


def _with_closed(part: PeriodProblem, closed: Flags) -> PeriodProblem:
    return part._replace(
        problem=one_way.with_closed(part.asked.with_problem(part.problem), closed).problem
    )


def _reopened(closed: Flags, found: AttemptResult) -> AttemptResult:
    return replace(found, point=one_way.reopened(found.formulation, closed, found.point))

"""The innermost stage: the problem's optimum if one is found, else a point of least violation."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Ints
from aropf.solver.answer.check import VIOLATION_PU, examine, imbalance_pu, is_optimal
from aropf.solver.layers.attempt import Attempt, AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.model import residuals, supply
from aropf.solver.model.blocks.slack import has_slack
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint
from aropf.solver.model.start import perturbed
from aropf.solver.options import Penalties
from aropf.solver.solution import Solution
from aropf.solver.stages.retry import Retries
from aropf.solver.stages.stage import Context, Result, Section, Start
from aropf.solver.stages.state import BaseState, WarmStart


@dataclass(frozen=True)
class BaseSolve:
    context: Context

    def solve(self, formulation: Formulation, start: Start) -> Result:
        context, state = self.context, start.state.base
        if state and start.only_near is not None:
            found = context.runner.near(formulation, state.last, start.only_near)
        elif state and start.is_repeat and (same := self._standing(formulation, state)):
            found = same
        else:
            found = self._best(formulation, state)
        if not start.is_first:
            return Result.of(found, context.options)
        if not start.is_repeat:
            context.prepared.history.record(context.log.phases, found.is_optimum)
        objectives: list[float] = []
        if found.is_optimum and context.options.extra_starts:
            found, objectives = self._from_further_starts(found)
        return Result.of(found, context.options).with_section("base", _Base(found, objectives))

    def _standing(self, formulation: Formulation, state: BaseState) -> AttemptResult | None:
        """Returns the last optimum as it is, if it passes the check."""
        context, point = self.context, state.last.fitted(formulation)
        if not point or not is_optimal(formulation, point, found := examine(formulation, point)):
            return None
        name = context.options.coordinator
        context.log.note_standing(context.runner.strategies[0], name, found.violation_pu)
        how = Outcome.CONVERGED, True, name, True
        return AttemptResult(formulation, *how, point, found, state.memory)

    def _best(self, formulation: Formulation, state: BaseState | None) -> AttemptResult:
        """Returns the best answer that does not try to serve implausible loads."""
        problem, prepared = formulation.problem, self.context.prepared
        registered, totals = prepared.formulation.problem, supply.totals(formulation)

        def without(buses: Ints) -> AttemptResult:
            relieved = formulation
            if len(buses) or totals.is_short.any():
                relieved = supply.relieved(formulation, registered, buses)
            runner = self.context.runner
            return Retries(runner, formulation, relieved, totals, len(buses) > 0, state).best()

        # A caller who prices the slack has chosen what is to give way.
        if self.context.options.penalties != Penalties():
            return without(np.zeros(0, int))
        is_registered = problem.lines is registered.lines and problem.limits is registered.limits
        reach = prepared.reach if is_registered else supply.reach_of(problem)
        best = without(implausible := supply.beyond_reach(problem, reach))
        if not best.is_optimum and best.outcome is Outcome.CONVERGED:
            unserved = imbalance_pu(formulation, best.findings)
            found = supply.mostly_unserved(problem, registered, unserved)
            if len(np.setdiff1d(found, implausible)):
                again = without(np.union1d(implausible, found))
                return again if again.outcome is Outcome.CONVERGED else best
        return best

    def _from_further_starts(self, first: AttemptResult) -> tuple[AttemptResult, list[float]]:
        """Returns the cheapest optimum, with perturbed starts tried too, and each objective."""
        context, problem, random = self.context, first.formulation.problem, np.random.default_rng(0)
        best, objectives = first, [residuals.objective(problem, first.point)]
        cold, strategies = context.prepared.cold_starts.of(problem), context.prepared.strategies
        for turn in range(context.options.extra_starts):
            if context.log.is_spent():
                break
            strategy = strategies[turn % len(strategies)]
            runner = dataclasses.replace(context.runner, strategies=[strategy])
            found = runner.run(
                first.formulation, Attempt(problem, perturbed(problem, cold, random))
            )
            if found.is_optimum:
                objectives.append(residuals.objective(problem, found.point))
                best = found if objectives[-1] < min(objectives[:-1]) else best
        return best, objectives


@dataclass(frozen=True)
class _Base(Section):
    found: AttemptResult
    objectives: list[float]

    def reported(self, solution: Solution, result: Result) -> Solution:
        if not self.objectives:
            return solution
        return dataclasses.replace(solution, start_objectives_per_hour=tuple(self.objectives))

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        found, base, problem = self.found, state.base, self.found.formulation.problem
        if found.is_optimum and found.findings.unpriced_violation_pu <= VIOLATION_PU:
            base = BaseState(SavedPoint.of(problem, found.point), memory=found.memory)
        elif found.outcome is Outcome.CONVERGED:
            unserved = SavedPoint.of(*(found.elastic or (problem, found.point)))
            has_optimum = base and not has_slack(base.last.labels)
            base = base._replace(unserved=unserved) if base and has_optimum else BaseState(unserved)
        elif base is None and result.plain.is_optimum:
            base = BaseState(SavedPoint.of(result.formulation.problem, result.plain.point))
        return state._replace(base=base)

"""The stage that proves how far an answer is from the global optimum, or that there is none.

The answer's own multipliers are tried first. If a gap remains, the semidefinite relaxation supplies
others, and its voltages are a start for another solve.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from aropf.network.limits import LimitKind
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer import diagnosis
from aropf.solver.bound import proof, relaxation
from aropf.solver.bound.lifted import Lifted, lift, lifted_multipliers, lifted_point
from aropf.solver.coordinators.workers.host import HostLost
from aropf.solver.layers.attempt import COLD_STALL, Attempt
from aropf.solver.model import residuals
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint, carry
from aropf.solver.model.problem import Point, Problem
from aropf.solver.solution import CLOSED_GAP, OPTIMA, Certificate, Reason, Solution
from aropf.solver.stages.stage import Context, Result, Section, Stage, Start
from aropf.solver.stages.state import BaseState, WarmStart

# The gap of a smaller objective is a share of this.
LEAST_COST = 1e-6
_NO_TIME = "time ran out before the relaxation was solved"
_OUTAGES = "the outages, whose cost is part of the gap"


@dataclass(frozen=True)
class Certify:
    context: Context
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result = first = self.inner.solve(formulation, start)
        log, problem = self.context.log, _with_hard_reserves(formulation)
        began, cost = log.elapsed(), _cost(formulation, result)
        point = carry(result.plain.point, result.formulation.problem.labels, problem)
        lifted = lift(problem, max(cost - proof.least_cost(problem), 0.0))
        tried = [proof.at_one_price(lifted, point), _own(lifted, problem, point)]
        bound, cut_short = _proved(lifted, tried, cost), ""
        if _has_load_cut_off(formulation, result):
            bound = np.inf
        if bound < np.inf and not _gap(cost, bound) <= CLOSED_GAP:
            found, cut_short = self._relaxed(lifted, problem, point)
            bound = max(bound, _proved(lifted, [found.multipliers], cost)) if found else bound
            if found and bound < np.inf and not _gap(cost, bound) <= CLOSED_GAP:
                result = self._from(
                    relaxation.start_of(found, lifted, problem), formulation, result
                )
        bound = min(bound, _cost(formulation, result))
        is_secure = self.context.options.security.mode == SecurityMode.SECURE
        left_out = _left_out(lifted, formulation) + [_OUTAGES] * is_secure
        section = _Certified(bound, log.elapsed() - began, cut_short, left_out, result is not first)
        return result.with_section("certificate", section)

    def _relaxed(
        self, lifted: Lifted, problem: Problem, point: Point
    ) -> tuple[relaxation.Relaxed | None, str]:
        """Returns the relaxation's answer, and a clause on why it is not solved to the end."""
        log, tell = self.context.log, self.context.progress or (lambda done, total: None)
        if log.is_out_of_time():
            return None, _NO_TIME
        near = lifted_point(lifted, point)
        try:
            found = relaxation.relaxed(lifted, near, problem.price_scale, log, lambda n: tell(n, 0))
        except (HostLost, OSError) as error:
            return None, str(error)
        return found, _NO_TIME * log.was_out_of_time

    def _from(self, start: Point, formulation: Formulation, result: Result) -> Result:
        """Returns the answer from another start if that is the better, and else `result`."""
        log, problem, cost = self.context.log, formulation.problem, _cost(formulation, result)
        for warm in (True, False):
            if log.is_spent():
                break
            found = self.context.runner.run(
                formulation, Attempt(problem, start, warm, stall=COLD_STALL)
            )
            is_cheaper = not _gap(cost, residuals.objective(problem, found.point)) <= CLOSED_GAP
            if found.is_optimum and is_cheaper:
                again = self.inner.solve(formulation, Start.at(formulation, found.point))
                is_better = cost == np.inf or again.rank() < result.rank()
                # One that was cut short may lack a check that the first has had.
                if is_better and _cost(formulation, again) < np.inf and not log.is_out_of_time():
                    return again.replacing(result)
        return result


@dataclass(frozen=True)
class _Certified(Section):
    # Infinite if there is no dispatch.
    bound: float
    seconds: float
    cut_short: str
    left_out: list[str]
    # The answer is that of the solve from the relaxation.
    is_improved: bool

    def reported(self, solution: Solution, result: Result) -> Solution:
        bound, reason, gap = self.bound, solution.termination.reason, None
        if reason in OPTIMA and np.isfinite(bound):
            gap = _gap(result.cost + result.penalty, bound)
        clauses = [_finding(bound, gap, reason), self.cut_short]
        if self.is_improved:
            clauses.append("this dispatch was found from the relaxation, and betters the first")
        if self.left_out and bound < np.inf:
            clauses.append(f"the bound leaves out {' and '.join(self.left_out)}")
        detail = "; ".join(filter(None, clauses))
        least = bound if np.isfinite(bound) else None
        found = Certificate(least, gap, bound == np.inf, self.seconds, f"{detail}.")
        return dataclasses.replace(solution, certificate=found)

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        if not self.is_improved:
            return state
        optimum = SavedPoint.of(result.formulation.problem, result.plain.point)
        return state._replace(base=BaseState(optimum))


def _finding(bound: float, gap: float | None, reason: Reason) -> str:
    if bound == np.inf:
        return "It is proved that no dispatch serves this state within its limits"
    if gap is not None and gap <= CLOSED_GAP:
        return f"This is the global optimum, to within {CLOSED_GAP:g} of its objective"
    if gap is not None:
        return f"No dispatch is more than {100 * gap:.3g}% below this one's objective"
    if reason == Reason.INFEASIBLE:
        return "That there is no such dispatch is a local finding, and is not proved"
    return "No bound is proved" if bound == -np.inf else "This is no optimum, so it has no gap"


def _left_out(lifted: Lifted, formulation: Formulation) -> list[str]:
    """Names the constraints that the lifted problem lacks."""
    topology, limits = formulation.topology, formulation.problem.limits
    references = np.bincount(topology.island[topology.is_reference])
    held = len(lifted.angles) + len(lifted.ratings)
    kinds = {
        "the angle limits that have no other within half a turn": held < len(limits.kind),
        "the angles between an island's reference buses": (references > 1).any(),
    }
    return [text for text, is_left_out in kinds.items() if is_left_out]


def _gap(cost: float, bound: float) -> float:
    """Returns the share of the cost that is not proved."""
    return 1.0 if cost == np.inf else float(max(cost - bound, 0.0) / max(abs(cost), LEAST_COST))


def _own(lifted: Lifted, problem: Problem, point: Point) -> proof.Multipliers:
    phasors = (point.voltage * np.exp(1j * point.angle))[: lifted.columns.buses]
    return proof.stationary_at(lifted, lifted_multipliers(lifted, problem, point), phasors)


def _proved(lifted: Lifted, tried: list[proof.Multipliers], cost: float) -> float:
    """Returns the best bound that these give. It is infinite if one is a ray."""
    if cost == np.inf and any(proof.lower_bound(lifted, z, with_costs=False) > 0 for z in tried):
        return np.inf
    return max(proof.lower_bound(lifted, each) for each in tried)


def _cost(asked: Formulation, result: Result) -> float:
    """Returns the objective of the plain optimum; infinite if that passes a hard limit."""
    plain = result.plain
    if not plain.is_optimum:
        return np.inf
    missed = diagnosis.violations(plain.formulation, plain.findings, None)
    if diagnosis.past_caps(asked, missed):
        return np.inf
    return residuals.objective(plain.formulation.problem, plain.point)


def _has_load_cut_off(asked: Formulation, result: Result) -> bool:
    """Whether no source reaches some load. That is no part of the problem, and is proof enough."""
    dead, plain = set(asked.network.buses.ids[~asked.topology.energised].tolist()), result.plain
    missed = diagnosis.violations(plain.formulation, plain.findings, None) if dead else []
    return any(each.element == "bus" and each.id in dead for each in missed)


def _with_hard_reserves(formulation: Formulation) -> Problem:
    """Returns the problem without each requirement's last step, which stands for its being hard."""
    problem = formulation.problem
    if LimitKind.RESERVE not in formulation.caps.steps:
        return problem
    key, steps = formulation.caps.steps[LimitKind.RESERVE]
    upper = problem.variables.upper.copy()
    upper[problem.span(key)][np.diff(steps.row, append=-1) != 0] = 0.0
    return problem.with_variables(upper=upper)

"""Load is shed for an outage only if that secures the dispatch, and never for a partial relief.

So a search first runs with no further load shed. If a hard limit is then unmet, or a price is above
the cap on shortage, it goes on with the caps outbid, and that is kept if it meets every hard limit.
"""

from dataclasses import replace

from aropf.network.limits import LimitKind
from aropf.solver.answer.check import VIOLATION_PU
from aropf.solver.model import residuals
from aropf.solver.model.blocks.price_caps import UNSERVED
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import carry
from aropf.solver.stages.security.dispatch import Dispatch
from aropf.solver.stages.security.penalties import NO_CONCESSIONS, hard_penalty
from aropf.solver.stages.security.rounds import Rounds
from aropf.solver.stages.security.trial import Trial

# At this many solves, a hard limit that is still unmet ends the attempt.
PATIENT_SOLVES = 2


def without_shedding(plain: Dispatch) -> Dispatch:
    """Returns the plain optimum, in a problem that sheds load only at the buses where it does."""
    formulation, problem = plain.formulation, plain.formulation.problem
    if LimitKind.ACTIVE_SHORTFALL not in formulation.caps.steps:
        return plain
    upper, span = problem.variables.upper.copy(), problem.span(UNSERVED)
    upper[span] *= plain.point.variables[span] > VIOLATION_PU
    return replace(plain, formulation=formulation.with_problem(problem.with_variables(upper=upper)))


def would_shed(dispatch: Dispatch) -> bool:
    """Returns whether a bus that may not shed load is priced above the cap."""
    problem, final = dispatch.formulation.problem, dispatch.attempt
    if LimitKind.ACTIVE_SHORTFALL not in dispatch.formulation.caps.steps:
        return False
    point = carry(final.point, final.formulation.problem.labels, problem)
    is_held_back = (residuals.worth(problem, point) > 0) & (problem.variables.upper == 0)
    return bool(is_held_back[problem.span(UNSERVED)].any())


def at_any_price(rounds: Rounds, best: Trial, plain: Formulation) -> Trial | None:
    """Returns a trial that meets every hard limit, if what is capped can give way that far."""
    outbidding = replace(plain, pricing=plain.pricing._replace(outbids_caps=True))
    may_gain = (
        hard_penalty(outbidding) > hard_penalty(plain) or plain is not best.dispatch.formulation
    )
    is_wanted = not best.is_within_caps or would_shed(best.dispatch)
    if not (may_gain and best.is_complete and is_wanted):
        return None
    start = replace(best, dispatch=replace(best.dispatch, formulation=outbidding))
    first = rounds.step(start, NO_CONCESSIONS)
    trials: list[Trial] = []
    for trial in rounds.trials(first) if first else ():
        trials.append(trial)
        if len(trials) >= PATIENT_SOLVES and trial.dispatch.is_unmet.any():
            return None
    return min((each for each in trials if each.is_within_caps), key=Trial.rank, default=None)

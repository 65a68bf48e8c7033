"""What an answer, or a period of its forecast, fails to serve."""

from aropf.network.limits import LimitKind
from aropf.solver.solution import Reason, Solution


def unserved_mw(solution: Solution) -> float:
    return sum(v.amount for v in solution.violations if v.kind == LimitKind.ACTIVE_SHORTFALL)


def is_short(solution: Solution) -> bool:
    """Whether load or a limit gives way. Reserve that is short at its own price is as planned."""
    if solution.termination.reason == Reason.RELAXED:
        return any(each.kind != LimitKind.RESERVE for each in solution.violations)
    return solution.termination.reason == Reason.INFEASIBLE

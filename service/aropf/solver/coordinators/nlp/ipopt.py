"""Ipopt on a `Program`. Its MUMPS is not thread-safe and holds the interpreter lock, so the
coordinators call this in worker processes only."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.solver.coordinators.nlp.availability import HOW_TO_GET_IT
from aropf.solver.coordinators.nlp.numbering import Iterate
from aropf.solver.coordinators.nlp.program import Program
from aropf.solver.coordinators.protocol import Breakdown

Settings = Mapping[str, str | int | float]

SETTINGS: Settings = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    # QAMD, the fastest of MUMPS's orders on power networks.
    "mumps_pivot_order": 6,
    # Relaxed bounds would leave a violation that large admittances magnify.
    "bound_relax_factor": 0.0,
}
_CALLBACKS = (
    *("objective", "gradient", "constraints"),
    *("jacobian", "jacobianstructure", "hessian", "hessianstructure"),
)
_SOLVED, _ACCEPTABLE, _TINY_STEP = 0, 1, 3
_NO_BOUND = 1e19


def warm_settings(barrier: float, push: float) -> Settings:
    """Start from the given multipliers, `push` away from the bounds, at this barrier parameter."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        **{f"warm_start_{name}": push for name in pushes},
    }


class Outcome(NamedTuple):
    iterate: Iterate
    solved: bool
    message: str


class Ipopt:
    """`watch` sees the start and each later iterate, and stops the solve by returning False."""

    def __init__(self, program: Program, watch: Callable[[Iterate], bool] | None = None) -> None:
        try:
            import cyipopt  # Takes half a second, which only a worker should pay.
        except ImportError as error:
            raise Breakdown(f"Ipopt cannot be loaded: {error}. {HOW_TO_GET_IT}") from None

        callbacks = SimpleNamespace(**{name: getattr(program, name) for name in _CALLBACKS})
        if watch is not None and cyipopt.IPOPT_VERSION < (3, 14):
            overheard = _Overheard(program, watch)
            callbacks.hessian, callbacks.intermediate = overheard.hessian, overheard.goes_on
        elif watch is not None:
            callbacks.intermediate = lambda *_: watch(self._current())
        bounds = program.lower, program.upper, program.row_lower, program.row_upper
        self._ipopt = cyipopt.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    def solve(self, start: Iterate, settings: Settings) -> Outcome:
        """Settings stay in force for later solves until they are given again."""
        for name, value in {**SETTINGS, **settings}.items():
            self._ipopt.add_option(name, value)
        below, above = np.maximum(-start.bound_price, 0), np.maximum(start.bound_price, 0)
        # Ipopt steps back from a trial point that overflows.
        with np.errstate(all="ignore"):
            _, result = self._ipopt.solve(start.x, start.row_price, below, above)
        solved = result["status"] in (_SOLVED, _ACCEPTABLE, _TINY_STEP)
        return Outcome(_iterate(result), solved, result["status_msg"].decode())

    def _current(self) -> Iterate:
        return _iterate(self._ipopt.get_current_iterate())


class _Overheard:
    """Before 3.14, Ipopt shows an iterate only by asking for the Hessian there."""

    def __init__(self, program: Program, watch: Callable[[Iterate], bool]) -> None:
        self._program, self._watch, self._is_wanted = program, watch, True

    def hessian(self, x: Floats, row_price: Floats, cost_weight: float) -> Floats:
        program = self._program
        if self._is_wanted:
            # While it restores feasibility, the cost has no weight.
            price = row_price / (cost_weight or 1.0)
            # A bound's price is what the gradient leaves, where there is a bound to take it.
            left = -program.lagrangian_gradient(x, price)
            is_bounded = np.abs(np.where(left > 0, program.upper, program.lower)) < _NO_BOUND
            self._is_wanted = self._watch(Iterate(x.copy(), price, left * is_bounded))
        return program.hessian(x, row_price, cost_weight)

    def goes_on(self, *statistics: float) -> bool:
        return self._is_wanted


def _iterate(result: Mapping[str, Floats]) -> Iterate:
    return Iterate(result["x"], result["mult_g"], result["mult_x_U"] - result["mult_x_L"])

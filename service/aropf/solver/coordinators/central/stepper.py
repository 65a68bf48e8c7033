"""Ipopt one iteration at a time, in a worker process."""

import threading
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from aropf.solver.coordinators.nlp.ipopt import Ipopt, Settings, warm_settings
from aropf.solver.coordinators.nlp.numbering import Iterate
from aropf.solver.coordinators.nlp.program import Program
from aropf.solver.coordinators.protocol import Progress
from aropf.solver.coordinators.workers.host import Resident
from aropf.solver.model.problem import Point, Problem

DUAL_TOLERANCE = 1e-6
GAP_TOLERANCE = 1e-6

# The driver decides when to stop, so Ipopt's own rules are out of reach.
_UNTIL_STOPPED: Settings = {"tol": 1e-11, "acceptable_iter": 0, "max_iter": 1_000_000}
_WARM = warm_settings(barrier=1e-7, push=1e-3)


class Step(NamedTuple):
    progress: Progress
    point: Point


def begin(resident: Resident, problem: Problem, start: Point, warm: bool) -> Step | str:
    """The starting point, or why Ipopt gave up."""
    resident["stepper"] = _Stepper(Program(problem), start, warm)
    return resident["stepper"].steps.get()


def advance(resident: Resident) -> Step | str:
    """The next iterate, or why Ipopt gave up."""
    resident["stepper"].go_on.put(True)
    return resident["stepper"].steps.get()


def finish(resident: Resident) -> None:
    stepper = resident.pop("stepper")
    stepper.go_on.put(False)
    stepper.thread.join()


class _Stepper:
    """Ipopt owns its loop, so it runs on a thread that waits in its callback."""

    def __init__(self, program: Program, start: Point, warm: bool) -> None:
        self._program = program
        self.steps: SimpleQueue[Step | str] = SimpleQueue()
        self.go_on: SimpleQueue[bool] = SimpleQueue()
        self.thread = threading.Thread(target=self._solve, args=(start, warm), daemon=True)
        self.thread.start()

    def _solve(self, start: Point, warm: bool) -> None:
        settings = {**_UNTIL_STOPPED, **(_WARM if warm else {})}
        try:
            ipopt = Ipopt(self._program, self._pause)
            self.steps.put(ipopt.solve(self._program.iterate(start), settings).message)
        except Exception as error:
            self.steps.put(repr(error))

    def _pause(self, iterate: Iterate) -> bool:
        self.steps.put(Step(_progress(self._program, iterate), self._program.point(iterate)))
        return self.go_on.get()


def _progress(program: Program, iterate: Iterate) -> Progress:
    x, row_price, bound_price = iterate
    free = program.lower < program.upper
    cost = program.cost(x)
    largest_price = np.abs(np.append(row_price, bound_price[free])).max(initial=0.0)

    dual = np.abs(program.lagrangian_gradient(x, row_price) + bound_price)[free].max(initial=0.0)
    priced = bound_price != 0
    distance = np.where(bound_price > 0, program.upper - x, program.lower - x)[priced]
    gap = np.abs(bound_price[priced] * distance).sum()
    gap += np.abs(row_price * program.constraints(x))[program.row_lower < 0].sum()
    optimality = max(
        dual / (1 + largest_price) / DUAL_TOLERANCE, gap / max(abs(cost), 1) / GAP_TOLERANCE
    )
    objective = cost * program.problem.price_scale
    return Progress(objective, program.violation(x), float(optimality), float(largest_price))

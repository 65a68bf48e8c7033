"""Layer 1: each region's own OPF, pulled towards a target on its border. This runs on a host.

`Pull` and `Reply` are all that passes between a region and the coordinator during the rounds.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from aropf.compute.arrays import Flags, Floats
from aropf.solver.coordinators.nlp.equations import Places
from aropf.solver.coordinators.nlp.ipopt import Ipopt, Settings, warm_settings
from aropf.solver.coordinators.nlp.program import Program
from aropf.solver.coordinators.protocol import Breakdown
from aropf.solver.coordinators.workers.host import Resident
from aropf.solver.model.problem import Point, Problem

# The acceleration takes differences of replies, so they must be far more exact than the answer.
_EXACT: Settings = {"tol": 1e-9, "acceptable_tol": 1e-7, "acceptable_iter": 3}
_COLD: Settings = {**_EXACT, "warm_start_init_point": "no", "mu_init": 0.1, "max_iter": 500}
_WARM: Settings = {**_EXACT, **warm_settings(barrier=1e-10, push=1e-4), "max_iter": 40}


class Task(NamedTuple):
    """What a host is told of a region, once for each strategy."""

    problem: Problem
    owned_nodes: Flags
    to_coordinates: sparse.csr_array
    start: Point
    warm: bool


class Pull(NamedTuple):
    """Adds ρ/2 · ‖coordinates − target‖² to the cost over the price scale."""

    target: Floats
    rho: float


class Reply(NamedTuple):
    coordinates: Floats
    # Over the price scale.
    cost: float
    largest_price: float
    # Of the region's own problem.
    violation: float


def load(resident: Resident, tasks: dict[int, Task]) -> dict[int, None]:
    resident.update({label: _Subproblem(label, task) for label, task in tasks.items()})
    return dict.fromkeys(tasks)


def replies(resident: Resident, pulls: dict[int, Pull]) -> dict[int, Reply]:
    return {label: resident[label].reply(pull) for label, pull in pulls.items()}


def points(resident: Resident, pulls: dict[int, Pull]) -> dict[int, Point]:
    return {label: resident[label].point(pull) for label, pull in pulls.items()}


class PulledProgram(Program):
    def __init__(self, task: Task) -> None:
        self.pull = Pull(np.zeros(task.to_coordinates.shape[0]), 0.0)
        self.to_coordinates = task.to_coordinates
        self._from_coordinates = task.to_coordinates.T.tocsr()
        self._stiffness = sparse.tril(self._from_coordinates @ self.to_coordinates, format="coo")
        super().__init__(task.problem, task.owned_nodes)

    def objective(self, x: Floats) -> float:
        distance = self._distance(x)
        return self.cost(x) + self.pull.rho / 2 * float(distance @ distance)

    def gradient(self, x: Floats) -> Floats:
        return super().gradient(x) + self.pull.rho * (self._from_coordinates @ self._distance(x))

    def _distance(self, x: Floats) -> Floats:
        return self.to_coordinates @ x - self.pull.target

    def _hessian_places(self) -> Places:
        return [(self._stiffness.row, self._stiffness.col), *super()._hessian_places()]

    def _hessian_terms(self, x: Floats, row_price: Floats, cost_factor: float) -> list[Floats]:
        of_pull = cost_factor * self.pull.rho * self._stiffness.data
        return [of_pull, *super()._hessian_terms(x, row_price, cost_factor)]


class _Subproblem:
    def __init__(self, label: int, task: Task) -> None:
        self._label, self._warm = label, task.warm
        self._program = PulledProgram(task)
        self._ipopt = Ipopt(self._program)
        self._iterate = self._program.iterate(task.start)

    def reply(self, pull: Pull) -> Reply:
        self._solve(pull)
        program, (x, row_price, _) = self._program, self._iterate
        largest_price = float(np.abs(row_price).max(initial=0.0))
        return Reply(
            program.to_coordinates @ x, program.cost(x), largest_price, program.violation(x)
        )

    def point(self, pull: Pull) -> Point:
        last = self._program.pull
        if pull.rho != last.rho or not np.array_equal(pull.target, last.target):
            self._solve(pull)
        return self._program.point(self._iterate)

    def _solve(self, pull: Pull) -> None:
        self._program.pull = pull
        for settings in (_WARM, _COLD) if self._warm else (_COLD,):
            outcome = self._ipopt.solve(self._iterate, settings)
            if outcome.solved:
                self._iterate, self._warm = outcome.iterate, True
                return
        raise Breakdown(f"Ipopt stopped in region {self._label + 1}: {outcome.message}")

"""The paper's Algorithm 1 on one strategy."""

import numpy as np

from aropf.compute.arrays import Floats
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.admm.acceleration import Anderson, PlainUpdate, Update, needed_rho
from aropf.solver.coordinators.admm.border import Border
from aropf.solver.coordinators.admm.regional import RegionalAnderson
from aropf.solver.coordinators.admm.split import Region
from aropf.solver.coordinators.admm.subproblem import Pull, Reply
from aropf.solver.coordinators.protocol import Memory, Progress
from aropf.solver.model.problem import Point, Problem
from aropf.solver.options import Options

# Of the dual residual, relative to the largest price. With slack that price is the penalty, and the
# aim is the least violation: ρ only rises, and the far smaller costs are not waited for.
DUAL_TOLERANCE, DUAL_TOLERANCE_WITH_SLACK = 1e-5, 1e-4
# Responses take dense algebra. A border with more coordinates, 4 a tie line, gets plain Anderson.
WIDEST_FITTED_BORDER = 600


class Rounds:
    """Gives the regions a `pull`, and takes their replies."""

    def __init__(
        self, problem: Problem, strategy: Strategy, start: Point, memory: Memory, options: Options
    ) -> None:
        self._problem = problem
        self._border = border = Border(problem, strategy, options.consensus)
        self.regions = [Region(problem, border, label) for label in range(strategy.region_count)]
        agreed, duals = border.consensus_at(start)
        rho = max(needed_rho(duals), *memory.get("rho", [1.0]))
        self._update: Update = PlainUpdate(rho)
        if options.accelerate and border.size <= WIDEST_FITTED_BORDER:
            self._update = RegionalAnderson(
                rho, self.regions, border.keys, memory, with_slack=problem.soft is not None
            )
        elif options.accelerate:
            self._update = Anderson(rho, border.keys.astype(float), memory)
        self.pull = Pull(agreed - duals / self._update.rho, self._update.rho)

    def take(self, replies: list[Reply]) -> Progress:
        """Measures the round that these replies end, and sets the next pull."""
        coordinates = np.zeros((2, self._border.size))
        for region, reply in zip(self.regions, replies, strict=True):
            coordinates.flat[region.slots] = reply.coordinates
        progress = self._progress(replies, coordinates)
        target = self._update.next_target(self.pull.target, coordinates)
        self.pull = Pull(target, self._update.rho)
        return progress

    def memory(self) -> Memory:
        return self._update.memory()

    def _progress(self, replies: list[Reply], coordinates: Floats) -> Progress:
        problem, (target, rho) = self._problem, self.pull
        largest_price = max(reply.largest_price for reply in replies)
        # The two sides' duals cancel at an optimum.
        dual_residual = rho * np.abs((coordinates - target).sum(axis=0)).max(initial=0.0)
        tolerance = DUAL_TOLERANCE if problem.soft is None else DUAL_TOLERANCE_WITH_SLACK
        return Progress(
            objective=problem.price_scale * sum(r.cost for r in replies) + problem.constant_cost,
            violation=self._border.violation(coordinates) + max(r.violation for r in replies),
            optimality=float(dual_residual / (1 + largest_price) / tolerance),
            largest_price=largest_price,
        )

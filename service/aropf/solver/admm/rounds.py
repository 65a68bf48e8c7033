"""The paper's Algorithm 1 on one strategy."""

import numpy as np

from aropf.network.arrays import Floats
from aropf.regions.strategy import Strategy
from aropf.solver.admm.acceleration import Anderson, PlainUpdate, Update, residual
from aropf.solver.admm.border import Border
from aropf.solver.admm.responses import RegionalSecants
from aropf.solver.admm.split import Region
from aropf.solver.admm.subproblem import Pull, Reply
from aropf.solver.coordinator import Memory, Progress
from aropf.solver.options import Options
from aropf.solver.problem import Point, Problem

# Of the dual residual, relative to the largest price.
DUAL_TOLERANCE = 1e-5
# Responses take dense algebra. A border with more coordinates, 4 a tie line, gets plain Anderson.
WIDEST_FITTED_BORDER = 600
# ρ starts at the price scale. Nonconvex regions can cycle there, so it rises by `STIFFENING`
# whenever `PATIENCE` rounds have not cut the residual to `HEADWAY` of its best.
STIFFENING, MOST_RHO = 4.0, 256.0
PATIENCE, HEADWAY = 20, 0.7


class Rounds:
    """Gives the regions a `pull`, and takes their replies."""

    def __init__(
        self, problem: Problem, strategy: Strategy, start: Point, memory: Memory, options: Options
    ) -> None:
        self._problem = problem
        self._border = border = Border(problem, strategy, options.consensus)
        self.regions = [Region(problem, border, label) for label in range(strategy.region_count)]
        self._update: Update = PlainUpdate()
        if options.accelerate and border.size <= WIDEST_FITTED_BORDER:
            self._update = RegionalSecants(self.regions, border.keys, memory)
        elif options.accelerate:
            self._update = Anderson(border.keys.astype(float), memory)
        rho = memory["rho"].item() if "rho" in memory else 1.0
        agreed, duals = border.consensus_at(start)
        self.pull = Pull(agreed - duals / rho, rho)
        self._errors: list[float] = []

    def take(self, replies: list[Reply]) -> Progress:
        """Measures the round that these replies end, and sets the next pull."""
        coordinates = np.zeros((2, self._border.size))
        for region, reply in zip(self.regions, replies, strict=True):
            coordinates.flat[region.slots] = reply.coordinates
        progress = self._progress(replies, coordinates)
        target, rho = self.pull
        self._errors.append(float(np.linalg.norm(residual(target, coordinates))))
        if self._has_stalled() and rho < MOST_RHO:
            target, rho = coordinates + (target - coordinates) / STIFFENING, rho * STIFFENING
            self._update.stiffen(STIFFENING)
            self._errors.clear()
        self.pull = Pull(self._update.next_target(target, coordinates), rho)
        return progress

    def memory(self) -> Memory:
        return {"rho": np.array([self.pull.rho]), **self._update.memory()}

    def _progress(self, replies: list[Reply], coordinates: Floats) -> Progress:
        problem, (target, rho) = self._problem, self.pull
        largest_price = max(reply.largest_price for reply in replies)
        # The two sides' duals cancel at an optimum.
        dual_residual = rho * np.abs((coordinates - target).sum(axis=0)).max(initial=0.0)
        return Progress(
            objective=problem.price_scale * sum(r.cost for r in replies) + problem.constant_cost,
            violation=self._border.violation(coordinates) + max(r.violation for r in replies),
            optimality=float(dual_residual / (1 + largest_price) / DUAL_TOLERANCE),
            largest_price=largest_price,
        )

    def _has_stalled(self) -> bool:
        earlier, recent = self._errors[:-PATIENCE], self._errors[-PATIENCE:]
        return bool(earlier) and min(recent) > HEADWAY * min(earlier)

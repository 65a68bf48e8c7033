"""Anderson's multisecant acceleration, taken region by region.

Anderson fits one Jacobian of the whole round to the history. But a region's reply depends on its
own target alone, so that Jacobian is made of a small block for each region: its `Response`.
Fitting the blocks learns from every region in each round, and gives a Newton step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from aropf.compute.arrays import Floats, Ints
from aropf.solver.coordinators.admm.acceleration import LEAST_RHO, MOST_RHO, residual
from aropf.solver.coordinators.admm.responses import Response, rescaled
from aropf.solver.coordinators.admm.split import Region
from aropf.solver.coordinators.protocol import Breakdown, Memory

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.1, 1e-4, 1.0
# A residual that grows by the first factor makes the next step more timid. One that grows by the
# second makes it start from the round before, a few times in a row at most.
SETBACK, BLUNDER, MOST_RETREATS = 1.2, 3.0, 2
# A stall is `PATIENCE` rounds that have not cut the residual to `HEADWAY` of its best.
PATIENCE, HEADWAY = 12, 0.7
# Nonconvex regions can cycle at a small ρ, so a stall raises it. It lowers it instead where the
# regions' disagreement is under `AGREED` of the dual residual, relative to the largest dual.
RHO_FACTOR, AGREED = 4.0, 0.3
# Regions that each have an answer may have none in common. Then even the largest ρ stalls.
MOST_FUTILE_STALLS = 3


class _Round(NamedTuple):
    target: Floats
    coordinates: Floats

    @property
    def error(self) -> float:
        return float(norm(residual(*self)))


class RegionalAnderson:
    def __init__(
        self, rho: float, regions: list[Region], keys: Ints, memory: Memory, *, with_slack: bool
    ) -> None:
        self.rho, self._with_slack = rho, with_slack
        tables = [table for name, table in memory.items() if name.startswith("response")]
        self._responses = [Response(region, keys, tables) for region in regions]
        # The round that the last step was taken from, and the errors of all those at this ρ.
        self._base: _Round | None = None
        self._errors: list[float] = []
        self._damping, self._retreats, self._futile_stalls = FIRST_DAMPING, 0, 0
        self._reach = self._last_length = math.inf

    def next_target(self, target: Floats, coordinates: Floats) -> Floats:
        for response in self._responses:
            response.learn(target, coordinates)
        base = self._judged(_Round(target, coordinates))
        self._errors.append(base.error)
        self._base = base = self._with_new_rho(base) if self._has_stalled() else base
        step = self._newton_step(residual(*base))
        self._reach = max(self._reach, 2 * base.error)
        if norm(step) > self._reach:
            step *= self._reach / norm(step)
        self._last_length = float(norm(step))
        return base.target + step

    def memory(self) -> Memory:
        tables = {f"response {label}": each.table() for label, each in enumerate(self._responses)}
        return {"rho": np.array([self.rho]), **tables}

    def _judged(self, latest: _Round) -> _Round:
        """Sets how bold the next step may be, and gives the round to take it from."""
        if self._base is None:
            return latest
        if latest.error > SETBACK * self._base.error:
            self._damping = min(3 * self._damping, MOST_DAMPING)
            self._reach = self._last_length / 2
        elif latest.error < self._base.error:
            self._damping = max(self._damping / 2, LEAST_DAMPING)
            self._reach *= 2
        retreat = latest.error > BLUNDER * self._base.error and self._retreats < MOST_RETREATS
        self._retreats = self._retreats + 1 if retreat else 0
        return self._base if retreat else latest

    def _newton_step(self, error: Floats) -> Floats:
        """Solves (damping − ∂g/∂t) · step = (1 + damping) · g."""
        size = error.shape[1]
        matrix = np.kron(0.5 + self._damping * np.eye(2), np.eye(size))
        for response in self._responses:
            other_side = (response.slots + size) % (2 * size)
            matrix[np.ix_(other_side, response.slots)] -= response.matrix()
        return (1 + self._damping) * np.linalg.solve(matrix, error.ravel()).reshape(error.shape)

    def _has_stalled(self) -> bool:
        earlier, recent = self._errors[:-PATIENCE], self._errors[-PATIENCE:]
        return bool(earlier) and min(recent) > HEADWAY * min(earlier)

    def _with_new_rho(self, base: _Round) -> _Round:
        target, coordinates = base
        duals = self.rho * (coordinates - target)
        disagreement = norm(coordinates[0] - coordinates[1])
        apart = disagreement * np.abs(duals).max() > AGREED * norm(duals.sum(axis=0))
        change = RHO_FACTOR if apart or self._with_slack else 1 / RHO_FACTOR
        rho = float(np.clip(self.rho * change, LEAST_RHO, MOST_RHO))
        self._futile_stalls = self._futile_stalls + 1 if rho == self.rho == MOST_RHO else 0
        if self._futile_stalls == MOST_FUTILE_STALLS and not self._with_slack:
            raise Breakdown("the regions cannot agree on their borders")
        factor, self.rho, self._errors = rho / self.rho, rho, []
        for response in self._responses:
            response.rescale(factor)
        return _Round(rescaled(target, coordinates, factor), coordinates)

"""Anderson's multisecant acceleration, taken region by region.

Anderson fits one Jacobian of the whole round to the history. But a region's reply depends on its
own target alone, and is the gradient of a function, so that Jacobian is made of a small symmetric
block for each region: its *response*. Fitting the blocks learns from every region in each round.
Nothing is used but the border values of past rounds.
"""

from collections import deque

import numpy as np
from scipy.linalg import orth

from aropf.network.arrays import Floats, Ints
from aropf.solver.admm.acceleration import residual
from aropf.solver.admm.split import Region
from aropf.solver.coordinator import Memory

DEPTH = 40
# Limits come and go, so each round counts this much less than the next.
FORGETTING = 0.8
# The weight of the prior response, beside 1 for the latest round.
PRIOR_WEIGHT = 1e-4
# A response lies between 0, where a region cannot follow its target, and 1, where it is free to.
# A little beyond that is the mark of a nonconvex region.
UNKNOWN, LEAST, MOST = 0.5, -0.3, 1.3
# The Newton step's damping falls while the residual does, and rises when it grows by `SETBACK`.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.1, 1e-4, 1.0
SETBACK, RISE, FALL = 1.2, 3.0, 2.0


class RegionalSecants:
    def __init__(self, regions: list[Region], keys: Ints, memory: Memory) -> None:
        self._responses = [_Response(region, keys[region.slots], memory) for region in regions]
        self._damping = FIRST_DAMPING
        self._last_error: float | None = None

    def next_target(self, target: Floats, coordinates: Floats) -> Floats:
        """A damped Newton step towards a residual of zero."""
        error, size = residual(target, coordinates).ravel(), target.shape[1]
        self._adapt_damping(float(np.linalg.norm(error)))
        matrix = np.kron(0.5 + self._damping * np.eye(2), np.eye(size))
        for response in self._responses:
            slots = response.slots
            response.learn(target.ravel()[slots], coordinates.ravel()[slots])
            matrix[np.ix_((slots + size) % (2 * size), slots)] -= response.matrix()
        return target + (1 + self._damping) * np.linalg.solve(matrix, error).reshape(target.shape)

    def stiffen(self, factor: float) -> None:
        self._last_error = None
        for response in self._responses:
            response.stiffen(factor)

    def memory(self) -> Memory:
        """For each region, its keys above its response."""
        return {
            f"response {label}": np.vstack([response.keys, response.matrix()])
            for label, response in enumerate(self._responses)
        }

    def _adapt_damping(self, error: float) -> None:
        if self._last_error is not None:
            if error > SETBACK * self._last_error:
                self._damping = min(self._damping * RISE, MOST_DAMPING)
            elif error < self._last_error:
                self._damping = max(self._damping / FALL, LEAST_DAMPING)
        self._last_error = error


class _Response:
    """How one region's coordinates follow its target."""

    def __init__(self, region: Region, keys: Ints, memory: Memory) -> None:
        self.slots, self.keys = region.slots, keys
        # Tie lines that share a bus leave some directions in which the region cannot move at all.
        used = np.unique(region.to_coordinates.indices)
        self._basis = orth(region.to_coordinates[:, used].toarray())
        self._prior = self._fitted = self._basis.T @ _remembered(keys, memory) @ self._basis
        self._history: deque[Floats] = deque(maxlen=DEPTH + 1)

    def matrix(self) -> Floats:
        return self._basis @ self._fitted @ self._basis.T

    def learn(self, target: Floats, coordinates: Floats) -> None:
        """Fits the symmetric matrix nearest to the prior that maps past steps to their effects."""
        self._history.append(np.array([target, coordinates]) @ self._basis)
        changes = np.diff(np.array(self._history), axis=0)
        age = np.arange(len(changes))[::-1]
        weight = FORGETTING**age / (np.linalg.norm(changes[:, 0], axis=1) + 1e-12)
        steps, effects = changes.transpose(1, 0, 2) * weight[:, None]
        # The normal equations are a Lyapunov equation, diagonal in these axes.
        spread, axes = np.linalg.eigh(steps.T @ steps)
        surprise = axes.T @ steps.T @ (effects - steps @ self._prior) @ axes
        correction = (surprise + surprise.T) / (spread[:, None] + spread + PRIOR_WEIGHT)
        values, vectors = np.linalg.eigh(self._prior + axes @ correction @ axes.T)
        self._fitted = vectors * np.clip(values, LEAST, MOST) @ vectors.T

    def stiffen(self, factor: float) -> None:
        """The same coordinates and duals belong to a nearer target."""
        for target, coordinates in self._history:
            target[:] = coordinates + (target - coordinates) / factor


def _remembered(keys: Ints, memory: Memory) -> Floats:
    """A prior response. Tie lines keep theirs through an outage, or a switch that leaves them."""
    prior = UNKNOWN * np.eye(len(keys))
    for name, table in memory.items():
        if name.startswith("response"):
            _, here, there = np.intersect1d(keys, table[0], return_indices=True)
            prior[np.ix_(here, here)] = table[1:][np.ix_(there, there)]
    return prior

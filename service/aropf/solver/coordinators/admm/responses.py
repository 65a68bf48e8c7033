"""How a region's coordinates follow its target, learnt from the border values of past rounds."""

from collections import deque

import numpy as np
from scipy.linalg import orth

from aropf.compute.arrays import Floats, Ints
from aropf.solver.coordinators.admm.split import Region

DEPTH = 40
# Limits come and go, so each round counts this much less than the next.
FORGETTING = 0.8
# The weight of the prior response, beside 1 for the latest round.
PRIOR_WEIGHT = 1e-4
# A response lies between 0, where a region cannot follow its target, and 1, where it is free to.
# A little beyond that is the mark of a nonconvex region.
UNKNOWN, LEAST, MOST = 0.5, -0.3, 1.3


def rescaled(target: Floats, coordinates: Floats, factor: float) -> Floats:
    """The target that gives the same coordinates and duals once ρ is multiplied by `factor`."""
    return coordinates + (target - coordinates) / factor


class Response:
    """The Jacobian of one region's reply. It is symmetric, since the reply is a gradient.

    `tables` are those of earlier responses. Tie lines keep theirs through an outage or a switch.
    """

    def __init__(self, region: Region, keys: Ints, tables: list[Floats]) -> None:
        self.slots, self._keys = region.slots, keys[region.slots]
        prior = UNKNOWN * np.eye(len(self.slots))
        for table in tables:
            _, here, there = np.intersect1d(self._keys, table[0], return_indices=True)
            prior[np.ix_(here, here)] = table[1:][np.ix_(there, there)]
        # Tie lines that share a bus leave some directions in which the region cannot move at all.
        used = np.unique(region.to_coordinates.indices)
        self._basis = orth(region.to_coordinates[:, used].toarray())
        self._prior = self._fitted = self._basis.T @ prior @ self._basis
        self._history: deque[Floats] = deque(maxlen=DEPTH + 1)

    def matrix(self) -> Floats:
        return self._basis @ self._fitted @ self._basis.T

    def table(self) -> Floats:
        """The keys of the coordinates, above the matrix."""
        return np.vstack([self._keys, self.matrix()])

    def learn(self, target: Floats, coordinates: Floats) -> None:
        """Fits the symmetric matrix nearest to the prior that maps past steps to their effects."""
        own = np.array([target.flat[self.slots], coordinates.flat[self.slots]])
        self._history.append(own @ self._basis)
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

    def rescale(self, factor: float) -> None:
        """Keeps the history true when ρ is multiplied by `factor`."""
        for target, coordinates in self._history:
            target[:] = rescaled(target, coordinates, factor)

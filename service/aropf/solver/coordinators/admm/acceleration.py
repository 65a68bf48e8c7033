"""Layer 2: from the regions' replies to their next targets.

In Douglas-Rachford form a round of ADMM is a fixed-point map on the targets t. With x(t) the
regions' coordinates, the consensus and the dual update together add to t the residual

    g(t) = the other side's x − the mean of both sides' t.
"""

from typing import Protocol

import numpy as np

from aropf.compute.arrays import Floats
from aropf.solver.coordinators.protocol import Memory

ANDERSON_DEPTH = 40
# The history misleads once the residual has grown by this factor in one round.
ANDERSON_RESTART = 1.5
# Over the price scale.
LEAST_RHO, MOST_RHO = 1 / 256, 256.0


def needed_rho(duals: Floats) -> float:
    """Half of the largest dual, up to a power of two.

    Congestion makes a region nonconvex: with less, it would slide away even from the optimum.
    """
    needed = np.clip(np.abs(duals).max(initial=0.0) / 2, LEAST_RHO, MOST_RHO)
    return float(2 ** np.ceil(np.log2(needed)))


def residual(target: Floats, coordinates: Floats) -> Floats:
    return coordinates[::-1] - target.mean(axis=0)


class Update(Protocol):
    # The penalty that goes with the next target, over the price scale.
    rho: float

    def next_target(self, target: Floats, coordinates: Floats) -> Floats: ...

    def memory(self) -> Memory:
        """What has been learnt, for another snapshot or another strategy."""


class PlainUpdate:
    """Algorithm 1 as the paper gives it."""

    def __init__(self, rho: float) -> None:
        self.rho = rho

    def next_target(self, target: Floats, coordinates: Floats) -> Floats:
        return target + residual(target, coordinates)

    def memory(self) -> Memory:
        return {}


class Anderson:
    """Mixes the last rounds so that their residuals cancel. Its cost is linear in the border."""

    def __init__(self, rho: float, keys: Floats, memory: Memory) -> None:
        self.rho, self._keys = rho, keys
        # (rounds, 2, places): how the plain update and the residual changed in each round.
        self._changes: Floats = np.zeros((0, 2, len(keys)))
        self._last: Floats | None = None
        if np.array_equal(memory.get("keys", []), keys):
            self._changes = memory["changes"]

    def next_target(self, target: Floats, coordinates: Floats) -> Floats:
        error = residual(target, coordinates).ravel()
        now = np.array([target.ravel() + error, error])
        if self._last is not None:
            self._changes = np.concatenate([self._changes, [now - self._last]])[-ANDERSON_DEPTH:]
            if np.linalg.norm(error) > ANDERSON_RESTART * np.linalg.norm(self._last[1]):
                self._changes = self._changes[:0]
        self._last = now
        moves, effects = self._changes.transpose(1, 2, 0)
        size = np.maximum(np.linalg.norm(effects, axis=0), np.finfo(float).tiny)
        mix = np.linalg.lstsq(effects / size, error, rcond=1e-8)[0] / size
        return (now[0] - moves @ mix).reshape(target.shape)

    def memory(self) -> Memory:
        return {"keys": self._keys, "changes": self._changes}

"""Layer 2: from the regions' replies to their next targets.

In Douglas-Rachford form a round of ADMM is a fixed-point map on the targets t. With x(t) the
regions' coordinates, the consensus and the dual update together add to t the residual

    g(t) = the other side's x − the mean of both sides' t.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from aropf.compute.arrays import Floats
from aropf.solver.coordinators.admm.subproblem import Pull

# Over the price scale.
LEAST_RHO, MOST_RHO = 1 / 64, 4096.0
# Of the largest dual: what ρ needs as a rule, and where the responses will show if it needs more.
SAFE_RHO_SHARE, PATH_RHO_SHARE = 0.5, 0.1


class Round(NamedTuple):
    """A pull and what came back, with the whole border's values in arrays of shape (2, size)."""

    pull: Pull
    coordinates: Floats
    drift: Floats
    # Of each region.
    responses: Sequence[Floats]

    @property
    def residual(self) -> Floats:
        return residual(self.pull.target, self.coordinates)


def residual(target: Floats, coordinates: Floats) -> Floats:
    return coordinates[::-1] - target.mean(axis=0)


def needed_rho(duals: Floats, share: float) -> float:
    """A share of the largest dual, up to a power of two.

    Congestion makes a region nonconvex: with less, it would slide away even from the optimum.
    """
    needed = np.clip(share * np.abs(duals).max(initial=0.0), LEAST_RHO, MOST_RHO)
    return float(2 ** np.ceil(np.log2(needed)))


class Update(Protocol):
    def next_pull(self, latest: Round, final_barrier: float) -> Pull: ...

    def retreat(self) -> Pull | None:
        """A pull to take the place of one that a region could not answer, if there is any."""


class PlainUpdate:
    """Algorithm 1 as the paper gives it."""

    def next_pull(self, latest: Round, final_barrier: float) -> Pull:
        return Pull(latest.pull.target + latest.residual, latest.pull.rho, final_barrier)

    def retreat(self) -> None:
        return None

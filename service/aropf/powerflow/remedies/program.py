"""One step towards a remedy, as a linear program. With e the limits' excesses, it minimises

    Σ price · s + MARGIN_PRICE · t + MOVE_PRICE · Σ size · |change|

where e ≤ s + t for the limits that want a margin, e ≤ s for the rest, s ≥ 0 and −margin ≤ t ≤ 0.
Its optimum is a vertex, so it moves few units: the most effective, each as far as it can.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.powerflow.remedies.set_points import Linear

# Over the least price of an excess. So a unit that relieves less than a thousandth is not moved.
MARGIN_PRICE, MOVE_PRICE = 0.5, 1e-3
# The share of the responding units' room that a step may use, since losses change too.
USABLE_ROOM = 0.95


class Limits(NamedTuple):
    """The limits of one step. A `weight` turns an excess into per unit of flow."""

    excess: Floats
    weight: Floats
    price: Floats
    wants_margin: Flags

    def merit(self, margin: float) -> float:
        """Returns the objective, without the moves."""
        excess = self.weight * self.excess
        spare = np.clip(excess[self.wants_margin].max(initial=-margin), -margin, 0.0)
        return float(self.price @ excess.clip(min=0.0) + MARGIN_PRICE * self.price.min() * spare)


class Step(NamedTuple):
    change: Floats
    # What it expects to take off the merit.
    gain: float
    # By limit: what a per unit of its excess adds to the objective.
    multipliers: Floats


def best_step(
    model: Linear, limits: Limits, sizes: Floats, margin: float, radius: float
) -> Step | None:
    """Returns the best change within `radius` of the model's own, or None if HiGHS fails."""
    # Loading it takes time that most commands need not spend.
    from scipy.optimize import linprog

    lower = np.maximum(model.lower, model.at - radius / sizes)
    upper = np.minimum(model.upper, model.at + radius / sizes)
    rest, least, count = np.clip(0.0, lower, upper), limits.price.min(), len(limits.excess)
    slopes = limits.weight[:, None] * model.slopes
    # A column raises one set point from its rest, or lowers it. Most could never pay.
    columns, room = np.hstack([slopes, -slopes]), np.append(upper - rest, rest - lower)
    cost = np.tile(least * MOVE_PRICE * sizes, 2)
    used = np.flatnonzero((room > 0) & (limits.price @ (-columns).clip(min=0.0) > cost))
    owner, sign = used % len(rest), np.where(used < len(rest), 1.0, -1.0)

    imbalance, shift = model.imbalance[:, owner] * sign, model.imbalance @ (rest - model.at)
    spare = (USABLE_ROOM * model.room + [-shift, shift]).clip(min=0.0).ravel()
    of_room = np.vstack([imbalance, -imbalance])
    has_room = of_room.any(axis=1) & np.isfinite(spare)
    rows = np.vstack(
        [
            np.hstack([columns[:, used], -np.eye(count), -1.0 * limits.wants_margin[:, None]]),
            np.pad(of_room[has_room], ((0, 0), (0, count + 1))),
        ]
    )
    at_rest = limits.weight * limits.excess + slopes @ (rest - model.at)
    bounds = np.zeros((rows.shape[1], 2))
    bounds[: len(used), 1], bounds[len(used) : -1, 1], bounds[-1, 0] = room[used], np.inf, -margin
    found = linprog(
        np.concatenate([cost[used], limits.price, [least * MARGIN_PRICE]]),
        rows,
        np.append(-at_rest, spare[has_room]),
        bounds=bounds,
        method="highs-ds",
        options={"presolve": False},
    )
    if not found.success:
        return None
    np.add.at(rest, owner, sign * found.x[: len(used)])
    after = limits._replace(excess=limits.excess + model.slopes @ (rest - model.at))
    multipliers = -found.ineqlin.marginals[:count] * limits.weight
    return Step(rest, limits.merit(margin) - after.merit(margin), multipliers)

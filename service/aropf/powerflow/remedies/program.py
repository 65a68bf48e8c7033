"""One step towards a remedy, as a linear program. With e the limits' excesses, it minimises

    Σ price · s + MARGIN_PRICE · t + move price · Σ size · |change|

where e ≤ s + t for the limits that want a margin, e ≤ s for the rest, s ≥ 0 and −margin ≤ t ≤ 0.
The outputs stay balanced: each responding unit also moves by α times its island's Δ, within its
limits. The optimum is a vertex, so it moves few units, each as far as it can.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.powerflow.remedies.set_points import Linear

# Over the least price of an excess.
MARGIN_PRICE = 0.5
# Flows are much nearer to linear in the outputs than in the voltages, so they go further.
OUTPUTS_FURTHER = 30.0
# Above HiGHS's tolerance.
ROUNDING_PU = 1e-6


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
    # What it expects to take off the merit, and how far it goes, as a radius.
    gain: float
    length: float
    # What the objective gains with a per unit of each limit's excess, and of each island's surplus;
    # and of each generator's output, where a limit holds that.
    multipliers: Floats
    balance: Floats
    at_limits: Floats


def best_step(
    model: Linear, limits: Limits, margin: float, move_price: float, radius: float
) -> Step | None:
    """Returns the best step within a radius, or None if HiGHS fails."""
    # Loading it takes time that most commands need not spend.
    from scipy.optimize import linprog

    (at, rest, lower, upper, sizes, slopes), response = model.by_set_point, model.response
    count, least = len(limits.excess), limits.price.min()
    is_output = np.arange(len(at)) < len(response.weight)
    scale = sizes / np.where(is_output, OUTPUTS_FURTHER, 1.0)
    lower, upper = np.maximum(lower, at - radius / scale), np.minimum(upper, at + radius / scale)
    rest, (rows, bounds) = np.clip(rest, lower, upper), _rows(model, limits)
    bounds -= rows[:, : len(at)] @ (rest - at)

    # A column raises one set point from its rest, or lowers it. Most voltages could never pay.
    room, cost = np.append(upper - rest, rest - lower), np.tile(least * move_price * sizes, 2)
    relief = (limits.price * limits.weight) @ np.hstack([-slopes, slopes]).clip(min=0.0)
    used = np.flatnonzero((room > 0) & ((relief > cost) | np.tile(is_output, 2)))
    owner, sign = used % len(at), np.where(used < len(at), 1.0, -1.0)
    columns, islands = (
        np.hstack([rows[:, owner] * sign, rows[:, len(at) :]]),
        int(response.island.max()) + 1,
    )
    ranges = [(0.0, each) for each in room[used].tolist()] + [(-np.inf, np.inf)] * islands
    found = linprog(
        np.concatenate([cost[used], np.zeros(islands), limits.price, [least * MARGIN_PRICE]]),
        columns[islands:],
        bounds[islands:],
        columns[:islands],
        bounds[:islands],
        np.array(ranges + [(0.0, np.inf)] * count + [(-margin, 0.0)]),
        method="highs-ds",
        options={"presolve": False},
    )
    if not found.success:
        return None
    np.add.at(rest, owner, sign * found.x[: len(used)])
    moved = rest - at
    length = float((scale * abs(moved)).max())
    moved[is_output] += response.weight * found.x[len(used) + response.island]
    gain = limits.merit(margin) - limits._replace(excess=limits.excess + slopes @ moved).merit(
        margin
    )

    # A unit that ends at a limit needs no new set point to stay there.
    down, up = response.room + np.outer([1, -1], moved[is_output]) < ROUNDING_PU
    outputs = rest[is_output]
    rest[is_output] = np.clip(0.0, np.where(down, -np.inf, outputs), np.where(up, np.inf, outputs))
    is_kept = (lower == upper) | (~is_output & (abs(moved) < ROUNDING_PU))
    change = np.where(is_kept, model.change, rest * (abs(rest) > ROUNDING_PU))
    duals, by_limit = -found.ineqlin.marginals, rows[islands + count :, : len(outputs)]
    multipliers = duals[:count] * limits.weight, -found.eqlin.marginals, duals[count:] @ by_limit
    return Step(change, gain, length, *multipliers)


def _rows(model: Linear, limits: Limits) -> tuple[Floats, Floats]:
    """Returns the balances, the limits, and the responding units' limits, with their bounds.

    The columns are the steps of the set points, each island's step of Δ, then s and t.
    """
    (island, weight, room, _), count = model.response, len(limits.excess)
    in_island = island[:, None] == np.arange(island.max() + 1)
    shares, slopes = in_island * weight[:, None], limits.weight[:, None] * model.by_set_point.slopes
    # Each output's step, by the columns.
    outputs = np.eye(len(weight), len(model.change)), shares, np.zeros((len(weight), count + 1))
    by_unit = np.hstack(outputs)
    by_limit = (
        slopes,
        slopes[:, : len(weight)] @ shares,
        -np.eye(count),
        -1.0 * limits.wants_margin[:, None],
    )
    down, up = (weight > 0) & np.isfinite(room)
    rows = in_island.T @ by_unit, np.hstack(by_limit), -by_unit[down], by_unit[up]
    bounds = 0.0 * in_island[0], -limits.weight * limits.excess, room[0, down], room[1, up]
    return np.vstack(rows), np.concatenate(bounds)

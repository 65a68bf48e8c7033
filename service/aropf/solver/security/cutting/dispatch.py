"""One solve with cuts."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.limits import LimitKind
from aropf.solver.answer.ending import Attempt
from aropf.solver.driver.attempts import Attempts
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.security.cutting.cuts import NO_CUTS, Cuts, Pairs
from aropf.solver.security.cutting.meters import read
from aropf.solver.security.cutting.rows import Rows

# The price of passing a limit after an outage, over the typical price; and of a voltage, over that.
PENALTY, VOLTAGE_WEIGHT = 100.0, 10.0
# A cut that is passed by less is not said to be out of reach.
LEAST_EXCESS_PU = 5e-5
# For prices: the room beyond such a cut, and the most that the proximal term may weigh.
PRICING_ROOM_PU, PRICING_STIFFNESS = 1e-3, 0.1


@dataclass(frozen=True, eq=False)
class Dispatch:
    # With the cuts' rows.
    formulation: Formulation
    attempt: Attempt
    # The same point, and its objective, in the plain problem.
    point: Point
    cost: float
    # With their multipliers here, and how far past its limit each says that its pair is.
    cuts: Cuts
    excess: Floats
    # The proximal term's stiffness, and what it charged for the step here, per hour.
    stiffness: float = 0.0
    pull: float = 0.0

    @classmethod
    def plain(cls, formulation: Formulation, attempt: Attempt) -> "Dispatch":
        cost = residuals.objective(formulation.problem, attempt.point)
        return cls(formulation, attempt, attempt.point, cost, NO_CUTS, np.zeros(0))

    @property
    def out_of_reach(self) -> Flags:
        """The cuts whose penalty it would rather pay."""
        return self.excess > LEAST_EXCESS_PU


def penalties(pairs: Pairs, problem: Problem) -> Floats:
    on_voltage = np.isin(pairs.kind, (LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX))
    return PENALTY * problem.price_scale * np.where(on_voltage, VOLTAGE_WEIGHT, 1.0)


def dispatched(
    attempts: Attempts, cuts: Cuts, limit: Floats, anchor: Point, stiffness: float
) -> Dispatch | None:
    """The optimum with these cuts, from the anchor; None if none was found.

    `stiffness` is the proximal term's, over the typical price.
    """
    plain = attempts.formulation.problem
    rows = Rows(
        plain, cuts, limit, penalties(cuts.pairs, plain), anchor, stiffness * plain.price_scale
    )
    formulation = dataclasses.replace(attempts.formulation, problem=rows.problem)
    start = WarmStart.of(rows.problem, rows.start(), {})
    attempt = dataclasses.replace(attempts, formulation=formulation).best(start)
    if not attempt.is_optimum:
        return None
    point = rows.plain_point(attempt.point)
    return Dispatch(
        formulation,
        attempt,
        point,
        residuals.objective(plain, point),
        cuts._replace(price=rows.prices(attempt.point)),
        cuts.values(read(cuts.readings, plain, point)) - limit,
        stiffness,
        float(rows.stiffnesses @ (point.controls - anchor.controls) ** 2) / 2,
    )


def repriced(attempts: Attempts, dispatch: Dispatch, limit: Floats) -> Dispatch:
    """The same dispatch, priced as if each limit that is out of reach were where it ended.

    Else the penalty on one hopeless outage would be in the price of every bus.
    """
    stuck, cuts = dispatch.out_of_reach, dispatch.cuts
    if not stuck.any() and dispatch.stiffness <= PRICING_STIFFNESS:
        return dispatch
    eased = limit + stuck * (dispatch.excess + PRICING_ROOM_PU)
    cuts = cuts._replace(price=cuts.price * ~stuck)
    if not (
        other := dispatched(
            attempts, cuts, eased, dispatch.point, min(dispatch.stiffness, PRICING_STIFFNESS)
        )
    ):
        return dispatch
    own = dispatch.attempt.point
    primal = {"angle": own.angle, "voltage": own.voltage, "controls": own.controls}
    point = dataclasses.replace(other.attempt.point, **primal)
    attempt = dataclasses.replace(dispatch.attempt, point=point)
    return dataclasses.replace(dispatch, attempt=attempt, cuts=other.cuts)

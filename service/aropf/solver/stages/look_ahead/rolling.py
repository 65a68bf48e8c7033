"""A feed's last horizon, shifted by the time that has passed, as the start of the next."""

from collections.abc import Sequence

import numpy as np

from aropf.network.snapshots.horizon import Period
from aropf.network.snapshots.snapshot import seconds_of
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.model.points import SavedPoint
from aropf.solver.stages.state import HorizonState, PlannedPeriod


def planned(found: AttemptResult) -> PlannedPeriod:
    problem, ramps = found.formulation.problem, found.ramp_multiplier
    ramps = np.zeros(len(found.formulation.network.generators)) if ramps is None else ramps
    return PlannedPeriod(
        SavedPoint.of(problem, found.point), ramps, found.formulation.network.hours
    )


def state_of(first: Period, plan: Sequence[PlannedPeriod], solve_seconds: float) -> HorizonState:
    return HorizonState(tuple(plan), seconds_of(first.time) if first.time else None, solve_seconds)


def shifted(state: HorizonState, periods: Sequence[Period], is_repeat: bool) -> list[PlannedPeriod]:
    """Returns for each period the old one that holds its middle, or else the nearest.

    A period ends at its time. Without times, the feed is taken to have moved on by one period.
    """
    old, new = (
        [each.hours for each in own] for own in (state.periods, [p.network for p in periods])
    )
    passed, time = 0.0 if is_repeat else new[0], periods[0].time
    if time and state.seconds is not None:
        passed = (seconds_of(time) - state.seconds) / 3600
    middles = passed + np.cumsum(new) - new[0] - np.array(new) / 2
    places = np.searchsorted(np.cumsum(old) - old[0], middles).clip(max=len(old) - 1)
    plan = [state.periods[place] for place in places]
    for t in np.flatnonzero(np.diff(places) == 0) + 1:
        # Nothing ramps between two copies of one period.
        plan[t] = plan[t]._replace(ramp_multiplier=0 * plan[t].ramp_multiplier)
    return plan

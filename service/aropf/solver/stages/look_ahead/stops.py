"""A unit that is to stop is walked down, but never so far that the present cannot be served."""

from dataclasses import replace

import numpy as np

from aropf.network.snapshots.horizon import with_outputs_kept
from aropf.solver.layers.driver import Outcome
from aropf.solver.model.blocks import generators
from aropf.solver.model.formulation import Formulation, formulate
from aropf.solver.model.quantity import Kink
from aropf.solver.stages.base_solve import BaseSolve
from aropf.solver.stages.stage import Context, Start
from aropf.solver.stages.state import WarmStart

# Staying above the way down costs this many typical prices: more than any redispatch, and less
# than leaving load unserved.
LATE_PRICE = 1e3
# Such a unit gives this much more than is needed, in per unit, so that the others have room.
ROOM_PU = 1e-3


def with_present_served(context: Context, walked: Formulation, state: WarmStart) -> Context:
    """Returns it with each unit that the first period needs kept at the output that it needs."""
    if not (stops := context.periods[0].stops):
        return context
    given, highest = stops.state, walked.network.generators.p_max_mw
    is_walked, base_mva = highest < given.generators.p_max_mw, given.base_mva
    price = LATE_PRICE * walked.problem.price_scale / base_mva * is_walked
    pricing = walked.pricing._replace(movement=Kink(np.where(is_walked, highest, 0.0), price))
    network = replace(walked.network, generators=given.generators)
    free = formulate(network, walked.objective, walked, pricing)
    found = BaseSolve(context).solve(free, Start(state)).plain
    p_mw, room = found.findings.operation.outputs[generators.P], ROOM_PU * base_mva
    if (
        found.outcome is not Outcome.CONVERGED
        or not (is_needed := p_mw > highest + room / 10).any()
    ):
        return context
    kept = np.where(is_needed, p_mw + room, -np.inf)
    periods = with_outputs_kept(context.prepared.network, context.periods, kept)
    own = {
        name: vars(periods[0].network)[name] for name in ("generators", "own_limits", "warnings")
    }
    return context._replace(network=replace(context.network, **own), periods=tuple(periods))

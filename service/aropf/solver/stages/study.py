"""The stack of stages, and one snapshot's way through it."""

import numpy as np

from aropf.network.model import Network
from aropf.powerflow.settings import SecurityMode
from aropf.powerflow.steady.search import present_outputs
from aropf.solver.model.blocks.price_caps import Pricing
from aropf.solver.model.formulation import Formulation, formulate
from aropf.solver.model.quantity import Kink
from aropf.solver.options import Objective
from aropf.solver.stages.base_solve import BaseSolve
from aropf.solver.stages.certify import Certify
from aropf.solver.stages.controls.stage import DiscreteControls
from aropf.solver.stages.directions import Directions
from aropf.solver.stages.fewest_moves import FewestMoves
from aropf.solver.stages.look_ahead.forecast import Forecast
from aropf.solver.stages.look_ahead.stage import LookAhead
from aropf.solver.stages.look_ahead.stops import with_present_served
from aropf.solver.stages.security.penalties import PENALTY
from aropf.solver.stages.security.stage import ContingencyAnalysis, Secure
from aropf.solver.stages.small_miss import SmallMiss
from aropf.solver.stages.stage import Context, Result, Stage, Start
from aropf.solver.stages.state import WarmStart


def stack(context: Context) -> Stage:
    """Returns the stages that the options ask for, each around the one before."""
    options, is_movement = context.options, context.options.objective == Objective.MOVEMENT
    stage: Stage = BaseSolve(context)
    if len(context.network.storage):
        stage = Directions(stage)
    if look_ahead := LookAhead(context, stage) if len(context.periods) > 1 else None:
        stage = look_ahead
    if options.security.mode == SecurityMode.SECURE:
        stage = Secure(context, stage)
    # Least movement's answers, too, say where the controls are for a later snapshot to follow.
    if options.controls.any_may_move or options.controls.follow or is_movement:
        stage = DiscreteControls(context, stage)
    stage = SmallMiss(context, stage)
    if is_movement:
        stage = FewestMoves(context, stage)
    if options.security.mode == SecurityMode.CHECK:
        stage = ContingencyAnalysis(context, stage)
    # These two come last, so that they take no time that the answer or its check needs.
    if look_ahead:
        stage = Forecast(context, look_ahead, stage)
    if options.certify:
        stage = Certify(context, stage)
    return stage


def run(context: Context, before: WarmStart, is_repeat: bool = False) -> tuple[Result, WarmStart]:
    """Returns the snapshot's result, and the state for the next one."""
    options = context.options
    start = Start(WarmStart() if options.cold_start else before, is_first=True, is_repeat=is_repeat)
    formulation = formulated(context, context.network)
    if (served := with_present_served(context, formulation, start.state)) is not context:
        context, formulation = served, formulated(served, served.network)
    result = stack(context).solve(formulation, start)

    state = before
    # Cuts that no solve keeps up go stale.
    if result.plain.is_optimum and (options.cold_start or not options.security.mode):
        state = state._replace(security=None)
    if state.horizon and len(context.periods) == 1:
        state = state._replace(horizon=None)
    for section in result.sections.values():
        state = section.remembered(state, result)
    return result, state


def formulated(context: Context, network: Network) -> Formulation:
    """Returns the plain problem of a state, as the options ask for it."""
    # Movement is measured from a present state, which its own stage must first find.
    asked = context.options.objective
    objective = Objective.COST if asked == Objective.MOVEMENT else asked
    return formulate(network, objective, context.prepared.formulation, _pricing(context))


def _pricing(context: Context) -> Pricing:
    options, movement = context.options, None
    if options.movement_price_per_mw:
        present = present_outputs(context.network, context.snapshot)[0]
        movement = Kink(present, np.full(len(present), options.movement_price_per_mw))
    given = options.penalties.active_balance_per_mwh, options.penalties.flow_per_mvah
    after_outage = PENALTY if options.security.mode == SecurityMode.SECURE else np.inf
    return Pricing(options.price_caps, movement, min(p or np.inf for p in given), after_outage)

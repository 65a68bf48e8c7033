"""Keeping each store from charging and discharging at once.

Where power has a negative price, doing both burns energy for a profit. Netting the two afterwards
would break the energy balance, so one side is closed and the problem is solved again.
"""

import dataclasses

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.solver.model import residuals
from aropf.solver.model.blocks import storage
from aropf.solver.model.blocks.device import LEAST_MOVE_PU
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import Point

# From this solve on, every store has a side closed; and after this one, none changes sides.
CLOSING_ALL, LAST_TO_TURN = 3, 8
# An idle store turns round if its closed side would earn this share of the typical price.
LEAST_GAIN = 1e-3
# Where power costs nothing, any use of a store is as good as none. So once it has a side closed,
# charging costs this share of the typical price.
TIE_BREAK = 1e-4
_SIDES = storage.CHARGE, storage.DISCHARGE


def all_open(asked: Formulation) -> Flags:
    """Returns (2, stores) flags, for charging and discharging, with none closed."""
    return np.zeros((2, len(asked.network.storage)), bool)


def next_closed(asked: Formulation, closed: Flags, point: Point, solves: int) -> Flags:
    """Returns the sides to close after an answer with `closed`. If they are the same, it stands."""
    if not closed.size:
        return closed
    network, problem, outputs = asked.network, asked.problem, asked.outputs(point.variables)
    stores, (c, d) = network.storage, (outputs[key] for key in _SIDES)
    wastes = storage.waste_mwh(network, c, d) > storage.LEAST_WASTE * network.base_mva
    # The side that the energy goes to stays open, so that the same energies can still be met.
    is_filling = stores.charge_efficiency * c >= d / stores.discharge_efficiency
    to_close = ~closed.any(axis=0) & (wastes | (solves >= CLOSING_ALL))
    worth = residuals.worth(problem, point)
    # A quantity starts with its first variable.
    firsts = [(problem.span(key), problem.labels.variables[key]) for key in _SIDES]
    gain = np.array([worth[span][np.diff(rows, prepend=-1) > 0] for span, rows in firsts])
    would_earn = (closed & (gain > LEAST_GAIN * asked.problem.price_scale)).any(axis=0)
    turns = would_earn & (c + d < LEAST_MOVE_PU * network.base_mva) & (solves < LAST_TO_TURN)
    return np.where(to_close, [~is_filling, is_filling], closed ^ turns)


def with_closed(asked: Formulation, closed: Flags) -> Formulation:
    if not closed.any():
        return asked
    variables = asked.problem.variables
    upper, cost = np.where(_marked(asked, closed), 0.0, variables.upper), variables.cost.copy()
    cost[:, 1] += _tie_break(asked, closed)
    return asked.with_problem(asked.problem.with_variables(upper=upper, cost=cost))


def reopened(asked: Formulation, closed: Flags, point: Point) -> Point:
    """Returns an answer as one of `asked`, where closed sides would otherwise pass for limits."""
    if not closed.any():
        return point
    is_closed, point = _marked(asked, closed), point.with_outside_cost(_tie_break(asked, closed))
    cost = np.maximum(residuals.worth(asked.problem, point), 0.0) * is_closed
    point = point.with_outside_cost(cost)
    multiplier = np.where(
        is_closed, residuals.worth(asked.problem, point), point.variable_multiplier
    )
    return dataclasses.replace(point, variable_multiplier=multiplier)


def _tie_break(asked: Formulation, closed: Flags) -> Floats:
    charging = np.outer([True, False], closed.any(axis=0))
    return TIE_BREAK * asked.problem.price_scale * _marked(asked, charging)


def _marked(asked: Formulation, closed: Flags) -> Flags:
    """Returns which of the problem's variables are closed."""
    problem, is_closed = asked.problem, np.zeros(len(asked.problem.variables.lower), bool)
    for key, own in zip(_SIDES, closed, strict=True):
        is_closed[problem.span(key)] = own[problem.labels.variables[key]]
    return is_closed

"""Least movement's weights, bent so that few things move rather than many a little."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats
from aropf.solver.controls.study import Settled, Study
from aropf.solver.model.devices.quantity import Name, span_of
from aropf.solver.model.formulate import Formulation

# A smaller change is the solver's rounding, and no move.
LEAST_MOVE_PU = 1e-4
# How much dearer the smallest move is made than the largest, at each try.
SPREADS = 0.2, 0.01
# Fewer moves may cost this share of the least movement.
ALLOWANCE = 0.01
# Where nothing is violated, voltages are this much dearer, so that none is moved to save losses.
FIRMNESS = 20.0

ByQuantity = dict[Name, Floats]


def weighted_moves(settled: Settled) -> ByQuantity:
    """What each element's move counts for; 0 if it has not moved."""
    formulation, moves = settled.formulation, ByQuantity()
    outputs = formulation.outputs(settled.point.controls)
    for quantity in formulation.devices.quantities:
        if quantity.kink:
            change = abs(outputs[quantity.name] - quantity.kink.at) * quantity.live
            is_move = change > LEAST_MOVE_PU * formulation.network.base_mva
            moves[quantity.name] = quantity.kink.price * change * is_move
    return moves


def total_movement(settled: Settled) -> float:
    return float(_flat(weighted_moves(settled)).sum())


def with_firm_voltages(formulation: Formulation) -> Formulation:
    firm = Name.SET_POINT, Name.GENERATOR_Q, Name.DC_FROM_Q, Name.DC_TO_Q
    quantities = (each for each in formulation.devices.quantities if each.name in firm)
    return _reweighted(formulation, {q.name: np.full(len(q.live), FIRMNESS) for q in quantities})


def thinned(study: Study, least: Settled) -> Settled:
    """A sum of sizes does not care how it is shared, so smaller moves are made dearer."""
    best, allowed = least, (1 + ALLOWANCE) * total_movement(least)
    for spread in SPREADS:
        if _count(best) <= 1 or not best.plain.is_optimum or study.is_spent:
            break
        moves = weighted_moves(best)
        sizes = np.sort(-_flat(moves)[_flat(moves) > 0])
        places = np.argsort(np.argsort(-_flat(moves), kind="stable")) / len(sizes)
        by_name = np.split(
            1 + spread * np.minimum(places, 1), np.cumsum([*map(len, moves.values())])
        )
        bent = _reweighted(least.formulation, dict(zip(moves, by_name, strict=False)))
        other = study.solved(bent, best.plain.point, study.watched(best, bent, best.point))
        is_as_good = other.flaws <= best.flaws and other.penalty <= (1 + ALLOWANCE) * least.penalty
        if is_as_good and _count(other) < _count(best) and total_movement(other) <= allowed:
            best = other
    return best


def _count(settled: Settled) -> int:
    return int(np.count_nonzero(_flat(weighted_moves(settled))))


def _flat(moves: ByQuantity) -> Floats:
    return np.concatenate(list(moves.values()))


def _reweighted(formulation: Formulation, factors: ByQuantity) -> Formulation:
    controls = formulation.problem.controls
    cost = controls.cost.copy()
    for name, factor in factors.items():
        span, element = span_of(name, controls)
        cost[span] *= factor[element, None]
    problem = dataclasses.replace(formulation.problem, controls=controls._replace(cost=cost))
    return dataclasses.replace(formulation, problem=problem)

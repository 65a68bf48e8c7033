"""From the sensitivities after an outage to cuts that are exact at the present point."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.examination import Element, Sensitivities
from aropf.solver.model.devices.quantity import Name
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point
from aropf.solver.security.cutting.cuts import Cuts, Pairs, Readings, Source
from aropf.solver.security.cutting.meters import read
from aropf.solver.security.cutting.truing import IntactFlow

# A unit at its limit after the outage gets a reading if that may correct the cut by this much, in
# per unit. Each reading costs fill in the factorization, so a cut takes only its largest.
LEAST_CORRECTION, MOST_CORRECTIONS = 2e-4, 16
# About how much reactive power it takes to move a generator's voltage by one per unit.
STIFFNESS_OF_BUS = 10.0
# A flat stretch is passed over if it hides less than this share of the excess.
SHALLOW = 0.1


def fitted(
    found: Sensitivities,
    limit: Floats,
    formulation: Formulation,
    point: Point,
    intact: IntactFlow | None,
    matters: Flags,
) -> Cuts:
    """`limit` is each pair's, negated if it is a lower one. Those that matter get true slopes."""
    contingency, kind, row, end, _, excess = found.pairs
    turn, each = turns(found, limit), np.arange(len(kind))
    on_bus = kind <= LimitKind.VOLTAGE_MAX
    own = Readings(each, np.where(on_bus, Source.BUS, end), row, turn.copy())
    own.weight[on_bus] = turn[on_bus, :, ::-1]
    parts = [own, _lost(found, turn)]
    if intact and len(chosen := np.flatnonzero((matters | (excess > 0)) & (found.degree == 1))):
        slopes = found.by_p, found.by_q, found.by_setpoint
        along = ((turn[chosen] @ by_unit[chosen])[:, 0] for by_unit in slopes)
        parts += intact.truing(chosen, _joined(parts), *along)
    parts.append(_current(found, limit, formulation, point))
    for column, units in enumerate(_saturations(found, turn, formulation, point)):
        parts.append(_corrections(units, column, excess))
    readings = _joined(parts)
    is_round = (kind == LimitKind.APPARENT_POWER) | (kind == LimitKind.CURRENT)
    bend = is_round / (2 * np.where(is_round, limit + np.maximum(excess, 0.0), 1.0))
    present = read(readings, formulation.problem, point)
    return Cuts.through(Pairs(contingency, kind, row), bend, readings, present, limit + excess)


def _joined(parts: list[Readings]) -> Readings:
    return Readings._make(map(np.concatenate, zip(*parts, strict=True)))


def turns(found: Sensitivities, limit: Floats) -> Floats:
    """(pairs, 2, 2): from the watched (P, Q) or (v, 0) to along and across."""
    kind, (p, q) = found.pairs.kind, found.pairs.value.T
    is_round = (kind == LimitKind.APPARENT_POWER) | (kind == LimitKind.CURRENT)
    angle = np.arctan2(q * is_round, np.where(kind == LimitKind.VOLTAGE_MIN, -p, p))
    cos, sin = np.cos(angle), np.sin(angle) * is_round
    turn = np.stack([[cos, sin], [-sin, cos * is_round]]).transpose(2, 0, 1)
    current = kind == LimitKind.CURRENT
    per_power = (limit + found.pairs.excess)[current] / np.maximum(np.hypot(p, q)[current], 1e-9)
    turn[current] *= per_power[:, None, None]
    return turn


def _lost(found: Sensitivities, turn: Floats) -> Readings:
    """What the lost elements carried must now find another way."""
    lost = found.terminals
    on_branch = lost.element == Element.BRANCH
    of_device = np.where(lost.element == Element.DC_LINE, Source.DC_FROM_END, Source.GENERATOR)
    source = np.where(on_branch, Source.FROM_END, of_device) + lost.end
    share = np.where(on_branch, 1.0, -1.0) * found.degree[lost.pair]
    return Readings(
        lost.pair, source, lost.row, turn[lost.pair] @ lost.slope * share[:, None, None]
    )


def _current(
    found: Sensitivities, limit: Floats, formulation: Formulation, point: Point
) -> Readings:
    """A current falls as the voltage at its end rises."""
    pairs, lines = found.pairs, formulation.problem.lines
    cut = np.flatnonzero(pairs.kind == LimitKind.CURRENT)
    branch = pairs.row[cut]
    bus = np.where(pairs.end[cut] == 1, lines.to_node[branch], lines.from_node[branch])
    bus, weight = formulation.problem.nodes.host[bus], np.zeros((len(cut), 2, 2))
    weight[:, 0, 1] = -(limit + pairs.excess)[cut] / point.voltage[bus]
    return Readings(cut, np.full(len(cut), Source.BUS), bus, weight)


class _Saturation(NamedTuple):
    """Of p or q, for each pair and generator."""

    # (pairs, 2, generators): of along and across, by an injection at its bus.
    slope: Floats
    at_limit: Flags
    is_upper: Flags
    # How far it moved to its limit, and how much further it was asked to, per unit.
    room: Floats
    beyond: Floats


def _saturations(
    found: Sensitivities, turn: Floats, formulation: Formulation, point: Point
) -> tuple[_Saturation, _Saturation]:
    units, base = formulation.network.generators, formulation.network.base_mva
    outputs = formulation.outputs(point.controls)
    p, q = outputs[Name.GENERATOR_P], outputs[Name.GENERATOR_Q]
    rises, sags, asked = found.p_asked > 0, found.voltage_change < 0, abs(found.p_asked)
    p_room = np.minimum(np.where(rises, units.p_max_mw - p, p - units.p_min_mw) / base, asked)
    q_room = np.where(sags, units.q_max_mvar - q, q - units.q_min_mvar) / base
    q_beyond = STIFFNESS_OF_BUS * abs(found.voltage_change)
    return (
        _Saturation(turn @ found.by_p, found.saturated, rises, p_room, asked - p_room),
        _Saturation(
            turn @ found.by_q, found.at_q_limit, sags, np.nan_to_num(q_room, posinf=0), q_beyond
        ),
    )


def _corrections(units: _Saturation, column: int, excess: Floats) -> Readings:
    """A unit that ends at a limit gives the same there, whatever it gave before."""
    # Backing such a unit off helps only once it no longer reaches its limit. Where that is little
    # beside the excess, the flat stretch must not hide the remedy behind it.
    along = units.slope[:, 0]
    is_shallow = abs(along) * units.beyond < SHALLOW * excess[:, None]
    counts = units.at_limit & ~(is_shallow & ((along > 0) == units.is_upper))
    size = abs(along) * (units.room + units.beyond) * counts
    largest = np.argsort(-size, axis=1)[:, :MOST_CORRECTIONS]
    cut, rank = np.nonzero(np.take_along_axis(size, largest, axis=1) > LEAST_CORRECTION)
    unit, weight = largest[cut, rank], np.zeros((len(cut), 2, 2))
    weight[:, :, column] = -units.slope[cut, :, unit]
    return Readings(cut, np.full(len(cut), Source.GENERATOR), unit, weight)

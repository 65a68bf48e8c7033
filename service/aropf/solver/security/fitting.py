"""From the sensitivities after an outage to cuts that are exact at the present point."""

from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.limits import LimitKind
from aropf.powerflow.screening.examination import Element, Sensitivities
from aropf.solver.model.devices.quantity import Name
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point
from aropf.solver.security.cuts import Cuts, Pairs, Readings, Source
from aropf.solver.security.meters import read

# A unit at its limit after the outage gets a reading if that may correct the cut by this much, in
# per unit. Each reading costs fill in the factorization, so a cut takes only its largest.
LEAST_CORRECTION, MOST_CORRECTIONS = 2e-4, 16
# About how much reactive power it takes to move a generator's voltage by one per unit.
STIFFNESS_OF_BUS = 10.0
SHALLOW_PU = 0.0
SH, QQ = 0.1, 1


def fitted(found: Sensitivities, limit: Floats, formulation: Formulation, point: Point) -> Cuts:
    """`limit` is that of each pair, negated if it is a lower one."""
    contingency, kind, row, end, _, excess = found.pairs
    turn, each = turns(found, limit), np.arange(len(kind))
    on_bus = kind <= LimitKind.VOLTAGE_MAX
    own = Readings(each, np.where(on_bus, Source.BUS, end), row, turn.copy())
    own.weight[on_bus] = turn[on_bus, :, ::-1]
    parts = [own, _lost(found, turn), _current(found, limit, formulation, point)]
    parts += _at_limits(found, turn, formulation, point)
    readings = Readings._make(map(np.concatenate, zip(*parts, strict=True)))
    is_round = (kind == LimitKind.APPARENT_POWER) | (kind == LimitKind.CURRENT)
    bend = is_round / (2 * np.where(is_round, limit + np.maximum(excess, 0.0), 1.0))
    present = read(readings, formulation.problem, point)
    return Cuts.through(Pairs(contingency, kind, row), bend, readings, present, limit + excess)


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
    weight = np.zeros((len(cut), 2, 2))
    weight[:, 0, 1] = -(limit + pairs.excess)[cut] / point.voltage[bus]
    return Readings(cut, np.full(len(cut), Source.BUS), bus, weight)


def _at_limits(
    found: Sensitivities, turn: Floats, formulation: Formulation, point: Point
) -> Iterator[Readings]:
    """A unit that ends at a limit gives the same there, whatever it gave before."""
    units, base = formulation.network.generators, formulation.network.base_mva
    outputs = formulation.outputs(point.controls)
    p, q = outputs[Name.GENERATOR_P], outputs[Name.GENERATOR_Q]
    rises, sags = found.p_asked > 0, found.voltage_change < 0
    p_room = (
        np.where(rises, units.p_max_mw - p, p - units.p_min_mw).clip(0, abs(found.p_asked) * base)
        / base
    )
    q_room = (
        np.nan_to_num(np.where(sags, units.q_max_mvar - q, q - units.q_min_mvar), posinf=0.0) / base
    )
    for column, slope, at_limit, is_upper, room, beyond in (
        (0, turn @ found.by_p, found.saturated, rises, p_room, abs(found.p_asked) - p_room),
        (
            1,
            turn @ found.by_q,
            found.at_q_limit,
            sags,
            q_room,
            STIFFNESS_OF_BUS * abs(found.voltage_change),
        ),
    ):
        # Backing off such a unit helps only once it no longer reaches its limit. Where that is
        # little beside the excess, the flat stretch must not hide the remedy behind it.
        helps = (slope[:, 0] > 0) == is_upper
        is_shallow = (
            abs(slope[:, 0]) * beyond
            < SHALLOW_PU + SH * np.maximum(found.pairs.excess, 0.0)[:, None]
        )
        size = (
            abs(slope[:, 0]) * (room + beyond) * (at_limit & ~(helps & is_shallow & (column < QQ)))
        )
        largest = np.argsort(-size, axis=1)[:, :MOST_CORRECTIONS]
        cut, rank = np.nonzero(np.take_along_axis(size, largest, axis=1) > LEAST_CORRECTION)
        unit, weight = largest[cut, rank], np.zeros((len(cut), 2, 2))
        weight[:, :, column] = -slope[cut, :, unit]
        yield Readings(cut, np.full(len(cut), Source.GENERATOR), unit, weight)

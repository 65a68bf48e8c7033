"""From the sensitivities after an outage to cuts that are exact at the present point."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.powerflow.screening import readings
from aropf.powerflow.screening.analysis import Element, Sensitivities
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.outage_cuts import Coefficients, Cuts, Pairs, Source, inputs_of
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import Point, joined
from aropf.solver.stages.security.correction import GradientCorrection

# A unit at its limit after the outage gets a coefficient if that may correct the cut by this much,
# in per unit. Each costs fill in the factorization, so a cut takes only its largest.
LEAST_CORRECTION, MOST_CORRECTIONS = 2e-4, 16
# A flat stretch is passed over if it hides less than this share of the excess.
SHALLOW = 0.1


def fitted(
    found: Sensitivities,
    limit: Floats,
    formulation: Formulation,
    point: Point,
    correction: GradientCorrection | None,
    matters: Flags,
) -> Cuts:
    """Returns a cut for each pair. Those that matter, or are violated, get corrected gradients.

    `limit` is each pair's, negated if it is a lower one.
    """
    contingency, kind, row, _, _, excess = found.pairs
    rotation = rotations(found, limit)
    parts = [linear_part(found, rotation)]
    if correction and len(
        chosen := np.flatnonzero((matters | (excess > 0)) & (found.continuation == 1))
    ):
        parts += correction.of(chosen, parts[0], *_true_slopes(found, rotation, chosen))
    parts.append(current_part(found, limit, formulation, point))
    for column, units in enumerate(_saturations(found, rotation, formulation, point)):
        parts.append(_corrections(units, column, excess))
    coefficients = joined(parts)
    is_round = (kind == LimitKind.APPARENT_POWER) | (kind == LimitKind.CURRENT)
    curvature = is_round / (2 * np.where(is_round, limit + np.maximum(excess, 0.0), 1.0))
    present = inputs_of(coefficients, formulation, point)
    return Cuts.through(
        Pairs(contingency, kind, row), curvature, coefficients, present, limit + excess
    )


def missed_by_loads(found: Sensitivities, limit: Floats, correction: GradientCorrection) -> Floats:
    """Returns each pair's true slope by a load's injection at each bus, less its cut's."""
    rotation, each = rotations(found, limit), np.arange(len(limit))
    cuts = each, linear_part(found, rotation), *_true_slopes(found, rotation, each)
    return correction.at_buses(*cuts, (rotation @ found.by_bus)[:, 0])


def rotations(found: Sensitivities, limit: Floats) -> Floats:
    return readings.rotations(found.pairs.kind, found.pairs.value, limit + found.pairs.excess)


def linear_part(found: Sensitivities, rotation: Floats) -> Coefficients:
    """Returns coefficients on the monitored value itself, and on what the lost elements carried."""
    _, kind, row, end, _, _ = found.pairs
    on_bus = kind <= LimitKind.VOLTAGE_MAX
    own = Coefficients(
        np.arange(len(kind)), np.where(on_bus, Source.BUS, end), row, rotation.copy()
    )
    own.weight[on_bus] = rotation[on_bus, :, ::-1]
    return joined([own, _lost(found, rotation)])


def _true_slopes(
    found: Sensitivities, rotation: Floats, chosen: Ints
) -> tuple[Floats, Floats, Floats]:
    """Returns the radial parts' slopes by each unit's P, Q and set point."""
    # A converter at its limit gets no coefficient of its own, so the correction must speak for it.
    is_converter = np.arange(found.by_q.shape[2]) >= found.by_p.shape[2]
    by_q = found.by_q * ~(found.at_q_limit & is_converter)[:, None]
    slopes = found.by_p, by_q, found.by_setpoint
    by_p, by_q, by_setpoint = ((rotation[chosen] @ by_unit[chosen])[:, 0] for by_unit in slopes)
    return by_p, by_q, by_setpoint


def _lost(found: Sensitivities, rotation: Floats) -> Coefficients:
    """Returns coefficients on what the lost elements carried, which must find another way."""
    lost = found.terminals
    on_branch = lost.element == Element.BRANCH
    of_device = np.where(lost.element == Element.DC_LINE, Source.DC_FROM_END, Source.GENERATOR)
    source = np.where(on_branch, Source.FROM_END, of_device) + lost.end
    share = np.where(on_branch, 1.0, -1.0) * found.continuation[lost.pair]
    return Coefficients(
        lost.pair, source, lost.row, rotation[lost.pair] @ lost.slope * share[:, None, None]
    )


def current_part(
    found: Sensitivities, limit: Floats, formulation: Formulation, point: Point
) -> Coefficients:
    """Returns coefficients on voltages, since a current falls as the voltage at its end rises."""
    pairs, lines = found.pairs, formulation.problem.lines
    cut = np.flatnonzero(pairs.kind == LimitKind.CURRENT)
    branch = pairs.row[cut]
    bus = np.where(pairs.end[cut] == 1, lines.to_node[branch], lines.from_node[branch])
    bus, weight = formulation.problem.nodes.host[bus], np.zeros((len(cut), 2, 2))
    weight[:, 0, 1] = -(limit + pairs.excess)[cut] / point.voltage[bus]
    return Coefficients(cut, np.full(len(cut), Source.BUS), bus, weight)


class _Saturation(NamedTuple):
    """Units at a limit of p or of q after the outage, for each pair and generator."""

    # (pairs, 2, generators): of radial and tangential, by an injection at its bus.
    slope: Floats
    at_limit: Flags
    is_upper: Flags
    # How far it moved to its limit, and how much further it was asked to, per unit.
    room: Floats
    beyond: Floats


def _saturations(
    found: Sensitivities, rotation: Floats, formulation: Formulation, point: Point
) -> tuple[_Saturation, _Saturation]:
    units, base = formulation.network.generators, formulation.network.base_mva
    outputs = formulation.outputs(point.variables)
    p, q = outputs[generators.P], outputs[generators.Q]
    rises, sags, asked = found.p_asked > 0, found.voltage_change < 0, abs(found.p_asked)
    p_room = np.minimum(np.where(rises, units.p_max_mw - p, p - units.p_min_mw) / base, asked)
    q_room = np.where(sags, units.q_max_mvar - q, q - units.q_min_mvar) / base
    q_beyond = readings.REACTIVE_PER_VOLTAGE * abs(found.voltage_change)
    by_q, at_q_limit = found.by_q[:, :, : len(p)], found.at_q_limit[:, : len(p)]
    return (
        _Saturation(rotation @ found.by_p, found.saturated, rises, p_room, asked - p_room),
        _Saturation(rotation @ by_q, at_q_limit, sags, np.nan_to_num(q_room, posinf=0), q_beyond),
    )


def _corrections(units: _Saturation, column: int, excess: Floats) -> Coefficients:
    """Returns coefficients on units that end at a limit, whatever they gave before."""
    # Backing such a unit off helps only once it no longer reaches its limit. Where that is little
    # beside the excess, the flat stretch must not hide the remedy behind it.
    radial = units.slope[:, 0]
    is_shallow = abs(radial) * units.beyond < SHALLOW * excess[:, None]
    counts = units.at_limit & ~(is_shallow & ((radial > 0) == units.is_upper))
    size = abs(radial) * (units.room + units.beyond) * counts
    largest = np.argsort(-size, axis=1)[:, :MOST_CORRECTIONS]
    cut, rank = np.nonzero(np.take_along_axis(size, largest, axis=1) > LEAST_CORRECTION)
    unit, weight = largest[cut, rank], np.zeros((len(cut), 2, 2))
    weight[:, :, column] = -units.slope[cut, :, unit]
    return Coefficients(cut, np.full(len(cut), Source.GENERATOR), unit, weight)

"""Compares a state with the monitored limits."""

from math import copysign, sqrt

import numpy as np

from aropf.compute.arrays import Complexes, Floats
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import Lanes, lane, larger, load
from aropf.powerflow.kernels.arrays import (
    ACTIVE,
    CONTINGENCY,
    COUNTS,
    CURRENT,
    END,
    EXCESS,
    EXEMPT,
    FIRST,
    LEFT_OUT,
    LIMIT,
    RANK_STEP_PU,
    READING_SIZE,
    SECOND,
    SUMMED_EXCESS,
    VIOLATION_PU,
    VIOLATIONS,
    WITHIN_TOLERANCE,
    Balance,
    Limits,
    Lines,
    ScreeningResults,
    State,
    signed,
    unsigned,
)
from aropf.powerflow.kernels.blocks import gathered, zero
from aropf.powerflow.kernels.outage import flow
from aropf.powerflow.kernels.shuffles import any_reaches, load_at


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _squared_loads(
    lines: Lines, voltage: Complexes, line: int, measure: int
) -> tuple[float, float]:
    """The square of what a limit measures, at each end."""
    y, near, far = lines.admittance, voltage[lines.bus[line, 0]], voltage[lines.bus[line, 1]]
    first, second = y[line, 0] * near + y[line, 1] * far, y[line, 2] * near + y[line, 3] * far
    if measure == ACTIVE:
        return (near * first.conjugate()).real ** 2, (far * second.conjugate()).real ** 2
    if measure == CURRENT:
        return _squared(first), _squared(second)
    return _squared(first) * _squared(near), _squared(second) * _squared(far)


@inlined
def read(lines: Lines, limits: Limits, state: State, limit: int, reading: Floats) -> None:
    """Writes one limit's reading. An element that is out reads 0, as far within as can be."""
    voltage, rated = state.balance.voltage, len(limits.line)
    reading[LIMIT], reading[END], reading[FIRST], reading[SECOND] = limit, 0.0, 0.0, 0.0
    if limit >= rated + 2 * len(voltage):
        reading[EXCESS] = _reactive_excess(limits, state.balance, limit - rated - 2 * len(voltage))
        return
    if limit >= rated:
        size = sqrt(_squared(voltage[(limit - rated) % len(voltage)]))
        value = -size if limit < rated + len(voltage) and size > 0 else size
        reading[FIRST] = size
        reading[EXCESS] = value - limits.bound[limit] if size > 0 else -abs(limits.bound[limit])
        return
    line, value = limits.line[limit], 0.0
    if state.outage.line_on[line]:
        near, far = _squared_loads(lines, voltage, line, limits.measure[limit])
        power, value = flow(lines, voltage, line, int(far > near)), sqrt(max(near, far))
        reading[END], reading[FIRST], reading[SECOND] = far > near, power.real, power.imag
    reading[EXCESS] = value - limits.bound[limit]


@inlined
def _reactive_excess(limits: Limits, balance: Balance, place: int) -> float:
    plant = limits.swing[place // 2]
    q = balance.q[plant]
    return q - balance.q_max[plant] if place % 2 else balance.q_min[plant] - q


@kernel
def monitor(
    lines: Lines, limits: Limits, state: State, which: int, results: ScreeningResults
) -> None:
    """Notes the violations, what is left out, and the readings among their limit's worst."""
    voltage, threshold, rated = state.balance.voltage, results.threshold, len(limits.line)
    for quad in range(len(limits.quad_bus)):
        first = signed(limits.quad_start[quad])
        loads = _quad_loads(limits, voltage, quad, limits.measure[unsigned(first)])
        if any_reaches(loads, load_at(threshold, first)):
            for limit in range(first, signed(limits.quad_start[quad + 1])):
                is_on = state.outage.line_on[limits.line[limit]]
                if is_on and lane(loads, limit - first) >= threshold[limit]:
                    _note(lines, limits, state, limit, which, results)
    count = len(voltage)
    for quad in range((count + 3) // 4):
        first = 4 * quad
        if first + 4 <= count:
            e, f = gathered(voltage, first, first + 1, first + 2, first + 3)
            squares = e * e + f * f
            is_low = any_reaches(zero() - squares, load_at(threshold, rated + first))
            if not (is_low or any_reaches(squares, load_at(threshold, rated + count + first))):
                continue
        for bus in range(first, min(first + 4, count)):
            squared = _squared(voltage[bus])
            if -squared >= threshold[rated + bus] and squared > 0:
                _note(lines, limits, state, rated + bus, which, results)
            if squared >= threshold[rated + count + bus] and squared > 0:
                _note(lines, limits, state, rated + count + bus, which, results)
    for place in range(2 * len(limits.swing)):
        if _reactive_excess(limits, state.balance, place) > VIOLATION_PU:
            _note(lines, limits, state, rated + 2 * count + place, which, results)


@inlined
def _quad_loads(limits: Limits, voltage: Complexes, quad: int, measure: int) -> Lanes:
    """As `_squared_loads`, at the worse end of four branches."""
    bus = limits.quad_bus[quad]
    e, f = gathered(voltage, bus[0], bus[2], bus[4], bus[6])
    far_e, far_f = gathered(voltage, bus[1], bus[3], bus[5], bus[7])
    a, b = _quad_current(limits.quad_admittance, 8 * quad, e, f, far_e, far_f)
    c, d = _quad_current(limits.quad_admittance, 8 * quad + 4, e, f, far_e, far_f)
    if measure == ACTIVE:
        near, far = e * a + f * b, far_e * c + far_f * d
        return larger(near * near, far * far)
    near, far = a * a + b * b, c * c + d * d
    if measure == CURRENT:
        return larger(near, far)
    return larger(near * (e * e + f * f), far * (far_e * far_e + far_f * far_f))


@inlined
def _quad_current(
    y: Floats, at: int, e: Lanes, f: Lanes, far_e: Lanes, far_f: Lanes
) -> tuple[Lanes, Lanes]:
    g, b, far_g, far_b = load(y, at), load(y, at + 1), load(y, at + 2), load(y, at + 3)
    real = g * e - b * f + far_g * far_e - far_b * far_f
    return real, g * f + b * e + far_g * far_f + far_b * far_e


@inlined
def cause_of(limits: Limits, which: int, limit: int) -> int:
    """Returns why a limit is left out after a contingency, whatever its value; or COUNTS."""
    key, low, high = which * len(limits.bound) + limit, 0, len(limits.exempt)
    while low < high:
        middle = (low + high) // 2
        if limits.exempt[middle] == key:
            return EXEMPT
        low, high = (middle + 1, high) if limits.exempt[middle] < key else (low, middle)
    return signed(limits.cause[limit])


@inlined
def _note(
    lines: Lines, limits: Limits, state: State, limit: int, which: int, results: ScreeningResults
) -> None:
    reading, summary = results.readings[results.filled[0]], results.summaries[which]
    read(lines, limits, state, limit, reading)
    excess, reading[CONTINGENCY] = reading[EXCESS], which
    cause, tolerance = cause_of(limits, which, limit), limits.tolerance[limit]
    if cause == COUNTS and excess > VIOLATION_PU:
        summary[SUMMED_EXCESS] += excess
        summary[VIOLATIONS] += 1
        results.counts[limit] += 1
        results.filled[0] += excess >= results.floor[0]
    elif excess + tolerance > VIOLATION_PU:
        at = LEFT_OUT + 6 * ((cause or WITHIN_TOLERANCE) - 1) + 3 * (limit >= len(limits.line))
        summary[at] += 1
        if excess + tolerance > summary[at + 1]:
            summary[at + 1], summary[at + 2] = excess + tolerance, limit
    ranked = np.rint(excess / RANK_STEP_PU) * RANK_STEP_PU
    if cause == COUNTS:
        if not _rank(results.worst, limit, reading, ranked):
            return
        to_beat = results.worst[limit, results.worst.shape[1] - 1, EXCESS]
    else:
        to_beat = results.uncounted[limit] = max(results.uncounted[limit], ranked)
        if limits.cause[limit] == COUNTS:
            return
    # A little lower, so that rounding hides nothing.
    least = min(to_beat + RANK_STEP_PU / 2, VIOLATION_PU - tolerance)
    least = limits.bound[limit] + least - RANK_STEP_PU / 64
    results.threshold[limit] = max(results.threshold[limit], copysign(least * least, least))


@inlined
def _rank(worst: Floats, limit: int, reading: Floats, ranked: float) -> bool:
    """Puts a reading among its limit's worst, and returns whether it has a place there."""
    rank = kept = worst.shape[1]
    while rank > 0 and ranked > worst[limit, rank - 1, EXCESS]:
        rank -= 1
    if rank == kept:
        return False
    for column in range(READING_SIZE):
        for later in range(kept - 1, rank, -1):
            worst[limit, later, column] = worst[limit, later - 1, column]
        worst[limit, rank, column] = reading[column]
    worst[limit, rank, EXCESS] = ranked
    return True

"""Holding a state against the limits."""

from math import copysign, sqrt

from aropf.compute.arrays import Complexes, Floats
from aropf.compute.jit import inlined, kernel
from aropf.powerflow.kernels.arrays import (
    ACTIVE,
    CONTINGENCY,
    CURRENT,
    END,
    EXCESS,
    FIRST,
    LIMIT,
    READING_SIZE,
    SECOND,
    SUMMED_EXCESS,
    VIOLATION_PU,
    VIOLATIONS,
    Findings,
    Limits,
    Lines,
    State,
)
from aropf.powerflow.kernels.outage import flow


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
    """One limit's reading. An element that is out reads 0, and is as far within as can be."""
    voltage, rated = state.balance.voltage, len(limits.line)
    reading[LIMIT], reading[END], reading[FIRST], reading[SECOND] = limit, 0.0, 0.0, 0.0
    if limit >= rated:
        size = sqrt(_squared(voltage[(limit - rated) % len(voltage)]))
        value = -size if limit < rated + len(voltage) and size > 0 else size
        reading[FIRST] = size
        reading[EXCESS] = value - limits.bound[limit] if size > 0 else -abs(limits.bound[limit])
        return
    line, value = limits.line[limit], 0.0
    if state.damage.line_on[line]:
        near, far = _squared_loads(lines, voltage, line, limits.measure[limit])
        power, value = flow(lines, voltage, line, int(far > near)), sqrt(max(near, far))
        reading[END], reading[FIRST], reading[SECOND] = far > near, power.real, power.imag
    reading[EXCESS] = value - limits.bound[limit]


@kernel
def monitor(lines: Lines, limits: Limits, state: State, which: int, findings: Findings) -> None:
    """Notes the violations, and the readings that are among their limit's worst."""
    voltage, gate, rated = state.balance.voltage, findings.gate, len(limits.line)
    for limit in range(rated):
        line = limits.line[limit]
        near, far = _squared_loads(lines, voltage, line, limits.measure[limit])
        if (near >= gate[limit] or far >= gate[limit]) and state.damage.line_on[line]:
            _note(lines, limits, state, limit, which, findings)
    for bus in range(len(voltage)):
        squared = _squared(voltage[bus])
        low, high = rated + bus, rated + len(voltage) + bus
        if -squared >= gate[low] and squared > 0:
            _note(lines, limits, state, low, which, findings)
        if squared >= gate[high] and squared > 0:
            _note(lines, limits, state, high, which, findings)


@inlined
def _note(
    lines: Lines, limits: Limits, state: State, limit: int, which: int, findings: Findings
) -> None:
    reading, worst = findings.readings[findings.count[0]], findings.worst
    read(lines, limits, state, limit, reading)
    excess, reading[CONTINGENCY] = reading[EXCESS], which
    if excess > VIOLATION_PU:
        findings.endings[which, SUMMED_EXCESS] += excess
        findings.endings[which, VIOLATIONS] += 1
        findings.count[0] += excess >= findings.floor[0]
    rank = kept = worst.shape[1]
    while rank > 0 and (
        excess > worst[limit, rank - 1, EXCESS]
        or (
            excess == worst[limit, rank - 1, EXCESS] and which < worst[limit, rank - 1, CONTINGENCY]
        )
    ):
        rank -= 1
    if rank == kept:
        return
    for column in range(READING_SIZE):
        for later in range(kept - 1, rank, -1):
            worst[limit, later, column] = worst[limit, later - 1, column]
        worst[limit, rank, column] = reading[column]
    # A little lower, so that rounding hides no equal.
    least = limits.bound[limit] + min(worst[limit, kept - 1, EXCESS], VIOLATION_PU) - 1e-12
    findings.gate[limit] = max(findings.gate[limit], copysign(least * least, least))

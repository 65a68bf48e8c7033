"""Reading a problem's point, and making a device's output a variable that any row can read.

A control acts on two nodes at most. So the controls of a device that cuts read inject into an
extra node, its *meter*, whose angle and voltage take on their P and Q and pass them to the bus.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.model.devices.quantity import Name, span_of
from aropf.solver.model.problem import Controls, Point, Problem
from aropf.solver.model.residuals import arc_powers
from aropf.solver.security.cutting.cuts import Readings, Source

# The controls that make up each source, and on which of their two nodes.
_PARTS = {
    Source.GENERATOR: ((Name.GENERATOR_P, 0), (Name.GENERATOR_Q, 0)),
    Source.DC_FROM_END: ((Name.DC_P, 0), (Name.DC_FROM_Q, 0)),
    Source.DC_TO_END: ((Name.DC_P, 1), (Name.DC_TO_Q, 0)),
}


class Meters(NamedTuple):
    # The readings that are of devices, and the meter of each.
    reading: Ints
    of_reading: Ints
    # For each meter.
    bus: Ints
    # The controls that are metered, on which of their nodes, and by which meter.
    control: Ints
    side: Ints
    of_control: Ints

    def values(self, controls: Controls, point: Point) -> Floats:
        """(meters, 2): P and Q."""
        injected = controls.weight[self.control, self.side] * point.controls[self.control, None]
        values = np.zeros((len(self.bus), 2))
        np.add.at(values, self.of_control, injected)
        return values


def meters_for(readings: Readings, controls: Controls) -> Meters:
    reading = np.flatnonzero(readings.source >= Source.GENERATOR)
    wanted = readings.source[reading].astype(np.int64) << 32 | readings.row[reading]
    keys, of_reading = np.unique(wanted, return_inverse=True)
    found = []
    for source, parts in _PARTS.items():
        for name, side in parts:
            span, element = span_of(name, controls)
            key = int(source) << 32 | element
            at = np.flatnonzero(np.isin(key, keys))
            found.append([span.start + at, np.full(len(at), side), np.searchsorted(keys, key[at])])
    control, sides, of_control = np.hstack(found)
    bus = np.zeros(len(keys), dtype=np.int64)
    bus[of_control] = controls.node[control, sides]
    return Meters(reading, of_reading, bus, control, sides, of_control)


def read(readings: Readings, problem: Problem, point: Point) -> Floats:
    """(readings, 2): the two numbers of each, at a point of the problem without cuts."""
    values, (_, source, row, _) = np.zeros((len(readings.cut), 2)), readings
    on_branch, on_bus = source <= Source.TO_END, source == Source.BUS
    arcs, arc = arc_powers(problem, point), (row + source * len(problem.lines.live))[on_branch]
    power = arcs.own[arc] + arcs.mutual[arc]
    values[on_branch] = np.column_stack([power.real, power.imag])
    values[on_bus] = np.column_stack([point.angle[row[on_bus]], point.voltage[row[on_bus]]])
    meters = meters_for(readings, problem.controls)
    values[meters.reading] = meters.values(problem.controls, point)[meters.of_reading]
    return values

"""Entries of the inverse of a region's Newton matrix, from its factor."""

from aropf.compute.arrays import Floats, Ints
from aropf.compute.jit import entry
from aropf.solver.coordinators.interior_point.kernels.arrays import Pattern, System
from aropf.solver.coordinators.interior_point.kernels.factor import backward, forward


@entry(allocates=False)
def invert_at(pattern: Pattern, system: System, places: Ints, inverse: Floats) -> None:
    """Fills `inverse` with the rows and columns at `places`, for a plan of one region."""
    work, slots = system.work, int(pattern.part_start[-1])
    for column in range(len(places)):
        for k in range(4 * slots):
            work[k] = 0.0
        work[places[column]] = 1.0
        forward(pattern, system, places[column] // 4, slots)
        backward(pattern, system, 0, slots)
        for row in range(len(places)):
            inverse[column, row] = work[places[row]]

"""The list that an operator can act on: which device, from what, to what."""

from collections.abc import Iterator

import numpy as np

from aropf.network.controls import CONTROLS
from aropf.network.model import Network
from aropf.solver.controls.search import Choice
from aropf.solver.controls.study import Settled
from aropf.solver.controls.thinning import LEAST_MOVE_PU, weighted_moves
from aropf.solver.model import movement
from aropf.solver.model.devices.quantity import Name
from aropf.solver.solution import Move

_COLUMNS = {
    Name.GENERATOR_P: ("generator", "p_mw"),
    Name.GENERATOR_Q: ("generator", "q_mvar"),
    Name.DC_P: ("dc_line", "p_mw"),
    Name.DC_FROM_Q: ("dc_line", "from_q_mvar"),
    Name.DC_TO_Q: ("dc_line", "to_q_mvar"),
}

# With what it counts for in least movement, in MW.
Weighed = tuple[float, Move]


def of_positions(choice: Choice) -> Iterator[Weighed]:
    movable, base_mva = choice.movable, choice.held.formulation.network.base_mva
    steps = movable.steps_to(choice.positions)
    # From between two steps, getting to the next is one.
    whole = np.sign(steps) * np.maximum(np.ceil(abs(steps) - 0.05), 1) * movable.is_stepped
    size = abs(steps) * movement.STEP_WEIGHT * base_mva
    columns = (
        size,
        movable.kind,
        movable.row + 1,
        movable.present,
        choice.positions,
        whole.astype(int),
    )
    for weight, kind, id, *change in zip(*(c[steps != 0].tolist() for c in columns), strict=True):
        yield weight, Move(CONTROLS[kind].element, id, CONTROLS[kind].position, *change)


def of_outputs(settled: Settled, given: Network) -> Iterator[Weighed]:
    """`given` is the snapshot's state, in which units at a reactive limit still have set points."""
    formulation, sizes = settled.formulation, weighted_moves(settled)
    outputs, has_set_point = (
        formulation.outputs(settled.point.controls),
        movement.holds_voltage(given),
    )
    yield from _of_set_points(settled, given, sizes[Name.GENERATOR_Q] > 0)
    sizes[Name.GENERATOR_Q] *= ~has_set_point
    for name in (name for name in _COLUMNS if name in sizes):
        element, column = _COLUMNS[name]
        present = vars(formulation.network.table_of(element))[column]
        for row in np.flatnonzero(sizes[name]).tolist():
            ends = float(present[row]), float(outputs[name][row])
            yield sizes[name][row], Move(element, row + 1, column, *ends)


def _of_set_points(
    settled: Settled, given: Network, has_left_limit: np.ndarray
) -> Iterator[Weighed]:
    """A unit at a reactive limit needs none, if it stays there and its set point keeps it there."""
    topology, units = settled.formulation.topology, settled.formulation.network.generators
    bus = topology.generator_bus
    voltage = settled.point.voltage[bus]
    change = voltage - movement.present_set_points(given, topology)[bus]
    is_at_top = units.q_max_mvar - units.q_mvar < units.q_mvar - units.q_min_mvar
    stays = ~units.holds_voltage & ~has_left_limit & ((change < 0) == is_at_top)
    is_off = ~stays & (abs(change) * movement.VOLTAGE_SCALE > LEAST_MOVE_PU)
    holds = movement.holds_voltage(given) & topology.generator_live
    for row in np.flatnonzero(holds & np.isin(bus, bus[holds & is_off])).tolist():
        ends = float(units.voltage_setpoint_pu[row]), float(voltage[row])
        size = movement.VOLTAGE_WEIGHT * given.base_mva * abs(change[row])
        yield size, Move("generator", row + 1, "voltage_setpoint_pu", *ends)

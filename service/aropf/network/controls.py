"""The positions and ranges of taps, phase shifters and switched shunts."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.model import Network
from aropf.network.naming import element_text, elements_text, first_few
from aropf.network.notices import Notice, NoticeKind
from aropf.network.results import OperatingPoint

# Files round a position and the ends of its range differently.
_ROUNDING = 1e-5


class Control(NamedTuple):
    """The columns of one kind of control."""

    element: str
    position: str
    lowest: str
    highest: str
    step: str

    def may_move(self, network: Network) -> Flags:
        columns = vars(network.table_of(self.element))
        return columns["in_service"] & (columns[self.lowest] < columns[self.highest])


TAP = Control("branch", "tap_ratio", "tap_min", "tap_max", "tap_step")
SHIFT = Control(
    "branch",
    "phase_shift_deg",
    "phase_shift_min_deg",
    "phase_shift_max_deg",
    "phase_shift_step_deg",
)
SHUNT = Control("switched_shunt", "q_mvar", "q_min_mvar", "q_max_mvar", "step_mvar")
CONTROLS = TAP, SHIFT, SHUNT


def with_positions(network: Network, control: Control, rows: Ints, positions: Floats) -> Network:
    """Returns the network with these devices moved; the same object if they are there already."""
    table = network.table_of(control.element)
    present = vars(table)[control.position]
    if np.array_equal(present[rows], positions):
        return network
    moved = present.copy()
    moved[rows] = positions
    table = dataclasses.replace(table, **{control.position: moved})
    if control is not SHUNT:
        return dataclasses.replace(network, branches=table)  # type: ignore[arg-type]
    buses, bus = network.buses, network.bus_rows(network.switched_shunts.bus_ids)
    total = buses.shunt_q_mvar + sums(bus, moved - present, len(buses))
    buses = dataclasses.replace(buses, shunt_q_mvar=total)
    return dataclasses.replace(network, buses=buses, switched_shunts=table)  # type: ignore[arg-type]


def with_same_moves(later: Network, given: Network, moved: Network) -> Network:
    """Returns a later state with the moves from `given` to `moved`, but for its own changes."""
    for control in CONTROLS:
        own, old, new = (
            vars(n.table_of(control.element))[control.position] for n in (later, given, moved)
        )
        rows = np.flatnonzero((old != new) & (own == old))
        later = with_positions(later, control, rows, new[rows])
    return later


def with_positions_of(network: Network, answer: OperatingPoint) -> Network:
    """Returns the network with its taps, shifters and switched shunts where the answer has them."""
    for control in CONTROLS:
        results = getattr(answer, "switched_shunts", None) if control is SHUNT else answer.branches
        if len(positions := getattr(results, control.position, np.zeros(0))):
            network = with_positions(network, control, np.arange(len(positions)), positions)
    return network


def positions_out_of_range(network: Network, registered: Network | None = None) -> Iterator[Notice]:
    """Yields notices of positions out of range; with `registered`, only those a snapshot set."""
    for control in CONTROLS:
        if registered and network.table_of(control.element) is registered.table_of(control.element):
            continue
        outside = _is_outside(network, control)
        if registered:
            outside &= ~_is_outside(registered, control)
        if outside.any():
            yield _notice(network, control, (np.flatnonzero(outside) + 1).tolist())


def stepless(network: Network, controls: Sequence[Control] = CONTROLS) -> Iterator[str]:
    """Yields warnings of movable devices with no step size, which are taken as continuous."""
    for control in controls:
        steps = vars(network.table_of(control.element))[control.step]
        if ids := (np.flatnonzero(control.may_move(network) & (steps == 0)) + 1).tolist():
            devices = elements_text(network, control.element, ids)
            yield f"{control.step} is 0, so these take any position in their range: {devices}"


def _is_outside(network: Network, control: Control) -> Flags:
    columns = vars(network.table_of(control.element))
    position, lowest, highest = (columns[name] for name in control[1:4])
    past = np.maximum(lowest - position, position - highest)
    return control.may_move(network) & (past > _ROUNDING * np.maximum(abs(position), 1))


def _notice(network: Network, control: Control, ids: list[int]) -> Notice:
    columns = vars(network.table_of(control.element))

    def text(id: int) -> str:
        position, lowest, highest = (columns[name][id - 1] for name in control[1:4])
        device = element_text(network, control.element, id)
        return f"{device} is at {position:g}, not in {lowest:g} to {highest:g}"

    problem = f"{control.position} is outside its range: {first_few(ids, text, '; ')}"
    return Notice(NoticeKind.POSITION_OUT_OF_RANGE, problem, control.element, tuple(ids))

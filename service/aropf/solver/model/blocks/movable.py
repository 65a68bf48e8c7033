"""The devices that may move in one interval, and the positions that each may take."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.controls import CONTROLS, SHUNT, Control, with_positions
from aropf.network.model import Network
from aropf.network.topology import Topology
from aropf.solver.model.problem import joined, take
from aropf.solver.options import Controls

# For a given price of a step and for its limit, a device without steps counts as having this many.
USUAL_STEPS = 32
# The finest usual steps; a bank's is a share of its range. Finer ones share one step's price.
FINEST_TAP_STEP, FINEST_SHIFT_STEP_DEG, FINEST_SHUNT_STEP = 0.00625, 1.0, 1 / 8
# One with more than this many has none to speak of.
MOST_STEPS = 1e6
# Files round positions and ranges: within this share of a step, a position is on it.
ON_STEP = 0.02


class Movable(NamedTuple):
    """The movable devices, as columns sorted by kind. Each may also stay wherever it is."""

    # Its place in `CONTROLS`, and its row in that kind's table.
    kind: Ints
    row: Ints
    present: Floats
    # How far it can get in this interval.
    lowest: Floats
    highest: Floats
    # The size of a step, and whether it stops at whole ones alone.
    step: Floats
    is_stepped: Flags
    steps_in_range: Floats
    # The lowest and the highest whole step within reach. Crossed, if there is none.
    first: Floats
    last: Floats
    # How far it moves for the default price of a step: one step, or several fine ones.
    usual_step: Floats

    @classmethod
    def of(cls, network: Network, topology: Topology, controls: Controls) -> "Movable":
        kinds = [_of_kind(network, topology, kind, controls) for kind in range(len(CONTROLS))]
        every = joined(kinds)
        return take(every, every.lowest < every.highest)

    @property
    def size(self) -> int:
        return len(self.row)

    def by_kind(self) -> Iterator[tuple[Control, Flags]]:
        return ((control, self.kind == kind) for kind, control in enumerate(CONTROLS))

    def placed(self, network: Network, positions: Floats) -> Network:
        for control, own in self.by_kind():
            network = with_positions(network, control, self.row[own], positions[own])
        return network

    def positions_in(self, network: Network) -> Floats:
        return np.concatenate([
            vars(network.table_of(control.element))[control.position][self.row[own]]
            for control, own in self.by_kind()
        ])  # fmt: skip

    def steps_to(self, positions: Floats) -> Floats:
        """Returns the signed steps from the present positions to these."""
        return (positions - self.present) / self.step

    def around(self, positions: Floats) -> tuple[Floats, Floats]:
        """Returns the nearest positions that each may take, at or below these and at or above."""
        count = np.rint((self.last - self.first) / self.step)
        place = np.floor((positions - self.first) / self.step) + np.arange(-1, 3)[:, None]
        stops = np.minimum(self.first + self.step * np.clip(place, 0, count), self.last)
        is_present = (abs(stops - self.present) <= ON_STEP * self.step) | (count < 0)
        stops = np.vstack([np.where(is_present, self.present, stops), self.present])
        below = np.where(stops <= positions, stops, self.lowest).max(axis=0)
        above = np.where(stops >= positions, stops, self.highest).min(axis=0)
        below, above = np.where(self.is_stepped, [below, above], positions)
        return below, above

    def nearest(self, positions: Floats) -> Floats:
        below, above = self.around(positions)
        return np.where(positions - below <= above - positions, below, above)


def _of_kind(network: Network, topology: Topology, kind: int, controls: Controls) -> Movable:
    control = CONTROLS[kind]
    columns, live = vars(network.table_of(control.element)), topology.branches.live
    if control is SHUNT:
        live = topology.energised[network.bus_rows(columns["bus_ids"])]
    is_asked = (controls.taps, controls.phase_shifters, controls.shunts)[kind]
    row = np.flatnonzero(control.may_move(network) & live & bool(is_asked))
    present, low, high, own_step = (columns[name][row] for name in control[1:])
    has_steps = own_step * MOST_STEPS > high - low
    step = np.where(has_steps, own_step, (high - low) / USUAL_STEPS)
    is_stepped = has_steps & (not controls.continuous)
    most = columns["max_steps"][row]
    reach = step * (most if controls.max_steps is None else np.minimum(most, controls.max_steps))

    least, greatest = np.maximum(low, present - reach), np.minimum(high, present + reach)
    first = low + step * np.ceil((least - low) / step - ON_STEP)
    last = np.minimum(low + step * np.floor((greatest - low) / step + ON_STEP), high)
    lowest, highest = np.where(is_stepped, [first, last], [least, greatest])
    is_present = (lowest > highest) | is_stepped & (
        abs([lowest, highest] - present) <= ON_STEP * step
    )
    lowest, highest = np.where(is_present, present, [lowest, highest])
    ends = np.minimum(lowest, present), np.maximum(highest, present)
    steps = step, is_stepped, (high - low) / step, first, last
    finest = (FINEST_TAP_STEP, FINEST_SHIFT_STEP_DEG, FINEST_SHUNT_STEP * (high - low))[kind]
    return Movable(np.full(len(row), kind), row, present, *ends, *steps, np.maximum(step, finest))

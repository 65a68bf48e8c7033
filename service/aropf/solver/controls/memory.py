"""What one answer's controls leave to the next, as arrays in the feed's warm start."""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.controls import CONTROLS, SHUNT, with_positions
from aropf.network.model import Network
from aropf.network.snapshots.listing import listing
from aropf.network.snapshots.snapshot import Snapshot
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.warm_start import WarmStart

PREFIX = "controls."


class Last(NamedTuple):
    # For each of `CONTROLS`: the rows that were off their registered positions, and where.
    moved: list[tuple[Ints, Floats]]
    # Its plain optimum, if that had anything moved.
    start: WarmStart | None

    @classmethod
    def of(cls, registered: Network, answered: Network, start: WarmStart | None) -> "Last":
        moved: list[tuple[Ints, Floats]] = []
        for control in CONTROLS:
            old, new = (
                vars(n.table_of(control.element))[control.position] for n in (registered, answered)
            )
            moved.append((np.flatnonzero(old != new), new[old != new]))
        return cls(moved, start)

    def placed(self, network: Network, snapshot: Snapshot | None = None) -> Network:
        """With these positions, except where the snapshot gives one."""
        for control, (rows, positions) in zip(CONTROLS, self.moved, strict=True):
            part = "switched_shunts" if control is SHUNT else "branches"
            given, columns, _ = listing(network, snapshot or Snapshot(), part)
            unknown = ~np.isin(rows, given if control.position in columns else [])
            if control is SHUNT and snapshot:
                given, columns, _ = listing(network, snapshot, "buses")
                buses = network.bus_rows(network.switched_shunts.bus_ids[rows])
                unknown &= ~np.isin(buses, given if "shunt_q_mvar" in columns else [])
            network = with_positions(network, control, rows[unknown], positions[unknown])
        return network


def remembered(last: Last) -> Memory:
    arrays: dict[str, np.ndarray] = {}
    for control, (rows, positions) in zip(CONTROLS, last.moved, strict=True):
        arrays[f"{control.position}.rows"], arrays[control.position] = rows, positions
    if last.start:
        start = last.start.to_bytes()
        arrays["start"] = np.frombuffer(start + bytes(-len(start) % 8), "<i8")
    return {PREFIX + name: array for name, array in arrays.items()}


def recalled(memory: Memory, network: Network) -> Last | None:
    arrays: dict[str, np.ndarray] = {n.removeprefix(PREFIX): a for n, a in kept(memory).items()}
    if not arrays:
        return None
    moved = [(arrays[f"{each.position}.rows"], arrays[each.position]) for each in CONTROLS]
    sizes = (len(network.table_of(each.element)) for each in CONTROLS)
    if any((rows >= size).any() for (rows, _), size in zip(moved, sizes, strict=True)):
        return None
    start = arrays.get("start")
    return Last(
        moved, None if start is None else WarmStart.from_bytes(start.astype("<i8").tobytes())
    )


def without_controls(memory: Memory) -> Memory:
    return {name: array for name, array in memory.items() if not name.startswith(PREFIX)}


def kept(memory: Memory) -> Memory:
    return {name: array for name, array in memory.items() if name.startswith(PREFIX)}

"""A day's snapshots, each tied to the answer before it as an EMS ties them."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.network.snapshots.horizon import walked_down
from aropf.network.snapshots.listing import listing, with_rows
from aropf.network.snapshots.snapshot import GeneratorChanges, Ramps, Snapshot


def with_intervals(snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    """Returns them, each with the time since the one before. The first is as long as the second."""
    if len(snapshots) < 2:
        return list(snapshots)
    gaps = [
        (b.time - a.time).total_seconds() / 60 if a.time and b.time else 0.0
        for a, b in pairwise(snapshots)
    ]
    pairs = zip(snapshots, [gaps[0], *gaps], strict=True)
    return [dataclasses.replace(s, interval_minutes=gap) if gap > 0 else s for s, gap in pairs]


class Chain:
    """Gives each snapshot the last answer as its present outputs, and ramps from them.

    In its first step and its last, a unit gives at most its minimum or one step's ramp, whichever
    is more. Before a stop, its maximum is walked down at its rate. A present output that a
    snapshot's own `ramps` give is a measurement, and stands.
    """

    def __init__(self, network: Network, snapshots: Sequence[Snapshot]) -> None:
        self._network, self.snapshots = network, with_intervals(snapshots)
        self._listings = [
            {part: listing(network, each, part) for part in ("generators", "ramps")}
            for each in self.snapshots
        ]
        self._highest = self._walked_down()

    def snapshot(self, step: int, last: tuple[int, Floats] | None) -> Snapshot:
        """Returns a step's snapshot. `last` is the latest step with a dispatch, and its outputs."""
        snapshot, ids = self.snapshots[step], self._network.generators.element_ids()
        measured = self._column(step, "present_p_mw", np.full(len(ids), np.nan), "ramps")
        present = np.where(np.isnan(measured), last[1] if last else np.nan, measured)
        listed = self._listings[step]["generators"]
        if listed.faults:
            # The solve will name them.
            return snapshot
        changes = {name: self._column(step, name) for name in listed.columns}
        is_on, (down, up) = self._column(step, "in_service"), self._rates(step)
        highest = np.where(is_on, self._highest[step], np.inf)
        if (highest < (own := self._column(step, "p_max_mw"))).any():
            changes["p_max_mw"] = np.minimum(own, highest)
        if last:
            # An output on a unit that is off would be taken for bad telemetry.
            changes["p_mw"] = present * is_on
            straight = self._column(step, "p_min_mw") / snapshot.interval_minutes
            up = np.where(self._column(last[0], "in_service"), up, np.maximum(up, straight))
        rows = is_on & ~np.isnan(present) & (np.minimum(down, up) < np.inf)
        ramps = Ramps(ids[rows], present[rows], up[rows], down[rows])
        generators = GeneratorChanges(ids, **changes) if changes else None
        return dataclasses.replace(snapshot, generators=generators, ramps=ramps)

    def _walked_down(self) -> Floats:
        """Returns for each step the most from which each unit can still stop in time."""
        steps = range(len(self.snapshots))
        is_on, p_min = (
            [self._column(s, name) for s in steps] for name in ("in_service", "p_min_mw")
        )
        falls = [self._rates(s)[0] * self.snapshots[s].interval_minutes for s in steps]
        return walked_down(is_on, p_min, falls) if steps else np.zeros(0)

    def _rates(self, step: int) -> tuple[Floats, Floats]:
        registered = self._network.generators.ramp_mw_per_minute
        down = self._column(step, "down_mw_per_minute", registered, "ramps")
        return down, self._column(step, "up_mw_per_minute", registered, "ramps")

    def _column(
        self, step: int, name: str, otherwise: Floats | None = None, part: str = "generators"
    ) -> Any:
        """Returns a value for each generator: the snapshot's, or else the registered one."""
        rows, columns, _ = self._listings[step][part]
        whole = vars(self._network.generators)[name] if otherwise is None else otherwise
        return with_rows(whole, rows, columns[name]) if name in columns else whole

"""A day's snapshots, each tied to the answer before it as an EMS ties them."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.faults import InputError
from aropf.network.model import Network
from aropf.network.snapshots.difference import Applied, applied, difference
from aropf.network.snapshots.horizon import ramp_rates, walked_down
from aropf.network.snapshots.listing import listing, with_rows
from aropf.network.snapshots.snapshot import GeneratorChanges, Ramps, Snapshot, StorageChanges

Last = tuple[int, Floats] | None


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
    """Gives each snapshot the last answer's stored energy, its outputs, and ramps from them.

    In its first step and its last, a unit gives at most its minimum or one step's ramp, whichever
    is more. Before a stop, its maximum is walked down at its rate. A present output that a
    snapshot's own `ramps` give is a measurement, and stands, as does its own stored energy.
    Without `ramps`, only the energy is carried.
    """

    def __init__(self, network: Network, snapshots: Sequence[Snapshot], ramps: bool = True) -> None:
        self._network, self.snapshots, self.has_ramps = network, with_intervals(snapshots), ramps
        self._listings = [
            {part: listing(network, each, part) for part in ("generators", "ramps", "storage")}
            for each in self.snapshots
        ]
        self._highest = self._walked_down() if ramps else np.zeros(0)
        # The steps of the latest horizon, most of which are in the next one too.
        self._applied: dict[int, Applied] = {}

    def snapshot(self, step: int, last: Last, energy_mwh: Floats | None = None) -> Snapshot:
        """Returns a step's snapshot.

        `last` is the latest step with a dispatch, and its outputs. `energy_mwh` is what that step
        left in each store.
        """
        snapshot = self.snapshots[step]
        if any(self._listings[step][part].faults for part in ("generators", "storage")):
            # The solve will name them.
            return snapshot
        if energy_mwh is not None and len(energy_mwh):
            # An empty store may end a rounding error below 0.
            changes = self._listed(step, "storage")
            changes["energy_mwh"] = self._column(step, "energy_mwh", energy_mwh.clip(0), "storage")
            storage = StorageChanges(self._network.storage.element_ids(), **changes)
            snapshot = dataclasses.replace(snapshot, storage=storage)
        if not self.has_ramps:
            return snapshot
        generators, ramps = self._generators(step, last), self._ramps(step, last)
        return dataclasses.replace(snapshot, generators=generators, ramps=ramps)

    def forecast(self, step: int, count: int) -> list[Snapshot]:
        """Returns the next `count` steps, each as it differs from this one's `snapshot`.

        It is shorter at the day's end. It also stops before a step with an input error, so that
        the steps before that one are still solved.
        """
        known, self._applied = self._applied, {}
        with suppress(InputError):
            for at in range(step, min(step + count + 1, len(self.snapshots)) if count else 0):
                self._applied[at] = known.get(at) or applied(self._network, self.snapshot(at, None))
        periods, latest = [], self.snapshots[step].time
        for later in list(self._applied.values())[1:]:
            period = difference(self._applied[step], later)
            if latest and period.time and period.time <= latest:
                # Where the clocks go back, times in no zone repeat.
                period = dataclasses.replace(period, time=None)
            periods.append(period)
            latest = period.time or latest
        return periods

    def lacks_outputs(self, step: int, last: Last) -> bool:
        """Whether a running unit has a rate other than its registered one, and no output.

        A snapshot cannot hold such a rate, so a forecast would not be held to it.
        """
        if not self.has_ramps:
            return False
        rates = self._rates(step)
        is_own = (rates != self._network.generators.ramp_mw_per_minute).any(axis=0)
        is_tied = self._column(step, "in_service") & (rates.min(axis=0) < np.inf)
        return bool((is_own & is_tied & np.isnan(self._present(step, last))).any())

    def _generators(self, step: int, last: Last) -> GeneratorChanges | None:
        changes, is_on = self._listed(step, "generators"), self._column(step, "in_service")
        highest = np.where(is_on, self._highest[step], np.inf)
        if (highest < (own := self._column(step, "p_max_mw"))).any():
            changes["p_max_mw"] = np.minimum(own, highest)
        if last:
            # An output on a unit that is off would be taken for bad telemetry.
            changes["p_mw"] = self._present(step, last) * is_on
        ids = self._network.generators.element_ids()
        return GeneratorChanges(ids, **changes) if changes else None

    def _ramps(self, step: int, last: Last) -> Ramps:
        """Returns the ramps, whose rates are also those of a forecast."""
        units, is_on = self._network.generators, self._column(step, "in_service")
        present, rates = self._present(step, last), self._next_rates[step]
        down, up = rates
        if last:
            least, rise = self._column(step, "p_min_mw"), up * self.snapshots[step].interval_minutes
            short = least - rise
            enough = np.where(short.clip(0) + rise < least, np.nextafter(short, np.inf), short)
            is_starting = ~self._column(last[0], "in_service")
            present = np.where(is_starting, np.maximum(present, enough), present)
        is_tied = is_on & (rates.min(axis=0) < np.inf)
        # Any output will do for a unit that is listed for its rates alone.
        present = np.where(is_tied, present, 0.0)
        rows = (is_tied | (rates != units.ramp_mw_per_minute).any(axis=0)) & ~np.isnan(present)
        return Ramps(units.element_ids()[rows], present[rows], up[rows], down[rows])

    def _present(self, step: int, last: Last) -> Floats:
        unknown = np.full(len(self._network.generators), np.nan)
        measured = self._column(step, "present_p_mw", unknown, "ramps")
        return np.where(np.isnan(measured), last[1] if last else np.nan, measured)

    @cached_property
    def _next_rates(self) -> list[Floats]:
        """Returns each step's rates. A unit that is off has those with which it will start."""
        rates = [self._rates(step) for step in range(len(self.snapshots))]
        for step in reversed(range(len(rates) - 1)):
            rates[step] = np.where(self._column(step, "in_service"), rates[step], rates[step + 1])
        return rates

    def _walked_down(self) -> Floats:
        """Returns for each step the most from which each unit can still stop in time."""
        steps = range(len(self.snapshots))
        is_on, p_min = (
            [self._column(s, name) for s in steps] for name in ("in_service", "p_min_mw")
        )
        falls = [self._rates(s)[0] * self.snapshots[s].interval_minutes for s in steps]
        return walked_down(is_on, p_min, falls) if steps else np.zeros(0)

    def _rates(self, step: int) -> Floats:
        return ramp_rates(self._network, self._listings[step]["ramps"])

    def _listed(self, step: int, part: str) -> dict[str, Any]:
        """Returns the columns that the snapshot gives, each for every element."""
        columns = self._listings[step][part].columns
        return {name: self._column(step, name, part=part) for name in columns}

    def _column(
        self, step: int, name: str, otherwise: Floats | None = None, part: str = "generators"
    ) -> Any:
        """Returns a value for each element: the snapshot's, or else the registered one."""
        rows, columns, _ = self._listings[step][part]
        whole = vars(vars(self._network)[part])[name] if otherwise is None else otherwise
        return with_rows(whole, rows, columns[name]) if name in columns else whole

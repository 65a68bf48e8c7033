"""What a feed carries from one snapshot to the next: immutable, with a field for each stage.

`codec` stores these types under their fields' names, so a field may be added, with a default, but
never renamed.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.watch.changes import ChangedRow
from aropf.network.watch.recent import Recent
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.model.blocks.outage_cuts import Cuts
from aropf.solver.model.points import SavedPoint
from aropf.solver.model.problem import Key
from aropf.solver.solution import Solution


class BaseState(NamedTuple):
    # The last optimum, with the controls held; until there is one, a point of least violation.
    last: SavedPoint
    # The last point of least violation, if there has been no optimum since.
    unserved: SavedPoint | None = None
    memory: Memory = Memory()


class ByContingency(NamedTuple):
    """Values for some contingencies. A key is a hash of what trips, since lists may change."""

    keys: Ints = np.zeros(0, np.int64)
    values: Floats = np.zeros(0)


class FreshSearch(NamedTuple):
    """The last search from the plain optimum."""

    # That optimum's.
    outputs: Floats = np.zeros(0)
    snapshots_since: int = 0
    # Whether the feed's last answer met every hard limit.
    was_secure: bool = False


class SecurityState(NamedTuple):
    # Of the network's tables, whose rows the cuts name.
    sizes: Ints
    # With their contingencies as keys.
    cuts: Cuts
    secure_point: SavedPoint
    # Outages that were given up, with the continuation parameter that each had reached.
    unsecurable: ByContingency
    screening_scores: ByContingency
    fresh: FreshSearch
    # The keys of the outages that are only relieved. While there are any, also how far security
    # has moved each generator from the plain optimum, in MW.
    relieved: Ints = np.zeros(0, np.int64)
    redispatch_mw: Floats = np.zeros(0)
    # The cuts hold for this alone.
    corrective_minutes: float = 0.0


class Moved(NamedTuple):
    rows: Ints
    positions: Floats


class ControlsState(NamedTuple):
    # For each of `CONTROLS`, the devices that the last answer had off their registered positions.
    moved: tuple[Moved, ...]
    # That answer's plain optimum, if it moved anything.
    optimum: SavedPoint | None = None


class PlannedPeriod(NamedTuple):
    point: SavedPoint
    # For each generator, of its ramp from the period before.
    ramp_multiplier: Floats
    hours: float


class HorizonState(NamedTuple):
    periods: tuple[PlannedPeriod, ...]
    # The first one's time, since 1970.
    seconds: float | None
    solve_seconds: float


class Answer(NamedTuple):
    """An answer that the stages' own fields do not give back."""

    # Without what the check finds.
    solution: Solution
    outputs: dict[Key, Floats]
    unserved_mw: Floats | None
    # From the present positions.
    moved: tuple[Moved, ...]


class LastRequest(NamedTuple):
    """What a repeat of the feed's last request needs."""

    digest: str
    # With `follow`: the positions that it took for the present ones.
    followed: ControlsState | None = None
    answer: Answer | None = None


class WarmStart(NamedTuple):
    base: BaseState | None = None
    security: SecurityState | None = None
    controls: ControlsState | None = None
    last_request: LastRequest | None = None
    horizon: HorizonState | None = None


class FeedState(NamedTuple):
    # None until a solve has converged.
    warm_start: WarmStart | None = None
    recent: Recent = Recent()
    # Ids that a new network gave another meaning, until an answer has warned of them.
    changed_rows: tuple[ChangedRow, ...] = ()

"""Which outages with no steady state are worth working towards."""

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.powerflow.screening.examination import Examination, Outcome

# One is given up unless each solve closes this share of what it lacks of the whole outage.
LEAST_PROGRESS = 0.2
# It is tried again once it can be taken out this much further than when it was given up.
FRESH_HOPE = 0.05


class Hope:
    def __init__(self, given_up: Floats) -> None:
        # For each contingency that was given up, how far it could be taken out; else NaN.
        self.given_up = given_up
        self._furthest = np.full(len(given_up), np.nan)
        self._last: tuple[object, Flags] | None = None

    def worth_trying(self, found: Examination, point: object) -> Flags:
        """Judges each once at a point, however often that is examined."""
        degree, furthest = found.degrees, self._furthest
        lacks = found.outcomes == Outcome.NO_STEADY_STATE
        judged = self._last[1] if self._last and self._last[0] is point else lacks & False
        self.given_up[lacks & (degree > self.given_up + FRESH_HOPE)] = np.nan
        tried = lacks & np.isnan(self.given_up)
        slow = tried & ~judged & (degree < furthest + LEAST_PROGRESS * (1 - furthest))
        furthest[tried] = np.fmax(furthest, degree)[tried]
        self.given_up[slow], self._last = furthest[slow], (point, judged | tried)
        return tried & ~slow

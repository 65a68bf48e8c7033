"""How far the cuts are trusted: the stiffness of the proximal term, and when to stop."""

from dataclasses import dataclass
from math import inf

from aropf.solver.security.trial import Trial

# Over the typical price: at first, and the factor of a change.
FIRST_STIFFNESS, STIFFENING = 1e-2, 4.0
# The share of the merit that may be left to gain: after one solve, and the most after many.
FIRST_TOLERANCE, LAST_TOLERANCE, LOOSENING = 1e-6, 1e-4, 1.5


@dataclass
class Trust:
    stiffness: float = FIRST_STIFFNESS
    tolerance: float = FIRST_TOLERANCE
    _last_error: float = inf

    def is_settled(self, trial: Trial) -> bool:
        left = trial.error + trial.dispatch.pull
        return trial.is_clean and left <= self.tolerance * abs(trial.merit)

    def learn(self, trial: Trial) -> None:
        error, pull = trial.error, trial.dispatch.pull
        is_small = error + pull <= self.tolerance * abs(trial.merit)
        if error > max(self._last_error / 2, 2 * pull) or (is_small and pull):
            self.stiffness *= STIFFENING
        elif error < pull:
            self.stiffness /= STIFFENING
        self._last_error = error or inf
        self.tolerance = min(self.tolerance * LOOSENING, LAST_TOLERANCE)

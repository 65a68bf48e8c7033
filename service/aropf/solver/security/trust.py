"""How far the cuts are trusted: the stiffness of the proximal term, and when to stop."""

from math import inf

from aropf.solver.security.trial import Trial

# Over the typical price: at first, and the factor of a change.
FIRST_STIFFNESS, STIFFENING = 1e-2, 4.0
# The share of the merit that may be left to gain grows with the work that gaining it would take:
# from the least, by each contingency on the list and by a factor with each solve, to the most.
LEAST_TOLERANCE, PER_CONTINGENCY, LOOSENING, MOST_TOLERANCE = 1e-6, 3e-8, 1.5, 1e-4


class Trust:
    def __init__(self, contingency_count: int) -> None:
        self.stiffness = FIRST_STIFFNESS
        self._tolerance = min(LEAST_TOLERANCE + PER_CONTINGENCY * contingency_count, MOST_TOLERANCE)
        self._last_error = inf

    def is_settled(self, trial: Trial) -> bool:
        return trial.is_clean and self._has_little_to_gain(trial)

    def learn(self, trial: Trial) -> None:
        error, pull = trial.error, trial.dispatch.pull
        if pull and self._has_little_to_gain(trial):
            # Only small violations are left, and a short step mends them without making more.
            self.stiffness *= STIFFENING**2
        elif error > max(self._last_error / 2, 2 * pull):
            self.stiffness *= STIFFENING
        elif error < pull:
            self.stiffness /= STIFFENING
        self._last_error = error or inf
        self._tolerance = min(self._tolerance * LOOSENING, MOST_TOLERANCE)

    def _has_little_to_gain(self, trial: Trial) -> bool:
        return trial.error + trial.dispatch.pull <= self._tolerance * abs(trial.merit)

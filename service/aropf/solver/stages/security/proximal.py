"""The proximal weight of each solve with cuts, and when the rounds have settled."""

from math import inf

from aropf.solver.stages.security.trial import Trial

# The proximal weight over the typical price: at first, and the factor of a change.
FIRST_WEIGHT, WEIGHT_FACTOR = 1e-2, 4.0
# One that holds a dispatch still, yet is too light to keep it from a limit that it can meet.
STEADY_WEIGHT, HEAVIEST_STEADY_WEIGHT = 4.0, 64.0
# The share of the merit that may be left to gain grows with the work that gaining it would take:
# from the least, by each contingency on the list and by a factor with each solve, to the most.
LEAST_TOLERANCE, PER_CONTINGENCY, LOOSENING, MOST_TOLERANCE = 1e-6, 3e-8, 1.5, 1e-4


class ProximalControl:
    """Adapts the proximal weight to the cuts' errors, as a trust region would, and ends it."""

    def __init__(self, contingency_count: int) -> None:
        self.weight = FIRST_WEIGHT
        self._tolerance = min(LEAST_TOLERANCE + PER_CONTINGENCY * contingency_count, MOST_TOLERANCE)
        self._last_error = inf

    def is_settled(self, trial: Trial) -> bool:
        return trial.is_clean and self._has_little_to_gain(trial)

    def learn(self, trial: Trial) -> None:
        error, cost = trial.error, trial.dispatch.proximal_cost
        if cost and self._has_little_to_gain(trial):
            # Only small violations are left, and a short step mends them without making more.
            self.weight *= WEIGHT_FACTOR**2
        elif error > max(self._last_error / 2, 2 * cost):
            self.weight *= WEIGHT_FACTOR
        elif error < cost:
            self.weight /= WEIGHT_FACTOR
        self._last_error = error or inf
        self._tolerance = min(self._tolerance * LOOSENING, MOST_TOLERANCE)

    def _has_little_to_gain(self, trial: Trial) -> bool:
        return trial.error + trial.dispatch.proximal_cost <= self._tolerance * abs(trial.merit)


class Steadying:
    """The same for an insecure feed, which seeks no saving, and ends once all else is mended."""

    def __init__(self) -> None:
        self.weight = STEADY_WEIGHT / WEIGHT_FACTOR

    def is_settled(self, trial: Trial) -> bool:
        return trial.is_clean

    def learn(self, trial: Trial) -> None:
        self.weight = min(self.weight * WEIGHT_FACTOR, HEAVIEST_STEADY_WEIGHT)

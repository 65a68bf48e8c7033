"""Which attempts are made at one state, in what order, and when they add up to a verdict."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aropf.solver.answer.check import per_unit
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.coordinators.nlp.availability import has_ipopt
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.layers import Patience
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.slack import (
    is_far_past_limits,
    proves_unservable,
    with_losses_charged,
    with_slack,
    without_slack,
)
from aropf.solver.model.supply import Totals
from aropf.solver.options import CoordinatorName, Options

# Multipliers this many times the typical price end a first attempt. Some feasible states come
# near, so the attempt from the point of least violation has the higher ceiling.
FIRST_CEILING, LAST_CEILING = 1e5, 1e8
# A solve with slack takes 10 to 60, unless it is looking for ways to waste a surplus.
SLACK_ITERATIONS, WARM_SLACK_ITERATIONS = 150, 90
# A cold start's multipliers grow for a while on many a servable state. A warm one is cheap to drop.
COLD_PATIENCE = Patience(steps=4, growth=3.0, price=1e3, steps_in_all=14)
WARM_PATIENCE = Patience(steps=4, growth=2.0, price=100.0, steps_in_all=8, at_start=True)
LAST_PATIENCE = Patience(steps=6, growth=1.0, price=0.0, steps_in_all=8)
# From an optimum to the problem with slack, prices change as if by a violation of this size.
CHANGE_TO_SLACK = 2.0
# A state is near the last unservable one if that point misses by this share of the largest load.
NEAR = 0.1
# Misses that sum to less than this share of the load are often a local optimum.
NARROW = 1e-3
# A state that has changed by less than this share of such a miss keeps its last verdict.
UNCHANGED = 0.1
_SPENT = Outcome.OUT_OF_TIME, Outcome.OUT_OF_ITERATIONS


@dataclass(frozen=True, eq=False)
class Approach:
    """How one attempt goes about it. By default: from the cold start, for as long as it takes."""

    coordinator: CoordinatorName
    problem: Problem
    start: Point | None = None
    # Whether the start's multipliers are to be trusted.
    warm: bool = False
    # Given only with the feed's own point.
    memory: Memory | None = None
    iteration_limit: int | None = None
    price_ceiling: float = FIRST_CEILING
    patience: Patience | None = None
    least_change: float = 0.0


@dataclass(eq=False)
class Course:
    make: Callable[[Approach], Attempt]
    # The snapshot's own; or, if it has faulty loads or is grossly short, one that is spared those.
    state: Formulation
    totals: Totals
    has_faults: bool
    options: Options
    warm_start: WarmStart | None

    def __post_init__(self) -> None:
        self._chosen, self._hard = self.options.coordinator, self.state.problem
        self._is_default = self._chosen == CoordinatorName.INTERIOR_POINT
        # Whatever comes of the attempts, the snapshot cannot be served.
        self._is_lost = self.has_faults or bool(self.totals.is_short.any())
        self._made: list[Attempt] = []
        self._tried_cold: list[Problem] = []

    def best(self) -> Attempt:
        for approach in self._approaches():
            if approach.start is None:
                self._tried_cold.append(approach.problem)
            self._made.append(attempt := self.make(approach))
            if attempt.is_optimum or (attempt.eased and attempt.eased[0].soft is None):
                return attempt
            if attempt.outcome in _SPENT:
                break
        return self._preferred()

    def _approaches(self) -> Iterator[Approach]:
        """Each is made before the next is asked for, and an optimum ends them."""
        warm = self._from_feed()
        goes_on = warm is not None and warm.problem.soft is not None
        is_surplus = bool(self.totals.has_surplus.any())
        # Sums that do not add up make the hard problem a waste of time.
        if not goes_on and (self.has_faults or not (self._is_lost or is_surplus)):
            if warm:
                yield warm
            if not (self._is_default and self._has_diverged()):
                yield self._cold()
            is_surplus = self._shows_surplus(self._made[-1])
        is_settled = self._is_lost or (warm is not None and goes_on and self._is_near(warm))
        if not goes_on:
            # A surplus has many local optima, and the cold start leads to the better ones.
            warm = None if is_surplus else self._on_to_slack()
        # A verdict must not rest on an old point alone.
        is_doubted = not (is_settled or (self.totals.load < self.totals.least).any())
        yield from self._with_slack(warm, is_doubted)
        yield from self._second_opinions(warm if goes_on else None)
        if (eased := self._least_penalised()) and eased.eased:
            if is_doubted and not self._tried_cold:
                yield self._cold()
            problem, point = eased.eased
            if problem is self._soft.problem and proves_unservable(problem, self._hard, point):
                return
            # From the point of least violation, an optimum that was missed is near.
            near = Approach(self._chosen, self._hard, without_slack(point, self._hard), warm=True)
            yield dataclasses.replace(near, price_ceiling=LAST_CEILING, patience=LAST_PATIENCE)
            is_confirmed = sum(attempt.eased is not None for attempt in self._made) > 1
            if is_settled or is_confirmed or self._has_diverged():
                return
        if self._is_default and not self._is_lost:
            yield from self._last_resorts(has_answer=eased is not None)

    def _with_slack(self, warm: Approach | None, is_doubted: bool) -> Iterator[Approach]:
        soft = self._soft.problem
        if warm:
            yield warm
            attempt = self._made[-1]
            if self._is_clear(warm, attempt) and not (is_doubted and self._shows_surplus(attempt)):
                return
        yield self._cold_with_slack()
        if self._is_default and not self._least_penalised():
            yield Approach(self._chosen, with_losses_charged(soft))

    def _second_opinions(self, resumed: Approach | None) -> Iterator[Approach]:
        """On a narrow miss, unless the feed's last verdict was on much the same state."""
        eased = self._least_penalised()
        if eased is None or self._is_lost or not self._is_default:
            return
        findings, network = eased.findings, self.state.network
        is_repeated = resumed is not None and _miss(resumed) < UNCHANGED * findings.violation_pu
        missed_pu = sum(
            excess[excess > 0].sum() / per_unit(kind, network)
            for kind, excess in findings.excess.items()
        )
        if is_repeated or missed_pu * network.base_mva > NARROW * self.totals.load.sum():
            return
        for approach in (self._cold(), self._cold_with_slack()):
            if not any(approach.problem is each for each in self._tried_cold):
                yield approach

    def _is_clear(self, warm: Approach, attempt: Attempt) -> bool:
        """Whether a warm answer with slack stands. A narrow miss may be a mere local optimum."""
        if attempt.eased is None or is_far_past_limits(self._hard, attempt.eased[1]):
            return False
        is_repeated = self._is_lost or _miss(warm) < attempt.findings.violation_pu
        return is_repeated or proves_unservable(warm.problem, self._hard, attempt.eased[1])

    def _shows_surplus(self, attempt: Attempt) -> bool:
        prices = attempt.point.price[: len(self.state.network.buses)]
        return bool(-prices.min() > prices.max())

    def _last_resorts(self, has_answer: bool) -> Iterator[Approach]:
        yield Approach(self._chosen, self._hard)
        if self.options.fallback and has_ipopt() and not (has_answer and self._has_diverged()):
            yield Approach(CoordinatorName.CENTRAL, self._hard, price_ceiling=LAST_CEILING)
            if not has_answer:
                yield Approach(CoordinatorName.CENTRAL, self._soft.problem)

    @cached_property
    def _soft(self) -> Formulation:
        return with_slack(self.state, self.options.penalties)

    def _cold(self) -> Approach:
        return Approach(self._chosen, self._hard, patience=COLD_PATIENCE)

    def _cold_with_slack(self) -> Approach:
        limit = SLACK_ITERATIONS if self._is_default else None
        return Approach(self._chosen, self._soft.problem, iteration_limit=limit)

    def _from_feed(self) -> Approach | None:
        """From the last optimum or the last point of least violation, whichever misses by less."""
        found = []
        for start in (self.warm_start, self.warm_start and self.warm_start.unserved):
            if start is None or (start.has_slack and not self._is_default):
                continue
            state = self._soft if start.has_slack else self.state
            if point := start.fitted(state):
                limit = WARM_SLACK_ITERATIONS if start.has_slack else None
                approach = Approach(self._chosen, state.problem, point, True, start.memory, limit)
                patience = None if start.has_slack else WARM_PATIENCE
                found.append(dataclasses.replace(approach, patience=patience))
        return min(found, key=_miss) if len(found) > 1 else next(iter(found), None)

    def _on_to_slack(self) -> Approach | None:
        """From the feed's optimum, which is a better start than where an attempt jammed."""
        start = self._is_default and self.warm_start and self.warm_start.fitted(self._soft)
        if not start:
            return None
        approach = Approach(
            self._chosen, self._soft.problem, start, True, {}, WARM_SLACK_ITERATIONS
        )
        return dataclasses.replace(approach, least_change=CHANGE_TO_SLACK)

    def _is_near(self, warm: Approach) -> bool:
        return _miss(warm) < NEAR * abs(self._hard.nodes.demand).max()

    def _has_diverged(self) -> bool:
        return any(attempt.outcome is Outcome.DIVERGED for attempt in self._made)

    def _least_penalised(self) -> Attempt | None:
        costs = [residuals.objective(*a.eased) if a.eased else np.inf for a in self._made]
        return self._made[int(np.argmin(costs))] if min(costs) < np.inf else None

    def _preferred(self) -> Attempt:
        """The answer with slack; else the least violated point, with how the last attempt ended."""
        eased, outcome = self._least_penalised(), self._made[-1].outcome
        # If the budget ran out before any attempt diverged, nothing shows that slack is needed.
        if eased and (outcome not in _SPENT or self._is_lost or self._has_diverged()):
            return eased
        least = min(self._made, key=lambda a: np.nan_to_num(a.findings.violation_pu, nan=np.inf))
        return dataclasses.replace(eased or least, outcome=outcome)


def _miss(approach: Approach) -> float:
    assert approach.start
    return residuals.violation(approach.problem, approach.start)

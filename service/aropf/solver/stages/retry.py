"""The retry policy: which attempts are made at one problem, and which of them is the answer.

The *hard* problem is the one that was asked; the *elastic* one has slack.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aropf.network.violations import per_unit
from aropf.solver.coordinators.nlp.ipopt import has_ipopt
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.layers.attempt import COLD_STALL, Attempt, AttemptResult, Runner
from aropf.solver.layers.driver import Outcome, StallCriteria
from aropf.solver.model import residuals
from aropf.solver.model.blocks import slack
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Problem
from aropf.solver.model.supply import Totals
from aropf.solver.options import CoordinatorName
from aropf.solver.stages.state import BaseState

# Some feasible states come near the usual ceiling on multipliers, so late attempts have this one.
LAST_CEILING = 1e8
# A solve with slack takes 10 to 60, unless it is looking for ways to waste a surplus.
ELASTIC_ITERATIONS, WARM_ELASTIC_ITERATIONS = 150, 90
# A warm start is cheap to drop.
WARM_STALL = StallCriteria(steps=4, growth=2.0, multiplier=100.0, steps_in_all=8, at_start=True)
LAST_STALL = StallCriteria(steps=6, growth=1.0, multiplier=0.0, steps_in_all=8)
# From an optimum to the elastic problem, multipliers change as if by a violation of this size.
CHANGE_TO_ELASTIC = 2.0
# A state is near the last unservable one if that point misses by this share of the largest load.
NEAR = 0.1
# Misses that sum to less than this share of the load are often a local optimum.
NARROW = 1e-3
# A state that has changed by less than this share of such a miss keeps its last verdict.
UNCHANGED = 0.1


@dataclass(eq=False)
class Retries:
    """The attempts at one problem so far, and what `STEPS` ask about them."""

    runner: Runner
    asked: Formulation
    # The same; or, with implausible loads or a gross shortage, one that is spared those.
    relieved: Formulation
    totals: Totals
    has_implausible_loads: bool
    state: BaseState | None
    made: dict[str, AttemptResult] = field(default_factory=dict)
    has_tried_cold: bool = False
    # The elastic answer of least cost and penalties, if any has converged.
    least_violation: AttemptResult | None = None
    _least_cost: float = np.inf

    def __post_init__(self) -> None:
        self.hard = self.relieved.problem
        self.is_default = self.runner.options.coordinator == CoordinatorName.INTERIOR_POINT
        # Whatever comes of the attempts, the snapshot cannot be served.
        self.is_unservable = self.has_implausible_loads or bool(self.totals.is_short.any())
        self.from_feed = self._from_feed()
        # The feed's last point of least violation, if that is the better start.
        is_elastic = self.from_feed and self.from_feed.problem.is_elastic
        self.resumed = self.from_feed if is_elastic else None
        # Totals that do not add up make the hard problem a waste of time.
        adds_up = not (self.is_unservable or self.totals.has_surplus.any())
        self.tries_hard = not self.resumed and (self.has_implausible_loads or adds_up)

    def best(self) -> AttemptResult:
        for step in STEPS:
            if step.when(self) and (attempt := step.attempt(self)):
                self.has_tried_cold |= attempt.start is None
                self.made[step.name] = found = self.runner.run(self.asked, attempt)
                if found.is_optimum or (found.elastic and not found.elastic[0].is_elastic):
                    return found
                cost = residuals.objective(*found.elastic) if found.elastic else np.inf
                if cost < self._least_cost:
                    self.least_violation, self._least_cost = found, cost
                if found.outcome.is_spent:
                    break
        return self._preferred()

    @cached_property
    def elastic(self) -> Formulation:
        return slack.with_slack(self.relieved, self.runner.options.penalties)

    @property
    def cold(self) -> Attempt:
        return Attempt(self.hard, stall=COLD_STALL)

    @property
    def elastic_cold(self) -> Attempt:
        limit = ELASTIC_ITERATIONS if self.is_default else None
        return Attempt(self.elastic.problem, iteration_limit=limit)

    @cached_property
    def elastic_warm(self) -> Attempt | None:
        """An attempt from the feed's point, a better start than where another jammed."""
        if self.resumed or not (self.is_default and self.state):
            return self.resumed
        # A surplus has many local optima, and the cold start leads to the better ones.
        last = list(self.made.values())[-1:]
        if self._shows_surplus(last[0]) if last else self.totals.has_surplus.any():
            return None
        start = self.state.last.fitted(self.elastic)
        attempt = Attempt(self.elastic.problem, start, True, Memory(), WARM_ELASTIC_ITERATIONS)
        return attempt._replace(least_change=CHANGE_TO_ELASTIC) if start else None

    @property
    def from_least_violation(self) -> Attempt | None:
        """A hard attempt from the elastic answer, near which any optimum that was missed lies."""
        if not ((found := self.least_violation) and found.elastic):
            return None
        start = carry(found.elastic[1], found.elastic[0].labels, self.hard)
        return Attempt(self.hard, start, True, stall=LAST_STALL, multiplier_ceiling=LAST_CEILING)

    @property
    def has_sound_answer(self) -> bool:
        """Whether there is an elastic answer, and not one at which an angle has gone round."""
        if not ((found := self.least_violation) and found.elastic):
            return False
        _, _, own, mutual = residuals.arc_powers(*found.elastic)
        return not (abs(own + mutual) > abs(own) + abs(mutual) / 2).any()

    @property
    def has_diverged(self) -> bool:
        return any(each.outcome is Outcome.DIVERGED for each in self.made.values())

    @property
    def warm_has_diverged(self) -> bool:
        """Whether the default coordinator diverged. With another, that is no sure sign."""
        return self.is_default and self.has_diverged

    @cached_property
    def is_expected(self) -> bool:
        """Whether it is known to be unservable, or near a state that was."""
        near = NEAR * abs(self.hard.nodes.demand).max()
        return self.is_unservable or bool(self.resumed and _miss(self.resumed) < near)

    @property
    def is_doubted(self) -> bool:
        return not (self.is_expected or (self.totals.heaviest < self.totals.least).any())

    @property
    def warm_verdict_stands(self) -> bool:
        """Whether the warm elastic answer is clear. A narrow miss may be a mere local optimum."""
        warm, found = self.elastic_warm, self.made.get("elastic, warm")
        if not (warm and found and found.elastic) or (
            self.is_doubted and self._shows_surplus(found)
        ):
            return False
        if slack.is_far_past_limits(self.hard, point := found.elastic[1]):
            return False
        is_repeated = self.is_unservable or _miss(warm) < found.findings.violation_pu
        return is_repeated or slack.proves_unservable(warm.problem, self.hard, point)

    @cached_property
    def is_narrow(self) -> bool:
        """Whether the miss is small, and the feed's last verdict was not on much the same state."""
        if self.is_unservable or not self.is_default or not (found := self.least_violation):
            return False
        findings, network = found.findings, self.asked.network
        if self.resumed and _miss(self.resumed) < UNCHANGED * findings.violation_pu:
            return False
        excesses = findings.excess.items()
        missed_pu = sum(each[each > 0].sum() / per_unit(kind, network) for kind, each in excesses)
        return not missed_pu * network.base_mva > NARROW * self.totals.load.sum()

    @cached_property
    def is_proven(self) -> bool:
        """Whether the elastic answer shows that no dispatch serves the state."""
        if not ((found := self.least_violation) and found.elastic):
            return False
        problem, point = found.elastic
        return problem is self.elastic.problem and slack.proves_unservable(
            problem, self.hard, point
        )

    @property
    def is_open(self) -> bool:
        """Whether there is no verdict yet, or only one that nothing confirms."""
        answers = sum(each.elastic is not None for each in self.made.values())
        is_confirmed = answers > 1 or self.is_proven or self.is_expected or self.has_diverged
        return not (self.is_unservable or (self.least_violation and is_confirmed))

    @property
    def may_fall_back(self) -> bool:
        is_confirmed = self.least_violation and self.has_diverged
        return self.runner.options.fallback and has_ipopt() and not is_confirmed

    def _from_feed(self) -> Attempt | None:
        """Returns one from the last optimum or point of least violation, whichever misses less."""
        if self.state is None:
            return None
        found, (last, unserved, own_memory) = [], self.state
        for saved, memory in ((last, own_memory), (unserved, Memory())):
            if not saved or ((is_elastic := slack.has_slack(saved.labels)) and not self.is_default):
                continue
            formulation = self.elastic if is_elastic else self.relieved
            if point := saved.fitted(formulation):
                ending = (WARM_ELASTIC_ITERATIONS, None) if is_elastic else (None, WARM_STALL)
                found.append(Attempt(formulation.problem, point, True, memory, *ending))
        return min(found, key=_miss) if len(found) > 1 else next(iter(found), None)

    def _shows_surplus(self, found: AttemptResult) -> bool:
        prices = found.point.multiplier[: len(self.asked.network.buses)]
        return bool(-prices.min() > prices.max())

    def _preferred(self) -> AttemptResult:
        """Returns the elastic answer; else the least violated point, with the last outcome."""
        made, elastic = list(self.made.values()), self.least_violation
        # If the budget ran out before any attempt diverged, nothing shows that slack is needed.
        if elastic and (not made[-1].outcome.is_spent or self.is_unservable or self.has_diverged):
            return elastic
        least = min(made, key=lambda each: np.nan_to_num(each.findings.violation_pu, nan=np.inf))
        return dataclasses.replace(elastic or least, outcome=made[-1].outcome)


class Step(NamedTuple):
    name: str
    when: Callable[[Retries], object]
    attempt: Callable[[Retries], Attempt | None]


# In this order. An optimum ends them, and so does the end of the budget.
STEPS = (
    Step("warm", lambda r: r.tries_hard, lambda r: r.from_feed),
    Step("cold", lambda r: r.tries_hard and not r.warm_has_diverged, lambda r: r.cold),
    Step("elastic, warm", lambda r: True, lambda r: r.elastic_warm),
    Step("elastic, cold", lambda r: not r.warm_verdict_stands, lambda r: r.elastic_cold),
    Step(
        "elastic, with losses charged",
        lambda r: r.is_default and "elastic, cold" in r.made and not r.has_sound_answer,
        lambda r: Attempt(slack.with_losses_charged(r.elastic.problem)),
    ),
    Step("cold, narrow miss", lambda r: "cold" not in r.made and r.is_narrow, lambda r: r.cold),
    Step(
        "elastic, cold, narrow miss",
        lambda r: "elastic, cold" not in r.made and r.is_narrow,
        lambda r: r.elastic_cold,
    ),
    # A verdict must not rest on an old point alone.
    Step(
        "cold, to confirm",
        lambda r: r.least_violation and r.is_doubted and not r.has_tried_cold,
        lambda r: r.cold,
    ),
    Step("from the least violation", lambda r: not r.is_proven, lambda r: r.from_least_violation),
    Step("cold, to the end", lambda r: r.is_default and r.is_open, lambda r: Attempt(r.hard)),
    Step(
        "Ipopt",
        lambda r: "cold, to the end" in r.made and r.may_fall_back,
        lambda r: _by_ipopt(r.hard),
    ),
    Step(
        "Ipopt, elastic",
        lambda r: "Ipopt" in r.made and not r.least_violation,
        lambda r: _by_ipopt(r.elastic.problem),
    ),
)


def _by_ipopt(problem: Problem) -> Attempt:
    return Attempt(problem, multiplier_ceiling=LAST_CEILING, coordinator=CoordinatorName.CENTRAL)


def _miss(attempt: Attempt) -> float:
    assert attempt.start
    return residuals.violation(attempt.problem, attempt.start)

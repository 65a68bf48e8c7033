"""What every stage is given and returns. A stage knows nothing else of another."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from aropf.network.model import Network
from aropf.network.snapshots.horizon import Period
from aropf.network.snapshots.snapshot import Snapshot
from aropf.solver.answer import diagnosis
from aropf.solver.layers.attempt import AttemptResult, Runner
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.log import SolveLog
from aropf.solver.model import residuals
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.points import SavedPoint
from aropf.solver.model.problem import Point
from aropf.solver.options import Options, Penalties
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.solution import Move, Solution
from aropf.solver.stages.state import BaseState, WarmStart

# Is told how many contingencies are done, and of how many; or a lower bound's iteration, and 0.
Progress = Callable[[int, int], None]


class Context(NamedTuple):
    """What stays the same throughout one snapshot's solve."""

    prepared: PreparedNetwork
    snapshot: Snapshot
    # With the snapshot applied, and the controls where they are now.
    network: Network
    options: Options
    log: SolveLog
    runner: Runner
    # The snapshot's, as it was given, and then its forecast's.
    periods: tuple[Period, ...]
    progress: Progress | None = None


class Start(NamedTuple):
    """Where a solve starts from, and what its caller wants of it."""

    state: WarmStart = WarmStart()
    # The snapshot's first solve. What is done once for each snapshot is done in this one.
    is_first: bool = False
    # The feed's last request was the same, so an optimum in its state may stand as it is.
    is_repeat: bool = False
    # Nothing is violated at present, so only what it takes to serve the load may be moved.
    is_sound: bool = False
    # If given: make one warm attempt, backed off by this much, since the caller has others to try.
    only_near: float | None = None
    # The answer only shows the caller the way, so it need not heed the later periods.
    is_alone: bool = False

    @classmethod
    def at(cls, formulation: Formulation, point: Point) -> "Start":
        return cls(WarmStart(BaseState(SavedPoint.of(formulation.problem, point))))

    def resuming(self, earlier: "Result", formulation: Formulation, point: Point) -> "Start":
        """Returns it with what stages found for an earlier result, whose answer is now `point`."""
        state, answer = self.state, SavedPoint.of(formulation.problem, point)
        for section in earlier.sections.values():
            state = section.resumed(state, answer)
        return self._replace(state=state)


class Status(NamedTuple):
    """How a stage's own search ended, in words that `termination` puts together."""

    # What it looks for, as in "at the best dispatch so far", and a clause on the state of that.
    sought: str
    best: str = ""
    # If it did not finish: where it was, as in "in round 3".
    cut_short: str = ""
    # If a solve that it needed failed, or if it finished without what it sought: a clause on that.
    failure: str = ""
    unmet: str = ""
    # A sentence to add if the answer is infeasible for another stage's reason.
    no_remedy: str = ""
    # Something gives way at its price cap, as `best` says.
    is_relaxed: bool = False


class Section:
    """A stage's part of a result. Its methods get the final result, which may be a later one."""

    def status(self, result: "Result") -> Status | None:
        return None

    def reported(self, solution: Solution, result: "Result") -> Solution:
        """Returns the solution with this stage's fields."""
        return solution

    def remembered(self, state: WarmStart, result: "Result") -> WarmStart:
        """Returns the feed's next state with this stage's field."""
        return state

    def resumed(self, state: WarmStart, answer: SavedPoint) -> WarmStart:
        """Returns a start with this stage's field, for another solve of the same snapshot."""
        return state


@dataclass(frozen=True, eq=False)
class Result:
    """A stage's answer, with its rank and a section from each stage that took part."""

    # The optimum of the problem that was asked; with discrete controls, at the chosen positions.
    plain: AttemptResult
    # The solve that gave the answer, with any rows that a stage added; and that point in `plain`'s.
    final: AttemptResult
    point: Point
    penalties: Penalties
    warm_started: bool
    # What no cost makes up for, the worst first.
    flaws: tuple[int, ...]
    # A stage holds it to more than the problem states, so no other can tell what is feasible.
    has_further_constraints: bool = False
    # Per hour: on what stages found violated, and on the steps that controls move.
    added_penalty: float = 0.0
    step_cost: float = 0.0
    # Each with its size in weighted MW.
    moves: tuple[tuple[float, Move], ...] = ()
    # By stage, the innermost first.
    sections: dict[str, Section] = field(default_factory=dict)

    @classmethod
    def of(cls, found: AttemptResult, options: Options) -> "Result":
        flaws = found.outcome is not Outcome.CONVERGED, not found.is_optimum
        return cls(found, found, found.point, options.penalties, found.from_feed, flaws)

    @property
    def formulation(self) -> Formulation:
        return self.plain.formulation

    @property
    def cost(self) -> float:
        return residuals.objective(self.formulation.problem, self.point)

    @cached_property
    def penalty(self) -> float:
        """The penalty per hour on what is violated: in the intact network, or else elsewhere."""
        if self.plain.is_optimum:
            return self.added_penalty
        found = diagnosis.violations(self.formulation, self.plain.findings, None)
        return diagnosis.penalty_per_hour(self.formulation, found, self.penalties)

    def rank(self) -> tuple[float, ...]:
        """Returns its place among results for one snapshot. Lower is better."""
        total = self.cost + self.penalty + self.step_cost + self.final.later_cost
        return *self.flaws, float(np.nan_to_num(total, nan=np.inf))

    def as_of(self, asked: Formulation, point: Point) -> "Result":
        """Returns the result for other bounds or costs as one of the problem that was asked."""
        found = dataclasses.replace(self.plain, formulation=asked, point=point)
        return dataclasses.replace(self, plain=found, final=found, point=point)

    def with_section(self, name: str, section: Section) -> "Result":
        return dataclasses.replace(self, sections=self.sections | {name: section})

    def replacing(self, earlier: "Result") -> "Result":
        """Returns a later solve's result, with what only the earlier one has."""
        kept = {name: getattr(earlier, name) for name in ("warm_started", "step_cost", "moves")}
        return dataclasses.replace(self, sections=earlier.sections | self.sections, **kept)


class Stage(Protocol):
    def solve(self, formulation: Formulation, start: Start) -> Result:
        """Returns the answer. It may call the stage inside it any number of times."""

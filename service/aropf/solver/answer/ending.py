"""How an attempt and a whole solve ended: what the driver hands over to be answered."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from aropf.compute.arrays import Floats
from aropf.solver.answer.check import Findings
from aropf.solver.model.problem import Point, Problem
from aropf.solver.options import CoordinatorName
from aropf.solver.solution import LayerSeconds, Phase, Trace


class Outcome(Enum):
    CONVERGED = auto()
    SWITCH = auto()
    # These end the solve.
    OUT_OF_TIME = auto()
    OUT_OF_ITERATIONS = auto()
    # These end an attempt, and another may follow.
    DIVERGED = auto()
    STALLED = auto()
    EXHAUSTED = auto()
    BROKE_DOWN = auto()


@dataclass(frozen=True, eq=False)
class Attempt:
    """How one attempt ended. Its point is one of the problem without slack."""

    outcome: Outcome
    # It converged and passed the check. One with slack does so only if it used none.
    is_optimum: bool
    coordinator: CoordinatorName
    from_feed: bool
    point: Point
    findings: Findings
    memory: dict[str, Floats]
    # If it converged on another problem, such as the one with slack: that, and the whole point.
    eased: tuple[Problem, Point] | None = None


class Record(Protocol):
    """The course of a solve, over all its attempts."""

    iterations: int
    phases: list[Phase]
    last_breakdown: str

    def elapsed(self) -> float: ...

    def is_cancelled(self) -> bool: ...

    def trace(self) -> Trace: ...

    def layer_seconds(self, total: float) -> LayerSeconds: ...

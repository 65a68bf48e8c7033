"""The answer to one snapshot."""

from dataclasses import dataclass, field
from datetime import datetime

from aropf.compat import StrEnum
from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind, Violation
from aropf.network.notices import Notice
from aropf.network.results import (
    HubResults,
    InterfaceResults,
    OperatingPoint,
    ReserveResults,
    StorageResults,
    SwitchedShuntResults,
)
from aropf.powerflow.report import SecurityReport
from aropf.solver.options import CoordinatorName


class Reason(StrEnum):
    # A local optimum, checked against the undivided problem.
    OPTIMAL = "optimal"
    # The point of least violation that was found, with `violations`.
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_FAILURE = "numerical_failure"
    # The optimum with price caps, at which something that has a cap gives way.
    RELAXED = "relaxed"


OPTIMA = Reason.OPTIMAL, Reason.RELAXED
# The endings of a solve that was neither cut short nor failed.
VERDICTS = (*OPTIMA, Reason.INFEASIBLE)


@dataclass(frozen=True)
class Termination:
    reason: Reason
    detail: str


@dataclass(frozen=True, eq=False)
class BindingLimits:
    """Limits that hold the answer back, dearest first, as columns."""

    kinds: Ints
    ids: Ints
    # The cost per hour saved by easing the limit by one of its kind's unit.
    shadow_prices: Floats


@dataclass(frozen=True)
class Phase:
    """A run of iterations with one coordinator and one strategy ("" for `central`)."""

    strategy: str
    coordinator: CoordinatorName
    iterations: int
    seconds: float
    final_violation_pu: float
    warm_started: bool
    with_slack: bool


@dataclass(frozen=True, eq=False)
class Trace:
    """One row for each iteration of each phase in turn; empty unless the options ask for it."""

    objective_per_hour: Floats
    violation_pu: Floats
    elapsed_seconds: Floats


@dataclass(frozen=True)
class LayerSeconds:
    """`solve_seconds` by layer: inside regions, among regions, and the driver with its check."""

    regions: float
    border: float
    driver: float


@dataclass(frozen=True)
class Move:
    """One thing for an operator to do. `field` is the column of the element's table to set."""

    element: str
    id: int
    field: str
    before: float
    after: float
    # Signed, for a device that moves in whole steps; else 0.
    steps: int = 0


@dataclass(frozen=True)
class ControlCosts:
    """What moving taps, phase shifters and shunts gained, in the objective's unit."""

    # The objective with all of them left where they were. None if that serves no optimum.
    held_objective_per_hour: float | None = None
    step_price_per_hour: float = 0.0
    # The price of all the steps moved. Only least movement has it in `objective_per_hour`.
    step_cost_per_hour: float = 0.0
    # What whole steps add to the continuous optimum, the price of steps included.
    rounding_cost_per_hour: float = 0.0


# An optimum with no more than this gap counts as the global one.
CLOSED_GAP = 1e-5


@dataclass(frozen=True)
class Certificate:
    """What is proved of every dispatch of the snapshot."""

    # On all that is minimised: the objective, with reserves, movement and what gives way at a cap.
    lower_bound_per_hour: float | None = None
    # The answer's share above that. None unless it is an optimum.
    gap: float | None = None
    proves_infeasible: bool = False
    seconds: float = 0.0
    # For people: what is proved, and what the bound leaves out.
    detail: str = ""


@dataclass(frozen=True, eq=False)
class Solution(OperatingPoint):
    termination: Termination
    # Generation cost alone; the price of what gives way is in `penalty_per_hour`.
    objective_per_hour: float
    penalty_per_hour: float
    # The largest residual of the whole problem, used slack included.
    max_violation_pu: float
    losses_mw: float
    iterations: int
    solve_seconds: float
    warm_started: bool
    # The coordinator that answered, and whether it stood in for the one asked for.
    coordinator: CoordinatorName
    fell_back: bool
    phases: tuple[Phase, ...]
    # Largest first.
    violations: tuple[Violation, ...]
    binding_limits: BindingLimits
    trace: Trace
    layer_seconds: LayerSeconds
    # With `extra_starts`: the objective of each start that ended optimal, the first start first.
    start_objectives_per_hour: tuple[float, ...]
    warnings: tuple[str, ...]
    # Of the registered network that it answers.
    network_fingerprint: str = ""
    # None unless the options ask for it.
    security: SecurityReport | None = None
    switched_shunts: SwitchedShuntResults = field(default_factory=SwitchedShuntResults)
    interfaces: InterfaceResults = field(default_factory=InterfaceResults)
    # Those of the warnings that have a kind, by which a program can count them.
    notices: tuple[Notice, ...] = ()
    # The controls that moved, and with least movement the outputs and set points. Largest first.
    moves: tuple[Move, ...] = ()
    # None unless the options let controls move.
    controls: ControlCosts | None = None
    reserves: ReserveResults = field(default_factory=ReserveResults)
    # The network's own, then one for each area.
    hubs: HubResults = field(default_factory=HubResults)
    # Beside `objective_per_hour`: the reserves at their offers, and the price on movement.
    reserve_cost_per_hour: float = 0.0
    movement_cost_per_hour: float = 0.0
    # Why the prices are not exact marginal costs, with security or a forecast; empty if they are.
    rough_prices: str = ""
    # None unless the options ask for it.
    certificate: Certificate | None = None
    storage: StorageResults = field(default_factory=StorageResults)
    # The periods after this one, which are advice. Fewer than were asked for if time ran out.
    forecast: tuple["Solution", ...] = ()
    # Over all periods: generation, reserves and discharging, less the final value of stored energy.
    horizon_cost: float = 0.0
    # The library gives it only in a horizon, where it tells the periods apart.
    snapshot_time: datetime | None = None
    # The period's length, and the active load that its buses in service ask for.
    interval_minutes: float = 0.0
    load_mw: float = 0.0


def is_short(solution: Solution) -> bool:
    """Returns whether anything gives way, other than reserve at its own price."""
    if solution.termination.reason == Reason.RELAXED:
        return any(each.kind != LimitKind.RESERVE for each in solution.violations)
    return solution.termination.reason == Reason.INFEASIBLE


def unserved_mw(solution: Solution) -> float:
    return sum(v.amount for v in solution.violations if v.kind == LimitKind.ACTIVE_SHORTFALL)

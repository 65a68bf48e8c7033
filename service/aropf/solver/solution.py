"""The answer to one snapshot."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property

from aropf.compute.arrays import Floats, Ints
from aropf.network.results import OperatingPoint
from aropf.solver.options import CoordinatorName


class Reason(StrEnum):
    # A local optimum, checked against the undivided problem.
    OPTIMAL = "optimal"
    # The point of least violation that was found, with `violations`.
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    NUMERICAL_FAILURE = "numerical_failure"


@dataclass(frozen=True)
class Termination:
    reason: Reason
    detail: str


class LimitKind(IntEnum):
    """A balance or a limit. The numbers are those of the API."""

    ACTIVE_SHORTFALL = 1
    ACTIVE_SURPLUS = 2
    REACTIVE_SHORTFALL = 3
    REACTIVE_SURPLUS = 4
    VOLTAGE_MIN = 5
    VOLTAGE_MAX = 6
    APPARENT_POWER = 7
    ACTIVE_POWER = 8
    CURRENT = 9
    ANGLE_MIN = 10
    ANGLE_MAX = 11
    P_MIN = 12
    P_MAX = 13
    Q_MIN = 14
    Q_MAX = 15
    CURVE_Q_MIN = 16
    CURVE_Q_MAX = 17
    POWER_FACTOR = 18
    DC_P_MIN = 19
    DC_P_MAX = 20
    DC_FROM_Q_MIN = 21
    DC_FROM_Q_MAX = 22
    DC_TO_Q_MIN = 23
    DC_TO_Q_MAX = 24

    @property
    def element(self) -> str:
        if self <= LimitKind.VOLTAGE_MAX:
            return "bus"
        if self <= LimitKind.ANGLE_MAX:
            return "branch"
        return "generator" if self <= LimitKind.POWER_FACTOR else "dc_line"

    @cached_property
    def unit(self) -> str:
        words = set(self.name.split("_"))
        return next(unit for unit, marks in _UNITS.items() if words & marks)


_UNITS = {
    "MW": {"ACTIVE", "P"},
    "MVAr": {"REACTIVE", "Q", "FACTOR"},
    "MVA": {"APPARENT", "CURRENT"},
    "pu": {"VOLTAGE"},
    "deg": {"ANGLE"},
}


@dataclass(frozen=True)
class Violation:
    """A balance or limit that the answer misses, by `amount` in the kind's unit."""

    element: str
    id: int
    kind: LimitKind
    amount: float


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


@dataclass(frozen=True, eq=False)
class Solution(OperatingPoint):
    termination: Termination
    # Generation cost alone; what slack costs is in `penalty_per_hour`.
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

"""What a caller may choose for one solve."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from math import inf, isfinite

from aropf.compat import StrEnum
from aropf.network.faults import Fault, refuse
from aropf.network.reserves import HIGHEST_PRICE, price_problem
from aropf.powerflow.settings import Security

MAX_EXTRA_STARTS = 1000
MAX_STEP_PRICE = 1e12
MAX_CERTIFIED_BUSES = 5000


class CoordinatorName(StrEnum):
    INTERIOR_POINT = "interior-point"
    ADMM = "admm"
    CENTRAL = "central"


class Objective(StrEnum):
    COST = "cost"
    # Every MWh lost costs 1, so `objective_per_hour` is the losses in MW.
    LOSSES = "losses"
    # The least change from the present state that clears every violation, in weighted MW.
    MOVEMENT = "movement"


class Switching(StrEnum):
    """When the third layer goes on to the next strategy."""

    # The paper's rule: the first strategy to violation 5e-3, the next to the end.
    THRESHOLD = "threshold"
    # At any iteration, once progress stalls.
    STALL = "stall"


class Consensus(StrEnum):
    """What ADMM's regions agree on."""

    TIE_LINE = "tie-line"
    PLAIN = "plain"


@dataclass(frozen=True)
class Penalties:
    """The price of slack, used once a state proves unservable. None takes the default."""

    active_balance_per_mwh: float | None = None
    reactive_balance_per_mvarh: float | None = None
    flow_per_mvah: float | None = None
    voltage_per_pu_hour: float | None = None
    angle_per_deg_hour: float | None = None


@dataclass(frozen=True)
class PriceCaps:
    """What a limit is worth: it gives way when holding it costs more. With None it is hard."""

    # Active load that goes unserved, and forced output that is spilled.
    shortage_per_mwh: float | None = None
    surplus_per_mwh: float | None = None
    # Flow past a branch's or an interface's limit; and after an outage, each branch at its worst.
    flow_per_mvah: float | None = None
    outage_flow_per_mvah: float | None = None
    # A voltage past its limit; and again after an outage, each bus at its worst.
    voltage_per_pu_hour: float | None = None


@dataclass(frozen=True)
class Controls:
    """Which devices may move within their ranges. By default, none."""

    taps: bool = False
    phase_shifters: bool = False
    shunts: bool = False
    # Do not round to steps.
    continuous: bool = False
    # What each step moved adds to the objective. None takes the default.
    step_price_per_hour: float | None = None
    # For every device in one interval, beside its own `max_steps`.
    max_steps: int | None = None
    # Where a snapshot gives no position, take that of the feed's last answer as the present one.
    follow: bool = False

    @property
    def any_may_move(self) -> bool:
        return self.taps or self.phase_shifters or self.shunts


@dataclass(frozen=True)
class Options:
    coordinator: CoordinatorName = CoordinatorName.INTERIOR_POINT
    # Names of the network's strategies, in order. Empty means its first, or all with `learn_order`.
    strategies: tuple[str, ...] = ()
    switching: Switching = Switching.THRESHOLD
    # Order the strategies by how they did on this network's earlier snapshots.
    learn_order: bool = False
    consensus: Consensus = Consensus.TIE_LINE
    # Newton steps on the border, in place of ADMM's plain update.
    accelerate: bool = True
    objective: Objective = Objective.COST
    penalties: Penalties = field(default_factory=Penalties)
    time_limit_seconds: float = inf
    # Over all attempts. None leaves each attempt its coordinator's own limit.
    max_iterations: int | None = None
    cold_start: bool = False
    # Hand the problem to `central` when `interior-point` fails.
    fallback: bool = True
    trace: bool = False
    split_prices: bool = False
    # Further starts from perturbed points, within the time limit; the cheapest answer is returned.
    extra_starts: int = 0
    # None takes a fair share of the cores.
    threads: int | None = None
    security: Security = field(default_factory=Security)
    controls: Controls = field(default_factory=Controls)
    price_caps: PriceCaps = field(default_factory=PriceCaps)
    # Is added to the cost per hour, for each MW that a generator is away from its present output.
    movement_price_per_mw: float = 0.0
    # Prove a lower bound on the objective of any dispatch, or that there is none.
    certify: bool = False

    def __post_init__(self) -> None:
        refuse(self._faults())

    def _faults(self) -> Iterator[Fault]:
        for option in fields(self):
            if isinstance(option.default, StrEnum):
                choices, value = type(option.default), getattr(self, option.name)
                if value in list(choices):
                    object.__setattr__(self, option.name, choices(value))
                else:
                    problem = f"{value!r} is not one of {', '.join(choices)}"
                    yield Fault("options", option.name, problem)
        if not self.time_limit_seconds > 0:
            yield Fault("options", "time_limit_seconds", "must be positive")
        for name in ("max_iterations", "threads"):
            if getattr(self, name) is not None and getattr(self, name) < 1:
                yield Fault("options", name, "must be at least 1")
        if not 0 <= self.extra_starts <= MAX_EXTRA_STARTS:
            yield Fault("options", "extra_starts", f"must be from 0 to {MAX_EXTRA_STARTS}")
        for penalty in fields(self.penalties):
            price = getattr(self.penalties, penalty.name)
            if price is not None and not (isfinite(price) and price > 0):
                yield Fault("options", f"penalties.{penalty.name}", "must be a positive number")
        for name, cap in vars(self.price_caps).items():
            if cap is not None and (problem := price_problem(cap)):
                yield Fault("options", f"price_caps.{name}", problem)
        if not 0 <= self.movement_price_per_mw <= HIGHEST_PRICE:
            yield Fault("options", "movement_price_per_mw", f"must be from 0 to {HIGHEST_PRICE:g}")
        price, steps = self.controls.step_price_per_hour, self.controls.max_steps
        if price is not None and not 0 <= price <= MAX_STEP_PRICE:
            problem = f"must be from 0 to {MAX_STEP_PRICE:g}"
            yield Fault("options", "controls.step_price_per_hour", problem)
        if steps is not None and not steps >= 0:
            yield Fault("options", "controls.max_steps", "must be 0 or more")

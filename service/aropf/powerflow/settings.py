"""The settings of contingency analysis and of security-constrained OPF."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from operator import index

from aropf.compat import StrEnum
from aropf.network.exemptions import MAX_EXEMPTIONS, Exemption
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.groups import Contingency

# How many states may be asked for, and how many elements they may have in all: about 70 MB.
MAX_STATES, MAX_STATE_ROWS = 1000, 2_000_000


def count_faults(security: object) -> Iterator[Fault]:
    """Yields an input error for each list that is too long, in the settings or in their message."""
    for name, most in ("exemptions", MAX_EXEMPTIONS), ("states_of", MAX_STATES):
        if (count := len(getattr(security, name))) > most:
            yield Fault("options", f"security.{name}", f"has {count:,}, and the limit is {most:,}")


def _negatives(settings: object, path: str, *names: str) -> Iterator[Fault]:
    for name in names:
        if not (isfinite(value := getattr(settings, name)) and value >= 0):
            yield Fault("options", f"{path}.{name}", "must be a number, 0 or more")


class SecurityMode(StrEnum):
    # Contingency analysis: report what each outage would do to the answer.
    CHECK = "check"
    # Security-constrained OPF (SCOPF): find a dispatch that survives them all.
    SECURE = "secure"


@dataclass(frozen=True)
class Monitored:
    """The buses whose limits count after an outage. So do those of each branch that has one."""

    # Empty is every area.
    areas: tuple[int, ...] = ()
    # A bus with no base voltage passes.
    min_kv: float = 0.0

    def __post_init__(self) -> None:
        refuse(_negatives(self, "security.monitored", "min_kv"))
        try:
            object.__setattr__(self, "areas", tuple(map(index, self.areas)))
        except TypeError:
            problem = "must be a list of integers"
            raise InputError([Fault("options", "security.monitored.areas", problem)]) from None


@dataclass(frozen=True)
class Tolerances:
    """How far a limit may be passed after an outage.

    One above 0 counts from the intact network's own value, where that is already past the limit.
    """

    # Of the emergency rating: 0.01 is 1%.
    flow_share: float = 0.0
    voltage_pu: float = 0.0
    # An outage that is short of reserve by no more than this is solved.
    imbalance_mw: float = 0.0

    def __post_init__(self) -> None:
        refuse(_negatives(self, "security.tolerances", *vars(self)))


@dataclass(frozen=True)
class Security:
    """Which contingencies to study, against which limits, and how generators respond."""

    # None checks nothing.
    mode: SecurityMode | None = None
    # Empty means the network's list, or else each branch and generator in service.
    contingencies: tuple[Contingency, ...] = ()
    # After an outage: a factor on the emergency ratings, and room beyond the voltage limits.
    rating_scale: float = 1.0
    voltage_margin_pu: float = 0.0
    # False lets generators hold their voltage whatever reactive power it takes.
    reactive_limits: bool = True
    # Only the generators in the areas that an outage touches respond to it.
    area_response: bool = False
    # The time for a remedy after an outage. 0 allows none.
    corrective_minutes: float = 0.0
    # What these three leave out is not secured, and does not make the verdict.
    exemptions: tuple[Exemption, ...] = ()
    monitored: Monitored = Monitored()
    tolerances: Tolerances = Tolerances()
    # The names of the contingencies whose whole state is wanted.
    states_of: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in "contingencies", "exemptions":
            object.__setattr__(self, name, tuple(getattr(self, name)))
        names = [self.states_of] if isinstance(self.states_of, str) else self.states_of
        object.__setattr__(self, "states_of", tuple(dict.fromkeys(map(str, names))))
        refuse(self._faults())
        object.__setattr__(self, "mode", self.mode and SecurityMode(self.mode))

    def _faults(self) -> Iterator[Fault]:
        if self.mode is not None and self.mode not in list(SecurityMode):
            problem = f"{self.mode!r} is not one of {', '.join(SecurityMode)}"
            yield Fault("options", "security.mode", problem)
        if not (isfinite(self.rating_scale) and self.rating_scale > 0):
            yield Fault("options", "security.rating_scale", "must be a positive number")
        yield from _negatives(self, "security", "voltage_margin_pu", "corrective_minutes")
        yield from count_faults(self)

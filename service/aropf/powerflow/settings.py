"""The settings of contingency analysis and of security-constrained OPF."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from aropf.compat import StrEnum
from aropf.network.faults import Fault, refuse
from aropf.network.groups import Contingency


class SecurityMode(StrEnum):
    # Contingency analysis: report what each outage would do to the answer.
    CHECK = "check"
    # Security-constrained OPF (SCOPF): find a dispatch that survives them all.
    SECURE = "secure"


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

    def __post_init__(self) -> None:
        refuse(self._faults())
        object.__setattr__(self, "mode", self.mode and SecurityMode(self.mode))
        object.__setattr__(self, "contingencies", tuple(self.contingencies))

    def _faults(self) -> Iterator[Fault]:
        if self.mode is not None and self.mode not in list(SecurityMode):
            problem = f"{self.mode!r} is not one of {', '.join(SecurityMode)}"
            yield Fault("options", "security.mode", problem)
        if not (isfinite(self.rating_scale) and self.rating_scale > 0):
            yield Fault("options", "security.rating_scale", "must be a positive number")
        for name in "voltage_margin_pu", "corrective_minutes":
            if not (isfinite(value := getattr(self, name)) and value >= 0):
                yield Fault("options", f"security.{name}", "must be a number, 0 or more")

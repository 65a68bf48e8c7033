"""The kinds of balance and limit, and a violation of one."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property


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
    INTERFACE_MIN = 25
    INTERFACE_MAX = 26
    # How far a control may go: the end of its range, or of its steps in one interval.
    TAP_MIN = 27
    TAP_MAX = 28
    PHASE_SHIFT_MIN = 29
    PHASE_SHIFT_MAX = 30
    SHUNT_Q_MIN = 31
    SHUNT_Q_MAX = 32
    # How far a generator can move in the interval. Its limit on P is listed beside it.
    RAMP_DOWN = 33
    RAMP_UP = 34
    # A reserve requirement.
    RESERVE = 35
    # The most reserve that a generator offers.
    RESERVE_UP_MAX = 36
    RESERVE_DOWN_MAX = 37
    # Of storage. Its limits on power and energy hold with its reserve called.
    CHARGE_MAX = 38
    DISCHARGE_MAX = 39
    STORAGE_Q_MIN = 40
    STORAGE_Q_MAX = 41
    ENERGY_MIN = 42
    ENERGY_MAX = 43
    # The energy at the period's end is that at its start, with what went in and out.
    ENERGY_BALANCE = 44

    @cached_property
    def element(self) -> str:
        if self <= LimitKind.VOLTAGE_MAX:
            return "bus"
        if self >= LimitKind.CHARGE_MAX:
            return "storage"
        if self >= LimitKind.RAMP_DOWN:
            return "reserve" if self == LimitKind.RESERVE else "generator"
        if self >= LimitKind.SHUNT_Q_MIN:
            return "switched_shunt"
        if self <= LimitKind.ANGLE_MAX or self >= LimitKind.TAP_MIN:
            return "branch"
        if self >= LimitKind.INTERFACE_MIN:
            return "interface"
        return "generator" if self <= LimitKind.POWER_FACTOR else "dc_line"

    @cached_property
    def unit(self) -> str:
        words = set(self.name.split("_"))
        return next(unit for unit, marks in _UNITS.items() if words & marks)


_UNITS = {
    "MW": {"ACTIVE", "P", "INTERFACE", "RAMP", "RESERVE", "CHARGE", "DISCHARGE"},
    "MWh": {"ENERGY"},
    "MVAr": {"REACTIVE", "Q", "FACTOR"},
    "MVA": {"APPARENT", "CURRENT"},
    "pu": {"VOLTAGE", "TAP"},
    "deg": {"ANGLE", "SHIFT"},
}


@dataclass(frozen=True)
class Violation:
    """A balance or limit that the answer violates, by `amount` in the kind's unit."""

    element: str
    id: int
    kind: LimitKind
    amount: float

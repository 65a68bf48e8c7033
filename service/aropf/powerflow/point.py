"""The base case: the operating point from which contingencies are solved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aropf.compat import Self
from aropf.compute.arrays import Complexes, Flags, Floats
from aropf.network.model import DcLines
from aropf.network.results import OperatingPoint, empty


class Schedule(NamedTuple):
    """What voltage regulation aims at."""

    # By bus: its set point, if it is regulated, and whether its plant may pass its reactive limits.
    voltage_pu: Floats
    is_swing: Flags
    # For the generators, then each end of the DC lines: the Q from which each shares in a change.
    q_mvar: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """Voltages and injections, with a value for every element in the network's order."""

    voltage_pu: Floats
    angle_deg: Floats
    generator_p_mw: Floats
    generator_q_mvar: Floats
    # The power that enters each DC line at each of its ends.
    dc_from_mva: Complexes = empty(complex)
    dc_to_mva: Complexes = empty(complex)
    # That of a power flow, which a plant at its limit falls short of. None is the point's own.
    schedule: Schedule | None = None

    def unit_mva(self) -> Complexes:
        """Returns what the generators inject, then the DC lines' from ends, then their to ends."""
        own = self.generator_p_mw + 1j * self.generator_q_mvar
        return np.concatenate([own, -self.dc_from_mva, -self.dc_to_mva])

    def aims(self) -> Schedule:
        """Returns the schedule in force. An optimum keeps every limit, so it has no swing bus."""
        return self.schedule or Schedule(
            self.voltage_pu, np.zeros(len(self.voltage_pu), bool), self.unit_mva().imag
        )

    @classmethod
    def of(cls, answer: OperatingPoint) -> Self:
        """Returns the point of a solution or a power flow."""
        buses, generators, lines = answer.buses, answer.generators, answer.dc_lines
        return cls(
            buses.voltage_pu,
            buses.angle_deg,
            generators.p_mw,
            generators.q_mvar,
            lines.from_p_mw + 1j * lines.from_q_mvar,
            lines.to_p_mw + 1j * lines.to_q_mvar,
        )


def dc_powers(lines: DcLines) -> tuple[Complexes, Complexes]:
    """Returns the power that enters each DC line at its from and its to end, as it is given."""
    lost = lines.loss_mw + lines.loss_fraction * lines.p_mw
    return lines.p_mw - 1j * lines.from_q_mvar, lost - lines.p_mw - 1j * lines.to_q_mvar

"""The state of each element in an answer: every element, in the file's order, 0 when off."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats, Ints


def empty(dtype: type = float) -> Any:
    """Declare a column that is empty unless it is given."""
    return field(default_factory=lambda: np.zeros(0, dtype))


@dataclass(frozen=True, eq=False)
class BusResults:
    ids: Ints
    voltage_pu: Floats
    angle_deg: Floats
    price_per_mwh: Floats
    reactive_price_per_mvarh: Floats
    # The three parts of `price_per_mwh`; empty unless the options ask for `split_prices`.
    energy_price_per_mwh: Floats
    loss_price_per_mwh: Floats
    congestion_price_per_mwh: Floats


@dataclass(frozen=True, eq=False)
class GeneratorResults:
    ids: Ints
    p_mw: Floats
    q_mvar: Floats
    # The reserve that each holds, when there is a requirement; else empty.
    reserve_up_mw: Floats = empty()
    reserve_down_mw: Floats = empty()


@dataclass(frozen=True, eq=False)
class BranchResults:
    """Power that enters each branch (or DC line) at each of its ends."""

    ids: Ints
    from_p_mw: Floats
    from_q_mvar: Floats
    to_p_mw: Floats
    to_q_mvar: Floats
    # Of every branch, when any tap or phase shifter may move; else empty.
    tap_ratio: Floats = empty()
    phase_shift_deg: Floats = empty()


@dataclass(frozen=True, eq=False)
class SwitchedShuntResults:
    ids: Ints = empty(int)
    # The position, as MVAr at 1 pu of voltage.
    q_mvar: Floats = empty()


@dataclass(frozen=True, eq=False)
class StorageResults:
    ids: Ints = empty(int)
    charge_mw: Floats = empty()
    discharge_mw: Floats = empty()
    q_mvar: Floats = empty()
    # At the period's end.
    energy_mwh: Floats = empty()
    # What one more stored MWh would save.
    energy_value_per_mwh: Floats = empty()
    # The reserve that each holds, when there is a requirement; else empty.
    reserve_up_mw: Floats = empty()
    reserve_down_mw: Floats = empty()


@dataclass(frozen=True, eq=False)
class InterfaceResults:
    ids: Ints = empty(int)
    names: tuple[str, ...] = ()
    p_mw: Floats = empty()
    # The cost per hour saved by relaxing the limit that binds by 1 MW.
    shadow_prices: Floats = empty()


@dataclass(frozen=True, eq=False)
class ReserveResults:
    names: tuple[str, ...] = ()
    # By the requirement's units together, and how far that is below the requirement.
    held_mw: Floats = empty()
    short_mw: Floats = empty()
    # The cost of one more MW of requirement.
    price_per_mwh: Floats = empty()


@dataclass(frozen=True, eq=False)
class HubResults:
    names: tuple[str, ...] = ()
    price_per_mwh: Floats = empty()


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    buses: BusResults
    generators: GeneratorResults
    branches: BranchResults
    dc_lines: BranchResults

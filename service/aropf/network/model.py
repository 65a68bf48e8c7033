"""The network, in the units that engineers use. An infinite limit is no limit."""

import hashlib
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from math import inf

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, Texts
from aropf.network.costs import Costs
from aropf.network.table import Table, column


class FlowLimit(StrEnum):
    """What the ratings in a file limit."""

    APPARENT_POWER = "apparent_power"
    ACTIVE_POWER = "active_power"
    CURRENT = "current"

    @property
    def column(self) -> str:
        """The column of `Branches` that holds such ratings."""
        return {
            FlowLimit.APPARENT_POWER: "rating_mva",
            FlowLimit.ACTIVE_POWER: "rating_mw",
            FlowLimit.CURRENT: "rating_current_mva",
        }[self]


@dataclass(frozen=True, eq=False)
class Buses(Table):
    ELEMENT = "bus"

    ids: Ints = column(int)
    names: Texts = column(str, "")
    # A bus out of service goes with its load and all that is attached to it.
    in_service: Flags = column(bool, True)
    # Every reference bus is held at its `angle_deg`; an island without one is given one.
    is_reference: Flags = column(bool, False)
    load_p_mw: Floats = column(float, 0.0)
    load_q_mvar: Floats = column(float, 0.0)
    # At 1 pu of voltage: active power drawn, reactive power injected.
    shunt_p_mw: Floats = column(float, 0.0)
    shunt_q_mvar: Floats = column(float, 0.0)
    voltage_min_pu: Floats = column(float, 0.9)
    voltage_max_pu: Floats = column(float, 1.1)
    voltage_pu: Floats = column(float, 1.0)
    angle_deg: Floats = column(float, 0.0)
    base_kv: Floats = column(float, 0.0)
    areas: Ints = column(int, 1)
    zones: Ints = column(int, 1)

    def element_ids(self) -> Ints:
        return self.ids


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Generators, and dispatchable loads as generators of negative output."""

    ELEMENT = "generator"

    bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    in_service: Flags = column(bool, True)
    p_min_mw: Floats = column(float, 0.0)
    p_max_mw: Floats = column(float)
    q_min_mvar: Floats = column(float, -inf)
    q_max_mvar: Floats = column(float, inf)
    costs: Costs = column(Costs)
    reactive_costs: Costs = column(Costs)
    # Where not 0, the power factor is constant: q = q_per_p · p.
    q_per_p: Floats = column(float, 0.0)
    # The capability curve: q lies between two lines, each given at two outputs. None if equal.
    curve_p1_mw: Floats = column(float, 0.0)
    curve_p2_mw: Floats = column(float, 0.0)
    curve_q1_min_mvar: Floats = column(float, 0.0)
    curve_q1_max_mvar: Floats = column(float, 0.0)
    curve_q2_min_mvar: Floats = column(float, 0.0)
    curve_q2_max_mvar: Floats = column(float, 0.0)
    ramp_mw_per_minute: Floats = column(float, inf)
    # The operating point in the file. It is written back, and a solve does not use it.
    p_mw: Floats = column(float, 0.0)
    q_mvar: Floats = column(float, 0.0)
    voltage_setpoint_pu: Floats = column(float, 1.0)

    def has_curve(self) -> Flags:
        return self.curve_p1_mw != self.curve_p2_mw


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Lines and transformers in the π model, with the tap at the from end."""

    ELEMENT = "branch"

    from_bus_ids: Ints = column(int)
    to_bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    in_service: Flags = column(bool, True)
    resistance_pu: Floats = column(float, 0.0)
    reactance_pu: Floats = column(float)
    charging_pu: Floats = column(float, 0.0)
    tap_ratio: Floats = column(float, 1.0)
    phase_shift_deg: Floats = column(float, 0.0)
    # Each rating holds at both ends, and 0 is no limit. Current is given as MVA at 1 pu of voltage.
    rating_mva: Floats = column(float, 0.0)
    rating_mw: Floats = column(float, 0.0)
    rating_current_mva: Floats = column(float, 0.0)
    # On the from angle less the to angle, without the phase shift.
    angle_min_deg: Floats = column(float, -inf)
    angle_max_deg: Floats = column(float, inf)


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """A line takes p at its from bus and delivers p − loss_mw − loss_fraction · p at its to bus."""

    ELEMENT = "dc_line"

    from_bus_ids: Ints = column(int)
    to_bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    in_service: Flags = column(bool, True)
    p_min_mw: Floats = column(float, 0.0)
    p_max_mw: Floats = column(float)
    loss_mw: Floats = column(float, 0.0)
    loss_fraction: Floats = column(float, 0.0)
    # Reactive power injected into the bus at each end.
    from_q_min_mvar: Floats = column(float, 0.0)
    from_q_max_mvar: Floats = column(float, 0.0)
    to_q_min_mvar: Floats = column(float, 0.0)
    to_q_max_mvar: Floats = column(float, 0.0)
    costs: Costs = column(Costs)


@dataclass(frozen=True, eq=False)
class Network:
    """A grid. A bus has its own id; any other element's id is its row number, from 1."""

    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines = field(default_factory=DcLines.from_columns)
    name: str = ""
    # What the reader dropped, approximated or assumed.
    warnings: tuple[str, ...] = ()

    def tables(self) -> dict[str, Table]:
        return {
            "buses": self.buses,
            "generators": self.generators,
            "branches": self.branches,
            "dc_lines": self.dc_lines,
        }

    def table_of(self, element: str) -> Table:
        return next(table for table in self.tables().values() if element == table.ELEMENT)

    def has_costs(self) -> bool:
        costs = (self.generators.costs, self.generators.reactive_costs, self.dc_lines.costs)
        return not all(cost.is_free() for cost in costs)

    def bus_rows(self, bus_ids: Ints) -> Ints:
        """The row of each bus id, or −1 where there is no such bus."""
        ids = self.buses.ids
        if len(ids) == 0:
            return np.full(len(bus_ids), -1)
        if np.array_equal(bus_ids, ids):
            return np.arange(len(ids))
        order, ordered = self._sorted_bus_ids
        rows = order[np.minimum(np.searchsorted(ordered, bus_ids), len(ids) - 1)]
        return np.where(ids[rows] == bus_ids, rows, -1)

    @cached_property
    def _sorted_bus_ids(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.buses.ids, kind="stable")
        return order, self.buses.ids[order]

    def fingerprint(self) -> str:
        """A digest of every value, the same however the network was written or sent."""
        digest = hashlib.sha256(repr(float(self.base_mva)).encode())
        for table_name, table in self.tables().items():
            for name, values in table.columns():
                digest.update(f"{table_name}.{name}:{len(values)}".encode())
                digest.update(_content(values))
        return digest.hexdigest()


def _content(values: Costs | np.ndarray) -> bytes:
    if isinstance(values, Costs):
        used = np.flatnonzero(values.polynomial.any(axis=0))
        parts = [used, values.polynomial[:, used].ravel()]
        for row, cost in sorted(values.piecewise.items()):
            parts += [np.array([row, len(cost.points)]), np.ravel(cost.points)]
        values = np.concatenate(parts)
    if values.dtype == object:
        return ascii(values.tolist()).encode()
    # Adding zero makes −0.0 the same as 0.0.
    return (values.astype("<f8") + 0.0).tobytes()

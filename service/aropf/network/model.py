"""The network, in the units that engineers use. An infinite limit is no limit."""

import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from aropf.compat import StrEnum
from aropf.compute.arrays import Complexes, Flags, Floats, Ints, Texts
from aropf.network.columns.costs import Costs
from aropf.network.columns.fingerprint import digest_of
from aropf.network.columns.table import Table, column, optional
from aropf.network.contingency_ids import with_ids
from aropf.network.groups import Contingency, Hub, Interface, Reserve
from aropf.network.notices import Notice

# PSS/E's own threshold, on a base of 100 MVA, below which a line counts as having no impedance.
COUPLER_REACTANCE_PU = 1e-4
# In place of a row, for a name that no element has, or that several have.
UNKNOWN, AMBIGUOUS = -1, -2
# The length of a snapshot's interval, unless it says otherwise.
DEFAULT_MINUTES = 5.0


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
    # The limits after an outage. 0 means the normal one.
    emergency_voltage_min_pu: Floats = optional(float, 0.0)
    emergency_voltage_max_pu: Floats = optional(float, 0.0)
    # The load is given at 1 pu. These shares of it go with the voltage, and with its square.
    load_p_current_share: Floats = optional(float, 0.0)
    load_p_impedance_share: Floats = optional(float, 0.0)
    load_q_current_share: Floats = optional(float, 0.0)
    load_q_impedance_share: Floats = optional(float, 0.0)
    # In a power flow its generators hold their set point past their reactive limits.
    is_swing: Flags = optional(bool, False, in_fingerprint=False)
    # For a subsystem in a file of contingencies.
    owners: Ints = optional(int, 0, in_fingerprint=False)

    def element_ids(self) -> Ints:
        return self.ids

    def varying_loads(self) -> Ints:
        """Returns the rows whose load has shares that go with the voltage, whatever it is now."""
        of_p = self.load_p_current_share, self.load_p_impedance_share
        of_q = self.load_q_current_share, self.load_q_impedance_share
        return np.flatnonzero(np.any((*of_p, *of_q), axis=0))

    def load_terms(self) -> tuple[Complexes, Complexes, Complexes]:
        """Returns the load in MVA as three terms, which multiply 1, V and V²."""
        p, q = self.load_p_mw.astype(complex), 1j * self.load_q_mvar
        current = p * self.load_p_current_share + q * self.load_q_current_share
        impedance = p * self.load_p_impedance_share + q * self.load_q_impedance_share
        return p + q - current - impedance, current, impedance

    def load_at(self, voltage_pu: Floats) -> Complexes:
        constant, current, impedance = self.load_terms()
        return constant + (current + impedance * voltage_pu) * voltage_pu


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
    # The operating point in the file. A power flow starts from it, and so does least movement.
    p_mw: Floats = column(float, 0.0)
    q_mvar: Floats = column(float, 0.0)
    voltage_setpoint_pu: Floats = column(float, 1.0)
    # False if a power flow takes `q_mvar` as given, and not the set point.
    holds_voltage: Flags = optional(bool, True, in_fingerprint=False)
    # Its share of an imbalance. If all are 0, the shares go by `p_max_mw`.
    participation: Floats = optional(float, 0.0)
    # What tells it from the others at its bus, in a file of contingencies.
    unit_ids: Texts = optional(str, "", in_fingerprint=False)
    # What a change of its output counts for in least movement.
    movement_weight: Floats = optional(float, 1.0)
    # The bus whose voltage the set point is for. 0 means its own.
    regulated_buses: Ints = optional(int, 0, in_fingerprint=False)
    # Its plant's weight, where the plants at several buses regulate one.
    reactive_share: Floats = optional(float, 1.0, in_fingerprint=False)
    # Its range in a power flow, where the optimum may not dispatch it so. Equal ends mean none.
    response_min_mw: Floats = optional(float, 0.0, in_fingerprint=False)
    response_max_mw: Floats = optional(float, 0.0, in_fingerprint=False)
    # Its offer of reserve each way: the most that it holds, and the price of each MW.
    reserve_up_max_mw: Floats = optional(float, 0.0)
    reserve_down_max_mw: Floats = optional(float, 0.0)
    reserve_up_price_per_mwh: Floats = optional(float, 0.0)
    reserve_down_price_per_mwh: Floats = optional(float, 0.0)

    def response_limits(self) -> tuple[Floats, Floats]:
        """Returns the limits within which each responds to an imbalance."""
        is_given = self.response_min_mw < self.response_max_mw
        return (
            np.where(is_given, self.response_min_mw, self.p_min_mw),
            np.where(is_given, self.response_max_mw, self.p_max_mw),
        )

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
    # The ratings after an outage. 0 means the normal one.
    emergency_rating_mva: Floats = optional(float, 0.0)
    emergency_rating_mw: Floats = optional(float, 0.0)
    emergency_rating_current_mva: Floats = optional(float, 0.0)
    # What tells it from parallel branches, in a file of contingencies.
    circuit_ids: Texts = optional(str, "", in_fingerprint=False)
    # Marks a transformer whose ratio happens to be 1.
    is_transformer: Flags = optional(bool, False, in_fingerprint=False)
    # How far `tap_ratio` may move, in steps from the lowest. Equal ends mean that it may not.
    tap_min: Floats = optional(float, 0.0)
    tap_max: Floats = optional(float, 0.0)
    # 0 means no steps.
    tap_step: Floats = optional(float, 0.0)
    # The same for `phase_shift_deg`.
    phase_shift_min_deg: Floats = optional(float, 0.0)
    phase_shift_max_deg: Floats = optional(float, 0.0)
    phase_shift_step_deg: Floats = optional(float, 0.0)
    # How many steps each of the two may move in one interval. 0 locks them.
    max_steps: Floats = optional(float, inf)
    # Shunts that trip with it, on the bus's side of the tap and in the terms of a bus's shunt.
    from_shunt_p_mw: Floats = optional(float, 0.0)
    from_shunt_q_mvar: Floats = optional(float, 0.0)
    to_shunt_p_mw: Floats = optional(float, 0.0)
    to_shunt_q_mvar: Floats = optional(float, 0.0)
    # The multi-section line that it is a section of, as its two end buses and its id: "4 9 &1".
    multi_section_lines: Texts = optional(str, "", in_fingerprint=False)
    # The price at which its ratings give way. 0 leaves that to the options; infinite is never.
    price_cap_per_mvah: Floats = optional(float, 0.0)

    def is_coupler(self) -> Flags:
        """Marks bus couplers: no impedance, and no charging, which only a line would have."""
        return (self.resistance_pu == 0) & (self.reactance_pu == 0) & (self.charging_pu == 0)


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
    # The operating point in the file: p, and the reactive power injected at each end.
    p_mw: Floats = optional(float, 0.0, in_fingerprint=False)
    from_q_mvar: Floats = optional(float, 0.0, in_fingerprint=False)
    to_q_mvar: Floats = optional(float, 0.0, in_fingerprint=False)
    # The voltage that each converter holds in a power flow, within its reactive range. 0 is none.
    from_voltage_setpoint_pu: Floats = optional(float, 0.0, in_fingerprint=False)
    to_voltage_setpoint_pu: Floats = optional(float, 0.0, in_fingerprint=False)
    # The bus that each set point is for. 0 means the converter's own.
    from_regulated_buses: Ints = optional(int, 0, in_fingerprint=False)
    to_regulated_buses: Ints = optional(int, 0, in_fingerprint=False)


@dataclass(frozen=True, eq=False)
class SwitchedShunts(Table):
    """Banks of equal steps, in MVAr injected at 1 pu. A bank of unequal blocks is several rows.

    The bus's `shunt_q_mvar` includes the present `q_mvar`: this table says how far that may move.
    """

    ELEMENT = "switched_shunt"

    bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    # One that is out of service cannot be switched.
    in_service: Flags = column(bool, True)
    q_mvar: Floats = column(float, 0.0)
    q_min_mvar: Floats = column(float, 0.0)
    q_max_mvar: Floats = column(float, 0.0)
    # From the lowest. 0 means no steps.
    step_mvar: Floats = column(float, 0.0)
    # How many steps it may move in one interval. 0 locks it.
    max_steps: Floats = optional(float, inf)


@dataclass(frozen=True, eq=False)
class Storage(Table):
    """Batteries and other stores of energy. Power is measured on the grid's side."""

    ELEMENT = "storage"

    bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    # One that is out of service keeps its energy.
    in_service: Flags = column(bool, True)
    charge_max_mw: Floats = column(float)
    discharge_max_mw: Floats = column(float)
    q_min_mvar: Floats = column(float, 0.0)
    q_max_mvar: Floats = column(float, 0.0)
    # The share of a MWh that arrives in the store, and of a stored one that arrives in the grid.
    charge_efficiency: Floats = column(float, 1.0)
    discharge_efficiency: Floats = column(float, 1.0)
    energy_min_mwh: Floats = column(float, 0.0)
    energy_max_mwh: Floats = column(float)
    # Now. In a horizon's later period it is NaN, which stands for what the period before leaves.
    energy_mwh: Floats = column(float, 0.0)
    # At the end of the last period: the least that it must hold, and what each MWh is worth.
    final_energy_min_mwh: Floats = column(float, 0.0)
    final_value_per_mwh: Floats = column(float, 0.0)
    discharge_cost_per_mwh: Floats = column(float, 0.0)
    # What it injects at present, for a power flow or least movement. Charging is negative.
    p_mw: Floats = optional(float, 0.0, in_fingerprint=False)
    q_mvar: Floats = optional(float, 0.0, in_fingerprint=False)


@dataclass(frozen=True, eq=False)
class BusDevices(Table):
    """The loads and shunts that a bus's columns sum, so that a file of contingencies can name one.

    No solve reads it.
    """

    ELEMENT = "bus_device"

    bus_ids: Ints = column(int)
    names: Texts = column(str, "")
    # One that is out of service is not in the sums.
    in_service: Flags = column(bool, True)
    # "load", "fixed_shunt" or "switched_shunt".
    kinds: Texts = column(str, "load")
    # What tells it from others of its kind at its bus.
    device_ids: Texts = column(str, "")
    load_p_mw: Floats = column(float, 0.0)
    load_q_mvar: Floats = column(float, 0.0)
    shunt_p_mw: Floats = column(float, 0.0)
    shunt_q_mvar: Floats = column(float, 0.0)


class OwnLimits(NamedTuple):
    """The generators' limits on P, as they were before ramps and fixed outputs narrowed them."""

    p_min_mw: Floats
    p_max_mw: Floats
    is_fixed: Flags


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
    switched_shunts: SwitchedShunts = field(default_factory=SwitchedShunts.from_columns)
    interfaces: tuple[Interface, ...] = ()
    # The contingency list. Without one, each branch and generator in service is a contingency.
    contingencies: tuple[Contingency, ...] = ()
    # Those of the warnings that tell of power left out of the model. Every answer repeats them.
    omissions: tuple[str, ...] = ()
    # A sentence on how well the file's own solved state meets the power flow equations.
    state_check: str = ""
    # After `apply_snapshot`: what was suspect in the snapshot.
    notices: tuple[Notice, ...] = ()
    bus_devices: BusDevices = field(default_factory=BusDevices.from_columns)
    reserves: tuple[Reserve, ...] = ()
    hubs: tuple[Hub, ...] = ()
    # After `apply_snapshot`, if the snapshot has ramps or fixed outputs.
    own_limits: OwnLimits | None = None
    storage: Storage = field(default_factory=Storage.from_columns)
    # After `apply_snapshot`: how long the state lasts.
    hours: float = DEFAULT_MINUTES / 60

    def __post_init__(self) -> None:
        # The fingerprint, the store and a written case then hold ids alone.
        if self.contingencies:
            object.__setattr__(self, "contingencies", with_ids(self, self.contingencies))

    def tables(self) -> dict[str, Table]:
        return {
            "buses": self.buses,
            "generators": self.generators,
            "branches": self.branches,
            "dc_lines": self.dc_lines,
        }

    def all_tables(self) -> dict[str, Table]:
        return self.tables() | {"switched_shunts": self.switched_shunts, "storage": self.storage}

    def table_of(self, element: str) -> Table:
        return next(table for table in self.all_tables().values() if element == table.ELEMENT)

    @cached_property
    def solvable_branches(self) -> Branches:
        """The branches, with a small reactance in each coupler."""
        branches, couplers = self.branches, self.branches.is_coupler()
        if not couplers.any():
            return branches
        least = COUPLER_REACTANCE_PU * self.base_mva / 100
        return replace(branches, reactance_pu=np.where(couplers, least, branches.reactance_pu))

    def with_own_limits(self) -> "Network":
        """Returns it with no ramps or fixed outputs in its generators' limits on P."""
        if (own := self.own_limits) is None:
            return self
        units = replace(self.generators, p_min_mw=own.p_min_mw, p_max_mw=own.p_max_mw)
        return replace(self, generators=units, own_limits=None)

    def beyond_ramps_mw(self) -> tuple[Floats, Floats]:
        """Returns how much of each generator's own range its ramp keeps it from: down, then up."""
        units = self.generators
        if (own := self.own_limits) is None:
            return np.zeros(len(units)), np.zeros(len(units))
        gaps = np.array([units.p_min_mw, own.p_max_mw]), np.array([own.p_min_mw, units.p_max_mw])
        is_held = (gaps[0] > gaps[1]) & ~own.is_fixed
        down, up = np.subtract(*gaps, out=np.zeros(is_held.shape), where=is_held)
        return down, up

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

    def rows_by_id(self, element: str, ids: Ints) -> Ints:
        """The row of each id, or `UNKNOWN`."""
        if element == "bus":
            return self.bus_rows(ids)
        return np.where((ids >= 1) & (ids <= len(self.table_of(element))), ids - 1, UNKNOWN)

    def rows_by_name(self, element: str, names: Texts) -> Ints:
        """The row of each `bare_name`, or `UNKNOWN`, or `AMBIGUOUS`."""
        if (index := self._name_indexes.get(element)) is None:
            index = {}
            for row, name in enumerate(map(bare_name, vars(self.table_of(element))["names"])):
                index[name] = AMBIGUOUS if name in index else row
            index.pop("", None)
            self._name_indexes[element] = index
        rows = (index.get(bare_name(name), UNKNOWN) for name in names)
        return np.fromiter(rows, dtype=np.int32, count=len(names))

    @cached_property
    def _name_indexes(self) -> dict[str, dict[str, int]]:
        return {}

    @cached_property
    def _sorted_bus_ids(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.buses.ids, kind="stable")
        return order, self.buses.ids[order]

    def fingerprint(self) -> str:
        """A digest of every value, the same however the network was written or sent."""
        used = {name: table for name, table in self.all_tables().items() if len(table)}
        groups = *self.interfaces, *self.contingencies, *self.reserves, *self.hubs
        return digest_of(self.base_mva, self.tables() | used, groups, with_optional=True)

    def core_fingerprint(self) -> str:
        """The fingerprint without security's and the controls' data, as store format 1 has it."""
        return digest_of(self.base_mva, self.tables(), with_optional=False)


def bare_name(name: str) -> str:
    """Returns what counts of a name: not the spaces at its ends, nor its Unicode form."""
    return unicodedata.normalize("NFC", name.strip())

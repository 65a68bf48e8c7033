"""A snapshot: how the grid differs, at one time, from the registered network.

Each table lists some elements by id or by name; where it gives both, they must agree. A column that
is None or empty keeps its registered values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from numpy.typing import ArrayLike

from aropf.compat import UTC
from aropf.compute.arrays import Texts
from aropf.network.columns.costs import Cost, Costs
from aropf.network.groups import Interface, Reserve
from aropf.network.model import DEFAULT_MINUTES

Column = ArrayLike | None
Names = Sequence[str] | Texts | None
CostColumn = Sequence[Cost] | Costs | None


class Default(float):
    """A number that nobody gave, so that another default may take its place."""


NO_INTERVAL = Default(DEFAULT_MINUTES)


@dataclass(frozen=True, eq=False)
class Loads:
    """The whole load at each listed bus. `p_mw` alone keeps each bus's power factor."""

    bus_ids: Column = None
    p_mw: Column = None
    q_mvar: Column = None
    bus_names: Names = None


@dataclass(frozen=True, eq=False)
class BusChanges:
    ids: Column = None
    in_service: Column = None
    shunt_p_mw: Column = None
    shunt_q_mvar: Column = None
    voltage_min_pu: Column = None
    voltage_max_pu: Column = None
    emergency_voltage_min_pu: Column = None
    emergency_voltage_max_pu: Column = None
    names: Names = None


@dataclass(frozen=True, eq=False)
class GeneratorChanges:
    ids: Column = None
    in_service: Column = None
    p_min_mw: Column = None
    p_max_mw: Column = None
    q_min_mvar: Column = None
    q_max_mvar: Column = None
    costs: CostColumn = None
    reactive_costs: CostColumn = None
    participation: Column = None
    # The present state, for a power flow or least movement.
    p_mw: Column = None
    q_mvar: Column = None
    voltage_setpoint_pu: Column = None
    movement_weight: Column = None
    names: Names = None
    reserve_up_max_mw: Column = None
    reserve_down_max_mw: Column = None
    reserve_up_price_per_mwh: Column = None
    reserve_down_price_per_mwh: Column = None


@dataclass(frozen=True, eq=False)
class BranchChanges:
    ids: Column = None
    in_service: Column = None
    rating_mva: Column = None
    rating_mw: Column = None
    rating_current_mva: Column = None
    tap_ratio: Column = None
    phase_shift_deg: Column = None
    emergency_rating_mva: Column = None
    emergency_rating_mw: Column = None
    emergency_rating_current_mva: Column = None
    tap_min: Column = None
    tap_max: Column = None
    tap_step: Column = None
    phase_shift_min_deg: Column = None
    phase_shift_max_deg: Column = None
    phase_shift_step_deg: Column = None
    max_steps: Column = None
    names: Names = None
    price_cap_per_mvah: Column = None


@dataclass(frozen=True, eq=False)
class DcLineChanges:
    ids: Column = None
    in_service: Column = None
    p_min_mw: Column = None
    p_max_mw: Column = None
    # The present state.
    p_mw: Column = None
    from_q_mvar: Column = None
    to_q_mvar: Column = None
    names: Names = None
    from_voltage_setpoint_pu: Column = None
    to_voltage_setpoint_pu: Column = None


@dataclass(frozen=True, eq=False)
class SwitchedShuntChanges:
    """Changes to switched shunts.

    A new `q_mvar` moves its bus's `shunt_q_mvar` as far, unless the snapshot gives that too.
    """

    ids: Column = None
    in_service: Column = None
    q_mvar: Column = None
    q_min_mvar: Column = None
    q_max_mvar: Column = None
    step_mvar: Column = None
    max_steps: Column = None
    names: Names = None


@dataclass(frozen=True, eq=False)
class StorageChanges:
    ids: Column = None
    in_service: Column = None
    charge_max_mw: Column = None
    discharge_max_mw: Column = None
    q_min_mvar: Column = None
    q_max_mvar: Column = None
    charge_efficiency: Column = None
    discharge_efficiency: Column = None
    energy_min_mwh: Column = None
    energy_max_mwh: Column = None
    energy_mwh: Column = None
    final_energy_min_mwh: Column = None
    final_value_per_mwh: Column = None
    discharge_cost_per_mwh: Column = None
    # The present state.
    p_mw: Column = None
    q_mvar: Column = None
    names: Names = None


@dataclass(frozen=True, eq=False)
class FixedOutputs:
    """Generators held at an output, whatever their limits and ramps."""

    ids: Column = None
    p_mw: Column = None
    q_mvar: Column = None
    names: Names = None


@dataclass(frozen=True, eq=False)
class Ramps:
    """Generators that can move only so far from their present output in the snapshot's interval.

    A rate that is not given is the registered `ramp_mw_per_minute`.
    """

    ids: Column = None
    present_p_mw: Column = None
    up_mw_per_minute: Column = None
    down_mw_per_minute: Column = None
    names: Names = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One time's changes: always from the registered network, never from the snapshot before."""

    time: datetime | None = None
    loads: Loads | None = None
    buses: BusChanges | None = None
    generators: GeneratorChanges | None = None
    branches: BranchChanges | None = None
    dc_lines: DcLineChanges | None = None
    fixed_outputs: FixedOutputs | None = None
    ramps: Ramps | None = None
    # In a forecast it is by default the time since the period before, or else the first's length.
    interval_minutes: float = NO_INTERVAL
    # By name: new limits or branches for a registered interface, or a further one.
    interfaces: tuple[Interface, ...] = ()
    switched_shunts: SwitchedShuntChanges | None = None
    # What its source found missing. The answer repeats them.
    warnings: tuple[str, ...] = ()
    # By name: changes to a registered requirement, or a further one.
    reserves: tuple[Reserve, ...] = ()
    storage: StorageChanges | None = None


# Each table of a snapshot: its own word in input errors, and the kind of element that it lists.
PARTS = {
    "buses": ("bus", "bus"),
    "generators": ("generator", "generator"),
    "branches": ("branch", "branch"),
    "dc_lines": ("dc_line", "dc_line"),
    "switched_shunts": ("switched_shunt", "switched_shunt"),
    "storage": ("storage", "storage"),
    "loads": ("load", "bus"),
    "ramps": ("ramp", "generator"),
    "fixed_outputs": ("fixed_output", "generator"),
}


def given_columns(part: object) -> dict[str, Any]:
    """The columns of a snapshot's table that hold anything."""
    columns = {} if part is None else vars(part)
    return {name: values for name, values in columns.items() if values is not None and len(values)}


def seconds_of(time: datetime) -> float:
    """Returns the seconds since 1970. A time without a zone is in UTC."""
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()

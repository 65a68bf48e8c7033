"""A snapshot: how the grid differs, at one time, from the registered network.

Each table lists some elements by id. A column that is None or empty keeps its registered values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from numpy.typing import ArrayLike

from aropf.network.costs import Cost, Costs
from aropf.network.groups import Interface

Column = ArrayLike | None
CostColumn = Sequence[Cost] | Costs | None


@dataclass(frozen=True, eq=False)
class Loads:
    """The whole load at each listed bus. `p_mw` alone keeps each bus's power factor."""

    bus_ids: Column
    p_mw: Column = None
    q_mvar: Column = None


@dataclass(frozen=True, eq=False)
class BusChanges:
    ids: Column
    in_service: Column = None
    shunt_p_mw: Column = None
    shunt_q_mvar: Column = None
    voltage_min_pu: Column = None
    voltage_max_pu: Column = None
    emergency_voltage_min_pu: Column = None
    emergency_voltage_max_pu: Column = None


@dataclass(frozen=True, eq=False)
class GeneratorChanges:
    ids: Column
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


@dataclass(frozen=True, eq=False)
class BranchChanges:
    ids: Column
    in_service: Column = None
    rating_mva: Column = None
    rating_mw: Column = None
    rating_current_mva: Column = None
    tap_ratio: Column = None
    phase_shift_deg: Column = None
    emergency_rating_mva: Column = None
    emergency_rating_mw: Column = None
    emergency_rating_current_mva: Column = None


@dataclass(frozen=True, eq=False)
class DcLineChanges:
    ids: Column
    in_service: Column = None
    p_min_mw: Column = None
    p_max_mw: Column = None
    # The present state.
    p_mw: Column = None
    from_q_mvar: Column = None
    to_q_mvar: Column = None


@dataclass(frozen=True, eq=False)
class FixedOutputs:
    """Generators held at an output, whatever their limits and ramps."""

    ids: Column
    p_mw: Column = None
    q_mvar: Column = None


@dataclass(frozen=True, eq=False)
class Ramps:
    """Generators that can move only so far from their present output in the snapshot's interval.

    A rate that is not given is the registered `ramp_mw_per_minute`.
    """

    ids: Column
    present_p_mw: Column = None
    up_mw_per_minute: Column = None
    down_mw_per_minute: Column = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Always relative to the registered network, never to the snapshot before."""

    time: datetime | None = None
    loads: Loads | None = None
    buses: BusChanges | None = None
    generators: GeneratorChanges | None = None
    branches: BranchChanges | None = None
    dc_lines: DcLineChanges | None = None
    fixed_outputs: FixedOutputs | None = None
    ramps: Ramps | None = None
    interval_minutes: float = 5.0
    # By name: new limits or branches for a registered interface, or a further one.
    interfaces: tuple[Interface, ...] = ()

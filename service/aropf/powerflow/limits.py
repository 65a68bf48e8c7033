"""Emergency limits: those that hold after an outage, and whose are monitored."""

from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.faults import Fault
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import first_few
from aropf.network.violations import RATING_COLUMNS, rating_or_inf
from aropf.powerflow.kernels.arrays import VIOLATION_PU
from aropf.powerflow.settings import Monitored, Security

# A limit is violated when it is passed by more than this.
TOLERANCE_PU = VIOLATION_PU
# What passing a voltage limit counts for, in per unit of flow.
VOLTAGE_WEIGHT = 10.0


def emergency_ratings(network: Network, security: Security) -> dict[LimitKind, Floats]:
    """Returns each branch's rating of each kind, in MVA or MW. An infinite one is no limit."""
    columns, ratings = vars(network.branches), {}
    for kind, name in RATING_COLUMNS.items():
        rating = _first_given(columns[f"emergency_{name}"], columns[name])
        ratings[kind] = rating_or_inf(rating) * security.rating_scale
    return ratings


def emergency_voltages(network: Network, security: Security) -> tuple[Floats, Floats]:
    """Returns each bus's lowest and highest voltage."""
    buses, margin = network.buses, security.voltage_margin_pu
    return (
        _first_given(buses.emergency_voltage_min_pu, buses.voltage_min_pu) - margin,
        _first_given(buses.emergency_voltage_max_pu, buses.voltage_max_pu) + margin,
    )


def is_on_voltage(kind: Ints) -> Flags:
    return (kind == LimitKind.VOLTAGE_MIN) | (kind == LimitKind.VOLTAGE_MAX)


def excess_weights(kind: Ints) -> Floats:
    """Returns what a per unit past each kind of limit counts for, in per unit of flow."""
    return np.where(is_on_voltage(kind), VOLTAGE_WEIGHT, 1.0)


def is_monitored(network: Network, monitored: Monitored, element: str) -> Flags:
    """For each bus or each branch, whether it is in the set. A branch is if either end is."""
    buses, branches = network.buses, network.branches
    chosen = (buses.base_kv >= monitored.min_kv) | (buses.base_kv <= 0)
    if monitored.areas:
        chosen &= np.isin(buses.areas, monitored.areas)
    if element == "bus":
        return chosen
    near, far = map(network.bus_rows, (branches.from_bus_ids, branches.to_bus_ids))
    return chosen[near] | chosen[far]


def monitored_faults(network: Network, monitored: Monitored) -> Iterator[Fault]:
    buses = network.buses
    if monitored.areas and (unknown := sorted({*monitored.areas} - {*buses.areas.tolist()})):
        problem = f"no bus is in area {first_few(unknown, str)}"
        yield Fault("options", "security.monitored.areas", problem)
    elif monitored.min_kv:
        in_areas = is_monitored(network, Monitored(monitored.areas), "bus")
        if (highest := buses.base_kv[in_areas].max(initial=0)) < monitored.min_kv:
            problem = f"leaves out every bus: the highest has {highest:g} kV"
            problem = problem if highest else "needs base voltages, and no bus has a base_kv"
            yield Fault("options", "security.monitored.min_kv", problem)


def _first_given(emergency: Floats, normal: Floats) -> Floats:
    return np.where(emergency > 0, emergency, normal)

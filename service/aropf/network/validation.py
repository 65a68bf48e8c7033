"""Finds every input error of a network. Limits and impedances count only on elements in service."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.actions import action_problems
from aropf.network.columns.costs import MAX_COST_DEGREE, Costs
from aropf.network.columns.table import Table
from aropf.network.contingency_ids import with_ids
from aropf.network.controls import CONTROLS, SHIFT, TAP, positions_out_of_range, stepless
from aropf.network.faults import Fault, faults_at
from aropf.network.group_names import doubtful_names, repeated_names
from aropf.network.groups import TRIPPED, Contingency, Interface
from aropf.network.hubs import hub_faults
from aropf.network.members import member_problems
from aropf.network.model import (
    COUPLER_REACTANCE_PU,
    Branches,
    Buses,
    FlowLimit,
    Generators,
    Network,
    Storage,
    SwitchedShunts,
)
from aropf.network.naming import elements_text, first_few, noun
from aropf.network.reserves import HIGHEST_PRICE, price_problem, reserve_faults, unoffered

# No quantity of a grid comes near these, and past them the arithmetic overflows.
LARGEST_VALUE, SMALLEST_DIVISOR = 1e12, 1e-12
TOO_LARGE = f"must be at most {LARGEST_VALUE:g} in size"

_RANGES = (
    ("voltage_min_pu", "voltage_max_pu"),
    ("p_min_mw", "p_max_mw"),
    ("response_min_mw", "response_max_mw"),
    ("q_min_mvar", "q_max_mvar"),
    ("from_q_min_mvar", "from_q_max_mvar"),
    ("to_q_min_mvar", "to_q_max_mvar"),
    ("angle_min_deg", "angle_max_deg"),
)
_ENERGY_RANGES = ("energy_min_mwh", "energy_max_mwh"), ("final_energy_min_mwh", "energy_max_mwh")
# These are finite, where the ranges above may be open.
_CONTROL_RANGES = [(control.lowest, control.highest) for control in (TAP, SHIFT)]
_RATINGS = {f"{when}{limit.column}" for limit in FlowLimit for when in ("", "emergency_")}
_UPPER_LIMITS = {*_RATINGS, "ramp_mw_per_minute", "emergency_voltage_max_pu", "max_steps"}
_UPPER_LIMITS |= {"reserve_up_max_mw", "reserve_down_max_mw", "price_cap_per_mvah"}
_STEPS = {control.step for control in CONTROLS}
_NOT_NEGATIVE = {*_UPPER_LIMITS, *_STEPS, "emergency_voltage_min_pu", "participation"}
_NOT_NEGATIVE |= {"from_voltage_setpoint_pu", "to_voltage_setpoint_pu"}
_NOT_NEGATIVE |= {"reserve_up_price_per_mwh", "reserve_down_price_per_mwh"}
_NOT_NEGATIVE |= {"charge_max_mw", "discharge_max_mw", "discharge_cost_per_mwh"}
_NOT_NEGATIVE |= {"energy_mwh", "energy_min_mwh", "energy_max_mwh", "final_energy_min_mwh"}
_MAY_BE_MINUS_INFINITY = {lower for lower, _ in _RANGES}
_MAY_BE_INFINITY = {upper for _, upper in _RANGES} | _UPPER_LIMITS | {"energy_max_mwh"}


def network_faults(network: Network) -> list[Fault]:
    """Returns all of a network's input errors; none if it is valid."""
    faults = []
    if not SMALLEST_DIVISOR <= network.base_mva <= LARGEST_VALUE:
        problem = f"must be a positive number, not {network.base_mva:g}"
        faults.append(Fault("network", "base_mva", problem))
    if len(network.buses) == 0:
        faults.append(Fault("network", "buses", "there are none"))
    faults += _id_faults(network)
    for table in (*network.all_tables().values(), network.bus_devices):
        faults += value_faults(table)
    faults += repeated_names("interface", network.interfaces, key=str)
    faults += interface_faults(network, network.interfaces)
    faults += contingency_faults(network, network.contingencies)
    faults += repeated_names("reserve", network.reserves)
    faults += reserve_faults(network, network.reserves)
    faults += repeated_names("hub", network.hubs)
    faults += hub_faults(network, network.hubs)
    return faults


def network_warnings(network: Network) -> list[str]:
    """Returns the warnings about a valid network, to be given once."""
    warnings = [notice.text for notice in positions_out_of_range(network)]
    warnings += stepless(network)
    warnings += unoffered(network)
    for element in ("interface", "reserve", "hub"):
        warnings += (each.text for each in doubtful_names(element, vars(network)[f"{element}s"]))
    if couplers := (np.flatnonzero(network.branches.is_coupler()) + 1).tolist():
        warnings.append(
            f"branches with no impedance are taken as couplers of {COUPLER_REACTANCE_PU:g} pu "
            f"on 100 MVA: {elements_text(network, 'branch', couplers)}"
        )
    return warnings


def value_faults(table: Table, only: set[str] | None = None) -> Iterator[Fault]:
    """Yields the input errors in a table's values. With `only`, other columns are known numbers."""
    columns = dict(table.columns())
    for name, values in columns.items():
        if only is not None and name not in only:
            continue
        if isinstance(values, Costs):
            yield from _cost_faults(table, name, values)
        elif values.dtype == np.float64:
            yield from _number_faults(table, name)
    for lower, upper in (*_RANGES, *_CONTROL_RANGES, *_ENERGY_RANGES):
        if lower in columns:
            crossed = columns["in_service"] & (columns[lower] > columns[upper])
            yield from _where(table, crossed, lower, f"{{{lower}}} is above {upper} {{{upper}}}")
    if isinstance(table, Buses):
        dead = table.in_service & (table.voltage_max_pu < SMALLEST_DIVISOR)
        yield from _where(table, dead, "voltage_max_pu", "must be positive, not {voltage_max_pu}")
        yield from _emergency_voltage_faults(table)
    elif isinstance(table, Generators):
        both = table.has_curve() & (table.q_per_p != 0)
        yield from _where(table, both, "q_per_p", "cannot be held beside a capability curve")
        for name in ("movement_weight", "reactive_share"):
            yield from _where(table, columns[name] <= 0, name, f"must be positive, not {{{name}}}")
    elif isinstance(table, Storage):
        for name in ("charge_efficiency", "discharge_efficiency"):
            wrong = (columns[name] < SMALLEST_DIVISOR) | (columns[name] > 1)
            problem = f"must be a share above 0 and at most 1, not {{{name}}}"
            yield from _where(table, wrong, name, problem)
    elif isinstance(table, Branches):
        shorted = np.hypot(table.resistance_pu, table.reactance_pu) < SMALLEST_DIVISOR
        shorted &= table.in_service & ~table.is_coupler()
        problem = (
            "the impedance from bus {from_bus_ids} to bus {to_bus_ids} is zero; "
            "a coupler has exactly 0 resistance, reactance and charging"
        )
        yield from _where(table, shorted, "reactance_pu", problem)
        inverted = table.tap_ratio < SMALLEST_DIVISOR
        yield from _where(table, inverted, "tap_ratio", "must be positive, not {tap_ratio}")
        inverted = (table.tap_min < table.tap_max) & (table.tap_min < SMALLEST_DIVISOR)
        yield from _where(table, inverted, "tap_min", "must be positive, not {tap_min}")
        dear = (table.price_cap_per_mvah > HIGHEST_PRICE) & (table.price_cap_per_mvah < inf)
        problem = f"must be at most {HIGHEST_PRICE:g} or infinite, not {{price_cap_per_mvah}}"
        yield from _where(table, dear, "price_cap_per_mvah", problem)


def contingency_faults(network: Network, contingencies: Sequence[Contingency]) -> Iterator[Fault]:
    """Yields a list's input errors: each needs a unique name, and elements that the network has."""
    counts = Counter(each.name for each in contingencies)
    known = {
        element: set(network.table_of(element).element_ids().tolist())
        for element in TRIPPED
        if contingencies
    }
    for number, each in enumerate(with_ids(network, contingencies), 1):
        problems = [
            (f"{element}_ids", f"there is no {noun(element)} {id}")
            for element, ids in known.items()
            for id in getattr(each, f"{element}_ids")
            if id not in ids
        ]
        if has_names := each.has_names:
            problems += _name_problems(network, each)
        if not each.name.strip():
            problems.append(("name", "is required"))
        elif (count := counts.pop(each.name, 1)) > 1:
            problems.append(("name", f"duplicate: it appears {count} times"))
        for place, action in enumerate(each.actions):
            found = [("value", f"must be a finite number, not {number_text(action.value)}")]
            if abs(action.value) <= LARGEST_VALUE:
                found = list(action_problems(network, action))
            problems += [(f"actions[{place}].{field}", problem) for field, problem in found]
        trips = each.branch_ids or each.generator_ids or each.dc_line_ids or each.bus_ids
        if not (trips or has_names or each.actions or each.is_empty or each.unreadable):
            problems.append(("", "lists no element"))
        yield from (Fault("contingency", *problem, number, name=each.name) for problem in problems)


def _name_problems(network: Network, each: Contingency) -> Iterator[tuple[str, str]]:
    for element in TRIPPED:
        names = getattr(each, field := f"{element}_names")
        problems = [*member_problems(network, element, (), names)]
        if names and not problems:
            problems = [(field, f"must name the same as {element}_ids, in the same order")]
        yield from problems


def _emergency_voltage_faults(buses: Buses) -> Iterator[Fault]:
    low, high = buses.emergency_voltage_min_pu, buses.emergency_voltage_max_pu
    if not (low.any() or high.any()):
        return
    lower = np.where(low > 0, low, buses.voltage_min_pu)
    crossed = buses.in_service & (lower > np.where(high > 0, high, buses.voltage_max_pu))
    problem = "{emergency_voltage_min_pu} is above the highest voltage after an outage"
    yield from _where(buses, crossed & (low > 0), "emergency_voltage_min_pu", problem)
    problem = "{emergency_voltage_max_pu} is below voltage_min_pu {voltage_min_pu}"
    yield from _where(buses, crossed & (low <= 0) & (high > 0), "emergency_voltage_max_pu", problem)


def _id_faults(network: Network) -> Iterator[Fault]:
    buses = network.buses
    yield from _where(buses, buses.ids <= 0, "ids", "must be positive")
    ids, counts = np.unique(buses.ids, return_counts=True)
    for bus, count in zip(ids[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True):
        yield Fault("bus", "ids", f"duplicate: it appears {count} times", bus)
    for table in (*network.all_tables().values(), network.bus_devices):
        for name, values in table.columns():
            if (may_be_none := name.endswith("regulated_buses")) or name.endswith("bus_ids"):
                unknown = (network.bus_rows(values) < 0) & ~(may_be_none & (values == 0))
                yield from _where(table, unknown, name, f"there is no bus {{{name}}}")
    for lines in (network.branches, network.dc_lines):
        looped = lines.from_bus_ids == lines.to_bus_ids
        yield from _where(lines, looped, "to_bus_ids", "both ends are at bus {to_bus_ids}")


def _number_faults(table: Table, name: str) -> Iterator[Fault]:
    values: Floats = getattr(table, name)
    wrong = out_of_range(values)
    may_be_open = not isinstance(table, SwitchedShunts) or name == "max_steps"
    if may_be_open and name in _MAY_BE_INFINITY:
        wrong[values > 0] = False
    if may_be_open and name in _MAY_BE_MINUS_INFINITY:
        wrong[values < 0] = False
    finite = np.isfinite(values)
    yield from _where(table, wrong & ~finite, name, f"must be a finite number, not {{{name}}}")
    yield from _where(table, wrong & finite, name, f"{TOO_LARGE}, not {{{name}}}")
    if name in _NOT_NEGATIVE:
        negative = (values < 0) & ~wrong
        yield from _where(table, negative, name, f"must not be negative, and is {{{name}}}")


def _cost_faults(table: Table, name: str, costs: Costs) -> Iterator[Fault]:
    unknown = (~np.isfinite(costs.polynomial)).sum(axis=1) > 0
    yield from _where(table, unknown, name, "has a coefficient that is not a finite number")
    steep = np.count_nonzero(costs.polynomial[:, MAX_COST_DEGREE + 1 :], axis=1) > 0
    yield from _where(table, steep, name, f"has a degree above {MAX_COST_DEGREE}")
    for row, cost in costs.piecewise.items():
        points = np.array(cost.points, dtype=float)
        if costs.polynomial[row].any():
            problem = "has both a polynomial and points"
        elif not np.isfinite(points).all():
            problem = "has a point that is not a finite number"
        elif (np.diff(points[:, 0]) < 0).any():
            problem = "has points whose outputs fall"
        elif points[0, 0] == points[-1, 0]:
            problem = "needs points at two different outputs"
        else:
            continue
        yield table.fault(row, name, problem)


def _where(table: Table, wrong: Flags, field: str, problem: str) -> Iterator[Fault]:
    """Yields an input error for each marked row; `problem` may quote its columns in braces."""
    if not wrong.any():
        return
    quoted = {name: values for name, values in table.columns() if f"{{{name}}}" in problem}

    def fault(row: int) -> Fault:
        shown = {name: number_text(values[row]) for name, values in quoted.items()}
        return table.fault(row, field, problem.format(**shown))

    yield from faults_at(wrong, fault)


def out_of_range(values: Floats) -> Flags:
    """Marks the values that are NaN, infinite or absurdly large."""
    return ~(abs(values) <= LARGEST_VALUE)


def number_text(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:.12g}"


def interface_faults(network: Network, interfaces: Sequence[Interface]) -> Iterator[Fault]:
    for number, each in enumerate(interfaces, 1):
        for field, problem in _interface_problems(each, len(network.branches)):
            yield Fault("interface", field, problem, number, name=each.name)


def _interface_problems(interface: Interface, branch_count: int) -> Iterator[tuple[str, str]]:
    if not interface.name.strip():
        yield "name", "is required"
    counts = Counter(map(abs, interface.branch_ids))
    if not counts:
        yield "branch_ids", "is required, unless the name is that of a registered interface"
    if unknown := [id for id in counts if not 1 <= id <= branch_count]:
        yield "branch_ids", f"there is no branch {first_few(unknown, str)}"
    if repeated := [id for id, count in counts.items() if count > 1]:
        yield "branch_ids", f"duplicate: it lists branch {first_few(repeated, str)} more than once"
    lowest = -inf if interface.min_mw is None else interface.min_mw
    highest = inf if interface.max_mw is None else interface.max_mw
    if not lowest < inf:
        yield "min_mw", f"must be a finite number, not {lowest}"
    elif not highest > -inf:
        yield "max_mw", f"must be a finite number, not {highest}"
    elif lowest > highest:
        yield "min_mw", f"{lowest:.12g} is above max_mw {highest:.12g}"
    if (cap := interface.price_cap_per_mvah) is not None and cap != inf and price_problem(cap):
        yield "price_cap_per_mvah", price_problem(cap)

"""The power flow equations of a network at one point, as the kernels' arrays."""

from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Complexes, Floats, Ints, sums
from aropf.network.injections import storage_mva
from aropf.network.model import Buses, Network
from aropf.network.topology import is_dispatchable_load
from aropf.powerflow.kernels.arrays import (
    AT_Q_MAX,
    AT_Q_MIN,
    DEAD,
    MISMATCH_PU,
    PQ,
    PV,
    REMOTE,
    VIOLATION_PU,
    Balance,
    Factors,
    Nodes,
    OutageState,
    Plants,
    PowerFlowArrays,
    Response,
    State,
    Units,
)
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.ordering import unsigned
from aropf.powerflow.model.regulation import Regulation
from aropf.powerflow.point import Point, Schedule

Group = TypeVar("Group", Balance, Response, Factors, OutageState)

# The α of a unit with no upper limit, in per unit.
_LARGEST_WEIGHT = 1e6
# In place of no limit on p: the sum over the units is compiled for finite numbers.
_WIDEST_RANGE = 1e12


class Governors(NamedTuple):
    """Each generator's participation factor, and the limits within which it responds."""

    weight: Floats
    p_min_mw: Floats
    p_max_mw: Floats


def governors_of(network: Network) -> Governors:
    generators = network.generators
    weight = generators.participation
    if not weight.any():
        weight = np.minimum(
            np.maximum(generators.p_max_mw, 0.0) / network.base_mva, _LARGEST_WEIGHT
        )
    is_unit = ~is_dispatchable_load(network)
    return Governors(weight * is_unit, *generators.response_limits())


def response_room(to_lowest: Floats, to_highest: Floats) -> tuple[Floats, Floats]:
    """Returns `Units.down` and `up`. One outside its limits is moved neither in nor further out."""
    return to_lowest.clip(-_WIDEST_RANGE, 0.0), to_highest.clip(0.0, _WIDEST_RANGE)


def equations(
    model: BusBranchModel, network: Network, point: Point, governors: Governors, rule: Regulation
) -> tuple[PowerFlowArrays, State]:
    """Returns the fixed arrays, and the state at `point`."""
    ordering, alive, base, aims = model.ordering, model.alive, network.base_mva, point.aims()
    units, weight = _units(model, network, point, governors, rule, aims)
    size = np.where(alive, point.voltage_pu[ordering.row], 0.0)
    angle = np.where(alive, np.radians(point.angle_deg[ordering.row]), 0.0)
    voltage = np.empty(len(size), complex)
    voltage.real, voltage.imag = size * np.cos(angle), size * np.sin(angle)
    shunt, load, current = (each[ordering.row] * (alive / base) for each in _demand(network.buses))
    admittance = _copy(model.admittance)
    for part in range(4):
        admittance[:, part][ordering.shunt_place] += shunt.imag if part > 1 else shunt.real

    count, plant_bus = len(alive), ordering.plant_bus
    scheduled = _blocks(count, is_zero=True)
    scheduled[:, 0] = sums(units.bus, units.power.real, count) - load.real
    scheduled[:, 1] = sums(units.bus, units.power.imag * ~units.regulates, count) - load.imag
    demand = network.buses.load_at(point.voltage_pu).real
    if len(network.storage):
        demand = demand + storage_mva(network, model.topology).real
    nodes = Nodes(
        island=model.island,
        area=ordering.area,
        row=unsigned(ordering.row),
        load=demand[ordering.row] / base,
        current=current if current.any() else current[:0],
        regulated=unsigned(ordering.bus[rule.regulated[ordering.row]]),
        share=rule.share[ordering.row],
    )
    bus_type = np.where(alive, PQ, DEAD).astype(np.uint8)
    bus_type[units.bus[units.regulates]] = PV
    bus_type[nodes.share > 0] = REMOTE
    susceptance = np.maximum(abs(admittance[ordering.shunt_place[plant_bus], 2]), 1.0)
    plants = _plants(nodes, plant_bus, susceptance, aims)
    q_min, q_max, q_scheduled = (
        sums(units.plant, each, len(plant_bus))
        for each in (units.q_min, units.q_max, units.q_scheduled)
    )
    q, q_asked = np.zeros((2, len(plant_bus)))
    by_plant = q_min, q_max, q, q_scheduled, q_asked
    balance = Balance(admittance, voltage, bus_type, scheduled, *by_plant, model.root.copy())
    grid = PowerFlowArrays(ordering.pattern, nodes, model.lines, units, plants)
    if point.schedule:
        _mark_limited(grid, balance)
    return grid, new_state(model, balance, weight)


def new_state(model: BusBranchModel, balance: Balance, weight: Floats) -> State:
    """Returns a state with no outage, no response and no factors yet."""
    return State(balance, _response(weight, len(model.root)), _factors(model), _outage_state(model))


def _mark_limited(grid: PowerFlowArrays, balance: Balance) -> None:
    """Starts the plants that a limit keeps from their aim at that limit."""
    units, plants = grid.units, grid.plants
    q = sums(units.plant, units.power.imag * units.regulates, len(plants.bus))
    gap = plants.setpoint - abs(balance.voltage[grid.nodes.regulated[plants.bus]])
    bus_type = balance.bus_type[plants.bus]
    regulates = ((bus_type == PV) | (bus_type == REMOTE)) & ~plants.is_swing
    # One that shares a bus may be at its limit while the others hold the voltage.
    least = np.where(bus_type == PV, MISMATCH_PU, -MISMATCH_PU)
    for limited, sign, limit in (AT_Q_MAX, 1, balance.q_max), (AT_Q_MIN, -1, balance.q_min):
        is_there = (sign * (q - limit) > -VIOLATION_PU) & (sign * gap > least)
        balance.bus_type[plants.bus[regulates & is_there]] = limited


def _demand(buses: Buses) -> tuple[Complexes, Complexes, Complexes]:
    """Returns each bus's admittance to ground, its constant power and its constant current."""
    constant, current, impedance = buses.load_terms()
    return buses.shunt_p_mw + 1j * buses.shunt_q_mvar + impedance.conj(), constant, current


def _plants(nodes: Nodes, bus: Ints, susceptance: Floats, aims: Schedule) -> Plants:
    regulated, member = nodes.regulated[bus], np.flatnonzero(nodes.share[bus])
    member = member[np.argsort(regulated[member], kind="stable")]
    start = (
        np.flatnonzero(np.diff(regulated[member], prepend=-1, append=-2)) if len(member) else [0]
    )
    return Plants(
        bus=unsigned(bus),
        setpoint=aims.voltage_pu[nodes.row[regulated]].astype(float),
        susceptance=susceptance,
        is_swing=aims.is_swing[nodes.row[bus]],
        group_start=unsigned(np.asarray(start)),
        member=unsigned(member),
    )


def _units(
    model: BusBranchModel,
    network: Network,
    point: Point,
    governors: Governors,
    rule: Regulation,
    aims: Schedule,
) -> tuple[Units, Floats]:
    """Returns the units, and each one's participation factor α."""
    base, dead = network.base_mva, np.flatnonzero(~model.unit_live)

    def by_unit(values: np.ndarray) -> np.ndarray:
        if terminals := len(model.unit) - len(values):
            values = np.append(values, np.zeros(terminals, values.dtype))
        values = values[model.unit_row]
        values[dead] = 0
        return values

    def if_regulating(mvar: Floats) -> Floats:
        return by_unit(np.where(rule.regulates, mvar / base, 0.0))

    p, is_load = point.generator_p_mw / base, is_dispatchable_load(network)
    down, up = response_room(governors.p_min_mw / base - p, governors.p_max_mw / base - p)
    units = Units(
        island_start=model.island_start,
        bus=model.unit_bus,
        plant=unsigned(model.ordering.unit_plant[model.unit_row]),
        partner=model.partner,
        power=by_unit(point.unit_mva() / base),
        down=by_unit(down),
        up=by_unit(up),
        regulates=by_unit(rule.regulates),
        q_min=if_regulating(rule.q_min_mvar),
        q_max=if_regulating(rule.q_max_mvar),
        q_scheduled=if_regulating(aims.q_mvar),
        load=by_unit(-p * is_load),
        output=by_unit(p * ~is_load),
    )
    return units, by_unit(governors.weight.astype(float))


def _response(weight: Floats, islands: int) -> Response:
    total, delta, shortfall, step = np.zeros((4, islands))
    given, share = np.zeros((2, len(weight)))
    return Response(weight, given, share, total, delta, shortfall, step, np.zeros((islands, 2)))


def _factors(model: BusBranchModel) -> Factors:
    count = len(model.alive)
    return Factors(
        blocks=_blocks(len(model.ordering.pattern.column)),
        corner=_blocks(len(model.root), is_zero=True),
        # The last place takes the marks meant for a root's parent.
        stale=np.zeros(count + 1, bool),
        changed=np.zeros(count, bool),
        row=_blocks(count, is_zero=True),
        x=_blocks(count),
        kept_step=_blocks(count),
        kept_voltage=np.empty(count, complex),
    )


def _outage_state(model: BusBranchModel) -> OutageState:
    count, islands, line_on = len(model.alive), len(model.root), model.topology.branches.live
    terminals = 2 * len(line_on) + len(model.unit)
    return OutageState(
        line_on=line_on,
        unit_on=model.unit_live,
        links=model.links,
        touched_island=np.zeros(islands, bool),
        touched_area=np.zeros(int(model.ordering.area.max()) + 1, bool),
        terminal_count=np.zeros(1, np.int64),
        terminal_bus=np.empty(terminals, np.uint32),
        terminal_owner=np.empty(terminals, np.int64),
        terminal_drawn=np.empty(terminals, complex),
        continuation=np.ones(1),
        component=np.empty(count, np.int32),
        queue=np.empty(count, np.uint32),
        last_voltage=np.empty(count, complex),
        last_bus_type=np.empty(count, np.uint8),
        last_total=np.empty(islands),
    )


def own_copy(state: State) -> State:
    """Returns a deep copy of a state, for one thread to change."""

    def copied(group: Group) -> Group:
        return type(group)(*map(_copy, group))

    balance, response, factors, outage = state
    return State(copied(balance), copied(response), copied(factors), copied(outage))


def _blocks(count: int, is_zero: bool = False) -> Floats:
    """Returns an array of 2×2 blocks, aligned so that none straddles two cache lines."""
    room = (np.zeros if is_zero else np.empty)(4 * count + 4)
    first = -room.ctypes.data % 32 // 8
    return room[first : first + 4 * count].reshape(count, 4)


def _copy(values: np.ndarray) -> np.ndarray:
    if values.shape[1:] != (4,):
        return values.copy()
    copy = _blocks(len(values))
    copy[...] = values
    return copy

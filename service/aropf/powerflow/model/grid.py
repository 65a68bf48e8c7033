"""The equations of a network at one point."""

from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Flags, Floats, sums
from aropf.network.model import Network
from aropf.network.topology import is_dispatchable_load
from aropf.powerflow.kernels.arrays import (
    DEAD,
    FREE,
    HOLDS,
    Balance,
    Damage,
    Factors,
    Grid,
    Nodes,
    Plants,
    Response,
    State,
    Units,
)
from aropf.powerflow.model.layout import unsigned
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.point import Point

Group = TypeVar("Group", Balance, Response, Factors, Damage)

# The α of a unit with no upper limit, in per unit.
_LARGEST_WEIGHT = 1e6
# In place of no limit on p: the sum over the units is compiled for finite numbers.
_WIDEST_RANGE = 1e12


class Controls(NamedTuple):
    """What each generator does about an imbalance and about its bus's voltage."""

    weight: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    regulates: Flags
    q_min_mvar: Floats
    q_max_mvar: Floats


def automatic_controls(network: Network, reactive_limits: bool) -> Controls:
    """Those that act after an outage."""
    generators, is_unit = network.generators, ~is_dispatchable_load(network)
    weight = generators.participation
    if not weight.any():
        weight = np.minimum(
            np.maximum(generators.p_max_mw, 0.0) / network.base_mva, _LARGEST_WEIGHT
        )
    has_range = (generators.q_min_mvar < generators.q_max_mvar) & (generators.q_per_p == 0)
    unlimited = np.full(len(generators), np.inf)
    return Controls(
        weight * is_unit,
        generators.p_min_mw,
        generators.p_max_mw,
        has_range & is_unit,
        generators.q_min_mvar if reactive_limits else -unlimited,
        generators.q_max_mvar if reactive_limits else unlimited,
    )


def equations(
    wiring: Wiring, network: Network, point: Point, controls: Controls
) -> tuple[Grid, State]:
    """A regulated bus holds the point's voltage."""
    layout, alive, buses, base = wiring.layout, wiring.alive, network.buses, network.base_mva
    units, weight = _units(wiring, network, point, controls)
    size = np.where(alive, point.voltage_pu[layout.row], 0.0)
    angle = np.where(alive, np.radians(point.angle_deg[layout.row]), 0.0)
    voltage = np.empty(len(size), complex)
    voltage.real, voltage.imag = size * np.cos(angle), size * np.sin(angle)
    admittance = _copy(wiring.admittance)
    shunts = np.array([buses.shunt_p_mw, buses.shunt_q_mvar]).take(layout.row, axis=1) / base
    for part in range(4):
        admittance[:, part][layout.shunt_place] += shunts[part // 2]

    count, plant_bus = len(alive), layout.plant_bus
    load = alive * buses.load_p_mw[layout.row] / base
    wanted = _blocks(count, is_zero=True)
    wanted[:, 0] = sums(units.bus, units.power.real, count) - load
    wanted[:, 1] = sums(units.bus, units.power.imag * ~units.regulates, count)
    wanted[:, 1] -= alive * buses.load_q_mvar[layout.row] / base
    mode = np.where(alive, FREE, DEAD).astype(np.uint8)
    mode[units.bus[units.regulates]] = HOLDS
    q_min, q_max = (sums(units.plant, each, len(plant_bus)) for each in (units.q_min, units.q_max))
    stiffness = np.maximum(abs(admittance[layout.shunt_place[plant_bus], 2]), 1.0)
    grid = Grid(
        layout.pattern,
        Nodes(wiring.island, layout.area, unsigned(layout.row), load),
        wiring.lines,
        units,
        Plants(unsigned(plant_bus), size[plant_bus], stiffness),
    )
    q, root = np.zeros(len(plant_bus)), wiring.root.copy()
    balance = Balance(admittance, voltage, mode, wanted, q_min, q_max, q, root)
    return grid, new_state(wiring, balance, weight)


def new_state(wiring: Wiring, balance: Balance, weight: Floats) -> State:
    return State(balance, _response(weight, len(wiring.root)), _factors(wiring), _damage(wiring))


def _units(
    wiring: Wiring, network: Network, point: Point, controls: Controls
) -> tuple[Units, Floats]:
    base, live, terminals = network.base_mva, wiring.unit_live, 2 * len(network.dc_lines)

    dead = np.flatnonzero(~live)

    def by_unit(values: np.ndarray, of_terminals: object = 0) -> np.ndarray:
        if terminals:
            values = np.append(values, np.full(terminals, of_terminals, values.dtype))
        values = values[wiring.unit_row]
        values[dead] = 0
        return values

    p, is_load = point.generator_p_mw / base, is_dispatchable_load(network)
    drawn = np.concatenate([point.dc_from_mva, point.dc_to_mva])
    regulates = by_unit(controls.regulates)
    q_min = np.where(regulates, by_unit(controls.q_min_mvar / base), 0.0)
    q_max = np.where(regulates, by_unit(controls.q_max_mvar / base), 0.0)
    if terminals:
        # An island that only DC lines feed has its voltage held by one of their converters.
        island = wiring.island[wiring.unit_bus]
        is_terminal = live & (wiring.unit_row >= len(p))
        candidates = np.flatnonzero(is_terminal & ~np.isin(island, island[regulates]))
        formers = candidates[np.unique(island[candidates], return_index=True)[1]]
        regulates[formers], q_min[formers], q_max[formers] = True, -np.inf, np.inf
    units = Units(
        island_start=wiring.island_start,
        bus=wiring.unit_bus,
        plant=unsigned(wiring.layout.unit_plant[wiring.unit_row]),
        partner=wiring.partner,
        power=by_unit(p + 1j * point.generator_q_mvar / base, -drawn / base),
        down=by_unit(np.maximum(controls.p_min_mw / base - p, -_WIDEST_RANGE)),
        up=by_unit(np.minimum(controls.p_max_mw / base - p, _WIDEST_RANGE)),
        regulates=regulates,
        q_min=q_min,
        q_max=q_max,
        load=by_unit(-p * is_load),
        output=by_unit(p * ~is_load),
    )
    return units, by_unit(controls.weight.astype(float))


def _response(weight: Floats, islands: int) -> Response:
    total, delta, shortfall, step = np.zeros((4, islands))
    given, share = np.zeros((2, len(weight)))
    return Response(weight, given, share, total, delta, shortfall, step, np.zeros((islands, 2)))


def _factors(wiring: Wiring) -> Factors:
    count = len(wiring.alive)
    return Factors(
        blocks=_blocks(len(wiring.layout.pattern.column)),
        corner=_blocks(len(wiring.root), is_zero=True),
        # The last place takes the marks meant for a root's parent.
        stale=np.zeros(count + 1, bool),
        changed=np.zeros(count, bool),
        row=_blocks(count, is_zero=True),
        x=_blocks(count),
        kept_step=_blocks(count),
        kept_voltage=np.empty(count, complex),
    )


def _damage(wiring: Wiring) -> Damage:
    count, islands, line_on = len(wiring.alive), len(wiring.root), wiring.topology.branches.live
    terminals = 2 * len(line_on) + len(wiring.unit)
    return Damage(
        line_on=line_on,
        unit_on=wiring.unit_live,
        links=wiring.links,
        touched_island=np.zeros(islands, bool),
        touched_area=np.zeros(int(wiring.layout.area.max()) + 1, bool),
        terminal_count=np.zeros(1, np.int64),
        terminal_bus=np.empty(terminals, np.uint32),
        terminal_owner=np.empty(terminals, np.int64),
        terminal_drawn=np.empty(terminals, complex),
        degree=np.ones(1),
        piece=np.empty(count, np.int32),
        queue=np.empty(count, np.uint32),
        last_voltage=np.empty(count, complex),
        last_mode=np.empty(count, np.uint8),
        last_total=np.empty(islands),
    )


def own_copy(state: State) -> State:
    """For one thread to change."""

    def copied(group: Group) -> Group:
        return type(group)(*map(_copy, group))

    balance, response, factors, damage = state
    return State(copied(balance), copied(response), copied(factors), copied(damage))


def _blocks(count: int, is_zero: bool = False) -> Floats:
    """Placed so that no block straddles two cache lines."""
    room = (np.zeros if is_zero else np.empty)(4 * count + 4)
    first = -room.ctypes.data % 32 // 8
    return room[first : first + 4 * count].reshape(count, 4)


def _copy(values: np.ndarray) -> np.ndarray:
    if values.shape[1:] != (4,):
        return values.copy()
    copy = _blocks(len(values))
    copy[...] = values
    return copy

"""Taking a contingency's elements out of a state, and putting them back."""

from aropf.compute.arrays import Complexes, Floats, Ints
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import lanes, load, store
from aropf.powerflow.kernels.arrays import (
    DEAD,
    LOST_BUSES,
    LOST_LOAD,
    LOST_OUTPUT,
    NEXT,
    Damage,
    Factors,
    Grid,
    Lines,
    Outages,
    Pattern,
    State,
    signed,
    unsigned,
)
from aropf.powerflow.kernels.blocks import copy, fill, zero
from aropf.powerflow.kernels.equations import gather_plants

# Losses mostly rise. This start leaves the units that are at their highest out of the first step.
_FIRST_RESPONSE_PU = 1e-5


@kernel
def take_out(grid: Grid, outages: Outages, which: int, state: State, ending: Floats) -> None:
    """Of a state as it was before any outage. `ending` gets what is cut off."""
    damage, units = state.damage, grid.units
    ending[LOST_BUSES] = ending[LOST_LOAD] = ending[LOST_OUTPUT] = 0.0
    may_split, lines_lost = False, 0
    for place in range(outages.line_start[which], outages.line_start[which + 1]):
        line = signed(outages.line[place])
        if damage.line_on[line]:
            _lose_line(grid, line, state)
            lines_lost += 1
            may_split |= grid.lines.is_bridge[line] or lines_lost > 1
    for place in range(outages.unit_start[which], outages.unit_start[which + 1]):
        unit = signed(outages.unit[place])
        if damage.unit_on[unit]:
            _lose_unit(grid, unit, state)
            _touch(grid, units.bus[unit], damage)
    for place in range(outages.bus_start[which], outages.bus_start[which + 1]):
        bus = signed(outages.bus[place])
        if state.balance.mode[bus] != DEAD:
            _touch(grid, bus, damage)
            _lose_bus(grid, bus, state, ending)
            may_split = True
    if may_split:
        _separate(grid, state, ending)
    if damage.terminal_count[0] > 2 * lines_lost:
        gather_plants(units, grid.plants.bus, damage.unit_on, state.balance, state.factors.stale)
    if outages.area_response:
        for unit in range(len(units.bus)):
            island, area = grid.nodes.island[units.bus[unit]], grid.nodes.area[units.bus[unit]]
            if damage.touched_island[island] and not damage.touched_area[area]:
                state.response.weight[unit] = 0.0
    for terminal in range(damage.terminal_count[0]):
        bus = damage.terminal_bus[terminal]
        if state.balance.mode[bus] != DEAD:
            damage.touched_island[grid.nodes.island[bus]] = True
            lost = _FIRST_RESPONSE_PU - damage.terminal_drawn[terminal].real
            state.response.total[grid.nodes.island[bus]] += lost


@inlined
def _touch(grid: Grid, bus: int, damage: Damage) -> None:
    damage.touched_island[grid.nodes.island[bus]] = True
    damage.touched_area[grid.nodes.area[bus]] = True


@inlined
def _add_terminal(damage: Damage, bus: int, owner: int, drawn: complex) -> None:
    count = damage.terminal_count[0]
    damage.terminal_bus[count], damage.terminal_owner[count] = bus, owner
    damage.terminal_drawn[count], damage.terminal_count[0] = drawn, count + 1


@inlined
def flow(lines: Lines, voltage: Complexes, line: int, end: int) -> complex:
    """The power that enters a branch at one end."""
    current = (
        lines.admittance[line, 2 * end] * voltage[lines.bus[line, 0]]
        + lines.admittance[line, 2 * end + 1] * voltage[lines.bus[line, 1]]
    )
    return voltage[lines.bus[line, end]] * current.conjugate()


@inlined
def _lose_line(grid: Grid, line: int, state: State) -> None:
    lines, damage = grid.lines, state.damage
    damage.line_on[line] = False
    for entry in range(4):
        place = lines.place[line, entry]
        damage.links[place] -= 1
        y = lines.admittance[line, entry]
        rest = load(state.balance.admittance, place) - lanes(y.real, y.real, y.imag, y.imag)
        if damage.links[place] == 0 and 0 < entry < 3 and lines.bus[line, 0] != lines.bus[line, 1]:
            rest = zero()
        store(state.balance.admittance, place, rest)
    for end in range(2):
        bus = lines.bus[line, end]
        _add_terminal(damage, bus, 2 * line + end, flow(lines, state.balance.voltage, line, end))
        _touch(grid, bus, damage)
        state.factors.stale[bus] = True


@kernel
def _lose_unit(grid: Grid, unit: int, state: State) -> None:
    units, wanted = grid.units, state.balance.wanted
    for each in (unit, signed(units.partner[unit])):
        if state.damage.unit_on[each]:
            state.damage.unit_on[each], state.response.weight[each] = False, 0.0
            bus, power = units.bus[each], units.power[each]
            _add_terminal(state.damage, bus, -1 - each, -power)
            if state.balance.mode[bus] != DEAD:
                wanted[bus, 0] -= power.real
                wanted[bus, 1] -= 0.0 if units.regulates[each] else power.imag


@inlined
def _lose_bus(grid: Grid, bus: int, state: State, ending: Floats) -> None:
    state.balance.mode[bus], state.balance.voltage[bus] = DEAD, 0.0
    state.factors.stale[bus] = True
    store(state.balance.wanted, bus, zero())
    ending[LOST_BUSES] += 1
    ending[LOST_LOAD] += grid.nodes.load[bus]


@kernel
def _separate(grid: Grid, state: State, ending: Floats) -> None:
    """In each touched island the piece of most buses lives on; of equals, that of the first bus."""
    damage, mode, nodes, units = state.damage, state.balance.mode, grid.nodes, grid.units
    piece, root = damage.piece, state.balance.root
    fill(piece, -1)
    for island in range(len(root)):
        if not damage.touched_island[island]:
            continue
        # A piece is named after its last bus.
        best, best_size, best_row = -1, 0, 0
        for bus in range(root[island], -1, -1):
            if piece[bus] < 0 and nodes.island[bus] == island and mode[bus] != DEAD:
                size, row = _flood(grid.pattern, nodes.row, damage, bus)
                if size > best_size or (size == best_size and row < best_row):
                    best, best_size, best_row = bus, size, row
        for bus in range(root[island] + 1):
            if piece[bus] != best and nodes.island[bus] == island and mode[bus] != DEAD:
                _lose_bus(grid, bus, state, ending)
        if best != root[island] and best >= 0:
            state.factors.stale[best] = True
        root[island] = best
    for unit in range(len(units.bus)):
        if damage.unit_on[unit] and mode[units.bus[unit]] == DEAD:
            ending[LOST_LOAD] += units.load[unit]
            ending[LOST_OUTPUT] += units.output[unit]
            _lose_unit(grid, unit, state)


@inlined
def _flood(pattern: Pattern, row: Ints, damage: Damage, first: int) -> tuple[int, int]:
    """Marks a bus's piece. Returns its size, and its first row in the network."""
    piece, queue = damage.piece, damage.queue
    piece[first], queue[0], done, size, first_row = first, first, 0, 1, row[first]
    while done < size:
        bus = queue[done]
        done, first_row = done + 1, min(first_row, row[bus])
        for place in range(pattern.y_start[bus], pattern.y_start[bus + 1]):
            other = pattern.y_column[place]
            if piece[other] < 0 and damage.links[place] > 0:
                piece[other], queue[size] = first, other
                size += 1
    return size, first_row


@kernel
def set_degree(state: State, degree: float) -> None:
    """Below 1, the lost elements still draw the rest of what they drew, as constant power."""
    damage, balance = state.damage, state.balance
    for terminal in range(damage.terminal_count[0]):
        bus = damage.terminal_bus[terminal]
        if balance.mode[bus] != DEAD:
            change = (degree - damage.degree[0]) * damage.terminal_drawn[terminal]
            balance.wanted[bus, 0] += change.real
            balance.wanted[bus, 1] += change.imag
    damage.degree[0] = degree


@kernel
def put_back(grid: Grid, base: State, state: State) -> None:
    """Makes the state as it was before any outage, to the last bit."""
    damage, balance, response = state.damage, state.balance, state.response
    for terminal in range(damage.terminal_count[0]):
        owner = damage.terminal_owner[terminal]
        if owner < 0:
            damage.unit_on[-1 - owner] = True
            continue
        damage.line_on[owner // 2] = True
        for entry in range(4):
            place = grid.lines.place[owner // 2, entry]
            damage.links[place] = base.damage.links[place]
            store(balance.admittance, place, load(base.balance.admittance, place))
    damage.terminal_count[0], damage.degree[0] = 0, 1.0
    fill(damage.touched_island, False)
    fill(damage.touched_area, False)
    copy(base.balance.voltage, balance.voltage)
    copy(base.balance.mode, balance.mode)
    copy(base.balance.wanted, balance.wanted)
    copy(base.balance.q_min, balance.q_min)
    copy(base.balance.q_max, balance.q_max)
    copy(base.balance.root, balance.root)
    copy(base.response.weight, response.weight)
    for values in (response.given, response.share, response.total, response.delta):
        fill(values, 0.0)
    fill(response.spill, 0.0)
    _restore_factors(grid.pattern, base.factors, state.factors)


@inlined
def _restore_factors(pattern: Pattern, base: Factors, factors: Factors) -> None:
    copy(base.corner, factors.corner)
    fill(factors.stale, False)
    for bus in range(len(factors.changed)):
        if factors.changed[bus]:
            factors.changed[bus] = False
            for start in (pattern.lower_start[bus], pattern.upper_start[bus]):
                place = unsigned(start)
                while pattern.column[place] != bus:
                    store(factors.blocks, place, load(base.blocks, place))
                    place += NEXT
                store(factors.blocks, place, load(base.blocks, place))

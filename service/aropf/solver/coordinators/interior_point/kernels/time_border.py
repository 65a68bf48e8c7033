"""Time as one more border: the links that join a horizon's periods, each of which is a part.

A link is  later − earlier − change = 0,  of three quantities with pivots D. Its multiplier ν
follows the variables in a vector. With each period factored, the step of ν solves a system in

    S = 1 / D(change) + Σ ± G,      G = 1 / D + Yᵀ · pivots⁻¹ · Y

where Y is the forward solve of the quantities' columns. S is block tridiagonal in time.

A link is *light* if its change gives way far more easily than its two ends do: a ramp that does
not bind, on a unit that is at a limit. It is left out of S, and its ν is found from the periods'
step. That leaves an error in the dual equations alone, which vanishes with the barrier.
"""

from aropf.compute.arrays import Floats, Ints
from aropf.compute.jit import inlined, kernel
from aropf.compute.lanes import lane, load, store
from aropf.solver.coordinators.interior_point.kernels import assemble, band
from aropf.solver.coordinators.interior_point.kernels.arrays import (
    NetworkArrays,
    Pattern,
    System,
    TimeBorder,
)
from aropf.solver.coordinators.interior_point.kernels.blocks import (
    add_lanes,
    less_times,
    load_block,
    product,
    store_block,
    subtract_product,
    times,
    transposed,
    unit,
    zeros,
)

# On the diagonal of S: as for any row, and for the rounding of G, as a share of 1 / D.
LINK_REGULARIZATION, ROUNDING = 1e-9, 1e-15


@kernel
def add_multipliers(border: TimeBorder, system: System, part: int) -> None:
    """Adds the links' multipliers to the gradients of a period's variables."""
    for q in range(border.periods[part].quantity_start, border.periods[part + 1].quantity_start):
        cost = _net(border, system.x, q)
        for j in range(border.quantities[q].first, border.quantities[q].end):
            system.residual[j] += cost


@kernel
def measure(border: TimeBorder, system: System) -> float:
    """Sets the links' residuals, and returns the largest."""
    top, first = 0.0, len(system.x) - len(border.links)
    for k in range(len(border.links)):
        system.residual[first + k] = _row(border, system.x, k)
        top = max(top, abs(system.residual[first + k]))
    return top


@kernel
def choose(border: TimeBorder, system: System, threshold: float) -> None:
    """Lists the heavy links and their quantities, and lays out Y, G and S for them."""
    for q in range(len(border.quantities)):
        quantity = border.quantities[q]
        quantity.compliance, quantity.place = 0.0, -1
        for j in range(quantity.first, quantity.end):
            quantity.compliance += 1 / system.curvature[j]
    quantities, periods, count = border.quantities, border.periods, len(border.periods) - 1
    heavy = 0
    for part in range(count):
        periods[part].heavy_start = heavy
        for k in range(periods[part].link_start, periods[part + 1].link_start):
            link = border.links[k]
            ends = quantities[link.later].compliance + quantities[link.earlier].compliance
            link.is_heavy = ends >= threshold * quantities[link.change].compliance
            if link.is_heavy:
                quantities[link.later].place = quantities[link.earlier].place = 0
                border.heavy_links[heavy] = k
                heavy += 1
    periods[count].heavy_start = heavy
    _lay_out(border)


@inlined
def _lay_out(border: TimeBorder) -> None:
    quantities, periods, blocks, dense = border.quantities, border.periods, 0, 0
    for part in range(len(periods) - 1):
        period, size = periods[part], 0
        period.column_start, period.dense_start = blocks, dense
        blocks += 4 * period.height
        for q in range(period.quantity_start, periods[part + 1].quantity_start):
            if quantities[q].place == 0:
                quantities[q].place = size
                border.heavy_quantities[period.quantity_start + size] = q
                size, blocks = size + 1, blocks + quantities[q].depth
        period.size = size
        dense += 16 * ((size + 3) // 4) ** 2
    for k in border.heavy_links[: periods[-1].heavy_start]:
        link = border.links[k]
        link.later_place = quantities[link.later].place
        link.earlier_place = quantities[link.earlier].place
    # A row of S reaches back to the first link into the period before.
    start, part, rows = border.band.start, 1, _rows(border)
    start[0] = dense // 16
    for row in range(rows):
        while periods[part + 1].heavy_start <= 8 * (row // 2):
            part += 1
        start[row + 1] = start[row] + (row | 1) + 1 - periods[part - 1].heavy_start // 4


@inlined
def _rows(border: TimeBorder) -> int:
    """Returns the rows of blocks in S, which come in pairs."""
    return 2 * ((border.periods[-1].heavy_start + 7) // 8)


@kernel
def eliminate(
    pattern: Pattern, network: NetworkArrays, system: System, border: TimeBorder, part: int
) -> None:
    """Finds a factored period's Y and G. Y is kept in panels of four quantities, transposed."""
    period, y, path = border.periods[part], border.columns, border.path
    panels, scratch = (period.size + 3) // 4, period.column_start
    starts, dense = border.panel_start[period.quantity_start + part :], border.band.blocks
    starts[0] = scratch + 4 * period.height
    for panel in range(panels):
        first = starts[panel]
        starts[panel + 1] = end = _load_panel(pattern, network, system, border, part, panel, first)
        for at in range(first, end):
            slot = path[at]
            a, b, c, d = product(transposed(load_block(system.transform, slot)), load_block(y, at))
            store_block(y, at, transposed((a, b, c, d)))
            inverse = load(system.inverse_pivot, slot)
            scaled = a * inverse, b * inverse, c * inverse, d * inverse
            store_block(y, scratch + at - first, scaled)
            for block in range(pattern.column_start[slot] + 1, pattern.column_start[slot + 1]):
                below = first + system.position[pattern.row[block]]
                subtract_product(y, below, load_block(system.factor, block), scaled)
        for other in range(panel + 1):
            a = b = c = d = zeros()
            for at in range(starts[other + 1] - 1, starts[other] - 1, -1):
                if path[at] < path[first]:
                    break
                place = system.position[path[at]]
                if first + place < end and path[first + place] == path[at]:
                    left, right = load_block(y, at), load_block(y, scratch + place)
                    a, b = a + times(left, right[0]), b + times(left, right[1])
                    c, d = c + times(left, right[2]), d + times(left, right[3])
            mirrored, corner = transposed((a, b, c, d)), period.dense_start // 4
            for k, column in enumerate((a, b, c, d)):
                store(dense, corner + (4 * panel + k) * panels + other, column)
                store(dense, corner + (4 * other + k) * panels + panel, mirrored[k])
    for place in range(period.size):
        own = border.quantities[border.heavy_quantities[period.quantity_start + place]].compliance
        dense[period.dense_start + place * (4 * panels + 1)] += own * (1 + ROUNDING)


@inlined
def _load_panel(
    pattern: Pattern,
    network: NetworkArrays,
    system: System,
    border: TimeBorder,
    part: int,
    panel: int,
    first: int,
) -> int:
    """Lists the slots from four quantities to their roots, with their columns. Returns the end."""
    period, offset, end = border.periods[part], 2 * len(network.demand), first
    chosen = border.heavy_quantities[period.quantity_start :][
        4 * panel : min(4 * panel + 4, period.size)
    ]
    beyond, lowest = int(pattern.part_start[-1]), 0
    for q in chosen:
        own = border.quantities[q]
        own.slot = network.variable_slot[2 * (own.first - offset)]
    while True:
        lowest = beyond
        for q in chosen:
            lowest = min(lowest, border.quantities[q].slot)
        if lowest == beyond:
            break
        border.path[end], system.position[lowest] = lowest, end - first
        store_block(border.columns, end, (zeros(), zeros(), zeros(), zeros()))
        below, end = pattern.column_start[lowest] + 1, end + 1
        parent = int(pattern.row[below]) if below < pattern.column_start[lowest + 1] else beyond
        for q in chosen:
            if border.quantities[q].slot == lowest:
                border.quantities[q].slot = parent
    for k in range(len(chosen)):
        own = border.quantities[chosen[k]]
        j = own.first - offset
        for side, column in enumerate(assemble.column_of(network, j)):
            at = first + system.position[network.variable_slot[2 * j + side]]
            add_lanes(border.columns, 4 * at + k, column * own.compliance)
    return end


@kernel
def factor(border: TimeBorder) -> float:
    """Assembles S from the periods' G, and factors it. Returns its count of negative pivots."""
    periods, quantities, dense = border.periods, border.quantities, border.band.blocks
    start, rows = border.band.start, _rows(border)
    for k in range(16 * start[0], 16 * start[rows]):
        dense[k] = 0.0
    for i in range(periods[-1].heavy_start, 4 * rows):
        dense[_entry(start, i, i)] = 1.0
    for part in range(1, len(periods) - 1):
        now, before = periods[part], periods[part - 1]
        for i in range(now.heavy_start, periods[part + 1].heavy_start):
            link = border.links[border.heavy_links[i]]
            later = now.dense_start + link.later_place * 4 * ((now.size + 3) // 4)
            earlier = before.dense_start + link.earlier_place * 4 * ((before.size + 3) // 4)
            for j in range(before.heavy_start, now.heavy_start):
                other = border.links[border.heavy_links[j]]
                dense[_entry(start, i, j)] = -dense[earlier + other.later_place]
            for j in range(now.heavy_start, i + 1):
                other = border.links[border.heavy_links[j]]
                value = dense[later + other.later_place] + dense[earlier + other.earlier_place]
                dense[_entry(start, i, j)] = value
            dense[_entry(start, i, i)] += quantities[link.change].compliance + LINK_REGULARIZATION
            for j in range(i - i % 4, i):
                dense[_entry(start, j, i)] = dense[_entry(start, i, j)]
    return band.factor(border.band, rows)


@inlined
def _entry(start: Ints, i: int, j: int) -> int:
    return 16 * band.block_at(start, i >> 2, j >> 2) + 4 * (j & 3) + (i & 3)


@kernel
def start_light(border: TimeBorder, system: System) -> None:
    """Begins a step with each light link's ν as if its ends stood still."""
    first = len(system.x) - len(border.links)
    for k in range(len(border.links)):
        link, push = border.links[k], 0.0
        if not link.is_heavy:
            j = border.quantities[link.change].first
            push = system.residual[first + k] * system.curvature[j] - system.right_side[j]
        system.step[first + k] = system.work[first + k] = push


@kernel
def push(network: NetworkArrays, system: System, border: TimeBorder, part: int) -> None:
    """Takes the latest steps of ν, which are in `work`, into a period's condensed right side."""
    offset = 2 * len(network.demand)
    for q in range(border.periods[part].quantity_start, border.periods[part + 1].quantity_start):
        own, force = border.quantities[q], _net(border, system.work, q)
        assemble.inject(network, system.right_side, own.first - offset, -force * own.compliance)
        for j in range(own.first, own.end):
            system.right_side[j] -= force
            system.step[j] = system.right_side[j] / system.curvature[j]


@kernel
def project(border: TimeBorder, system: System, part: int) -> None:
    """Finds how far each heavy quantity would move, from a period's forward solve."""
    period = border.periods[part]
    starts = border.panel_start[period.quantity_start + part :]
    for panel in range((period.size + 3) // 4):
        total = zeros()
        for at in range(starts[panel], starts[panel + 1]):
            total += times(load_block(border.columns, at), load(system.work, border.path[at]))
        for place in range(4 * panel, min(4 * panel + 4, period.size)):
            own = border.quantities[border.heavy_quantities[period.quantity_start + place]]
            own.move = lane(total, place % 4)


@kernel
def solve(border: TimeBorder, system: System) -> None:
    """Solves S for the heavy links' steps of ν, and leaves them in `work`."""
    first, heavy = len(system.x) - len(border.links), border.periods[-1].heavy_start
    vector, quantities = border.band.vector, border.quantities
    for i in range(heavy, 4 * _rows(border)):
        vector[i] = 0.0
    for i in range(heavy):
        k = border.heavy_links[i]
        moves = quantities[border.links[k].later].move - quantities[border.links[k].earlier].move
        vector[i] = system.residual[first + k] + _row(border, system.step, k) + moves
    band.solve(border.band, _rows(border))
    for k in range(first, len(system.x)):
        system.work[k] = 0.0
    for i in range(heavy):
        system.work[first + border.heavy_links[i]] = vector[i]
        system.step[first + border.heavy_links[i]] += vector[i]


@kernel
def correct(border: TimeBorder, system: System, part: int) -> None:
    """Corrects a period's forward solve for the heavy links' steps of ν."""
    period, work = border.periods[part], system.work
    starts = border.panel_start[period.quantity_start + part :]
    for panel in range((period.size + 3) // 4):
        force = zeros()
        for place in range(4 * panel, min(4 * panel + 4, period.size)):
            own = _net(border, work, border.heavy_quantities[period.quantity_start + place])
            force += unit(place % 4) * own
        for at in range(starts[panel], starts[panel + 1]):
            change = less_times(zeros(), transposed(load_block(border.columns, at)), force)
            add_lanes(work, border.path[at], change * load(system.inverse_pivot, border.path[at]))


@kernel
def finish_light(border: TimeBorder, system: System) -> None:
    """Gives each light link the change that its ends have made, and the ν that goes with it."""
    first = len(system.x) - len(border.links)
    for k in range(len(border.links)):
        if not border.links[k].is_heavy:
            j = border.quantities[border.links[k].change].first
            missing = system.residual[first + k] + _row(border, system.step, k)
            system.step[j] += missing
            system.step[first + k] += missing * system.curvature[j]
            system.right_side[j] += missing * system.curvature[j]


@inlined
def _net(border: TimeBorder, vector: Floats, q: int) -> float:
    """Returns a quantity's column of the links' rows, times their entries in `vector`."""
    own, first = border.quantities[q], len(vector) - len(border.links)
    added = vector[first + own.added_in] if own.added_in >= 0 else 0.0
    return added - vector[first + own.taken_in] if own.taken_in >= 0 else added


@inlined
def _row(border: TimeBorder, vector: Floats, k: int) -> float:
    """Returns later − earlier − change of a link, in `vector`."""
    link, quantities = border.links[k], border.quantities
    total = -vector[quantities[link.change].first]
    for j in range(quantities[link.later].first, quantities[link.later].end):
        total += vector[j]
    for j in range(quantities[link.earlier].first, quantities[link.earlier].end):
        total -= vector[j]
    return total

"""The arrays that one solve writes: their allocation, and their values at a cold or warm start."""

import dataclasses

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.compute.cores import even_shares
from aropf.compute.teams import new_team
from aropf.solver.coordinators.interior_point.kernels import arcs, arrays
from aropf.solver.coordinators.interior_point.kernels.arrays import Pairs, Work
from aropf.solver.coordinators.interior_point.kernels.iteration import Command, run
from aropf.solver.coordinators.interior_point.links import time_border
from aropf.solver.coordinators.interior_point.placement import Placement
from aropf.solver.model import residuals
from aropf.solver.model.problem import P_ROW, BranchLimit, Point, Problem, Role

CACHE_LINE_DOUBLES = 8
VECTORS = "x", "residual", "curvature", "right_side", "work", "step"
COLD_MU = 0.1
# Capped slack starts with this many times that product, or a shortage would jam the first steps.
CAPPED_COLD_PRODUCT = 100.0
# A cold slack is at least 1, or the width of its range for a voltage or an angle, or this.
LEAST_COLD_SLACK = 0.01
# A warm start's slacks are at least this share of the change, kept within the range. With
# penalties the multipliers are far larger than the costs that they must settle, so it is wider.
FLOOR_SHARE, FLOOR_RANGE, FLOOR_RANGE_WITH_SLACK = 0.1, (1e-3, 0.4), (1e-4, 0.4)
# A horizon's floor is at most its median ramp, or this; and the ramps' own is this many times that.
# Else the first iterations would have every ramp in the time border.
LEAST_LINKED_FLOOR, RAMP_FLOOR = 0.03, 3.0
# The floor of a voltage or an angle over that of a power, and s · z over the floor's square.
NARROW_FLOOR, WARM_MU = 0.02, 0.5
# The size of a change of load that takes all the room that the units have.
CHANGE_OF_ALL_ROOM = 6.0
# Capped slack is no part of that room until it is in use, by this much.
LEAST_SLACK = 1e-6
# About how far one per unit of flow turns the angle across a long line.
RADIANS_PER_PU = 0.1


def allocate(placement: Placement, threads: int, seconds: Floats) -> Work:
    pattern, network = placement.plan.pattern, placement.network
    slots, parts = len(placement.plan.slot_node), len(pattern.shared_start)
    sizes = dict.fromkeys(VECTORS, len(network.free)) | {
        "phasor": 2 * slots,
        "diagonal": 16 * slots,
        "link": 16 * len(pattern.link_row),
        "factor": 16 * len(pattern.row),
        "transform": 16 * slots,
        "inverse_pivot": 4 * slots,
    }
    return Work(
        pattern,
        network,
        placement.inequalities,
        _allocate_pairs(placement),
        arrays.System(**_aligned(sizes), position=np.empty(slots, np.uint32)),
        time_border(placement.links),
        new_team(_preferences(pattern, threads), seconds),
        totals=np.zeros(parts, arrays.TOTALS),
        state=np.zeros(1, arrays.STATE),
    )


def _allocate_pairs(placement: Placement) -> Pairs:
    rows = len(placement.row)
    return Pairs(**_aligned(dict.fromkeys(Pairs._fields, rows) | {"gradient": 4 * rows}))


def _aligned(sizes: dict[str, int]) -> dict[str, Floats]:
    """Returns arrays of one allocation, each on a cache line so that no load straddles two."""
    memory = np.empty(sum(sizes.values()) + CACHE_LINE_DOUBLES * (len(sizes) + 1))
    offset = -(memory.ctypes.data // 8) % CACHE_LINE_DOUBLES
    aligned: dict[str, Floats] = {}
    for name, size in sizes.items():
        aligned[name] = memory[offset : offset + size]
        offset += size + -size % CACHE_LINE_DOUBLES
    return aligned


def _preferences(pattern: arrays.Pattern, threads: int) -> Ints:
    """Returns each thread's order of parts: its even share, then the others, smallest first."""
    if threads == 1:
        return np.arange(len(pattern.shared_start))[None]
    work = np.diff(pattern.column_start[pattern.part_start]) + 4 * np.diff(pattern.part_start)
    # Most of the border's work is the leader's, between tasks.
    work[-1] = 0
    shares, smallest_first = even_shares(work.tolist(), threads), np.argsort(work).tolist()
    return np.array([list(dict.fromkeys(share + smallest_first)) for share in shares])


def evaluate_at(placement: Placement, work: Work, point: Point) -> None:
    """Sets the iterate and finds h there, which the first slacks and multipliers depend on."""
    work.system.x[:] = placement.vector(point)
    work.pairs.s[:] = work.pairs.z[:] = 1.0
    run(work, Command.EVALUATE.value, 0)


def state_of(work: Work) -> arrays.State:
    return arrays.State._make(work.state.item())


def initialise_cold(placement: Placement, pairs: Pairs) -> None:
    """Puts every pair well inside, all with the same product s · z."""
    nodes = placement.problem.nodes
    kind, _, bound = (column[placement.limits] for column in placement.problem.limits)
    floor = np.ones(len(placement.row))
    on_voltage = np.flatnonzero(placement.bound_variable < len(nodes.host))
    width = nodes.voltage_max - nodes.voltage_min
    floor[placement.row[on_voltage]] = width[placement.bound_variable[on_voltage]]
    floor[placement.limit_rows] = np.where(kind >= BranchLimit.ANGLE_MIN, 2 * abs(bound), 1.0)
    pairs.h[placement.excess_rows] = 0.0
    np.maximum(-pairs.h, np.clip(floor, LEAST_COLD_SLACK, 1.0), out=pairs.s)
    # A slack's multiplier is about its penalty. With less, the first steps are wild.
    rows, penalty = _slack_bounds(placement)
    pairs.s[rows] = COLD_MU / penalty
    np.divide(COLD_MU, pairs.s, out=pairs.z)
    if not placement.problem.is_elastic:
        pairs.s[rows] = np.minimum(CAPPED_COLD_PRODUCT * pairs.s[rows], 1.0)
    _initialise_excesses(placement, pairs, COLD_MU)


def initialise_warm(placement: Placement, pairs: Pairs, multipliers: Floats, change: float) -> None:
    """Keeps the old multipliers, and backs off from the limits by about the size of the change."""
    problem = placement.problem
    least, most = FLOOR_RANGE_WITH_SLACK if problem.is_elastic else FLOOR_RANGE
    floor = min(max(FLOOR_SHARE * change, least), most)
    changes = problem.links.first[:, 2] if problem.links else np.zeros(0, int)
    ramps = problem.variables.upper[changes] - problem.variables.lower[changes]
    if ramps.any() and not problem.is_elastic:
        floor = min(floor, max(float(np.median(ramps[ramps > 0])) / 2, LEAST_LINKED_FLOOR))
    floors = np.where(placement.inequalities.shape == arcs.ANGLE, NARROW_FLOOR * floor, floor)
    on_voltage = np.searchsorted(placement.bound_variable, len(problem.nodes.host))
    floors[placement.bound_rows[:on_voltage]] *= NARROW_FLOOR
    if len(changes):
        of_ramps = np.isin(placement.bound_variable, len(problem.nodes.host) + changes)
        floors[placement.bound_rows[of_ramps]] *= RAMP_FLOOR
    if not problem.is_elastic:
        # Capped slack is many dear pairs. It backs off only if the change may come to need it.
        rows = _slack_bounds(placement)[0]
        central = WARM_MU * floor / np.maximum(multipliers[rows], WARM_MU * floor)
        floors[rows] = floor * np.maximum(central, (floor / most) ** 2)
    pairs.h[placement.excess_rows] = 0.0
    np.maximum(-pairs.h, floors, out=pairs.s)
    np.maximum(multipliers, WARM_MU * floor**2 / pairs.s, out=pairs.z)
    _initialise_excesses(placement, pairs, WARM_MU * floor**2)


def assess_warm_start(problem: Problem, start: Point, work: Work) -> tuple[Point, float]:
    """Returns the start with its bounds' multipliers at today's costs, and the size of the change.

    That is its violation, unless a change of cost moves a variable further, or the change of load
    is much of the room that the units have, as between ramp limits.
    """
    variables, worth = problem.variables, residuals.worth(problem, start)
    above, below = variables.upper - start.variables, start.variables - variables.lower
    pushed = np.minimum(abs(worth) / problem.price_scale, np.where(worth > 0, above, below))
    shortfall = work.system.residual[arrays.ACTIVE : 2 * len(work.network.demand) : 4].sum()
    is_spare = (variables.role == Role.SLACK) & (below < LEAST_SLACK) & (not problem.is_elastic)
    supplies = (variables.weight[:, 0, P_ROW] > 0) & (variables.role != Role.RESERVE) & ~is_spare
    room = (above if shortfall > 0 else below)[supplies].sum()
    taken = min(abs(shortfall) / room, 1.0) if room > 0 else 0.0
    sizes = work.state["violation"][0], pushed.max(initial=0.0), CHANGE_OF_ALL_ROOM * taken
    return dataclasses.replace(start, variable_multiplier=worth), float(max(sizes))


def screen_limits(placement: Placement, work: Work, change: float) -> tuple[Placement, Work]:
    """Returns both with only the limits that a warm start may meet. Most are far from binding.

    A flow's is kept from 70% of its rating, and an angle's from half its limit; and from further
    off the larger the change, since that much power must find a way.
    """
    rows = placement.inequalities
    margin = abs(rows.level) / 2 + change * np.where(rows.shape == arcs.ANGLE, RADIANS_PER_PU, 1.0)
    problem = placement.problem
    if len(problem.terms.node):
        # Behind a tap that moves, a branch may come to carry anything.
        start = problem.lines.from_node[problem.limits.branch[placement.limits]]
        margin[placement.limit_rows[problem.nodes.host[start] != start]] = np.inf
    places = np.flatnonzero((work.pairs.h + margin > 0)[placement.limit_rows])
    screened = placement.with_limits(places)
    if len(screened.limits) > len(places):
        places = np.searchsorted(placement.limits, screened.limits)
    pairs = _allocate_pairs(screened)
    kept = np.concatenate([placement.bound_rows, placement.limit_rows[places]])
    pairs.h[screened.row[: len(kept)]] = work.pairs.h[kept]
    return screened, work._replace(inequalities=screened.inequalities, pairs=pairs)


def _slack_bounds(placement: Placement) -> tuple[Ints, Floats]:
    """Returns the rows of the bounds that hold slack at 0, and its penalty over the price scale."""
    problem = placement.problem
    if not (is_slack := problem.variables.role == Role.SLACK).any():
        return np.zeros(0, int), np.zeros(0)
    first = np.searchsorted(placement.bound_variable, len(problem.nodes.host))
    variable = placement.bound_variable[first:] - len(problem.nodes.host)
    penalty = -placement.bound_sign[first:] * problem.variables.cost[variable, 1]
    places = np.flatnonzero(is_slack[variable] & (penalty > 0))
    return placement.row[first + places], np.maximum(penalty[places] / problem.price_scale, COLD_MU)


def _initialise_excesses(placement: Placement, pairs: Pairs, mu: float) -> None:
    """Sets the excesses, each with a multiplier that makes its inequalities' up to the penalty."""
    if not len(rows := placement.excess_rows):
        return
    first, partner = placement.inequalities.subject[rows], placement.inequalities.partner[rows]
    second, penalty = np.where(partner, partner, first), placement.inequalities.level[rows]
    excess = np.maximum(np.maximum(pairs.h[first], pairs.h[second]), 0.0)
    least = np.minimum(mu / (excess + np.minimum(pairs.s[first], pairs.s[second])), penalty / 2)
    paid = pairs.z[first] + pairs.z[second] * (partner > 0)
    pairs.z[rows] = np.maximum(penalty - paid, least)
    share = np.minimum(paid, penalty - least) / paid
    pairs.z[first], pairs.z[second] = pairs.z[first] * share, pairs.z[second] * share
    pairs.s[rows] = excess + mu / pairs.z[rows]

"""The arrays that the kernels work on, grouped by what they describe.

A *vector* has (θ, v, λp, λq) for each slot and then one entry for each variable, and for each of a
horizon's links. A *block* is 16 numbers, column by column. Indices are unsigned, which spares a
test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.compute.teams import Team

ANGLE, VOLTAGE, ACTIVE, REACTIVE = range(4)


def indices(values: Ints) -> Ints:
    return np.ascontiguousarray(values, dtype=np.uint32)


def starts(groups: Ints, count: int) -> Ints:
    """Returns where each of `count` groups starts once sorted, and where the last ends."""
    return indices(np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=count))]))


class Pattern(NamedTuple):
    """Where the blocks of the Newton matrix and of its factor lie."""

    # Each part's slots. From `shared_start` on they stand for border nodes.
    part_start: Ints
    shared_start: Ints
    ghost: Ints
    ghost_owner: Ints
    # The factor's blocks by column, the diagonal one first.
    column_start: Ints
    row: Ints
    # The same by row, without the diagonal: the earlier columns that update each column.
    source_start: Ints
    source_block: Ints
    source_column: Ints
    # The blocks of the ghosts' columns, and those of the border that they add to.
    copy: Ints
    copy_owner: Ints
    # A link is an edge of the graph, in the column of the end that is eliminated first.
    link_start: Ints
    link_row: Ints
    link_block: Ints


class NetworkArrays(NamedTuple):
    """The problem's nodes, branches and variables in slot order, the cost divided by its scale."""

    # P and Q of each slot.
    shunt: Floats
    demand: Floats
    # Arc 2·link leaves the link's column and arc 2·link + 1 its row. Each has (Gs, Bs, Gm, Bm).
    admittance: Floats
    # For each entry of a vector: its constant on the diagonal, and 1 if it is a free variable.
    regularization: Floats
    free: Floats
    variable_start: Ints
    # (variables, terms), (variables, 2) and (variables, 4). The first slot is the earlier one.
    cost: Floats
    variable_slot: Ints
    variable_weight: Floats
    # The link between a variable's two slots, or −1.
    variable_link: Ints
    # Three for each term: the own slots of its node, near and far; and the arcs from node to
    # near, node to far and near to far, or −1 within one node. Then (terms, 2, 7), as in `Terms`.
    term_slot: Ints
    term_pair: Ints
    term_weight: Floats


class Inequalities(NamedTuple):
    """Each part's bounds, then its branch limits, then the excesses e ≥ 0 of its soft ones."""

    start: Ints
    limit_start: Ints
    excess_start: Ints
    # A bound is sign · (x[subject] − level) ≤ 0.
    # An excess has the inequality that it relaxes as its subject, and its penalty as its level.
    subject: Ints
    sign: Floats
    level: Floats
    # 1 / the largest weight that it may have, so that it cannot drown the rest of its block.
    dual_regularization: Floats
    # A branch limit has a shape, and the slots of its arc's ends. For a flow, `sign` is a scale.
    shape: Ints
    near: Ints
    far: Ints
    # Where two ratings share an excess, its subject is the earlier. The later one and the excess
    # are each other's partners. Any other row has 0.
    partner: Ints
    # Each arc's limits.
    arc_start: Ints
    arc_end: Ints


class Pairs(NamedTuple):
    """The complementary pairs: for each h + s = 0, its slack s, multiplier z and their step."""

    h: Floats
    s: Floats
    z: Floats
    ds: Floats
    dz: Floats
    # dz = weight · ∇h·dx + offset, aiming at s · z = target. A shared excess's weight is that of
    # the difference between its two ratings.
    weight: Floats
    offset: Floats
    target: Floats
    previous_target: Floats
    # Four for each: a branch limit's ∇h, by the angle difference and the near and far voltage.
    gradient: Floats


class System(NamedTuple):
    """The iterate, its Newton system and that system's factor."""

    x: Floats
    # The Lagrangian's gradient, which by a multiplier is its balance.
    residual: Floats
    # Diagonal terms; for a variable, its whole pivot.
    curvature: Floats
    right_side: Floats
    work: Floats
    step: Floats
    # cos θ and sin θ of each slot.
    phasor: Floats
    diagonal: Floats
    link: Floats
    # W below the diagonal, and for each slot the congruence T and 1 / D.
    factor: Floats
    transform: Floats
    inverse_pivot: Floats
    # Scratch: where each row lies in the column at hand.
    position: Ints


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in names], align=True)


# Each part's sums and maxima, which the leader reduces.
TOTALS = _record(
    *("cost", "violation", "dual_residual", "largest_multiplier", "gap"),
    *("negative_pivots", "solve_error"),
    # The fastest relative fall of any s and any z, and the terms of (s + ds)·(z + dz).
    *("s_fall", "z_fall", "z_ds", "s_dz", "ds_dz"),
)


class State(NamedTuple):
    """The iteration's parameters and measures. Kernels hold it as a `STATE` record."""

    constant_cost: float
    gap_tolerance: float
    # Above 0, the iterations converge to the central path's point at this μ, not to the optimum.
    final_mu: float
    warm: float
    # The iterations for which μ is still held up, after an inertia correction.
    safeguard: float
    regularization: float
    last_regularization: float
    mu: float
    primal_length: float
    dual_length: float
    # A step leaves at least this share of each s and z. A pair that it would take further is put
    # back inside, at about this product.
    least_share: float
    inside_mu: float
    # Whether the next refinement includes a second-order correction for the flows.
    second_order: float
    # A link is heavy if its ends give way at least this share as easily as its change does.
    heavy_share: float
    # Of the iterate, with costs and multipliers over the price scale.
    cost: float
    violation: float
    dual_residual: float
    largest_multiplier: float
    gap: float


STATE = _record(*State._fields)


def _whole(*names: str) -> list[tuple[str, type]]:
    return [(name, np.int64) for name in names]


# A quantity in a link: the sum of a vector's entries from `first` to `end`.
QUANTITY = np.dtype(
    [
        *_whole("first", "end"),
        # The links that hold it with a plus and with a minus, or −1.
        *_whole("added_in", "taken_in"),
        # The slots on its way to the root, and one of them; its place among the heavy, or −1.
        *_whole("depth", "slot", "place"),
        # Σ 1 / D of its variables, and what a forward solve adds to its step.
        ("compliance", np.float64),
        ("move", np.float64),
    ]
)
# Its three quantities; and if it is heavy, the places of its two ends.
LINK = np.dtype(_whole("later", "earlier", "change", "is_heavy", "later_place", "earlier_place"))
PERIOD = np.dtype(
    [
        # Its quantities, the links into it, and the heavy ones among those.
        *_whole("quantity_start", "link_start", "heavy_start"),
        # Its count of heavy quantities, and their greatest depth. Where its Y and its G lie.
        *_whole("size", "height", "column_start", "dense_start"),
    ]
)


class Band(NamedTuple):
    """A symmetric band of blocks, by rows up to the diagonal, and then its factor."""

    start: Ints
    blocks: Floats
    transform: Floats
    inverse_pivot: Floats
    vector: Floats
    # Scratch: W · D⁻¹ of the pair of rows at hand.
    scaled: Floats


class TimeBorder(NamedTuple):
    """A horizon's links and their Schur complement: see `time_border`. One period has none."""

    quantities: np.ndarray
    links: np.ndarray
    # One more than there are, for where the last ends.
    periods: np.ndarray
    heavy_quantities: Ints
    heavy_links: Ints
    # Y: where each panel starts, and a slot and a block for each place.
    panel_start: Ints
    path: Ints
    columns: Floats
    # S. The periods' G lie before it in its blocks.
    band: Band


class Work(NamedTuple):
    """All that the kernels read and write in one solve."""

    pattern: Pattern
    network: NetworkArrays
    inequalities: Inequalities
    pairs: Pairs
    system: System
    time_border: TimeBorder
    team: Team
    totals: np.ndarray
    state: np.ndarray

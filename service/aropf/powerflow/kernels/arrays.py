"""What the kernels work on, in per unit. Buses are numbered in the order of their elimination.

A bus has two unknowns, its angle and the logarithm of its voltage, and two equations: active
balance, and either reactive balance or a held voltage. Each island has one more unknown, the total
response of its units, which takes the place of the angle of its root: its last live bus.

Indices are unsigned where they can be, which spares numba a test at each use.
"""

from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints

# Casts of an index, in a kernel.
signed: Any = np.int64
unsigned: Any = np.uint64
# Added to an unsigned index, which a plain 1 would make signed.
NEXT = np.uint64(1)
# A bus's type. A REMOTE one regulates another bus, or shares its own with plants elsewhere. At a
# reactive limit, either kind holds that limit in place of a voltage.
PQ, PV, AT_Q_MAX, AT_Q_MIN, DEAD, REMOTE = range(6)
# The slope of a REMOTE bus's Q by the voltage that it regulates, in the Jacobian alone.
REMOTE_GAIN = 1e6
# A contingency's outcome.
UNCHECKED, SOLVED, SHORT_OF_RESERVE, NO_STEADY_STATE, UNREADABLE = range(5)
# The largest mismatch of a state after an outage, and by how much a limit may be passed.
MISMATCH_PU, VIOLATION_PU = 1e-6, 1e-4
# A limit's worst readings are ranked in steps of this size. Of equals, the first checked stays.
RANK_STEP_PU = 2.0**-24
# The columns of a reading: one limit after one contingency.
EXCESS, CONTINGENCY, LIMIT, END, FIRST, SECOND = range(6)
READING_SIZE = 6
# The columns of `ScreeningResults.summaries`.
OUTCOME, CONTINUATION, SHORTFALL, SUMMED_EXCESS, VIOLATIONS, LOST_BUSES, LOST_LOAD, LOST_OUTPUT = (
    range(8)
)
# Why a limit that is passed is no violation.
COUNTS, EXEMPT, NOT_MONITORED, WITHIN_TOLERANCE = range(4)
# Further columns, in threes: how many limits are left out, the largest excess, and its limit. Each
# cause has three for the branches, then three for the buses.
LEFT_OUT = 8
SUMMARY_SIZE = LEFT_OUT + 6 * WITHIN_TOLERANCE
# What a branch's limit measures.
APPARENT, ACTIVE, CURRENT = range(3)


class Pattern(NamedTuple):
    """The sparsity patterns of the admittance matrix and of the Jacobian's factors, by rows.

    Each row ends with its diagonal. U's rows follow L's, last row first, as a solve takes them.
    """

    y_start: Ints
    y_column: Ints
    lower_start: Ints
    upper_start: Ints
    column: Ints
    # In the elimination tree; the number of buses for none.
    parent: Ints


class Nodes(NamedTuple):
    """The buses, in the order of their elimination."""

    island: Ints
    area: Ints
    # In the network's table.
    row: Ints
    # The active load at the base case's voltage.
    load: Floats
    # What the loads of constant current draw at 1 pu. Empty if there is none.
    current: Complexes
    # The bus that its plant regulates, and the plant's weight; 0 if it alone holds its own bus.
    regulated: Ints
    share: Floats


class Lines(NamedTuple):
    """The branches, by their rows in the network."""

    # (branches, 2).
    bus: Ints
    # (branches, 4): from-from, from-to, to-from and to-to, and their places in the matrix.
    admittance: Complexes
    place: Ints
    is_bridge: Flags


class Units(NamedTuple):
    """Generators and the terminals of DC lines, island by island."""

    island_start: Ints
    bus: Ints
    plant: Ints
    # The other terminal of a DC line; a generator is its own.
    partner: Ints
    power: Complexes
    # How far p may move: p_min − p, and p_max − p.
    down: Floats
    up: Floats
    regulates: Flags
    q_min: Floats
    q_max: Floats
    # The Q from which it shares in a change.
    q_scheduled: Floats
    # What its loss adds to the load and the generation that are cut off.
    load: Floats
    output: Floats


class Plants(NamedTuple):
    """The buses that have units."""

    bus: Ints
    # For the bus that it regulates.
    setpoint: Floats
    # The self-susceptance: about the reactive power that moves the voltage by 1.
    susceptance: Floats
    # It holds its voltage past its reactive limits.
    is_swing: Flags
    # Those that can be REMOTE, in groups that regulate one bus.
    group_start: Ints
    member: Ints


class PowerFlowArrays(NamedTuple):
    """The network and its units: all that no outage changes."""

    pattern: Pattern
    nodes: Nodes
    lines: Lines
    units: Units
    plants: Plants


class Balance(NamedTuple):
    """The power balance equations, and the voltages at which they are evaluated."""

    # (entries, 4): each g + jb as (g, g, b, b).
    admittance: Floats
    voltage: Complexes
    bus_type: Ints
    # (buses, 4): the P and Q injected, but for regulated Q; P's share of a further response; 0.
    scheduled: Floats
    # By plant: the summed limits of its regulating units, and what they give.
    q_min: Floats
    q_max: Floats
    q: Floats
    # The sum of their `q_scheduled`, and the Q that its group asks of it.
    q_scheduled: Floats
    q_asked: Floats
    # By island; −1 if it has no live bus.
    root: Ints


class Response(NamedTuple):
    """The distributed slack: each unit gives α·Δ, within its limits, with one Δ for each island."""

    # By unit: α, or 0 if it does not respond; and the two parts of `scheduled` that are its own.
    weight: Floats
    given: Floats
    share: Floats
    # By island: the total, its Δ, what of it lies beyond the units' limits, and Newton's step.
    total: Floats
    delta: Floats
    shortfall: Floats
    step: Floats
    # (islands, 2): the parts of `scheduled` at the root, where no unit responds.
    unassigned: Floats


class Factors(NamedTuple):
    """J = L·U in 2×2 blocks. U's diagonal is 1, and L's is kept inverted."""

    blocks: Floats
    # By island: the last pivot, which is singular.
    corner: Floats
    # By bus: whether its row must be factored again, and whether it has been since the outage.
    stale: Flags
    changed: Flags
    # (buses, 4): a row being factored, and mismatches that a solve turns into a step.
    row: Floats
    x: Floats
    # For a line search: the step, and the voltages before it.
    kept_step: Floats
    kept_voltage: Complexes


class OutageState(NamedTuple):
    """The elements that an outage has taken out, and the work arrays for solving it."""

    line_on: Flags
    unit_on: Flags
    # For each entry of the admittance matrix, how many live branches it stands for.
    links: Ints
    touched_island: Flags
    touched_area: Flags
    # The terminals of what was lost: how many, and each one's bus and the power that it drew.
    terminal_count: Ints
    terminal_bus: Ints
    # Twice a branch's row plus its end, or −1 less a unit's number.
    terminal_owner: Ints
    terminal_drawn: Complexes
    # One number, the continuation parameter: 0 before the outage, and 1 with all of it.
    continuation: Floats
    # For the search of connected components, and the last state that the continuation found.
    component: Ints
    queue: Ints
    last_voltage: Complexes
    last_bus_type: Ints
    last_total: Floats


class State(NamedTuple):
    """All that a solve changes. Each thread has its own, and they share the base case's."""

    balance: Balance
    response: Response
    factors: Factors
    outage: OutageState


class Outages(NamedTuple):
    """Each contingency's branches, units and buses, as rows."""

    line_start: Ints
    line: Ints
    unit_start: Ints
    unit: Ints
    bus_start: Ints
    bus: Ints
    area_response: bool
    # The buses at which actions have been taken, for a list of one contingency.
    acted: Ints


class Limits(NamedTuple):
    """The branches' limits, then each bus's lowest voltage, negated, then each one's highest.

    Last come the swing plants' lowest and highest Q, plant by plant, as 0.
    """

    line: Ints
    measure: Ints
    # The emergency limit plus `tolerance`. An excess is measured from here.
    bound: Floats
    swing: Ints
    tolerance: Floats
    # COUNTS, or why it is left out after every contingency.
    cause: Ints
    # The exempt pairs, sorted: the contingency times the number of limits, plus the limit.
    exempt: Ints
    # The largest shortfall of reserve with which an outage is solved.
    imbalance: float
    # The branches' limits again, up to four of one measure side by side: where each quad starts,
    # its (from, to) buses, and the real and imaginary parts of its four admittances.
    quad_start: Ints = np.zeros(0, int)
    quad_bus: Ints = np.zeros(0, int)
    quad_admittance: Floats = np.zeros(0)


class WarmStarts(NamedTuple):
    """Post-contingency states from a nearby base case, from which to start again."""

    # By contingency; −1 for none.
    slot: Ints
    # By slot.
    filled: Flags
    # (slots, buses): the voltage over that before the outage, less 1.
    change: Complexes
    # (slots, plants) and (slots, islands).
    bus_type: Ints
    total: Floats


class ScreeningResults(NamedTuple):
    """One thread's results. All threads share `summaries`, and each writes its own rows."""

    # (contingencies, SUMMARY_SIZE).
    summaries: Floats
    # (limits, how many are kept, READING_SIZE), worst first.
    worst: Floats
    # By limit: the signed square of the least value that passes it or is among the worst.
    threshold: Floats
    # By limit: how often it is violated, and its largest excess where it is exempt or unmonitored.
    counts: Ints
    uncounted: Floats
    # Readings of violations: how many there are, and one number for the least excess wanted.
    readings: Floats
    filled: Ints
    floor: Floats

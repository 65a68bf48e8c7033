"""The problem that every coordinator solves, as arrays, in per unit, with costs per hour.

    minimise    Σ cost(u) + constant_cost                   (+ penalty · excess of soft limits)
    subject to  arcs + terms + shunt · v² + demand − Σ weight · u = 0     two rows at each node
                voltage_min ≤ v ≤ voltage_max,  θ = reference_angle where one is given
                lower ≤ u ≤ upper                                 each variable
                h(θ, v) ≤ 0                                       each branch limit

Coordinators know no devices. They factor 4 × 4 blocks, one for each node, so all is laid out as
nodes: the buses, with their P and Q balances, and further ones that hold any other rows. A
variable u enters the rows of at most two nodes. Only `Builder` need know this.

The nodes and branches are those of the registered network, whatever is switched off, so that
their graph does not change between snapshots.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints, sums

P_ROW, Q_ROW = 0, 1
# In place of a term's arc: it is part of the load at its near node, and joins no other bus.
OF_LOAD = -2
Columns = TypeVar("Columns", bound=NamedTuple)


def joined(tables: Sequence[Columns]) -> Columns:
    """Returns tables of one type, end to end."""
    return tables[0]._make(map(np.concatenate, zip(*tables, strict=True)))


def take(table: Columns, rows: Ints | Flags | slice) -> Columns:
    """Returns these rows of a table."""
    return table._make(column[rows] for column in table)


class NodeRole(IntEnum):
    BUS = 0
    # Rows of a block's own, with any auxiliary variables as the node's angle and voltage.
    ROWS = 1
    # The same, for a row that limits flows: its slack costs what a rating's does.
    FLOW_LIMIT = 2
    # Its angle and voltage are copies of variables, through which any number of rows hold them.
    COPY = 3
    # A store's energy balance, and its final energy, whose slack costs less than a load's.
    STORE = 4


class Nodes(NamedTuple):
    """The buses in the network's order, then the further nodes.

    A de-energised bus has a fixed voltage and angle, and no live branch.
    """

    # The bus that each node is, or hangs on.
    host: Ints
    # NaN where the angle is free.
    reference_angle: Floats
    # Equal bounds fix the voltage. The upper one may be infinite.
    voltage_min: Floats
    voltage_max: Floats
    # (nodes, 2), P and Q drawn: at 1 pu of voltage for the shunt, at any voltage for the demand.
    shunt: Floats
    demand: Floats
    role: Ints


class Lines(NamedTuple):
    """Every branch. One that is not live has zero admittances."""

    from_node: Ints
    to_node: Ints
    live: Flags
    # (branches, 4): from-from, from-to, to-from, to-to. I_from = y_ff·V_from + y_ft·V_to.
    admittance: Complexes
    # (branches, 2): the part of y_ff and of y_tt that is a shunt on the bus's side of the tap.
    end_shunt: Complexes


class BranchLimit(IntEnum):
    """The kinds of branch limit. With r the bound and c = max(2r, 0.01), h is:"""

    FROM_APPARENT = 0  # (P² + Q² − r²) / c
    TO_APPARENT = 1
    FROM_ACTIVE = 2  # (P² − r²) / c
    TO_ACTIVE = 3
    FROM_CURRENT = 4  # ((P² + Q²) / v² − r²) / c, with v at that end
    TO_CURRENT = 5
    ANGLE_MIN = 6  # r − (θ_from − θ_to)
    ANGLE_MAX = 7  # (θ_from − θ_to) − r


LEAST_RATING_SCALE = 0.01


def rating_scale(rating: Floats) -> Floats:
    """Returns the divisor c that makes a flow limit's value about its overload in per unit."""
    return np.maximum(2 * rating, LEAST_RATING_SCALE)


class Limits(NamedTuple):
    """The finite limits of live branches."""

    kind: Ints
    branch: Ints
    bound: Floats


class Role(IntEnum):
    """What a variable is, for blocks that treat all of a sort alike."""

    POWER = 0
    GENERATION = 1
    # A change of a tap, shifter or shunt, which injects no power of its own.
    POSITION = 2
    # What is missed, at a price. It is 0 unless it must be more.
    SLACK = 3
    # Room or energy that is held. Its price tells nothing of that of power.
    RESERVE = 4
    # What a store draws: generation with its sign turned.
    CHARGING = 5


class Variables(NamedTuple):
    """The variables other than angles and voltages."""

    # Either may be infinite. Equal bounds fix the variable, as for a device that is off.
    lower: Floats
    upper: Floats
    # (variables, at least 3 terms): cost[j, k] multiplies u[j] to the power k.
    cost: Floats
    # (variables, 2): the nodes that it enters. The second is −1 where there is only one.
    node: Ints
    # (variables, 2, 2): what one unit injects into [first or second node, P or Q row].
    weight: Floats
    role: Ints


class Basis(IntEnum):
    """The functions that a term weighs, of a near node's θ and v and a far node's φ and u."""

    SQUARE = 0  # v²
    COSINE = 1  # v · u · cos(θ − φ)
    SINE = 2  # v · u · sin(θ − φ)
    PRODUCT = 3  # v · u
    ANGLE = 4  # θ
    VOLTAGE = 5  # v
    QUOTIENT = 6  # v / u


class Terms(NamedTuple):
    """Functions of two nodes that add to the rows of a third. Any of the three may be one node."""

    node: Ints
    near: Ints
    far: Ints
    # (terms, 2, 7): by [P or Q row, `Basis`].
    weight: Floats
    # For a flow, 2 · branch + end, so that it can follow the branch. Else −1 or `OF_LOAD`.
    arc: Ints


_NONE = np.zeros(0, int)
NO_TERMS = Terms(_NONE, _NONE, _NONE, np.zeros((0, 2, len(Basis))), _NONE)


class SoftLimits(NamedTuple):
    """The penalties on passing the buses' voltage limits and the branch limits: see `soft_limits`.

    An infinite one keeps its limit hard.
    """

    # One for each bus, and one for each row of `Limits`.
    voltage_penalty: Floats
    limit_penalty: Floats
    # For a capped rating, the row of the same at its branch's other end; else −1.
    other_end: Ints
    # Every row has slack too, at penalties that dwarf the costs.
    is_elastic: bool = False


class Links(NamedTuple):
    """The rows that join a horizon's periods: later − earlier − change = 0.

    Each of the three is a sum of variables that lie together and enter the same nodes.
    """

    # (links, 3): the first variable of each, and how many it has. In the order of their periods.
    first: Ints
    size: Ints
    # Where each period's nodes start, and where the last's end.
    node_start: Ints

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Returns the link, the variable and the weight of each entry of the rows."""
        count = self.size.ravel()
        end = np.repeat(np.arange(len(count)), count)
        variable = (self.first.ravel() - np.cumsum(count) + count)[end] + np.arange(len(end))
        return end // 3, variable, np.where(end % 3, -1.0, 1.0)

    def values(self, variables: Floats) -> Floats:
        link, variable, weight = self.entries()
        return sums(link, weight * variables[variable], len(self.first))

    def costs(self, multiplier: Floats, count: int) -> Floats:
        """Returns what these multipliers make a unit of each of `count` variables cost."""
        link, variable, weight = self.entries()
        return sums(variable, weight * multiplier[link], count)

    def multipliers(self, point: "Point") -> Floats:
        assert point.outside_cost is not None
        return -point.outside_cost[self.first[:, 2]]


class Key(NamedTuple):
    """The name of a block's variables or rows, one for each element. Stored warm starts hold it."""

    # The kind of element, as the network calls it if it has a table of them.
    table: str
    name: str
    period: int = 0


class Labels(NamedTuple):
    """What each node, variable and branch limit of a problem is, in terms that outlast it."""

    # In the problem's order: for each key the elements, rising. An element whose cost has several
    # segments has a variable for each.
    nodes: dict[Key, Ints]
    variables: dict[Key, Ints]
    # Rising: see `limit_labels`.
    limits: Ints


def limit_labels(kind: Ints, branch: Ints) -> Ints:
    return kind.astype(np.int64) << 32 | branch


def limits_of(labels: Ints) -> tuple[Ints, Ints]:
    """Returns the kinds and the branches."""
    return np.divmod(labels, 1 << 32)


def spans(groups: dict[Key, Ints]) -> dict[Key, slice]:
    """Returns where each key's nodes or variables lie."""
    found, start = {}, 0
    for key, elements in groups.items():
        found[key], start = slice(start, start + len(elements)), start + len(elements)
    return found


@dataclass(frozen=True, eq=False)
class Problem:
    nodes: Nodes
    lines: Lines
    limits: Limits
    variables: Variables
    labels: Labels
    constant_cost: float = 0.0
    # A typical price of one per unit of power. Costs over it have multipliers near 1.
    price_scale: float = 1.0
    soft: SoftLimits | None = None
    terms: Terms = NO_TERMS
    links: Links | None = None

    @property
    def is_elastic(self) -> bool:
        return self.soft is not None and self.soft.is_elastic

    def span(self, key: Key) -> slice:
        """Returns where a key's variables lie."""
        return spans(self.labels.variables)[key]

    def with_variables(self, **columns: np.ndarray) -> "Problem":
        return replace(self, variables=self.variables._replace(**columns))


@dataclass(frozen=True, eq=False)
class Point:
    """Primal and dual values for a `Problem`. Multipliers are in cost per hour and per unit.

    The Lagrangian is cost + Σ multiplier · row + Σ limit_multiplier · h + Σ z · bounded variable,
    so a bound's multiplier z is positive at an upper bound and negative at a lower one.
    """

    angle: Floats
    voltage: Floats
    variables: Floats
    # (nodes, 2): of the rows. At a bus, the active and the reactive LMP.
    multiplier: Floats
    voltage_multiplier: Floats
    variable_multiplier: Floats
    limit_multiplier: Floats
    # What a unit of each variable costs beside its own cost: through its links to other periods,
    # or for a store's closed direction.
    outside_cost: Floats | None = None

    def with_outside_cost(self, more: Floats) -> "Point":
        own = self.outside_cost
        return replace(self, outside_cost=more if own is None else own + more)

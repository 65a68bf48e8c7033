"""The problem that every coordinator solves, in per unit, with costs per hour.

    minimise    Σ cost(u) + constant_cost                   (+ penalty · excess of soft limits)
    subject to  arcs + terms + shunt · v² + demand − Σ weight · u = 0     P and Q, at each node
                voltage_min ≤ v ≤ voltage_max,  θ = reference_angle where one is given
                lower ≤ u ≤ upper                                 each control
                h(θ, v) ≤ 0                                       each branch limit

Coordinators know no devices. A generator, a cost segment, a DC line or a balance's slack is a
*control*: a bounded variable with a polynomial cost and a linear effect on the rows of one or two
nodes. A device with equations of its own gets an extra node, whose two rows hold them. *Terms*
bring any voltage or branch flow into such a row.

The nodes and branches are those of the registered network, whatever is switched off, so that
their graph does not change between snapshots.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints


class Nodes(NamedTuple):
    """The buses in the network's order, then the devices' extra nodes.

    A de-energised bus has a fixed voltage and angle, and no live branch. So has an extra node,
    unless it uses the two as variables of its own, which may then have either sign.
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


class Lines(NamedTuple):
    """Every branch. One that is not live has zero admittances."""

    from_node: Ints
    to_node: Ints
    live: Flags
    # (branches, 4): from-from, from-to, to-from, to-to. I_from = y_ff·V_from + y_ft·V_to.
    admittance: Complexes


class Row(IntEnum):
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
    """The divisor c that makes a flow limit's value about its overload in per unit."""
    return np.maximum(2 * rating, LEAST_RATING_SCALE)


class Limits(NamedTuple):
    """The finite limits of live branches, sorted by `keys`."""

    kind: Ints
    branch: Ints
    bound: Floats

    def keys(self) -> Ints:
        """Names a limit from one snapshot to the next."""
        return self.kind.astype(np.int64) << 32 | self.branch


class Controls(NamedTuple):
    # Names a control from one snapshot to the next; rising.
    keys: Ints
    # Either may be infinite. Equal bounds fix the control, as for a device that is off.
    lower: Floats
    upper: Floats
    # (controls, at least 3 terms): cost[j, k] multiplies u[j] to the power k.
    cost: Floats
    # (controls, 2): the nodes that it acts on. The second is −1 where there is only one.
    node: Ints
    # (controls, 2, 2): what one unit injects into [first or second node, P or Q row].
    weight: Floats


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


NO_TERMS = Terms(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros((0, 2, len(Basis))))


class SoftLimits(NamedTuple):
    """With these, a voltage or branch limit h ≤ 0 becomes h ≤ e, e ≥ 0, at a cost of penalty · e.

    A fixed voltage stays fixed. The balances' slacks are among the controls.
    """

    voltage_penalty: float
    # One for each row of `Limits`.
    limit_penalty: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    nodes: Nodes
    lines: Lines
    limits: Limits
    controls: Controls
    constant_cost: float
    # A typical price of one per unit of power: dividing the cost by it brings prices near 1.
    price_scale: float
    soft: SoftLimits | None = None
    terms: Terms = NO_TERMS


@dataclass(frozen=True, eq=False)
class Point:
    """Primal and dual values for a `Problem`. Multipliers are in cost per hour and per unit.

    The Lagrangian is cost + Σ price · balance + Σ limit_price · h + Σ bound price · variable,
    so the price of a bound is positive at an upper bound and negative at a lower one.
    """

    angle: Floats
    voltage: Floats
    controls: Floats
    # (nodes, 2): of the P and Q balances.
    price: Floats
    voltage_price: Floats
    control_price: Floats
    limit_price: Floats

    def of_first(self, nodes: int, controls: int) -> "Point":
        """Without the further nodes and controls of a problem that was made from a smaller one."""
        return Point(
            angle=self.angle[:nodes],
            voltage=self.voltage[:nodes],
            controls=self.controls[:controls],
            price=self.price[:nodes],
            voltage_price=self.voltage_price[:nodes],
            control_price=self.control_price[:controls],
            limit_price=self.limit_price,
        )

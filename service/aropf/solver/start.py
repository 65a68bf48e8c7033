"""The cold start."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from aropf.network.arrays import Floats
from aropf.solver.problem import Lines, Point, Problem

# A bound further than this from the usual value says nothing about where to start.
WIDEST_RANGE_PU = 100.0
# Weights beside the branches' admittances: to hold a value, and to lean towards one.
HOLD, LEAN = 1e12, 1.0


def cold_start(problem: Problem) -> Point:
    """Controls at mid-range, and the voltages that drive the least flow.

    A flat start fails where phase shifters or large taps sit on tiny impedances.
    """
    nodes, lines = problem.nodes, problem.lines
    _, from_to, to_from, to_to = lines.admittance[lines.live].T
    shift = np.angle(from_to * to_from.conj()) / 2
    # The mutual admittances give the shift only up to half a turn; the series one settles it.
    shift += np.pi * ((-from_to * np.exp(-1j * shift) * to_to.conj()).real < 0) * -np.sign(shift)
    tap = np.sqrt(abs(to_to) / abs(lines.admittance[lines.live, 0]))
    held = ~np.isnan(nodes.reference_angle)
    angle = _fitted(lines, shift, np.nan_to_num(nodes.reference_angle), HOLD * held)
    middle = mid_range(nodes.voltage_min, nodes.voltage_max, 1.0)
    pull = np.where(nodes.voltage_min == nodes.voltage_max, HOLD, LEAN)
    voltage = np.exp(_fitted(lines, np.log(tap), np.log(middle), pull))
    return Point(
        angle=np.where(held, nodes.reference_angle, angle),
        voltage=np.where(pull == HOLD, middle, voltage),
        controls=mid_range(problem.controls.lower, problem.controls.upper, 0.0),
        price=np.tile([problem.price_scale, 0.0], (len(angle), 1)),
        voltage_price=np.zeros(len(angle)),
        control_price=np.zeros(len(problem.controls.keys)),
        limit_price=np.zeros(len(problem.limits.kind)),
    )


def mid_range(lower: Floats, upper: Floats, usual: float) -> Floats:
    """The middle of each range; of a very wide or open one, its point nearest to `usual`."""
    middle = np.clip(usual, lower, upper)
    narrow = upper - lower < WIDEST_RANGE_PU
    middle[narrow] = (lower[narrow] + upper[narrow]) / 2
    return middle


def _fitted(lines: Lines, difference: Floats, anchor: Floats, pull: Floats) -> Floats:
    """Minimises Σ |y| · (x_from − x_to − difference)² + Σ pull · (x − anchor)²."""
    rows = np.arange(len(difference))
    ends = np.concatenate([lines.from_node[lines.live], lines.to_node[lines.live]])
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = coo_array((signs, (np.tile(rows, 2), ends)), shape=(len(rows), len(anchor)))
    weighted = incidence.T @ diags_array(abs(lines.admittance[lines.live, 1]))
    normal = (weighted @ incidence + diags_array(pull)).tocsc()
    factors = splu(normal, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return factors.solve(weighted @ difference + pull * anchor)

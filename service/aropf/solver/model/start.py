"""The cold start."""

import dataclasses

import numpy as np
from scipy.sparse import coo_array, diags_array

from aropf.compute.arrays import Floats
from aropf.compute.laplacians import symmetric_factors
from aropf.solver.model.problem import Lines, Point, Problem, Role, Variables

# A bound further than this from the usual value says nothing about where to start.
WIDEST_RANGE_PU = 100.0
# Weights beside the branches' admittances: to hold a value, and to lean towards one.
HOLD, LEAN = 1e12, 1.0


class ColdStarts:
    """The registered network's start voltages, which serve until a snapshot changes a branch."""

    def __init__(self, registered: Problem) -> None:
        self._lines, self._voltages = registered.lines, least_flow_voltages(registered)

    def of(self, problem: Problem) -> Point:
        fits = problem.lines is self._lines and len(problem.nodes.host) == len(self._voltages[0])
        return cold_start(problem, self._voltages if fits else None)


def cold_start(problem: Problem, voltages: tuple[Floats, Floats] | None = None) -> Point:
    """Returns the variables at mid-range, and every active multiplier at the typical price."""
    nodes, (angle, voltage) = problem.nodes, voltages or least_flow_voltages(problem)
    return Point(
        angle=np.where(np.isnan(nodes.reference_angle), angle, nodes.reference_angle),
        voltage=np.where(nodes.voltage_min == nodes.voltage_max, nodes.voltage_min, voltage),
        variables=first_values(problem.variables),
        multiplier=np.tile([problem.price_scale, 0.0], (len(angle), 1)),
        voltage_multiplier=np.zeros(len(angle)),
        variable_multiplier=np.zeros(len(problem.variables.lower)),
        limit_multiplier=np.zeros(len(problem.limits.kind)),
    )


def least_flow_voltages(problem: Problem) -> tuple[Floats, Floats]:
    """Returns start angles and magnitudes. Flat ones fail where taps sit on tiny impedances."""
    nodes, host = problem.nodes, problem.nodes.host
    lines = problem.lines._replace(
        from_node=host[problem.lines.from_node], to_node=host[problem.lines.to_node]
    )
    from_from, from_to, to_from, to_to = lines.admittance[lines.live].T
    from_from, to_to = (from_from, to_to) - lines.end_shunt[lines.live].T
    # This gives a shift only up to half a turn; the sign of the series admittance settles it.
    shift = np.angle(from_to * to_from.conj()) / 2
    inverted = (from_to * np.exp(-1j * shift) * to_to.conj()).real > 0
    shift -= np.pi * inverted * np.copysign(1.0, shift)
    # The own admittances differ by the tap's square, unless charging cancels them both.
    tap = np.sqrt((abs(to_to) + 1e-300) / (abs(from_from) + 1e-300))
    angle = angles_across(dataclasses.replace(problem, lines=lines), shift)
    middle = mid_range(nodes.voltage_min, nodes.voltage_max, 1.0)
    weight = np.where(nodes.voltage_min == nodes.voltage_max, HOLD, LEAN)
    # A further node starts as its bus does: a tap that may move starts where it is.
    return angle[host], np.exp(_fitted(lines, np.log(tap), np.log(middle), weight))[host]


def angles_across(problem: Problem, difference: Floats) -> Floats:
    """Returns the angles that best fit these differences across the live branches."""
    lines, reference = problem.lines, problem.nodes.reference_angle
    held = ~np.isnan(reference)
    # A further node may have a free angle and no branch to take it from.
    held |= np.bincount(np.append(lines.from_node, lines.to_node), minlength=len(held)) == 0
    return _fitted(lines, difference, np.nan_to_num(reference), HOLD * held)


def perturbed(problem: Problem, start: Point, random: np.random.Generator) -> Point:
    """Returns another start, which may lead to another local optimum.

    Voltages move together, since noise from bus to bus would drive huge flows on short lines.
    Multipliers move far, together and singly, and may change sign: they decide which way the
    first steps lean.
    """
    nodes, variables = problem.nodes, problem.variables
    reach = np.minimum(variables.upper - variables.lower, WIDEST_RANGE_PU) / 2
    reach[variables.role == Role.SLACK] = 0.0
    moved = start.variables + reach * random.uniform(-1, 1, len(reach))
    each = random.normal(0, 30 / np.sqrt(len(start.multiplier)), size=start.multiplier.shape)
    swing = np.minimum(nodes.voltage_max - nodes.voltage_min, 0.4) / 2
    return dataclasses.replace(
        start,
        voltage=start.voltage + swing * random.uniform(-1, 1),
        variables=np.clip(moved, variables.lower, variables.upper),
        multiplier=start.multiplier + problem.price_scale * (random.normal(0, 3, size=2) + each),
    )


def first_values(variables: Variables) -> Floats:
    """Returns each variable at mid-range, but slack at 0."""
    return mid_range(variables.lower, variables.upper, 0.0) * (variables.role != Role.SLACK)


def mid_range(lower: Floats, upper: Floats, usual: float) -> Floats:
    """Returns the middle of each range; of a very wide one, its point nearest to `usual`."""
    middle = np.clip(usual, lower, upper)
    narrow = upper - lower < WIDEST_RANGE_PU
    middle[narrow] = (lower[narrow] + upper[narrow]) / 2
    return middle


def _fitted(lines: Lines, difference: Floats, anchor: Floats, weight: Floats) -> Floats:
    """Minimises Σ |y| · (x_from − x_to − difference)² + Σ weight · (x − anchor)²."""
    rows = np.arange(len(difference))
    ends = np.concatenate([lines.from_node[lines.live], lines.to_node[lines.live]])
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = coo_array((signs, (np.tile(rows, 2), ends)), shape=(len(rows), len(anchor)))
    weighted = incidence.T @ diags_array(abs(lines.admittance[lines.live, 1]))
    normal = weighted @ incidence + diags_array(weight)
    try:
        factors = symmetric_factors(normal)
    except RuntimeError:
        # Admittances so unequal that the system is singular in rounding: start flat.
        return anchor
    return factors.solve(weighted @ difference + weight * anchor)

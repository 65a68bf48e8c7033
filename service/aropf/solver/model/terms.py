"""Making terms, and their values and gradient in complex arithmetic."""

from collections.abc import Sequence

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.solver.model.problem import NO_TERMS, Basis, Lines, Point, Terms


def flow_terms(lines: Lines, node: Ints, branch: Ints, at_to_end: Ints, weight: Floats) -> Terms:
    """Adds weight · (P, Q) of what enters one end of a branch to a node's rows.

    `weight` is (terms, 2, 2), by [row, P or Q].
    """
    ends = np.stack([lines.from_node[branch], lines.to_node[branch]])
    each = np.arange(len(branch))
    own = lines.admittance[branch, 3 * at_to_end].conj()
    mutual = lines.admittance[branch, 1 + at_to_end].conj()
    power = np.zeros((len(branch), len(Basis)), dtype=complex)
    power[:, [Basis.SQUARE, Basis.COSINE, Basis.SINE]] = np.column_stack([own, mutual, 1j * mutual])
    by_row = weight @ np.stack([power.real, power.imag], axis=1)
    return Terms(node, ends[at_to_end, each], ends[1 - at_to_end, each], by_row)


def linear_terms(node: Ints, source: Ints, weight: Floats) -> Terms:
    """Adds weight · (θ, v) of a source node to a node's rows. `weight` is (terms, 2, 2)."""
    by_row = np.zeros((len(node), 2, len(Basis)))
    by_row[:, :, [Basis.ANGLE, Basis.VOLTAGE]] = weight
    return Terms(node, source, source, by_row)


def pair_terms(
    node: Ints, near: Ints, far: Ints, *parts: tuple[int, Basis, Floats | float]
) -> Terms:
    """Adds functions of two nodes to a node's rows. A part is a row, a function and a weight."""
    by_row = np.zeros((len(node), 2, len(Basis)))
    for row, basis, weight in parts:
        by_row[:, row, basis] = weight
    return Terms(node, near, far, by_row)


def joined_terms(groups: Sequence[Terms]) -> Terms:
    groups = [group for group in groups if len(group.node)]
    return Terms(*map(np.concatenate, zip(*groups, strict=True))) if groups else NO_TERMS


def term_values(terms: Terms, angle: Floats, voltage: Floats) -> Floats:
    """(nodes, 2): what the terms add to each row."""
    v, u = voltage[terms.near], voltage[terms.far]
    across = v * u * np.exp(1j * (angle[terms.near] - angle[terms.far]))
    polynomials = v * v, across.real, across.imag, v * u, angle[terms.near], v
    basis = np.column_stack([*polynomials, v * reciprocal(u)])
    values = np.einsum("trb,tb->rt", terms.weight, basis)
    return np.column_stack([sums(terms.node, row, len(angle)) for row in values])


def term_gradient(terms: Terms, point: Point) -> tuple[Floats, Floats]:
    """The gradient of Σ price · terms, by angle and by voltage."""
    square, cosine, sine, product, of_angle, of_voltage, quotient = np.einsum(
        "trb,tr->bt", terms.weight, point.price[terms.node]
    )
    v, u = point.voltage[terms.near], point.voltage[terms.far]
    turned = (cosine - 1j * sine) * np.exp(1j * (point.angle[terms.near] - point.angle[terms.far]))
    turning, along = -v * u * turned.imag, turned.real + product

    def summed(at_near: Floats, at_far: Floats) -> Floats:
        count = len(point.voltage)
        return sums(terms.near, at_near, count) + sums(terms.far, at_far, count)

    quotient = quotient * reciprocal(u) ** 2
    by_voltage = summed(
        2 * square * v + (along + quotient) * u + of_voltage, (along - quotient) * v
    )
    return summed(turning + of_angle, -turning), by_voltage


def reciprocal(voltage: Floats) -> Floats:
    """An extra node's voltage may be 0, but then no term divides by it."""
    return 1 / np.where(abs(voltage) > 1e-50, voltage, 1.0)

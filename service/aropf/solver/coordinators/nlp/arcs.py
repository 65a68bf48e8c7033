"""The power that enters each end of a branch, and its limits, with two derivatives.

An arc from node a to node b depends on four values, its *ends*: (θa, θb, va, vb). Ends and
gradients have the shape (4, arcs). A Hessian is its lower triangle, of shape (10, arcs).
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints
from aropf.solver.model.problem import Lines, rating_scale
from aropf.solver.model.soft_limits import straightened

HESSIAN_ROW, HESSIAN_COLUMN = np.tril_indices(4)
_NEAR_VOLTAGE = np.array([[0.0], [0.0], [1.0], [0.0]])


class Arcs(NamedTuple):
    near: Ints
    far: Ints
    # The current into the branch is own · V_near + mutual · V_far.
    own: Complexes
    mutual: Complexes


class Ratings(NamedTuple):
    """Limits on flow, each on one arc: on P² + Q², on P² alone, or on (P² + Q²) / va²."""

    arc: Ints
    bound: Floats
    counts_reactive: Flags
    on_current: Flags
    # Past its bound, it goes on in a straight line.
    is_capped: Flags


class Flows(NamedTuple):
    """Each arc's ends, and its power S = P + jQ with its gradient."""

    ends: Floats
    power: Complexes
    gradient: Complexes


def live_arcs(lines: Lines) -> Arcs:
    """Returns the from-ends of the live branches, then their to-ends."""
    start, end = lines.from_node[lines.live], lines.to_node[lines.live]
    from_from, from_to, to_from, to_to = lines.admittance[lines.live].T
    own, mutual = np.append(from_from, to_to), np.append(from_to, to_from)
    return Arcs(np.append(start, end), np.append(end, start), own, mutual)


def flows(arcs: Arcs, ends: Floats) -> Flows:
    """Returns S = conj(own) · va² + conj(mutual) · va · vb · exp(j(θa − θb))."""
    near, far = ends[2:]
    turned = _turned_mutual(arcs, ends)
    own, cross = arcs.own.conj() * near, turned * far
    by_angle = 1j * near * cross
    gradient = np.array([by_angle, -by_angle, 2 * own + cross, turned * near])
    return Flows(ends, near * (own + cross), gradient)


def flow_hessian(arcs: Arcs, ends: Floats, weight: Complexes) -> Floats:
    """Returns the Hessian of Re(weight) · P + Im(weight) · Q."""
    near, far = ends[2:]
    turned = weight.conj() * _turned_mutual(arcs, ends)
    angles, by_near, by_far = turned.real * near * far, turned.imag * far, turned.imag * near
    return np.array([
        -angles,
        angles, -angles,
        -by_near, by_near, 2 * (weight * arcs.own).real,
        -by_far, by_far, turned.real, np.zeros_like(near),
    ])  # fmt: skip


def overload(ratings: Ratings, flow: Flows) -> Floats:
    """Returns the value h of each limit."""
    return _straightened(ratings, *_limited(ratings, flow)[:2])[0]


def overload_gradient(ratings: Ratings, flow: Flows) -> Floats:
    power, factor, decay = _limited(ratings, flow)
    square_gradient = 2 * (power.conj() * flow.gradient[:, ratings.arc]).real
    factor = factor * _straightened(ratings, power, factor)[1]
    return factor * (square_gradient - decay * np.abs(power) ** 2 * _NEAR_VOLTAGE)


def overload_hessian(ratings: Ratings, flow: Flows, weight: Floats) -> tuple[Floats, Complexes]:
    """Returns the Hessian of weight · h in two parts: an array, and a `flow_hessian` weight."""
    power, factor, decay = _limited(ratings, flow)
    gradient = flow.gradient[:, ratings.arc]
    active, reactive = gradient.real, gradient.imag * ratings.counts_reactive
    hessian = _outer(active, active) + _outer(reactive, reactive)
    if ratings.on_current.any():
        mixed = 0.375 * decay * np.abs(power) ** 2 * _NEAR_VOLTAGE - (power.conj() * gradient).real
        hessian += decay * (_outer(mixed, _NEAR_VOLTAGE) + _outer(_NEAR_VOLTAGE, mixed))
    slope = _straightened(ratings, power, factor)[1]
    scale = 2 * weight * factor * slope
    hessian *= scale
    if (is_straight := slope < 1).any():
        along = overload_gradient(ratings, flow)[:, is_straight]
        bend = weight[is_straight] / (2 * slope * factor * np.abs(power) ** 2)[is_straight]
        hessian[:, is_straight] -= bend * _outer(along, along)
    return hessian, scale * power


def _straightened(ratings: Ratings, power: Complexes, factor: Floats) -> tuple[Floats, Floats]:
    h = factor * np.abs(power) ** 2 - ratings.bound**2 / rating_scale(ratings.bound)
    return straightened(h, ratings.bound, ratings.is_capped)


def _limited(ratings: Ratings, flow: Flows) -> tuple[Complexes, Floats, Floats]:
    """Returns each limit's power, the factor of its square in h, and −∂log(factor)/∂va."""
    power = flow.power[ratings.arc]
    voltage = np.where(ratings.on_current, flow.ends[2, ratings.arc], 1.0)
    factor = 1 / (rating_scale(ratings.bound) * voltage**2)
    counted = np.where(ratings.counts_reactive, power, power.real)
    return counted, factor, 2 * ratings.on_current / voltage


def _turned_mutual(arcs: Arcs, ends: Floats) -> Complexes:
    return arcs.mutual.conj() * np.exp(1j * (ends[0] - ends[1]))


def _outer(left: Floats, right: Floats) -> Floats:
    return left[HESSIAN_ROW] * right[HESSIAN_COLUMN]

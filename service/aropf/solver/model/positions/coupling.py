"""What each kind of movable device adds to a problem."""

import dataclasses
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.solver.model.problem import Nodes, Point, Problem, Terms
from aropf.solver.model.terms import joined_terms


class Coupling(NamedTuple):
    """How each device's control acts. The control is its change of position times `scale`."""

    scale: Floats
    # As in `Controls`.
    node: Ints
    weight: Floats


def with_nodes(problem: Problem, host: Ints, free_angle: bool, terms: list[Terms]) -> Problem:
    """Further nodes, whose voltage is a free variable."""
    count = len(host)
    angle = np.full(count, np.nan if free_angle else 0.0)
    least, nothing = np.full(count, 0.0 if free_angle else -np.inf), np.zeros((count, 2))
    new = Nodes(host, angle, least, np.full(count, np.inf), nothing, nothing)
    nodes = Nodes._make(map(np.concatenate, zip(problem.nodes, new, strict=True)))
    return dataclasses.replace(problem, nodes=nodes, terms=joined_terms([problem.terms, *terms]))


def with_values(point: Point, angle: Floats, voltage: Floats, price: Floats) -> Point:
    """For such further nodes."""
    return dataclasses.replace(
        point,
        angle=np.append(point.angle, angle),
        voltage=np.append(point.voltage, voltage),
        price=np.vstack([point.price, price]),
        voltage_price=np.append(point.voltage_price, 0 * voltage),
    )

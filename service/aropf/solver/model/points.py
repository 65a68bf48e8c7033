"""Carrying a point from one problem to another, and keeping it for a later snapshot."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, Ints, sums
from aropf.solver.model.blocks import reserves
from aropf.solver.model.blocks.loads import REDUCTION
from aropf.solver.model.blocks.set_points import SET_POINT
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import Basis, Key, Labels, NodeRole, Point, Problem, spans
from aropf.solver.model.start import first_values

# Most branch limits are far from binding. A multiplier below this share of the typical price is
# not kept.
LEAST_LIMIT_MULTIPLIER = 1e-6


def carry(
    point: Point, source: Labels, problem: Problem, complete: Callable[[Point], None] | None = None
) -> Point:
    """Returns the point of `problem` that agrees with `point` on all that has the same label.

    Any other variable is as in a cold start, any other state at rest, and their multipliers are 0.
    A block that knows better gives `complete`, which writes its own part into the new point.
    """
    nodes, variables, labels = problem.nodes, problem.variables, problem.labels
    by_node = _places(source.nodes, labels.nodes)
    by_variable = _places(source.variables, labels.variables)
    by_limit = None if source.limits is labels.limits else matching(source.limits, labels.limits)

    def taken(values: Floats, places: Ints | None, fresh: Callable[[], Floats] | None) -> Floats:
        if places is None:
            return values.copy() if complete else values
        found = np.concatenate([values, np.zeros((1, *values.shape[1:]))])[places]
        return np.where(places < 0, fresh(), found) if fresh and (places < 0).any() else found

    carried = Point(
        taken(point.angle, by_node, lambda: np.nan_to_num(nodes.reference_angle)),
        taken(point.voltage, by_node, lambda: np.clip(1.0, nodes.voltage_min, nodes.voltage_max)),
        taken(point.variables, by_variable, lambda: first_values(variables)),
        taken(point.multiplier, by_node, None),
        taken(point.voltage_multiplier, by_node, None),
        taken(point.variable_multiplier, by_variable, None),
        taken(point.limit_multiplier, by_limit, None),
        None if point.outside_cost is None else taken(point.outside_cost, by_variable, None),
    )
    if complete:
        complete(carried)
    if by_node is not None and len(new := np.flatnonzero((by_node < 0) & _is_copy(problem))):
        _fill_copies(problem, carried, new)
    return carried


def set_states(point: Point, states: Ints, values: Floats) -> None:
    """Writes the values of auxiliary variables."""
    for side, column in enumerate((point.angle, point.voltage)):
        column[states[states % 2 == side] // 2] = values[states % 2 == side]


def matching(old: Ints, new: Ints) -> Ints:
    """Returns for each new label its place among the old, or −1. Equal ones pair off in order."""
    places, wanted = np.full(len(new), -1), np.arange(len(old))
    at = np.searchsorted(new, old) + wanted - np.searchsorted(old, old)
    is_there = np.append(new, -1)[np.minimum(at, len(new))] == old
    places[at[is_there]] = wanted[is_there]
    return places


class SavedPoint(NamedTuple):
    """A point with its labels, so that it fits any later state of the same network."""

    point: Point
    labels: Labels

    @classmethod
    def of(cls, problem: Problem, point: Point) -> "SavedPoint":
        kept = np.flatnonzero(point.limit_multiplier > LEAST_LIMIT_MULTIPLIER * problem.price_scale)
        of_limits = point.limit_multiplier[kept]
        point = dataclasses.replace(point, limit_multiplier=of_limits, outside_cost=None)
        return cls(point, problem.labels._replace(limits=problem.labels.limits[kept]))

    def fitted(self, formulation: Formulation) -> Point | None:
        """Returns it as a start within the bounds. None if the rows differ, as by the objective."""
        is_alike = _kind_of(self.labels) == _kind_of(formulation.problem.labels)
        return self.fitted_anyhow(formulation) if is_alike else None

    def fitted_anyhow(self, formulation: Formulation) -> Point:
        """Returns it as a start within the bounds, with any rows that it lacks at rest."""
        problem = formulation.problem
        nodes, variables = problem.nodes, problem.variables
        point, is_fixed = carry(*self, problem), nodes.voltage_min == nodes.voltage_max
        return dataclasses.replace(
            point,
            angle=_turned(point.angle, formulation),
            voltage=np.where(is_fixed, nodes.voltage_min, point.voltage),
            variables=np.clip(point.variables, variables.lower, variables.upper),
        )


def _kind_of(labels: Labels) -> tuple[bool, int]:
    """Returns whether it is of least movement, and how many rows the network itself has."""
    added = SET_POINT, REDUCTION, reserves.ROOM, reserves.ZONE, reserves.COUNTED
    others = (
        rows for key, rows in labels.nodes.items() if key not in added and key.table != "storage"
    )
    return SET_POINT in labels.nodes, sum(map(len, others))


def _places(old: dict[Key, Ints], new: dict[Key, Ints]) -> Ints | None:
    """Returns for each new node or variable its old place, or −1. None if nothing differs."""
    same = {k for k in new if k in old and (old[k] is new[k] or np.array_equal(old[k], new[k]))}
    if len(same) == len(new) and list(old) == list(new):
        return None
    old_spans, places = spans(old), []
    for key, elements in new.items():
        if key in same:
            places.append(np.arange(old_spans[key].start, old_spans[key].stop))
        elif key in old:
            own = matching(old[key], elements)
            places.append(np.where(own < 0, -1, own + old_spans[key].start))
        else:
            places.append(np.full(len(elements), -1))
    return np.concatenate(places)


def _is_copy(problem: Problem) -> np.ndarray:
    return problem.nodes.role == NodeRole.COPY


def _fill_copies(problem: Problem, point: Point, new: Ints) -> None:
    """Gives new copies their variables' values, and multipliers that make them stationary."""
    variables, terms, count = problem.variables, problem.terms, len(point.angle)
    held = np.flatnonzero(_is_copy(problem)[terms.near])
    # A new copy's own multiplier is still 0, so its own row adds nothing.
    slopes = terms.weight[held, :, Basis.ANGLE : Basis.VOLTAGE + 1]
    pushes = np.einsum("tr,trs->st", point.multiplier[terms.node[held]], slopes)
    for side, state in enumerate((point.angle, point.voltage)):
        entering = variables.weight[:, 0, side] * point.variables
        is_free = problem.nodes.voltage_min[new] < 0 if side else True
        state[new] = np.where(is_free, sums(variables.node[:, 0], entering, count)[new], state[new])
        point.multiplier[new, side] = -sums(terms.near[held], pushes[side], count)[new]


def _turned(angle: Floats, formulation: Formulation) -> Floats:
    """Turns each island as a whole onto its reference, which is new after a split."""
    held, island = formulation.problem.nodes.reference_angle, formulation.topology.island
    references = np.flatnonzero(formulation.topology.is_reference)
    turn = np.zeros(len(island))
    turn[island[references]] = held[references] - angle[references]
    return np.where(np.isnan(held), angle + turn[island[formulation.problem.nodes.host]], held)

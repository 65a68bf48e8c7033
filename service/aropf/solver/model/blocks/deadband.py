"""A price on each generator's output outside a band:

    p − within − above + below = 0      with lower ≤ within ≤ upper, above ≥ 0 and below ≥ 0

`above` and `below` have the price.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats, sums
from aropf.solver.model.blocks import generators
from aropf.solver.model.builder import Builder
from aropf.solver.model.formulation import Extension, Formulation
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Key, Point
from aropf.solver.model.quantity import Quantity

WITHIN, ABOVE, BELOW = (Key("deadband", name) for name in ("within", "above", "below"))


class Deadband(NamedTuple):
    """In per unit, for each generator. The price is per hour."""

    lower: Floats
    upper: Floats
    price: float


def with_deadband(plain: Formulation, band: Deadband) -> Extension:
    problem, units = plain.problem, plain.network.generators
    free = np.flatnonzero(plain.topology.generator_live & (units.p_min_mw < units.p_max_mw))
    lower, upper, price = band.lower[free], band.upper[free], np.full(len(free), band.price)
    builder = Builder(problem)
    rows = builder.rows(Key("deadband", "output"), plain.topology.generator_bus[free], free)[:, 0]
    builder.linear(rows, generators.P, 1.0, free)
    builder.variables(WITHIN, Quantity(lower, upper, elements=free))
    builder.linear(rows, WITHIN, -1.0)
    for key, sign in (ABOVE, -1.0), (BELOW, 1.0):
        builder.variables(key, Quantity.non_negative(price, elements=free))
        builder.linear(rows, key, sign)
    built = builder.build()

    def start(point: Point) -> Point:
        p = sums(
            problem.labels.variables[generators.P], point.variables[problem.span(generators.P)]
        )
        within = np.clip(p[free], lower, upper)

        def complete(new: Point) -> None:
            new.variables[built.span(WITHIN)] = within
            for key, sign in (ABOVE, 1.0), (BELOW, -1.0):
                new.variables[built.span(key)] = np.maximum(sign * (p[free] - within), 0.0)
                new.variable_multiplier[built.span(key)] = -price

        return carry(point, problem.labels, built, complete)

    return Extension(plain.with_problem(built), start)

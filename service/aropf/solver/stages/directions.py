"""The stage that holds each store to one direction, in a problem of one period."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from aropf.solver.layers.driver import Outcome
from aropf.solver.model import one_way
from aropf.solver.model.formulation import Formulation
from aropf.solver.stages.stage import Result, Stage, Start


@dataclass(frozen=True)
class Directions:
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        result, closed = self.inner.solve(formulation, start), one_way.all_open(formulation)
        solves = 1
        while result.plain.outcome is Outcome.CONVERGED:
            before, closed = closed, one_way.next_closed(formulation, closed, result.point, solves)
            if np.array_equal(before, closed):
                break
            narrowed, solves = one_way.with_closed(formulation, closed), solves + 1
            result = self.inner.solve(narrowed, Start.at(narrowed, result.point)).replacing(result)
        result = result.as_of(formulation, one_way.reopened(formulation, closed, result.point))
        return dataclasses.replace(result, has_further_constraints=True)

"""The symbolic factorizations of one registered network."""

from collections.abc import Sequence

from aropf.regions.strategy import Strategy
from aropf.solver.interior_point.layout import Layout, lay_out
from aropf.solver.interior_point.symbolic.plan import plan_for
from aropf.solver.problem import Problem


class Plans:
    """Made at registration, so that a solve never orders. Threads may share it."""

    def __init__(self, problem: Problem, strategies: Sequence[Strategy]) -> None:
        self._plans = {each.name: plan_for(problem, each.labels) for each in strategies}
        self._last_layout = lay_out(problem, self._plans[strategies[0].name])

    @property
    def nbytes(self) -> int:
        layout = self._last_layout
        arrays = [*layout.grid, *layout.inequalities, layout.row]
        return sum(plan.nbytes for plan in self._plans.values()) + sum(a.nbytes for a in arrays)

    def layout(self, problem: Problem, strategy: Strategy) -> Layout:
        """Most snapshots change only loads, and reuse the layout before."""
        layout, plan = self._last_layout, self._plans[strategy.name]
        if layout.plan is not plan or not layout.suits(problem):
            layout = self._last_layout = lay_out(problem, plan)
        return layout

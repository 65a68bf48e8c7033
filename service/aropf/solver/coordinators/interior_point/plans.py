"""The symbolic factorizations of one registered network."""

from collections.abc import Sequence

from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.placement import Layout, lay_out
from aropf.solver.coordinators.interior_point.plan import plan_for
from aropf.solver.model.problem import Problem


class Plans:
    """Made at registration, so that a solve never orders. Threads may share it."""

    def __init__(self, problem: Problem, strategies: Sequence[Strategy]) -> None:
        self._plans = {each.name: plan_for(problem, each.labels) for each in strategies}
        self._last_layouts: dict[str, Layout] = {}
        self.layout(problem, strategies[0])

    @property
    def nbytes(self) -> int:
        layouts = list(self._last_layouts.values())
        arrays = [a for each in layouts for a in (*each.grid, *each.inequalities, each.row)]
        return sum(plan.nbytes for plan in self._plans.values()) + sum(a.nbytes for a in arrays)

    def layout(self, problem: Problem, strategy: Strategy) -> Layout:
        """Most snapshots change only loads, and reuse the layout before."""
        name = strategy.name
        layout = self._last_layouts.get(name)
        if layout is None or not layout.suits(problem):
            layout = self._last_layouts[name] = lay_out(problem, self._plans[name])
        return layout

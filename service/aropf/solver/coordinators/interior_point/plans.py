"""The symbolic factorizations of one registered network."""

import numpy as np

from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.placement import Layout, lay_out
from aropf.solver.coordinators.interior_point.plan import Plan, plan_for
from aropf.solver.model.problem import Problem


class Plans:
    """The first strategy's is made at registration, the others when used. Threads may share it."""

    def __init__(self, problem: Problem, first: Strategy) -> None:
        self._registered = problem
        self._last_layouts: dict[tuple[str, bool], Layout] = {}
        # Held so that `plan_for` still has it: least movement goes to and fro between two graphs.
        self._displaced: Plan | None = None
        self.layout(problem, first)

    @property
    def nbytes(self) -> int:
        layouts = list(self._last_layouts.values())
        arrays = [a for each in layouts for a in (*each.grid, *each.inequalities, each.row)]
        leans = [vars(each)["lean"] for each in layouts if "lean" in vars(each)]
        arrays += [a for each in leans for a in (*each.inequalities, each.row)]
        plans = [*(each.plan for each in layouts), self._displaced]
        return sum(plan.nbytes for plan in plans if plan) + sum(a.nbytes for a in arrays)

    def layout(self, problem: Problem, strategy: Strategy) -> Layout:
        """Most snapshots change only loads, and reuse the layout before."""
        # Cuts and moving controls bring a graph of their own, which must not displace the usual.
        is_usual = self._has_registered_graph(problem)
        last = self._last_layouts.get((strategy.name, is_usual))
        if last is not None and last.suits(problem):
            return last
        plan = last.plan if last and is_usual else plan_for(problem, strategy.labels)
        if last and last.plan is not plan:
            self._displaced = last.plan
        layout = self._last_layouts[strategy.name, is_usual] = lay_out(problem, plan)
        return layout

    def _has_registered_graph(self, problem: Problem) -> bool:
        own = self._registered
        return len(problem.nodes.host) == len(own.nodes.host) and all(
            ours is theirs or np.array_equal(ours, theirs)
            for ours, theirs in zip(own.terms[:3], problem.terms[:3], strict=True)
        )

"""The `interior-point` coordinator."""

import math

import numpy as np

from aropf.network.arrays import Floats
from aropf.regions.strategy import Strategy
from aropf.solver.coordinator import Breakdown, Memory, Observer, Progress
from aropf.solver.cores import available_cores, fair_share
from aropf.solver.interior_point.assistants import assistants
from aropf.solver.interior_point.kernels.arrays import Work
from aropf.solver.interior_point.kernels.iteration import GAP_TOLERANCE, LEAST_COST, Command, run
from aropf.solver.interior_point.kernels.newton import BORDER_FACTOR
from aropf.solver.interior_point.layout import Layout
from aropf.solver.interior_point.plans import Plans
from aropf.solver.interior_point.seeding import seed_cold, seed_warm
from aropf.solver.interior_point.workspace import allocate
from aropf.solver.problem import Point, Problem

DUAL_TOLERANCE = 1e-5
# Below this many nodes for each thread, starting a thread costs more than it saves.
NODES_PER_THREAD = 500


class InteriorPoint:
    """Every strategy gives the same Newton step up to rounding; it decides only the step's cost."""

    tolerance = 1e-6
    iteration_limit = 400

    def __init__(
        self, problem: Problem, start: Point, warm: bool, plans: Plans, threads: int | None = None
    ) -> None:
        self._problem, self._start, self._warm, self._plans = problem, start, warm, plans
        self._threads = threads
        self._layout: Layout | None = None
        self._work: Work
        self._violation = self._least_violation = math.inf
        self._least_violated: tuple[Layout, Floats, Floats] | None = None
        # By `Task`, then the border's factorization and solves.
        self.seconds: Floats = np.zeros(BORDER_FACTOR + 2)

    @property
    def region_seconds(self) -> float:
        return float(self.seconds[:BORDER_FACTOR].sum())

    @property
    def border_seconds(self) -> float:
        return float(self.seconds[BORDER_FACTOR:].sum())

    def run(self, strategy: Strategy, observe: Observer) -> None:
        self._take_up(self._plans.layout(self._problem, strategy))
        with assistants(self._work) as set_team_size:
            run(self._work, Command.EVALUATE.value, 0)
            while observe(self._progress()):
                set_team_size(self._threads or fair_share())
                if not run(self._work, Command.ITERATE.value, 0):
                    raise Breakdown("the Newton system could not be factored")

    def point(self) -> Point:
        if self._layout is None or self._least_violated is None:
            return self._start
        if self._violation <= max(self._least_violation, self.tolerance):
            return self._layout.point(self._work.system.x, self._work.pairs.z)
        layout, x, z = self._least_violated
        return layout.point(x, z)

    def memory(self) -> Memory:
        return {}

    def close(self) -> None:
        """No thread outlives `run`."""

    def _take_up(self, layout: Layout) -> None:
        """Moves to a strategy's layout, from the start or from the iterate under the one before."""
        by_size = self._threads or len(layout.plan.node_slot) // NODES_PER_THREAD
        threads = max(1, min(by_size, available_cores(), len(layout.plan.pattern.shared_start) - 1))
        work = allocate(layout, layout.grid_for(self._problem), threads, self.seconds)
        if self._layout is None:
            self._seed(layout, work)
        else:
            before, old = self._layout, self._work
            work.state[:] = old.state
            work.system.x[:] = layout.vector(before.point(old.system.x, old.pairs.z))
            work.pairs.s[layout.row] = old.pairs.s[before.row]
            work.pairs.z[layout.row] = old.pairs.z[before.row]
        self._layout, self._work = layout, work

    def _seed(self, layout: Layout, work: Work) -> None:
        work.state["constant_cost"] = self._problem.constant_cost / self._problem.price_scale
        work.state["warm"] = self._warm
        work.system.x[:] = layout.vector(self._start)
        work.pairs.s[:] = work.pairs.z[:] = 1.0
        run(work, Command.EVALUATE.value, 0)
        if self._warm:
            seed_warm(layout, work, layout.multipliers(self._start))
        else:
            seed_cold(layout, work)

    def _progress(self) -> Progress:
        assert self._layout is not None
        cost, violation, dual_residual, price, gap = self._work.state.item()[-5:]
        self._violation = violation if math.isfinite(cost + violation + price + gap) else math.inf
        if self._violation == math.inf:
            raise Breakdown("the iterate is no longer finite")
        if violation < self._least_violation:
            self._least_violation = violation
            copies = self._work.system.x.copy(), self._work.pairs.z.copy()
            self._least_violated = (self._layout, *copies)
        optimality = max(
            dual_residual / (1 + price) / DUAL_TOLERANCE,
            gap / max(abs(cost), LEAST_COST) / GAP_TOLERANCE,
        )
        return Progress(cost * self._problem.price_scale, violation, optimality, price)

"""One snapshot, solved in several formulations, each secured if the options ask for that."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aropf.network.limits import LimitKind
from aropf.powerflow.report import SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer import diagnosis
from aropf.solver.answer.check import per_unit
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.attempts import Attempts
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import residuals
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point
from aropf.solver.security import memory
from aropf.solver.security.cutting.dispatch import PENALTY
from aropf.solver.security.outages import Outages
from aropf.solver.security.securing import Secured, secured


@dataclass(frozen=True, eq=False)
class Settled:
    """The answer in one formulation: the plain one, and from there the secure one."""

    attempts: Attempts
    plain: Attempt
    secured: Secured | None

    @property
    def formulation(self) -> Formulation:
        return self.attempts.formulation

    @property
    def last(self) -> tuple[Formulation, Attempt]:
        """The solve that gave the answer, with any cuts."""
        if self.secured is None:
            return self.formulation, self.plain
        return self.secured.dispatch.formulation, self.secured.dispatch.attempt

    @property
    def point(self) -> Point:
        return self.secured.dispatch.point if self.secured else self.plain.point

    @property
    def cost(self) -> float:
        return residuals.objective(self.formulation.problem, self.point)

    @property
    def flaws(self) -> tuple[int, ...]:
        """What no cost makes up for, the worst first."""
        flaws = self.plain.outcome is not Outcome.CONVERGED, not self.plain.is_optimum
        if self.secured is None:
            return flaws
        report = self.secured.report
        is_incomplete = report.verdict == SecurityVerdict.INCOMPLETE
        is_insecure = report.verdict != SecurityVerdict.SECURE
        return *flaws, is_incomplete, is_insecure, len(report.unsolved.contingencies)

    @cached_property
    def penalty(self) -> float:
        """On what is violated: in the intact network, or else after outages."""
        formulation = self.formulation
        if not self.plain.is_optimum:
            found = diagnosis.violations(formulation, self.plain.findings, None)
            return diagnosis.penalty_per_hour(formulation, found, self.attempts.options.penalties)
        if self.secured is None:
            return 0.0
        passed = self.secured.report.violations
        units = [per_unit(LimitKind(kind), formulation.network) for kind in passed.kinds]
        return PENALTY * formulation.problem.price_scale * float(np.sum(passed.amounts / units))

    def rank(self, step_cost: float) -> tuple[float, ...]:
        """Lower is better."""
        return *self.flaws, float(np.nan_to_num(self.cost + self.penalty + step_cost, nan=np.inf))


@dataclass(frozen=True, eq=False)
class Study:
    attempts: Attempts
    # None unless the options ask for security.
    outages: Outages | None

    @property
    def secures(self) -> bool:
        return self.attempts.options.security.mode == SecurityMode.SECURE

    @property
    def is_spent(self) -> bool:
        journal = self.attempts.journal
        return journal.is_out_of_time() or journal.is_out_of_iterations()

    def on(self, formulation: Formulation) -> Attempts:
        return dataclasses.replace(self.attempts, formulation=formulation)

    def solved(self, formulation: Formulation, start: Point | None, watched: Memory) -> Settled:
        warm = WarmStart.of(formulation.problem, start, {}) if start else None
        return self.settled(formulation, self.on(formulation).best(warm), watched)

    def settled(self, formulation: Formulation, plain: Attempt, watched: Memory) -> Settled:
        settled = Settled(self.on(formulation), plain, None)
        return self.with_security(settled, watched) if self.secures else settled

    def with_security(self, settled: Settled, watched: Memory) -> Settled:
        if self.outages is None or settled.secured:
            return settled
        outages = dataclasses.replace(self.outages, formulation=settled.formulation)
        found = secured(settled.attempts, settled.plain, outages, watched)
        return dataclasses.replace(settled, secured=found)

    def watched(self, settled: Settled, formulation: Formulation, start: Point) -> Memory:
        """The cuts that secured one formulation, to go on with in another, from this point."""
        if self.outages is None or settled.secured is None:
            return {}
        listed = self.outages.network, self.outages.contingencies
        if not (watch := memory.recalled(settled.secured.memory, *listed)):
            return {}
        # With other positions, an outage that was given up may have a steady state.
        warm, hopeless = WarmStart.of(formulation.problem, start, {}), watch.hopeless * np.nan
        return memory.remembered(watch._replace(start=warm, hopeless=hopeless), *listed)

"""One snapshot's outages, as the solver asks about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.groups import Contingency
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.contingencies import contingencies_of
from aropf.powerflow.limits import emergency_ratings, emergency_voltages
from aropf.powerflow.model.grid import automatic_controls
from aropf.powerflow.point import Point
from aropf.powerflow.report import SecurityReport
from aropf.powerflow.screening.examination import Examination
from aropf.powerflow.settings import Security
from aropf.solver.answer.ending import Attempt
from aropf.solver.driver.journal import Journal
from aropf.solver.model.devices import dc_lines
from aropf.solver.model.devices.quantity import Name
from aropf.solver.model.formulate import Formulation, formulate
from aropf.solver.options import Options
from aropf.solver.security.cutting.cuts import Pairs
from aropf.solver.security.cutting.truing import IntactFlow

# Is told how many contingencies are done, and of how many.
Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Outages:
    checker: OutageChecker
    # The snapshot's state with the generators' own limits, which ramps do not narrow.
    network: Network
    formulation: Formulation
    options: Options
    journal: Journal
    progress: Progress | None = None

    @cached_property
    def contingencies(self) -> tuple[Contingency, ...]:
        return contingencies_of(self.network, self.options.security)

    def check(self, attempt: Attempt) -> SecurityReport:
        return self.checker.check(*self._at(attempt), **self._manner())

    def examine(self, attempt: Attempt, worst: int, only: Ints | None) -> Examination:
        return self.checker.examine(*self._at(attempt), **self._manner(), worst=worst, only=only)

    def intact_flow(self, attempt: Attempt) -> IntactFlow | None:
        """With taps and shunts held where the attempt has them. None if it is singular."""
        held, (network, _, security) = self.formulation, self._at(attempt)
        if network is not self.network or len(held.problem.nodes.host) > len(network.buses):
            held = formulate(network)
        regulates = automatic_controls(network, security.reactive_limits).regulates
        try:
            return IntactFlow(
                held.problem, held.topology, attempt.point, regulates & held.topology.generator_live
            )
        except RuntimeError:
            return None

    def limits(self, pairs: Pairs) -> Floats:
        """Each pair's limit per unit, negated if it is a lower one; 0 for a reserve."""
        limits = np.zeros(len(pairs.kind))
        for kind, by_row in self._limits.items():
            limits[pairs.kind == kind] = by_row[pairs.row[pairs.kind == kind]]
        return limits

    @cached_property
    def _limits(self) -> dict[LimitKind, Floats]:
        network, security = self.network, self.options.security
        low, high = emergency_voltages(network, security)
        ratings = emergency_ratings(network, security)
        limits = {kind: mva / network.base_mva for kind, mva in ratings.items()}
        return limits | {LimitKind.VOLTAGE_MIN: -low, LimitKind.VOLTAGE_MAX: high}

    def _at(self, attempt: Attempt) -> tuple[Network, Point, Security]:
        outputs, buses = attempt.findings.outputs, slice(len(self.network.buses))
        dc = dc_lines.results(self.network, self.formulation.topology, outputs)
        point = Point(
            attempt.point.voltage[buses],
            np.degrees(attempt.point.angle[buses]),
            outputs[Name.GENERATOR_P],
            outputs[Name.GENERATOR_Q],
            dc.from_p_mw + 1j * dc.from_q_mvar,
            dc.to_p_mw + 1j * dc.to_q_mvar,
        )
        network, state = self.network, self.formulation.network_at(attempt.point.controls)
        if state.branches is not network.branches or state.buses is not network.buses:
            # Taps, shifters and shunts stay where the attempt has put them.
            network = replace(state, generators=network.generators)
        return network, point, self.options.security

    def _manner(self) -> dict[str, Any]:
        stop, threads = self.journal.is_out_of_time, self.options.threads
        return {"should_stop": stop, "progress": self.progress, "threads": threads}

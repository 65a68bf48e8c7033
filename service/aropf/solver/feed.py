"""A chain of snapshots on one network, each solved from the last good answer."""

import dataclasses
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from aropf.compute.cores import solving
from aropf.network.faults import refuse
from aropf.network.model import Network
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.watch.changes import ChangedRow, changed_rows, warn_of_changed_rows
from aropf.network.watch.recent import Recent
from aropf.powerflow.point import with_own_limits
from aropf.solver.answer.build import answer, with_notices
from aropf.solver.answer.check import VIOLATION_PU
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.conflicts import conflicts
from aropf.solver.controls.memory import without_controls
from aropf.solver.controls.steering import Steering
from aropf.solver.controls.study import Settled, Study
from aropf.solver.driver.attempts import Attempts
from aropf.solver.driver.carry_over import CarryOver
from aropf.solver.driver.journal import Journal
from aropf.solver.driver.warm_start import WarmStart, after_unservable
from aropf.solver.model.formulate import Formulation
from aropf.solver.options import Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.security.memory import without_security
from aropf.solver.security.outages import Outages, Progress
from aropf.solver.security.verdict import answer_with_security
from aropf.solver.solution import Solution

if TYPE_CHECKING:
    from aropf.solver.coordinators.admm.hosts import RegionHosts


class Feed:
    """Solves one snapshot at a time. Feeds that share a `PreparedNetwork` solve side by side."""

    def __init__(
        self, network: Network | PreparedNetwork, region_hosts: "RegionHosts | None" = None
    ) -> None:
        self._prepared = PreparedNetwork(network) if isinstance(network, Network) else network
        self._hosts = region_hosts
        self._lock = threading.Lock()
        # The last plain optimum, any watched set, and any later point of least violation.
        self.warm_start: WarmStart | None = None
        self.recent = Recent()
        # Ids that a new network gave another meaning, until an answer has warned of them.
        self.changed_rows: tuple[ChangedRow, ...] = ()

    def replace_network(self, network: Network | PreparedNetwork) -> list[str]:
        """Goes on, warm, with a new version of the network. Returns a warning for each id that
        changed its meaning; the first answer to a snapshot that uses such an id repeats it.
        """
        new = PreparedNetwork(network) if isinstance(network, Network) else network
        with self._lock:
            versions = self._prepared.network, new.network
            rows = changed_rows(*versions)
            self.warm_start = self.warm_start and CarryOver(*versions)(self.warm_start)
            self._prepared, self.changed_rows = new, (*self.changed_rows, *rows)
        return list(map(str, rows))

    def solve(
        self,
        snapshot: Snapshot | None = None,
        options: Options | None = None,
        cancelled: Callable[[], bool] | None = None,
        progress: Progress | None = None,
    ) -> Solution:
        """Raises `InputError` for a bad snapshot or bad options; any other ending is a `Solution`.

        `cancelled` is asked at each iteration, and ends the solve as if its time had run out.
        `progress` is told, in each check of outages, how many are done and of how many.
        """
        # Absurd but finite input may overflow on the way; the check then refuses the answer.
        with self._lock, solving(), np.errstate(all="ignore"):
            options = options or Options()
            journal = Journal(options, cancelled)
            return self._solve(snapshot or Snapshot(), options, journal, progress)

    def _solve(
        self, snapshot: Snapshot, options: Options, journal: Journal, progress: Progress | None
    ) -> Solution:
        prepared = self._prepared
        network = apply_snapshot(prepared.network, snapshot)
        refuse(conflicts(options, prepared.network, network))
        steering = Steering(network, snapshot, options, self.warm_start)
        formulation = steering.formulation(
            prepared.formulation, prepared.checker, journal.is_out_of_time
        )
        strategies = prepared.strategies_for(options)
        attempts = Attempts(prepared, formulation, strategies, options, journal, self._hosts)
        start = steering.start()
        best = attempts.best(start)
        prepared.experience.record(journal.phases, best.is_optimum)
        objectives: list[float] = []
        if best.is_optimum and options.extra_starts:
            best, objectives = attempts.from_further_starts(best)
        outages, watched = None, start.memory if start else {}
        if options.security.mode:
            after_outage = with_own_limits(steering.network, prepared.network, snapshot)
            outages = Outages(
                prepared.checker, after_outage, formulation, options, journal, progress
            )
        study = Study(attempts, outages)
        settled = steering.settled(study, study.settled(formulation, best, watched))
        settled = study.with_security(settled, watched)
        if settled.secured:
            solution = answer_with_security(settled.attempts, settled.secured, objectives)
        else:
            solution = answer(settled.formulation, settled.plain, options, journal, objectives)
        solution = steering.reported(solution)
        self._remember(formulation, best, settled, steering)
        solution = dataclasses.replace(solution, network_fingerprint=prepared.fingerprint)
        self.recent, unusual = self.recent.after(prepared.network, network, snapshot.time)
        self.changed_rows, changed = warn_of_changed_rows(
            self.changed_rows, snapshot, options.security.contingencies
        )
        return with_notices(solution, prepared.network, formulation, [*changed, *unusual])

    def _remember(
        self, held: Formulation, best: Attempt, settled: Settled, steering: Steering
    ) -> None:
        """The start is that with the controls held; what moved them is in its memory."""
        start, before = self.warm_start, self.warm_start.memory if self.warm_start else {}
        if best.is_optimum and best.findings.violation_pu <= VIOLATION_PU:
            start = WarmStart.of(held.problem, best.point, without_security(best.memory))
        elif best.outcome is Outcome.CONVERGED:
            start = after_unservable(start, held.problem, best)
        elif start is None and settled.plain.is_optimum:
            start = WarmStart.of(settled.formulation.problem, settled.plain.point, {})
        if start:
            memory = without_controls(start.memory) | steering.memory(
                self._prepared.network, before
            )
            if settled.secured and settled.plain.is_optimum:
                memory = without_security(memory) | settled.secured.memory
            self.warm_start = dataclasses.replace(start, memory=memory)


def solve(
    network: Network, snapshot: Snapshot | None = None, options: Options | None = None
) -> Solution:
    """Solves once, from a cold start. For more than one snapshot, a `Feed` is much faster."""
    return Feed(network).solve(snapshot, options)

"""From the plain answer to the one that the security options ask for."""

import dataclasses
import time
from typing import NamedTuple

import numpy as np

from aropf.network.limits import LimitKind
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer.ending import Attempt
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.attempts import Attempts
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.security import memory
from aropf.solver.security.cutting.dispatch import Dispatch, dispatched, repriced
from aropf.solver.security.cutting.unsolved import is_on_outage
from aropf.solver.security.outages import Outages
from aropf.solver.security.report import with_costs
from aropf.solver.security.rescue import rescued
from aropf.solver.security.rounds import Rounds
from aropf.solver.security.trial import Trial
from aropf.solver.security.trust import FIRST_STIFFNESS


class Secured(NamedTuple):
    dispatch: Dispatch
    report: SecurityReport
    # The rounds ended with something left to gain.
    is_unfinished: bool
    # For the feed's next snapshot.
    memory: Memory
    plain: Dispatch


def secured(attempts: Attempts, plain: Attempt, outages: Outages, before: Memory) -> Secured:
    start = Dispatch.plain(attempts.formulation, plain)
    if attempts.options.security.mode == SecurityMode.SECURE and plain.is_optimum:
        return _by_rounds(attempts, start, outages, before)
    # The intact network's limits come first: if they cannot be met, nothing is moved for an outage.
    if _is_balanced(start):
        report = outages.check(plain)
    else:
        report = SecurityReport(SecurityVerdict.INCOMPLETE, len(outages.contingencies))
    return Secured(start, report, False, memory.kept(before), start)


def _is_balanced(dispatch: Dispatch) -> bool:
    """A point with slack on a balance is no state of the grid, so no outage can start from it."""
    formulation, excess = dispatch.formulation, dispatch.attempt.findings.excess
    kinds = [kind for kind in LimitKind if kind <= LimitKind.REACTIVE_SURPLUS]
    lacking = np.max([excess[kind][formulation.topology.energised] for kind in kinds], initial=0.0)
    return bool(lacking <= TOLERANCE_PU * formulation.network.base_mva)


def _by_rounds(attempts: Attempts, plain: Dispatch, outages: Outages, before: Memory) -> Secured:
    started, listed = time.perf_counter(), (outages.network, outages.contingencies)
    watch = memory.recalled(before, *listed)
    count = len(outages.contingencies)
    given_up, suspicion = watch[2:] if watch else (np.full(count, np.nan), np.zeros(count))
    rounds = Rounds(attempts, outages, suspicion)
    first = (watch and _resumed(attempts, watch, outages)) or plain
    best = min(rounds.trials(first), key=Trial.rank)
    has_settled = rounds.has_settled
    best, given_up = rescued(rounds, best, given_up)
    was_rescuing = (
        bool(best.found.report.unsolved.contingencies) and attempts.journal.is_out_of_time()
    )
    is_unfinished = not has_settled or was_rescuing
    limit = outages.limits(best.dispatch.cuts.pairs)
    dispatch = repriced(attempts, best.dispatch, limit)
    attempt = dataclasses.replace(dispatch.attempt, from_feed=plain.attempt.from_feed)
    dispatch = dataclasses.replace(dispatch, attempt=attempt)
    report = with_costs(best.found, plain, dispatch, outages)
    report = dataclasses.replace(report, rounds=rounds.count, seconds=time.perf_counter() - started)
    start = WarmStart.of(plain.formulation.problem, best.dispatch.point, {})
    after = memory.remembered(memory.Watch(best.cuts, start, given_up, suspicion), *listed)
    return Secured(dispatch, report, is_unfinished, after, plain)


def _resumed(attempts: Attempts, watch: memory.Watch, outages: Outages) -> Dispatch | None:
    """The optimum with the last snapshot's cuts."""
    anchor = watch.start.fitted(attempts.formulation)
    if anchor is None or not watch.cuts.size:
        return None
    # A snapshot may have lifted a rating. And no check would show a cut on an outage to be stale.
    pairs = watch.cuts.pairs
    cuts = watch.cuts.where(np.isfinite(outages.limits(pairs)) & ~is_on_outage(pairs))
    return dispatched(attempts, cuts, outages.limits(cuts.pairs), anchor, FIRST_STIFFNESS)

"""From the plain answer to the one that the security options ask for."""

import dataclasses
import time
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.limits import LimitKind
from aropf.powerflow.limits import TOLERANCE_PU
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer.ending import Attempt
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.attempts import Attempts
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model.devices.quantity import Name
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


class _Search(NamedTuple):
    best: Trial
    given_up: Floats
    rounds: Rounds
    is_unfinished: bool

    def may_be_trapped(self) -> bool:
        """A dispatch of least violation is a local one, and a feed would never leave it."""
        is_insecure = self.best.found.report.verdict == SecurityVerdict.INSECURE
        return is_insecure and self.rounds.can_go_on()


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
    outputs = plain.attempt.findings.outputs[Name.GENERATOR_P]
    searches = [_search(attempts, plain, outages, watch)]
    fresh = memory.FreshSearch(outputs)
    if watch and searches[0].may_be_trapped() and watch.fresh.is_due(outputs):
        searches.append(_search(attempts, plain, outages, None))
    elif watch:
        fresh = watch.fresh._replace(snapshots_since=watch.fresh.snapshots_since + 1)
    best, given_up, rounds, is_unfinished = min(searches, key=lambda search: search.best.rank())
    limit = outages.limits(best.dispatch.cuts.pairs)
    dispatch = repriced(attempts, best.dispatch, limit)
    attempt = dataclasses.replace(dispatch.attempt, from_feed=plain.attempt.from_feed)
    dispatch = dataclasses.replace(dispatch, attempt=attempt)
    report = with_costs(best.found, plain, dispatch, outages)
    count, seconds = sum(search.rounds.count for search in searches), time.perf_counter() - started
    report = dataclasses.replace(report, rounds=count, seconds=seconds)
    if report.verdict == SecurityVerdict.SECURE:
        fresh = memory.FreshSearch()
    start = WarmStart.of(plain.formulation.problem, best.dispatch.point, {})
    watch = memory.Watch(best.cuts, start, given_up, rounds.suspicion, fresh)
    return Secured(dispatch, report, is_unfinished, memory.remembered(watch, *listed), plain)


def _search(
    attempts: Attempts, plain: Dispatch, outages: Outages, watch: memory.Watch | None
) -> _Search:
    count = len(outages.contingencies)
    rounds = Rounds(attempts, outages, watch.suspicion if watch else np.zeros(count))
    first = (watch and _resumed(attempts, watch, outages)) or plain
    best = min(rounds.trials(first), key=Trial.rank)
    has_settled = rounds.has_settled
    best, given_up = rescued(rounds, best, watch.hopeless if watch else np.full(count, np.nan))
    was_rescuing = (
        bool(best.found.report.unsolved.contingencies) and attempts.journal.is_out_of_time()
    )
    return _Search(best, given_up, rounds, not has_settled or was_rescuing)


def _resumed(attempts: Attempts, watch: memory.Watch, outages: Outages) -> Dispatch | None:
    """The optimum with the last snapshot's cuts."""
    anchor = watch.start.fitted(attempts.formulation)
    if anchor is None or not watch.cuts.size:
        return None
    # A snapshot may have lifted a rating. And no check would show a cut on an outage to be stale.
    pairs = watch.cuts.pairs
    cuts = watch.cuts.where(np.isfinite(outages.limits(pairs)) & ~is_on_outage(pairs))
    return dispatched(attempts, cuts, outages.limits(cuts.pairs), anchor, FIRST_STIFFNESS)

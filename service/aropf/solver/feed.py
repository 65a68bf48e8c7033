"""A chain of snapshots on one network, each solved from the last good answer."""

import operator
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aropf.compute.cores import solving
from aropf.network.faults import refuse
from aropf.network.model import Network
from aropf.network.snapshots.horizon import periods_of
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.watch.changes import changed_rows, warn_of_changed_rows
from aropf.solver.conflicts import conflicts
from aropf.solver.layers.attempt import Runner
from aropf.solver.layers.log import SolveLog
from aropf.solver.model.formulation import Formulation
from aropf.solver.options import Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.solution import Solution
from aropf.solver.stages import study
from aropf.solver.stages.carry_over import CarryOver
from aropf.solver.stages.controls.stage import placed
from aropf.solver.stages.repeat import checked_again, digest_of, is_final, kept
from aropf.solver.stages.report import solution_of, with_notices
from aropf.solver.stages.stage import Context, Progress
from aropf.solver.stages.state import FeedState, LastRequest, WarmStart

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
        self.warm_start, self.recent, self.changed_rows = FeedState()

    def replace_network(self, network: Network | PreparedNetwork) -> list[str]:
        """Goes on, warm, with a new version of the network, and returns warnings.

        There is one for each id that changed its meaning. The first answer to a snapshot that uses
        such an id repeats it.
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
        forecast: Sequence[Snapshot] = (),
    ) -> Solution:
        """Returns the solution, however the solve ended. Raises `InputError` for bad input.

        `cancelled` is asked at each iteration, and ends the solve as if its time had run out.
        `progress` is told, in each contingency analysis, how many are done and of how many. With
        `certify`, it is also told each iteration of the relaxation, of 0. `forecast` has the
        periods after this one, each as it differs from `snapshot`. All are solved together.
        """
        with self._lock:
            state = FeedState(self.warm_start, self.recent, self.changed_rows)
            given = snapshot or Snapshot(), options or Options(), self._hosts, cancelled, progress
            solution, state = solve_from(state, self._prepared, *given, forecast)
            self.warm_start, self.recent, self.changed_rows = state
        return solution


def solve_from(
    state: FeedState,
    prepared: PreparedNetwork,
    snapshot: Snapshot,
    options: Options,
    hosts: "RegionHosts | None" = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Progress | None = None,
    forecast: Sequence[Snapshot] = (),
) -> tuple[Solution, FeedState]:
    """Returns a snapshot's solution and the feed's next state, for the caller to keep or drop."""
    # Absurd but finite input may overflow on the way; the check then refuses the answer.
    with solving(), np.errstate(all="ignore"):
        log, before = SolveLog(options, cancelled), state.warm_start or WarmStart()
        periods = tuple(periods_of(prepared.network, snapshot, forecast))
        network = given = periods[0].network
        refuse(conflicts(options, prepared.network, network, len(forecast) > 0))
        request = _request(before, prepared, (snapshot, *forecast), options)
        if request.followed:
            network = placed(network, request.followed, snapshot)
        strategies = prepared.strategies_for(options)
        runner = Runner(prepared.plans, prepared.cold_starts, strategies, options, log, hosts)
        context = Context(prepared, snapshot, network, options, log, runner, periods, progress)
        solution, formulation, after = _answered(context, before, request)

        is_retry = request is before.last_request and snapshot.time
        recent = state.recent.rewound() if is_retry else state.recent
        recent, unusual = recent.after(prepared.network, given, snapshot.time)
        named = snapshot, options.security.contingencies, forecast, options.security.exemptions
        rows, changed = warn_of_changed_rows(state.changed_rows, *named)
        solution = with_notices(solution, prepared.network, formulation, changed + unusual)
    return solution, FeedState(after if after and after.base else state.warm_start, recent, rows)


def _request(
    before: WarmStart, prepared: PreparedNetwork, snapshots: Sequence[Snapshot], options: Options
) -> LastRequest:
    """Returns the feed's last request if this one repeats it, and else a new one."""
    digest = digest_of(prepared.fingerprint, snapshots[0], options, snapshots[1:])
    # These ask to go on from the last answer, so only a time can tell a retry from the next step.
    goes_on = (options.controls.follow or options.learn_order) and not snapshots[0].time
    if before.last_request and before.last_request.digest == digest and not goes_on:
        return before.last_request
    follows = options.controls.follow and before.controls
    return LastRequest(digest, follows._replace(optimum=None) if follows else None)


def _answered(
    context: Context, before: WarmStart, request: LastRequest
) -> tuple[Solution, Formulation, WarmStart | None]:
    """Returns the solution, its problem, and the next warm start if that is another."""
    if request.answer and (same := checked_again(request.answer, context)):
        return *same, None
    is_repeat = request is before.last_request
    result, after = study.run(context, before, is_repeat)
    solution = solution_of(result, context)
    if is_final(solution, context):
        answer = kept(solution, result, context, after)
        is_news = not is_repeat or answer or solution.iterations
    else:
        # A repeat that had no time to check the answer must not lose it.
        answer, is_news = None, not request.answer and any(map(operator.is_not, before, after))
    after = after._replace(last_request=request._replace(answer=answer))
    return solution, result.formulation, after if is_news else None


def solve(
    network: Network,
    snapshot: Snapshot | None = None,
    options: Options | None = None,
    forecast: Sequence[Snapshot] = (),
) -> Solution:
    """Solves once, from a cold start. For more than one snapshot, a `Feed` is much faster."""
    return Feed(network).solve(snapshot, options, forecast=forecast)

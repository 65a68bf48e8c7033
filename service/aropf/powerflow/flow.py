"""The power flow: the steady state at given outputs and voltage set points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf
from time import perf_counter

import numpy as np

from aropf.compute.cores import solving
from aropf.network.faults import Fault, refuse
from aropf.network.injections import with_storage_as_load
from aropf.network.limits import Violation
from aropf.network.model import Network
from aropf.network.results import OperatingPoint
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.horizon import ramp_rates
from aropf.network.snapshots.listing import listing
from aropf.network.snapshots.snapshot import Snapshot
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.contingencies import contingencies_of, refuse_unknown
from aropf.powerflow.point import Point
from aropf.powerflow.remedies.analysis import Corrective
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.settings import Security, SecurityMode
from aropf.powerflow.steady.results import operating_point
from aropf.powerflow.steady.search import find_steady_state
from aropf.powerflow.steady.violations import mismatches, sentence, violations


@dataclass(frozen=True, eq=False)
class PowerFlow(OperatingPoint):
    """A power flow's result, with no prices. Unless it converged, it is the nearest state found."""

    converged: bool
    # One sentence for an operator.
    detail: str
    iterations: int
    max_mismatch_pu: float
    losses_mw: float
    solve_seconds: float
    # The normal limits that the state passes, and load that no source reaches. Largest first.
    violations: tuple[Violation, ...]
    # Without a steady state: the buses whose balance is furthest off, largest first.
    mismatches: tuple[Violation, ...]
    warnings: tuple[str, ...]
    # None unless contingency analysis was asked for. Without a steady state it checks nothing.
    security: SecurityReport | None = None


def power_flow(
    network: Network,
    snapshot: Snapshot | None = None,
    security: Security | None = None,
    *,
    single_slack: bool = False,
    time_limit_seconds: float | None = None,
    threads: int | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[int, int], None] | None = None,
    checker: OutageChecker | None = None,
) -> PowerFlow:
    """Solves the power flow, and with `security.mode` runs a contingency analysis from it.

    Raises `InputError` for bad input; any other result is a `PowerFlow`. The generators share each
    island's imbalance as they do after an outage, or with `single_slack` those at its reference bus
    take it all. `security.reactive_limits` holds here too, whatever the mode. A `checker` of this
    network saves ordering its buses again.
    """
    started, security = perf_counter(), security or Security()
    refuse(_faults(network, security, time_limit_seconds, threads, checker))
    checker = checker or OutageChecker(network)
    checker.refuse_faults()
    if security.mode:
        refuse_unknown(network, security)
    deadline = started + (time_limit_seconds or inf)

    def should_stop() -> bool:
        return (cancelled is not None and cancelled()) or perf_counter() > deadline

    with solving(), np.errstate(all="ignore"):
        applied = network
        if snapshot is not None:
            applied = apply_snapshot(network, snapshot).with_own_limits()
        model = checker.bus_branch_model(applied)
        applied = with_storage_as_load(applied, model.topology)
        found = find_steady_state(
            model, applied, snapshot, security.reactive_limits, single_slack, should_stop
        )
        point = operating_point(model, applied, found)
        passed = violations(model, applied, point) if found.converged else ()
        missed = () if found.converged else mismatches(model, applied, found)
        seconds, report = perf_counter() - started, None
        if security.mode and found.converged:
            report = checker.check(
                applied,
                replace(Point.of(point), schedule=found.schedule),
                security,
                should_stop=should_stop,
                progress=progress,
                threads=threads,
                corrective=Corrective(
                    ramp_rates(network, listing(network, snapshot or Snapshot(), "ramps"))
                ),
            )
        elif security.mode:
            verdict = SecurityVerdict.INCOMPLETE if found.stopped else SecurityVerdict.INSECURE
            report = SecurityReport(verdict, len(contingencies_of(applied, security)))
    warnings = (*applied.warnings, *snapshot.warnings) if snapshot else network.omissions
    lines = point.branches, point.dc_lines
    return PowerFlow(
        **vars(point),
        converged=found.converged,
        detail=sentence(applied, found, passed, missed),
        iterations=found.iterations,
        max_mismatch_pu=found.largest_mismatch,
        losses_mw=float(sum(each.from_p_mw.sum() + each.to_p_mw.sum() for each in lines)),
        solve_seconds=seconds,
        violations=passed,
        mismatches=missed,
        warnings=tuple(dict.fromkeys((*warnings, *found.warnings))),
        security=report,
    )


def _faults(
    network: Network,
    security: Security,
    time_limit_seconds: float | None,
    threads: int | None,
    checker: OutageChecker | None,
) -> Iterator[Fault]:
    if security.mode == SecurityMode.SECURE:
        problem = "a power flow moves nothing, so it can only check; a solve can secure"
        yield Fault("options", "security.mode", problem)
    if time_limit_seconds is not None and not time_limit_seconds > 0:
        yield Fault("options", "time_limit_seconds", "must be a positive number")
    if threads is not None and threads < 1:
        yield Fault("options", "threads", "must be 1 or more")
    is_other = checker is not None and checker.network is not network
    if checker is not None and is_other and checker.network.fingerprint() != network.fingerprint():
        yield Fault("options", "checker", "is that of another network")

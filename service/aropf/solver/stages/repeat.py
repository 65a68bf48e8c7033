"""A repeat of a feed's last request, which gets the same answer, checked again.

Solving again would not give it: among units of equal cost an optimum is not unique, and a search
goes on from wherever the last one ended.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from datetime import datetime
from math import isclose
from typing import Any

import numpy as np

from aropf.network.columns.costs import Costs
from aropf.network.results import BranchResults
from aropf.network.snapshots.snapshot import Default, Snapshot
from aropf.powerflow.report import SecurityReport, SecurityVerdict
from aropf.powerflow.settings import SecurityMode
from aropf.solver.answer.check import findings_of
from aropf.solver.model.formulation import Formulation, device_results
from aropf.solver.options import Options
from aropf.solver.solution import OPTIMA, VERDICTS, Reason, Solution, Trace
from aropf.solver.stages.controls.report import moved_between, with_reported_positions
from aropf.solver.stages.controls.stage import placed
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import is_within_caps
from aropf.solver.stages.stage import Context, Result
from aropf.solver.stages.state import Answer, ControlsState, WarmStart
from aropf.solver.stages.study import formulated

# The check must find the largest violation that it found before, but for rounding.
ROUNDING_PU = 1e-8
# These limit the effort, and do not make it another request.
_EFFORT = {"time_limit_seconds": None, "threads": None}
_NO_FLOWS = BranchResults(np.zeros(0, int), *np.zeros((4, 0)))
_NO_TRACE = Trace(*np.zeros((3, 0)))
_OF_SEARCH = "verdict", "period", "binding", "redispatch", "cost_per_hour", "unsecurable"
_COUNTS = "contingency_count", "checked_count", "rounds"


def digest_of(
    fingerprint: str, snapshot: Snapshot, options: Options, forecast: Sequence[Snapshot] = ()
) -> str:
    """Returns the digest of a request to the network of this fingerprint, forecast and all."""
    digest = hashlib.sha256()

    def plain(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            if isinstance(value, Costs):
                return value.polynomial, [*value.piecewise.items()]
            if isinstance(value, datetime):
                return value.isoformat()
            if hasattr(value, "__dataclass_fields__"):
                return [*vars(value).values()]
            value = np.asarray(value)
        if value.dtype.hasobject:
            return ascii(value.tolist())
        digest.update(value.tobytes())
        return value.dtype.char, value.shape

    lengths = [isinstance(each.interval_minutes, Default) for each in forecast]
    request = fingerprint, snapshot, [*forecast], lengths, [*(vars(options) | _EFFORT).values()]
    digest.update(json.dumps(request, default=plain, check_circular=False).encode())
    return digest.hexdigest()


def is_final(solution: Solution, context: Context) -> bool:
    """Returns whether a repeat is to get this answer. One that was cut short may be improved."""
    return solution.termination.reason in VERDICTS and not context.log.was_out_of_time


def kept(solution: Solution, result: Result, context: Context, state: WarmStart) -> Answer | None:
    """Returns what a repeat needs of a final answer beside the state: of a plain optimum, nothing.

    Flows and what the outages do are left out, since the check finds them again.
    """
    options, at = context.options, result.final.findings.operation
    is_plain = state.base and state.base.last.point.angle is result.final.point.angle
    is_chosen = (
        result.sections.keys() & {"controls", "forecast"}
        or options.extra_starts
        or solution.fell_back
    )
    # A cold solve repeats itself, but for security: outages start from their own last states.
    recurs = options.cold_start or (is_plain and result.final.is_optimum and not is_chosen)
    if recurs and options.security.mode != SecurityMode.SECURE:
        return None
    if report := solution.security:
        own = {name: getattr(report, name) for name in (*_OF_SEARCH, *_COUNTS, "remedies")}
        report = SecurityReport(**own)
    rest = replace(solution, branches=_NO_FLOWS, security=report, phases=(), trace=_NO_TRACE)
    moved = moved_between(context.network, at.network)
    return Answer(_copy(rest), _copy(at.outputs), at.unserved_mw, moved)


def checked_again(answer: Answer, context: Context) -> tuple[Solution, Formulation] | None:
    """Returns the answer, unless the check of the network or of its outages now says otherwise."""
    solution, log, network = _copy(answer.solution), context.log, context.network
    formulation = formulated(context, placed(network, ControlsState(answer.moved)))
    network, topology = formulation.network, formulation.topology
    angle = np.radians(solution.buses.angle_deg)
    voltage = np.where(topology.energised, solution.buses.voltage_pu, 1.0)
    found = findings_of(
        network, topology, angle, voltage, _copy(answer.outputs), answer.unserved_mw
    )
    if not isclose(found.violation_pu, solution.max_violation_pu, abs_tol=ROUNDING_PU):
        return None
    if (report := solution.security) and report.checked_count:
        now = Outages(context).check(found.operation, angle, voltage, report.remedies)
        if not _bears_out(now, solution, context, formulation):
            return None
        own = {name: getattr(report, name) for name in _OF_SEARCH}
        report = replace(now, rounds=min(report.rounds, 1), **own)
    log.note_standing(context.runner.strategies[0], solution.coordinator, found.violation_pu)
    seconds = log.elapsed()
    solution = replace(
        solution,
        branches=found.branches,
        **device_results(found.operation, solution.binding_limits) | {"storage": solution.storage},
        max_violation_pu=found.violation_pu,
        security=report,
        iterations=0,
        solve_seconds=seconds,
        warm_started=not context.options.cold_start,
        phases=tuple(log.phases),
        layer_seconds=log.layer_seconds(seconds),
    )
    return with_reported_positions(solution, network, context.options.controls), formulation


def _bears_out(
    now: SecurityReport, solution: Solution, context: Context, formulation: Formulation
) -> bool:
    """Returns whether a new analysis supports all that the answer says of its outages."""
    assert solution.security
    reason = solution.termination.reason
    is_promised = reason in OPTIMA and context.options.security.mode == SecurityMode.SECURE
    if is_promised and not is_within_caps(now, formulation):
        return False
    # What gives way in the intact network makes an answer insecure, whatever its outages do.
    gives_way = reason != Reason.OPTIMAL and bool(solution.violations)
    return now.verdict == solution.security.verdict or (
        gives_way and now.verdict == SecurityVerdict.SECURE
    )


def _copy(value: Any) -> Any:
    """Returns it with arrays of its own, since a caller may write in those of a solution."""
    if isinstance(value, dict):
        return {key: _copy(each) for key, each in value.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Solution):
        return tuple(map(_copy, value))
    if is_dataclass(value):
        return type(value)(**_copy(vars(value)))  # type: ignore[misc]
    return value.copy() if isinstance(value, np.ndarray) else value

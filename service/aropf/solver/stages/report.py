"""From a study's result to the `Solution`. How it ended is decided here, and nowhere else."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.limits import Violation
from aropf.network.model import Network
from aropf.network.notices import Notice
from aropf.network.results import BusResults
from aropf.network.watch.islands import split_notices
from aropf.solver.answer import diagnosis, prices
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.log import SolveLog
from aropf.solver.model.blocks import storage
from aropf.solver.model.formulation import Formulation, device_results
from aropf.solver.model.supply import totals
from aropf.solver.options import Objective
from aropf.solver.solution import VERDICTS, Reason, Solution, Termination
from aropf.solver.stages.stage import Context, Result, Status

# A point that was cut short misses nearly everywhere, and only the worst of that tells anything.
VIOLATIONS_OF_UNFINISHED = 100


def solution_of(result: Result, context: Context) -> Solution:
    options, log, final = context.options, context.log, result.final
    formulation, point, findings = final.formulation, final.point, final.findings
    finished, warnings = final.outcome is Outcome.CONVERGED, list(formulation.network.warnings)
    most = None if finished else VIOLATIONS_OF_UNFINISHED
    found, penalty = diagnosis.violations(formulation, findings, most), 0.0
    if _has_verdict(final, found):
        penalty = diagnosis.penalty_per_hour(formulation, found, options.penalties)
    objective = findings.cost_per_hour
    if options.objective != Objective.COST:
        objective = result.formulation.objective_at(result.point)
        objective += result.step_cost if options.objective == Objective.MOVEMENT else 0.0
    binding = prices.no_binding_limits()
    if finished:
        binding = prices.binding_limits(formulation, point, findings)
    buses = _buses(final, options.split_prices and finished, warnings)
    load_mw, energised = formulation.network.buses.load_p_mw, formulation.topology.energised
    statuses = [section.status(result) for section in result.sections.values()]
    devices, seconds = device_results(findings.operation, binding), log.elapsed()
    if stores := devices.get("storage"):
        values = storage.energy_values(formulation.network, formulation.problem, point)
        devices["storage"] = dataclasses.replace(stores, energy_value_per_mwh=values)
    network, of_reserves = formulation.network, devices.get("reserve_cost_per_hour", 0.0)
    solution = Solution(
        buses=buses,
        hubs=context.prepared.hubs.prices(buses.price_per_mwh, load_mw, energised),
        branches=findings.branches,
        **devices,
        termination=termination(final, found, [each for each in statuses if each], log),
        objective_per_hour=objective,
        penalty_per_hour=penalty,
        max_violation_pu=findings.violation_pu,
        losses_mw=findings.losses_mw,
        iterations=log.iterations,
        solve_seconds=seconds,
        warm_started=result.warm_started,
        coordinator=final.coordinator,
        fell_back=final.coordinator != options.coordinator,
        phases=tuple(log.phases),
        violations=tuple(found),
        binding_limits=binding,
        trace=log.trace(),
        layer_seconds=log.layer_seconds(seconds),
        start_objectives_per_hour=(),
        warnings=tuple(warnings),
        network_fingerprint=context.prepared.fingerprint,
        movement_cost_per_hour=result.formulation.movement_cost(result.point),
        horizon_cost=network.hours * (findings.cost_per_hour + of_reserves)
        + storage.cost(findings.operation),
        interval_minutes=round(60 * network.hours, 9),
        load_mw=float(load_mw @ network.buses.in_service),
        moves=tuple(move for _, move in sorted(result.moves, key=lambda each: -each[0])),
    )
    for section in result.sections.values():
        solution = section.reported(solution, result)
    return solution


def with_notices(
    solution: Solution, registered: Network, formulation: Formulation, of_feed: Sequence[Notice]
) -> Solution:
    """Returns it with the snapshot's notices, those of the feed, and any of splits."""
    state, output_mw = formulation.network, solution.generators.p_mw
    later = [*of_feed, *split_notices(registered, state, formulation.topology, output_mw)]
    if not (later or state.notices):
        return solution
    notices = *state.notices, *solution.notices, *later
    texts = *solution.warnings, *(notice.text for notice in later)
    return dataclasses.replace(solution, warnings=texts, notices=notices)


def termination(
    final: AttemptResult, found: list[Violation], statuses: list[Status], log: SolveLog
) -> Termination:
    """Returns how the solve ended: as its last attempt did, unless a stage then fell short."""
    reason, detail = _of_attempt(final, found, log)
    for status in statuses:
        if reason not in VERDICTS:
            break
        state = f", {status.best}." if status.best else f": {detail[0].lower()}{detail[1:]}"
        so_far = f"at the best {status.sought} so far{state}"
        if status.cut_short and (log.is_spent() or log.was_out_of_time):
            reason, cause = _limit_reached(log.was_out_of_time, log)
            detail = f"{cause} {status.cut_short}; {so_far}"
        elif status.failure:
            reason, detail = Reason.NUMERICAL_FAILURE, f"{status.failure}; {so_far}"
        elif status.unmet:
            unmet = f"{status.unmet}; at the best one found{state}"
            reason, detail = Reason.INFEASIBLE, f"{detail} {unmet}" if found else unmet
        elif found:
            ending = status.no_remedy if reason == Reason.INFEASIBLE else ""
            said = status.best and f"{status.best[0].upper()}{status.best[1:]}."
            detail = " ".join(filter(None, (detail, said, ending)))
        elif reason == Reason.INFEASIBLE:
            detail = f"{detail} {status.no_remedy}".rstrip()
        elif status.is_relaxed:
            reason, detail = Reason.RELAXED, f"The optimum at the price caps: {status.best}."
        elif status.best:
            said = detail.removesuffix(".") if "; " in detail else "A local optimum"
            detail = f"{said}; {status.best}."
    return Termination(reason, detail)


def _of_attempt(final: AttemptResult, found: list[Violation], log: SolveLog) -> tuple[Reason, str]:
    formulation = final.formulation
    if _has_verdict(final, found):
        is_relaxed = final.is_optimum and not diagnosis.past_caps(formulation, found)
        reason = Reason.RELAXED if is_relaxed else Reason.INFEASIBLE
        return reason, diagnosis.sentence(formulation, found, final.point)
    if final.is_optimum:
        return Reason.OPTIMAL, "A local optimum, checked against the whole network."
    if final.outcome.is_spent or final.outcome is Outcome.EXHAUSTED:
        reason, cause = _limit_reached(final.outcome is Outcome.OUT_OF_TIME, log)
    else:
        reason = Reason.NUMERICAL_FAILURE
        cause = f"No optimum was found ({log.last_breakdown or 'the iteration diverged'})"
    state = diagnosis.clause(formulation, found[0]) if found else "no limit is violated"
    detail = f"{cause} at iteration {log.iterations}; at the best point, {state}."
    if found and totals(formulation).is_short.any():
        [shortage] = diagnosis.by_totals(formulation, found)
        detail = f"The grid cannot be served: {shortage}. {detail}"
    return reason, detail


def _has_verdict(final: AttemptResult, found: list[Violation]) -> bool:
    """Returns whether there are violations that more iterations would not take away."""
    if not found or final.outcome.is_spent:
        return False
    return final.outcome is Outcome.CONVERGED or bool(totals(final.formulation).is_short.any())


def _limit_reached(is_time: bool, log: SolveLog) -> tuple[Reason, str]:
    if not is_time:
        return Reason.ITERATION_LIMIT, "The iteration limit was reached"
    return Reason.TIME_LIMIT, "The solve was cancelled" if log.is_cancelled() else "Time ran out"


def _buses(final: AttemptResult, split: bool, warnings: list[str]) -> BusResults:
    formulation, point = final.formulation, final.point
    point = prices.within_caps(formulation, point) if final.is_optimum else point
    network, alive = formulation.network, formulation.topology.energised
    parts: tuple[Floats, Floats, Floats] = np.zeros(0), np.zeros(0), np.zeros(0)
    if split:
        try:
            parts = prices.split_prices(formulation, point)
        except RuntimeError:
            warnings.append("prices are not split: some flows do not depend on the angles")
    columns = point.voltage, np.degrees(point.angle), *(point.multiplier.T / network.base_mva)
    voltage, angle, active, reactive = (np.where(alive, c[: len(alive)], 0.0) for c in columns)
    return BusResults(network.buses.ids, voltage, angle, active, reactive, *parts)

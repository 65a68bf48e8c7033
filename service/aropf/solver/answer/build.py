"""From the attempt that answered to the `Solution`."""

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
from aropf.solver.answer.ending import Attempt, Outcome, Record
from aropf.solver.model import residuals
from aropf.solver.model.devices.kinds import KINDS
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point
from aropf.solver.model.supply import totals
from aropf.solver.options import Objective, Options
from aropf.solver.solution import Reason, Solution, Termination

# A point that was cut short misses nearly everywhere, and only the worst of that tells anything.
VIOLATIONS_OF_UNFINISHED = 100


def answer(
    formulation: Formulation,
    attempt: Attempt,
    options: Options,
    journal: Record,
    start_objectives: list[float],
) -> Solution:
    network, point, findings = formulation.network, attempt.point, attempt.findings
    finished, warnings = attempt.outcome is Outcome.CONVERGED, list(network.warnings)
    found = diagnosis.violations(
        formulation, findings, None if finished else VIOLATIONS_OF_UNFINISHED
    )
    termination = _termination(formulation, attempt, found, journal)
    objective = findings.cost_per_hour
    if formulation.objective == Objective.LOSSES:
        objective = residuals.objective(formulation.problem, point)
    penalty = 0.0
    if termination.reason == Reason.INFEASIBLE:
        penalty = diagnosis.penalty_per_hour(formulation, found, options.penalties)
    binding = prices.no_binding_limits()
    if finished:
        binding = prices.binding_limits(formulation, point, findings)
    buses = _buses(formulation, point, options.split_prices and finished, warnings)
    devices = {
        name: kind.results(network, formulation.topology, findings.outputs)
        for name, kind in KINDS.items()
    }
    if network.interfaces:
        shadows = prices.interface_prices(binding, len(network.interfaces))
        devices["interfaces"] = dataclasses.replace(devices["interfaces"], shadow_prices=shadows)
    seconds = journal.elapsed()
    return Solution(
        buses=buses,
        branches=findings.branches,
        **devices,
        termination=termination,
        objective_per_hour=objective,
        penalty_per_hour=penalty,
        max_violation_pu=findings.violation_pu,
        losses_mw=findings.losses_mw,
        iterations=journal.iterations,
        solve_seconds=seconds,
        warm_started=attempt.from_feed,
        coordinator=attempt.coordinator,
        fell_back=attempt.coordinator != options.coordinator,
        phases=tuple(journal.phases),
        violations=tuple(found),
        binding_limits=binding,
        trace=journal.trace(),
        layer_seconds=journal.layer_seconds(seconds),
        start_objectives_per_hour=tuple(start_objectives),
        warnings=tuple(warnings),
    )


def with_notices(
    solution: Solution, registered: Network, formulation: Formulation, of_feed: Sequence[Notice]
) -> Solution:
    """Adds the snapshot's notices, those of the feed, and any split with its dispatch."""
    state, output_mw = formulation.network, solution.generators.p_mw
    later = [*of_feed, *split_notices(registered, state, formulation.topology, output_mw)]
    if not (later or state.notices):
        return solution
    warnings = *solution.warnings, *(notice.text for notice in later)
    return dataclasses.replace(solution, warnings=warnings, notices=(*state.notices, *later))


def _termination(
    formulation: Formulation, attempt: Attempt, found: list[Violation], journal: Record
) -> Termination:
    if attempt.outcome is Outcome.CONVERGED and found:
        return Termination(Reason.INFEASIBLE, diagnosis.sentence(formulation, found))
    if attempt.is_optimum:
        return Termination(Reason.OPTIMAL, "A local optimum, checked against the whole network.")
    is_short = bool(totals(formulation).is_short.any()) and bool(found)
    if is_short and attempt.outcome not in (Outcome.OUT_OF_TIME, Outcome.OUT_OF_ITERATIONS):
        return Termination(Reason.INFEASIBLE, diagnosis.sentence(formulation, found))
    if attempt.outcome is Outcome.OUT_OF_TIME:
        reason = Reason.TIME_LIMIT
        cause = "The solve was cancelled" if journal.is_cancelled() else "Time ran out"
    elif attempt.outcome in (Outcome.OUT_OF_ITERATIONS, Outcome.EXHAUSTED):
        reason, cause = Reason.ITERATION_LIMIT, "The iteration limit was reached"
    else:
        reason = Reason.NUMERICAL_FAILURE
        cause = f"No optimum was found ({journal.last_breakdown or 'the iteration diverged'})"
    state = diagnosis.clause(formulation, found[0]) if found else "no limit is violated"
    detail = f"{cause} at iteration {journal.iterations}; at the best point, {state}."
    if is_short:
        detail = f"The grid cannot be served: {diagnosis.by_sums(formulation, found)[0]}. {detail}"
    return Termination(reason, detail)


def _buses(formulation: Formulation, point: Point, split: bool, warnings: list[str]) -> BusResults:
    network, alive = formulation.network, formulation.topology.energised
    parts: tuple[Floats, Floats, Floats] = np.zeros(0), np.zeros(0), np.zeros(0)
    if split:
        try:
            parts = prices.split_prices(formulation, point)
        except RuntimeError:
            warnings.append("prices are not split: some flows do not depend on the angles")
    columns = point.voltage, np.degrees(point.angle), *(point.price.T / network.base_mva)
    voltage, angle, active, reactive = (np.where(alive, c[: len(alive)], 0.0) for c in columns)
    return BusResults(network.buses.ids, voltage, angle, active, reactive, *parts)

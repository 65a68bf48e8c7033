"""One attempt at many periods, and the check of each period and each link where it ends."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.network.snapshots.horizon import Period, following
from aropf.solver.answer.check import GAP, STATIONARITY, VIOLATION_PU, examine, optimality_of
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.layers.attempt import Attempt, AttemptResult, Runner
from aropf.solver.layers.driver import Outcome
from aropf.solver.model import residuals
from aropf.solver.model.blocks import generators, storage
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.horizon import Horizon, PeriodPoint
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Point, Problem


class PeriodProblem(NamedTuple):
    period: Period
    asked: Formulation
    # What is solved for it: its own problem, or one that is built on that.
    problem: Problem


class PeriodsResult(NamedTuple):
    outcome: Outcome
    # Each period's point in the problem that was solved for it.
    points: list[PeriodPoint]
    # And as it was asked. A later one's network has the ramps and energies that the last leaves.
    found: list[AttemptResult]


def attempt_periods(
    runner: Runner, parts: Sequence[PeriodProblem], starts: Sequence[PeriodPoint], plan: Attempt
) -> PeriodsResult:
    """Returns how one attempt ends. `plan` says how it is made; its problem is not read."""
    hours = np.array([each.asked.network.hours for each in parts])
    ramps = [each.period.ramp_mw / each.asked.network.base_mva for each in parts]
    horizon, found = Horizon([each.problem for each in parts], hours, ramps), list[AttemptResult]()

    def passes(whole: Point) -> bool:
        points = horizon.split(whole)
        found[:] = _examined(runner, parts, points)
        return _is_optimum(parts, points, found, horizon.weights, horizon.link_gap(whole))

    attempt = plan._replace(problem=horizon.problem, start=horizon.joined(starts))
    outcome, whole = runner.run_until(attempt, passes)
    return PeriodsResult(
        outcome, horizon.split(whole), found if outcome is Outcome.CONVERGED else []
    )


def after(before: AttemptResult, period: Period) -> Network:
    """Returns a period's state, with the ramps and the energy that an answer before it leaves."""
    outputs = before.findings.operation.outputs
    return following(period, outputs[generators.P], outputs.get(storage.ENERGY, np.zeros(0)))


def _examined(
    runner: Runner, parts: Sequence[PeriodProblem], points: Sequence[PeriodPoint]
) -> list[AttemptResult]:
    """Returns each period's findings, with its links checked as a snapshot's ramps and energy."""
    found: list[AttemptResult] = []
    for (period, asked, problem), (whole, ramp_multiplier) in zip(parts, points, strict=True):
        if found:
            asked = replace(asked, network=after(found[-1], period._replace(network=asked.network)))
        point = carry(whole, problem.labels, asked.problem)
        findings, elastic = examine(asked, point), (problem, whole) if problem.is_elastic else None
        how = findings.energised_violation_pu <= VIOLATION_PU, runner.options.coordinator, False
        found.append(
            AttemptResult(
                asked, Outcome.CONVERGED, *how, point, findings, Memory(), elastic, ramp_multiplier
            )
        )
    return found


def _is_optimum(
    parts: Sequence[PeriodProblem],
    points: Sequence[PeriodPoint],
    results: Sequence[AttemptResult],
    weights: Floats,
    link_gap: float,
) -> bool:
    """Returns whether every period is feasible and stationary, and their whole gap is closed."""
    gaps, sizes = [], []
    for part, (point, _), found in zip(parts, points, results, strict=True):
        if part.problem.is_elastic:
            if not residuals.violation(part.problem, point) <= VIOLATION_PU:
                return False
        elif not found.is_optimum:
            return False
        stationarity, gap, size = optimality_of(part.problem, point, found.findings)
        if not stationarity <= STATIONARITY:
            return False
        gaps.append(gap)
        sizes.append(size)
    return bool(weights @ gaps + link_gap <= GAP * weights @ sizes)

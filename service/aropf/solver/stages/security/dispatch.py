"""One solve with cuts, held near the last by a proximal term."""

import dataclasses
from dataclasses import dataclass
from functools import partial

import numpy as np

from aropf.compute.arrays import Flags, Floats
from aropf.network.limits import LimitKind
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.model import residuals
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.deadband import with_deadband
from aropf.solver.model.blocks.outage_cuts import NO_CUTS, CutRows, Cuts, Source, inputs_of
from aropf.solver.model.formulation import Extension, Formulation
from aropf.solver.model.points import carry
from aropf.solver.model.problem import P_ROW, Point
from aropf.solver.stages.security.outages import Outages
from aropf.solver.stages.security.penalties import NO_CONCESSIONS, Concessions, penalties, weights
from aropf.solver.stages.stage import Stage, Start

# A cut that is passed by less is met.
LEAST_EXCESS_PU = 5e-5
# A cut that is passed by this much may be hopeless, and at its penalty a horizon may not converge.
# So the solve leaves the later periods out. They always pay this share of the penalty alone.
FAR_PU, LATER_SHARE = 0.05, 0.1
# Reactive power costs next to nothing, so it would swing from solve to solve for little gain.
REACTIVE_PROXIMAL_WEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An optimum with cuts, and what the cuts say of it."""

    # The problem without cuts, and the solve with them.
    formulation: Formulation
    attempt: AttemptResult
    # The same point, and its objective, in the problem without.
    point: Point
    cost: float
    # With their multipliers here, and how far past its limit each says that its pair is.
    cuts: Cuts
    excess: Floats
    # The proximal term's weight over the typical price, and its cost for the step here, per hour.
    proximal_weight: float = 0.0
    proximal_cost: float = 0.0
    conceded: Concessions = NO_CONCESSIONS
    # It leaves a forecast out, and so only shows the way.
    is_alone: bool = False

    @classmethod
    def plain(cls, found: AttemptResult) -> "Dispatch":
        cost = residuals.objective(found.formulation.problem, found.point)
        return cls(found.formulation, found, found.point, cost, NO_CUTS, np.zeros(0))

    @property
    def outputs_mw(self) -> Floats:
        return self.attempt.findings.operation.outputs[generators.P]

    @property
    def is_passed(self) -> Flags:
        """For each cut, whether it would rather pay its penalty or its price cap."""
        return self.excess > LEAST_EXCESS_PU

    @property
    def is_unmet(self) -> Flags:
        """The same, of the limits that have no cap."""
        return self.is_passed & ~penalties(self.cuts.pairs, self.formulation).is_capped

    @property
    def is_open(self) -> Flags:
        """The same, of the outages that it tries to secure."""
        return self.is_unmet & ~self.conceded.covers(self.cuts.pairs.contingency)


def dispatched(
    inner: Stage,
    plain: Formulation,
    cuts: Cuts,
    outages: Outages,
    anchor: Point,
    weight: float,
    conceded: Concessions,
    frees_outputs: bool = False,
) -> Dispatch | None:
    """Returns the optimum with these cuts and Σ weight/2 · (u − anchor)², if one is found.

    With `frees_outputs`, that term leaves active power out.
    """
    problem, at = plain.problem, anchor.variables
    is_active, cost = problem.variables.weight[:, 0, P_ROW] != 0, problem.variables.cost.copy()
    shares = np.where(is_active, not frees_outputs, REACTIVE_PROXIMAL_WEIGHT)
    by_variable = weight * problem.price_scale * shares
    cost[:, 1:3] += np.column_stack([-by_variable * at, by_variable / 2])
    constant = problem.constant_cost + float(by_variable / 2 * at @ at)
    proximal = dataclasses.replace(problem.with_variables(cost=cost), constant_cost=constant)
    held = Extension(plain.with_problem(proximal), lambda point: point)
    if conceded.deadband:
        held = with_deadband(held.formulation, conceded.deadband)
    penalty, _, payers = penalties(cuts.pairs, plain, conceded)
    rows = CutRows(held.formulation, cuts, outages.limits(cuts.pairs), penalty, payers)

    secured = cuts.where(~conceded.covers(cuts.pairs.contingency))
    carried = partial(_carried, secured, plain, outages)
    asked = dataclasses.replace(rows.formulation, carried=carried)
    has_forecast = len(outages.context.periods) > 1
    is_alone = has_forecast and _may_be_hopeless(secured, plain, anchor, outages)
    start = Start.at(asked, rows.start(held.start(anchor)))._replace(is_alone=is_alone)
    found = inner.solve(asked, start).plain
    if not found.is_optimum:
        return None
    point = carry(found.point, rows.formulation.problem.labels, problem)
    return Dispatch(
        plain,
        found,
        point,
        residuals.objective(problem, point),
        cuts._replace(multiplier=rows.multipliers(found.point)),
        excess_at(cuts, plain, point, outages),
        weight,
        float(by_variable @ (point.variables - at) ** 2) / 2,
        conceded,
        is_alone,
    )


def excess_at(cuts: Cuts, plain: Formulation, point: Point, outages: Outages) -> Floats:
    return cuts.values(inputs_of(cuts.coefficients, plain, point)) - outages.limits(cuts.pairs)


def _may_be_hopeless(cuts: Cuts, plain: Formulation, anchor: Point, outages: Outages) -> bool:
    penalty, is_capped, _ = penalties(cuts.pairs, plain)
    excess = excess_at(cuts, plain, anchor, outages)
    has_paid = (cuts.multiplier > penalty / 2) & (excess > LEAST_EXCESS_PU)
    return bool(((has_paid | (weights(cuts.pairs) * excess > FAR_PU)) & ~is_capped).any())


def _carried(cuts: Cuts, first: Formulation, outages: Outages, later: Formulation) -> Extension:
    """Returns a later period with the first one's cuts, so that the plan does not walk into them.

    Left out are those on an outage's own steady state, which hold for one load alone, and those
    that weigh a branch or a bus which the later period switches.
    """
    cut, source, row, _ = cuts.coefficients
    limit, now, then = outages.limits(cuts.pairs, later.network), first.topology, later.topology
    kept = np.isfinite(limit) & (cuts.pairs.kind >= LimitKind.VOLTAGE_MIN)
    for is_of, switched in (
        (source <= Source.TO_END, now.branches.live != then.branches.live),
        (source == Source.BUS, now.energised != then.energised),
    ):
        kept[cut[is_of][switched[row[is_of]]]] = False
    if not kept.any():
        return Extension(later, lambda point: point)
    penalty, is_capped, payers = penalties(cuts.pairs.take(kept), first)
    penalty = penalty * np.where(is_capped, 1.0, LATER_SHARE)
    rows = CutRows(later, cuts.where(kept), limit[kept], penalty, payers)
    return Extension(rows.formulation, rows.start)

"""The discrete-control stage: positions held, then continuous, then rounded to whole steps."""

import dataclasses
from dataclasses import dataclass
from math import inf

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.controls import CONTROLS, SHUNT, with_positions
from aropf.network.model import Network
from aropf.network.snapshots.listing import listing
from aropf.network.snapshots.snapshot import Snapshot
from aropf.solver.answer.check import examine, is_optimal
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.layers.driver import Outcome
from aropf.solver.model.blocks.device import LEAST_MOVE_PU
from aropf.solver.model.blocks.movable import Movable
from aropf.solver.model.blocks.objectives import STEP_WEIGHT
from aropf.solver.model.blocks.positions import Relaxation
from aropf.solver.model.formulation import Formulation, formulate
from aropf.solver.model.points import carry
from aropf.solver.model.problem import Point
from aropf.solver.options import Objective
from aropf.solver.stages.controls.report import Choice
from aropf.solver.stages.controls.rounding import WHOLE, Rounding, Trial
from aropf.solver.stages.stage import Context, Result, Stage, Start
from aropf.solver.stages.state import BaseState, ControlsState

# By default a usual step must save this many MW at the typical price, or this share of the
# objective if that is less.
STEP_PRICE_MW, STEP_PRICE_SHARE = 0.01, 2e-5
# The held optimum violates nothing, yet is about this far from the relaxation's.
FIRST_CHANGE_PU = 0.1
# If that start fails, it is tried again with this much more regularization, in turn.
MORE_REGULARIZATION = 10.0, 100.0
# Beside the penalties of an unservable state any step is cheap, and every tap would move to save
# losses. So moves that leave it unservable must take away this share of the penalties.
LEAST_RELIEF = 0.05


@dataclass(frozen=True)
class DiscreteControls:
    """Chooses positions in the snapshot's first solve. Any later one keeps those that it has."""

    context: Context
    inner: Stage

    def solve(self, formulation: Formulation, start: Start) -> Result:
        if not start.is_first:
            return self.inner.solve(formulation, start)
        network, last = formulation.network, start.state.controls
        if last and last.optimum and placed(network, last) is network:
            # The devices have gone where the last answer put them.
            start = start._replace(state=start.state._replace(base=BaseState(last.optimum)))
        held = self.inner.solve(formulation, start)
        movable = Movable.of(network, formulation.topology, self.context.options.controls)
        prices = self._step_prices(held, movable)
        choice = Choice(self.context, movable, prices, held, held, movable.present)
        if movable.size and not (start.is_sound and held.plain.is_optimum):
            choice = choice if self.context.log.is_spent() else self._searched(choice, last)
            choice = dataclasses.replace(choice, is_cut_short=self.context.log.is_spent())
        result = dataclasses.replace(choice.chosen, moves=tuple(choice.moves()))
        return result.with_section("controls", choice)

    def _searched(self, stay: Choice, last: ControlsState | None) -> Choice:
        """Returns the better of staying, and of the whole steps near the relaxation's optimum."""
        held, movable = stay.held, stay.movable
        relaxation = Relaxation(held.formulation, movable, stay.step_prices, held.cost)
        plain = held.plain
        start = relaxation.start(plain.point, movable.present) if plain.is_optimum else None
        is_held_feasible = start and not held.has_further_constraints
        if start and is_held_feasible and not _would_move(relaxation, start):
            return dataclasses.replace(stay, savings=relaxation.savings(start))
        if resumed := last and _resumed(relaxation, last):
            stay = dataclasses.replace(stay, chosen=dataclasses.replace(held, warm_started=True))
        relaxation, continuous = self._continuous(relaxation, held, resumed, start)
        merit = relaxation.merit(relaxation.formulation, continuous.point)
        stay, trial = dataclasses.replace(stay, continuous=continuous, merit=merit), None
        if continuous.plain.outcome is not Outcome.CONVERGED:
            return stay
        if continuous.plain.is_optimum:
            final, merit = continuous.final, held.cost if is_held_feasible else inf
            trial = Rounding(self.context.runner, relaxation, final.formulation, merit).of(final)
            stay = dataclasses.replace(stay, savings=relaxation.savings(final.point))
        if trial is None and plain.is_optimum:
            return stay
        nearest = movable.nearest(relaxation.positions(continuous.point.variables))
        positions = _without_noise(relaxation, trial.positions if trial else nearest)
        if np.array_equal(positions, movable.present):
            return stay
        step_cost = float(stay.step_prices @ abs(movable.steps_to(positions)))
        moved = self._fixed(relaxation, continuous, positions, trial).replacing(stay.chosen)
        moved = dataclasses.replace(moved, step_cost=step_cost)
        is_relief = moved.plain.is_optimum or moved.penalty < (1 - LEAST_RELIEF) * held.penalty
        if is_relief and moved.rank() < held.rank():
            return dataclasses.replace(stay, chosen=moved, positions=positions)
        return stay

    def _continuous(
        self, relaxation: Relaxation, held: Result, resumed: Point | None, point: Point | None
    ) -> tuple[Relaxation, Result]:
        """Returns the relaxation that was solved in the end, and its answer."""

        def solved(start: Start) -> Result:
            if held.has_further_constraints:
                answer = relaxation.start(held.point, relaxation.movable.present)
                start = start.resuming(held, relaxation.formulation, answer)
            return self.inner.solve(relaxation.formulation, start)

        # A failure from the last answer says nothing of the problem, and must not hold taps back.
        tries = [
            (1.0, resumed),
            (1.0, point),
            *((f, point or resumed) for f in MORE_REGULARIZATION),
        ]
        for factor, first in tries:
            if first is None:
                continue
            if factor > 1:
                given = relaxation.held, relaxation.movable, relaxation.step_price
                relaxation = Relaxation(*given, factor * held.cost)
            near = Start.at(relaxation.formulation, first)._replace(only_near=FIRST_CHANGE_PU)
            if (found := solved(near)).plain.is_optimum or self.context.log.is_spent():
                return relaxation, found
        return relaxation, solved(Start())

    def _fixed(
        self, relaxation: Relaxation, continuous: Result, positions: Floats, trial: Trial | None
    ) -> Result:
        """Returns the plain problem's answer at these positions, where every check is then made."""
        held = relaxation.held
        network = relaxation.movable.placed(held.network, positions)
        plain = formulate(network, held.objective, held, held.pricing)
        if trial is None:
            return self.inner.solve(plain, Start())

        def projected(found: AttemptResult) -> Point:
            return carry(found.point, found.formulation.problem.labels, plain.problem)

        point = projected(trial.attempt)
        if continuous.has_further_constraints:
            start = Start.at(plain, projected(continuous.plain))
            return self.inner.solve(plain, start.resuming(continuous, plain, point))
        if not is_optimal(plain, point, findings := examine(plain, point)):
            return self.inner.solve(plain, Start.at(plain, point))
        found = dataclasses.replace(
            trial.attempt, formulation=plain, point=point, findings=findings
        )
        return Result.of(found, self.context.options)

    def _step_prices(self, held: Result, movable: Movable) -> Floats:
        """Returns the price of each device's step. By default, a fine one pays by its size."""
        if (given := self.context.options.controls.step_price_per_hour) is not None:
            return np.full(movable.size, float(given))
        return self._usual_step_price(held) * movable.step / movable.usual_step

    def _usual_step_price(self, held: Result) -> float:
        options, base_mva = self.context.options, self.context.network.base_mva
        if options.objective == Objective.MOVEMENT:
            return STEP_WEIGHT * base_mva
        if options.controls.continuous:
            return 0.0
        by_power = STEP_PRICE_MW * held.formulation.problem.price_scale / base_mva
        return float(np.fmin(by_power, STEP_PRICE_SHARE * abs(held.cost) or inf))


def placed(network: Network, last: ControlsState, snapshot: Snapshot | None = None) -> Network:
    """Returns the network with the last answer's positions, except where the snapshot gives one."""
    for control, (rows, positions) in zip(CONTROLS, last.moved, strict=True):
        part = "switched_shunts" if control is SHUNT else "branches"
        given, columns, _ = listing(network, snapshot or Snapshot(), part)
        unknown = ~np.isin(rows, given if control.position in columns else [])
        if control is SHUNT and snapshot:
            given, columns, _ = listing(network, snapshot, "buses")
            buses = network.bus_rows(network.switched_shunts.bus_ids[rows])
            unknown &= ~np.isin(buses, given if "shunt_q_mvar" in columns else [])
        network = with_positions(network, control, rows[unknown], positions[unknown])
    return network


def _without_noise(relaxation: Relaxation, positions: Floats) -> Floats:
    """Returns them with stepless devices at rest, where an interior point leaves them just off."""
    movable, base_mva = relaxation.movable, relaxation.held.network.base_mva
    is_at_end = (movable.present == movable.lowest) | (movable.present == movable.highest)
    may_rest = ~movable.is_stepped & (is_at_end | (relaxation.step_price > 0))
    is_shunt = movable.kind == CONTROLS.index(SHUNT)
    least = np.maximum(WHOLE * movable.step, LEAST_MOVE_PU * base_mva * is_shunt)
    is_noise = may_rest & (abs(positions - movable.present) < least)
    return np.where(is_noise, movable.present, positions)


def _would_move(relaxation: Relaxation, point: Point) -> bool:
    """Returns whether a first step pays for itself. If none does, the held optimum stands."""
    movable, savings = relaxation.movable, relaxation.savings(point)
    has_room = np.where(savings > 0, movable.highest, movable.lowest) != movable.present
    return bool((has_room & (abs(savings) * movable.step > relaxation.step_price)).any())


def _resumed(relaxation: Relaxation, last: ControlsState) -> Point | None:
    """Returns the last answer as a start, unless the devices have gone there already."""
    movable = relaxation.movable
    positions = movable.positions_in(placed(relaxation.held.network, last))
    point = last.optimum and last.optimum.fitted(relaxation.held)
    if not point or np.array_equal(positions, movable.present):
        return None
    return relaxation.start(point, np.clip(positions, movable.lowest, movable.highest))

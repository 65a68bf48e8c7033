"""The best positions: held, then continuous, then rounded; and whichever answer is better."""

import dataclasses
from dataclasses import dataclass
from math import inf

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.controls import CONTROLS, SHUNT
from aropf.solver.answer.check import examine, is_optimal
from aropf.solver.answer.ending import Attempt, Outcome
from aropf.solver.controls.memory import Last
from aropf.solver.controls.rounding import WHOLE, Rounding, Trial
from aropf.solver.controls.study import Settled, Study
from aropf.solver.controls.thinning import LEAST_MOVE_PU
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model import movement
from aropf.solver.model.formulate import formulate
from aropf.solver.model.positions.freed import Freed
from aropf.solver.model.positions.movable import Movable
from aropf.solver.model.problem import Point
from aropf.solver.options import Objective

# By default a step must save this many MW at the typical price, or this share of the objective if
# that is less.
STEP_PRICE_MW, STEP_PRICE_SHARE = 0.01, 2e-5
# The held optimum violates nothing, yet is about this far from the free one.
FIRST_CHANGE_PU = 0.1
# If that start fails, it is tried again with the devices this much steadier, in turn.
STEADIER = 10.0, 100.0
# Beside the penalties of an unservable state any step is cheap, and every tap would move to save
# losses. So moves that leave it unservable must take away this share of the penalties.
LEAST_RELIEF = 0.05


@dataclass(frozen=True, eq=False)
class Choice:
    movable: Movable
    step_price: float
    # The answer in the plain problem at these positions, and the one with nothing moved.
    settled: Settled
    positions: Floats
    held: Settled
    # With continuous positions: the answer, its cost with steps, and what raising each would save.
    continuous: Settled | None = None
    merit: float = inf
    savings: Floats | None = None
    is_warm: bool = False
    # With least movement: `settled` as it was before its moves were thinned.
    unthinned: Settled | None = None

    @property
    def step_cost(self) -> float:
        return self.step_price * float(abs(self.movable.steps_to(self.positions)).sum())

    def rank(self) -> tuple[float, ...]:
        return self.settled.rank(self.step_cost)


def unmoved(held: Settled) -> Choice:
    formulation, controls = held.formulation, held.attempts.options.controls
    movable = Movable.of(formulation.network, formulation.topology, controls)
    return Choice(movable, _step_price(held), held, movable.present, held)


def searched(study: Study, stay: Choice, last: Last | None) -> Choice:
    """`last` is the feed's last answer."""
    held, movable = stay.held, stay.movable
    if not movable.size or study.is_spent:
        return stay
    freed = Freed(held.formulation, movable, stay.step_price, held.cost)
    start = freed.lifted(held.plain.point, movable.present) if held.plain.is_optimum else None
    if start and not study.secures and not _would_move(freed, start):
        return dataclasses.replace(stay, savings=freed.savings(start))
    resumed = last and _resumed(freed, last)
    freed, continuous = _continuous(study, freed, held, resumed or start)
    merit = freed.merit(freed.formulation, continuous.point)
    stay = dataclasses.replace(stay, continuous=continuous, merit=merit, is_warm=bool(resumed))
    if continuous.plain.outcome is not Outcome.CONVERGED:
        return stay
    trial = None
    if continuous.plain.is_optimum:
        formulation, attempt = continuous.last
        merit_held = held.cost if start and not study.secures else inf
        trial = Rounding(study, freed, formulation, merit_held).of(attempt)
        stay = dataclasses.replace(stay, savings=freed.savings(attempt.point))
    if trial is None and held.plain.is_optimum:
        return stay
    positions = (
        trial.positions if trial else movable.nearest(freed.positions(continuous.point.controls))
    )
    positions = _without_noise(freed, positions)
    if np.array_equal(positions, movable.present):
        return stay
    moved = _fixed(study, freed, continuous, positions, trial)
    if not (moved.plain.is_optimum or moved.penalty < (1 - LEAST_RELIEF) * held.penalty):
        return stay
    return min(stay, dataclasses.replace(stay, settled=moved, positions=positions), key=Choice.rank)


def _continuous(
    study: Study, freed: Freed, held: Settled, start: Point | None
) -> tuple[Freed, Settled]:
    def near(freed: Freed, start: Point) -> Attempt:
        warm = WarmStart.of(freed.formulation.problem, start, {})
        return study.on(freed.formulation).near(warm, FIRST_CHANGE_PU)

    plain = near(freed, start) if start else None
    for steadier in STEADIER:
        if start and plain and not (plain.is_optimum or study.is_spent):
            freed = Freed(freed.held, freed.movable, freed.step_price, steadier * held.cost)
            plain = near(freed, start)
    formulation = freed.formulation
    if not plain or not (plain.is_optimum or study.is_spent):
        plain = study.on(formulation).best(None)
    watched = {}
    if held.secured:
        watched = study.watched(held, formulation, freed.lifted(held.point, freed.movable.present))
    return freed, study.settled(formulation, plain, watched)


def _without_noise(freed: Freed, positions: Floats) -> Floats:
    """An interior point leaves a device without steps a hair's breadth from where it rests."""
    movable, base_mva = freed.movable, freed.held.network.base_mva
    is_at_end = (movable.present == movable.lowest) | (movable.present == movable.highest)
    may_rest = ~movable.is_stepped & (is_at_end | (freed.step_price > 0))
    is_shunt = movable.kind == CONTROLS.index(SHUNT)
    least = np.maximum(WHOLE * movable.step, LEAST_MOVE_PU * base_mva * is_shunt)
    is_noise = may_rest & (abs(positions - movable.present) < least)
    return np.where(is_noise, movable.present, positions)


def _step_price(held: Settled) -> float:
    options, formulation = held.attempts.options, held.formulation
    base_mva = formulation.network.base_mva
    if options.controls.step_price_per_hour is not None:
        return options.controls.step_price_per_hour
    if options.objective == Objective.MOVEMENT:
        return movement.STEP_WEIGHT * base_mva
    if options.controls.continuous:
        return 0.0
    by_power = STEP_PRICE_MW * formulation.problem.price_scale / base_mva
    return float(np.fmin(by_power, STEP_PRICE_SHARE * abs(held.cost) or inf))


def _would_move(freed: Freed, point: Point) -> bool:
    """If no first step pays for itself, the optimum with all held is one with all free."""
    movable, savings = freed.movable, freed.savings(point)
    has_room = np.where(savings > 0, movable.highest, movable.lowest) != movable.present
    return bool((has_room & (abs(savings) * movable.step > freed.step_price)).any())


def _resumed(freed: Freed, last: Last) -> Point | None:
    """The last answer, unless the devices have gone there, which makes the held one the nearer."""
    movable = freed.movable
    positions = movable.positions_in(last.placed(freed.held.network))
    point = last.start and last.start.fitted(freed.held)
    if not point or np.array_equal(positions, movable.present):
        return None
    return freed.lifted(point, np.clip(positions, movable.lowest, movable.highest))


def _fixed(
    study: Study, freed: Freed, continuous: Settled, positions: Floats, trial: Trial | None
) -> Settled:
    """The answer of the plain problem at these positions, so that every check is made at them."""
    held = freed.held
    plain = formulate(freed.movable.placed(held.network, positions), held.objective, like=held)
    if trial is None:
        return study.solved(plain, None, {})
    point = freed.projected(trial.attempt.point)
    if study.secures:
        start = freed.projected(continuous.plain.point)
        return study.solved(plain, start, study.watched(continuous, plain, point))
    findings = examine(plain, point)
    if not is_optimal(plain, point, findings):
        return study.solved(plain, point, {})
    attempt = dataclasses.replace(trial.attempt, point=point, findings=findings)
    return Settled(study.on(plain), attempt, None)

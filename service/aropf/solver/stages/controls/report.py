"""The positions that were chosen, and what an answer and the feed's state say of them."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.controls import CONTROLS, positions_out_of_range, stepless
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import element_text, first_few
from aropf.network.notices import NoticeKind
from aropf.network.results import SwitchedShuntResults
from aropf.solver.answer.prices import LEAST_SHADOW_PRICE, with_more
from aropf.solver.layers.driver import Outcome
from aropf.solver.model.blocks.movable import Movable
from aropf.solver.model.blocks.objectives import STEP_WEIGHT
from aropf.solver.model.points import SavedPoint
from aropf.solver.options import Controls
from aropf.solver.solution import BindingLimits, ControlCosts, Move, Solution
from aropf.solver.stages.stage import Context, Result, Section, Status
from aropf.solver.stages.state import ControlsState, Moved, WarmStart

_NONE_MOVABLE = "no device of the kinds asked for can move: each is locked or off, or has no range"
_NO_STEPS_SERVE = (
    "continuous positions would serve this state, but no whole steps were found that do"
)


@dataclass(frozen=True, eq=False)
class Choice(Section):
    """The chosen positions, with the answers that they were chosen among."""

    context: Context
    movable: Movable
    # Of one step of each device.
    step_prices: Floats
    # The answer with nothing moved, and the one in the plain problem at the chosen positions.
    held: Result
    chosen: Result
    positions: Floats
    # With continuous positions: the answer, its cost with steps, and what raising each would save.
    continuous: Result | None = None
    merit: float = inf
    savings: Floats | None = None
    is_cut_short: bool = False

    def moves(self) -> Iterator[tuple[float, Move]]:
        movable, base_mva = self.movable, self.context.network.base_mva
        steps = movable.steps_to(self.positions)
        # From between two steps, getting to the next is one.
        whole = np.sign(steps) * np.maximum(np.ceil(abs(steps) - 0.05), 1) * movable.is_stepped
        changes = movable.present, self.positions, whole.astype(int)
        sizes = abs(self.positions - movable.present) / movable.usual_step * STEP_WEIGHT * base_mva
        columns = sizes, movable.kind, movable.row + 1, *changes
        for size, kind, id, *change in zip(*(c[steps != 0].tolist() for c in columns), strict=True):
            yield size, Move(CONTROLS[kind].element, id, CONTROLS[kind].position, *change)

    def status(self, result: Result) -> Status | None:
        if not self.movable.size:
            return None
        free = self.continuous and self.continuous.plain
        has_failed = free and not free.is_optimum and self.held.plain.is_optimum
        is_known = not free or free.outcome is Outcome.CONVERGED
        return Status(
            "positions",
            cut_short="while moving the controls" if self.is_cut_short else "",
            failure="No optimum was found with the controls free" if has_failed else "",
            no_remedy=self._at_their_ends() if is_known else "",
        )

    def reported(self, solution: Solution, result: Result) -> Solution:
        network, controls = result.formulation.network, self.context.options.controls
        solution = with_reported_positions(solution, network, controls)
        if not controls.any_may_move:
            return solution
        return dataclasses.replace(
            solution,
            controls=self._costs(),
            binding_limits=self._with_ranges(solution.binding_limits),
            warnings=(*solution.warnings, *self._warnings()),
        )

    def remembered(self, state: WarmStart, result: Result) -> WarmStart:
        moved = moved_between(self.context.prepared.network, result.formulation.network)
        optimum = None
        if result.plain.is_optimum and not np.array_equal(self.positions, self.movable.present):
            optimum = SavedPoint.of(result.formulation.problem, result.plain.point)
        return state._replace(controls=ControlsState(moved, optimum))

    def _costs(self) -> ControlCosts:
        held, chosen, rounding = self.held, self.chosen, 0.0
        is_comparable = (
            self.continuous and self.continuous.plain.is_optimum and chosen.plain.is_optimum
        )
        if is_comparable and self.movable.is_stepped.any():
            rounding = max(chosen.cost + chosen.step_cost - self.merit, 0.0)
        objective = None if any(held.flaws) else held.formulation.objective_at(held.point)
        return ControlCosts(objective, self._mean_step_price(), chosen.step_cost, rounding)

    def _mean_step_price(self) -> float:
        """Returns the mean over the steps moved, or with none over the devices."""
        given = self.context.options.controls.step_price_per_hour
        if given is not None or not self.movable.size:
            return given or 0.0
        steps = abs(self.movable.steps_to(self.positions))
        return float(np.average(self.step_prices, weights=steps if steps.any() else None))

    def _at_their_ends(self) -> str:
        movable, network = self.movable, self.context.network
        room = np.minimum(self.positions - movable.lowest, movable.highest - self.positions)
        spent = np.flatnonzero((room < 0.01 * movable.step) & (self.positions != movable.present))

        def text(device: int) -> str:
            control = CONTROLS[movable.kind[device]]
            subject = element_text(network, control.element, int(movable.row[device]) + 1)
            return f"{subject} is at {control.position} {self.positions[device]:g}"

        ends = f": as far as they go, {first_few(spent.tolist(), text)}" if len(spent) else ""
        return f"Moving the controls does not mend it{ends}."

    def _with_ranges(self, binding: BindingLimits) -> BindingLimits:
        """Returns them with each end of a range that a device would pass, and the saving."""
        movable, savings = self.movable, self.savings
        if savings is None or not self.chosen.plain.is_optimum:
            return binding
        is_up, price = savings > 0, abs(savings) - self.step_prices / movable.step
        room = abs(np.where(is_up, movable.highest, movable.lowest) - self.positions) / movable.step
        least = LEAST_SHADOW_PRICE * self.held.formulation.problem.price_scale * 0.01
        binds = (room < 0.01) & (price * movable.usual_step > least)
        kinds = LimitKind.TAP_MIN + 2 * movable.kind + is_up
        return with_more(binding, BindingLimits(kinds[binds], movable.row[binds] + 1, price[binds]))

    def _warnings(self) -> Iterator[str]:
        """Yields the network's own; those of the snapshot are among the answer's already."""
        movable, network = self.movable, self.context.network
        if not movable.size:
            yield _NONE_MOVABLE
            return
        if not any(each.kind == NoticeKind.POSITION_OUT_OF_RANGE for each in network.notices):
            yield from (notice.text for notice in positions_out_of_range(network))
        if not self.context.options.controls.continuous:
            yield from stepless(
                network, [control for control, own in movable.by_kind() if own.any()]
            )
        is_lost = self.continuous and not any(self.continuous.flaws) and any(self.chosen.flaws)
        if is_lost and movable.is_stepped.any():
            yield _NO_STEPS_SERVE


def with_reported_positions(solution: Solution, network: Network, controls: Controls) -> Solution:
    """Returns the solution with every position of the kinds that may move or are followed."""
    if controls.taps or controls.phase_shifters or controls.follow:
        columns = {c.position: vars(network.branches)[c.position].copy() for c in CONTROLS[:2]}
        branches = dataclasses.replace(solution.branches, **columns)
        solution = dataclasses.replace(solution, branches=branches)
    if controls.shunts or controls.follow:
        shunts = network.switched_shunts
        results = SwitchedShuntResults(shunts.element_ids(), shunts.q_mvar.copy())
        solution = dataclasses.replace(solution, switched_shunts=results)
    return solution


def moved_between(*networks: Network) -> tuple[Moved, ...]:
    """Returns the devices that the second network has elsewhere than the first."""
    moved = []
    for control in CONTROLS:
        old, new = (vars(each.table_of(control.element))[control.position] for each in networks)
        moved.append(Moved(np.flatnonzero(old != new), new[old != new]))
    return tuple(moved)

"""What an answer says of its controls."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from aropf.network.controls import CONTROLS, positions_out_of_range, stepless
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import element_text, first_few
from aropf.network.notices import NoticeKind
from aropf.network.results import SwitchedShuntResults
from aropf.solver.answer.ending import Outcome
from aropf.solver.answer.prices import LEAST_SHADOW_PRICE
from aropf.solver.controls import moves
from aropf.solver.controls.search import Choice
from aropf.solver.controls.study import Settled
from aropf.solver.controls.thinning import total_movement
from aropf.solver.options import Objective
from aropf.solver.solution import BindingLimits, ControlCosts, Reason, Solution, Termination

_NONE_MOVABLE = "no device of the kinds asked for can move: each is locked or off, or has no range"
_NO_STEPS_SERVE = (
    "continuous positions would serve this state, but no whole steps were found that do"
)


def with_controls(
    solution: Solution, choice: Choice, given: Network, is_cut_short: bool
) -> Solution:
    """`given` is the snapshot's state."""
    settled, listed = choice.settled, list(moves.of_positions(choice))
    options = settled.attempts.options
    if options.objective == Objective.MOVEMENT:
        listed += moves.of_outputs(settled, given)
        solution = _with_movement(solution, choice)
    solution = dataclasses.replace(
        _with_positions(solution, settled),
        moves=tuple(move for _, move in sorted(listed, key=lambda each: -each[0])),
        warm_started=choice.held.plain.from_feed or choice.is_warm,
    )
    if not options.controls.any_may_move:
        return solution
    return dataclasses.replace(
        solution,
        controls=_costs(choice),
        termination=_termination(solution.termination, choice, is_cut_short),
        binding_limits=_with_ranges(solution.binding_limits, choice),
        warnings=(*solution.warnings, *_warnings(choice)),
    )


def _with_movement(solution: Solution, choice: Choice) -> Solution:
    """In the caller's weights, not those that were bent."""
    total, security = total_movement(choice.settled), solution.security
    if security and security.rounds:
        plain = total_movement(dataclasses.replace(choice.settled, secured=None))
        security = dataclasses.replace(security, cost_per_hour=total - plain)
    return dataclasses.replace(
        solution, objective_per_hour=total + choice.step_cost, security=security
    )


def _with_positions(solution: Solution, settled: Settled) -> Solution:
    network, controls = settled.formulation.network, settled.attempts.options.controls
    if controls.taps or controls.phase_shifters or controls.follow:
        columns = {
            each.position: vars(network.branches)[each.position].copy() for each in CONTROLS[:2]
        }
        solution = dataclasses.replace(
            solution, branches=dataclasses.replace(solution.branches, **columns)
        )
    if controls.shunts or controls.follow:
        shunts = network.switched_shunts
        results = SwitchedShuntResults(shunts.element_ids(), shunts.q_mvar.copy())
        solution = dataclasses.replace(solution, switched_shunts=results)
    return solution


def _costs(choice: Choice) -> ControlCosts:
    held, continuous, rounding = choice.held, choice.continuous, 0.0
    is_comparable = continuous and continuous.plain.is_optimum and choice.settled.plain.is_optimum
    if continuous and is_comparable and choice.movable.is_stepped.any():
        least = choice.unthinned or choice.settled
        rounding = max(least.cost + choice.step_cost - choice.merit, 0.0)
    is_movement = held.formulation.objective == Objective.MOVEMENT
    objective = None if any(held.flaws) else total_movement(held) if is_movement else held.cost
    return ControlCosts(objective, choice.step_price, choice.step_cost, rounding)


def _termination(ending: Termination, choice: Choice, is_cut_short: bool) -> Termination:
    journal, continuous = choice.held.attempts.journal, choice.continuous
    if ending.reason not in (Reason.OPTIMAL, Reason.INFEASIBLE) or not choice.movable.size:
        return ending
    at_best = f"at the best positions so far: {ending.detail[0].lower()}{ending.detail[1:]}"
    if is_cut_short and journal.is_out_of_time():
        cause = "The solve was cancelled" if journal.is_cancelled() else "Time ran out"
        return Termination(Reason.TIME_LIMIT, f"{cause} while moving the controls; {at_best}")
    if is_cut_short:
        cause = "The iteration limit was reached while moving the controls"
        return Termination(Reason.ITERATION_LIMIT, f"{cause}; {at_best}")
    if continuous and not continuous.plain.is_optimum and choice.held.plain.is_optimum:
        return Termination(
            Reason.NUMERICAL_FAILURE, f"No optimum was found with the controls free; {at_best}"
        )
    if ending.reason == Reason.OPTIMAL or (
        continuous and continuous.plain.outcome is not Outcome.CONVERGED
    ):
        return ending
    return Termination(ending.reason, f"{ending.detail} {_at_their_ends(choice)}")


def _at_their_ends(choice: Choice) -> str:
    movable, network = choice.movable, choice.held.formulation.network
    room = np.minimum(choice.positions - movable.lowest, movable.highest - choice.positions)
    spent = np.flatnonzero((room < 0.01 * movable.step) & (choice.positions != movable.present))

    def text(device: int) -> str:
        control = CONTROLS[movable.kind[device]]
        subject = element_text(network, control.element, int(movable.row[device]) + 1)
        return f"{subject} is at {control.position} {choice.positions[device]:g}"

    ends = f": as far as they go, {first_few(spent.tolist(), text)}" if len(spent) else ""
    return f"Moving the controls does not mend it{ends}."


def _with_ranges(binding: BindingLimits, choice: Choice) -> BindingLimits:
    """Adds each end of a range past which a device would go, with what that would save."""
    movable, savings = choice.movable, choice.savings
    if savings is None or not choice.settled.plain.is_optimum:
        return binding
    is_up, price = savings > 0, abs(savings) - choice.step_price / movable.step
    room = abs(np.where(is_up, movable.highest, movable.lowest) - choice.positions) / movable.step
    least = LEAST_SHADOW_PRICE * choice.held.formulation.problem.price_scale * 0.01
    binds = (room < 0.01) & (price * movable.step > least)
    new = LimitKind.TAP_MIN + 2 * movable.kind + is_up, movable.row + 1, price
    old = binding.kinds, binding.ids, binding.shadow_prices
    kinds, ids, prices = (
        np.append(a, b[binds]).astype(a.dtype) for a, b in zip(old, new, strict=True)
    )
    order = np.argsort(-prices, kind="stable")
    return BindingLimits(kinds[order], ids[order], prices[order])


def _warnings(choice: Choice) -> Iterator[str]:
    """The snapshot's own faults are among the answer's warnings already, but not the network's."""
    movable, network = choice.movable, choice.held.formulation.network
    if not movable.size:
        yield _NONE_MOVABLE
        return
    if not any(each.kind == NoticeKind.POSITION_OUT_OF_RANGE for each in network.notices):
        yield from (notice.text for notice in positions_out_of_range(network))
    if not choice.held.attempts.options.controls.continuous:
        yield from stepless(network, [control for control, own in movable.by_kind() if own.any()])
    is_lost = choice.continuous and not any(choice.continuous.flaws) and any(choice.settled.flaws)
    if is_lost and movable.is_stepped.any():
        yield _NO_STEPS_SERVE

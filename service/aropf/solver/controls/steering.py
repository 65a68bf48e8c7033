"""What controls and least movement add to one snapshot's solve, before and after the plain one."""

import dataclasses
from collections.abc import Callable

import numpy as np

from aropf.network.controls import CONTROLS
from aropf.network.model import Network
from aropf.network.snapshots.snapshot import Snapshot
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.settings import SecurityMode
from aropf.solver.controls import memory
from aropf.solver.controls.present import present_state
from aropf.solver.controls.report import with_controls
from aropf.solver.controls.search import Choice, searched, unmoved
from aropf.solver.controls.study import Settled, Study
from aropf.solver.controls.thinning import thinned, with_firm_voltages
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.driver.warm_start import WarmStart
from aropf.solver.model.formulate import Formulation, formulate
from aropf.solver.options import Objective, Options
from aropf.solver.solution import Solution


class Steering:
    """Its methods are called in their order here. Unless the options ask, each does nothing."""

    def __init__(
        self, state: Network, snapshot: Snapshot, options: Options, before: WarmStart | None
    ) -> None:
        self._snapshot, self._options, self._before = snapshot, options, before
        self._is_movement, controls = options.objective == Objective.MOVEMENT, options.controls
        self._is_asked = self._is_movement or controls.any_may_move or controls.follow
        self._last = memory.recalled(before.memory, state) if before and self._is_asked else None
        # The snapshot's state, with the devices where they are now.
        self.network = (
            self._last.placed(state, snapshot) if self._last and controls.follow else state
        )
        if options.cold_start:
            self._before = self._last = None
        self._is_sound = self._is_cut_short = False
        self._choice: Choice | None = None

    def formulation(
        self, like: Formulation, checker: OutageChecker, should_stop: Callable[[], bool]
    ) -> Formulation:
        """The problem with every position held."""
        if not self._is_movement:
            return formulate(self.network, self._options.objective, like)
        present = present_state(self.network, self._snapshot, checker, should_stop)
        self._is_sound = present.is_sound and self._options.security.mode != SecurityMode.SECURE
        formulation = formulate(present.network, Objective.MOVEMENT, like)
        return with_firm_voltages(formulation) if self._is_sound else formulation

    def start(self) -> WarmStart | None:
        """The feed's own, or the last answer if the devices have gone where it put them."""
        last, network = self._last, self.network
        if last and last.start and _same_positions(last.placed(network), network):
            return dataclasses.replace(
                last.start, memory=self._before.memory if self._before else {}
            )
        return self._before

    def settled(self, study: Study, held: Settled) -> Settled:
        """The answer to give, in the plain problem at its positions."""
        if not self._is_asked:
            return held
        choice = unmoved(held)
        if not (self._is_sound and held.plain.is_optimum):
            choice = searched(study, choice, self._last)
            self._is_cut_short = study.is_spent
        if self._is_movement:
            fewer = thinned(study, choice.settled)
            choice = dataclasses.replace(choice, settled=fewer, unthinned=choice.settled)
        self._choice = choice
        return choice.settled

    def reported(self, solution: Solution) -> Solution:
        if self._choice is None:
            return solution
        return with_controls(solution, self._choice, self.network, self._is_cut_short)

    def memory(self, registered: Network, before: Memory) -> Memory:
        if (choice := self._choice) is None:
            return memory.kept(before)
        formulation, plain, start = choice.settled.formulation, choice.settled.plain, None
        if plain.is_optimum and not np.array_equal(choice.positions, choice.movable.present):
            start = WarmStart.of(formulation.problem, plain.point, {})
        return memory.remembered(memory.Last.of(registered, formulation.network, start))


def _same_positions(first: Network, second: Network) -> bool:
    return all(first.table_of(each.element) is second.table_of(each.element) for each in CONTROLS)

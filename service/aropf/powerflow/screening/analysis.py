"""Contingency analysis as SCOPF needs it: the limits that are near, and their sensitivities.

All is in per unit. A contingency is its place in the list, and a row is one of a network's table.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.powerflow.kernels import arrays
from aropf.powerflow.kernels.arrays import State, WarmStarts
from aropf.powerflow.model.equations import own_copy
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.remedies.analysis import Remedied
from aropf.powerflow.remedies.search import Binding
from aropf.powerflow.remedies.set_points import Moves
from aropf.powerflow.report import SecurityReport
from aropf.powerflow.screening.actions import acted_case, by_the_state_before
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.readings import OutageReadings, read_outage
from aropf.powerflow.screening.states import states_of
from aropf.powerflow.screening.study import Readings, in_parallel, thread_count

Result = TypeVar("Result")
_NO_READINGS = np.zeros((0, arrays.READING_SIZE))


class Outcome(IntEnum):
    UNCHECKED = arrays.UNCHECKED
    SOLVED = arrays.SOLVED
    SHORT_OF_RESERVE = arrays.SHORT_OF_RESERVE
    NO_STEADY_STATE = arrays.NO_STEADY_STATE
    UNREADABLE = arrays.UNREADABLE


class Element(IntEnum):
    BRANCH = 0
    GENERATOR = 1
    DC_LINE = 2


class Pairs(NamedTuple):
    """Pairs of a contingency and a limit, with their values. One that is out is far within it."""

    contingency: Ints
    kind: Ints
    row: Ints
    # A branch's worse end: 0 is its from end.
    end: Ints
    # (pairs, 2): the P and Q that enter there, or the voltage and 0.
    value: Floats
    # How far the limit is passed; negative within it.
    excess: Floats


class Terminals(NamedTuple):
    """The terminals of each pair's outaged elements, at the buses that stay energised."""

    pair: Ints
    element: Ints
    row: Ints
    end: Ints
    bus: Ints
    # (terminals, 2): the P and Q that the element drew from the bus before the outage.
    drawn: Floats
    # (terminals, 2, 2): of each of the pair's two values, by the P and by the Q injected there.
    slope: Floats


class Sensitivities(NamedTuple):
    """Derivatives of pairs' values, at the post-contingency state and its active limits."""

    pairs: Pairs
    # The continuation parameter at which each pair is read: 1 if its outage has a steady state.
    continuation: Floats
    terminals: Terminals
    # The rest is as in `OutageReadings`, for each pair.
    by_p: Floats
    by_q: Floats
    by_setpoint: Floats
    saturated: Flags
    at_q_limit: Flags
    p_asked: Floats
    voltage_change: Floats
    by_bus: Floats


@dataclass(frozen=True, eq=False)
class Analysis:
    """A finished contingency analysis, which can solve any outage again for values and slopes."""

    report: SecurityReport
    _listed: OutageList
    case: BaseCase
    _warm_starts: WarmStarts
    _summaries: Floats
    _readings: Readings
    _threads: int | None
    _remedied: Remedied | None = None
    # The generators lost, by contingency. Kept, since an outage with no steady state solves slowly.
    _lost: dict[int, Flags] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return self._listed.names

    @property
    def outcomes(self) -> Ints:
        return self._summaries[:, arrays.OUTCOME].astype(int)

    @property
    def continuation(self) -> Floats:
        """Each outage's continuation parameter: the share of it that has a steady state."""
        return self._summaries[:, arrays.CONTINUATION]

    @property
    def shortfalls(self) -> Floats:
        """Each outage's power that the responding units cannot give; negative for a surplus."""
        return self._summaries[:, arrays.SHORTFALL]

    @property
    def excess(self) -> Floats:
        """The sum of each contingency's violations."""
        return self._summaries[:, arrays.SUMMED_EXCESS]

    @cached_property
    def binding(self) -> dict[int, Binding]:
        """By contingency: the limits that bind its remedy, if that falls short or was watched."""
        found = self._remedied.found if self._remedied else {}
        return {place: each.binding for place, each in found.items() if each.binding}

    def binding_remedies(self) -> dict[int, Moves]:
        """Returns the best remedy of each that is in `binding`."""
        found = self._remedied.found if self._remedied else {}
        return {place: found[place].moves() for place in self.binding}

    @cached_property
    def near_limits(self) -> Pairs:
        """The violations, and for each limit that is near its worst contingencies.

        With remedies, it is each of `binding` under its leading limit.
        """
        if self._remedied:
            rows = np.zeros((len(self.binding), arrays.READING_SIZE))
            for row, (place, each) in zip(rows, self.binding.items(), strict=True):
                row[[arrays.CONTINGENCY, arrays.LIMIT]] = place, each.limits[0]
                row[arrays.EXCESS] = each.excess
            return self._pairs(rows)
        both = np.concatenate([self._near(self._readings.worst), self._readings.violations])
        keys = both[:, arrays.LIMIT] * len(self.names) + both[:, arrays.CONTINGENCY]
        return self._pairs(both[np.sort(np.unique(keys, return_index=True)[1])])

    def with_states(self) -> SecurityReport:
        """Returns the report with the states that were asked for."""
        asked, applied = self.case.security.states_of, self._remedied and self._remedied.applied
        cases = {at: each.case() for at, each in (applied or {}).items() if self.names[at] in asked}
        found = states_of(self.case, self._listed, self._summaries, self._warm_starts, cases)
        return replace(self.report, states=tuple(found))

    def partial(self, unsolved: Ints) -> Pairs:
        """Returns the limits that are near or passed at these outages' last steady states."""
        every = np.arange(len(self.case.monitored.kind))

        def read(state: State, turn: int) -> Floats:
            readings = self._read_outage(state, int(unsolved[turn]), every, False).readings
            return self._near(readings)

        return self._pairs(np.concatenate([_NO_READINGS, *self._on_threads(len(unsolved), read)]))

    def responding(self, contingency: int) -> Flags:
        """For each generator, whether it responds in an island that the outage touches."""
        return self._read_outage(self._state, contingency, np.zeros(0, int), False).responds

    def lost(self, contingency: int) -> Flags:
        """For each generator, whether the outage trips it or cuts it off."""
        if contingency not in self._lost:
            self._read_outage(self._state, contingency, np.zeros(0, int), False)
        return self._lost[contingency]

    def measure(self, contingency: Ints, kind: Ints, row: Ints) -> Pairs:
        """Returns the post-contingency values of any pairs, by AC power flow."""
        solved, back, _ = self._read_outages(contingency, kind, row, with_slopes=False)
        return self._pairs(np.concatenate([_NO_READINGS, *(p.readings for p in solved)])[back])

    def sensitivities(
        self, contingency: Ints, kind: Ints, row: Ints, by_bus: bool = False
    ) -> Sensitivities:
        """Returns the values of any pairs, with their derivatives by the adjoint method.

        One that is in `binding` is read with its best remedy applied, and held.
        """
        solved, back, members = self._read_outages(contingency, kind, row, True, by_bus)
        count, units = len(back), len(self.case.model.unit)
        generators = len(self.case.network.generators)
        by_p = np.zeros((count, 2, generators))
        by_q, by_setpoint = np.zeros((2, count, 2, units))
        saturated, at_q_limit = np.zeros((count, generators), bool), np.zeros((count, units), bool)
        p_asked, voltage_change = np.zeros((2, count, generators))
        continuation = np.ones(count)
        at_buses = np.zeros((count, 2, len(self.case.network.buses) * by_bus))
        for each, pairs in zip(solved, members, strict=True):
            by_p[pairs], by_q[pairs], by_setpoint[pairs] = each.by_p, each.by_q, each.by_setpoint
            saturated[pairs], at_q_limit[pairs] = each.saturated, each.at_q_limit
            p_asked[pairs], voltage_change[pairs] = each.p_asked, each.voltage_change
            continuation[pairs], at_buses[pairs] = each.continuation, each.by_bus
        readings = np.concatenate([_NO_READINGS, *(each.readings for each in solved)])[back]
        terminals = self._terminals(solved, members)
        by_unit = by_p, by_q, by_setpoint, saturated, at_q_limit, p_asked, voltage_change
        return Sensitivities(self._pairs(readings), continuation, terminals, *by_unit, at_buses)

    @cached_property
    def _state(self) -> State:
        return own_copy(self.case.study.base)

    def _near(self, readings: Floats) -> Floats:
        near = self.case.monitored.near[readings[:, arrays.LIMIT].astype(int)]
        return readings[readings[:, arrays.EXCESS] >= near]

    def _pairs(self, readings: Floats) -> Pairs:
        limit = readings[:, arrays.LIMIT].astype(int)
        return Pairs(
            contingency=readings[:, arrays.CONTINGENCY].astype(int),
            kind=self.case.monitored.kind[limit],
            row=self.case.monitored.row[limit],
            end=readings[:, arrays.END].astype(int),
            value=readings[:, [arrays.FIRST, arrays.SECOND]],
            excess=np.maximum(
                readings[:, arrays.EXCESS], -abs(self.case.study.limits.bound[limit])
            ),
        )

    def _read_outages(
        self, contingency: Ints, kind: Ints, row: Ints, with_slopes: bool, by_bus: bool = False
    ) -> tuple[list[OutageReadings], Ints, list[Ints]]:
        """Returns readings by contingency, each pair's place among them, and each one's pairs."""
        contingency = np.asarray(contingency, int)
        if ((contingency < 0) | (contingency >= len(self.names))).any():
            raise ValueError("a pair names a contingency that the list does not have")
        limits = self.case.monitored.numbers(np.asarray(kind, int), np.asarray(row, int))
        order = np.argsort(contingency, kind="stable")
        distinct, firsts = np.unique(contingency[order], return_index=True)
        members: list[Ints] = [*np.split(order, firsts)[1:]]

        def read(state: State, turn: int) -> OutageReadings:
            asked = limits[members[turn]]
            return self._read_outage(state, int(distinct[turn]), asked, with_slopes, by_bus)

        return self._on_threads(len(distinct), read), np.argsort(order), members

    def _on_threads(self, count: int, read: Callable[[State, int], Result]) -> list[Result]:
        turns, found = iter(range(count)), {}

        def work(number: int) -> None:
            state = own_copy(self.case.study.base) if number else self._state
            for turn in turns:
                found[turn] = read(state, turn)

        in_parallel(thread_count(self.case.study, count, self._threads), work)
        return [found[turn] for turn in range(count)]

    def _read_outage(
        self, state: State, which: int, asked: Ints, with_slopes: bool, by_bus: bool = False
    ) -> OutageReadings:
        case, warm, acting = self.case, self._warm_starts, self._listed.acting.get(which)
        if self._remedied and which in self.binding:
            case = self._remedied.found[which].case()
        elif acting:
            case = acted_case(case, acting, which)
        if case is not self.case:
            state, warm = own_copy(case.study.base), case.study.new_warm_starts()
        found = read_outage(case, state, warm, which, asked, with_slopes, by_bus)
        if acting and with_slopes:
            found = by_the_state_before(found, self.case, acting)
        self._lost[which] = found.lost
        return found

    def _terminals(self, solved: list[OutageReadings], members: list[Ints]) -> Terminals:
        none = np.zeros(0, int)
        parts = [(none, none, none, np.zeros(0, complex), np.zeros((0, 4)))]
        for each, pairs in zip(solved, members, strict=True):
            again = np.arange(len(pairs) * len(each.terminal_bus)) % max(1, len(each.terminal_bus))
            columns = each.terminal_owner, each.terminal_bus, each.terminal_drawn
            pair, slope = pairs.repeat(len(each.terminal_bus)), each.at_terminals.reshape(-1, 4)
            parts.append((pair, *(column[again] for column in columns), slope))  # type: ignore[arg-type]
        joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        pair, owner, bus, drawn, slope = (column[order] for column in joined)
        element, row, end = np.full(len(pair), Element.BRANCH), owner // 2, owner % 2
        of_unit, generators = np.flatnonzero(owner < 0), len(self.case.network.generators)
        unit_row = -1 - owner[of_unit]
        is_dc, dc_lines = (
            unit_row >= generators,
            max(1, len(self.case.model.topology.dc_lines.live)),
        )
        element[of_unit] = np.where(is_dc, Element.DC_LINE, Element.GENERATOR)
        row[of_unit] = np.where(is_dc, (unit_row - generators) % dc_lines, unit_row)
        end[of_unit] = is_dc * (unit_row - generators) // dc_lines
        power = np.column_stack([drawn.real, drawn.imag])
        bus_row = self.case.model.ordering.row[bus]
        return Terminals(pair, element, row, end, bus_row, power, slope.reshape(-1, 2, 2))

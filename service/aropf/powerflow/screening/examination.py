"""A check as a secure dispatch needs it: the limits that are near, and their sensitivities.

All is in per unit. A contingency is its place in the list, and a row is one of a network's table.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats, Ints
from aropf.powerflow.kernels import arrays
from aropf.powerflow.kernels.arrays import Memory, State
from aropf.powerflow.kernels.entries import probe
from aropf.powerflow.model.grid import own_copy
from aropf.powerflow.model.watch import Watch
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.report import SecurityReport
from aropf.powerflow.screening.study import Study
from aropf.powerflow.screening.threads import side_by_side, thread_count

Result = TypeVar("Result")
_USUAL_TERMINALS = 16


class Outcome(IntEnum):
    UNCHECKED = arrays.UNCHECKED
    SOLVED = arrays.SOLVED
    SHORT_OF_RESERVE = arrays.SHORT_OF_RESERVE
    NO_STEADY_STATE = arrays.NO_STEADY_STATE


class Element(IntEnum):
    BRANCH = 0
    GENERATOR = 1
    DC_LINE = 2


class Pairs(NamedTuple):
    """Limits, each after one contingency. An element that the contingency takes out reads 0."""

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
    """Where each pair's lost elements met the buses that live on, pair by pair."""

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
    """Slopes in the network after the outage, with the response and the limits as they ended."""

    pairs: Pairs
    # How much of each pair's outage has a steady state. The pair is read there.
    degree: Floats
    terminals: Terminals
    # (pairs, 2, generators): by the P and the Q injected at its bus, and by the voltage held there.
    by_p: Floats
    by_q: Floats
    by_setpoint: Floats
    # (pairs, generators): it responds but is at a limit; it regulates but its bus is at a limit.
    saturated: Flags
    at_q_limit: Flags
    # (pairs, generators): α·Δ before any limit, and how far the outage moves its bus's voltage.
    p_asked: Floats
    voltage_change: Floats


class _Probed(NamedTuple):
    """One contingency's pairs. Slopes and flags are by unit, as the kernels number them."""

    readings: Floats
    degree: float
    at_units: Floats
    at_terminals: Floats
    terminal_owner: Ints
    terminal_bus: Ints
    terminal_drawn: Complexes
    mode: Ints
    responds: Flags
    saturated: Flags
    regulates: Flags
    p_asked: Floats
    voltage: Floats


@dataclass(frozen=True, eq=False)
class Examination:
    report: SecurityReport
    names: tuple[str, ...]
    _study: Study
    _wiring: Wiring
    _watch: Watch
    _memory: Memory
    _endings: Floats
    _worst: Floats
    _threads: int | None
    # Noted by each probe, since one of an outage with no steady state takes long.
    _lost: dict[int, Flags] = field(default_factory=dict)

    @property
    def outcomes(self) -> Ints:
        return self._endings[:, arrays.OUTCOME].astype(int)

    @property
    def degrees(self) -> Floats:
        """How much of each outage has a steady state, from 0 to 1."""
        return self._endings[:, arrays.DEGREE]

    @property
    def shortfalls(self) -> Floats:
        """What the responding units cannot give; negative for a surplus."""
        return self._endings[:, arrays.SHORTFALL]

    @property
    def excess(self) -> Floats:
        """The sum of each contingency's violations."""
        return self._endings[:, arrays.SUMMED_EXCESS]

    @cached_property
    def watched(self) -> Pairs:
        """For each limit that is near or passed, its worst contingencies of those solved."""
        return self._pairs(self._near(self._worst))

    def partial(self, unsolved: Ints) -> Pairs:
        """The limits that are near or passed where these outages had their last steady state."""
        every = np.arange(len(self._watch.kind))

        def read(state: State, turn: int) -> Floats:
            readings = self._probe(state, int(unsolved[turn]), every, False).readings
            return self._near(readings)

        return self._pairs(np.concatenate([self._worst[:0], *self._in_turns(len(unsolved), read)]))

    def responding(self, contingency: int) -> Flags:
        """For each generator, whether it responds in an island that the outage touches."""
        probed = self._probe(self._state, contingency, np.zeros(0, int), False)
        return probed.responds[self._generators]

    def lost(self, contingency: int) -> Flags:
        """For each generator, whether the outage trips it or cuts it off."""
        if contingency not in self._lost:
            self._probe(self._state, contingency, np.zeros(0, int), False)
        return self._lost[contingency]

    def measure(self, contingency: Ints, kind: Ints, row: Ints) -> Pairs:
        """The true values of any pairs."""
        probed, back, _ = self._probe_all(contingency, kind, row, with_slopes=False)
        return self._pairs(np.concatenate([self._worst[:0], *(p.readings for p in probed)])[back])

    def sensitivities(self, contingency: Ints, kind: Ints, row: Ints) -> Sensitivities:
        probed, back, members = self._probe_all(contingency, kind, row, with_slopes=True)
        count, generators = len(back), self._generators
        by_p, by_q, by_setpoint = np.zeros((3, count, 2, len(generators)))
        saturated, at_q_limit = np.zeros((2, count, len(generators)), bool)
        p_asked, voltage_change = np.zeros((2, count, len(generators)))
        degree, grid = np.ones(count), self._study.grid
        setpoint = grid.plants.setpoint[grid.units.plant[generators]]
        for each, pairs in zip(probed, members, strict=True):
            slopes, mode = each.at_units[:, generators].transpose(0, 2, 1), each.mode[generators]
            holds = mode == arrays.HOLDS
            by_p[pairs], by_q[pairs] = slopes[:, 0::2], slopes[:, 1::2] * ~holds
            by_setpoint[pairs] = slopes[:, 1::2] / np.where(holds, setpoint, np.inf)
            saturated[pairs], degree[pairs] = each.saturated[generators], each.degree
            at_q_limit[pairs] = each.regulates[generators] & ~holds
            p_asked[pairs] = each.p_asked[generators]
            voltage_change[pairs] = each.voltage[generators] - setpoint
        readings = np.concatenate([self._worst[:0], *(each.readings for each in probed)])[back]
        terminals = self._terminals(probed, members)
        by_generator = by_p, by_q, by_setpoint, saturated, at_q_limit, p_asked, voltage_change
        return Sensitivities(self._pairs(readings), degree, terminals, *by_generator)

    @cached_property
    def _state(self) -> State:
        return own_copy(self._study.base)

    @cached_property
    def _generators(self) -> Ints:
        return self._wiring.unit[: len(self._wiring.topology.generator_live)]

    def _near(self, readings: Floats) -> Floats:
        near = self._watch.near[readings[:, arrays.LIMIT].astype(int)]
        return readings[readings[:, arrays.EXCESS] >= near]

    def _pairs(self, readings: Floats) -> Pairs:
        limit = readings[:, arrays.LIMIT].astype(int)
        return Pairs(
            contingency=readings[:, arrays.CONTINGENCY].astype(int),
            kind=self._watch.kind[limit],
            row=self._watch.row[limit],
            end=readings[:, arrays.END].astype(int),
            value=readings[:, [arrays.FIRST, arrays.SECOND]],
            excess=readings[:, arrays.EXCESS],
        )

    def _probe_all(
        self, contingency: Ints, kind: Ints, row: Ints, with_slopes: bool
    ) -> tuple[list[_Probed], Ints, list[Ints]]:
        """Contingency by contingency; each pair's place in that order; and each one's pairs."""
        contingency = np.asarray(contingency, int)
        if ((contingency < 0) | (contingency >= len(self.names))).any():
            raise ValueError("a pair names a contingency that the list does not have")
        limits = self._watch.numbers(np.asarray(kind, int), np.asarray(row, int))
        order = np.argsort(contingency, kind="stable")
        distinct, firsts = np.unique(contingency[order], return_index=True)
        members: list[Ints] = [*np.split(order, firsts)[1:]]

        def read(state: State, turn: int) -> _Probed:
            return self._probe(state, int(distinct[turn]), limits[members[turn]], with_slopes)

        return self._in_turns(len(distinct), read), np.argsort(order), members

    def _in_turns(self, count: int, read: Callable[[State, int], Result]) -> list[Result]:
        turns, found = iter(range(count)), {}

        def work(number: int) -> None:
            state = own_copy(self._study.base) if number else self._state
            for turn in turns:
                found[turn] = read(state, turn)

        side_by_side(thread_count(self._study, count, self._threads), work)
        return [found[turn] for turn in range(count)]

    def _probe(
        self, state: State, which: int, asked: Ints, with_slopes: bool, room: int = _USUAL_TERMINALS
    ) -> _Probed:
        study, (balance, response, _, damage) = self._study, state
        units, sloped = study.grid.units, len(asked) if with_slopes else 0
        ending, readings = np.zeros(arrays.ENDING_SIZE), np.empty((len(asked), arrays.READING_SIZE))
        at_units, at_terminals = np.empty((sloped, len(units.bus), 4)), np.empty((sloped, room, 4))
        fixed = study.grid, study.outages, study.limits, study.base, state, self._memory
        probe(*fixed, which, ending, asked, readings, at_units, at_terminals)
        if (count := int(damage.terminal_count[0])) > room and with_slopes:
            return self._probe(state, which, asked, with_slopes, count)
        self._lost[which] = (self._wiring.unit_live & ~damage.unit_on)[self._generators]
        modes = balance.mode[damage.terminal_bus[:count]]
        live = np.flatnonzero(modes != arrays.DEAD)
        if with_slopes:
            at_terminals = at_terminals[:, live]
            at_terminals[:, modes[live] == arrays.HOLDS, 1::2] = 0.0
        island = study.grid.nodes.island[units.bus]
        responds = (response.weight > 0) & damage.touched_island[island]
        free = response.weight * response.delta[island]
        return _Probed(
            readings=readings,
            degree=float(ending[arrays.DEGREE]),
            at_units=at_units,
            at_terminals=at_terminals,
            terminal_owner=damage.terminal_owner[live],
            terminal_bus=damage.terminal_bus[live],
            terminal_drawn=damage.terminal_drawn[live],
            mode=balance.mode[units.bus],
            responds=responds,
            saturated=responds & ((free < units.down) | (free > units.up)),
            regulates=units.regulates & damage.unit_on,
            p_asked=free,
            voltage=abs(balance.voltage[units.bus]),
        )

    def _terminals(self, probed: list[_Probed], members: list[Ints]) -> Terminals:
        none = np.zeros(0, int)
        parts = [(none, none, none, np.zeros(0, complex), np.zeros((0, 4)))]
        for each, pairs in zip(probed, members, strict=True):
            again = np.arange(len(pairs) * len(each.terminal_bus)) % max(1, len(each.terminal_bus))
            columns = each.terminal_owner, each.terminal_bus, each.terminal_drawn
            pair, slope = pairs.repeat(len(each.terminal_bus)), each.at_terminals.reshape(-1, 4)
            parts.append((pair, *(column[again] for column in columns), slope))  # type: ignore[arg-type]
        joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        pair, owner, bus, drawn, slope = (column[order] for column in joined)
        element, row, end = np.full(len(pair), Element.BRANCH), owner // 2, owner % 2
        of_unit, generators = np.flatnonzero(owner < 0), len(self._generators)
        unit_row = self._wiring.unit_row[-1 - owner[of_unit]]
        is_dc, dc_lines = unit_row >= generators, max(1, len(self._wiring.topology.dc_lines.live))
        element[of_unit] = np.where(is_dc, Element.DC_LINE, Element.GENERATOR)
        row[of_unit] = np.where(is_dc, (unit_row - generators) % dc_lines, unit_row)
        end[of_unit] = is_dc * (unit_row - generators) // dc_lines
        power = np.column_stack([drawn.real, drawn.imag])
        bus_row = self._wiring.layout.row[bus]
        return Terminals(pair, element, row, end, bus_row, power, slope.reshape(-1, 2, 2))

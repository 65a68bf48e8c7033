"""What a remedy may change, the state with those changes, and the slopes by them.

A *change* is one vector, in per unit: of each generator's output, then of each voltage set point
that a generator holds.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.limits import LimitKind
from aropf.network.topology import is_dispatchable_load
from aropf.powerflow.kernels.arrays import EXCESS, FIRST, LIMIT, SECOND, SOLVED, State
from aropf.powerflow.model.equations import response_room
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.readings import (
    REACTIVE_PER_VOLTAGE,
    OutageReadings,
    read_outage,
    rotations,
)

# The reactive power that moves a plant's voltage while its neighbours' move too, as a share of its
# bus's self-susceptance. It bounds a step, which a plant's reactive limits would cut short.
STIFFNESS_SHARE = 0.15
_DOWN_UP, _ROUNDING_PU = np.array([[-1.0], [1.0]]), 1e-9


class Moves(NamedTuple):
    """A change, for each generator that it moves, the furthest first."""

    row: Ints
    change_mw: Floats
    voltage_setpoint_pu: Floats


class Part(NamedTuple):
    """The linear model by some set points.

    A unit at a limit after the outage does not follow its set point, until that comes back.
    """

    # The part of their change that has effect; where each costs nothing; and their range.
    at: Floats
    rest: Floats
    lower: Floats
    upper: Floats
    # What each counts for, in per unit of power.
    sizes: Floats
    # (limits, set points): of each limit's excess.
    slopes: Floats


class Responding(NamedTuple):
    """The automatic response, by generator."""

    island: Ints
    # Its α, or 0 if no set point brings it back from a limit.
    weight: Floats
    # (2, generators), down and up: how far its output is from its limits, and whether its ramp
    # lets its set point go less far than they do.
    room: Floats
    is_ramp_limited: Flags


class Linear(NamedTuple):
    change: Floats
    by_set_point: Part
    response: Responding


class SetPoints:
    """Those of one outage. `reach_mw` is how far each generator's ramp takes it, down and up.

    `state` is room for solving, which outages may share.
    """

    def __init__(self, case: BaseCase, place: int, reach_mw: Floats, state: State) -> None:
        network, model = case.network, case.model
        units, buses, base = network.generators, network.buses, network.base_mva
        self._case, self._place, self._state = case, place, state
        self._count, self._unit = len(units), model.unit[: len(units)]
        self._every, self._cold = np.arange(len(case.monitored.kind)), case.study.new_warm_starts()
        first = read_outage(case, state, self._cold, place, self._every, False)
        # Every limit's, with no remedy.
        self.first_excess = first.readings[:, EXCESS]

        running, p = model.topology.generator_live & ~first.lost, case.point.generator_p_mw
        self._reach = np.where(running & ~is_dispatchable_load(network), reach_mw / base, 0.0)
        # A unit outside its limits may only move towards them.
        self._own = (np.array([p - units.p_min_mw, units.p_max_mw - p]) / base).clip(min=0.0)
        self._responding = (np.array(units.response_limits()) - p) / base

        # The generators that hold a voltage, and which bus's; and one generator of each plant.
        at, setpoints = model.ordering.unit_at[: len(units)], case.point.aims().voltage_pu
        regulated = case.rule.regulated[at]
        self._holders = np.flatnonzero(running & case.rule.regulates[: len(units)])
        self._buses, self._held = np.unique(regulated[self._holders], return_inverse=True)
        self._firsts = np.unique(at[self._holders], return_index=True)[1]
        self._setpoints = setpoints[regulated]
        limits = np.array([buses.voltage_min_pu, buses.voltage_max_pu])
        self._voltage_room = ((limits - setpoints)[:, self._buses] * _DOWN_UP).clip(min=0.0)
        # By plant: the reactive power that moves its voltage, once it has been seen at a limit.
        self._stiffness = np.full(len(self._firsts), np.nan)
        self.size = len(units) + len(self._buses)

    def applied(self, change: Floats) -> BaseCase:
        """Returns the base case with these set points, and still its own voltages and factors."""
        study, moved = self._case.study, np.zeros(len(self._case.model.unit))
        (_, nodes, _, units, plants), balance = study.grid, study.base.balance
        moved[self._unit] = change[: self._count]
        down, up, rows = units.down.copy(), units.up.copy(), np.flatnonzero(change[: self._count])
        room = response_room(*self._responding[:, rows] - change[rows])
        down[self._unit[rows]], up[self._unit[rows]] = room
        units = units._replace(power=units.power + moved, down=down, up=up)
        scheduled = balance.scheduled.copy()
        scheduled[:, 0] += sums(units.bus, moved, len(scheduled))
        raised = sums(self._buses, change[self._count :], len(scheduled))
        setpoint = plants.setpoint + raised[nodes.row[nodes.regulated[plants.bus]]]
        grid = study.grid._replace(units=units, plants=plants._replace(setpoint=setpoint))
        base = study.base._replace(balance=balance._replace(scheduled=scheduled))
        return self._case._replace(study=study._replace(grid=grid, base=base))

    def moves(self, change: Floats) -> Moves:
        raised = np.zeros(self._count)
        raised[self._holders] = change[self._count :][self._held]
        change_mw = change[: self._count] * self._case.network.base_mva
        row = np.flatnonzero((change_mw != 0) | (raised != 0))
        row = row[np.argsort(-abs(change_mw[row]), kind="stable")]
        return Moves(row, change_mw[row], (self._setpoints + raised)[row])

    def change_to(self, moves: Moves) -> Floats:
        """Returns the nearest change to another remedy's, which may be of another base case."""
        outputs, setpoints = np.zeros(self._count), self._setpoints.copy()
        outputs[moves.row], setpoints[moves.row] = moves.change_mw, moves.voltage_setpoint_pu
        raised = np.zeros(len(self._buses))
        raised[self._held] = (setpoints - self._setpoints)[self._holders]
        room = np.hstack([np.minimum(self._reach, self._own), self._voltage_room]) * _DOWN_UP
        return np.append(outputs / self._case.network.base_mva, raised).clip(*room)

    def excess(self, change: Floats) -> Floats | None:
        """Returns every limit's excess with a change, or None if it leaves no state."""
        found, state = self._read(change, self._every, False), self._state
        # It may also unbalance an island that the outage does not touch.
        lacking = abs(state.response.shortfall[state.balance.root >= 0]).max(initial=0.0)
        is_solved = found.outcome == SOLVED and lacking <= self._case.study.limits.imbalance
        return found.readings[:, EXCESS] if is_solved else None

    def linear(self, change: Floats, limits: Ints) -> Linear:
        """Returns the model of these limits at a change."""
        found, monitored = self._read(change, limits, True), self._case.monitored
        limit, readings = found.readings[:, LIMIT].astype(int), found.readings
        size = monitored.limits.bound[limit] + readings[:, EXCESS]
        radial = rotations(monitored.kind[limit], readings[:, [FIRST, SECOND]], size)[:, :1]
        outputs, response = self._by_outputs(change[: self._count], found, radial)
        parts = zip(outputs, self._by_voltages(change, found, radial), strict=True)
        return Linear(change, Part(*map(np.hstack, parts)), response)

    def _read(self, change: Floats, limits: Ints, with_slopes: bool) -> OutageReadings:
        case = self.applied(change)
        return read_outage(case, self._state, self._cold, self._place, limits, with_slopes)

    def _by_outputs(
        self, change: Floats, found: OutageReadings, radial: Floats
    ) -> tuple[Part, Responding]:
        response, grid, asked = self._state.response, self._case.study.grid, found.p_asked
        weight = response.weight[self._unit]
        given = np.where(weight > 0, response.given[self._unit], 0.0)
        at, (lower, upper) = change + given - asked, np.minimum(self._reach, self._own) * _DOWN_UP
        is_stuck = (at < lower - _ROUNDING_PU) | (at > upper + _ROUNDING_PU)
        lower, upper = np.where(is_stuck, at, [lower, upper])
        part = Part(at, 0 * at, lower, upper, np.ones(len(at)), (radial @ found.by_p)[:, 0])

        ends = np.where(weight > 0, self._responding, _DOWN_UP * np.inf)
        room = ((ends - change - given) * _DOWN_UP).clip(min=0.0)
        is_ramp_limited = (self._reach < self._own) & ~is_stuck
        island = grid.nodes.island[grid.units.bus[self._unit]]
        return part, Responding(island, weight * ~is_stuck, room, is_ramp_limited)

    def _by_voltages(self, change: Floats, found: OutageReadings, radial: Floats) -> Part:
        grid, balance, count = self._case.study.grid, self._state.balance, len(self._buses)
        units, bus = self._holders[self._firsts], self._held[self._firsts]
        plant = grid.units.plant[self._unit[units]]
        q_room = (np.array([balance.q_min, balance.q_max]) - balance.q)[:, plant] * _DOWN_UP
        is_free = sums(bus, 1.0 * ~found.at_q_limit[units], count) > 0
        if len(new := np.flatnonzero(~is_free[bus] & np.isnan(self._stiffness))):
            kind = np.full(len(new), LimitKind.VOLTAGE_MAX)
            own = self._read(
                change, self._case.monitored.numbers(kind, self._buses[bus[new]]), True
            )
            self._stiffness[new] = 1 / abs(own.by_q[np.arange(len(new)), 0, units[new]]).clip(1e-4)
        together = STIFFNESS_SHARE * grid.plants.susceptance[plant]
        stiffness = np.where(is_free[bus], together, self._stiffness)

        # How far a bus whose plants are all at a limit is from its set point.
        off = np.zeros(count)
        off[bus] = found.voltage_change[units] * ~is_free[bus]
        at, (lowest, highest) = change[self._count :] + off, self._voltage_room * _DOWN_UP
        down, up = (sums(bus, each, count) for each in q_room.clip(min=0.0) / stiffness)
        lower = np.maximum(lowest, at - np.where(off > 0, 0.0, down))
        upper = np.minimum(highest, at + np.where(off < 0, 0.0, up))
        is_stuck = (at < lowest - _ROUNDING_PU) | (at > highest + _ROUNDING_PU)
        lower, upper = np.where(is_stuck, at, [lower, upper])

        by_q, by_setpoint = (
            (radial @ by[:, :, units])[:, 0] for by in (found.by_q, found.by_setpoint)
        )
        slopes = np.zeros((count, len(radial)))
        np.add.at(slopes, bus, np.where(is_free[bus], by_setpoint, stiffness * by_q).T)
        return Part(at, at * ~is_free, lower, upper, np.full(count, REACTIVE_PER_VOLTAGE), slopes.T)

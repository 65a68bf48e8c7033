"""What a remedy may change, the base case with those changes, and the slopes by them.

A *change* is one vector, in per unit: of each generator's output, then of each voltage set point
that a generator holds.
"""

from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, sums
from aropf.network.topology import is_dispatchable_load
from aropf.powerflow.kernels.arrays import EXCESS, FIRST, LIMIT, SECOND, State
from aropf.powerflow.model.equations import response_room
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.readings import REACTIVE_PER_VOLTAGE, OutageReadings, rotations


class Linear(NamedTuple):
    """The change that has effect, and the range around it in which `slopes` hold.

    A unit at a limit after the outage does not follow its set point, until that comes back.
    """

    at: Floats
    lower: Floats
    upper: Floats
    # (limits, changes): of each limit's excess.
    slopes: Floats
    # (islands, changes): what the responding units must make up; and their room, down and up.
    imbalance: Floats
    room: Floats
    # (2, generators), down and up: whether its ramp stops it before a limit does.
    is_ramp_limited: Flags


class SetPoints:
    """Those of one outage. `reach` is how far each generator's ramp takes it, down and up."""

    def __init__(self, case: BaseCase, lost: Flags, reach: Floats) -> None:
        network, model = case.network, case.model
        units, buses, base = network.generators, network.buses, network.base_mva
        self.case, self.count, self._unit = case, len(units), model.unit[: len(units)]
        running = model.topology.generator_live & ~lost
        self._reach = np.where(running & ~is_dispatchable_load(network), reach / base, 0.0)
        p = case.point.generator_p_mw
        # A unit outside its limits may only move towards them.
        self._own = (np.array([p - units.p_min_mw, units.p_max_mw - p]) / base).clip(min=0.0)
        self._responding = (np.array(units.response_limits()) - p) / base
        down, up = np.minimum(self._reach, self._own)

        # The generators that hold a voltage, and which; and one generator of each plant.
        at = model.ordering.unit_at[: self.count]
        self._holders = np.flatnonzero(running & case.rule.regulates[: self.count])
        regulated = case.rule.regulated[at]
        self._buses, self._held = np.unique(regulated[self._holders], return_inverse=True)
        self._firsts = np.unique(at[self._holders], return_index=True)[1]
        setpoints = case.point.aims().voltage_pu
        self._setpoints, now = setpoints[regulated], setpoints[self._buses]
        self.lower = np.append(-down, (buses.voltage_min_pu[self._buses] - now).clip(max=0.0))
        self.upper = np.append(up, (buses.voltage_max_pu[self._buses] - now).clip(min=0.0))
        # What a change counts for, in per unit of power.
        self.sizes = np.append(np.ones(self.count), np.full(len(now), REACTIVE_PER_VOLTAGE))

    def applied(self, change: Floats) -> BaseCase:
        """Returns the base case with these set points, and still its own voltages and factors."""
        study, moved = self.case.study, np.zeros(len(self.case.model.unit))
        (_, nodes, _, units, plants), balance = study.grid, study.base.balance
        moved[self._unit] = change[: self.count]
        down, up, rows = units.down.copy(), units.up.copy(), np.flatnonzero(change[: self.count])
        room = response_room(*self._responding[:, rows] - change[rows])
        down[self._unit[rows]], up[self._unit[rows]] = room
        units = units._replace(power=units.power + moved, down=down, up=up)
        scheduled = balance.scheduled.copy()
        scheduled[:, 0] += sums(units.bus, moved, len(scheduled))
        raised = sums(self._buses, change[self.count :], len(scheduled))
        setpoint = plants.setpoint + raised[nodes.row[nodes.regulated[plants.bus]]]
        grid = study.grid._replace(units=units, plants=plants._replace(setpoint=setpoint))
        base = study.base._replace(balance=balance._replace(scheduled=scheduled))
        return self.case._replace(study=study._replace(grid=grid, base=base))

    def linear(self, change: Floats, found: OutageReadings, state: State) -> Linear:
        """Returns the model at a change, from readings with slopes and the state that they left."""
        count, response, grid = self.count, state.response, self.case.study.grid
        island = grid.nodes.island[grid.units.bus[self._unit]]
        responds, asked = response.weight[self._unit] > 0, found.p_asked
        given = np.where(responds, response.given[self._unit], 0.0)
        ends = np.where(responds, self._responding - asked, [[-np.inf], [np.inf]])

        plants, group = self._holders[self._firsts], self._held[self._firsts]
        is_free = sums(group, 1.0 * ~found.at_q_limit[plants], len(self._buses)) > 0
        off = np.zeros(len(self._buses))
        off[group] = found.voltage_change[plants]
        off[is_free] = 0.0
        at = change + np.append(given - asked, off)
        lower = np.append(ends[0], np.where(off > 0, at[count:], -np.inf))
        upper = np.append(ends[1], np.where(off < 0, at[count:], np.inf))
        lower, upper = np.maximum(lower, self.lower), np.minimum(upper, self.upper)

        limit, monitored = found.readings[:, LIMIT].astype(int), self.case.monitored
        size = monitored.limits.bound[limit] + found.readings[:, EXCESS]
        radial = rotations(monitored.kind[limit], found.readings[:, [FIRST, SECOND]], size)[:, 0]
        by_p, by_q, by_setpoint = (
            np.einsum("li,liu->lu", radial, each)
            for each in (found.by_p, found.by_q[:, :, plants], found.by_setpoint[:, :, plants])
        )
        by_voltage = np.zeros((len(self._buses), len(radial)))
        by_plant = np.where(is_free[group], by_setpoint, REACTIVE_PER_VOLTAGE * by_q)
        np.add.at(by_voltage, group, by_plant.T)

        islands = np.arange(len(response.delta))[:, None] == island
        imbalance = np.pad(1.0 * (islands & ~responds), ((0, 0), (0, len(self._buses))))
        rooms = (self._responding - change[:count] - given) * [[-1.0], [1.0]]
        room = np.array([sums(island[responds], each[responds], len(islands)) for each in rooms])
        furthest = self._reach * [[-1.0], [1.0]]
        is_ramp_limited = (self._reach < self._own) & (ends[0] < furthest) & (furthest < ends[1])
        return Linear(
            at,
            np.minimum(lower, at),
            np.maximum(upper, at),
            np.hstack([by_p, by_voltage.T]),
            imbalance,
            room.clip(min=0.0),
            is_ramp_limited | found.lost,
        )

    def by_generator(self, change: Floats) -> tuple[Floats, Floats, Flags]:
        """Returns each one's change in MW, its voltage set point, and whether either is new."""
        raised = np.zeros(self.count)
        raised[self._holders] = change[self.count :][self._held]
        change_mw = change[: self.count] * self.case.network.base_mva
        return change_mw, self._setpoints + raised, (change_mw != 0) | (raised != 0)

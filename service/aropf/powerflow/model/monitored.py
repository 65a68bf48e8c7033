"""The monitored limits: every emergency limit, in one numbered list."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.exemptions import LIMITED, exempt_rows
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.powerflow.contingencies import names_of
from aropf.powerflow.kernels.arrays import (
    ACTIVE,
    APPARENT,
    COUNTS,
    CURRENT,
    EXEMPT,
    NOT_MONITORED,
    VIOLATION_PU,
    Limits,
    Lines,
    PowerFlowArrays,
    State,
)
from aropf.powerflow.limits import emergency_ratings, emergency_voltages, is_monitored
from aropf.powerflow.model.ordering import unsigned
from aropf.powerflow.settings import Monitored, Security, Tolerances

# A limit is near within this share of its rating, or this much voltage.
NEAR_RATING, NEAR_VOLTAGE_PU = 0.05, 0.005

_MEASURES = {
    LimitKind.APPARENT_POWER: APPARENT,
    LimitKind.ACTIVE_POWER: ACTIVE,
    LimitKind.CURRENT: CURRENT,
}


class MonitoredLimits:
    """The limits as the kernels take them, with each one's kind and element.

    Those that are left out keep their numbers, since the report says how far they are passed.
    """

    def __init__(
        self, network: Network, security: Security, grid: PowerFlowArrays, intact: State
    ) -> None:
        self.lines, self._grid, self._intact = grid.lines, grid, intact.balance
        ratings, bus_rows = emergency_ratings(network, security), grid.nodes.row.astype(int)
        stacked = np.stack([ratings[kind] for kind in _MEASURES]) / network.base_mva
        place, line = np.nonzero(np.isfinite(stacked))
        low, high = emergency_voltages(network, security)
        swing = np.flatnonzero(grid.plants.is_swing)
        swing_rows = bus_rows[grid.plants.bus[swing]].repeat(2)
        voltages = -low[bus_rows], high[bus_rows]
        voltage_kinds = np.repeat([LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX], len(bus_rows))
        swing_kinds = np.tile(
            [LimitKind.REACTIVE_SURPLUS, LimitKind.REACTIVE_SHORTFALL], len(swing)
        )
        # For each limit: its kind, its element's row, its value, and the excess that is near it.
        self.kind: Ints = np.concatenate(
            [np.array(list(_MEASURES))[place], voltage_kinds, swing_kinds]
        )
        self.row: Ints = np.concatenate([line, bus_rows, bus_rows, swing_rows])
        self.emergency = np.concatenate([stacked[place, line], *voltages, 0.0 * swing_rows])
        self.near: Floats = np.full(len(self.row), -NEAR_VOLTAGE_PU)
        self.near[: len(line)] = -NEAR_RATING * self.emergency[: len(line)]

        tolerance = self._tolerance(security.tolerances, len(line))
        limits = Limits(
            unsigned(line),
            np.array(list(_MEASURES.values()), np.uint8)[place],
            self.emergency + tolerance,
            unsigned(swing),
            tolerance,
            *self._left_out(network, security, len(line)),
            max(VIOLATION_PU, security.tolerances.imbalance_mw / network.base_mva),
        )
        self.limits = with_quads(limits, grid.lines)

    def bounds(self, contingency: int) -> Floats:
        """Returns `limits.bound` after a contingency: infinite where exempt or not monitored."""
        limits, count = self.limits, len(self.row)
        bounds = np.where(limits.cause == COUNTS, limits.bound, np.inf)
        bounds[limits.exempt[limits.exempt // count == contingency] % count] = np.inf
        return bounds

    @cached_property
    def before(self) -> Floats:
        """What each limit measures in the intact network, negated for a lower one.

        For a swing plant it is the excess. A bus that is dead has 0.
        """
        lines, units, balance = self.lines, self._grid.units, self._intact
        kind = self.kind[self.kind > LimitKind.VOLTAGE_MAX, None]
        line, size = self.row[: len(kind)], abs(balance.voltage)
        voltage = balance.voltage[lines.bus[line]]
        current = (lines.admittance[line].reshape(-1, 2, 2) * voltage[:, None]).sum(axis=2)
        power = np.where(kind == LimitKind.CURRENT, 1.0, voltage) * current.conj()
        flows = abs(np.where(kind == LimitKind.ACTIVE_POWER, power.real, power)).max(axis=1)
        q = sums(units.plant, units.power.imag * units.regulates, len(balance.q))
        reactive = np.column_stack([balance.q_min - q, q - balance.q_max]).clip(min=0)
        return np.concatenate([flows, -size, size, reactive[self._grid.plants.is_swing].ravel()])

    def _tolerance(self, given: Tolerances, rated: int) -> Floats:
        """Returns how far each limit may be passed, with what the intact network is past it."""
        tolerance = np.where(self.kind >= LimitKind.VOLTAGE_MIN, float(given.voltage_pu), 0.0)
        tolerance[:rated] = given.flow_share * self.emergency[:rated]
        if tolerance.any():
            is_past = (tolerance > 0) & (self.before > self.emergency) & (self.before != 0)
            tolerance[is_past] += self.before[is_past] - self.emergency[is_past]
        return tolerance

    def _left_out(self, network: Network, security: Security, rated: int) -> tuple[Ints, Ints]:
        """Returns the `cause` and `exempt` of `Limits`."""
        count, branches = len(self.row), len(network.branches)
        cause = np.full(count, COUNTS, np.uint8)
        # The elements are the branches, then the buses.
        owner = self.row + branches * (np.arange(count) >= rated)
        if security.monitored != Monitored():
            chosen = [is_monitored(network, security.monitored, element) for element in LIMITED]
            cause[~np.concatenate(chosen)[owner]] = NOT_MONITORED
        if not security.exemptions:
            return cause, np.zeros(0, np.int64)
        # The place −1 stands for any contingency.
        place_of = {name: at for at, name in enumerate(["", *names_of(network, security)], -1)}
        listed = [each for each in security.exemptions if each.contingency in place_of]
        places = np.array([place_of[each.contingency] for each in listed], np.int64)
        is_bus = np.array([each.element == "bus" for each in listed], bool)
        limits_of = csr_array((np.ones(count), (owner, np.arange(count))))
        matched = limits_of[exempt_rows(network, listed)[0] + branches * is_bus].tocoo()
        place, limit = places[matched.row], matched.col
        cause[limit[place < 0]] = EXEMPT
        return cause, np.unique((place * count + limit)[place >= 0])

    def numbers(self, kinds: Ints, rows: Ints) -> Ints:
        """Returns the place in the list of each of these limits."""
        width = max(self.row.max(), np.max(rows, initial=0)) + 1
        table = np.full((max(LimitKind) + 1, width), -1)
        table[self.kind, self.row] = np.arange(len(self.row))
        if ((found := table[kinds, rows]) < 0).any():
            raise ValueError("a pair names a limit that the network does not have")
        return found


def with_quads(limits: Limits, lines: Lines) -> Limits:
    """Returns the limits with the branches' packed in fours, for vector instructions.

    A quad's spare lanes repeat other limits, and the kernel passes over them.
    """
    line, measure = limits.line, limits.measure
    within = np.arange(len(line)) - np.searchsorted(measure, measure)
    start = np.flatnonzero(within % 4 == 0)
    members = line[np.minimum(start[:, None] + np.arange(4), len(line) - 1)]
    parts = np.ascontiguousarray(lines.admittance[members].view(float).transpose(0, 2, 1))
    ends, buses = unsigned(np.append(start, len(line))), lines.bus[members].reshape(-1, 8)
    return limits._replace(quad_start=ends, quad_bus=buses, quad_admittance=parts)

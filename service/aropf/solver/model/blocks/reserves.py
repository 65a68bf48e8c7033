"""Reserves: room that generators hold up and down, bought with energy at their offers.

    p + up + headroom = p_max,   p − down − footroom = p_min     each unit, with both rooms ≥ 0
    Σ up − counted = 0,          with counted ≥ mw               each requirement; or Σ down

The limits are the unit's own, not its ramp's. Units that count towards the same requirements are
a *zone*, whose two sums are auxiliary variables. Requirements add up zones, so nested ones add no
more to the Newton system than one does. What `storage` holds is added directly. `price_caps` lets
a requirement be missed.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints, sums
from aropf.network.columns.costs import Costs
from aropf.network.groups import Reserve
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.reserves import counted
from aropf.network.results import ReserveResults
from aropf.network.topology import Topology
from aropf.network.violations import Excess
from aropf.solver.model.blocks import generators, storage
from aropf.solver.model.blocks.device import TOLERANCE_PU, Audit, Operation, Setting
from aropf.solver.model.builder import Builder
from aropf.solver.model.problem import Key, Role
from aropf.solver.model.quantity import HUGE_PU, Quantity
from aropf.solver.solution import BindingLimits

IS_IN_POWER_FLOW = True
ROOM, ZONE = Key("generator", "reserve_room"), Key("generator", "reserve_zone")
COUNTED = Key("reserve", "counted")
# A unit with less room than this, in MW, holds none.
LEAST_ROOM_MW = 1e-6


class _Side(NamedTuple):
    """One direction. `sign` is that of the change of output that the reserve allows."""

    name: str
    sign: float
    own_limit: LimitKind
    offer_limit: LimitKind

    @property
    def held(self) -> Key:
        return Key("generator", f"reserve_{self.name}")

    def offers(self, network: Network) -> tuple[Floats, Floats]:
        """Returns the most that each unit holds, and its price."""
        columns = vars(network.generators)
        return columns[f"{self.held.name}_max_mw"], columns[f"{self.held.name}_price_per_mwh"]

    def room(self, network: Network, p_mw: Floats) -> Floats:
        """Returns how far each unit's own limit is from these outputs."""
        own = network.own_limits or network.generators
        return own.p_max_mw - p_mw if self.sign > 0 else p_mw - own.p_min_mw


_SIDES = (
    _Side("up", 1.0, LimitKind.P_MAX, LimitKind.RESERVE_UP_MAX),
    _Side("down", -1.0, LimitKind.P_MIN, LimitKind.RESERVE_DOWN_MAX),
)


def table(network: Network) -> tuple[Reserve, ...]:
    return network.reserves


def add(builder: Builder, network: Network, topology: Topology) -> None:
    (unit, counts, is_down), mw = _members(network), _required_mw(network)
    bus, kinds = topology.generator_bus[unit], (LimitKind.RESERVE, None)
    required = builder.rows(COUNTED, np.full(len(mw), bus[0] if len(unit) else 0))[:, 0]
    builder.variables(COUNTED, Quantity(mw, mw + np.inf, limit_kinds=kinds, role=Role.RESERVE))
    builder.linear(required, COUNTED, -1.0)
    if len(stores := storage.holders(network)):
        listed = counted(network, "storage")[0][:, stores]
        for down, key in enumerate(storage.RESERVES):
            requirement, store = np.nonzero(listed & (is_down == down)[:, None])
            builder.linear(required[requirement], key, 1.0, store)
    if not len(unit):
        return

    first, zone = _zones(counts)
    zone_sums = builder.auxiliary(builder.rows(ZONE, bus[first], unit[first]))
    builder.state(zone_sums, zone_sums, -1.0)
    requirement, its_zone = np.nonzero(counts[:, first])
    builder.state(required[requirement], zone_sums[its_zone, 1 * is_down[requirement]], 1.0)
    rooms = builder.rows(ROOM, bus, unit)
    for down, side in enumerate(_SIDES):
        live = topology.generator_live[unit] & counts[is_down == down].any(axis=0)
        _add_side(builder, network, side, unit, live, rooms[:, down])
        builder.linear(zone_sums[zone, down], side.held, 1.0)


def _add_side(
    builder: Builder, network: Network, side: _Side, unit: Ints, live: Flags, rows: Ints
) -> None:
    units, (most, price) = network.generators, (column[unit] for column in side.offers(network))
    furthest = units.p_min_mw if side.sign > 0 else units.p_max_mw
    live = live & (side.room(network, furthest)[unit] > LEAST_ROOM_MW)
    costs, kinds = Costs(np.outer(price, [0.0, 1.0]), {}), (None, side.offer_limit)
    builder.variables(side.held, Quantity(0 * price, most, costs, live, unit, kinds, Role.RESERVE))
    limit = side.room(network, np.zeros(len(units)))[unit]
    is_limited, room = live & (limit < HUGE_PU), Key("generator", f"room_{side.name}")
    others = {"elements": unit, "limit_kinds": (side.own_limit, None), "role": Role.RESERVE}
    builder.variables(room, Quantity.non_negative(0 * price, live=is_limited, **others))
    builder.linear(rows, generators.P, side.sign * is_limited, unit)
    builder.linear(rows, side.held, 1.0 * is_limited)
    builder.linear(rows, room, 1.0)
    builder.constant(rows, np.where(is_limited, -limit, 0.0))


def settings(network: Network) -> dict[Key, Setting]:
    return {}


def audit(at: Operation) -> Audit:
    """Returns the excesses alone: what reserve costs is no part of the cost of generation."""
    network, (held, totals), p = at.network, _held(at), at.outputs[generators.P]
    excess: Excess = {LimitKind.RESERVE: _required_mw(network) - totals}
    for side, own in zip(_SIDES, held, strict=True):
        excess[side.offer_limit] = own - side.offers(network)[0] * at.topology.generator_live
        # A ramp may leave a unit outside its limits, where it holds nothing.
        excess[side.own_limit] = np.where(own > 0, own - side.room(network, p), -np.inf)
    return Audit(np.zeros(0, dtype=int), np.zeros(0, dtype=complex), 0.0, excess)


def results(at: Operation, binding: BindingLimits) -> dict[str, Any]:
    if not (names := tuple(each.name for each in at.network.reserves)):
        return {}
    (held, totals), binds = _held(at), binding.kinds == LimitKind.RESERVE
    short = _required_mw(at.network) - totals
    short[short <= TOLERANCE_PU * at.network.base_mva] = 0.0
    prices = sums(binding.ids[binds] - 1, binding.shadow_prices[binds], len(names))
    offers = np.array([side.offers(at.network)[1] for side in _SIDES])
    units = generators.results(at, binding)["generators"]
    return {
        "generators": dataclasses.replace(units, reserve_up_mw=held[0], reserve_down_mw=held[1]),
        "reserves": ReserveResults(names, totals, short, prices),
        "reserve_cost_per_hour": float((offers * held).sum()),
    }


def _members(network: Network) -> tuple[Ints, Flags, Flags]:
    """Returns the units with an offer that counts, which count for each, and which are down."""
    counts, is_down = counted(network, "generator")
    counts &= np.array([side.offers(network)[0] > 0 for side in _SIDES])[1 * is_down]
    unit = np.flatnonzero(counts.any(axis=0))
    return unit, counts.take(unit, axis=1), is_down


def _zones(counts: Flags) -> tuple[Ints, Ints]:
    """Returns each zone's first unit, rising, and each unit's zone."""
    packed = np.ascontiguousarray(np.packbits(counts, axis=0).T)
    patterns = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(patterns, return_index=True, return_inverse=True)
    return np.unique(first[pattern], return_inverse=True)


def _required_mw(network: Network) -> Floats:
    return np.array([each.mw for each in network.reserves], dtype=float)


def _held(at: Operation) -> tuple[Floats, Floats]:
    """Returns what each generator holds up and down, as (2, generators); and each total."""
    unit, counts, is_down = _members(at.network)
    held = np.zeros((len(_SIDES), len(at.network.generators)))
    totals = np.zeros(len(counts))
    for down, side in enumerate(_SIDES if len(unit) else ()):
        held[down, unit] = own = np.maximum(at.outputs[side.held], 0.0)
        totals += counts @ own * (is_down == down)
    if len(at.network.storage):
        totals += (counted(at.network, "storage")[0] * storage.held_mw(at)[1 * is_down]).sum(axis=1)
    return held, totals

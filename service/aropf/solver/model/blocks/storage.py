"""Storage: each store draws c or gives d at its bus, for the period's h hours, with q in a box.

    energy = before + h · (η_c · c − d / η_d)       within its limits
    energy − spare = final_energy_min               with spare ≥ 0

`before` is the energy now, or in a horizon's later period a variable that is linked to the last.
A store that counts towards a reserve holds only what its power and its energy can back:

    d − c + up ≤ discharge_max       energy − h · up / η_d ≥ energy_min
    c − d + down ≤ charge_max        before + h · η_c · (c − d + down) ≤ energy_max

Nothing here keeps c and d from both being positive: `one_way` mends an answer in which they are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.columns.costs import Costs
from aropf.network.limits import LimitKind
from aropf.network.model import Network, Storage
from aropf.network.reserves import counted
from aropf.network.results import StorageResults
from aropf.network.topology import Topology
from aropf.solver.model.blocks.device import (
    REACTIVE_WEIGHT,
    Audit,
    Operation,
    Setting,
)
from aropf.solver.model.builder import Builder, balances
from aropf.solver.model.problem import P_ROW, Key, NodeRole, Point, Problem, Role, spans
from aropf.solver.model.quantity import HUGE_PU, Quantity
from aropf.solver.solution import BindingLimits

IS_IN_POWER_FLOW = False
CHARGE, DISCHARGE, Q = Key("storage", "charge"), Key("storage", "discharge"), Key("storage", "q")
BEFORE, ENERGY = Key("storage", "energy_before"), Key("storage", "energy")
SPARE = Key("storage", "above_final")
RESERVES = Key("storage", "reserve_up"), Key("storage", "reserve_down")
# To charge and discharge at once is rounding while it wastes less than this, in per unit hours.
LEAST_WASTE = 1e-6


def table(network: Network) -> Storage:
    return network.storage


def add(builder: Builder, network: Network, topology: Topology) -> None:
    stores, h = network.storage, network.hours
    bus, live = topology.storage_bus, topology.storage_live
    zeros, is_linked = np.zeros(len(stores)), np.isnan(stores.energy_mwh)
    has_final = stores.final_energy_min_mwh > stores.energy_min_mwh
    kinds = (None, LimitKind.CHARGE_MAX), (None, LimitKind.DISCHARGE_MAX)
    wear, value = _priced(stores.discharge_cost_per_mwh), _priced(-stores.final_value_per_mwh / h)
    quantities = {
        CHARGE: Quantity(zeros, stores.charge_max_mw, None, live, None, kinds[0], Role.CHARGING),
        DISCHARGE: Quantity(
            zeros, stores.discharge_max_mw, wear, live, None, kinds[1], Role.GENERATION
        ),
        Q: Quantity(
            stores.q_min_mvar,
            stores.q_max_mvar,
            live=live,
            limit_kinds=(LimitKind.STORAGE_Q_MIN, LimitKind.STORAGE_Q_MAX),
        ),
        BEFORE: Quantity(
            np.where(is_linked, -np.inf, stores.energy_mwh),
            np.where(is_linked, np.inf, stores.energy_mwh),
            role=Role.RESERVE,
        ),
        ENERGY: Quantity(
            stores.energy_min_mwh,
            np.maximum(stores.energy_max_mwh, stores.energy_min_mwh),
            value,
            limit_kinds=(LimitKind.ENERGY_MIN, LimitKind.ENERGY_MAX),
            role=Role.RESERVE,
        ),
        SPARE: Quantity.non_negative(
            zeros, live=has_final, limit_kinds=(LimitKind.ENERGY_MIN, None), role=Role.RESERVE
        ),
    }
    for key, quantity in quantities.items():
        builder.variables(key, quantity)
    active, reactive = balances(bus).T
    rows, final = builder.rows(ENERGY, bus, role=NodeRole.STORE).T
    builder.linear(active, CHARGE, 1.0)
    builder.linear(active, DISCHARGE, -1.0)
    builder.linear(reactive, Q, -1.0)
    builder.linear(rows, ENERGY, 1.0)
    builder.linear(rows, BEFORE, -1.0)
    builder.linear(rows, CHARGE, -h * stores.charge_efficiency)
    builder.linear(rows, DISCHARGE, h / stores.discharge_efficiency)
    builder.linear(final, ENERGY, 1.0 * has_final)
    builder.linear(final, SPARE, -1.0)
    builder.constant(final, -stores.final_energy_min_mwh * has_final)
    if len(unit := holders(network)):
        _add_reserves(builder, network, unit, bus[unit], live[unit])


def _add_reserves(builder: Builder, network: Network, unit: Ints, bus: Ints, live: Flags) -> None:
    counts, is_down = counted(network, "storage")
    builder.share((CHARGE, DISCHARGE), unit, bus)
    rows = {name: builder.rows(Key("storage", name), bus, unit) for name in ("power", "backing")}
    for down, key in enumerate(RESERVES):
        holds, free = live & counts[is_down == down].any(axis=0)[unit], np.zeros(len(unit))
        held = {"elements": unit, "role": Role.RESERVE}
        builder.variables(key, Quantity.non_negative(free, live=holds, **held))
        for name, (kind, limit, weights) in zip(rows, _backing(network, down), strict=True):
            own, room = rows[name][:, down], Key("storage", f"{name} for {key.name}")
            is_limited = holds & (limit[unit] < HUGE_PU)
            others = {"live": is_limited, "limit_kinds": (kind, None), **held}
            builder.variables(room, Quantity.non_negative(free, **others))
            builder.linear(own, room, 1.0)
            builder.constant(own, np.where(is_limited, -limit[unit], 0.0))
            for each, weight in weights.items():
                places = None if each == key else unit
                builder.linear(own, each, weight[unit] * is_limited, places)


class _Backing(NamedTuple):
    """Σ weight · quantity ≤ limit, for each store."""

    kind: LimitKind
    limit: Floats
    weights: Mapping[Key, Floats]


def _backing(network: Network, down: int) -> tuple[_Backing, _Backing]:
    """Returns the limits of power and of energy on one direction's reserve."""
    stores, held, h = network.storage, RESERVES[down], network.hours
    gain, drain = stores.charge_efficiency, 1 / stores.discharge_efficiency
    one = np.ones(len(stores))
    if not down:
        power = {DISCHARGE: one, CHARGE: -one, held: one}
        return (
            _Backing(LimitKind.DISCHARGE_MAX, stores.discharge_max_mw, power),
            _Backing(LimitKind.ENERGY_MIN, -stores.energy_min_mwh, {ENERGY: -one, held: h * drain}),
        )
    # One that cannot charge only gives less.
    room = np.where(stores.charge_max_mw > 0, stores.energy_max_mwh, np.inf)
    energy = {ENERGY: one, DISCHARGE: h * (drain - gain), held: h * gain}
    return (
        _Backing(
            LimitKind.CHARGE_MAX, stores.charge_max_mw, {CHARGE: one, DISCHARGE: -one, held: one}
        ),
        _Backing(LimitKind.ENERGY_MAX, room, energy),
    )


def holders(network: Network) -> Ints:
    """Returns the stores that count towards any requirement."""
    return np.flatnonzero(counted(network, "storage")[0].any(axis=0))


def settings(network: Network) -> dict[Key, Setting]:
    stores, one = network.storage, np.ones(len(network.storage))
    return {
        CHARGE: Setting("charge_mw", np.maximum(-stores.p_mw, 0.0), one),
        DISCHARGE: Setting("discharge_mw", np.maximum(stores.p_mw, 0.0), one),
        Q: Setting("q_mvar", stores.q_mvar, REACTIVE_WEIGHT * one),
    }


def audit(at: Operation) -> Audit:
    """Returns no cost: that of discharging is no part of the cost of generation."""
    stores, live, h, found = at.network.storage, at.topology.storage_live, at.network.hours, _at(at)
    c, d, energy = found.charge_mw, found.discharge_mw, found.energy_mwh
    gained = h * (stores.charge_efficiency * c - d / stores.discharge_efficiency)
    up, down = held_mw(at)
    # The energy at the end, if the reserve is called throughout.
    called = c - d + down
    filled = (stores.energy_mwh + h * stores.charge_efficiency * called) * (down > 0) * (called > 0)
    drained = energy - h * up / stores.discharge_efficiency
    excess = {
        LimitKind.CHARGE_MAX: called - stores.charge_max_mw * live,
        LimitKind.DISCHARGE_MAX: d - c + up - stores.discharge_max_mw * live,
        LimitKind.STORAGE_Q_MIN: np.where(live, stores.q_min_mvar, 0.0) - found.q_mvar,
        LimitKind.STORAGE_Q_MAX: found.q_mvar - np.where(live, stores.q_max_mvar, 0.0),
        LimitKind.ENERGY_MIN: np.maximum(
            stores.final_energy_min_mwh - energy, stores.energy_min_mwh - drained
        ),
        LimitKind.ENERGY_MAX: np.maximum(filled, energy) - stores.energy_max_mwh,
        LimitKind.ENERGY_BALANCE: abs(stores.energy_mwh + gained - energy),
    }
    return Audit(at.topology.storage_bus, (d - c + 1j * found.q_mvar) * live, 0.0, excess)


def results(at: Operation, binding: BindingLimits) -> dict[str, Any]:
    return {"storage": _at(at)} if len(at.network.storage) else {}


def at_present(at: Operation) -> Storage:
    """Returns the table with these outputs as its present ones."""
    if not len(stores := at.network.storage):
        return stores
    return replace(stores, p_mw=at.outputs[DISCHARGE] - at.outputs[CHARGE], q_mvar=at.outputs[Q])


def held_mw(at: Operation) -> Floats:
    """Returns the reserve that each holds up and down, as (2, stores)."""
    held = np.zeros((2, len(at.network.storage)))
    if RESERVES[0] in at.outputs:
        held[:, holders(at.network)] = np.maximum([at.outputs[key] for key in RESERVES], 0.0)
    return held


def cost(at: Operation) -> float:
    """Returns the period's cost of discharging, less the final value of the energy."""
    if not len(stores := at.network.storage):
        return 0.0
    found = _at(at)
    wear = at.network.hours * stores.discharge_cost_per_mwh @ found.discharge_mw
    return float(wear - stores.final_value_per_mwh @ found.energy_mwh)


def energy_values(network: Network, problem: Problem, point: Point) -> Floats:
    """Returns what one more stored MWh would save."""
    return energy_multipliers(problem, point) * network.hours / network.base_mva


def energy_multipliers(problem: Problem, point: Point) -> Floats:
    return point.multiplier[spans(problem.labels.nodes)[ENERGY], P_ROW]


def waste_mwh(network: Network, charge_mw: Floats, discharge_mw: Floats) -> Floats:
    """Returns the energy that each loses by charging and discharging at once."""
    stores = network.storage
    loss = 1 / stores.discharge_efficiency - stores.charge_efficiency
    return network.hours * loss * np.minimum(charge_mw, discharge_mw)


def _at(at: Operation) -> StorageResults:
    """Returns what each does. Both ways at once is netted where that changes no energy."""
    stores, (c, d, q) = at.network.storage, (at.outputs[key] for key in (CHARGE, DISCHARGE, Q))
    is_rounding = waste_mwh(at.network, c, d) <= LEAST_WASTE * at.network.base_mva
    both = np.minimum(c, d) * is_rounding
    # Not below 0 even by rounding, since the next snapshot gives it back.
    energy = np.maximum(at.outputs.get(ENERGY, stores.energy_mwh), 0.0)
    held = held_mw(at) if at.network.reserves else np.zeros((2, 0))
    return StorageResults(stores.element_ids(), c - both, d - both, q, energy, np.zeros(0), *held)


def _priced(price: Floats) -> Costs:
    return Costs(np.outer(price, [0.0, 1.0]), {})

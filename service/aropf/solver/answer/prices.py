"""Prices explained: the parts of each bus's price, and the limits that bind."""

import dataclasses

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from aropf.compute.arrays import Floats, Ints, sums
from aropf.network.limits import LimitKind
from aropf.solver.answer.check import Findings, per_unit
from aropf.solver.model import residuals
from aropf.solver.model.devices.quantity import span_of
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point, Row, rating_scale
from aropf.solver.solution import BindingLimits

_ROW_KINDS = {
    LimitKind.APPARENT_POWER: (Row.FROM_APPARENT, Row.TO_APPARENT),
    LimitKind.ACTIVE_POWER: (Row.FROM_ACTIVE, Row.TO_ACTIVE),
    LimitKind.CURRENT: (Row.FROM_CURRENT, Row.TO_CURRENT),
    LimitKind.ANGLE_MIN: (Row.ANGLE_MIN, Row.ANGLE_MIN),
    LimitKind.ANGLE_MAX: (Row.ANGLE_MAX, Row.ANGLE_MAX),
}
# An interior point leaves a small multiplier on every limit. Below this share of the typical
# price it is noise.
LEAST_SHADOW_PRICE = 1e-5


def split_prices(formulation: Formulation, point: Point) -> tuple[Floats, Floats, Floats]:
    """Energy, loss and congestion parts of the active price at each bus, per MWh.

    Energy is the price at the island's reference bus. Loss is what carrying power from there adds
    at the present voltage magnitudes, reactive losses included. Congestion is the rest, and is
    zero unless a limit on flows binds. Raises `RuntimeError` if flows do not depend on angles.
    """
    problem, topology = formulation.problem, formulation.topology
    count, alive = len(topology.island), topology.energised
    references = np.flatnonzero(topology.is_reference)[::-1]
    source = np.zeros(count, dtype=int)
    source[topology.island[references]] = references
    source = source[topology.island]
    energy = point.price[source, 0] * alive

    price = point.price.copy()
    # The rows of extra nodes are limits too.
    price[:count, 0], price[count:] = energy, 0.0
    unlimited = dataclasses.replace(point, price=price, limit_price=0 * point.limit_price)
    by_angle, _ = residuals.network_gradient(problem, unlimited)
    arcs = residuals.arc_powers(problem, point)
    slopes = np.concatenate([-arcs.mutual.imag, arcs.mutual.imag])
    places = np.concatenate([arcs.near, arcs.far]), np.tile(arcs.near, 2)
    transposed_jacobian = coo_array((slopes, places), shape=(count, count)).tocsc()
    free = np.flatnonzero(alive & (source != np.arange(count)))
    loss = np.zeros(count)
    if len(free):
        loss[free] = splu(transposed_jacobian[free][:, free]).solve(-by_angle[free])
    congestion = point.price[:count, 0] * alive - energy - loss
    base_mva = formulation.network.base_mva
    return energy / base_mva, loss / base_mva, congestion / base_mva


def binding_limits(formulation: Formulation, point: Point, findings: Findings) -> BindingLimits:
    network, scale = formulation.network, formulation.devices.price_scale
    kinds, ids, prices = [], [], []
    for kind, (element_rows, price) in _shadow_prices(formulation, point).items():
        unit, rows = per_unit(kind, network), np.flatnonzero(price > LEAST_SHADOW_PRICE * scale)
        if len(rows):
            # Of a limit's multiplier and its distance, the one that is not going to zero is larger.
            rows = rows[price[rows] / scale > -findings.excess[kind][element_rows[rows]] / unit]
            table_rows = element_rows[rows]
            kinds.append(np.full(len(rows), kind, dtype=np.int32))
            ids.append(network.buses.ids[table_rows] if kind.element == "bus" else table_rows + 1)
            prices.append(price[rows] / unit)
    if not kinds:
        return no_binding_limits()
    order = np.argsort(-np.concatenate(prices), kind="stable")
    id_column = np.concatenate(ids).astype(np.int32)
    return BindingLimits(
        np.concatenate(kinds)[order], id_column[order], np.concatenate(prices)[order]
    )


def interface_prices(binding: BindingLimits, count: int) -> Floats:
    on_interface = np.isin(binding.kinds, (LimitKind.INTERFACE_MIN, LimitKind.INTERFACE_MAX))
    return sums(binding.ids[on_interface] - 1, binding.shadow_prices[on_interface], count)


def no_binding_limits() -> BindingLimits:
    return BindingLimits(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


def _shadow_prices(formulation: Formulation, point: Point) -> dict[LimitKind, tuple[Ints, Floats]]:
    """For each kind of limit, rows of its table and their multipliers per unit."""
    problem, alive = formulation.problem, formulation.topology.energised
    bus_rows, voltage_price = np.arange(len(alive)), point.voltage_price[: len(alive)]
    held = alive & (problem.nodes.voltage_min == problem.nodes.voltage_max)[: len(alive)]
    if held.any():
        by_voltage = residuals.network_gradient(problem, point)[1][: len(alive)]
        voltage_price = np.where(held, -by_voltage, voltage_price)
    shadows: dict[LimitKind, tuple[Ints, Floats]] = {
        LimitKind.VOLTAGE_MIN: (bus_rows, -voltage_price),
        LimitKind.VOLTAGE_MAX: (bus_rows, voltage_price),
    }
    priced = np.flatnonzero(
        point.limit_price > LEAST_SHADOW_PRICE * formulation.devices.price_scale
    )
    kind, branch, bound, limit_price = (c[priced] for c in (*problem.limits, point.limit_price))
    for limit_kind, (first, last) in _ROW_KINDS.items():
        span = (kind == first) | (kind == last)
        slope = 2 * bound[span] / rating_scale(bound[span]) if first != last else 1.0
        price = sums(branch[span], limit_price[span] * slope)
        shadows[limit_kind] = np.arange(len(price)), price
    worth = residuals.worth(problem, point)
    for quantity in formulation.devices.quantities:
        span, element = span_of(quantity.name, problem.controls)
        elements = np.arange(len(quantity.live))
        # A quantity's lower limit is that of its first control, and its upper that of its last.
        counts = np.bincount(element, minlength=len(elements))
        ends = np.cumsum(counts)
        first_worth, last_worth = worth[span][ends - counts], worth[span][ends - 1]
        for side, price in zip(quantity.limit_kinds, (-first_worth, last_worth), strict=True):
            if side is not None:
                shadows[side] = elements if quantity.rows is None else quantity.rows, price
    return shadows

"""Reports for settlement: reserves, hubs, and the price caps that were reached."""

from collections.abc import Iterator

import numpy as np

from aropf.network.limits import LimitKind, Violation
from aropf.reports.context import ReportContext, has_prices
from aropf.reports.listing import Listing
from aropf.reports.wording import amount, limit_words, number, numbers
from aropf.solver.options import Objective, PriceCaps
from aropf.solver.solution import Solution

Context = ReportContext[Solution]


def costs(solution: Solution) -> Iterator[tuple[str, str]]:
    """Yields what is paid beside the objective, as labels and sentences."""
    if solution.reserves.names:
        yield "reserves", f"{number(solution.reserve_cost_per_hour)} per hour, at their offers"
    if solution.movement_cost_per_hour >= 0.005:
        yield "movement", f"{number(solution.movement_cost_per_hour)} per hour"


def reserves(context: Context) -> Listing:
    results, listed = context.answer.reserves, context.network.reserves
    rows = np.argsort(-results.short_mw, kind="stable")[: context.row_limit.of(len(results.names))]
    columns = {
        "name": [results.names[row] for row in rows],
        "way": [listed[row].way for row in rows],
        ">needed, MW": numbers(listed[row].mw or 0.0 for row in rows),
        ">held, MW": numbers(results.held_mw[rows]),
        ">short, MW": [number(mw) if mw else "" for mw in results.short_mw[rows]],
        ">price": numbers(results.price_per_mwh[rows]) if has_prices(context.answer) else [],
    }
    return Listing("Reserves", columns, len(results.names), "shortest")


def hubs(context: Context) -> Listing:
    results = context.answer.hubs
    count = context.row_limit.of(len(results.names))
    columns = {"name": results.names[:count], ">price": numbers(results.price_per_mwh[:count])}
    return Listing("Hubs and prices per MWh", columns, len(results.names))


def caps_reached(context: Context) -> Listing:
    """Lists what gives way at a cap: in the intact network, then after its worst outage."""
    rows = [(each, "", cap) for each in context.answer.violations if (cap := cap_of(context, each))]
    rows += _after_outages(context)
    shown = rows[: context.row_limit.of(len(rows))]
    columns = {
        "element": [context.element(each.element, each.id) for each, _, _ in shown],
        "kind": [limit_words(each.kind) for each, _, _ in shown],
        "after the outage of": [outage for _, outage, _ in shown],
        ">by": [amount(each.amount, each.kind) for each, _, _ in shown],
        ">cap": [number(cap) for _, _, cap in shown],
    }
    return Listing("Price caps reached", columns, len(rows), "largest")


def cap_of(context: Context, violation: Violation) -> float:
    """Returns the price at which a violation's last unit gives way; 0 if it has no cap."""
    caps, kind = context.options.price_caps, violation.kind
    if context.options.objective != Objective.COST:
        return 0.0
    if kind == LimitKind.RESERVE:
        steps = context.network.reserves[violation.id - 1].shortage
        place = np.searchsorted(np.cumsum([s.mw for s in steps]), violation.amount * (1 - 1e-4))
        return steps[place].price_per_mwh if place < len(steps) else 0.0
    if kind.element == "interface" or LimitKind.APPARENT_POWER <= kind <= LimitKind.CURRENT:
        cap = _own_cap(context, violation) or caps.flow_per_mvah or 0.0
        return cap if cap < np.inf else 0.0
    if kind.element == "bus":
        [row] = context.network.bus_rows(np.array([violation.id]))
        # Load that is cut off is not shed at a price.
        caps = caps if context.answer.buses.voltage_pu[row] else PriceCaps()
    by_kind = {
        LimitKind.ACTIVE_SHORTFALL: caps.shortage_per_mwh,
        LimitKind.ACTIVE_SURPLUS: caps.surplus_per_mwh,
        LimitKind.VOLTAGE_MIN: caps.voltage_per_pu_hour,
        LimitKind.VOLTAGE_MAX: caps.voltage_per_pu_hour,
    }
    return by_kind.get(kind) or 0.0


def _after_outages(context: Context) -> Iterator[tuple[Violation, str, float]]:
    report, caps, seen = context.answer.security, context.options.price_caps, set[tuple[int, int]]()
    if not (report and report.rounds and (caps.voltage_per_pu_hour or caps.outage_flow_per_mvah)):
        return
    passed = report.violations
    for row, (kind, id) in enumerate(zip(passed.kinds.tolist(), passed.ids.tolist(), strict=True)):
        if (kind, id) not in seen:
            seen.add((kind, id))
            each = Violation(LimitKind(kind).element, id, LimitKind(kind), passed.amounts[row])
            option = (
                caps.voltage_per_pu_hour if each.element == "bus" else caps.outage_flow_per_mvah
            )
            if option and (cap := _own_cap(context, each) or option) < np.inf:
                yield each, context.outage(passed.contingencies[row]), cap


def _own_cap(context: Context, violation: Violation) -> float:
    if violation.element == "interface":
        return context.network.interfaces[violation.id - 1].price_cap_per_mvah or 0.0
    own = context.network.branches.price_cap_per_mvah
    return float(own[violation.id - 1]) if violation.element == "branch" else 0.0

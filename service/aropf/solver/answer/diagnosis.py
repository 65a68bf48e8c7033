"""Where and by how much an answer misses, as data; and in one sentence, why and what to do."""

import numpy as np

from aropf.network.limits import LimitKind, Violation
from aropf.network.naming import amount_text, element_text
from aropf.network.violations import largest_violations, per_unit
from aropf.solver.answer.check import VIOLATION_PU, Findings
from aropf.solver.model.blocks import generators
from aropf.solver.model.blocks.slack import FINAL_ENERGY_SHARE, filled
from aropf.solver.model.formulation import Formulation
from aropf.solver.model.problem import P_ROW, Point
from aropf.solver.model.supply import totals
from aropf.solver.options import Penalties

NAMED_IN_SENTENCE = 3
# A unit could mend an imbalance if the price at its bus is this share of the price there.
HELPFUL_SHARE = 0.5
AT_LIMIT_MW = 0.1
# These give way before any load or limit of the grid does.
TARGETS = LimitKind.RESERVE, LimitKind.ENERGY_MIN
_SURPLUSES = LimitKind.ACTIVE_SURPLUS, LimitKind.REACTIVE_SURPLUS

_PHRASES = {
    LimitKind.ACTIVE_SHORTFALL: "is short of {}",
    LimitKind.REACTIVE_SHORTFALL: "is short of {}",
    LimitKind.ACTIVE_SURPLUS: "has {} too much",
    LimitKind.REACTIVE_SURPLUS: "has {} too much",
    LimitKind.VOLTAGE_MIN: "is {} under its voltage limit",
    LimitKind.VOLTAGE_MAX: "is {} over its voltage limit",
    LimitKind.APPARENT_POWER: "is {} over its rating",
    LimitKind.ACTIVE_POWER: "is {} over its rating",
    LimitKind.CURRENT: "is {} over its current rating",
    LimitKind.ANGLE_MIN: "is {} past its angle limit",
    LimitKind.ANGLE_MAX: "is {} past its angle limit",
    LimitKind.INTERFACE_MIN: "is {} under its lower limit",
    LimitKind.INTERFACE_MAX: "is {} over its upper limit",
    LimitKind.CURVE_Q_MIN: "is {} outside its capability curve",
    LimitKind.CURVE_Q_MAX: "is {} outside its capability curve",
    LimitKind.POWER_FACTOR: "is {} off its power factor",
    LimitKind.RESERVE: "is short of {}",
    LimitKind.ENERGY_MIN: "ends {} short",
}
_REMEDIES = {
    LimitKind.ACTIVE_SHORTFALL: "shed load or add supply there",
    LimitKind.ACTIVE_SURPLUS: "lower or stop generation there",
    LimitKind.REACTIVE_SHORTFALL: "to hold the voltage up, add reactive support or shed load there",
    LimitKind.REACTIVE_SURPLUS: "to hold the voltage down, absorb reactive power there",
    LimitKind.VOLTAGE_MIN: "add reactive support or shed load there",
    LimitKind.VOLTAGE_MAX: "absorb reactive power there, by a reactor or by a unit that is off",
    LimitKind.ENERGY_MIN: "lower its final energy, or let it start charging sooner",
    LimitKind.CURVE_Q_MIN: "check its curve against its limits",
    LimitKind.CURVE_Q_MAX: "check its curve against its limits",
    LimitKind.POWER_FACTOR: "check its power factor against its limits",
}
_OF_FLOW = "ease that limit, or add supply beyond it, or lower the generation behind it"
_OF_RESERVE = (
    "start a unit that counts towards it, or offer more of those that run",
    "raise a unit that counts towards it above its minimum, or stop another",
)
_OF_RAMP = "start ramping down sooner, or stop a unit", "start ramping sooner, or start a fast unit"


def violations(formulation: Formulation, findings: Findings, most: int | None) -> list[Violation]:
    """Returns the `most` largest, in per unit, of those above the promised tolerance."""
    if findings.violation_pu <= VIOLATION_PU:
        return []
    return largest_violations(formulation.network, findings.excess, VIOLATION_PU, most)


def past_caps(formulation: Formulation, found: list[Violation]) -> list[Violation]:
    """Returns those that no price cap or shortage step covers whole."""
    pairs = zip(found, _charges(formulation, found), strict=True)
    network = formulation.network
    return [v for v, (_, rest) in pairs if rest > VIOLATION_PU * per_unit(v.kind, network)]


def penalty_per_hour(formulation: Formulation, found: list[Violation], chosen: Penalties) -> float:
    """Returns each violation at its price cap, and what is past that at its penalty."""
    prices = filled(chosen, formulation)

    def price(kind: LimitKind) -> float:
        if kind == LimitKind.RESERVE:
            return 0.0
        if kind.element in ("branch", "interface") and kind.unit != "deg":
            return prices["flow"]
        if kind.unit == "MWh":
            return FINAL_ENERGY_SHARE * prices["active"] / formulation.network.hours
        return prices[
            {"MW": "active", "MVAr": "reactive", "pu": "voltage", "deg": "angle"}[kind.unit]
        ]

    pairs = zip(found, _charges(formulation, found), strict=True)
    return sum(charge + price(violation.kind) * rest for violation, (charge, rest) in pairs)


def sentence(formulation: Formulation, found: list[Violation], point: Point) -> str:
    """Returns what is wrong and what would mend it. What is past every cap comes first."""
    hard, is_short = set(past_caps(formulation, found)), totals(formulation).is_short.any()

    def order(violation: Violation) -> tuple[bool, ...]:
        # What would mend a shortage comes first, however large a surplus is elsewhere.
        is_aside = is_short and violation.kind in _SURPLUSES
        return violation not in hard, violation.kind in TARGETS, bool(is_aside)

    found = sorted(found, key=order)
    first, causes = found[0], by_totals(formulation, found)
    remedy = _REMEDIES.get(first.kind, _OF_FLOW)
    if _is_cut_off(formulation, first):
        remedy = "reconnect it or start a generator there"
    elif first.kind == LimitKind.RESERVE:
        remedy = _OF_RESERVE[formulation.network.reserves[first.id - 1].is_down]
    elif of_ramps := _by_ramps(formulation, found, point):
        causes, remedy = [of_ramps], _OF_RAMP[first.kind == LimitKind.ACTIVE_SHORTFALL]
    if not hard:
        opening = "The optimum at the price caps"
    elif first.kind == LimitKind.RESERVE:
        opening = "The reserve cannot be held"
    elif first.kind == LimitKind.ENERGY_MIN:
        opening = "The final energy cannot be reached"
    else:
        opening = "The grid cannot be served"
    return f"{opening}: {'; '.join([*causes, _first_few(formulation, found), remedy])}."


def by_totals(formulation: Formulation, found: list[Violation]) -> list[str]:
    """Returns a clause on load above all generation or below its least, where furthest off."""
    topology, whole = formulation.topology, totals(formulation, with_caps=False)
    nominal, least, most, lightest, heaviest = whole
    is_short = (lightest > most).any()
    load, bound = (lightest, "at least") if is_short else (heaviest, "at most")
    area = int(np.argmax(load - most if is_short else least - load))
    whose, total = "", f"{amount_text(load[area])} MW"
    if load[area] != nominal[area]:
        total = f"{bound} {total}"
    is_inside = topology.supply_area == area
    if (topology.energised & ~is_inside).any():
        bus_id = int(formulation.network.buses.ids[np.argmax(is_inside)])
        whose = f"on the island of {element_text(formulation.network, 'bus', bus_id)}, "
    is_running = topology.generator_live & is_inside[topology.generator_bus]
    beyond = formulation.network.beyond_ramps_mw()[int(is_short)]
    ramps = " within the ramps" if beyond[is_running].any() else ""
    if is_short:
        bound = f"all generation{ramps}, {amount_text(most[area])} MW"
        return [f"{whose}the load of {total} exceeds {bound}"]
    if load[area] < least[area] and any(v.kind in _SURPLUSES for v in found):
        bound = f"the {amount_text(least[area])} MW that the units in service must generate{ramps}"
        return [f"{whose}the load of {total} is below {bound}"]
    return []


def clause(formulation: Formulation, violation: Violation, *alike: Violation) -> str:
    subject = element_text(formulation.network, violation.element, violation.id)
    if _is_cut_off(formulation, violation):
        subject += " is cut off from all generation and"
    phrase = _PHRASES.get(violation.kind, "is {} past its limit")
    amounts = " and ".join(f"{amount_text(v.amount)} {v.kind.unit}" for v in (violation, *alike))
    return f"{subject} {phrase.format(amounts)}"


def _first_few(formulation: Formulation, found: list[Violation]) -> str:
    # What one element lacks of two kinds is said together.
    alike: dict[tuple[str, int, str | None], list[Violation]] = {}
    for violation in found[:NAMED_IN_SENTENCE]:
        key = violation.element, violation.id, _PHRASES.get(violation.kind)
        alike.setdefault(key, []).append(violation)
    clauses = [clause(formulation, *violations) for violations in alike.values()]
    if len(found) > NAMED_IN_SENTENCE:
        short = sum(v.amount for v in found if v.kind == LimitKind.ACTIVE_SHORTFALL)
        total = f", with {amount_text(short)} MW unserved in all" if short else ""
        clauses.append(f"and {len(found) - NAMED_IN_SENTENCE} more{total}")
    return ", ".join(clauses)


def _by_ramps(formulation: Formulation, found: list[Violation], point: Point) -> str:
    """Returns a clause if running units would mend the first imbalance, but for their ramps."""
    network, topology, kind = formulation.network, formulation.topology, found[0].kind
    if kind not in (LimitKind.ACTIVE_SHORTFALL, LimitKind.ACTIVE_SURPLUS):
        return ""
    rows = network.bus_rows(np.array([v.id for v in found if v.kind == kind]))
    area, price, is_up = topology.supply_area, point.multiplier[:, P_ROW], kind not in _SURPLUSES
    amounts = np.array([v.amount for v in found if v.kind == kind])
    missed, at = amounts[area[rows] == area[rows[0]]].sum(), topology.generator_bus
    helps = (area[at] == area[rows[0]]) & (price[at] / price[rows[0]] > HELPFUL_SHARE)
    end = network.generators.p_max_mw if is_up else network.generators.p_min_mw
    helps &= abs(formulation.outputs(point.variables)[generators.P] - end) < AT_LIMIT_MW
    if (idle := network.beyond_ramps_mw()[is_up][helps & topology.generator_live].sum()) < missed:
        return ""
    way, room = ("up", "capacity") if is_up else ("down", "room to fall")
    return (
        f"the units are short of ramp {way} by {amount_text(missed)} MW, "
        f"with {amount_text(idle)} MW of their {room} out of reach in this interval"
    )


def _charges(formulation: Formulation, found: list[Violation]) -> list[tuple[float, float]]:
    network, caps = formulation.network, formulation.caps
    if not (found and (caps.prices or caps.steps)):
        return [(0.0, violation.amount) for violation in found]
    ids, on_bus = np.array([(v.id, v.element == "bus") for v in found]).T
    rows = np.where(on_bus, network.bus_rows(ids), ids - 1).tolist()
    return [caps.charge(v.kind, row, v.amount) for v, row in zip(found, rows, strict=True)]


def _is_cut_off(formulation: Formulation, violation: Violation) -> bool:
    if violation.element != "bus":
        return False
    row = formulation.network.bus_rows(np.array([violation.id]))[0]
    return not formulation.topology.energised[row]

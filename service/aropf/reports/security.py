"""Reports on contingency analysis and SCOPF: the verdict, violations, remedies and cost."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from aropf.network.limits import LimitKind
from aropf.powerflow.limits import emergency_ratings, emergency_voltages
from aropf.powerflow.report import (
    BindingOutages,
    LeftOut,
    OutageViolations,
    Redispatch,
    Remedies,
    SecurityReport,
    SecurityVerdict,
    Separations,
    Unsolved,
    ViolatedLimits,
)
from aropf.reports import state
from aropf.reports.context import AnyContext
from aropf.reports.listing import Listing
from aropf.reports.wording import OBJECTIVE_UNITS, amount, counted, limit_words, number, numbers
from aropf.solver.options import Objective

_RESERVES = {
    LimitKind.ACTIVE_SHORTFALL: "reserve upward",
    LimitKind.ACTIVE_SURPLUS: "reserve downward",
}


def verdict_sentence(report: SecurityReport, more: str = "") -> str:
    """Returns the sentence that explains the verdict, any `more`, and one on what it leaves out."""
    left_out = report.left_out_text()
    return _verdict(report) + more + f" {left_out[:1].upper()}{left_out[1:]}." * bool(left_out)


def _verdict(report: SecurityReport) -> str:
    count, violations = report.contingency_count, report.violations
    all_of_them, remedied = counted(count, "outage"), len(set(report.remedies.contingencies))
    every = f"Every emergency limit{' that counts' * bool(report.left_out)}"
    holds = f"{every} holds after {'each of ' * (count != 1)}{all_of_them}"
    if remedied:
        holds += f", {f'for {remedied:,} of them ' * (count != 1)}only with a remedy"
    if report.verdict == SecurityVerdict.SECURE:
        return f"{holds}."
    if report.verdict == SecurityVerdict.INSECURE and not (
        violations.count or report.unsolved.reasons
    ):
        return f"{holds}, but a price cap is reached before any."
    if not report.checked_count:
        return f"None of {all_of_them} was checked."
    failed = len({*violations.contingencies, *report.unsolved.contingencies})
    at_least = "At least " * (violations.count > len(violations.ids))
    found = (
        f"{counted(violations.count, 'limit')} violated" * bool(violations.count),
        f"{len(report.unsolved.reasons):,} unsolved" * bool(report.unsolved.reasons),
    )
    fail = f"fail{'s' * (failed == 1)}{': ' * bool(failed)}{', '.join(filter(None, found))}."
    if report.unsecurable:
        fail += f" No dispatch was found to secure {len(report.unsecurable):,} of them."
    if remedied:
        fail += f" Another {remedied:,} {'has' if remedied == 1 else 'have'} a remedy."
    if report.checked_count < count:
        return f"Only {report.checked_count:,} of {all_of_them} were checked; {failed:,} {fail}"
    return f"{at_least}{failed:,} of {all_of_them} {fail}"


def cost_sentence(report: SecurityReport, objective_per_hour: float, objective: Objective) -> str:
    """Returns the cost of security in words. Empty after a contingency analysis alone."""
    if not report.rounds:
        return ""
    cost, rounds = report.cost_per_hour, counted(report.rounds, "round")
    plain = objective_per_hour - cost
    share = f" ({number(100 * cost / plain)}%)" if plain >= 0.01 else ""
    return (
        f"{number(cost)} {OBJECTIVE_UNITS[objective]}{share} above the plain optimum, in {rounds}"
    )


def failures(context: AnyContext) -> Iterator[Listing]:
    if report := context.answer.security:
        yield _violated_limits(context, report.violated_limits)
        yield _unsolved(context, report.unsolved, "Unsolved outages")
        which = " with no remedy" * bool(context.options.security.corrective_minutes)
        yield _worst_outages(context, report.violations, f"Worst outages{which}")
        yield _unsecurable(context, report.unsecurable)
        yield _left_out(context, report.left_out)


def remedies(context: AnyContext) -> Iterator[Listing]:
    if report := context.answer.security:
        yield _redispatch(context, report.redispatch)
        yield _binding(context, report.binding)
        yield _worst_outages(context, report.remedied, "Outages with a remedy, until it is applied")
        yield _remedies(context, report.remedies)


def separations(context: AnyContext) -> Iterator[Listing]:
    if report := context.answer.security:
        yield _separations(context, report.separations)


def states(context: AnyContext) -> Iterator[Listing]:
    """Yields the buses, generators and branches after each outage whose state was asked for."""
    asked = context.answer.security.states if context.answer.security else ()
    lacking = [(each.contingency, each.reason) for each in asked if each.reason]
    yield _unsolved(context, Unsolved(*zip(*lacking, strict=True)), "Outages with no state to show")
    for each in asked:
        if not each.reason:
            # These listings read the answer's tables alone.
            after = replace(context, answer=cast(Any, each))
            for listing in (
                state.buses(after, False),
                state.generators(after),
                state.branch_flows(after),
            ):
                title = f"{listing.title} after {context.outage(each.contingency)}"
                yield replace(listing, title=title)


def _limit_of(context: AnyContext, kind: LimitKind, id: int) -> tuple[str, str]:
    """Names the element and the kind of a post-contingency limit. A reserve has no element."""
    if kind in _RESERVES and id == 0:
        return "the responding units", _RESERVES[kind]
    return context.element(kind.element, id), limit_words(kind)


def emergency_limits(context: AnyContext, violations: OutageViolations) -> np.ndarray:
    """Returns the emergency limit that each violation exceeds."""
    network, security = context.network, context.options.security
    low, high = emergency_voltages(network, security)
    by_kind = emergency_ratings(network, security)
    by_kind |= {LimitKind.VOLTAGE_MIN: low, LimitKind.VOLTAGE_MAX: high}
    limits = np.zeros(len(violations.ids))
    for kind, values in by_kind.items():
        if (rows := violations.kinds == kind).any():
            limits[rows] = values[network.rows_by_id(kind.element, violations.ids[rows])]
    return limits


def _violated_limits(context: AnyContext, violated: ViolatedLimits) -> Listing:
    count = context.row_limit.of(len(violated.ids))
    kinds = [LimitKind(kind) for kind in violated.kinds[:count]]

    def values(column: np.ndarray) -> list[str]:
        return [_value(*pair) for pair in zip(column, kinds, strict=False)]

    columns = {
        "element": [context.element(k.element, violated.ids[row]) for row, k in enumerate(kinds)],
        "kind": [f"{limit_words(kind)}, {kind.unit}" for kind in kinds],
        ">limit": values(violated.limits),
        ">before": values(violated.values_before),
        ">worst": values(violated.worst_values),
        "after": list(map(context.outage, violated.contingencies[:count])),
        ">other outages": [
            f"{others:,}" * bool(others) for others in violated.other_counts[:count]
        ],
    }
    return Listing("Limits violated after an outage", columns, len(violated.ids), "worst")


def _value(value: float, kind: LimitKind) -> str:
    return number(value, 4 if kind.unit == "pu" else 2)


def _unsolved(context: AnyContext, unsolved: Unsolved, title: str) -> Listing:
    count = context.row_limit.of(len(unsolved.reasons))
    columns = _outages(context, unsolved.contingencies[:count])
    columns["why"] = list(unsolved.reasons[:count])
    return Listing(title, columns, len(unsolved.reasons))


def _worst_outages(context: AnyContext, violations: OutageViolations, title: str) -> Listing:
    """Lists each outage with the worst of its violations."""
    counts, worst = Counter(violations.contingencies), dict[str, int]()
    for row, name in enumerate(violations.contingencies):
        worst.setdefault(name, row)
    names = tuple(worst)[: context.row_limit.of(len(worst))]
    limits = emergency_limits(context, violations)
    rows = [(worst[name], LimitKind(violations.kinds[worst[name]])) for name in names]
    texts = [_limit_of(context, kind, violations.ids[row]) for row, kind in rows]
    columns = _outages(context, names) | {
        "worst at": [element for element, _ in texts],
        "kind": [words for _, words in texts],
        ">limit": [number(limits[row], 3 if kind.unit == "pu" else 1) for row, kind in rows],
        ">violated by": [amount(violations.amounts[row], kind) for row, kind in rows],
        ">others": [str(counts[name] - 1 or "") for name in names],
    }
    return Listing(title, columns, len(worst), "worst")


def _unsecurable(context: AnyContext, names: tuple[str, ...]) -> Listing:
    columns = _outages(context, names[: context.row_limit.of(len(names))])
    return Listing("Outages that no dispatch was found to secure", columns, len(names))


def _remedies(context: AnyContext, moves: Remedies) -> Listing:
    """Lists whole remedies, since a part of one secures nothing."""
    names = tuple(dict.fromkeys(moves.contingencies))
    shown = set(names[: context.row_limit.of(len(names))])
    rows = [row for row, name in enumerate(moves.contingencies) if name in shown]
    columns = {
        "after": [context.outage(moves.contingencies[row]) for row in rows],
        "element": [context.element("generator", id) for id in moves.generator_ids[rows]],
        ">change, MW": numbers(moves.change_mw[rows]),
        ">voltage set point, pu": numbers(moves.voltage_setpoints_pu[rows], 4),
    }
    return Listing("Remedies", columns, len(moves.contingencies))


def _left_out(context: AnyContext, left_out: tuple[LeftOut, ...]) -> Listing:
    texts = [_limit_of(context, each.kind, each.id) for each in left_out]
    columns = {
        "why": [each.cause.replace("_", " ") for each in left_out],
        ">count": [f"{each.count:,}" for each in left_out],
        "worst at": [element for element, _ in texts],
        "kind": [words for _, words in texts],
        ">passed by": [amount(each.amount, each.kind) for each in left_out],
        "after": [context.outage(each.contingency) for each in left_out],
    }
    return Listing("Left out of the verdict", columns)


def _redispatch(context: AnyContext, moved: Redispatch) -> Listing:
    count = context.row_limit.of(len(moved.generator_ids))
    before, after = moved.plain_p_mw[:count], moved.secure_p_mw[:count]
    columns = {
        "element": [context.element("generator", id) for id in moved.generator_ids[:count]],
        ">from, MW": numbers(before),
        ">to, MW": numbers(after),
        "for the outage of": [
            context.outage(name) if name else "(none that binds)"
            for name in moved.contingencies[:count]
        ],
    }
    return Listing("Moved for security", columns, len(moved.generator_ids), "largest")


def _binding(context: AnyContext, binding: BindingOutages) -> Listing:
    count = context.row_limit.of(len(binding.ids))
    kinds = [LimitKind(kind) for kind in binding.kinds[:count]]
    texts = [_limit_of(context, kind, id) for kind, id in zip(kinds, binding.ids, strict=False)]
    columns = {
        "outage": [context.outage(name) for name in binding.contingencies[:count]],
        "element": [element for element, _ in texts],
        "kind": [words for _, words in texts],
        ">saves per hour": numbers(binding.shadow_prices[:count], 3),
        "if eased by": [f"1 {kind.unit}" for kind in kinds],
    }
    return Listing("Binding after an outage", columns, len(binding.ids), "dearest")


def _separations(context: AnyContext, cut_off: Separations) -> Listing:
    sizes = np.abs(cut_off.lost_load_mw) + np.abs(cut_off.lost_generation_mw)
    rows = np.argsort(-sizes, kind="stable")[: context.row_limit.of(len(sizes))]
    columns = _outages(context, tuple(cut_off.contingencies[row] for row in rows)) | {
        ">load, MW": numbers(cut_off.lost_load_mw[rows]),
        ">generation, MW": numbers(cut_off.lost_generation_mw[rows]),
    }
    return Listing("Cut off by an outage, which is no violation", columns, len(sizes), "largest")


def _outages(context: AnyContext, names: tuple[str, ...]) -> dict[str, list[str]]:
    return {"outage": list(map(context.outage, names)), "trips": list(map(context.tripped, names))}

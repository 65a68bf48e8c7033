"""The verdict, the worst outages, and what a secure dispatch moved and costs."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from aropf.network.limits import LimitKind
from aropf.powerflow.limits import emergency_ratings, emergency_voltages
from aropf.powerflow.report import (
    BindingOutages,
    OutageViolations,
    Redispatch,
    SecurityReport,
    SecurityVerdict,
    Separations,
    Unsolved,
)
from aropf.reports.listing import Listing
from aropf.reports.subject import AnySubject
from aropf.reports.wording import OBJECTIVE_UNITS, amount, counted, limit_words, number, numbers
from aropf.solver.options import Objective

_RESERVES = {
    LimitKind.ACTIVE_SHORTFALL: "reserve upward",
    LimitKind.ACTIVE_SURPLUS: "reserve downward",
}


def verdict_sentence(report: SecurityReport) -> str:
    """What follows the verdict's own word."""
    count, violations = report.contingency_count, report.violations
    all_of_them = counted(count, "outage")
    if report.verdict == SecurityVerdict.SECURE:
        return f"Every emergency limit holds after {'each of ' * (count != 1)}{all_of_them}."
    if not report.checked_count:
        return f"None of {all_of_them} was checked."
    failed = len({*violations.contingencies, *report.unsolved.contingencies})
    at_least = "At least " * (violations.count > len(violations.ids))
    found = (
        f"{counted(violations.count, 'limit')} violated" * bool(violations.count),
        f"{len(report.unsolved.reasons):,} unsolved" * bool(report.unsolved.reasons),
    )
    fail = f"fail{'s' * (failed == 1)}{': ' * bool(failed)}{', '.join(filter(None, found))}"
    if report.checked_count < count:
        return f"Only {report.checked_count:,} of {all_of_them} were checked; {failed:,} {fail}."
    return f"{at_least}{failed:,} of {all_of_them} {fail}."


def cost_sentence(report: SecurityReport, objective_per_hour: float, objective: Objective) -> str:
    """Empty after a mere check."""
    if not report.rounds:
        return ""
    cost, rounds = report.cost_per_hour, counted(report.rounds, "round")
    plain = objective_per_hour - cost
    share = f" ({number(100 * cost / plain)}%)" if plain >= 0.01 else ""
    return (
        f"{number(cost)} {OBJECTIVE_UNITS[objective]}{share} above the plain optimum, in {rounds}"
    )


def failures(subject: AnySubject) -> Iterator[Listing]:
    if report := subject.answer.security:
        yield _unsolved(subject, report.unsolved)
        yield _worst_outages(subject, report.violations)


def remedies(subject: AnySubject) -> Iterator[Listing]:
    if report := subject.answer.security:
        yield _redispatch(subject, report.redispatch)
        yield _binding(subject, report.binding)


def separations(subject: AnySubject) -> Iterator[Listing]:
    if report := subject.answer.security:
        yield _separations(subject, report.separations)


def _limit_of(subject: AnySubject, kind: LimitKind, id: int) -> tuple[str, str]:
    """The element and the words of a limit after an outage. A reserve is no one element's."""
    if kind in _RESERVES and id == 0:
        return "the responding units", _RESERVES[kind]
    return subject.element(kind.element, id), limit_words(kind)


def emergency_limits(subject: AnySubject, violations: OutageViolations) -> np.ndarray:
    """The limit that each row passes."""
    network, security = subject.network, subject.options.security
    low, high = emergency_voltages(network, security)
    by_kind = emergency_ratings(network, security)
    by_kind |= {LimitKind.VOLTAGE_MIN: low, LimitKind.VOLTAGE_MAX: high}
    limits = np.zeros(len(violations.ids))
    for kind, values in by_kind.items():
        if (rows := violations.kinds == kind).any():
            limits[rows] = values[network.rows_by_id(kind.element, violations.ids[rows])]
    return limits


def _unsolved(subject: AnySubject, unsolved: Unsolved) -> Listing:
    count = subject.cut.of(len(unsolved.reasons))
    columns = _outages(subject, unsolved.contingencies[:count])
    columns["why"] = list(unsolved.reasons[:count])
    return Listing("Unsolved outages", columns, len(unsolved.reasons))


def _worst_outages(subject: AnySubject, violations: OutageViolations) -> Listing:
    """A row for each outage, with the worst of its violations."""
    counts, worst = Counter(violations.contingencies), dict[str, int]()
    for row, name in enumerate(violations.contingencies):
        worst.setdefault(name, row)
    names = tuple(worst)[: subject.cut.of(len(worst))]
    limits = emergency_limits(subject, violations)
    rows = [(worst[name], LimitKind(violations.kinds[worst[name]])) for name in names]
    texts = [_limit_of(subject, kind, violations.ids[row]) for row, kind in rows]
    columns = _outages(subject, names) | {
        "worst at": [element for element, _ in texts],
        "kind": [words for _, words in texts],
        ">limit": [number(limits[row], 3 if kind.unit == "pu" else 1) for row, kind in rows],
        ">violated by": [amount(violations.amounts[row], kind) for row, kind in rows],
        ">others": [str(counts[name] - 1 or "") for name in names],
    }
    return Listing("Worst outages", columns, len(worst), "worst")


def _redispatch(subject: AnySubject, moved: Redispatch) -> Listing:
    count = subject.cut.of(len(moved.generator_ids))
    before, after = moved.plain_p_mw[:count], moved.secure_p_mw[:count]
    columns = {
        "element": [subject.element("generator", id) for id in moved.generator_ids[:count]],
        ">from, MW": numbers(before),
        ">to, MW": numbers(after),
        "for the outage of": [
            subject.outage(name) if name else "(none that binds)"
            for name in moved.contingencies[:count]
        ],
    }
    return Listing("Moved for security", columns, len(moved.generator_ids), "largest")


def _binding(subject: AnySubject, binding: BindingOutages) -> Listing:
    count = subject.cut.of(len(binding.ids))
    kinds = [LimitKind(kind) for kind in binding.kinds[:count]]
    texts = [_limit_of(subject, kind, id) for kind, id in zip(kinds, binding.ids, strict=False)]
    columns = {
        "outage": [subject.outage(name) for name in binding.contingencies[:count]],
        "element": [element for element, _ in texts],
        "kind": [words for _, words in texts],
        ">saves per hour": numbers(binding.shadow_prices[:count], 3),
        "if eased by": [f"1 {kind.unit}" for kind in kinds],
    }
    return Listing("Binding after an outage", columns, len(binding.ids), "dearest")


def _separations(subject: AnySubject, cut_off: Separations) -> Listing:
    sizes = np.abs(cut_off.lost_load_mw) + np.abs(cut_off.lost_generation_mw)
    rows = np.argsort(-sizes, kind="stable")[: subject.cut.of(len(sizes))]
    columns = _outages(subject, tuple(cut_off.contingencies[row] for row in rows)) | {
        ">load, MW": numbers(cut_off.lost_load_mw[rows]),
        ">generation, MW": numbers(cut_off.lost_generation_mw[rows]),
    }
    return Listing("Cut off by an outage, which is no violation", columns, len(sizes), "largest")


def _outages(subject: AnySubject, names: tuple[str, ...]) -> dict[str, list[str]]:
    return {"outage": list(map(subject.outage, names)), "trips": list(map(subject.tripped, names))}

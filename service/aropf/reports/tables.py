"""The CSV tables beyond the elements' results: violations, loadings, redispatch and moves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aropf.compute.arrays import Ints
from aropf.formats.export import Columns
from aropf.network.limits import LimitKind
from aropf.network.naming import name_of
from aropf.powerflow.report import (
    LeftOut,
    OutageViolations,
    PostContingencyState,
    SecurityReport,
    Separations,
    Unsolved,
    ViolatedLimits,
)
from aropf.reports.context import AnyContext, ReportContext
from aropf.reports.loading import outage_loadings
from aropf.reports.market import cap_of
from aropf.reports.security import emergency_limits
from aropf.solver.options import Objective
from aropf.solver.solution import Solution

_FLOWS = "from_p_mw", "from_q_mvar", "to_p_mw", "to_q_mvar"
_OF_STATE = {
    "buses": ("voltage_pu", "angle_deg"),
    "generators": ("p_mw", "q_mvar"),
    "branches": _FLOWS,
    "dc_lines": _FLOWS,
}


def further_tables(context: AnyContext) -> Iterator[tuple[str, Columns]]:
    """Yields each table that the options ask for, even if empty, to overwrite older files."""
    answer = context.answer
    if answer.security:
        yield from _security(context, answer.security)
    if isinstance(answer, Solution):
        if answer.controls or context.options.objective == Objective.MOVEMENT:
            yield "moves", _moves(context, answer)
    else:
        yield "violations", _violations(context)


def market_tables(context: ReportContext[Solution]) -> Iterator[tuple[str, Columns]]:
    """Yields the hubs, what gives way, the binding limits, and any reserves."""
    solution, listed = context.answer, context.network.reserves
    yield "hubs", {"name": solution.hubs.names, "price_per_mwh": solution.hubs.price_per_mwh}
    caps = [cap_of(context, each) or "" for each in solution.violations]
    yield "violations", {**_violations(context), "price_cap": caps}
    binding = solution.binding_limits
    columns = _limits(context, binding.kinds, binding.ids)
    yield "binding_limits", columns | {"shadow_price": binding.shadow_prices}
    if listed:
        results = {
            name: values for name, values in vars(solution.reserves).items() if name != "names"
        }
        ways, required = [each.way for each in listed], [each.mw for each in listed]
        yield (
            "reserves",
            {"name": solution.reserves.names, "direction": ways, "mw": required} | results,
        )


def _violations(context: AnyContext) -> Columns:
    missed = context.answer.violations
    columns = _limits(context, np.array([v.kind for v in missed]), [v.id for v in missed])
    return {**columns, "amount": [each.amount for each in missed]}


def _security(context: AnyContext, report: SecurityReport) -> Iterator[tuple[str, Columns]]:
    binding, moved = report.binding, report.redispatch
    yield "violated_limits", _violated_limits(context, report.violated_limits)
    yield "outage_violations", _outage_violations(context, report.violations)
    unsolved, cut_off = report.unsolved, report.separations
    yield "unsolved_outages", _by_outage(unsolved, {"reason": unsolved.reasons})
    lost = {"lost_load_mw": cut_off.lost_load_mw, "lost_generation_mw": cut_off.lost_generation_mw}
    yield "separations", _by_outage(cut_off, lost)
    yield "loadings", _loadings(context)
    yield "left_out", _left_out(context, report.left_out)
    if context.options.security.states_of:
        yield from _states(context, report.states)
    if context.options.security.corrective_minutes:
        yield "remedied_violations", _outage_violations(context, report.remedied)
        moves = report.remedies
        columns = {"contingency": moves.contingencies, **_generators(context, moves.generator_ids)}
        columns |= {"change_mw": moves.change_mw, "voltage_setpoint_pu": moves.voltage_setpoints_pu}
        yield "remedies", columns
    if isinstance(context.answer, Solution):
        yield "unsecurable_outages", {"contingency": report.unsecurable}
        limits = _limits(context, binding.kinds, binding.ids)
        pairs = {"contingency": binding.contingencies, **limits}
        yield "binding_outages", pairs | {"shadow_price": binding.shadow_prices}
        columns = _generators(context, moved.generator_ids)
        columns |= {"plain_p_mw": moved.plain_p_mw, "secure_p_mw": moved.secure_p_mw}
        yield "redispatch", columns | {"contingency": moved.contingencies}


def _states(
    context: AnyContext, states: tuple[PostContingencyState, ...]
) -> Iterator[tuple[str, Columns]]:
    """Yields which outages have a state, and a table for each kind of element in those."""
    reasons = [each.reason for each in states]
    yield "states", {"contingency": [each.contingency for each in states], "reason": reasons}
    solved = [each for each in states if not each.reason]
    for name, table in context.network.tables().items():
        if len(table):
            columns: dict[str, Any] = {
                "contingency": [each.contingency for each in solved for _ in range(len(table))],
                "id": np.tile(table.element_ids(), len(solved)),
                "name": np.tile(vars(table)["names"], len(solved)),
            }
            for field in _OF_STATE[name]:
                columns[field] = np.ravel([getattr(getattr(each, name), field) for each in solved])
            yield f"state_{name}", columns


def _generators(context: AnyContext, ids: Ints) -> dict[str, Any]:
    return {"id": ids, "name": context.network.generators.names[ids.astype(int) - 1]}


def _by_outage(
    part: OutageViolations | Unsolved | Separations | ViolatedLimits, columns: Columns
) -> Columns:
    """Returns the columns between the outages' names and, if the server gave them, what trips."""
    tripped = part.tripped_names or [""] * len(part.contingencies)
    return {"contingency": part.contingencies, **columns, "tripped_name": tripped}


def _outage_violations(context: AnyContext, passed: OutageViolations) -> Columns:
    amounts = {"limit": emergency_limits(context, passed), "amount": passed.amounts}
    return _by_outage(passed, _limits(context, passed.kinds, passed.ids) | amounts)


def _violated_limits(context: AnyContext, violated: ViolatedLimits) -> Columns:
    return {
        **_limits(context, violated.kinds, violated.ids),
        "limit": violated.limits,
        "value_before": violated.values_before,
        "worst_value": violated.worst_values,
        **_by_outage(violated, {}),
        "other_count": violated.other_counts,
    }


def _left_out(context: AnyContext, left_out: tuple[LeftOut, ...]) -> Columns:
    def column(name: str) -> list[Any]:
        return [getattr(each, name) for each in left_out]

    columns = {name: column(name) for name in ("cause", "count", "contingency")}
    limits = _limits(context, np.array(column("kind")), column("id"))
    return columns | limits | {"amount": column("amount")}


def _loadings(context: AnyContext) -> Columns:
    loaded = outage_loadings(context)
    return {
        "id": loaded.rows + 1,
        "name": context.network.branches.names[loaded.rows],
        "emergency_rating": loaded.ratings,
        "loading_before": loaded.before,
        "worst_loading_after": loaded.after,
    }


def _moves(context: AnyContext, solution: Solution) -> Columns:
    def column(name: str) -> list[Any]:
        return [getattr(move, name) for move in solution.moves]

    names = [name_of(context.network, move.element, move.id) for move in solution.moves]
    columns = {"element": column("element"), "id": column("id"), "name": names}
    return columns | {name: column(name) for name in ("field", "before", "after", "steps")}


def _limits(context: AnyContext, numbers: Ints, ids: Ints | list[int]) -> dict[str, Any]:
    """Returns the columns that name limits. One with the id 0 is an outage's need of reserve."""
    kinds, ids = [LimitKind(each) for each in numbers.tolist()], np.asarray(ids, int).tolist()
    elements = [kind.element if id else "reserve" for kind, id in zip(kinds, ids, strict=True)]
    keys = list(zip(elements, ids, strict=True))
    names = {key: name_of(context.network, *key) for key in set(keys) if key[1]}
    return {
        "element": elements,
        "id": ids,
        "name": [names.get(key, "") for key in keys],
        "kind": [kind.name.lower() for kind in kinds],
        "unit": [kind.unit for kind in kinds],
    }

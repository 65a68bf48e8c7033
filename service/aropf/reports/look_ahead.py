"""A horizon as sentences and a table: its cost, its periods, and a shortage that is coming."""

from collections.abc import Iterator

import numpy as np

from aropf.reports.context import ReportContext
from aropf.reports.horizon import PeriodSummary, summary_of
from aropf.reports.listing import Listing
from aropf.reports.wording import counted, number, outcome
from aropf.solver.options import Objective
from aropf.solver.solution import Reason, Solution


def sentences(solution: Solution, objective: Objective) -> Iterator[tuple[str, str]]:
    """Yields the horizon's cost and its first later period that is not served, with labels."""
    if not solution.forecast:
        return
    periods = solution, *solution.forecast
    minutes = sum(each.interval_minutes for each in periods)
    length = f"{minutes:g} minutes" if minutes < 120 else f"{number(minutes / 60, 1)} hours"
    cost = f"costs {number(solution.horizon_cost)} over " * (objective == Objective.COST)
    yield "horizon", f"{cost}{len(periods)} periods, {length}; only the first binds"
    if unserved := [(n, each) for n, each in enumerate(periods[1:], 2) if not _is_served(each)]:
        (place, first), more = unserved[0], len(unserved) - 1
        when = f", at {_time(summary_of(first))} UTC" * bool(first.snapshot_time)
        also = f", and in {counted(more, 'period')} after it" * bool(more)
        ending = f"{outcome(first).upper()} in period {place}{when}{also}"
        yield "coming", f"{ending}: {first.termination.detail}"


def periods(context: ReportContext[Solution]) -> Listing:
    """Lists every period; or of many, the first ones and those that are not served."""
    answers = (context.answer, *context.answer.forecast) if context.answer.forecast else ()
    # An hour of five-minute steps fits, and so does a day of hours.
    limit = context.row_limit._replace(max_rows=max(context.row_limit.max_rows, 25))
    ranked = sorted(range(len(answers)), key=lambda row: row > 0 and _is_served(answers[row]))
    rows = sorted(ranked[: limit.of(len(answers))])
    cells = [{">period": row + 1, **_cells(answers[row])} for row in rows]
    columns = {name: [each[name] for each in cells] for name in next(iter(cells), ())}
    which = "first" if all(map(_is_served, answers[1:])) else "first or not served"
    return Listing("Horizon", columns, len(answers), which)


def _cells(period: Solution) -> dict[str, object]:
    summary = summary_of(period)
    highest, _, lowest = summary.prices_per_mwh
    has_storage = len(summary.energy_mwh) > 0
    values = {
        ">load, MW": summary.load_mw,
        ">generation, MW": summary.outputs_mw.sum(),
        ">storage, MW": summary.storage_mw.sum() if has_storage else np.nan,
        ">stored, MWh": summary.energy_mwh.sum() if has_storage else np.nan,
        ">objective": period.objective_per_hour,
        ">lowest price": lowest,
        ">highest": highest,
    }
    numbers = {name: "" if np.isnan(value) else number(value) for name, value in values.items()}
    return {"time, UTC": _time(summary), "result": outcome(period), **numbers}


def _is_served(period: Solution) -> bool:
    return period.termination.reason == Reason.OPTIMAL


def _time(period: PeriodSummary) -> str:
    return f"{period.time:%Y-%m-%d %H:%M}" if period.time else ""

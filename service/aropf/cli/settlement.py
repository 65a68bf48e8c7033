"""A replayed day or a horizon as tables for settlement: a solve's own, with the time and step."""

from collections.abc import Iterator
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from aropf.compute.arrays import sums
from aropf.formats.export import Columns, result_tables, write_csv
from aropf.network.limits import LimitKind
from aropf.network.snapshots.snapshot import Snapshot
from aropf.reports.context import ReportContext
from aropf.reports.tables import further_tables, market_tables
from aropf.reports.totals import discharge_costs, storage_prices
from aropf.solver.solution import Solution

_PRICE_PARTS = "energy_price_per_mwh", "loss_price_per_mwh", "congestion_price_per_mwh"
_OF_STEP = (
    *("objective_per_hour", "reserve_cost_per_hour", "movement_cost_per_hour"),
    *("penalty_per_hour", "losses_mw", "rough_prices"),
)
_HEADINGS = (
    *("interval_minutes", "termination", "verdict", "detail"),
    *(*_OF_STEP, "discharge_cost_per_hour"),
)


class Settlement:
    """Writes each step as it comes, so that a day that is cut short keeps what it had.

    `counter` names the column that numbers them, and in the plural the table with a row for each.
    """

    def __init__(self, directory: Path, counter: str = "step") -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._directory, self._counter = directory, counter
        self._begun, self._step = set[str](), 0

    def add(self, time: datetime | None, context: ReportContext[Solution]) -> None:
        solution = context.answer
        tables = dict(result_tables(context.network, solution)) | dict(market_tables(context))
        # Only a horizon's first period is checked for outages, or moves controls.
        tables |= dict(further_tables(context)) if self._counter == "step" else {}
        for name, columns in _for_billing(context):
            tables[name] = {**tables[name], **columns}
        verdict = solution.security.verdict if solution.security else ""
        ending = solution.termination.reason, verdict, solution.termination.detail
        costs = tables["storage"]["discharge_cost_per_hour"] if "storage" in tables else ()
        values = *ending, *(getattr(solution, name) for name in _OF_STEP), float(np.sum(costs))
        self._write(time, tables, round(60 * context.network.hours, 9), *values)

    def add_refused(self, snapshot: Snapshot, problem: str) -> None:
        self._write(snapshot.time, {}, snapshot.interval_minutes, "refused", "", problem)

    def _write(self, time: datetime | None, tables: dict[str, Columns], *of_step: Any) -> None:
        self._step += 1
        own = {name: [value] for name, value in zip_longest(_HEADINGS, of_step, fillvalue="")}
        for name, columns in {**tables, f"{self._counter}s": own}.items():
            count, path = len(next(iter(columns.values()))), self._directory / f"{name}.csv"
            when: Columns = {
                "time": [time.isoformat() if time else ""] * count,
                self._counter: [self._step] * count,
            }
            write_csv(path, {**when, **columns}, appends=name in self._begun)
            self._begun.add(name)


def _for_billing(context: ReportContext[Solution]) -> Iterator[tuple[str, Columns]]:
    """Yields the columns that put each quantity beside its price."""
    network, results = context.network, context.answer.buses
    buses, count = network.buses, len(results.ids)
    short = [each for each in context.answer.violations if each.kind == LimitKind.ACTIVE_SHORTFALL]
    rows = network.bus_rows(np.array([each.id for each in short], dtype=int))
    voltage = np.where(results.voltage_pu > 0, results.voltage_pu, 1.0)
    # A step that was cut short has no parts of its prices, and must keep the columns.
    parts = {name: [""] * count for name in _PRICE_PARTS if not len(getattr(results, name))}
    loads = {
        "load_p_mw": buses.load_at(voltage).real * buses.in_service,
        "unserved_mw": sums(rows, np.array([each.amount for each in short]), count),
    }
    yield "buses", parts | loads
    at_bus = results.price_per_mwh[network.bus_rows(network.generators.bus_ids)]
    yield "generators", {"price_per_mwh": at_bus}
    if len(context.answer.storage.ids):
        money = {"price_per_mwh": storage_prices, "discharge_cost_per_hour": discharge_costs}
        yield "storage", {name: of(context) for name, of in money.items()}

"""A replayed day as tables for settlement: a solve's own, with the time and the step."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from aropf.compute.arrays import sums
from aropf.formats.export import Columns, result_tables, write_csv
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.snapshot import Snapshot
from aropf.reports.context import ReportContext
from aropf.reports.tables import further_tables, market_tables
from aropf.server.rpc.messages import read_solution
from aropf.solver.options import Options
from aropf.solver.solution import Solution
from aropf_client import OpfError, v1

_PRICE_PARTS = "energy_price_per_mwh", "loss_price_per_mwh", "congestion_price_per_mwh"
_OF_STEP = (
    *("objective_per_hour", "reserve_cost_per_hour", "movement_cost_per_hour"),
    *("penalty_per_hour", "losses_mw", "rough_prices"),
)


class Settlement:
    """Writes each step as it comes, so that a day that is cut short keeps what it had."""

    def __init__(self, directory: Path, network: Network, options: Options) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._directory, self._network, self._options = directory, network, options
        self._begun, self._step = set[str](), 0

    def add(self, snapshot: Snapshot, result: v1.Solution | OpfError) -> None:
        self._step += 1
        if isinstance(result, OpfError):
            self._write(
                "steps",
                snapshot,
                _step(snapshot, "refused", "", str(result), *[""] * len(_OF_STEP)),
            )
            return
        solution = read_solution(result)
        context = ReportContext(apply_snapshot(self._network, snapshot), solution, self._options)
        tables = dict(result_tables(context.network, solution))
        tables |= dict(further_tables(context)) | dict(market_tables(context))
        for name, columns in _for_billing(context):
            tables[name] = {**tables[name], **columns}
        verdict = solution.security.verdict if solution.security else ""
        ending = solution.termination.reason, verdict, solution.termination.detail
        tables["steps"] = _step(snapshot, *ending, *(getattr(solution, name) for name in _OF_STEP))
        for name, columns in tables.items():
            self._write(name, snapshot, columns)

    def _write(self, name: str, snapshot: Snapshot, columns: Columns) -> None:
        count, time = len(next(iter(columns.values()))), snapshot.time
        when: Columns = {
            "time": [time.isoformat() if time else ""] * count,
            "step": [self._step] * count,
        }
        write_csv(self._directory / f"{name}.csv", {**when, **columns}, appends=name in self._begun)
        self._begun.add(name)


def _step(snapshot: Snapshot, *values: Any) -> Columns:
    names = "interval_minutes", "termination", "verdict", "detail", *_OF_STEP
    return {name: [v] for name, v in zip(names, (snapshot.interval_minutes, *values), strict=True)}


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

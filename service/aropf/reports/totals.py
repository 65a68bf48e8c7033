"""A replayed day's totals: what it cost, what was not served, and what storage did and earned."""

from collections import defaultdict
from collections.abc import Iterator

from aropf.compute.arrays import Floats
from aropf.reports.context import ReportContext, has_prices, is_followed
from aropf.reports.wording import counted, number
from aropf.solver.options import Objective
from aropf.solver.solution import Solution, unserved_mw


def storage_prices(context: ReportContext[Solution]) -> Floats:
    """Returns the LMP at each store's bus."""
    network = context.network
    return context.answer.buses.price_per_mwh[network.bus_rows(network.storage.bus_ids)]


def discharge_costs(context: ReportContext[Solution]) -> Floats:
    """Returns what each store's discharging costs per hour."""
    return context.answer.storage.discharge_mw * context.network.storage.discharge_cost_per_mwh


class DayTotals:
    """Sums each step whose dispatch is followed, over its length."""

    def __init__(self, objective: Objective) -> None:
        self._has_costs = objective == Objective.COST
        self._costs: dict[str, float] = defaultdict(float)
        self._unserved_mwh = self._penalties = self._in_mwh = self._out_mwh = self._paid = 0.0
        self._unpriced = 0
        # What storage held at the start, and after each step.
        self._held_mwh: list[float] = []

    def add(self, context: ReportContext[Solution]) -> None:
        solution, stores, hours = context.answer, context.answer.storage, context.network.hours
        if not is_followed(solution):
            return
        self._costs["generation"] += hours * solution.objective_per_hour
        self._costs["reserves"] += hours * solution.reserve_cost_per_hour
        self._costs["movement"] += hours * solution.movement_cost_per_hour
        self._unserved_mwh += hours * unserved_mw(solution)
        self._penalties += hours * solution.penalty_per_hour * has_prices(solution)
        if not len(stores.ids):
            return
        self._costs["discharging"] += hours * discharge_costs(context).sum()
        self._in_mwh += hours * stores.charge_mw.sum()
        self._out_mwh += hours * stores.discharge_mw.sum()
        self._held_mwh = self._held_mwh or [context.network.storage.energy_mwh.sum()]
        self._held_mwh.append(stores.energy_mwh.sum())
        if has_prices(solution):
            given = stores.discharge_mw - stores.charge_mw
            self._paid += hours * float(storage_prices(context) @ given)
        else:
            self._unpriced += 1

    def sentences(self) -> Iterator[str]:
        """Yields the summary's lines. Money is left out unless the objective is cost."""
        if self._has_costs and self._costs:
            parts = [f"{number(cost)} for {name}" for name, cost in self._costs.items() if cost]
            total = number(sum(self._costs.values()))
            yield f"cost: {total}" + f", of which {', '.join(parts)}" * (len(parts) > 1)
        if self._unserved_mwh:
            yield f"not served: {number(self._unserved_mwh)} MWh"
        if self._has_costs and self._penalties >= 0.005:
            yield f"penalties at the price caps: {number(self._penalties)}"
        if self._held_mwh:
            moved = f"{number(self._in_mwh)} MWh in and {number(self._out_mwh)} out"
            held = f"from {number(self._held_mwh[0])} MWh stored to {number(self._held_mwh[-1])}"
            but = f", but for {counted(self._unpriced, 'step')} with none" * bool(self._unpriced)
            paid = f"; paid {number(self._paid)} net at its LMPs{but}" * self._has_costs
            yield f"storage: {moved}, {held}{paid}"

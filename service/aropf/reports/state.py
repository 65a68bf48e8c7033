"""Tables of the base case: what is out, the dispatch, voltages and prices, flows and limits."""

from collections.abc import Iterator, Sequence

import numpy as np

from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind, Violation
from aropf.network.model import Network
from aropf.network.results import GeneratorResults, StorageResults
from aropf.reports.context import AnyContext, ReportContext
from aropf.reports.listing import Listing, RowLimit
from aropf.reports.loading import loadings
from aropf.reports.wording import amount, limit_words, number, numbers, percentages, start
from aropf.solver.solution import Solution


def total_load_mw(network: Network) -> float:
    return float(network.buses.load_p_mw[network.buses.in_service].sum())


def out_of_service(context: AnyContext, registered: Network) -> Listing:
    """Lists the elements out of service, first those that the snapshot took out."""

    def elements(was_in: bool) -> Iterator[tuple[str, int, bool]]:
        for table in (*context.network.tables().values(), context.network.storage):
            before = vars(registered.table_of(table.ELEMENT))["in_service"]
            ids = table.element_ids()[~vars(table)["in_service"] & (before == was_in)]
            yield from ((table.ELEMENT, id, was_in) for id in ids.tolist())

    out = [*elements(was_in=True), *elements(was_in=False)]
    shown = out[: context.row_limit.of(len(out))]
    columns = {
        "element": [context.element(element, id) for element, id, _ in shown],
        "out": ["in this snapshot" if was_in else "as registered" for *_, was_in in shown],
    }
    return Listing("Out of service", columns, len(out))


def violations(context: AnyContext, missed: Sequence[Violation], title: str) -> Listing:
    shown = missed[: context.row_limit.of(len(missed))]
    columns = _limits(context, [(each.kind, each.id) for each in shown])
    columns[">by"] = [amount(each.amount, each.kind) for each in shown]
    return Listing(title, columns, len(missed), "largest")


def phases(solution: Solution) -> Listing:
    phases = solution.phases
    columns: dict[str, list] = {
        "coordinator": [phase.coordinator for phase in phases],
        "strategy": [phase.strategy for phase in phases],
        "start": [start(p.warm_started) + ", with slack" * p.with_slack for p in phases],
        ">iterations": [phase.iterations for phase in phases],
        ">seconds": numbers((phase.seconds for phase in phases), 3),
        ">violation, pu": [f"{phase.final_violation_pu:.1e}" for phase in phases],
    }
    return Listing("Phases", columns)


def buses(context: AnyContext, with_prices: bool) -> Listing:
    results = context.answer.buses
    rows = energised = np.flatnonzero(results.voltage_pu)
    if (count := context.row_limit.of(len(rows))) < len(rows):
        ranked = results.price_per_mwh if with_prices else results.voltage_pu
        rows = rows[np.argsort(-ranked[rows], kind="stable")]
        rows = np.append(rows[: count // 2], rows[-count // 2 :])
    columns = {
        ">bus": results.ids[rows].tolist(),
        "name": context.network.buses.names[rows].tolist(),
        ">voltage, pu": numbers(results.voltage_pu[rows], 4),
        ">angle, deg": numbers(results.angle_deg[rows]),
    }
    if not with_prices:
        return Listing("Buses", columns, len(energised), "highest and lowest")
    prices = {
        ">price": results.price_per_mwh,
        ">= energy": results.energy_price_per_mwh,
        ">+ loss": results.loss_price_per_mwh,
        ">+ congestion": results.congestion_price_per_mwh,
        ">per MVArh": results.reactive_price_per_mvarh,
    }
    columns |= {name: numbers(values[rows]) for name, values in prices.items() if len(values)}
    return Listing("Buses and prices per MWh", columns, len(energised), "dearest and cheapest")


def generators(context: AnyContext) -> Listing:
    units, results = context.network.generators, context.answer.generators
    rows = _largest(context.row_limit, units.in_service, results.p_mw)
    columns = {
        ">generator": results.ids[rows].tolist(),
        "name": units.names[rows].tolist(),
        ">bus": units.bus_ids[rows].tolist(),
        ">MW": numbers(results.p_mw[rows]),
        ">of at most": numbers(units.p_max_mw[rows]),
        ">MVAr": numbers(results.q_mvar[rows]),
    }
    columns |= _reserve_columns(results, rows)
    return Listing("Generators", columns, int(units.in_service.sum()), "largest outputs")


def storage(context: AnyContext, with_prices: bool) -> Listing:
    stores, answer = context.network.storage, context.answer
    if not (isinstance(answer, Solution) and len((results := answer.storage).ids)):
        return Listing("Storage", {})
    power = results.discharge_mw - results.charge_mw
    rows = _largest(context.row_limit, stores.in_service, np.abs(power))
    columns = {
        ">storage": results.ids[rows].tolist(),
        "name": stores.names[rows].tolist(),
        ">bus": stores.bus_ids[rows].tolist(),
        ">charge, MW": numbers(results.charge_mw[rows]),
        ">discharge, MW": numbers(results.discharge_mw[rows]),
        ">MVAr": numbers(results.q_mvar[rows]),
        ">from, MWh": numbers(stores.energy_mwh[rows]),
        ">to, MWh": numbers(results.energy_mwh[rows]),
        ">of at most": numbers(stores.energy_max_mwh[rows]),
        ">worth per MWh": numbers(results.energy_value_per_mwh[rows]) if with_prices else [],
    }
    columns |= _reserve_columns(results, rows)
    return Listing("Storage", columns, int(stores.in_service.sum()), "largest powers")


def dc_lines(context: AnyContext) -> Listing:
    lines, results = context.network.dc_lines, context.answer.dc_lines
    rows = _largest(context.row_limit, lines.in_service, np.abs(results.from_p_mw))
    columns = {
        "element": [context.element("dc_line", row + 1) for row in rows],
        ">sent, MW": numbers(results.from_p_mw[rows]),
        ">received, MW": numbers(-results.to_p_mw[rows]),
    }
    return Listing("DC lines", columns, int(lines.in_service.sum()), "largest flows")


def loaded_branches(context: AnyContext) -> Listing:
    """Lists the rated branches, most loaded first."""
    loaded, report = loadings(context.network, context.answer), context.answer.security
    rated = np.flatnonzero(context.network.branches.in_service & np.isfinite(loaded.ratings))
    rows = rated[np.argsort(-loaded.shares[rated], kind="stable")][
        : context.row_limit.of(len(rated))
    ]
    columns = {
        "element": [context.element("branch", row + 1) for row in rows],
        ">flow": numbers(loaded.flows[rows], 1),
        ">rating": [
            f"{number(loaded.ratings[row], 1)} {LimitKind(loaded.kinds[row]).unit}" for row in rows
        ],
        ">loading": percentages(loaded.shares[rows]),
    }
    if report and report.checked_count and len(report.worst_loadings):
        columns[">after an outage, of emergency"] = percentages(report.worst_loadings[rows])
    return Listing("Branch loadings", columns, len(rated), "highest")


def branch_flows(context: AnyContext) -> Listing:
    results, in_service = context.answer.branches, context.network.branches.in_service
    rows = _largest(context.row_limit, in_service, np.abs(results.from_p_mw))
    columns = {
        "element": [context.element("branch", row + 1) for row in rows],
        ">sent, MW": numbers(results.from_p_mw[rows]),
        ">sent, MVAr": numbers(results.from_q_mvar[rows]),
        ">received, MW": numbers(-results.to_p_mw[rows]),
        ">received, MVAr": numbers(-results.to_q_mvar[rows]),
    }
    return Listing("Branch flows", columns, int(in_service.sum()), "largest")


def interfaces(context: AnyContext, with_prices: bool) -> Listing:
    listed, sent = context.network.interfaces, context.answer.branches.from_p_mw
    flows = np.array([np.sign(i.branch_ids) @ sent[np.abs(i.branch_ids) - 1] for i in listed])
    lowest = np.array([-np.inf if each.min_mw is None else each.min_mw for each in listed])
    highest = np.array([np.inf if each.max_mw is None else each.max_mw for each in listed])
    excess = np.maximum(lowest - flows, flows - highest)
    rows = _largest(context.row_limit, np.ones(len(listed), bool), excess)
    columns = {
        ">interface": (rows + 1).tolist(),
        "name": [listed[row].name for row in rows],
        ">MW": numbers(flows[rows]),
        ">at least": [number(mw) if np.isfinite(mw) else "" for mw in lowest[rows]],
        ">at most": [number(mw) if np.isfinite(mw) else "" for mw in highest[rows]],
    }
    if with_prices and isinstance(context.answer, Solution) and listed:
        columns[">1 MW more saves per hour"] = numbers(
            context.answer.interfaces.shadow_prices[rows], 3
        )
    return Listing("Interfaces", columns, len(listed), "nearest to a limit")


def binding_limits(context: ReportContext[Solution]) -> Listing:
    limits = context.answer.binding_limits
    count = context.row_limit.of(len(limits.ids))
    kinds = [LimitKind(kind) for kind in limits.kinds[:count]]
    columns = _limits(context, list(zip(kinds, limits.ids.tolist(), strict=False)))
    columns[">saves per hour"] = numbers(limits.shadow_prices[:count], 3)
    columns["if eased by"] = [f"1 {kind.unit}" for kind in kinds]
    return Listing("Binding limits", columns, len(limits.ids), "dearest")


def _reserve_columns(results: GeneratorResults | StorageResults, rows: Ints) -> dict[str, list]:
    ways = {"up": results.reserve_up_mw, "down": results.reserve_down_mw}
    return {f">reserve {way}": numbers(held[rows]) for way, held in ways.items() if held.any()}


def _limits(context: AnyContext, limits: list[tuple[LimitKind, int]]) -> dict[str, list[str]]:
    return {
        "element": [context.element(kind.element, id) for kind, id in limits],
        "kind": [limit_words(kind) for kind, _ in limits],
    }


def _largest(row_limit: RowLimit, among: Flags, sizes: Floats) -> Ints:
    """Returns the rows to show: all in their own order, or else the largest."""
    rows = np.flatnonzero(among)
    count = row_limit.of(len(rows))
    return rows if count == len(rows) else rows[np.argsort(-sizes[rows], kind="stable")[:count]]

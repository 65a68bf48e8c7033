"""Generator costs from a CSV or Excel table, for a network whose file has none or other ones."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from aropf.compute.arrays import Floats
from aropf.compute.pause import checkpoint
from aropf.formats.tables.headings import take_units
from aropf.formats.tables.names import ElementFinder, words
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Row, Sheet, read_sheet
from aropf.formats.wording import faults_of, in_line_order, listed, quoted
from aropf.network.columns.costs import MAX_COST_DEGREE, Cost, Costs
from aropf.network.faults import refuse, shown_name
from aropf.network.model import Network
from aropf.network.validation import value_faults

NO_COSTS = (
    "the case has no costs, or only zeros: give a table of them with --costs, "
    "or find the least losses with --objective losses"
)

_HEADER_NEEDS = "a column named generator, and c2, c1 and c0 or else p_mw and cost_per_hour"
_TERMS = [f"c{power}" for power in range(MAX_COST_DEGREE + 1)]
_ROLES = {term: term for term in _TERMS} | {
    spelling: role
    for role, spellings in {
        "generator": "generator gen id generatorid genid generatornumber gennumber genno",
        "name": "name generatorname genname unitname",
        "bus": "bus busid busnumber busno genbus",
        "c0": "constant fixed fixedcost noload noloadcost",
        "c1": "linear linearcost marginalcost price costpermwh pricepermwh",
        "c2": "quadratic quadraticcost marginalcostquadratic",
        "p_mw": "pmw p mw output",
        "cost_per_hour": "costperhour",
    }.items()
    for spelling in spellings.split()
}
# Real files have slopes that fall by this much only because their points are rounded.
_SLOPE_ROUNDING = 1e-3
_KEYS = ("generator", "name", "bus")
_POINT = ("p_mw", "cost_per_hour")
_UNIT = re.compile(r"(?:[(\[$€£]|[ _](?:eur|usd|gbp)(?![a-z])).*", re.DOTALL | re.IGNORECASE)
_TRIMMINGS = re.compile(r"^cost|coefficient$|per(?:mw2?h?|h|hour)$")
_OTHER_UNITS = {"kw", "kwh", "gw", "gwh", "pu", "ct", "cent", "cents", "k"}


def with_costs(network: Network, name: str, content: bytes) -> Network:
    """Returns the network with the table's costs. Unlisted generators keep their own."""
    with faults_of(name):
        return _CostTable(network, read_sheet(content, _is_header, _HEADER_NEEDS)).network()


def cost_warnings(network: Network, may_have_gaps: bool) -> Iterator[str]:
    """Yields warnings of missing and non-convex costs.

    `may_have_gaps` is false for MATPOWER, which has a row for every generator: a zero is meant.
    """
    if not network.has_costs():
        yield NO_COSTS
        return
    units = network.generators
    movable = np.flatnonzero(may_have_gaps & units.in_service & (units.p_min_mw < units.p_max_mw))
    if free := [row + 1 for row in movable.tolist() if units.costs[row] == Cost()]:
        yield f"these generators have no cost, and so run for free: {_listed(network, free)}"
    curves = (units.costs.lines | units.reactive_costs.lines).items()
    if nonconvex := [
        row + 1 for row, (slopes, _) in curves if units.in_service[row] and _falls(slopes)
    ]:
        yield (
            "these generators' piecewise-linear costs are not convex, "
            f"and are taken as the highest of their segments' lines: {_listed(network, nonconvex)}"
        )


def _listed(network: Network, ids: list[int]) -> str:
    return listed(f"{id} {shown_name(network.generators.names[id - 1])}".strip() for id in ids)


def _falls(slopes: Floats) -> bool:
    return bool((np.diff(slopes) < -_SLOPE_ROUNDING * np.abs(slopes).max()).any())


def _role(heading: str) -> str | None:
    checkpoint()
    said = "".join(words(_UNIT.sub("", heading)))
    return _ROLES.get(said) or _ROLES.get(_TRIMMINGS.sub("", said))


def _is_header(header: list[str]) -> bool:
    roles = set(map(_role, header)) - {None}
    return bool(roles & set(_KEYS)) and bool(roles - set(_KEYS))


class _CostTable:
    def __init__(self, network: Network, sheet: Sheet) -> None:
        self._network, self._sheet = network, sheet
        self._generators, self._buses = (
            ElementFinder(network.generators),
            ElementFinder(network.buses),
        )
        self._at_bus: dict[int, list[int]] = defaultdict(list)
        self._bus_rows = network.bus_rows(network.generators.bus_ids).tolist()
        for generator, bus in enumerate(self._bus_rows):
            self._at_bus[bus].append(generator)
        # Beside one that gives active power, a STATCOM or a condenser is not the one that is meant.
        active = (network.generators.p_min_mw != 0) | (network.generators.p_max_mw != 0)
        for there in self._at_bus.values():
            there[:] = [generator for generator in there if active[generator]] or there
        self._columns = self._read_header()
        self._amounts = [role for role in self._columns if role not in _KEYS]
        cells = (row.cells[self._columns[role]] for row in sheet.rows for role in self._amounts)
        self._numbers = Numbers(cells, sheet.delimiter)
        self._with_gaps: list[int] = []
        self._polynomials: dict[int, tuple[float, ...]] = {}
        self._points: dict[int, list[tuple[float, float]]] = defaultdict(list)

    def network(self) -> Network:
        for row in self._sheet.rows:
            try:
                self._add(self._generator(row), row)
            except ValueError as error:
                self._sheet.fault(row.line, None, error)
        costs = {row: Cost(polynomial) for row, polynomial in self._polynomials.items()}
        costs |= {row: Cost(points=tuple(sorted(points))) for row, points in self._points.items()}
        old = self._network.generators
        column = old.costs.replaced(np.array(list(costs), dtype=int), Costs.of([*costs.values()]))
        generators = dataclasses.replace(old, costs=column)
        refuse([*in_line_order(self._sheet.faults), *value_faults(generators, only={"costs"})])
        warnings = list(self._network.warnings)
        if unread := [quoted(each) for each in self._sheet.header if each and not _role(each)]:
            warnings.append(f"these columns of the cost table were not read: {listed(unread)}")
        if gaps := _listed(self._network, self._with_gaps):
            warnings.append(f"empty coefficients were read as 0, for these generators: {gaps}")
        return dataclasses.replace(self._network, generators=generators, warnings=tuple(warnings))

    def _read_header(self) -> dict[str, int]:
        sheet = self._sheet
        take_units(sheet, lambda heading: _role(heading) in _KEYS)
        columns: dict[str, int] = {}
        for column, heading in enumerate(sheet.header):
            if (role := _role(heading)) is None:
                continue
            if columns.setdefault(role, column) != column:
                sheet.fault(sheet.header_line, column, f"is a second column for {role}")
            if _OTHER_UNITS & set(words(heading)):
                sheet.fault(sheet.header_line, column, "costs must be per hour, of output in MW")
        return columns

    def _generator(self, row: Row) -> int:
        """Finds the row's generator by id, name or bus. A bus given beside an id must agree."""
        keys = {role: row.cells[self._columns[role]] for role in _KEYS if role in self._columns}
        key = next((keys[role] for role in _KEYS[:2] if keys.get(role, "") != ""), None)
        if keys.get("bus", "") == "":
            return self._generators.row("" if key is None else key)
        bus = self._buses.row(keys["bus"])
        there = self._at_bus[bus]
        if key is None and len(there) != 1:
            raise ValueError(
                f"bus {keys['bus']} has {len(there)} generators: give a generator's id"
            )
        generator = there[0] if key is None else self._generators.row(key)
        if self._bus_rows[generator] != bus:
            raise ValueError(f"generator {generator + 1} is not at bus {keys['bus']}")
        return generator

    def _add(self, generator: int, row: Row) -> None:
        filled = [role for role in self._amounts if row.cells[self._columns[role]] != ""]
        is_point = sorted(filled) == sorted(_POINT)
        if not is_point and (not filled or set(filled) & set(_POINT)):
            raise ValueError("give either coefficients, or both p_mw and cost_per_hour")
        if generator in self._polynomials or (generator in self._points and not is_point):
            raise ValueError(f"duplicate: generator {generator + 1} already has a cost")
        amounts = {role: self._amount(row, self._columns[role]) for role in filled}
        if is_point:
            self._points[generator].append((amounts["p_mw"], amounts["cost_per_hour"]))
        else:
            if set(self._amounts) - set(_POINT) - set(filled):
                self._with_gaps.append(generator + 1)
            self._polynomials[generator] = tuple(amounts.get(term, 0.0) for term in _TERMS)

    def _amount(self, row: Row, column: int) -> float:
        try:
            return self._numbers.number(row.cells[column])
        except ValueError as error:
            self._sheet.fault(row.line, column, error)
            return 0.0

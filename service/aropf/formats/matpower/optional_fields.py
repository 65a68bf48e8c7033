"""Fields that MATPOWER's plain OPF passes over: interfaces, reserves, and others' devices."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from aropf.formats.matlab.values import is_cell
from aropf.formats.matpower import extension
from aropf.formats.matpower.case import Case
from aropf.formats.matpower.columns import GEN
from aropf.formats.wording import listed, omission
from aropf.network.groups import Interface, Reserve
from aropf.network.model import Network
from aropf.network.validation import number_text

# The columns, from 0, of each table's active power, reactive power and status.
_DEVICES = {
    "storage": (1, 2, 16),
    "switch": (2, 3, 6),
    "convdc": (4, 5, 21),
    "dcconv": (4, 5, 21),
}


def interfaces(case: Case, is_asked: bool) -> tuple[Interface, ...]:
    """Reads `if.map` and `if.lims`, if asked to or if we wrote the case."""
    names = extension.texts(case, "interface_names")
    if not (is_asked or names):
        return ()
    if (fields := case.take("if")) is None:
        case.warnings.append("the case has no `if` fields, and so no interface limits")
        return ()
    tables = Case(fields if isinstance(fields, dict) else {})
    members, limits = tables.matrix("map", 2)[:, :2], tables.matrix("lims", 3)[:, :3]
    if not (len(members) and len(limits) and all(map(float.is_integer, members.ravel().tolist()))):
        case.fault("if", "needs `map`, of interface and branch, and `lims`, of three columns")
        return ()
    branches = defaultdict(list)
    for number, branch in members.tolist():
        branches[number].append(int(branch))
    if unlimited := sorted(branches.keys() - set(limits[:, 0])):
        numbers = listed(map(number_text, unlimited))
        case.warnings.append(f"these interfaces have no row in if.lims, and no limit: {numbers}")
    if len(names) != len(limits):
        names = [number_text(number) for number in limits[:, 0]]
    return tuple(
        Interface(
            name,
            tuple(branches[number]),
            None if lowest == -np.inf else lowest,
            None if highest == np.inf else highest,
        )
        for name, (number, lowest, highest) in zip(names, limits.tolist(), strict=True)
    )


def with_reserves(case: Case, network: Network) -> Network:
    """Adds `reserves`: a requirement for each zone, and offers within each unit's RAMP_10."""
    if (fields := case.take("reserves")) is None:
        case.warnings += ["the case has no `reserves` field"] * (not network.reserves)
        return network
    units, tables = network.generators, Case(fields if isinstance(fields, dict) else {})
    zones = tables.matrix("zones", 1) != 0
    required, *offers = (tables.matrix(name, 1).ravel() for name in ("req", "cost", "qty"))
    is_member = zones.any(axis=0)
    if tables.faults or zones.shape != (len(required), len(units)) or not zones.any(axis=1).all():
        problem = "needs `zones`, with a row of generators for each `req` and a column for each one"
        case.fault("reserves", problem)
        return network
    price, most = np.zeros(len(units)), np.full(len(units), np.inf)
    for name, column, given in zip(("cost", "qty"), (price, most), offers, strict=True):
        if len(given) in (len(units), is_member.sum()):
            column[is_member] = given[is_member] if len(given) == len(units) else given
        elif len(given) or name == "cost":
            case.fault("reserves", f"`{name}` needs a value for each generator, or each in a zone")
    ramp = GEN.columns(case.matrix(GEN.field, GEN.required))["RAMP_10"]
    # Version 1 has results in that column, and then the units have no rate.
    most = np.minimum(
        most, np.where((ramp != 0) & (units.ramp_mw_per_minute < np.inf), ramp, np.inf)
    )
    units = dataclasses.replace(
        units, reserve_up_max_mw=np.where(is_member, most, 0.0), reserve_up_price_per_mwh=price
    )
    reserves = tuple(
        Reserve(f"zone {number}", generator_ids=tuple(np.flatnonzero(zone) + 1), mw=mw)
        for number, (zone, mw) in enumerate(zip(zones, required.tolist(), strict=True), 1)
    )
    return dataclasses.replace(network, generators=units, reserves=(*network.reserves, *reserves))


def omissions(case: Case) -> Iterator[str]:
    """Yields warnings of PowerModels' storage, switches and converters, and three-phase loads."""
    for name, (p, q, status) in _DEVICES.items():
        if len(rows := _rows_in_service(case, name, status)):
            yield omission(f"the table {name!r}", abs(rows[:, p]).sum(), abs(rows[:, q]).sum())
    if len(rows := _rows_in_service(case, "load3p", 2, columns=9)):
        kilowatts, factors = rows[:, 3:6], np.clip(rows[:, 6:9], 1e-6, 1)
        kilovars = kilowatts * np.tan(np.arccos(factors))
        yield omission("the three-phase grid", kilowatts.sum() / 1e3, kilovars.sum() / 1e3)


def _rows_in_service(case: Case, name: str, status: int, columns: int = 0) -> np.ndarray:
    table = case.fields.get(name)
    if (
        not isinstance(table, np.ndarray)
        or is_cell(table)
        or table.shape[1] < (columns or status + 1)
    ):
        return np.zeros((0, 0))
    return table[table[:, status] > 0].astype(float)

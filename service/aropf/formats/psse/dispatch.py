"""The files that go with a case: costs in a `.rop`, and participation factors in an `.inl`."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from aropf.formats.files import decode
from aropf.formats.limits import check_count, refusal
from aropf.formats.matpower.cost_rows import curve_through
from aropf.formats.pacing import paced
from aropf.formats.psse.addresses import Addresses
from aropf.formats.psse.records.fields import Record, Records, fields
from aropf.formats.psse.records.lines import Line, Lines, split_lines
from aropf.formats.wording import in_line_order, listed
from aropf.network.columns.costs import Cost, Costs, rising
from aropf.network.faults import refuse
from aropf.network.model import Network
from aropf.network.validation import value_faults

_KINDS = {
    "dispatch": ("generator dispatch", fields("disp=1", "bus dsptbl=0", "genid=1")),
    "table": ("dispatch table", fields("fuelcost=1", "tbl ctyp=1 ctbl=0")),
    "linear": ("piecewise linear cost", fields("", "tbl npairs=0")),
    "quadratic": ("piecewise quadratic cost", fields("cost=0", "tbl npairs=0")),
    "polynomial": (
        "polynomial cost",
        fields("cost=0 costlin=0 costquad=0 costexp=0 expn=0", "tbl"),
    ),
    "point": ("point of a cost", fields("x y")),
    "governor": ("generator", fields("r=0", "bus", "id=1")),
}
_FIELD_ORDER = {
    "dispatch": "bus genid disp dsptbl",
    "table": "tbl - - fuelcost ctyp - ctbl",
    "linear": "tbl - npairs",
    "quadratic": "tbl - cost npairs",
    "polynomial": "tbl - cost costlin costquad costexp expn",
    "point": "x y",
    "governor": "bus id - - - r",
}
# In order, after the one record that says whether the file adds to earlier data.
_ROP_SECTIONS = (
    *("bus voltage limits", "adjustable shunts", "bus loads", "adjustable load tables"),
    *("dispatch", "table", "reserves", "reactive capability", "adjustable reactances"),
    *("linear", "quadratic", "polynomial"),
    *("period reserves", "branch flow limits", "interface limits", "linear constraints"),
)
_CURVES = {1: "polynomial", 2: "linear", 3: "quadratic"}
_CHORDS_PER_PARABOLA = 16


def with_rop_costs(network: Network, content: bytes) -> Network:
    """Returns the network with a `.rop` file's costs. Unlisted generators keep their own."""
    records = _rop_records(content)
    tables = {
        kind: {each["tbl"]: each for each in records[kind]} for kind in ("table", *_CURVES.values())
    }
    users = Counter(unit["dsptbl"] for unit in records["dispatch"])
    costs, point_count = {}, 0
    for row, unit in _generators(network, records, "dispatch", "genid"):
        if not unit["dsptbl"]:
            continue
        if (table := tables["table"].get(unit["dsptbl"])) is None:
            records.fault("dispatch", unit, "dsptbl", f"there is no table {unit['dsptbl']}")
        elif (kind := _CURVES.get(table["ctyp"])) is None:
            records.fault("table", table, "ctyp", f"must be 1, 2 or 3, not {table['ctyp']}")
        elif (curve := tables[kind].get(table["ctbl"])) is None:
            records.fault("table", table, "ctbl", f"there is no {_KINDS[kind][0]} {table['ctbl']}")
        else:
            point_count += len(curve["points"]) * (
                _CHORDS_PER_PARABOLA if kind == "quadratic" else 1
            )
            check_count(point_count, "points in its generators' costs")
            # Units that share a table each have their share of its output and of its cost.
            share = unit["disp"] if users[unit["dsptbl"]] > 1 and 0 < unit["disp"] < 1 else 1
            costs[row] = _scaled(_cost(records, kind, curve), share, table["fuelcost"])
    if not costs and not records.faults:
        raise refusal("the file gives no generator a cost: its sixth section must list them")
    old = network.generators
    column = old.costs.replaced(np.array(list(costs), dtype=int), Costs.of([*costs.values()]))
    return _changed(network, records, costs=column)


def with_participation(network: Network, content: bytes) -> Network:
    """Returns the network with an `.inl` file's participation factors.

    The sixth field is the factor, as in the GO Competition. A unit that is not listed has none.
    """
    records, lines = Records(_KINDS), Lines(split_lines(decode(content)))
    while not lines.at_end() and not (line := lines.take()).ends_section():
        _add(records, "governor", line)
    factors = np.zeros(len(network.generators))
    for row, unit in _generators(network, records, "governor", "id"):
        factors[row] = unit["r"]
    if not records["governor"]:
        raise refusal("the file lists no generator")
    return _changed(network, records, participation=factors)


def _rop_records(content: bytes) -> Records:
    records, lines = Records(_KINDS), Lines(split_lines(decode(content)))
    lines.take()
    unread: dict[str, None] = {}
    for kind in _ROP_SECTIONS:
        for line in () if lines.at_end() else lines.section():
            if kind not in _KINDS:
                unread[kind] = None
                continue
            record = _add(records, kind, line)
            points = [_add(records, "point", lines.take()) for _ in range(record.get("npairs", 0))]
            record["points"] = [(point["x"], point["y"]) for point in points]
    refuse(records.faults)
    if unread:
        records.warnings.append(f"only costs are read of a .rop file, not its {listed(unread)}")
    return records


def _add(records: Records, kind: str, line: Line) -> Record:
    return records.add(kind, (line.number, _FIELD_ORDER[kind].split(), line.fields))


def _generators(
    network: Network, records: Records, kind: str, id: str
) -> Iterator[tuple[int, Record]]:
    """Yields each record with its generator's row."""
    addresses, seen = Addresses(network), set()
    for record in paced(records[kind]):
        try:
            row = addresses.generator(record["bus"], record[id]) - 1
        except ValueError as error:
            records.fault(kind, record, "", str(error))
            continue
        if row in seen:
            records.fault(kind, record, "", f"duplicate: generator {row + 1} is listed already")
        seen.add(row)
        yield row, record


def _cost(records: Records, kind: str, curve: Record) -> Cost:
    if kind == "polynomial":
        if curve["costexp"] and curve["expn"]:
            records.fault(kind, curve, "costexp", "an exponential cost is not supported")
        return Cost((curve["cost"] + curve["costexp"], curve["costlin"], curve["costquad"]))
    if kind == "linear":
        return curve_through(curve["points"])
    return _integral(records, curve)


def _integral(records: Records, curve: Record) -> Cost:
    """Integrates a marginal cost through the points. Its first piece reaches back to 0 MW."""
    pairs = list(pairwise(rising(curve["points"])))
    if any(b[0] < a[0] for a, b in pairs):
        records.fault("quadratic", curve, "", "has points whose outputs both rise and fall")
    pieces = [(a, b) for a, b in pairs if b[0] > a[0]]
    if not pieces:
        return Cost((curve["cost"], curve["points"][0][1] if curve["points"] else 0.0))
    (first, price), (second, next_price) = pieces[0]
    rise = (next_price - price) / (second - first)
    parabola = curve["cost"], price - rise * first, rise / 2
    if len(pieces) == 1:
        return Cost(parabola)
    points = [(first, parabola[0] + parabola[1] * first + parabola[2] * first * first)]
    for ends in pieces:
        for (one, low), (other, high) in pairwise(np.linspace(*ends, _CHORDS_PER_PARABOLA + 1)):
            points.append((float(other), float(points[-1][1] + (other - one) * (low + high) / 2)))
    chords = f"each piece of a piecewise quadratic cost became {_CHORDS_PER_PARABOLA} chords"
    records.warnings.append(chords)
    return Cost(points=tuple(points))


def _scaled(cost: Cost, share: float, price: float) -> Cost:
    return Cost(
        tuple(term * price * share ** (1 - power) for power, term in enumerate(cost.polynomial)),
        tuple((output * share, amount * price * share) for output, amount in cost.points),
    )


def _changed(network: Network, records: Records, **columns: Any) -> Network:
    generators = dataclasses.replace(network.generators, **columns)
    refuse([*in_line_order(records.faults), *value_faults(generators, only=set(columns))])
    warnings = *network.warnings, *records.warnings
    return dataclasses.replace(network, generators=generators, warnings=warnings)

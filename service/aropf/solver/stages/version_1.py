"""Warm starts as releases stored them in version 1: named arrays, with keys packed in integers.

They have no checksum, so each index and value is held to what it can be. A value that is wrong but
possible is only a worse start: every answer is checked, and every cut is fitted anew.
"""

from collections.abc import Callable

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.controls import CONTROLS, SHIFT, SHUNT, TAP, Control
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.violations import RATING_COLUMNS
from aropf.solver.coordinators.protocol import Memory
from aropf.solver.model.blocks import dc_lines, generators, interfaces, slack
from aropf.solver.model.blocks.ac_network import BALANCE
from aropf.solver.model.blocks.outage_cuts import Coefficients, Cuts, Pairs, Source
from aropf.solver.model.blocks.set_points import SET_POINT
from aropf.solver.model.points import SavedPoint
from aropf.solver.model.problem import Labels, Point
from aropf.solver.model.supply import SERVED
from aropf.solver.stages import state

Arrays = dict[str, np.ndarray]
_POINT = "angle", "voltage", "controls", "price", "voltage_price", "control_price", "limit_price"
# By the top byte of a variable's key.
_OF_GENERATORS = generators.P, generators.Q, generators.MARGIN_MAX, generators.MARGIN_MIN
_OF_OTHERS = dc_lines.P, dc_lines.FROM_Q, dc_lines.TO_Q, interfaces.FLOW, SET_POINT
_KEYS = dict(enumerate((*_OF_GENERATORS, *_OF_OTHERS), 1))
_KEYS |= dict(enumerate((SERVED, *slack.SLACKS[0], *slack.SLACKS[1]), 123))
_LARGEST, _MOST_COUNTED = 1e30, 2**31


def read(data: bytes, network: Network, arrays_of: Callable[[bytes], Arrays]) -> state.WarmStart:
    """Returns the warm start. A stage's own point was a whole one again, packed as integers."""

    def packed(array: np.ndarray) -> SavedPoint:
        return _point(arrays_of(array.astype("<i8").tobytes()), network)

    arrays = arrays_of(data)
    unserved, rho = _part(arrays, "unserved."), float(arrays.get("memory.rho", [1.0])[0])
    points = _point(arrays, network), _point(unserved, network) if unserved else None
    start = state.WarmStart(state.BaseState(*points, Memory(rho)))
    _require("ADMM's penalty", rho > 1 / _LARGEST)
    if own := _part(arrays, "memory.security."):
        pairs = Pairs(own["contingency"], own["kind"], own["row"])
        coefficients = Coefficients._make(own[f"reading.{name}"] for name in Coefficients._fields)
        since, outputs = np.split(own.get("fresh", np.zeros(1)), [1])
        security = state.SecurityState(
            own["sizes"],
            Cuts(pairs, own["constant"], own["bend"], own["price"], own["idle"], coefficients),
            packed(own["start"]),
            state.ByContingency(own["hopeless"], own["degree"]),
            state.ByContingency(own["suspect"], own["suspicion"]),
            state.FreshSearch(outputs, int(since[0])),
        )
        # The stage would pass over those of another network too.
        if security.sizes.tolist() == [len(table) for table in network.tables().values()]:
            _check_security(security, network)
            start = start._replace(security=security)
    if own := _part(arrays, "memory.controls."):
        moved = tuple(state.Moved(own[f"{c.position}.rows"], own[c.position]) for c in CONTROLS)
        for control, own_moved in zip(CONTROLS, moved, strict=True):
            _check_positions(control, *own_moved, network)
        optimum = packed(own["start"]) if "start" in own else None
        start = start._replace(controls=state.ControlsState(moved, optimum))
    return start


def _part(arrays: Arrays, prefix: str) -> Arrays:
    return {name[len(prefix) :]: each for name, each in arrays.items() if name.startswith(prefix)}


def _point(arrays: Arrays, network: Network) -> SavedPoint:
    """Returns a point. Its nodes are the buses, tied generators, interfaces, then set points."""
    _require("a number", all((abs(a) < _LARGEST).all() for a in arrays.values()))
    labels = arrays["control_keys"] >> 24, arrays["limit_keys"]
    _require("a label", all((each >= np.append(0, each[:-1])).all() for each in labels))
    kind, place = arrays["control_keys"] >> 56, arrays["control_keys"] >> 24 & 0xFFFFFFFF
    variables = {_KEYS[each]: place[kind == each] for each in np.unique(kind).tolist()}
    tied = generators.tied_rows(network.generators)
    plants = np.unique(network.bus_rows(network.generators.bus_ids))
    plants, buses = plants if SET_POINT in variables else plants[:0], np.arange(len(network.buses))
    if (count := len(arrays["angle"]) - len(buses) - len(tied) - len(plants)) < 0:
        raise ValueError("it is of another network")
    for key, rows in zip((*_OF_GENERATORS[2:], SET_POINT), (tied, tied, plants), strict=True):
        if key in variables:
            variables[key] = rows[variables[key]]
    groups = {
        BALANCE: buses,
        generators.CURVE: tied,
        interfaces.FLOW: np.arange(count),
        SET_POINT: plants,
    }
    nodes = {key: rows for key, rows in groups.items() if len(rows)}
    point = Point(*(arrays[name] for name in _POINT))
    by_node, by_variable = (len(point.angle),), place.shape
    shapes = by_node, by_node, by_variable, (*by_node, 2), by_node, by_variable, labels[1].shape
    _require("a point's shape", shapes == tuple(arrays[name].shape for name in _POINT))
    return SavedPoint(point, Labels(nodes, variables, arrays["limit_keys"]))


def _check_security(security: state.SecurityState, network: Network) -> None:
    cuts, count = security.cuts, security.cuts.size
    cut, source, row, weight = cuts.coefficients
    buses, units, branches, lines = map(len, network.tables().values())
    rows_of_kind = dict.fromkeys((LimitKind.ACTIVE_SHORTFALL, LimitKind.ACTIVE_SURPLUS), 1)
    rows_of_kind |= dict.fromkeys((LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX), buses)
    rows_of_kind |= dict.fromkeys(RATING_COLUMNS, branches)
    rows_of_source = np.array([branches, branches, buses, units, lines, lines])
    by_cut = *cuts.pairs, cuts.multiplier, cuts.idle
    _require("a cut's shape", {each.shape for each in by_cut} == {(count,)})
    _require("a cut's shape", (cuts.constant.shape, weight.shape) == ((count, 2), (len(cut), 2, 2)))
    _require("a cut's source", _are_below(source, len(Source)) and len(source) == len(cut))
    _require("a cut's source", _are_below(row, rows_of_source[source]))
    _require("a cut's number", np.array_equal(np.unique(cut), np.arange(count)))
    kinds = cuts.pairs.kind.tolist()
    _require("a cut's limit", _are_below(cuts.pairs.row, [rows_of_kind.get(k, 0) for k in kinds]))
    # A cut on a limit first reads that limit's own bus or branch.
    first, (_, kind, own_row) = np.unique(cut, return_index=True)[1], cuts.pairs
    on_bus = kind <= LimitKind.VOLTAGE_MAX
    is_own = np.where(on_bus, source[first] == Source.BUS, source[first] <= Source.TO_END)
    is_own &= row[first] == own_row
    _require("a cut's limit", is_own[kind > LimitKind.ACTIVE_SURPLUS].all())
    _require("a cut's weight", (cuts.curvature >= 0).all() and (cuts.multiplier >= 0).all())
    _require("a count", _are_below(np.append(cuts.idle, security.fresh[1]), _MOST_COUNTED))
    for keys, shares in (security.unsecurable, security.screening_scores):
        _require(
            "an outage's score", keys.shape == shares.shape and (abs(shares - 0.5) <= 0.5).all()
        )


def _check_positions(control: Control, rows: Ints, positions: Floats, network: Network) -> None:
    """A snapshot may have put a device out of its range, but hardly by more than that is wide."""
    table = network.table_of(control.element)
    _require("a device", _are_below(rows, len(table)) and rows.shape == positions.shape)
    registered, low, high = (vars(table)[name][rows] for name in control[1:4])
    usual = {TAP: 0.5, SHIFT: 360.0, SHUNT: 100 * network.base_mva}[control]
    room = np.where(low < high, high - low, usual)
    nearest = np.where(low < high, np.clip(positions, low, high), registered)
    away = np.minimum(abs(positions - nearest), abs(positions - registered))
    _require("a position", (away <= room).all())


def _are_below(indices: Ints, counts: Ints | list[int] | int) -> bool:
    return indices.dtype.kind == "i" and bool(((indices >= 0) & (indices < counts)).all())


def _require(what: str, is_possible: bool | np.bool_) -> None:
    if not is_possible:
        raise ValueError(f"{what} is damaged")

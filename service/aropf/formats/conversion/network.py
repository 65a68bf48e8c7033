"""From powerio's records to a checked `Network`."""

import dataclasses
from collections import defaultdict
from math import sqrt
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats
from aropf.formats.conversion.lowering import USUAL_BASE_MVA, lower
from aropf.formats.conversion.records import Grid, Record
from aropf.formats.limits import refusal
from aropf.formats.matpower.cost_rows import cost_of_row
from aropf.formats.matpower.reader import angle_limits
from aropf.network.costs import Cost
from aropf.network.faults import refuse
from aropf.network.model import Branches, Buses, DcLines, FlowLimit, Generators, Network
from aropf.network.validation import network_faults

# Each column of a table, and the key of the records that holds it.
_BUS_KEYS = {"ids": "id", "voltage_min_pu": "vmin", "voltage_max_pu": "vmax", "voltage_pu": "vm"}
_BUS_KEYS |= {"angle_deg": "va", "base_kv": "base_kv", "areas": "area", "zones": "zone"}
_RANGE_KEYS = {"in_service": "in_service", "p_min_mw": "pmin", "p_max_mw": "pmax"}
_GENERATOR_KEYS = _RANGE_KEYS | {"bus_ids": "bus", "q_min_mvar": "qmin", "q_max_mvar": "qmax"}
_GENERATOR_KEYS |= {"p_mw": "pg", "q_mvar": "qg", "voltage_setpoint_pu": "vg"}
_END_KEYS = {"from_bus_ids": "from", "to_bus_ids": "to", "in_service": "in_service"}
_BRANCH_KEYS = _END_KEYS | {"phase_shift_deg": "shift"}
_DC_LINE_KEYS = _END_KEYS | _RANGE_KEYS | {"loss_mw": "loss0", "loss_fraction": "loss1"}
_DC_LINE_KEYS |= {"from_q_min_mvar": "qminf", "from_q_max_mvar": "qmaxf"}
_DC_LINE_KEYS |= {"to_q_min_mvar": "qmint", "to_q_max_mvar": "qmaxt"}


def to_network(grid: Grid, flow_limit: FlowLimit) -> Network:
    lower(grid)
    if len(grid["buses"]) > 1 and not grid["branches"] + grid["hvdc"]:
        raise refusal("no branch was found between the file's buses: is it cut short?")
    buses = _buses(grid)
    # pandapower and PyPSA count in per unit of 1 MVA, which scales a large grid's problem badly.
    base_mva = grid.data["base_mva"]
    if 0 < base_mva < USUAL_BASE_MVA < buses.load_p_mw.sum():
        base_mva = USUAL_BASE_MVA
    network = Network(
        base_mva,
        buses,
        Generators.from_columns(**_with_costs(grid, "generators", _GENERATOR_KEYS)),
        _branches(grid, flow_limit, base_mva / (grid.data["base_mva"] or 1)),
        DcLines.from_columns(**_with_costs(grid, "hvdc", _DC_LINE_KEYS)),
    )
    refuse(network_faults(network))
    return dataclasses.replace(network, warnings=tuple(grid.warnings))


def _values(records: list[Record], key: str) -> Floats:
    """powerio writes an infinite number as a word, which `float` reads."""
    return np.array([float(record.get(key) or 0) for record in records])


def _columns(grid: Grid, table: str, keys: dict[str, str]) -> dict[str, Any]:
    made_up = {None, *grid.data.get("generated_uids", ())}
    names = [
        each.get("name") or ("" if each.get("uid") in made_up else each["uid"])
        for each in grid[table]
    ]
    columns = {name: _values(grid[table], key) for name, key in keys.items()}
    return columns | {"names": [name.strip() for name in names]}


def _with_costs(grid: Grid, table: str, keys: dict[str, str]) -> dict[str, Any]:
    return _columns(grid, table, keys) | {
        "costs": [_cost(each.get("cost")) for each in grid[table]]
    }


def _cost(cost: Record | None) -> Cost:
    if cost is None:
        return Cost()
    return cost_of_row(
        [float(each) for each in (cost["model"], 0, 0, cost["ncost"], *cost["coeffs"])]
    )


def _buses(grid: Grid) -> Buses:
    def total(table: str, key: str) -> list[float]:
        sums: dict[int, float] = defaultdict(float)
        for record in grid[table]:
            sums[record["bus"]] += float(record[key]) if record["in_service"] else 0
        return [sums[bus["id"]] for bus in grid["buses"]]

    return Buses.from_columns(
        **_columns(grid, "buses", _BUS_KEYS),
        in_service=[bus["kind"] != "ISOLATED" for bus in grid["buses"]],
        is_reference=[bus["kind"] == "REF" for bus in grid["buses"]],
        load_p_mw=total("loads", "p"),
        load_q_mvar=total("loads", "q"),
        shunt_p_mw=total("shunts", "g"),
        shunt_q_mvar=total("shunts", "b"),
    )


def _branches(grid: Grid, flow_limit: FlowLimit, rebase: float) -> Branches:
    branches = grid["branches"]
    tap, rating = _values(branches, "tap"), _values(branches, "rate_a")
    kv = {bus["id"]: bus.get("base_kv", 0) for bus in grid["buses"]}
    amperes = _values([each.get("current_ratings") or {} for each in branches], "c_rating_a")
    current_mva = sqrt(3) * np.array([kv.get(each["from"], 0) for each in branches]) * amperes / 1e3
    ratings = {FlowLimit.CURRENT.column: np.where(rating == 0, current_mva, 0)}
    ratings[flow_limit.column] = ratings.get(flow_limit.column, 0) + rating
    return Branches.from_columns(
        **_columns(grid, "branches", _BRANCH_KEYS),
        **ratings,
        **angle_limits(_values(branches, "angmin"), _values(branches, "angmax")),
        resistance_pu=_values(branches, "r") * rebase,
        reactance_pu=_values(branches, "x") * rebase,
        charging_pu=_values(branches, "b") / rebase,
        tap_ratio=np.where(tap == 0, 1.0, tap),
    )

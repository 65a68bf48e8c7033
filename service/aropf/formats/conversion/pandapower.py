"""pandapower's JSON, with what powerio passes over: switches, fixed outputs and loading limits."""

import json
from typing import Any

from aropf.formats.conversion.records import Grid, Record, read_grid
from aropf.formats.limits import refusal

# The order in which powerio lists them.
_GENERATOR_TABLES = ("gen", "ext_grid", "sgen")
_BRANCH_TABLES = {"line": "l", "trafo": "t"}

Rows = dict[int, Record]


def read_pandapower(text: str) -> Grid:
    if "pandapowerNet" not in text:
        raise refusal("the only JSON that aropf reads is a network from pandapower.to_json")
    grid = read_grid(text.encode(), "pandapower-json", "network.json")
    grid.warnings = [each for each in grid.warnings if not each.startswith("`switch`")]
    grid.warnings.append("each bus's id is its pandapower index plus 1")
    net = json.loads(text)["_object"]
    net = json.loads(net) if isinstance(net, str) else net
    _generators(grid, net)
    _branches(grid, net)
    flexible = [index for index, load in _rows(net, "load").items() if load.get("controllable")]
    grid.warn("controllable loads are held at their set point", flexible)
    return grid


def _rows(net: dict[str, Any], table: str) -> Rows:
    if table not in net:
        return {}
    frame = json.loads(net[table]["_object"])
    rows = (dict(zip(frame["columns"], row, strict=True)) for row in frame["data"])
    return dict(zip(frame["index"], rows, strict=True))


def _generators(grid: Grid, net: dict[str, Any]) -> None:
    sources = [(table, *each) for table in _GENERATOR_TABLES for each in _rows(net, table).items()]
    for generator, (table, index, row) in zip(grid["generators"], sources, strict=True):
        generator["name"] = str(row.get("name") or f"{table} {index}")
        # As in pandapower's own OPF: an sgen is fixed unless marked, and a gen is free.
        if table == "sgen" and not row.get("controllable"):
            generator["qmin"] = generator["qmax"] = generator["qg"]
            generator["pmin"] = generator["pmax"] = generator["pg"]
        elif table == "gen" and row.get("controllable") is False and not row.get("slack"):
            generator["pmin"] = generator["pmax"] = generator["pg"]
        else:
            for limit, unset in (("min", "-inf"), ("max", "inf")):
                given = row.get(f"{limit}_p_mw")
                generator[f"p{limit}"] = unset if given is None else given


def _branches(grid: Grid, net: dict[str, Any]) -> None:
    switches = _rows(net, "switch").values()
    opened = {(each["et"], each["element"]) for each in switches if not each["closed"]}
    sources = [(table, *each) for table in _BRANCH_TABLES for each in _rows(net, table).items()]
    switched_out = []
    for branch, (table, index, row) in zip(grid["branches"], sources, strict=True):
        branch["name"] = str(row.get("name") or f"{table} {index}")
        share = (row.get("max_loading_percent") or 100) / 100 * (row.get("df") or 1)
        branch["rate_a"] = float(branch["rate_a"]) * share
        if table == "trafo" and (ends := branch.get("charging")):
            # pandapower magnetizes the middle of a transformer, and half at each end is nearest.
            branch["charging"] = {
                key: (ends[f"{key[0]}_fr"] + ends[f"{key[0]}_to"]) / 2 for key in ends
            }
        if (_BRANCH_TABLES[table], index) in opened and branch["in_service"]:
            branch["in_service"] = False
            switched_out.append(branch["name"])
    grid.warn("these have an open switch, and are out of service at both ends", switched_out)
    grid["switches"].extend(
        {"from": each["bus"] + 1, "to": each["element"] + 1, "closed": each["closed"]}
        for each in switches
        if each["et"] == "b"
    )

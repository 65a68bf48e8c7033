"""Loads, and how runpp varies them with the voltage."""

from collections import defaultdict
from math import acos, tan

import numpy as np

from aropf.compute.arrays import Floats
from aropf.formats.assembly.builder import Element
from aropf.formats.assembly.rows import Row
from aropf.formats.pandapower.net import Net

# Each column of the buses, with its name in pandapower 3 and in pandapower 2.
_SHARES = {
    f"load_{part}_{kind}_share": (f"const_{letter}_{part}_percent", f"const_{letter}_percent")
    for part in "pq"
    for kind, letter in (("current", "i"), ("impedance", "z"))
}


def add_load(net: Net, row: Row) -> None:
    """Adds a load or a storage that is not controllable."""
    if not row.flag("controllable") and row.flag("in_service", True):
        net.builder.add_load(net.bus(row), _power(row))


def add_motor(net: Net, row: Row) -> None:
    if row.flag("in_service", True):
        share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        p_mw = row.number("pn_mech_mw") * share * row.number("scaling", 1.0)
        q_mvar = abs(p_mw * tan(acos(row.number("cos_phi"))))
        net.builder.add_load(net.bus(row), complex(p_mw, q_mvar))


def add_asymmetric(net: Net, row: Row) -> None:
    if row.flag("in_service", True):
        phases = (complex(row.number(f"p_{k}_mw", 0), row.number(f"q_{k}_mvar", 0)) for k in "abc")
        sign = -1 if row.table == "asymmetric_sgen" else 1
        net.builder.add_load(net.bus(row), sign * sum(phases) * row.number("scaling", 1.0))
        net.builder.note("as in runpp, the three phases of these were added up", row)


def vary_with_voltage(net: Net, nodes: dict[int, int]) -> None:
    """Gives a node's whole load the plain mean of its loads' shares, as runpp does.

    `nodes` has a label for each bus, shared by those that closed switches join.
    """
    is_wanted = net.options.flag("voltage_depend_loads", True)
    listed = defaultdict(list)
    varied_in_state = False
    for row in net["load"].values():
        if not row.is_idle and not net.faults:
            shares = [row.number(new, row.number(old, 0)) / 100 for new, old in _SHARES.values()]
            listed[nodes[net.bus(row)]].append(shares)
            if any(shares) and not row.flag("controllable"):
                power = _power(row)
                drawn = net.result(row, "p_mw", power.real), net.result(row, "q_mvar", power.imag)
                varied_in_state |= abs(complex(*drawn) - power) > 1e-8 * abs(power)
    means = {node: np.mean(each, axis=0) for node, each in listed.items() if any(map(any, each))}
    for id, bus in net.builder.buses.items():
        if not is_wanted or (node := nodes[id]) not in means:
            continue
        bus.update(zip(_SHARES, means[node].tolist(), strict=True))
        if any(each != listed[node][0] for each in listed[node]):
            what = "as in runpp, the loads at these buses vary with the voltage by their plain mean"
            net.builder.note(what, id)
        if "solved" in bus and not varied_in_state:
            bus["solved"] |= dict.fromkeys(_SHARES, 0.0)
    given = (unit for unit in net.builder.generators if not unit.get("holds_voltage", True))
    for unit in (*given, *net.builder.storage):
        node = nodes[unit["bus_ids"]]
        if is_wanted and node in means and unit["in_service"]:
            _hold_constant(net, unit, means[node] * varied_in_state)


def _hold_constant(net: Net, unit: Element, shares: Floats) -> None:
    """runpp takes such a unit for a part of its bus's load, so in the solved state it varied."""
    what = "runpp varies these with the voltage like the loads beside them, and here they do not"
    net.builder.note(what, unit["names"])
    voltage = net.builder.buses[unit["bus_ids"]].get("solved", {}).get("voltage_pu", 1.0)
    factors = 1 + shares.reshape(2, 2) @ [voltage - 1, voltage * voltage - 1]
    for name, factor in zip(("p_mw", "q_mvar"), factors, strict=True):
        unit["solved"][name] = unit[name] * factor if shares.any() else unit["solved"][name]


def _power(row: Row) -> complex:
    scaling = row.number("scaling", 1.0)
    return complex(row.number("p_mw") * scaling, row.number("q_mvar", 0) * scaling)

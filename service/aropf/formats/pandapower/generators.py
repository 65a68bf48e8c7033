"""What runopp dispatches: generators, external grids, controllable demand and DC lines."""

from collections import defaultdict
from math import inf
from typing import Any

import numpy as np

from aropf.formats.assembly.builder import Element
from aropf.formats.assembly.rows import Row
from aropf.formats.pandapower.net import Net, name_of
from aropf.formats.wording import ASK_FOR_STORAGE


class Units:
    """Adds generators, and gathers what they ask of their buses."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self.held_voltages: dict[int, float] = {}
        self.reference_angles: dict[int, float] = {}
        curves = defaultdict(list)
        for row in net["q_capability_curve_table"].values():
            point = [row.number(column, 0) for column in ("p_mw", "q_min_mvar", "q_max_mvar")]
            curves[row.number("id_q_capability_curve", -1)].append(point)
        self._curves = {key: np.array(sorted(each)).T for key, each in curves.items()}

    def add_gen(self, row: Row) -> None:
        p_mw, voltage = self._output(row), row.number("vm_pu", 1.0)
        is_slack = row.flag("slack")
        unit = self._add(
            row,
            p_mw=p_mw * row.number("scaling", 1.0),
            q_mvar=self._net.result(row, "q_mvar"),
            voltage_setpoint_pu=voltage,
            participation=max(row.number("slack_weight", 0), 0) or float(is_slack),
        )
        if not row.flag("controllable", True):
            if unit["participation"]:
                unit.update(response_min_mw=unit["p_min_mw"], response_max_mw=unit["p_max_mw"])
            # runopp leaves `scaling` out here.
            unit["p_min_mw"] = unit["p_max_mw"] = p_mw
        if not self._is_live(unit):
            return
        bus = self._net.builder.buses[unit["bus_ids"]]
        bus["voltage_min_pu"] = max(bus["voltage_min_pu"], row.number("min_vm_pu", -inf))
        bus["voltage_max_pu"] = min(bus["voltage_max_pu"], row.number("max_vm_pu", inf))
        if not row.flag("controllable", True):
            self.held_voltages[unit["bus_ids"]] = voltage
        if is_slack:
            self.reference_angles.setdefault(unit["bus_ids"], 0.0)

    def add_ext_grid(self, row: Row) -> None:
        voltage = row.number("vm_pu", 1.0)
        unit = self._add(
            row,
            p_mw=self._net.result(row, "p_mw"),
            q_mvar=self._net.result(row, "q_mvar"),
            voltage_setpoint_pu=voltage,
            participation=max(row.number("slack_weight", 1.0), 0),
        )
        if self._is_live(unit):
            self.reference_angles[unit["bus_ids"]] = row.number("va_degree", 0)
            if not row.flag("controllable"):
                self.held_voltages.setdefault(unit["bus_ids"], voltage)

    def add_sgen(self, row: Row) -> None:
        scaling = row.number("scaling", 1.0)
        p_mw, q_mvar = self._output(row), row.number("q_mvar", 0)
        unit = self._add(row, p_mw=p_mw * scaling, q_mvar=q_mvar * scaling, holds_voltage=False)
        if row.flag("controllable"):
            return
        del self._net.priced["sgen", row.key]
        for value, name, low, high in (
            (p_mw, "p_mw", "p_min_mw", "p_max_mw"),
            (q_mvar, "q_mvar", "q_min_mvar", "q_max_mvar"),
        ):
            least, most = sorted((unit[low], unit[high]))
            held = min(max(value, least), most)
            unit[low] = unit[high] = held * scaling
            if held != value and unit["in_service"]:
                self._net.builder.note(f"as in runopp, {name} was brought within its limits", row)

    def add_demand(self, row: Row) -> None:
        """Adds a controllable load or storage, as a generator of negative output."""
        if not row.flag("controllable"):
            return
        scaling = row.number("scaling", 1.0)
        p_mw, q_mvar = -self._output(row) * scaling, -row.number("q_mvar", 0) * scaling
        unit = self._add(row, p_mw=p_mw, q_mvar=q_mvar, holds_voltage=False)
        for low, high in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")):
            unit[low], unit[high] = -unit[high], -unit[low]
        unit["solved"] = {name: -value for name, value in unit["solved"].items()}
        self._net.builder.note(
            "these are controllable, and became generators of negative output", row
        )
        if row.table == "storage":
            what = f"these have no limit on their energy without {ASK_FOR_STORAGE}"
            self._net.builder.note(what, row)

    def _add(self, row: Row, **columns: Any) -> Element:
        net = self._net
        unit = columns | {
            "bus_ids": net.bus(row),
            "names": name_of(row),
            "in_service": row.flag("in_service", True),
            "p_min_mw": row.number("min_p_mw", -inf),
            "p_max_mw": row.number("max_p_mw", inf),
            "q_min_mvar": row.number("min_q_mvar", -inf),
            "q_max_mvar": row.number("max_q_mvar", inf),
            "solved": {name: net.result(row, name) for name in ("p_mw", "q_mvar")},
        }
        if row.flag("reactive_capability_curve"):
            pointers = ("id_q_capability_characteristic", "id_q_capability_curve_characteristic")
            key = row.number(pointers[0], row.number(pointers[1], -2))
            if key in self._curves:
                p_mw, *limits = self._curves[key]
                low, high = (np.interp(row.number("p_mw", 0), p_mw, each) for each in limits)
                unit.update(q_min_mvar=low, q_max_mvar=high)
                net.builder.note("as in runopp, the capability curve is read at p_mw", row)
        net.builder.generators.append(unit)
        net.priced[row.table, row.key] = unit
        return unit

    def _output(self, row: Row) -> float:
        """Returns `p_mw`, which may be blank where it is not given but found."""
        is_found = row.flag("controllable", row.table == "gen") or row.flag("slack")
        if is_found and not row.has("p_mw"):
            self._net.builder.note("these have no p_mw, and start from 0", row)
            return 0.0
        return row.number("p_mw")

    def _is_live(self, unit: Element) -> bool:
        return unit["in_service"] and self._net.builder.buses[unit["bus_ids"]]["in_service"]


def add_dc_line(net: Net, row: Row) -> None:
    line = _transfer(net, row) | {
        "from_bus_ids": net.bus(row, "from_bus"),
        "to_bus_ids": net.bus(row, "to_bus"),
        "in_service": row.flag("in_service", True),
    }
    for end in ("from", "to"):
        line[f"{end}_q_min_mvar"] = row.number(f"min_q_{end}_mvar", -inf)
        line[f"{end}_q_max_mvar"] = row.number(f"max_q_{end}_mvar", inf)
        line[f"{end}_voltage_setpoint_pu"] = row.number(f"vm_{end}_pu", 0)
        line[f"{end}_q_mvar"] = -net.result(row, f"q_{end}_mvar")
    sent, lost = net.result(row, "p_from_mw"), net.result(row, "pl_mw")
    line["solved"] = {"p_mw": sent, "loss_mw": lost, "loss_fraction": 0.0}
    net.builder.dc_lines.append(line)
    net.priced["dcline", row.key] = line


def _transfer(net: Net, row: Row) -> Element:
    """Returns a DC line's flow, range and losses. The sign of `p_mw` fixes its direction.

    runpp takes `loss_percent` of what is sent, and runopp of what arrives. In reverse runopp makes
    a gain of it, so its formula serves only forwards, and in a file with costs.
    """
    p_mw, most = row.number("p_mw", 0), row.number("max_p_mw", inf)
    fixed, share = row.number("loss_mw", 0), row.number("loss_percent", 0) / 100
    if p_mw <= 0:
        if not row.is_idle:
            net.builder.note("p_mw is not positive, so these flow only to from_bus", row)
        kept = 1 - share
        values = p_mw * kept + fixed, fixed - most * kept, fixed, fixed / kept, 1 - 1 / kept
    elif net["poly_cost"] or net["pwl_cost"]:
        if share and not row.is_idle:
            net.builder.note("as in runopp, loss_percent of these is of what arrives", row)
        values = p_mw, fixed, most, fixed / (1 + share), 1 - 1 / (1 + share)
    else:
        values = p_mw, fixed / (1 - share), most, fixed, share
    columns = "p_mw", "p_min_mw", "p_max_mw", "loss_mw", "loss_fraction"
    return dict(zip(columns, values, strict=True))

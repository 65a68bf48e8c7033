"""Buses and machines."""

import math

from aropf.formats.pacing import paced
from aropf.formats.psse.elements.builder import PsseBuilder, Row
from aropf.formats.psse.records.fields import Record

_LOAD_BUS, SWING_BUS, _ISOLATED_BUS = 1, 3, 4
# A wind machine's reactive limits, or its reactive output, follow from its power factor.
_WIND_RANGE, _WIND_FIXED = 2, 3
# An infeed stands for a neighbouring grid, and keeps its reactive output.
_INFEED = 4
_ROUNDING_MVAR = 0.01


def add_buses(builder: PsseBuilder) -> None:
    for bus in paced(builder.records["bus"]):
        id, kind = abs(bus["ibus"]), abs(bus["ide"])
        if bus["nvlo"] == bus["nvhi"] == 0:
            builder.note("voltage limits of 0 are taken as 0.9 to 1.1 pu, at", id)
            bus["nvlo"], bus["nvhi"] = 0.9, 1.1
        builder.add_bus(
            line=bus["line"],
            ids=id,
            names=bus["name"],
            in_service=kind != _ISOLATED_BUS,
            is_reference=kind == SWING_BUS,
            is_swing=kind == SWING_BUS,
            is_load_bus=kind == _LOAD_BUS,
            voltage_min_pu=bus["nvlo"],
            voltage_max_pu=bus["nvhi"],
            voltage_pu=bus["vm"],
            angle_deg=bus["va"],
            base_kv=bus["baskv"],
            areas=bus["area"],
            zones=bus["zone"],
            owners=bus["owner"],
            **_emergency_limits(builder, bus),
        )
        if shunt := complex(bus["gl"], bus["bl"]):
            builder.add_device(bus | {"ibus": id, "stat": 1}, "fixed_shunt", "1", shunt=shunt)
    if {(bus["nvlo"], bus["nvhi"]) for bus in builder.records["bus"]} == {(0.9, 1.1)}:
        warning = "voltages are held to 0.9 to 1.1 pu, the default if a file has no limits"
        builder.records.warnings.append(warning)


def _emergency_limits(builder: PsseBuilder, bus: Record) -> dict[str, float]:
    lowest, highest = bus["evlo"], bus["evhi"]
    if lowest < 0 or (lowest or bus["nvlo"]) > (highest or bus["nvhi"]):
        builder.note(
            "crossed emergency voltage limits gave way to the normal ones, at", bus["ibus"]
        )
        lowest = highest = 0
    return {"emergency_voltage_min_pu": lowest, "emergency_voltage_max_pu": max(highest, 0)}


def add_generators(builder: PsseBuilder) -> None:
    for unit in builder.attached("generator", "ibus"):
        bus = builder.buses[unit["ibus"]]
        lowest, highest = _reactive_limits(unit)
        builder.generators.append(
            {
                "line": unit["line"],
                "bus_ids": unit["ibus"],
                "unit_ids": unit["machid"],
                "in_service": unit["stat"] != 0,
                "p_min_mw": unit["pb"],
                "p_max_mw": unit["pt"],
                "q_min_mvar": lowest,
                "q_max_mvar": highest,
                "p_mw": unit["pg"],
                "q_mvar": unit["qg"],
                "holds_voltage": not bus["is_load_bus"],
            }
            | regulation(builder, unit, unit["vs"], unit["ireg"])
        )


def regulation(builder: PsseBuilder, device: Record, set_point: float, bus: int) -> Row:
    """Returns the columns of a machine's or a STATCOM's voltage control."""
    return {
        "voltage_setpoint_pu": set_point,
        "regulated_buses": builder.regulated_bus(device["ibus"], bus),
        "reactive_share": device["rmpct"] / 100 if device["rmpct"] > 0 else 1.0,
    }


def _reactive_limits(unit: Record) -> tuple[float, float]:
    given = unit["qb"], unit["qt"]
    if unit["wmod"] == _INFEED:
        return unit["qg"], unit["qg"]
    if unit["wmod"] not in (_WIND_RANGE, _WIND_FIXED) or not 0 < abs(unit["wpf"]) <= 1:
        return given
    q = unit["pg"] * reactive_share(unit["wpf"])
    limits = (q, q) if unit["wmod"] == _WIND_FIXED else (-abs(q), abs(q))
    # PSS/E itself writes the limits that it has worked out.
    return given if math.dist(given, limits) < _ROUNDING_MVAR else limits


def reactive_share(power_factor: float) -> float:
    """Returns Q over P, with the power factor's sign."""
    return math.sqrt(1 - power_factor**2) / power_factor

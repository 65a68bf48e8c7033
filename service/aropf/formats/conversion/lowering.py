"""Turns devices that the model lacks into those that it has, and warns where that is inexact."""

from aropf.formats.conversion.records import Grid, Record

USUAL_BASE_MVA = 100.0
# PSS/E's own threshold, on the usual base, below which a line counts as having no impedance.
_JUMPER_REACTANCE_PU = 1e-4


def lower(grid: Grid) -> None:
    """After this the grid has only buses, loads, shunts, generators, branches and DC lines."""
    _name_voltage_limits(grid)
    _three_winding_transformers(grid)
    _switches(grid)
    _compensators(grid)
    _storage(grid)
    _terminal_shunts(grid)
    _name_fixed_controls(grid)


def _three_winding_transformers(grid: Grid) -> None:
    """Each is three branches that meet at a new bus, which is exact."""
    first = max((bus["id"] for bus in grid["buses"]), default=0) + 1
    stars = list(enumerate(grid["transformers_3w"], first))
    for star, unit in stars:
        on, name = unit["in_service"], unit.get("name") or ""
        bus = {"id": star, "name": f"{name} star point".strip(), "kind": "PQ" if on else "ISOLATED"}
        # The star point is not a place, so its voltage is all but free.
        grid["buses"].append(
            bus | {"vmin": 0.5, "vmax": 1.5, "vm": unit["star_vm"], "va": unit["star_va"]}
        )
        base = grid.data["base_mva"]
        grid["shunts"].append(_shunt(star, complex(unit["mag_g"], unit["mag_b"]) * base, on))
        z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in unit["z"])
        legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
        for winding, z in zip(unit["windings"], legs, strict=True):
            ends = {"from": winding["bus"], "to": star, "name": name, "in_service": on}
            grid["branches"].append(winding | ends | {"r": z.real, "x": z.imag})
    new_buses = [star for star, _ in stars]
    grid.warn("each three-winding transformer became three branches and a new bus", new_buses)


def _switches(grid: Grid) -> None:
    """Merging the two ends would be exact, but the buses would lose their ids and prices."""
    grid["branches"].extend(
        {"from": switch["from"], "to": switch["to"], "r": 0, "x": 0, "in_service": switch["closed"]}
        | {"rate_a": switch.get("thermal_rating") or 0, "uid": switch.get("uid")}
        for switch in grid["switches"]
        if switch["from"] != switch["to"]
    )
    jumpers = [row for row, each in enumerate(grid["branches"]) if each["r"] == each["x"] == 0]
    for row in jumpers:
        grid["branches"][row]["x"] = _JUMPER_REACTANCE_PU * grid.data["base_mva"] / USUAL_BASE_MVA
    grid.warn(
        f"switches and lines with no impedance became branches of {_JUMPER_REACTANCE_PU:g} pu",
        [row + 1 for row in jumpers],
    )


def _compensators(grid: Grid) -> None:
    kv = {bus["id"]: bus.get("base_kv", 0) for bus in grid["buses"]}
    first = len(grid["generators"]) + 1
    for unit in grid["static_var_compensators"]:
        low, high = (
            float(unit[f"b_{end}_siemens"]) * kv[unit["bus"]] ** 2 for end in ("min", "max")
        )
        grid["generators"].append(unit | {"pmin": 0, "pmax": 0, "qmin": low, "qmax": high})
    grid.warn(
        "static var compensators became generators, with their range at nominal voltage",
        list(range(first, len(grid["generators"]) + 1)),
    )


def _storage(grid: Grid) -> None:
    units = [unit for unit in grid["storage"] if unit["in_service"]]
    grid["loads"].extend(unit | {"p": unit["ps"], "q": unit["qs"]} for unit in units)
    grid.warn("storage is held at its set point, as load at these buses", [u["bus"] for u in units])


def _terminal_shunts(grid: Grid) -> None:
    """The π model has equal charging at both ends. The rest of the shunts go to the buses."""
    moved = []
    for number, branch in enumerate(grid["branches"], 1):
        if not (ends := branch.get("charging")):
            continue
        half = min(ends["b_fr"], ends["b_to"], key=abs)
        branch["b"] = 2 * half
        at_from = complex(ends["g_fr"], ends["b_fr"] - half) / (branch["tap"] or 1) ** 2
        at_to = complex(ends["g_to"], ends["b_to"] - half)
        for end, admittance in (("from", at_from), ("to", at_to)):
            power = admittance * grid.data["base_mva"]
            grid["shunts"].append(_shunt(branch[end], power, branch["in_service"]))
        moved += [number] if at_from or at_to else []
    grid.warn(
        "the conductance and one-sided susceptance of these branches became bus shunts, "
        "which stay when the branch is switched",
        moved,
    )


def _name_voltage_limits(grid: Grid) -> None:
    limits = {bus["id"]: (float(bus["vmin"]), float(bus["vmax"])) for bus in grid["buses"]}
    if set(limits.values()) == {(0.9, 1.1)}:
        grid.warnings.append(
            "voltages are held to 0.9 to 1.1 pu, the default if a file has no limits"
        )
    unlimited = [bus for bus, (_, highest) in limits.items() if highest >= 2]
    grid.warn("the file sets no real upper limit on the voltage of these buses", unlimited)


def _name_fixed_controls(grid: Grid) -> None:
    tapped = [row for row, branch in enumerate(grid["branches"], 1) if branch.get("control")]
    grid.warn("taps and phase shifts are held as they stand, on these branches", tapped)
    switched = [shunt["bus"] for shunt in grid["shunts"] if shunt.get("control")]
    grid.warn("switched shunts are held as they stand, at these buses", switched)
    varying = [load["bus"] for load in grid["loads"] if load.get("voltage_model")]
    grid.warn("loads that vary with voltage are held at constant power, at these buses", varying)


def _shunt(bus: int, power: complex, in_service: bool) -> Record:
    return {"bus": bus, "g": power.real, "b": power.imag, "in_service": in_service}

"""CGMES profiles, with the ratios and tap steps that powerio leaves out of its branches."""

from aropf.formats.archives import pack
from aropf.formats.conversion.records import Grid, Record, read_grid

_DEVIATIONS = {"r": "resistance_deviation_percent", "x": "reactance_deviation_percent"}


def read_cgmes(profiles: dict[str, bytes]) -> Grid:
    grid = read_grid(pack(profiles), "cgmes", "case.zip")
    _lines_between_voltage_levels(grid)
    _tap_steps(grid)
    return grid


def _lines_between_voltage_levels(grid: Grid) -> None:
    """A line from a 380 kV bus to a 400 kV one has, in per unit, the ratio of the two bases."""
    kv = {bus["id"]: bus["base_kv"] for bus in grid["buses"]}
    for line in grid["branches"]:
        if not line["tap"] and kv[line["from"]] != kv[line["to"]]:
            line["tap"] = kv[line["to"]] / kv[line["from"]]
            # powerio gives per unit of the from bus, and the π model stands at the to bus.
            scale = line["tap"] ** 2
            line.update(r=line["r"] / scale, x=line["x"] / scale, b=line["b"] * scale)
            line["charging"] = {key: y * scale for key, y in (line.get("charging") or {}).items()}


def _tap_steps(grid: Grid) -> None:
    """A phase shifter's step changes the size of the ratio too, and can change the impedance."""
    units = {each["uid"]: each for each in grid["branches"] + grid["transformers_3w"]}
    inexact = []
    for changer in (grid.data.get("detailed_connectivity") or {}).get("tap_changers", ()):
        unit = units.get(changer["transformer"]["local_id"])
        step = _present_step(changer)
        if unit is None or step is None:
            continue
        if changer["kind"] == "phase":
            _apply_ratio(unit, changer["winding"], step["rho"])
        deviations = {key: step[deviation] for key, deviation in _DEVIATIONS.items()}
        if "windings" not in unit:
            unit.update({key: unit[key] * (1 + each / 100) for key, each in deviations.items()})
        elif any(deviations.values()):
            inexact.append(unit.get("name") or unit["uid"])
    grid.warn("the change of impedance with the tap's step was left out of", inexact)


def _present_step(changer: Record) -> Record | None:
    position = changer.get("tap_position")
    return next((step for step in changer["steps"] if step["position"] == position), None)


def _apply_ratio(unit: Record, winding: int, ratio: float) -> None:
    if "windings" in unit:
        unit["windings"][winding - 1]["tap"] *= ratio
    elif winding == 1:
        unit["tap"] *= ratio
    else:
        unit.update(tap=unit["tap"] / ratio, r=unit["r"] * ratio**2, x=unit["x"] * ratio**2)

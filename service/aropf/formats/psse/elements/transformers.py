"""Transformers. One of three windings is three branches that meet at a new bus, its star point."""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from aropf.compute.arrays import Complexes, Floats
from aropf.formats.pacing import paced
from aropf.formats.psse.elements.branches import add_branch, branch_row, ratings
from aropf.formats.psse.elements.builder import PsseBuilder, Row
from aropf.formats.psse.records.fields import Record
from aropf.network.validation import SMALLEST_DIVISOR

_PAIRS = ("1_2", "2_3", "3_1")
_CODES = {"cw": (1, 2, 3), "cz": (1, 2, 3), "cm": (1, 2)}
# The winding that each STAT takes out alone.
_OPEN_WINDING = {2: 2, 3: 3, 4: 1}
_RATIO_CONTROLS, _ANGLE_CONTROLS = (1, 2, 4), (3, 5)
_ASYMMETRIC = 5
# A star leg that is zero but for rounding gets this share of a coupler's reactance.
_ZERO_LEG_SHARE = 0.01
_WATTS_PER_MW = 1e6
_HELD = "taps and phase shifts are held as they stand unless asked to move, on these branches"
_ALONE = "if these branches move, no correction table or asymmetric winding (TAB, COD 5) follows"
_LOCKED = "the file locks the taps and phase shifts of these branches"

# Each correction table's ratios or angles, and its factors.
Tables = dict[int, tuple[Floats, Complexes]]


def add_transformers(builder: PsseBuilder, first_star: int) -> list[int]:
    """Adds all transformers, and returns the ids of the star points."""
    tables = _correction_tables(builder.records["impcor"])
    attached = builder.attached("transformer", "ibus", "jbus", "kbus")
    units = [_Transformer(builder, record, tables) for record in attached]
    units = [unit for unit in paced(units) if unit.is_valid()]
    for unit in paced(units):
        if not unit.has_three_windings:
            unit.add_branch()
    stars = dict(enumerate((unit for unit in units if unit.has_three_windings), first_star))
    for star, unit in paced(stars.items()):
        unit.add_star(star)
    return list(stars)


def _correction_tables(points: list[Record]) -> Tables:
    tables: dict[int, dict[float, complex]] = defaultdict(dict)
    for point in sorted(points, key=lambda point: point["tap"]):
        if factor := complex(point["refact"], point["imfact"]):
            tables[point["itable"]][point["tap"]] = factor
    return {id: (np.array([*each]), np.array([*each.values()])) for id, each in tables.items()}


class _Transformer:
    def __init__(self, builder: PsseBuilder, record: Record, tables: Tables) -> None:
        self._builder, self._record, self._tables = builder, record, tables
        self._buses = [record[end] for end in ("ibus", "jbus", "kbus") if record[end]]
        self.has_three_windings = len(self._buses) == 3

    def is_valid(self) -> bool:
        record = self._record
        problems = {
            name: f"must be one of {', '.join(map(str, codes))}, not {record[name]}"
            for name, codes in _CODES.items()
            if record[name] not in (0, *codes)
        }
        if self.has_three_windings:
            problems |= {f"x{pair}": "is required" for pair in _PAIRS if record[f"x{pair}"] is None}
            if record["stat"] not in (0, 1, *_OPEN_WINDING):
                problems["stat"] = f"must be 0 to 4, not {record['stat']}"
        faults = self._builder.records.faults
        earlier = len(faults)
        for name, problem in problems.items():
            self._builder.records.reject("transformer", record, name, problem)
            record[name] = int(name in _CODES)
        for winding, bus in enumerate(self._buses, 1):
            if record["cw"] == 2 and self._kv(winding) <= 0:
                problem = f"is in kV, but bus {bus} has no base voltage"
            elif not self._ratio(winding) >= SMALLEST_DIVISOR:
                problem = "must be positive"
            else:
                continue
            self._builder.records.fault("transformer", record, f"windv{winding}", problem)
        return len(faults) == earlier

    def add_branch(self) -> None:
        """Adds a two-winding unit. PSS/E has its impedance between two ratios, so it is scaled."""
        second = self._ratio(2)
        impedance = self._impedance("1_2") * second * second * self._correction(1)
        row = self._winding(1, self._buses[1], impedance, second)
        row["charging_pu"] = self._record["bpu"]
        at_to = complex(self._record["gj"], self._record["bj"])
        add_branch(self._builder, row, self._magnetizing(), at_to)

    def add_star(self, star: int) -> None:
        builder, record = self._builder, self._record
        builder.add_bus(
            line=record["line"],
            ids=star,
            names=f"{record['name']} star point".strip(),
            in_service=record["stat"] != 0,
            # The star point is not a place, so its voltage is all but free.
            voltage_min_pu=0.5,
            voltage_max_pu=1.5,
            voltage_pu=record["vmstar"],
            angle_deg=record["anstar"],
            areas=0,
            zones=0,
        )
        builder.note("each three-winding transformer became three branches and a new bus", star)
        for winding, impedance in enumerate(self._legs(), 1):
            row = self._winding(winding, star, impedance)
            row["in_service"] &= _OPEN_WINDING.get(record["stat"]) != winding
            add_branch(builder, row, self._magnetizing() if winding == 1 else 0j)

    def _legs(self) -> list[complex]:
        pairs = [self._impedance(pair) for pair in _PAIRS]
        factors = [self._correction(winding) for winding in (1, 2, 3)]
        if self._record["zcod"] == 1:
            pairs, factors = [z * f for z, f in zip(pairs, factors, strict=True)], [1, 1, 1]
        z12, z23, z31 = pairs
        legs = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
        least = 1j * _ZERO_LEG_SHARE * self._builder.jumper_pu
        return [
            least if 0 < abs(leg) < SMALLEST_DIVISOR else leg * factor
            for leg, factor in zip(legs, factors, strict=True)
        ]

    def _winding(self, winding: int, other: int, impedance: complex, divisor: float = 1) -> Row:
        builder, record = self._builder, self._record
        row = branch_row(record, self._buses[winding - 1], other, impedance)
        row |= ratings(builder.transformer_limit, record, f"wdg{winding}rate")
        row |= {"tap_ratio": self._ratio(winding) / divisor, "is_transformer": True}
        return row | {"phase_shift_deg": record[f"ang{winding}"]} | self._range(winding, divisor)

    def _range(self, winding: int, divisor: float) -> Row:
        """Returns a winding's tap or angle range. A negative COD locks it.

        With no control mode, RMA and RMI are placeholders. NTP is not used for an angle.
        """
        record, id = self._record, len(self._builder.branches) + 1
        mode, ends = abs(record[f"cod{winding}"]), [record[f"rm{end}{winding}"] for end in "ia"]
        if mode not in _RATIO_CONTROLS + _ANGLE_CONTROLS:
            return {}
        is_locked = record[f"cod{winding}"] < 0
        self._builder.note(_LOCKED if is_locked else _HELD, id)
        if not is_locked and (record[f"tab{winding}"] or mode == _ASYMMETRIC):
            self._builder.note(_ALONE, id)
        if mode in _ANGLE_CONTROLS:
            names = "phase_shift_min_deg", "phase_shift_max_deg", "phase_shift_step_deg"
            lowest, highest = (end or 0.0 for end in ends)
        else:
            names = "tap_min", "tap_max", "tap_step"
            lowest, highest = (
                (usual if end is None else self._per_unit(winding, end)) / divisor
                for end, usual in zip(ends, (0.9, 1.1), strict=True)
            )
        if lowest > highest or (mode in _RATIO_CONTROLS and lowest < SMALLEST_DIVISOR):
            self._builder.note("RMI and RMA are no range, so these branches cannot move", id)
            return {}
        steps = record[f"ntp{winding}"] - 1
        step = (highest - lowest) / steps if steps > 0 else 0.0
        step = step if record["step1"] is None else abs(record["step1"])
        columns = dict(zip(names, (lowest, highest, step * (mode in _RATIO_CONTROLS)), strict=True))
        return columns | {"max_steps": 0 if is_locked else math.inf}

    def _kv(self, winding: int) -> float:
        return self._builder.buses[self._buses[winding - 1]]["base_kv"]

    def _ratio(self, winding: int) -> float:
        given = self._record[f"windv{winding}"]
        # MATPOWER writes its own 0 for a ratio of 1.
        if not given and self._record["cw"] == 2:
            return 1.0
        return self._per_unit(winding, given or 1.0)

    def _per_unit(self, winding: int, voltage: float) -> float:
        """Converts to the bus's base, from kV (CW 2) or the winding's nominal voltage (CW 3)."""
        kv, code = self._kv(winding), self._record["cw"]
        if code == 3 and kv > 0:
            return voltage * (self._record[f"nomv{winding}"] or kv) / kv
        return voltage / kv if code == 2 else voltage

    def _impedance(self, pair: str) -> complex:
        """Returns z on the system's base, from the winding's (CZ 2) or load loss and |z| (CZ 3)."""
        record = self._record
        r, x, rated = record[f"r{pair}"], record[f"x{pair}"], self._rated_mva(pair)
        if record["cz"] < 2:
            return complex(r, x)
        if record["cz"] == 3:
            r = r / _WATTS_PER_MW / rated
            x = math.copysign(_other_side(x, r), x)
        return complex(r, x) * (self._builder.base_mva / rated)

    def _magnetizing(self) -> complex:
        """Returns y on the system's base: as given, or (CM 2) from no-load loss and current."""
        record, base = self._record, self._builder.base_mva
        if record["cm"] != 2:
            return complex(record["mag1"], record["mag2"])
        kv, nominal = self._kv(1), record["nomv1"]
        scale = (kv / nominal) ** 2 if kv > 0 and nominal > 0 else 1.0
        conductance = record["mag1"] / (_WATTS_PER_MW * base) * scale
        size = record["mag2"] * (self._rated_mva("1_2") / base) * scale
        return complex(conductance, -_other_side(size, conductance))

    def _rated_mva(self, pair: str) -> float:
        return max(self._record[f"sbase{pair}"] or 0, 0) or self._builder.base_mva

    def _correction(self, winding: int) -> complex:
        """Returns the factor of the winding's impedance correction table, by ratio or angle."""
        record = self._record
        if not (table := record[f"tab{winding}"]):
            return 1
        if table not in self._tables:
            self._builder.note("these impedance correction tables are used, but missing", table)
            return 1
        places, factors = self._tables[table]
        if self.has_three_windings and record["zcod"] == 1:
            # All three tables then follow the one winding that is adjusted.
            winding = next((each for each in (1, 2, 3) if record[f"cod{each}"]), winding)
        is_angle = places[0] < 0.5 or places[-1] > 1.5
        at = record[f"ang{winding}"] if is_angle else self._ratio(winding)
        return complex(np.interp(at, places, factors))


def _other_side(hypotenuse: float, side: float) -> float:
    """Returns √(hypotenuse² − side²) with one rounding less: fingerprints hold the last bit."""
    return math.sqrt(max(Fraction(hypotenuse) ** 2 - Fraction(side * side), Fraction()))

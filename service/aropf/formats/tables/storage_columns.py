"""The headings of a table of storage: which fields each column sets, and in what unit."""

from dataclasses import dataclass

from aropf.compute.pause import checkpoint
from aropf.formats.tables.names import words

_SYNONYMS = {
    word: meaning.split()
    for meaning, spellings in {
        "charge": "charging",
        "discharge": "discharging marginal variable",
        "max": "maximum limit rated rating nominal installed",
        "min": "minimum",
        "efficiency": "eff eta η",
        "round trip": "roundtrip rt",
        "round trip efficiency": "rte",
        "initial": "start starting present current now",
        "final": "end terminal target",
        "duration": "hours",
        "discharge cost": "vom",
        "bus": "node",
        "id": "ids number no",
        "name": "names",
        "in service": "status",
        "q": "reactive",
        "q max": "qmax",
        "q min": "qmin",
        "note": "notes comment comments remark remarks description",
        "": "storage battery bess of at per eur usd gbp stored",
    }.items()
    for word in spellings.split()
}
_UNITS = {unit: (unit, 1.0) for unit in ("%", "pu", "h")} | {
    f"{prefix}{base}": (f"m{base}", scale)
    for prefix, scale in (("k", 1e-3), ("m", 1.0), ("g", 1e3))
    for base in ("w", "wh", "var")
}
POWERS = "charge_max_mw", "discharge_max_mw"
EFFICIENCIES = "charge_efficiency", "discharge_efficiency"
# In place of a field: the hours for which it lasts at its highest output, and a plain "energy".
HOURS, ENERGY = "hours", "energy"
# The fields, then the units that a heading may state, where "-" is none, and then its words.
_HEADINGS = {
    ("names",): "-: name | ",
    ("bus_ids",): "-: bus | bus id | bus name",
    ("in_service",): "-: in service",
    ("note",): "-: note",
    POWERS: "- mw: power | max power | power capacity; mw: | max | capacity | size",
    POWERS[:1]: "- mw: charge max | charge power | charge max power; mw: charge | charge capacity",
    POWERS[1:]: "- mw: discharge max | discharge power | discharge max power; "
    "mw: discharge | discharge capacity",
    ("q_min_mvar",): "- mvar: q min | q min power",
    ("q_max_mvar",): "- mvar: q max | q max power",
    EFFICIENCIES: "- % pu: round trip | round trip efficiency",
    EFFICIENCIES[:1]: "- % pu: charge efficiency",
    EFFICIENCIES[1:]: "- % pu: discharge efficiency",
    ("energy_min_mwh",): "- mwh % pu: energy min | soc min",
    ("energy_max_mwh",): "- mwh: energy max | energy capacity; mwh: | max | capacity | size",
    (HOURS,): "- h: duration | max duration",
    (ENERGY,): "- mwh: energy",
    ("energy_mwh",): "- mwh % pu: initial energy | soc | initial soc",
    ("final_energy_min_mwh",): "- mwh % pu: final energy | final energy min | final soc | "
    "final soc min",
    ("final_value_per_mwh",): "- mwh: final value | final energy value",
    ("discharge_cost_per_mwh",): "- mwh: discharge cost",
    ("p_mw",): "mw: p; - mw: initial p | initial power | initial output",
    ("q_mvar",): "mvar: q; - mvar: initial q | initial q power",
}
_FIELDS = {
    (frozenset(spelling.split()), unit): fields
    for fields, groups in _HEADINGS.items()
    for units, spellings in (group.split(":") for group in groups.split(";"))
    for unit in units.split()
    for spelling in spellings.split("|")
}
_AMBIGUOUS = {
    "efficiency": "say charge, discharge or round-trip efficiency",
    "capacity": "add its unit, MW or MWh",
    "cost": "say discharge cost or marginal cost, since that of building it does not count",
    "size": "add its unit, MW or MWh",
}
_UNKNOWN = (
    "is not name, bus, in_service, power_mw, charge_max_mw, discharge_max_mw, q_min_mvar, "
    "q_max_mvar, round_trip_efficiency, charge_efficiency, discharge_efficiency, energy_min_mwh, "
    "energy_max_mwh, hours, energy_mwh, final_energy_min_mwh, final_value_per_mwh, "
    "discharge_cost_per_mwh, p_mw, q_mvar or note"
)


@dataclass(frozen=True)
class Heading:
    """The `fields` that a column sets. `scale` takes a value to `unit`, which "-" leaves unsaid."""

    fields: tuple[str, ...]
    unit: str
    scale: float
    said: frozenset[str]


def heading_of(text: str) -> Heading:
    """Parses a heading such as `Max charge (kW)`. Raises `ValueError`."""
    checkpoint()
    spelled = words(" ".join(words(text)).replace("state of charge", "soc"))
    meant = {meaning for word in spelled for meaning in _SYNONYMS.get(word, [word])}
    units = {_UNITS[word] for word in meant & _UNITS.keys()}
    said, (unit, scale) = frozenset(meant - _UNITS.keys()), min(units, default=("-", 1.0))
    if spelled and len(units) <= 1 and (fields := _FIELDS.get((said, unit))):
        return Heading(fields, unit, 1 / scale if "_per_" in fields[0] else scale, said)
    hint = _AMBIGUOUS.get(" ".join(said))
    raise ValueError(f"is ambiguous: {hint}" if hint else _UNKNOWN)


def fields_of(text: str) -> tuple[str, ...]:
    """Returns the fields that a heading sets; none if it is not known."""
    try:
        return heading_of(text).fields
    except ValueError:
        return ()

"""Supplies what CGMES profiles lack and does not matter, without which PowSyBl skips an object."""

from collections import defaultdict
from collections.abc import Iterator
from xml.sax.saxutils import escape, quoteattr

from aropf.formats.cgmes.profiles import Entry, Profiles
from aropf.formats.pacing import paced
from aropf.formats.wording import listed, quoted

# The property that names each kind of object's container, and the container's kind.
_CONTAINERS = {
    "VoltageLevel": ("Substation", "Substation"),
    "Substation": ("Region", "SubGeographicalRegion"),
    "SubGeographicalRegion": ("Region", "GeographicalRegion"),
}
# By a part of the class's name. Each is the value that its absence means, or has no effect.
_DEFAULTS = {
    "ACLineSegment": {"ACLineSegment.bch": "0"},
    "PowerTransformerEnd": {"PowerTransformerEnd.b": "0"},
    "GeneratingUnit": {"GeneratingUnit.initialP": "0", "GeneratingUnit.minOperatingP": "0"},
    "SynchronousMachine": {"SynchronousMachine.type": "#SynchronousMachineKind.generator"},
    "LinearShuntCompensator": {"LinearShuntCompensator.gPerSection": "0"},
    "ShuntCompensator": {"ShuntCompensator.nomU": "0", "ShuntCompensator.normalSections": "0"},
    "TapChanger": {"TapChanger.ltcFlag": "false", "TapChanger.neutralU": "0"},
}
_NO_EQUIPMENT = "Point", "Table", "Control", "ControlAreaGeneratingUnit", "Sections"
_STEPS = "lowStep", "highStep", "neutralStep"


def repair(profiles: Profiles) -> list[str]:
    """Adds to the profiles' texts, and returns warnings."""
    absent = list(_add_containers(profiles))
    _add_base_voltages(profiles)
    stepless = []
    for id, entry in paced(profiles.objects.items()):
        if not entry.profile or entry.kind.endswith(_NO_EQUIPMENT):
            continue
        defaults = {
            a: b for part, of in _DEFAULTS.items() if part in entry.kind for a, b in of.items()
        }
        if "TapChanger" in entry.kind:
            defaults["TapChanger.normalStep"] = entry["neutralStep"]
            needed = _STEPS + ("stepVoltageIncrement",) * (entry.kind == "RatioTapChanger")
            if lacking := [name for name in needed if not entry[name]]:
                stepless.append(f"{quoted(entry['name'] or id)} ({lacking[0]})")
        for name, value in defaults.items():
            if value.startswith("#") and name.partition(".")[2] not in entry.values:
                profiles.add(entry, _link(name, entry.namespace + value[1:]))
            elif value and name.partition(".")[2] not in entry.values:
                profiles.add(entry, f"<cim:{name}>{escape(value)}</cim:{name}>")
    found = {
        "these are referred to but absent, to no effect": absent,
        "these tap changers lack a property, and are left out": stepless,
    }
    return [f"{what}: {listed(items)}" for what, items in found.items() if items]


def _link(name: str, target: str) -> str:
    return f"<cim:{name} rdf:resource={quoteattr(target)}/>"


def _add_containers(profiles: Profiles) -> Iterator[str]:
    """Supplies regions and substations, and yields those that were referred to."""
    stubs: dict[str, dict[str, Entry]] = defaultdict(dict)
    for kind, (name, container_kind) in _CONTAINERS.items():
        for id, entry in paced((profiles.of(kind) | stubs[kind]).items()):
            if entry[name] in profiles.of(container_kind) or entry[name] in stubs[container_kind]:
                continue
            container = entry[name] or f"{id}-{name}"
            written = profiles.written.get(container, f"#_{container}")
            if entry[name]:
                yield f"{container_kind} {quoted(container)}"
            else:
                profiles.add(entry, _link(f"{kind}.{name}", written))
            stub = Entry(container_kind, entry.profile, written, entry.namespace)
            stubs[container_kind][container] = stub
            profiles.add(stub, "<cim:IdentifiedObject.name>absent</cim:IdentifiedObject.name>")


def _add_base_voltages(profiles: Profiles) -> None:
    """Gives a voltage level that names no base voltage that of its nodes."""
    for node in profiles.of("TopologicalNode").values():
        level = profiles.of("VoltageLevel").get(node["ConnectivityNodeContainer"])
        base = profiles.of("BaseVoltage").get(node["BaseVoltage"])
        if level and base and "BaseVoltage" not in level.values:
            level.values["BaseVoltage"] = node["BaseVoltage"]
            profiles.add(level, _link("VoltageLevel.BaseVoltage", base.written_id))

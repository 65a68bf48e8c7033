"""Warnings of what CGMES profiles set, could change an answer, and is in no table of PowSyBl's."""

from collections import defaultdict
from collections.abc import Container, Iterator

from aropf.formats.cgmes.profiles import UNREAD, Entry, Profiles
from aropf.formats.pacing import paced
from aropf.formats.wording import listed, quoted

_CLASSES = {f"{kind}Contingency" for kind in ("", "Ordinary", "Exceptional", "OutOfRange")}
_CLASSES |= {"VoltageAngleLimit", "RemedialActionScheme", "RegulationSchedule"}


def unread_warnings(profiles: Profiles, switches: Container[str]) -> Iterator[str]:
    found: dict[str, list[str]] = defaultdict(list)
    for id, entry in paced(profiles.objects.items()):
        label = quoted(entry["name"] or id)
        for name in UNREAD & entry.values.keys():
            if entry.number(name, 0):
                found[f"{entry.kind}.{name}"].append(label)
        if entry.kind in _CLASSES:
            found[entry.kind].append(label)
        if entry.kind == "OperationalLimitSet":
            terminal = profiles.objects.get(entry["Terminal"], Entry(""))
            if (switch := terminal["ConductingEquipment"] or entry["Equipment"]) in switches:
                found["a switch's OperationalLimitSet"].append(quoted(switch))
    for what, labels in sorted(found.items()):
        yield f"{what} is not read: {listed(dict.fromkeys(labels))}"

"""Finds elements as PSS/E's other files name them: by bus numbers and a short id."""

from collections import defaultdict
from itertools import islice

from aropf.formats.pacing import paced
from aropf.formats.wording import listed, quoted
from aropf.network.model import Network

_SHOWN_IDS = 8


class _Group:
    """A bus's units, or parallel branches. Those with no short id count from 1, in row order."""

    def __init__(self) -> None:
        self._ids: dict[str, list[int]] = {}
        self._count = 0

    def add(self, id: int, short_id: str) -> None:
        self._count += 1
        self._ids.setdefault(_plain(short_id) or str(self._count), []).append(id)

    def having(self, short_id: str) -> list[int]:
        return self._ids.get(_plain(short_id), [])

    def only(self, short_id: str, noun: str, place: str) -> int:
        if len(found := self.having(short_id)) == 1:
            return found[0]
        others = listed(map(quoted, islice(self._ids, _SHOWN_IDS)))
        hint = f", only {others}" if 0 < len(self._ids) <= _SHOWN_IDS and not found else ""
        count = "more than one" if found else "no"
        raise ValueError(f"there is {count} {noun} {quoted(short_id)} {place}{hint}")


class Addresses:
    """An index of elements. Each method returns ids, or raises `ValueError` if there is none."""

    def __init__(self, network: Network) -> None:
        units, branches = network.generators, network.branches
        self._units: dict[int, _Group] = defaultdict(_Group)
        for row, bus in enumerate(units.bus_ids.tolist()):
            self._units[bus].add(row + 1, units.unit_ids[row])
        self._circuits: dict[int, dict[int, _Group]] = defaultdict(dict)
        ends = zip(branches.from_bus_ids.tolist(), branches.to_bus_ids.tolist(), strict=True)
        for row, (one, other) in enumerate(paced(ends)):
            parallel = self._circuits[other][one] = self._circuits[one].setdefault(other, _Group())
            parallel.add(row + 1, branches.circuit_ids[row])

    def generator(self, bus: int, unit: str) -> int:
        return self._units[bus].only(unit, "generator", f"at bus {bus}")

    def branch(self, one: int, other: int, circuit: str) -> int:
        parallel = self._circuits[one].get(other, _Group())
        return parallel.only(circuit, "circuit", f"from bus {one} to bus {other}")

    def windings(self, buses: list[int], circuit: str) -> list[int]:
        """Returns the three branches from these buses to their transformer's star point."""
        neighbours = [self._circuits[bus] for bus in buses]
        for star in min(neighbours, key=len):
            found = [each.get(star, _Group()).having(circuit) for each in neighbours]
            if all(found) and len(self._circuits[star]) == len(set(buses)):
                return [id for ids in found for id in ids]
        place = f"between buses {listed(buses)}"
        raise ValueError(f"there is no three-winding transformer {quoted(circuit)} {place}")


def _plain(short_id: str) -> str:
    return short_id.strip().upper()

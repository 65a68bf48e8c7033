"""Finds elements as PSS/E's other files name them: by bus numbers and a short id."""

from collections import defaultdict

from aropf.formats.wording import listed, quoted
from aropf.network.model import Network


class Addresses:
    """Every method gives ids of the network, and raises `ValueError` if there is no such element.

    Where the case has no short ids, parallel branches and a bus's units count from 1, in row order.
    """

    def __init__(self, network: Network) -> None:
        units, branches = network.generators, network.branches
        self._units: dict[int, dict[int, str]] = defaultdict(dict)
        for id, (bus, unit) in enumerate(
            zip(units.bus_ids.tolist(), units.unit_ids, strict=True), 1
        ):
            self._units[bus][id] = _plain(unit) or str(len(self._units[bus]) + 1)
        self._circuits: dict[int, dict[int, dict[int, str]]] = defaultdict(dict)
        ends = zip(branches.from_bus_ids.tolist(), branches.to_bus_ids.tolist(), strict=True)
        for id, ((one, other), circuit) in enumerate(
            zip(ends, branches.circuit_ids, strict=True), 1
        ):
            parallel = self._circuits[other][one] = self._circuits[one].setdefault(other, {})
            parallel[id] = _plain(circuit) or str(len(parallel) + 1)

    def generator(self, bus: int, unit: str) -> int:
        return _only(self._units.get(bus, {}), "generator", unit, f"at bus {bus}")

    def branch(self, one: int, other: int, circuit: str) -> int:
        parallel = self._circuits[one].get(other, {})
        return _only(parallel, "circuit", circuit, f"from bus {one} to bus {other}")

    def windings(self, buses: list[int], circuit: str) -> list[int]:
        """The three branches from these buses to their transformer's star point."""
        neighbours = [self._circuits[bus] for bus in buses]
        for star in min(neighbours, key=len):
            found = [_having(each.get(star, {}), circuit) for each in neighbours]
            if all(found) and len(self._circuits[star]) == len(set(buses)):
                return [id for ids in found for id in ids]
        place = f"between buses {listed(buses)}"
        raise ValueError(f"there is no three-winding transformer {quoted(circuit)} {place}")


def _having(short_ids: dict[int, str], wanted: str) -> list[int]:
    return [id for id, each in short_ids.items() if each == _plain(wanted)]


def _only(short_ids: dict[int, str], noun: str, wanted: str, place: str) -> int:
    found = _having(short_ids, wanted)
    if len(found) == 1:
        return found[0]
    others = f", only {listed(map(quoted, short_ids.values()))}" if short_ids and not found else ""
    count = "more than one" if found else "no"
    raise ValueError(f"there is {count} {noun} {quoted(wanted)} {place}{others}")


def _plain(short_id: str) -> str:
    return short_id.strip().upper()

"""Rules that stand for many contingencies, such as SINGLE BRANCH IN SUBSYSTEM."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from math import comb
from typing import NamedTuple

from aropf.compute.pause import checkpoint
from aropf.formats import limits
from aropf.formats.contingencies.con.elements import Elements
from aropf.formats.contingencies.con.events import ENDS
from aropf.formats.contingencies.con.subsystems import Subsystems
from aropf.formats.contingencies.con.syntax import Statement, keyword
from aropf.formats.pacing import paced

ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_ELEMENTS = {"BRANCH": "branch", "TIE": "branch", "UNIT": "generator", "BUS": "bus"}


class Outage(NamedTuple):
    """What a rule counts as one element: a three-winding transformer has three ids."""

    label: str
    element: str
    ids: tuple[int, ...]
    buses: tuple[int, ...]


class Rules:
    """Expands rules over what is in service. Each method raises `ValueError` if it cannot."""

    def __init__(self, elements: Elements, subsystems: Subsystems) -> None:
        self._elements, self._subsystems = elements, subsystems
        buses = elements.network.buses
        live = buses.ids[buses.in_service].tolist(), buses.base_kv[buses.in_service].tolist()
        self._live_kv: dict[int, float] = dict(zip(*live, strict=True))
        self._skipped: set[int] = set()
        self._made: set[tuple[Outage, ...]] = set()
        self._rule_count = self._count = 0

    def skip(self, statement: Statement) -> None:
        """Leaves a branch out of the rules that follow."""
        if not (found := statement.match(f"[ FROM ] {ENDS}")):
            raise statement.unsupported()
        buses = [self._elements.bus(each) for each in found[:3] if each]
        self._skipped.update(self._elements.branches(buses, found[3]))

    def expand(self, rule: Statement) -> Iterator[tuple[str, tuple[Outage, ...]]]:
        """Yields each contingency's name and outages, except those that an earlier rule gave."""
        self._rule_count += 1
        if self._rule_count > limits.MAX_RULES:
            raise ValueError(f"there are more than the limit of {limits.MAX_RULES:,} rules")
        checkpoint()
        groups = _groups(rule.verb, self._outages(rule))
        if rule.verb.endswith("DOUBLE"):
            count = sum(comb(len(group), 2) for group in groups)
            sets: Iterable[Sequence[Outage]] = (x for g in groups for x in combinations(g, 2))
        else:
            count, sets = len(groups), groups
        limits.check_contingency_count(self._count + count)
        self._count += count
        for outages in map(tuple, paced(sets)):
            if outages not in self._made:
                self._made.add(outages)
                yield " + ".join(each.label for each in outages), outages

    def _outages(self, rule: Statement) -> list[Outage]:
        words = [each for each in rule.words[1:] if keyword(each) not in ("OUTAGE", "3WLOWVOLTAGE")]
        said = list(map(keyword, words))
        if len(said) < 3 or said[0] not in _ELEMENTS or said[1] not in ("IN", "FROM"):
            raise rule.unsupported()
        outages = [
            each
            for each in self._in_service[_ELEMENTS[said[0]]]
            if each.element != "branch" or self._skipped.isdisjoint(each.ids)
        ]
        if said[0] == "TIE":
            cut = said.index("TO") if "TO" in said else len(said)
            inside = self._subsystems.selected(words[2:cut])
            outside = self._live_kv.keys() - inside - self._elements.star_points
            if not outside:
                raise ValueError("the subsystem has no ties, as it is the whole network")
            if "TO" in said:
                outside &= self._subsystems.selected(words[cut + 1 :])
            sides = inside, outside
            return [each for each in outages if not any(s.isdisjoint(each.buses) for s in sides)]
        inside = self._subsystems.selected(words[2:])
        by_lowest, kv = "3WLOWVOLTAGE" in map(keyword, rule.words), self._live_kv.__getitem__
        return [
            each
            for each in outages
            if inside.issuperset(each.buses)
            or (by_lowest and len(each.ids) > 1 and min(each.buses, key=kv) in inside)
        ]

    @cached_property
    def _in_service(self) -> dict[str, list[Outage]]:
        network, live = self._elements.network, self._live_kv
        units, branches = network.generators, network.branches
        return {
            "bus": [Outage(f"BUS {bus}", "bus", (bus,), (bus,)) for bus in live],
            "generator": [
                Outage(f"UNIT {bus}{_tag(units.unit_ids[row])}", "generator", (row + 1,), (bus,))
                for row, bus in enumerate(units.bus_ids.tolist())
                if units.in_service[row] and bus in live
            ],
            "branch": [
                Outage(
                    f"BRANCH {'-'.join(map(str, buses))}{_tag(branches.circuit_ids[ids[0] - 1])}",
                    "branch",
                    tuple(ids),
                    tuple(buses),
                )
                for ids, buses in paced(self._whole_branches())
            ],
        }

    def _whole_branches(self) -> Iterable[tuple[list[int], list[int]]]:
        """Returns the ids and buses of each branch in service, with a star's windings as one."""
        branches, stars = self._elements.network.branches, self._elements.star_points
        wholes: dict[tuple[str, int], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        ends = zip(branches.from_bus_ids.tolist(), branches.to_bus_ids.tolist(), strict=True)
        for id, (one, other) in enumerate(paced(ends), 1):
            if branches.in_service[id - 1] and one in self._live_kv and other in self._live_kv:
                ids, buses = wholes[("star", other) if other in stars else ("branch", id)]
                ids.append(id)
                buses += [one] if other in stars else [one, other]
        return wholes.values()


def _groups(order: str, outages: list[Outage]) -> list[list[Outage]]:
    """Returns the groups that trip whole, or for a double outage those to take each pair from."""
    if order == "SINGLE":
        return [[each] for each in outages]
    groups: dict[object, list[Outage]] = defaultdict(list)
    for each in paced(outages):
        shared = frozenset(each.buses if order == "PARALLEL" else ())
        for key in each.buses if order == "BUSDOUBLE" else [shared]:
            groups[key].append(each)
    return [group for group in groups.values() if len(group) > 1]


def _tag(short_id: str) -> str:
    return f"({short_id.strip()})" if short_id.strip() else ""

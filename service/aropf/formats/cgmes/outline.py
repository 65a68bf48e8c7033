"""What PowSyBl's tables lose of a file: its own nodes, and the order that gives elements ids."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple


class Node(NamedTuple):
    name: str
    area: int = 1
    voltage_level: str = ""
    base_kv: float = 0.0
    # The solved state.
    kv: float = nan
    angle_deg: float = 0.0


class Switch(NamedTuple):
    id: str
    nodes: tuple[str, str]
    is_closed: bool


@dataclass
class Outline:
    """Its keys are the ids that PowSyBl gives."""

    nodes: dict[str, Node] = field(default_factory=dict)
    # Each element's place in its table. Those without one come last.
    ranks: dict[str, int] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    # The nodes at each element's ends, and the node at each terminal.
    ends: dict[str, list[str]] = field(default_factory=dict)
    terminals: dict[str, str] = field(default_factory=dict)
    # For a node at a border, the absent connectivity node at which the areas' own nodes meet.
    crossings: dict[str, str] = field(default_factory=dict)
    switches: list[Switch] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    # The kind and the power of each piece of equipment that carries some.
    powers: dict[str, tuple[str, complex]] = field(default_factory=dict)
    # Of line-commutated converters: the direct current that one holds, and the voltage.
    held_ka: dict[str, float] = field(default_factory=dict)
    held_kv: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def crossing_of(self, node: str) -> str:
        return self.crossings.get(node, node)

    def rank(self, id: str) -> tuple[int, str]:
        return self.ranks.get(id, len(self.ranks)), id

    def add_ranks(self, ids: list[str]) -> None:
        for id in ids:
            self.ranks.setdefault(id, len(self.ranks))

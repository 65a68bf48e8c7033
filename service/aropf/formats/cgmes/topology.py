"""What PowSyBl's tables lose of a CGMES or UCTE file: its nodes, and the order of elements."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from aropf.formats.cgmes.profiles import Entry, Profiles
from aropf.formats.cgmes.repairs import repair
from aropf.formats.cgmes.unread import unread_warnings
from aropf.formats.limits import refusal
from aropf.formats.pacing import paced, pacer
from aropf.formats.wording import quoted
from aropf.network.faults import Fault, refuse

# Each in the order that gives its elements their ids.
_GENERATORS = ("SynchronousMachine", "ExternalNetworkInjection", "EquivalentInjection")
_LINES = ("ACLineSegment", "SeriesCompensator")
_SWITCHES: tuple[str, ...] = (
    "Breaker",
    "Disconnector",
    "LoadBreakSwitch",
    "Switch",
    "Fuse",
    "Jumper",
)
_SWITCHES += ("GroundDisconnector", "DisconnectingCircuitBreaker", "ProtectedSwitch", "Cut")
_OTHERS = ("StaticVarCompensator", "LinearShuntCompensator", "NonlinearShuntCompensator")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad")
_NOTHING = Entry("")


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
class FileTopology:
    """A file's own nodes, switches and element order, by the ids that PowSyBl gives."""

    nodes: dict[str, Node] = field(default_factory=dict)
    # Each element's place in its table. Those without one come last.
    ranks: dict[str, int] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    # The nodes at each element's ends, and the node at each terminal.
    ends: dict[str, list[str]] = field(default_factory=dict)
    terminals: dict[str, str] = field(default_factory=dict)
    # For a node at a border, the absent connectivity node at which the areas' own nodes meet.
    border_nodes: dict[str, str] = field(default_factory=dict)
    switches: list[Switch] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    # The kind and the power of each piece of equipment that carries some.
    powers: dict[str, tuple[str, complex]] = field(default_factory=dict)
    # The power of each load or machine that lacks a part of its schedule, which PowSyBl makes 0.
    unscheduled: dict[str, complex] = field(default_factory=dict)
    # Of line-commutated converters: the direct current that one holds, and the voltage.
    held_ka: dict[str, float] = field(default_factory=dict)
    held_kv: dict[str, float] = field(default_factory=dict)
    # The reactive range of the neighbour at a border, by its X-node or its equivalent injection.
    border_mvar: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The `LoadResponseCharacteristic` of each load that has one.
    responses: dict[str, Entry] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def border_node(self, node: str) -> str:
        return self.border_nodes.get(node, node)

    def rank(self, id: str) -> tuple[int, str]:
        return self.ranks.get(id, len(self.ranks)), id

    def add_ranks(self, ids: list[str]) -> None:
        for id in ids:
            self.ranks.setdefault(id, len(self.ranks))


def cgmes_topology(profiles: Profiles) -> FileTopology:
    """Returns the topology of a set of CGMES profiles."""
    repaired = repair(profiles)
    refuse(_absent_bases(profiles))
    topology = FileTopology(warnings=_missing_powers(profiles) + repaired)
    terminals = defaultdict(list)
    for terminal in sorted(profiles.of("Terminal").values(), key=lambda t: t["sequenceNumber"]):
        terminals[terminal["ConductingEquipment"]].append(terminal)
    switches = {
        id: (entry["open"] or entry["normalOpen"]) != "true"
        and all(each["connected"] != "false" for each in terminals[id])
        for kind in _SWITCHES
        for id, entry in profiles.of(kind).items()
        if len(terminals[id]) == 2
    }
    joined = _joined_nodes(profiles, [terminals[id] for id, closed in switches.items() if closed])

    pace = pacer()

    def node_at(terminal: Entry) -> str:
        pace()
        point = terminal["ConnectivityNode"]
        return terminal["TopologicalNode"] or joined.get(point, point)

    _add_nodes(profiles, topology, joined)
    topology.terminals = {id: node_at(each) for id, each in profiles.of("Terminal").items()}
    topology.ends = {id: list(map(node_at, each)) for id, each in terminals.items()}
    topology.border_nodes = {
        node_at(each): each["ConnectivityNode"]
        for each in profiles.of("Terminal").values()
        if each["ConnectivityNode"] and each["ConnectivityNode"] not in joined
    }
    # An mRID is the one name that is sure to be an element's own.
    topology.names = {id: id for id in terminals}
    for id, is_closed in switches.items():
        start, end = topology.ends[id]
        if start != end:
            topology.switches.append(Switch(id, (start, end), is_closed))

    def is_whole(id: str) -> bool:
        """Whether all its nodes are defined. Without the boundary set, some may not be."""
        return all(node in topology.nodes for node in topology.ends.get(id, ()))

    for kind in (*_GENERATORS, *_OTHERS, *_LINES):
        topology.add_ranks([id for id in profiles.of(kind) if is_whole(id)])
    transformers = sorted(profiles.of("PowerTransformer"))
    for id in transformers:
        if len(terminals[id]) > 2:
            topology.names[id] = profiles.objects[id]["name"] or id
    topology.add_ranks([id for id in transformers if len(terminals[id]) < 3])
    topology.add_ranks([*transformers, *switches])
    islands = profiles.of("TopologicalIsland").values()
    topology.references = [island["AngleRefTopologicalNode"] for island in islands]
    _add_powers(profiles, topology, terminals, switches)
    topology.warnings += unread_warnings(profiles, switches)
    for id, entry in paced(profiles.objects.items()):
        if entry["LoadResponse"] in profiles.objects:
            topology.responses[id] = profiles.objects[entry["LoadResponse"]]
    for id, entry in profiles.of("EquivalentInjection").items():
        if (low := entry.number("minQ", -inf)) < (high := entry.number("maxQ", inf)):
            topology.border_mvar[id] = low, high
    for id, converter in profiles.of("CsConverter").items():
        if converter["pPccControl"].endswith(".dcCurrent"):
            topology.held_ka[id] = abs(converter.number("targetIdc", 0)) / 1000
        elif converter["pPccControl"].endswith(".dcVoltage"):
            topology.held_kv[id] = abs(converter.number("targetUdc", 0))
    return topology


def _missing_powers(profiles: Profiles) -> list[str]:
    """Returns a warning if no load has a power. Raises if nothing at all has a state."""
    loads = [each for kind in _LOADS for each in profiles.of(kind).values()]
    if not loads or profiles.of("SvPowerFlow") or any(each["p"] for each in loads):
        return []
    states = ("p", "connected", "open", "inService")
    if not any(each[name] for each in profiles.objects.values() for name in states):
        raise refusal("no load has a power: the steady state profile (SSH) is missing or empty")
    return ["the steady state profile (SSH) gives no load a power: is it cut short?"]


def _absent_bases(profiles: Profiles) -> list[Fault]:
    problem = "{} is absent: add the boundary set (EQ_BD), which usually defines it"
    return [
        Fault("VoltageLevel", "BaseVoltage", problem.format(quoted(base)), name=level["name"])
        for base, level in {
            each["BaseVoltage"]: each for each in profiles.of("VoltageLevel").values()
        }.items()
        if base not in profiles.of("BaseVoltage")
    ]


def _joined_nodes(profiles: Profiles, closed: list[list[Entry]]) -> dict[str, str]:
    """Maps connectivity nodes to topological ones: by the TP profile, or else the switches."""
    points = profiles.of("ConnectivityNode")
    groups = DisjointSet(id for id, point in points.items() if not point["TopologicalNode"])
    for terminals in closed:
        ends = [each["ConnectivityNode"] for each in terminals]
        if all(end in groups for end in ends):
            groups.merge(*ends)
    firsts: dict[str, str] = {}
    return {
        id: point["TopologicalNode"] or firsts.setdefault(groups[id], id)
        for id, point in points.items()
    }


def _add_nodes(profiles: Profiles, topology: FileTopology, joined: dict[str, str]) -> None:
    voltages = {each["TopologicalNode"]: each for each in profiles.of("SvVoltage").values()}
    terminals = profiles.of("Terminal").values()
    used = {joined.get(t["ConnectivityNode"]) for t in terminals if not t["TopologicalNode"]}
    points = {id: each for id, each in profiles.of("ConnectivityNode").items() if id in used}
    for id, entry in (profiles.of("TopologicalNode") or points).items():
        container = profiles.objects.get(entry["ConnectivityNodeContainer"], _NOTHING)
        level = container["VoltageLevel"] or entry["ConnectivityNodeContainer"]
        base = profiles.objects.get(entry["BaseVoltage"], _NOTHING).number("nominalVoltage", 0)
        state = voltages.get(id, _NOTHING)
        topology.nodes[id] = Node(
            entry["name"] or id, 1, level, base, state.number("v"), state.number("angle", 0)
        )


def _add_powers(
    profiles: Profiles,
    topology: FileTopology,
    terminals: dict[str, list[Entry]],
    switches: dict[str, bool],
) -> None:
    flows = {
        profiles.objects.get(flow["Terminal"], _NOTHING)["ConductingEquipment"]: flow
        for flow in profiles.of("SvPowerFlow").values()
    }
    for id, ends in paced(terminals.items()):
        entry = profiles.objects.get(id, _NOTHING)
        source = flows.get(id, entry)
        power = complex(source.number("p", 0), source.number("q", 0))
        if entry.kind in (*_LOADS, "SynchronousMachine") and not (entry["p"] and entry["q"]):
            parts = entry.number("p", power.real), entry.number("q", power.imag)
            topology.unscheduled |= {id: complex(*parts)} if any(parts) else {}
        is_on = entry["inService"] != "false" and all(end["connected"] != "false" for end in ends)
        is_series = len(ends) > 1 and entry.kind in (
            *_LINES,
            "PowerTransformer",
            "EquivalentBranch",
        )
        if is_on and id not in switches and (power or is_series):
            topology.powers[id] = entry.kind, power

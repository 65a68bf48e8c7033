"""The outline of a set of CGMES profiles."""

from collections import defaultdict

from scipy.cluster.hierarchy import DisjointSet

from aropf.formats.cgmes.outline import Node, Outline, Switch
from aropf.formats.cgmes.profiles import Entry, Profiles
from aropf.formats.limits import refusal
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


def outline_of(profiles: Profiles) -> Outline:
    refuse(_absent_bases(profiles))
    outline = Outline(warnings=_missing_powers(profiles) + profiles.repair())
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

    def node_at(terminal: Entry) -> str:
        point = terminal["ConnectivityNode"]
        return terminal["TopologicalNode"] or joined.get(point, point)

    _add_nodes(profiles, outline, joined)
    outline.terminals = {id: node_at(each) for id, each in profiles.of("Terminal").items()}
    outline.ends = {id: list(map(node_at, each)) for id, each in terminals.items()}
    outline.crossings = {
        node_at(each): each["ConnectivityNode"]
        for each in profiles.of("Terminal").values()
        if each["ConnectivityNode"] and each["ConnectivityNode"] not in joined
    }
    # An mRID is the one name that is sure to be an element's own.
    outline.names = {id: id for id in terminals}
    for id, is_closed in switches.items():
        start, end = outline.ends[id]
        if start != end:
            outline.switches.append(Switch(id, (start, end), is_closed))

    def is_whole(id: str) -> bool:
        """Without the boundary set, a line may end at a node that no profile defines."""
        return all(node in outline.nodes for node in outline.ends.get(id, ()))

    for kind in (*_GENERATORS, *_OTHERS, *_LINES):
        outline.add_ranks([id for id in profiles.of(kind) if is_whole(id)])
    transformers = sorted(profiles.of("PowerTransformer"))
    for id in transformers:
        if len(terminals[id]) > 2:
            outline.names[id] = profiles.objects[id]["name"] or id
    outline.add_ranks([id for id in transformers if len(terminals[id]) < 3])
    outline.add_ranks([*transformers, *switches])
    islands = profiles.of("TopologicalIsland").values()
    outline.references = [island["AngleRefTopologicalNode"] for island in islands]
    _add_powers(profiles, outline, terminals, switches)
    for id, converter in profiles.of("CsConverter").items():
        if converter["pPccControl"].endswith(".dcCurrent"):
            outline.held_ka[id] = abs(converter.number("targetIdc", 0)) / 1000
        elif converter["pPccControl"].endswith(".dcVoltage"):
            outline.held_kv[id] = abs(converter.number("targetUdc", 0))
    return outline


def _missing_powers(profiles: Profiles) -> list[str]:
    """A warning if no load has a power, and a refusal if nothing at all has a state."""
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
    """The node of each connectivity node: as the TP profile says, or else by the switches."""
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


def _add_nodes(profiles: Profiles, outline: Outline, joined: dict[str, str]) -> None:
    voltages = {each["TopologicalNode"]: each for each in profiles.of("SvVoltage").values()}
    terminals = profiles.of("Terminal").values()
    used = {joined.get(t["ConnectivityNode"]) for t in terminals if not t["TopologicalNode"]}
    points = {id: each for id, each in profiles.of("ConnectivityNode").items() if id in used}
    for id, entry in (profiles.of("TopologicalNode") or points).items():
        container = profiles.objects.get(entry["ConnectivityNodeContainer"], _NOTHING)
        level = container["VoltageLevel"] or entry["ConnectivityNodeContainer"]
        base = profiles.objects.get(entry["BaseVoltage"], _NOTHING).number("nominalVoltage", 0)
        state = voltages.get(id, _NOTHING)
        outline.nodes[id] = Node(
            entry["name"] or id, 1, level, base, state.number("v"), state.number("angle", 0)
        )


def _add_powers(
    profiles: Profiles,
    outline: Outline,
    terminals: dict[str, list[Entry]],
    switches: dict[str, bool],
) -> None:
    flows = {
        profiles.objects.get(flow["Terminal"], _NOTHING)["ConductingEquipment"]: flow
        for flow in profiles.of("SvPowerFlow").values()
    }
    for id, ends in terminals.items():
        entry = profiles.objects.get(id, _NOTHING)
        source = flows.get(id, entry)
        power = complex(source.number("p", 0), source.number("q", 0))
        is_on = entry["inService"] != "false" and all(end["connected"] != "false" for end in ends)
        is_series = len(ends) > 1 and entry.kind in (
            *_LINES,
            "PowerTransformer",
            "EquivalentBranch",
        )
        if is_on and id not in switches and (power or is_series):
            outline.powers[id] = entry.kind, power

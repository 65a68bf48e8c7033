"""The state of a conversion from PowSyBl's tables, with the bus of each terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import copysign, inf, isnan
from typing import NamedTuple

from aropf.compute.pause import checkpoint
from aropf.formats.assembly.builder import USUAL_BASE_MVA, NetworkBuilder
from aropf.formats.cgmes.powsybl import Record, Tables
from aropf.formats.cgmes.topology import FileTopology, Node
from aropf.formats.pacing import paced

# The tables of equipment, and what their columns' names have for each terminal.
SIDES = {
    "lines": ("1", "2"),
    "2_windings_transformers": ("1", "2"),
    "3_windings_transformers": ("1", "2", "3"),
} | dict.fromkeys(
    (
        *("generators", "batteries", "loads", "shunt_compensators", "static_var_compensators"),
        *("boundary_lines", "vsc_converter_stations", "lcc_converter_stations"),
    ),
    ("",),
)
LEGS = {"ONE": "1", "TWO": "2", "THREE": "3"}
HELD = "these {} regulate in the file, and in a power flow they stay where they are"
_DEFAULT_LIMITS_PU = 0.9, 1.1
# The star point is not a place, so its voltage is all but free.
_STAR_POINT = {"voltage_min_pu": 0.5, "voltage_max_pu": 1.5, "areas": 0, "zones": 0}
# PowSyBl writes the largest float for no limit.
_NO_LIMIT = 1e12


class Terminal(NamedTuple):
    bus: int
    is_connected: bool


class Model:
    """PowSyBl's tables, with the builder of the network that they become.

    The buses are the file's own nodes, and PowSyBl's topology says what is connected to them. With
    `is_solved`, taps and powers are those of the file's state, not its set points.
    """

    def __init__(self, tables: Tables, topology: FileTopology, is_solved: bool) -> None:
        self.tables, self.topology, self.is_solved = tables, topology, is_solved
        self.builder = NetworkBuilder(USUAL_BASE_MVA)
        self.levels = self.by_id("voltage_levels")
        self.states = self.by_id("buses")
        self._aliases = {
            (each["id"], each["alias_type"]): each["alias"] for each in tables["aliases"]
        }
        # The bus of each node, and the buses that PowSyBl holds to be one.
        self.node_buses: dict[str, int] = {}
        self.fused: dict[str, list[int]] = defaultdict(list)
        self.terminals: dict[tuple[str, str], Terminal] = {}
        self.star_points: dict[str, int] = {}
        self._add_buses()

    def by_id(self, table: str) -> dict[str, Record]:
        return {record["id"]: record for record in self.tables[table]}

    def ordered(self, table: str) -> list[Record]:
        checkpoint()
        return sorted(self.tables[table], key=lambda record: self.topology.rank(record["id"]))

    def name(self, record: Record) -> str:
        return self.topology.names.get(record["id"], "")

    def terminal(self, record: Record, side: str = "") -> Terminal:
        return self.terminals[record["id"], side]

    def kv(self, bus: int) -> float:
        return self.builder.buses[bus]["base_kv"]

    def scheduled(self, record: Record, given: complex) -> complex:
        """Returns the power that a load or a machine is to draw, where PowSyBl has `given`."""
        if record["id"] in self.topology.unscheduled:
            what = "these lack p or q in the SSH profile, so the solved one or else 0 is taken"
            self.builder.note(what, self.name(record))
        return self.topology.unscheduled.get(record["id"], given)

    def drawn(self, record: Record, scheduled: complex) -> complex:
        """Returns the power into a piece of equipment: as solved, if asked for and known."""
        if not self.is_solved:
            return scheduled
        return complex(known(record["p"], scheduled.real), known(record["q"], scheduled.imag))

    def add_bus(self, node: Node, level: Record | None, state: Record | None = None) -> int:
        kv = level["nominal_v"] if level else node.base_kv
        solved = known(node.kv, 0), node.angle_deg
        if state and not solved[0]:
            solved = known(state["v_mag"], 0), known(state["v_angle"], 0)
        id = self.builder.add_bus(names=node.name, base_kv=kv, areas=node.area)
        if kv and solved[0] > 0:
            self.builder.buses[id].update(voltage_pu=solved[0] / kv, angle_deg=solved[1])
        if level:
            self.set_limits(id, level)
        return id

    def set_limits(self, bus: int, level: Record) -> None:
        low, high = (known(level[f"{end}_voltage_limit"], 0) for end in ("low", "high"))
        limits = [max(low, 0) / self.kv(bus), high / self.kv(bus)]
        if not 0 < low < high:
            self.builder.note(
                "these buses lack a voltage limit, and it is taken as 0.9 or 1.1 pu", bus
            )
            lowest, highest = _DEFAULT_LIMITS_PU
            limits = [limits[0] if 0 < limits[0] < highest and not high else lowest,
                      limits[1] if limits[1] > lowest and low <= 0 else highest]  # fmt: skip
        self.builder.buses[bus].update(voltage_min_pu=limits[0], voltage_max_pu=limits[1])

    def _add_buses(self) -> None:
        locations = list(self._terminal_locations())
        sizes = Counter(group for *_, group, _ in locations)
        # Where switches split a node, its largest part keeps the node's bus.
        mains: dict[str, tuple[str, str]] = {}
        for _, node_key, group, level in sorted(
            locations, key=lambda p: (not p[2], -sizes[p[2]], p[2])
        ):
            mains.setdefault(node_key, (group, level))
        parts: dict[tuple[str, str], int] = {}
        for key, node in self.topology.nodes.items():
            group, level = mains.get(key, ("", node.voltage_level))
            bus = self.add_bus(node, self.levels.get(level), self.states.get(group))
            self.node_buses[key] = parts[key, group] = bus
        for unit in self.ordered("3_windings_transformers"):
            name = f"{self.name(unit)} star point"
            self.star_points[unit["id"]] = self.builder.add_bus(names=name, **_STAR_POINT)
        for terminal, node_key, group, level in paced(sorted(locations)):
            is_loose = not group or (sizes[group] == 1 and (node_key, group) not in parts)
            if is_loose and node_key in self.node_buses:
                self.terminals[terminal] = Terminal(self.node_buses[node_key], False)
                continue
            if (node_key, group) not in parts:
                name = self.topology.nodes.get(node_key, Node(node_key.strip())).name
                parts[node_key, group] = self.add_bus(
                    Node(name), self.levels[level], self.states.get(group)
                )
            self.terminals[terminal] = Terminal(parts[node_key, group], bool(group))
        for (_, group), bus in parts.items():
            if group:
                self.fused[group].append(bus)

    def _terminal_locations(self) -> Iterator[tuple[tuple[str, str], str, str, str]]:
        """Yields each terminal, its node, PowSyBl's bus if connected, and its voltage level."""
        for table, sides in SIDES.items():
            for record in paced(self.tables[table]):
                for side in sides:
                    alias = self._aliases.get((record["id"], f"CGMES.Terminal{side or 1}"))
                    node = self.topology.terminals.get(record.get("CGMES.Terminal") or alias or "")
                    group = record[f"bus{side}_id"] if record[f"connected{side}"] else ""
                    node = node or record[f"bus_breaker_bus{side}_id"] or group
                    yield (record["id"], side), node, group, record[f"voltage_level{side}_id"]


def known(value: float | None, default: float) -> float:
    return default if value is None or isnan(value) else value


def limit(value: float | None, default: float) -> float:
    value = known(value, default)
    return value if abs(value) < _NO_LIMIT else copysign(inf, value)

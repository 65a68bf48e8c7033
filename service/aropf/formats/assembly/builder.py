"""Builds a network one element at a time, and finds its islands on the way."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from math import ceil, log10
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from aropf.compute.pause import checkpoint
from aropf.formats.assembly.branches import Pi, even_steps
from aropf.formats.assembly.loads import CANCELLED, VaryingLoad
from aropf.formats.pacing import paced, pacer
from aropf.formats.solved_state import with_state_check
from aropf.formats.wording import listed, omission
from aropf.network.columns.costs import Cost, Costs
from aropf.network.faults import Fault, refuse
from aropf.network.model import (
    Branches,
    BusDevices,
    Buses,
    DcLines,
    Generators,
    Network,
    Storage,
    SwitchedShunts,
)
from aropf.network.validation import network_faults

USUAL_BASE_MVA = 100.0
# The most that a closed switch may turn the voltage, in radians, at the largest likely flow.
_SWITCH_ANGLE = 1e-6
_LARGEST_SWITCH_FLOW_MVA = 1000.0

# An element's values, by the columns of its table. Under `solved` it may have those that differ
# in the file's solved state: they serve to check the reading, and are no part of the network.
Element = dict[str, Any]


class NetworkBuilder:
    """Collects elements, warnings and input errors. Impedances are per unit of `base_mva`."""

    def __init__(self, base_mva: float, faults: list[Fault] | None = None) -> None:
        self.base_mva = base_mva
        self.faults = [] if faults is None else faults
        self.buses: dict[int, Element] = {}
        self.generators: list[Element] = []
        self.branches: list[Element] = []
        self.dc_lines: list[Element] = []
        self.switched_shunts: list[Element] = []
        self.storage: list[Element] = []
        self.bus_devices: list[Element] = []
        self.warnings: list[str] = []
        self._notes: dict[str, list[object]] = defaultdict(list)
        self._omitted: dict[str, list[tuple[object, complex]]] = defaultdict(list)
        self._dangling: list[tuple[int, complex]] = []
        self._varying: dict[int, VaryingLoad] = defaultdict(VaryingLoad)
        self._highest_id = 0
        self._pace = pacer()

    def add_bus(self, id: int | None = None, /, **columns: Any) -> int:
        """Adds a bus and returns its id, by default the next after the highest."""
        self._pace()
        id = self._highest_id + 1 if id is None else id
        self._highest_id = max(self._highest_id, id)
        empty = dict.fromkeys(("load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar"), 0.0)
        self.buses[id] = {"ids": id, "in_service": True, **empty, **columns}
        return id

    def add_load(
        self, bus: int, power: complex, current: complex = 0j, impedance: complex = 0j
    ) -> None:
        """Adds `power` at 1 pu, of which `current` goes with V and `impedance` with V²."""
        self._pace()
        self.buses[bus]["load_p_mw"] += power.real
        self.buses[bus]["load_q_mvar"] += power.imag
        if current or impedance:
            self._varying[bus].add(current, impedance)

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        self.buses[bus]["shunt_p_mw"] += admittance_mva.real
        self.buses[bus]["shunt_q_mvar"] += admittance_mva.imag

    def add_branch(
        self,
        ends: tuple[int, int],
        pi: Pi,
        in_service: bool = True,
        connected: tuple[bool, bool] = (True, True),
        /,
        **columns: Any,
    ) -> Element:
        """Adds a branch. With no impedance it is a switch; from a bus to itself, a shunt."""
        self._pace()
        start, end = ends
        half = min(pi.y_from.imag, pi.y_to.imag, key=abs)
        at_from = (pi.y_from - 1j * half) / pi.tap**2 * self.base_mva
        at_to = (pi.y_to - 1j * half) * self.base_mva
        branch = columns | {
            "from_bus_ids": start,
            "to_bus_ids": end,
            "in_service": in_service and all(connected),
            "resistance_pu": pi.z.real,
            "reactance_pu": pi.z.imag,
            "charging_pu": 2 * half,
            "tap_ratio": pi.tap,
            "phase_shift_deg": pi.shift_deg,
            "from_shunt_p_mw": at_from.real,
            "from_shunt_q_mvar": at_from.imag,
            "to_shunt_p_mw": at_to.real,
            "to_shunt_q_mvar": at_to.imag,
        }
        if start != end:
            self.branches.append(branch)
        if not in_service:
            return branch
        live = [
            self.buses[bus]["in_service"] and on for bus, on in zip(ends, connected, strict=True)
        ]
        if all(live) and start == end:
            what = "branches from a bus to itself became shunts, at these buses"
            bus, admittance = start, pi.looped()
        elif any(live) and not all(live):
            what = (
                "these branches are open at one end, and what they draw at the other became a "
                "bus shunt, which stays when the branch is switched"
            )
            bus, admittance = (start, pi.seen_from()) if live[0] else (end, pi.seen_to())
        else:
            return branch
        if admittance:
            self._dangling.append((bus, admittance))
            self.note(what, start if start == end else len(self.branches))
        return branch

    def set_range(self, branch: Element, positions: list[Pi], count: float) -> None:
        """Sets a tap range from the π models at the first, second and last position."""
        taps, shifts = [pi.tap for pi in positions], [pi.shift_deg for pi in positions]
        ratio_span, angle_span = abs(taps[2] / taps[0] - 1), abs(shifts[2] - shifts[0]) / 57.3
        if count < 1 or max(ratio_span, angle_span) < 1e-9:
            return
        if ratio_span >= angle_span:
            steps = even_steps(taps[0], taps[1], taps[2], count, branch["tap_ratio"])
            names = "tap_min", "tap_max", "tap_step"
        else:
            steps = even_steps(shifts[0], shifts[1], shifts[2], count, branch["phase_shift_deg"])
            names = "phase_shift_min_deg", "phase_shift_max_deg", "phase_shift_step_deg"
        branch.update(zip(names, steps, strict=False))
        drifts = abs(positions[2].z - positions[0].z) > 1e-6 * abs(positions[0].z)
        if drifts or not steps.is_exact or min(ratio_span, angle_span) > 1e-9:
            self.note(
                "if the taps of these branches move, their steps are taken as even, and as "
                "changing the ratio alone or the angle alone",
                len(self.branches),
            )

    def note(self, approximation: str, item: object) -> None:
        self._notes[approximation].append(item)

    def omit(self, what: str, item: object, power: complex) -> None:
        """Records something that the model lacks, and the power that it carried."""
        self._omitted[what].append((item, power))

    def network(self) -> Network:
        """Returns the network. Raises `InputError` with the file's errors, or else its own."""
        refuse(self.faults)
        for bus, admittance in self._dangling:
            self.add_shunt(bus, admittance * self.base_mva)
        base_mva = rebase(self.base_mva, self.buses.values(), self.branches)
        self._close_switches(base_mva)
        for bus, varying in self._varying.items():
            if not varying.set_shares(self.buses[bus]):
                self.note(CANCELLED, bus)
        network = self._tables(base_mva, solved=False)
        refuse(network_faults(network))
        notes = (f"{what}: {listed(items)}" for what, items in self._notes.items())
        network = dataclasses.replace(
            network, warnings=(*self.warnings, *notes), omissions=tuple(self._omissions())
        )
        if not any("solved" in bus for bus in self.buses.values()):
            return network
        return with_state_check(network, self._tables(base_mva, solved=True))

    def _omissions(self) -> Iterable[str]:
        for what, items in self._omitted.items():
            names, powers = zip(*items, strict=True)
            p_mw, q_mvar = sum(abs(s.real) for s in powers), sum(abs(s.imag) for s in powers)
            yield omission(f"{what} ({listed(names)})", p_mw, q_mvar)

    def _close_switches(self, base_mva: float) -> None:
        """Gives each branch of zero impedance a small reactance.

        Merging its two ends would be exact, but the buses would lose their ids and prices.
        """
        load = sum(abs(bus["load_p_mw"]) for bus in self.buses.values())
        flow = 10 ** ceil(log10(load)) if base_mva < load < 1e12 else base_mva
        reactance = _SWITCH_ANGLE * base_mva / min(flow, _LARGEST_SWITCH_FLOW_MVA)
        what = f"switches and lines with no impedance became branches of {reactance:g} pu"
        for id, branch in enumerate(self.branches, 1):
            if branch["resistance_pu"] == branch["reactance_pu"] == 0:
                branch["reactance_pu"] = reactance
                self.note(what, id)

    def _tables(self, base_mva: float, solved: bool) -> Network:
        def table(kind: Any, elements: Iterable[Element]) -> Any:
            rows = [each | each.get("solved", {}) if solved else each for each in paced(elements)]
            return table_of(kind, rows)

        return Network(
            base_mva,
            table(Buses, self.buses.values()),
            table(Generators, self.generators),
            table(Branches, self.branches),
            table(DcLines, self.dc_lines),
            switched_shunts=table(SwitchedShunts, self.switched_shunts),
            bus_devices=table(BusDevices, self.bus_devices),
            storage=table(Storage, self.storage),
        )


def table_of(kind: Any, rows: list[Element]) -> Any:
    """Returns a table of this kind, with its default wherever an element lacks a value."""
    given = {name for row in paced(rows) for name in row} - {"solved"}
    about = {field.name: field.metadata for field in dataclasses.fields(kind)}
    columns = {}
    for name in given:
        checkpoint()
        default = Cost() if about[name]["kind"] is Costs else about[name]["default"]
        columns[name] = [row.get(name, default) for row in rows]
    return kind.from_columns(**columns)


def island_labels(builder: NetworkBuilder, links: Iterable[Element]) -> dict[int, int]:
    """Returns a label for each bus, shared by those that the links in service join."""
    rows = {bus: row for row, bus in enumerate(builder.buses)}
    pairs = [
        (link["from_bus_ids"], link["to_bus_ids"]) for link in paced(links) if link["in_service"]
    ]
    live = [pair for pair in paced(pairs) if all(builder.buses[bus]["in_service"] for bus in pair)]
    ends = np.array([[rows[bus] for bus in pair] for pair in live], dtype=int).reshape(-1, 2).T
    graph = coo_array((np.ones(len(live)), tuple(ends)), shape=(len(rows), len(rows)))
    return dict(zip(rows, connected_components(graph, directed=False)[1].tolist(), strict=True))


def put_out_of_service(builder: NetworkBuilder, buses: Iterable[int], what: str) -> None:
    """Takes the buses out of service, and records the load and generation that go with them."""
    generated: dict[int, complex] = {}
    for unit in (*builder.generators, *builder.storage):
        if unit["in_service"]:
            power = complex(abs(unit.get("p_mw", 0)), abs(unit.get("q_mvar", 0)))
            generated[unit["bus_ids"]] = generated.get(unit["bus_ids"], 0) + power
    for id in buses:
        bus = builder.buses[id]
        power = complex(abs(bus["load_p_mw"]), abs(bus["load_q_mvar"])) + generated.get(id, 0)
        if bus["in_service"] and power:
            builder.omit(what, f"bus {id}", power)
        bus["in_service"] = False


def rebase(base_mva: float, buses: Iterable[Element], branches: Iterable[Element]) -> float:
    """Moves a large network's branches from a small base, such as 1 MVA, and returns the base.

    A small base scales it badly.
    """
    if not base_mva < USUAL_BASE_MVA < sum(bus["load_p_mw"] for bus in buses):
        return base_mva
    scale = USUAL_BASE_MVA / base_mva
    for branch in branches:
        branch["resistance_pu"] *= scale
        branch["reactance_pu"] *= scale
        branch["charging_pu"] /= scale
    return USUAL_BASE_MVA

"""Reads CGMES profiles or a UCTE file into a validated `Network`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from aropf.formats import archives
from aropf.formats.assembly.builder import Element, island_labels
from aropf.formats.cgmes import injections
from aropf.formats.cgmes.branches import BranchAdder, repair_boundary_lines
from aropf.formats.cgmes.dc_lines import add_dc_lines
from aropf.formats.cgmes.loads import add_loads
from aropf.formats.cgmes.model import Model
from aropf.formats.cgmes.powsybl import Tables, check_address_space, read_tables
from aropf.formats.cgmes.profiles import Profiles
from aropf.formats.cgmes.topology import FileTopology, cgmes_topology
from aropf.formats.cgmes.ucte import read_records
from aropf.formats.cgmes.voltage_control import voltage_controls
from aropf.formats.limits import refusal
from aropf.formats.solved_state import (
    Outcome,
    mismatch,
    outcome_of,
    with_junction_voltages,
    with_state_check,
)
from aropf.formats.wording import quoted
from aropf.network.faults import InputError
from aropf.network.model import Buses, FlowLimit, Network


def read_cgmes(files: Mapping[str, bytes], flow_limit: FlowLimit | None = None) -> Network:
    check_address_space(sum(map(len, files.values())))
    profiles = Profiles(files)
    topology = cgmes_topology(profiles)
    tables = read_tables("case.zip", archives.pack(profiles.texts()))
    repair_boundary_lines(tables["boundary_lines"], topology)
    return to_network(tables, topology, flow_limit)


def read_ucte(text: str, flow_limit: FlowLimit | None = None) -> Network:
    topology, text = read_records(text)
    return to_network(read_tables("case.uct", text.encode()), topology, flow_limit)


def to_network(tables: Tables, topology: FileTopology, flow_limit: FlowLimit | None) -> Network:
    try:
        return _checked(partial(_built, tables, topology, flow_limit), tables, topology)
    except InputError:
        raise
    except (ArithmeticError, LookupError, ValueError) as error:
        problem = f"{type(error).__name__} {quoted(error)}"
        raise refusal(f"the grid that PowSyBl read does not fit together: {problem}") from None


def _checked(build: Callable[..., Network], tables: Tables, topology: FileTopology) -> Network:
    network = build(is_solved=False, even_borders=False)
    if not any(node.angle_deg for node in topology.nodes.values()):
        return network
    # Other tools have half of a boundary line's charging at each end. That is no misreading.
    is_charged = any(line["g"] or line["b"] for line in tables["boundary_lines"])
    states = {
        even: build(is_solved=True, even_borders=even) for even in sorted({False, is_charged})
    }
    is_even = min(states, key=lambda even: np.abs(mismatch(states[even]).power).sum())
    checked = with_state_check(network, states[is_even])
    own = with_state_check(replace(network, buses=_at_state(network, states[is_even])))
    if outcome_of(checked) is not Outcome.BALANCED or outcome_of(own) is Outcome.BALANCED:
        return checked
    cause = "half of a border line's charging at each end" if is_even else "other powers or taps"
    warning = f"a power flow may leave the file's solved state, which has {cause}"
    return replace(checked, warnings=(*checked.warnings, warning))


def _at_state(network: Network, state: Network) -> Buses:
    """Returns the buses with the state's voltages, which it has for junctions too."""
    return replace(
        network.buses, voltage_pu=state.buses.voltage_pu, angle_deg=state.buses.angle_deg
    )


def _built(
    tables: Tables,
    topology: FileTopology,
    flow_limit: FlowLimit | None,
    is_solved: bool,
    even_borders: bool,
) -> Network:
    model = Model(tables, topology, is_solved)
    model.builder.warnings += topology.warnings
    branches = BranchAdder(model, flow_limit, even_borders)
    branches.add_all()
    controls = voltage_controls(model)
    generators = injections.add_generators(model, controls)
    _choose_references(model, generators)
    add_loads(model)
    injections.add_compensators(model, controls)
    injections.add_borders(model, branches.borders)
    injections.add_shunts(model)
    add_dc_lines(model, controls)
    injections.add_unconverted(model, branches.borders)
    network = model.builder.network()
    if not is_solved:
        return network
    return with_junction_voltages(
        network, np.array(["voltage_pu" not in bus for bus in model.builder.buses.values()])
    )


def _choose_references(model: Model, generators: dict[str, Element]) -> None:
    """Chooses each island's reference bus: the state's own, or else the slack generator's."""
    ranked = sorted(
        model.tables["referencePriorities"], key=lambda each: (each["priority"], each["id"])
    )
    slacks = [each["id"] for each in ranked if each["priority"] > 0]
    slacks += [each["element_id"] for each in model.tables["slackTerminal"]]
    buses = [
        model.node_buses[node] for node in model.topology.references if node in model.node_buses
    ]
    buses += [generators[id]["bus_ids"] for id in slacks if id in generators]
    islands = island_labels(model.builder, model.builder.branches)
    for bus in {islands[bus]: bus for bus in reversed(buses)}.values():
        model.builder.buses[bus]["is_reference"] = True

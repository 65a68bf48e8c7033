"""Reads pandapower's JSON into a validated `Network`."""

from collections.abc import Callable
from math import cos, radians
from typing import Any

from aropf.formats.assembly.builder import (
    Element,
    NetworkBuilder,
    island_labels,
    put_out_of_service,
)
from aropf.formats.pacing import paced
from aropf.formats.pandapower import branches, costs, injections, loads, storage, transformers
from aropf.formats.pandapower.generators import Units, add_dc_line
from aropf.formats.pandapower.net import NO_LOWER_LIMIT_PU, Net
from aropf.formats.pandapower.taps import Taps
from aropf.formats.pandapower.unread import unread_warnings
from aropf.network.model import FlowLimit, Network

_CONVERTER_TABLES = ("vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar")
# How far a bus may stray from a held voltage on the other side of a closed switch.
_ACROSS_A_SWITCH_PU = 1e-3
_VECTOR_GROUPS_DEG = frozenset(range(-330, 360, 30)) - {0}
_INCOMPLETE = "these are out of service and lack a value, taken as 1: do not switch them in"


def read_pandapower(
    text: str, flow_limit: FlowLimit | None = None, with_storage: bool = False
) -> Network:
    net = Net(text, flow_limit)
    units, taps, opened = Units(net), Taps(net), branches.open_ends(net)

    def each(table: str, add: Callable[..., None], *context: Any) -> None:
        for row in paced(net[table].values()):
            row.is_idle |= net.is_cut_off(row)
            with row.computing():
                add(net, row, *context)
            if row.is_incomplete:
                net.builder.note(_INCOMPLETE, row)
                row.is_incomplete = False

    # This order gives the elements their ids.
    each("gen", lambda _, row: units.add_gen(row))
    each("ext_grid", lambda _, row: units.add_ext_grid(row))
    each("sgen", lambda _, row: units.add_sgen(row))
    each("load", lambda _, row: units.add_demand(row))
    each("load", loads.add_load)
    each("storage", storage.add_store if with_storage else lambda _, row: units.add_demand(row))
    each("storage", loads.add_load)
    each("motor", loads.add_motor)
    each("asymmetric_load", loads.add_asymmetric)
    each("asymmetric_sgen", loads.add_asymmetric)
    each("shunt", injections.add_shunt, injections.shunt_steps(net))
    each("line", branches.add_line, opened)
    each("trafo", transformers.add_transformer, taps, opened)
    each("switch", branches.add_bus_switch)
    each("trafo3w", transformers.add_three_windings, taps, opened)
    each("impedance", branches.add_impedance)
    each("ward", injections.add_ward)
    each("xward", injections.add_ward)
    each("tcsc", branches.add_series_compensator)
    each("svc", injections.add_svc)
    each("ssc", injections.add_ssc)
    each("xward", injections.add_ward_slack)
    each("dcline", add_dc_line)
    each("poly_cost", costs.add_polynomial)
    each("pwl_cost", costs.add_piecewise)
    if with_storage:
        storage.take_costs(net)
    for table in _CONVERTER_TABLES:
        each(table, injections.omit_converter)

    net.builder.warnings.append("each bus's id is its pandapower index plus 1")
    if any(row.flag("in_service", True) for row in net["controller"].values()):
        net.builder.warnings.append("as in runopp, the controllers do not act")
    _choose_references(net.builder, units)
    switches = (b for b in net.builder.branches if b["resistance_pu"] == b["reactance_pu"] == 0)
    nodes = island_labels(net.builder, switches)
    _hold_voltages(net.builder, units, nodes)
    loads.vary_with_voltage(net, nodes)
    net.builder.warnings += unread_warnings(net)
    if net.is_solved:
        _match_shifts_to_state(net.builder)
    return net.builder.network()


def _choose_references(builder: NetworkBuilder, units: Units) -> None:
    """Gives each island a reference. As in pandapower, one without a slack is de-energized."""
    if not units.reference_angles:
        builder.warnings.append("no ext_grid or slack gen is in service, which pandapower requires")
        return
    islands = island_labels(builder, builder.branches)
    references: dict[int, int] = {}
    for id in filter(units.reference_angles.__contains__, builder.buses):
        is_first = references.setdefault(islands[id], id) == id
        builder.buses[id].update(
            is_reference=is_first, is_swing=True, angle_deg=units.reference_angles[id]
        )
        if not is_first:
            builder.note("as in runopp, an island has one reference, and these angles are free", id)
    active = {unit["bus_ids"] for unit in (*builder.generators, *builder.storage)}
    active |= {id for id, bus in builder.buses.items() if bus["load_p_mw"] or bus["load_q_mvar"]}
    active |= {line[end] for line in builder.dc_lines for end in ("from_bus_ids", "to_bus_ids")}
    dead = {islands[bus] for bus in active} - references.keys()
    buses = [bus for bus, island in islands.items() if island in dead]
    put_out_of_service(builder, buses, "what no ext_grid or slack gen reaches")


def _hold_voltages(builder: NetworkBuilder, units: Units, fused: dict[int, int]) -> None:
    """Fixes the held voltages. Of buses that closed switches join, only one is held exactly."""
    held = {fused[bus]: bus for bus in units.held_voltages}
    for id, bus in builder.buses.items():
        if fused[id] not in held:
            continue
        voltage = units.held_voltages[held[fused[id]]]
        play = 0.0 if held[fused[id]] == id else _ACROSS_A_SWITCH_PU
        lowest, highest = voltage - play, voltage + play
        least = max(min(bus["voltage_min_pu"], lowest), NO_LOWER_LIMIT_PU)
        most = max(bus["voltage_max_pu"], highest)
        bus.update(
            emergency_voltage_min_pu=bus["emergency_voltage_min_pu"] or least,
            emergency_voltage_max_pu=bus["emergency_voltage_max_pu"] or most,
            voltage_min_pu=lowest,
            voltage_max_pu=highest,
        )
        if not play:
            builder.note("what is not controllable holds the voltage of these buses", id)


def _match_shifts_to_state(builder: NetworkBuilder) -> None:
    """Drops vector groups from the solved state, if runpp ignored them.

    It does so without `calculate_voltage_angles`.
    """

    def is_ignored(branch: Element) -> bool:
        ends = (builder.buses[branch[end]]["solved"] for end in ("from_bus_ids", "to_bus_ids"))
        start, end = (state.get("angle_deg", 0.0) for state in ends)
        return cos(radians(start - end)) > cos(radians(start - end - branch["phase_shift_deg"]))

    turning = [each for each in builder.branches if each["phase_shift_deg"] in _VECTOR_GROUPS_DEG]
    if all(is_ignored(each) for each in turning if each["in_service"]):
        for branch in turning:
            branch["solved"] = {"phase_shift_deg": 0.0}

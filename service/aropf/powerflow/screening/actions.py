"""Contingencies with actions. Each is an outage from a base case of its own, with them taken.

An action may change any of the kernels' fixed arrays, so this is the intact network's own model
once more, and takes as long as a power flow.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.actions import apply_actions
from aropf.network.groups import Action, Contingency
from aropf.network.injections import with_storage_as_load
from aropf.network.model import Network
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.ordering import unsigned
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.model.regulation import regulation, setpoints
from aropf.powerflow.point import Point, Schedule, dc_powers
from aropf.powerflow.screening.base_case import BaseCase, base_case
from aropf.powerflow.screening.readings import OutageReadings
from aropf.powerflow.screening.study import Callbacks, Readings, merged, screened_alone

_SWITCHED = "branch", "generator", "dc_line", "bus"


def screen_with_actions(
    case: BaseCase, listed: OutageList, queue: Ints, summaries: Floats, callbacks: Callbacks
) -> list[Readings]:
    """Solves the queue in order, into `summaries`."""
    parts: list[Readings] = []
    for place in queue.tolist():
        callbacks.report_progress(summaries)
        if callbacks.stops():
            break
        study = acted_case(case, listed.acting[place], place).study
        parts = [merged([*parts, screened_alone(study, place, summaries)], study.kept, queue)]
    return parts


def acted_case(case: BaseCase, each: Contingency, place: int) -> BaseCase:
    """Returns the base case with the actions taken. Its list has what then trips, at `place`."""
    trips, actions = _trips_and_rest(each)
    network, old = _after(case, actions), case.model
    model = old if old.fits(network) else BusBranchModel(old.ordering, network)
    listed = OutageList(model.ordering, network, [trips]).arrays(model, case.security.area_response)
    outages = listed._replace(
        line_start=np.pad(listed.line_start, (place, 0)),
        unit_start=np.pad(listed.unit_start, (place, 0)),
        bus_start=np.pad(listed.bus_start, (place, 0)),
        acted=unsigned(model.ordering.bus[network.bus_rows(_bus_ids(network, actions))]),
    )
    # Where an action joins islands, the angles across it mean nothing.
    joins = not np.array_equal(model.topology.island, old.topology.island)
    joins |= not np.array_equal(model.alive, old.alive)
    point = _point(case, model, network, actions)
    rest = case.security, outages, case.study.kept, joins
    return base_case(model, network, point, *rest, intact=case.monitored)


def by_the_state_before(found: OutageReadings, case: BaseCase, each: Contingency) -> OutageReadings:
    """Returns readings of the acted case, with their slopes by what stood before the actions."""
    rows, slopes = _output_slopes(case, each)
    # A lost unit's terminal takes its whole output away already.
    slopes[found.lost[rows]] = np.eye(len(rows))[found.lost[rows]]
    found.by_p[:, :, rows] = found.by_p[:, :, rows] @ slopes

    # What an action overwrites is as if it were lost, and replaced by a constant.
    count, lines = len(case.network.generators), len(case.network.dc_lines)
    kept = np.ones((count + 2 * lines, 2))
    for action in each.actions:
        factor = {"set": 0.0, "add": 1.0, "scale": action.value}[action.change]
        if (action.element, action.field) == ("dc_line", "p_mw"):
            kept[[count + action.id - 1, count + lines + action.id - 1], 0] *= factor
        elif (action.element, action.field) == ("generator", "q_mvar"):
            kept[action.id - 1, 1] *= 1.0 if case.rule.regulates[action.id - 1] else factor
    units = np.setdiff1d(np.flatnonzero((kept != 1).any(axis=1)), -1 - found.terminal_owner)
    at_units = found.at_units[:, units] * np.tile(1 - kept[units], 2)
    return found._replace(
        at_terminals=np.concatenate([found.at_terminals, at_units], axis=1),
        terminal_owner=np.append(found.terminal_owner, -1 - units),
        terminal_bus=np.append(found.terminal_bus, case.model.unit_bus[case.model.unit[units]]),
        terminal_drawn=np.append(found.terminal_drawn, np.zeros(len(units))),
    )


def _output_slopes(case: BaseCase, each: Contingency) -> tuple[Ints, Floats]:
    """Returns the generators whose output the actions change, and its slopes by those before."""
    actions = [a for a in each.actions if (a.element, a.field) == ("generator", "p_mw")]
    ids = sorted({id for action in actions for id in (action.id, action.to_id) if id})
    rows = np.array(ids, int) - 1

    def after(*first: Action) -> Floats:
        return apply_actions(case.network, [*first, *actions]).generators.p_mw[rows]

    raised = [after(Action("generator", id, "p_mw", 1.0, "add")) - after() for id in ids]
    return rows, np.reshape(raised, (len(ids), len(ids))).T


def _trips_and_rest(each: Contingency) -> tuple[Contingency, list[Action]]:
    """Returns all that ends switched out, as an outage, and the other actions."""
    is_on = {(kind, id): False for kind in _SWITCHED for id in getattr(each, f"{kind}_ids")}
    is_on |= {(a.element, a.id): a.value == 1 for a in each.actions if a.field == "in_service"}
    trips = [[id for (of, id), on in is_on.items() if of == kind and not on] for kind in _SWITCHED]
    rest = [a for a in each.actions if a.field != "in_service" or is_on[a.element, a.id]]
    return Contingency(each.name, *map(tuple, trips)), rest  # type: ignore[arg-type]


def _after(case: BaseCase, actions: list[Action]) -> Network:
    """Returns the network after the actions. One on a bus's load leaves its storage as it is."""
    own = with_storage_as_load(_at_point(case), case.model.topology, -1)
    return with_storage_as_load(apply_actions(own, actions), case.model.topology)


def _at_point(case: BaseCase) -> Network:
    """Returns the network with the point's outputs. What is out keeps its own, for a start."""
    network, point, topology = case.network, case.point, case.model.topology
    units, lines, running = network.generators, network.dc_lines, topology.generator_live
    units = replace(
        units,
        p_mw=np.where(running, point.generator_p_mw, units.p_mw),
        q_mvar=np.where(running, point.generator_q_mvar, units.q_mvar),
    )
    running = topology.dc_lines.live
    lines = replace(
        lines,
        p_mw=np.where(running, point.dc_from_mva.real, lines.p_mw),
        from_q_mvar=np.where(running, -point.dc_from_mva.imag, lines.from_q_mvar),
        to_q_mvar=np.where(running, -point.dc_to_mva.imag, lines.to_q_mvar),
    )
    return replace(network, generators=units, dc_lines=lines)


def _point(case: BaseCase, model: BusBranchModel, network: Network, actions: list[Action]) -> Point:
    """Returns the point with the new outputs. A set point stays, unless an action sets it."""
    old, units, at = case.point, network.generators, model.ordering.unit_at
    aims, was_live = old.aims(), case.model.topology.energised
    voltage = np.where(was_live, old.voltage_pu, 1.0)
    rule = regulation(model, network, aims.is_swing, case.security.reactive_limits)
    held, setpoint = rule.regulated[at], setpoints(network)
    is_new = ~np.isin(held, case.rule.regulated[at[case.rule.regulates]])
    is_new[[action.id - 1 for action in actions if action.field == "voltage_setpoint_pu"]] = True
    is_new &= rule.regulates & (setpoint > 0)
    aimed = np.where(was_live, aims.voltage_pu, 1.0)
    aimed[held[is_new]] = setpoint[is_new]
    angle = np.where(was_live, old.angle_deg, 0.0)
    point = Point(voltage, angle, units.p_mw, units.q_mvar, *dc_powers(network.dc_lines))
    q = np.where(case.rule.regulates, aims.q_mvar, point.unit_mva().imag)
    return replace(point, schedule=Schedule(aimed, aims.is_swing, q))


def _bus_ids(network: Network, actions: list[Action]) -> Ints:
    def ends(element: str, id: int) -> list[int]:
        columns = network.table_of(element).columns()
        return [values[id - 1] for name, values in columns if name.endswith("bus_ids")] or [id]

    named = ((a.element, id) for a in actions for id in (a.id, a.to_id) if id)
    return np.fromiter(chain.from_iterable(ends(*each) for each in named), int)

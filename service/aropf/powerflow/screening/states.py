"""The whole state after an outage, for the contingencies that a request names."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.network.topology import find_topology
from aropf.powerflow.kernels.arrays import (
    DEAD,
    OUTCOME,
    READING_SIZE,
    SOLVED,
    SUMMARY_SIZE,
    State,
    WarmStarts,
)
from aropf.powerflow.kernels.entries import read_limits
from aropf.powerflow.model.equations import own_copy
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.report import PostContingencyState
from aropf.powerflow.screening.actions import acted_case
from aropf.powerflow.screening.base_case import BaseCase
from aropf.powerflow.screening.reporting import unsolved_reason
from aropf.powerflow.steady.results import point_at


def states_of(
    case: BaseCase,
    listed: OutageList,
    summaries: Floats,
    warm: WarmStarts,
    remedied: Mapping[int, BaseCase],
) -> Iterator[PostContingencyState]:
    """Yields the states that `case.security` asks for, from a finished analysis.

    `remedied` has, by place in the list, the base cases with actions taken and a remedy applied.
    """
    for name in case.security.states_of:
        if name not in listed.names:
            yield PostContingencyState(name, "not checked: its element is out of service already")
        elif summaries[place := listed.names.index(name), OUTCOME] != SOLVED:
            unreadable, base = listed.unreadable.get(place), case.network.base_mva
            yield PostContingencyState(name, unsolved_reason(summaries[place], unreadable, base))
        elif place in remedied:
            yield state_after(remedied[place], place, name)
        elif place in listed.acting:
            yield state_after(acted_case(case, listed.acting[place], place), place, name)
        else:
            yield state_after(case, place, name, warm)


def state_after(
    case: BaseCase, place: int, name: str, warm: WarmStarts | None = None
) -> PostContingencyState:
    """Solves the contingency at a place in the case's list, and returns its state or why none."""
    study, summary = case.study, np.zeros(SUMMARY_SIZE)
    state, warm = own_copy(study.base), warm or study.new_warm_starts()
    asked, readings, slopes = np.zeros(0, int), np.zeros((0, READING_SIZE)), np.zeros((0, 0, 4))
    fixed = study.grid, study.outages, study.limits, study.base, state, warm
    read_limits(*fixed, place, summary, asked, readings, study.grid.units.bus, slopes, slopes)
    if summary[OUTCOME] != SOLVED:
        return PostContingencyState(name, unsolved_reason(summary, None, case.network.base_mva))
    topology = find_topology(_switched(case, state))
    with np.errstate(all="ignore"):
        point = point_at(case.model, case.network, study.grid, state, topology)
    return PostContingencyState(name, **vars(point))


def _switched(case: BaseCase, state: State) -> Network:
    """Returns the network with all that the outage trips or cuts off out of service."""
    network, model = case.network, case.model
    unit_on, count = state.outage.unit_on[model.unit], len(network.generators)
    in_service = {
        "buses": state.balance.bus_type[model.ordering.bus] != DEAD,
        "generators": unit_on[:count],
        "branches": state.outage.line_on,
        "dc_lines": unit_on[count : count + len(network.dc_lines)],
    }
    tables = {name: replace(vars(network)[name], in_service=on) for name, on in in_service.items()}
    return replace(network, **tables)

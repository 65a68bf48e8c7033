"""The present state, from which least movement is measured."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Floats
from aropf.network.model import Network
from aropf.network.naming import amount_text
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.topology import Topology
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.steady.findings import violations
from aropf.powerflow.steady.results import operating_point
from aropf.powerflow.steady.search import find_steady_state, present_outputs
from aropf.solver.model.movement import present_set_points

# A bus that is further than this from its set point has its units at a reactive limit.
OFF_SET_POINT_PU = 1e-6
# Outputs that miss the load by this share of it are hardly the present ones.
LARGEST_IMBALANCE = 0.2


class Present(NamedTuple):
    # Its generators have their present outputs, and one at a reactive limit holds no voltage.
    network: Network
    # Its power flow violates nothing.
    is_sound: bool


def present_state(
    network: Network, snapshot: Snapshot, checker: OutageChecker, should_stop: Callable[[], bool]
) -> Present:
    """Were a sagging voltage measured from its set point, other things would move to lift it."""
    units, wiring = network.generators, checker.wiring(network)
    p, q, _ = present_outputs(network, snapshot)
    found = find_steady_state(wiring, network, snapshot, True, False, should_stop)
    holds, is_sound = units.holds_voltage, False
    q = np.where(holds, np.clip(q, units.q_min_mvar, units.q_max_mvar), q)
    if found.converged:
        flow, topology = operating_point(wiring, network, found), wiring.topology
        away = abs(flow.buses.voltage_pu - present_set_points(network, topology))
        is_limited = holds & (away > OFF_SET_POINT_PU)[topology.generator_bus]
        q, holds = np.where(is_limited, flow.generators.q_mvar, q), holds & ~is_limited
        is_sound = not violations(wiring, network, flow)
    units = dataclasses.replace(units, p_mw=p, q_mvar=q, holds_voltage=holds)
    doubts = _doubts(network, wiring.topology, p, found.converged or found.stopped)
    warnings = *network.warnings, *doubts
    return Present(dataclasses.replace(network, generators=units, warnings=warnings), is_sound)


def _doubts(network: Network, topology: Topology, p: Floats, has_flow: bool) -> Iterator[str]:
    """Many a file has no operating point, but zeros or the middle of each range."""
    output = float(p[topology.generator_live].sum())
    load = float((network.buses.load_p_mw + network.buses.shunt_p_mw)[topology.energised].sum())
    if abs(output - load) > LARGEST_IMBALANCE * max(abs(load), abs(p).sum()):
        yield (
            f"movement is measured from outputs that total {amount_text(output)} MW, "
            f"against {amount_text(load)} MW of load: give the present ones in the snapshot"
        )
    elif not has_flow:
        yield "movement is measured from outputs and set points that have no steady state"

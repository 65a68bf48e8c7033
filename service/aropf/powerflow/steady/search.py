"""Finding the steady state of the intact network."""

from collections.abc import Callable, Iterator
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from aropf.compute.arrays import Flags, Floats, sums
from aropf.network.faults import faults_at, refuse
from aropf.network.model import Network
from aropf.network.naming import elements_text
from aropf.network.snapshots.listing import listing
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.topology import is_dispatchable_load
from aropf.powerflow.kernels.arrays import DEAD, VIOLATION_PU, Grid, State
from aropf.powerflow.kernels.entries import find_state
from aropf.powerflow.model.grid import Controls, automatic_controls, equations
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.point import Point
from aropf.powerflow.steady.start import estimated_start

TOLERANCE_PU = 1e-8
_MOST_STEPS, _ROUNDING = 100, 2e-15
# Flat angles are no start across such a phase shift.
_LARGE_SHIFT_DEG = 20
# The equations also have solutions at which no grid runs, with some voltage below this.
_COLLAPSED_PU = 0.7


class Found(NamedTuple):
    grid: Grid
    state: State
    converged: bool
    # Whether time ran out first.
    stopped: bool
    iterations: int
    largest_mismatch: float
    warnings: tuple[str, ...]


def find_steady_state(
    wiring: Wiring,
    network: Network,
    snapshot: Snapshot | None,
    reactive_limits: bool,
    single_slack: bool,
    should_stop: Callable[[], bool],
) -> Found:
    """From the file's voltages, or else from an estimate. Without a state, the nearest to one."""
    p, q, is_fixed = present_outputs(network, snapshot)
    controls = _controls(wiring, network, p, is_fixed, reactive_limits, single_slack)
    point, warnings = _start(wiring, network, p, q, controls.regulates)
    # Beside a closed switch of almost no impedance, rounding alone leaves more than the tolerance.
    tolerance = max(TOLERANCE_PU, _ROUNDING * wiring.largest_admittance)
    iterations, attempts = 0, list[Found]()
    for grid, state in _starts(wiring, network, point, controls, attempts):
        stopped = should_stop()
        converged, steps = find_state(grid, state, tolerance, 0 if stopped else _MOST_STEPS)
        iterations, converged = iterations + steps, converged and bool(wiring.alive.any())
        if converged and abs(spill := state.response.spill[:, 0]).max() > VIOLATION_PU:
            # No generator can balance an island that only DC lines feed.
            state.factors.x[state.balance.root, 0] -= spill
            converged = False
        largest = float(np.maximum(*(abs(state.factors.x[:, row]).max() for row in (0, 1))))
        largest = inf if isnan(largest) else largest
        attempts.append(Found(grid, state, converged, stopped, iterations, largest, warnings))
        if converged and _lowest_voltage(attempts[-1]) > _COLLAPSED_PU:
            return attempts[-1]
        if stopped or not wiring.alive.any():
            break
    if steady := [attempt for attempt in attempts if attempt.converged]:
        return max(steady, key=_lowest_voltage)._replace(iterations=iterations)
    nearest = min(attempts, key=lambda attempt: attempt.largest_mismatch)
    return nearest._replace(iterations=iterations, stopped=stopped)


def _lowest_voltage(found: Found) -> float:
    balance = found.state.balance
    return float(abs(balance.voltage[balance.mode != DEAD]).min())


def _starts(
    wiring: Wiring, network: Network, point: Point, controls: Controls, tried: list[Found]
) -> Iterator[tuple[Grid, State]]:
    def estimated(controls: Controls) -> tuple[Grid, State]:
        grid, state = equations(wiring, network, point, controls)
        state.balance.voltage[:] = estimated_start(grid, state, network.branches)
        return grid, state

    is_shifted = abs(network.branches.phase_shift_deg).max(initial=0) > _LARGE_SHIFT_DEG
    if not (is_shifted and np.count_nonzero(point.angle_deg) <= wiring.topology.is_reference.sum()):
        yield equations(wiring, network, point, controls)
    yield estimated(controls)
    if any(attempt.converged for attempt in tried):
        return
    # With every unit of an island at its reactive limit, nothing would hold its voltage.
    slack = _slack_units(wiring, network, controls.regulates)
    if np.isfinite([controls.q_min_mvar[slack], controls.q_max_mvar[slack]]).any():
        q_min = np.where(slack, -np.inf, controls.q_min_mvar)
        q_max = np.where(slack, np.inf, controls.q_max_mvar)
        yield estimated(controls._replace(q_min_mvar=q_min, q_max_mvar=q_max))


def _slack_units(wiring: Wiring, network: Network, eligible: Flags) -> Flags:
    """In each island, the first at a reference bus, or else the largest."""
    topology, chosen = wiring.topology, np.zeros(len(eligible), bool)
    rows = np.flatnonzero(eligible)
    bus = topology.generator_bus[rows]
    size = np.where(topology.is_reference[bus], 0.0, network.generators.p_max_mw[rows])
    order = np.lexsort((-size, ~topology.is_reference[bus], topology.island[bus]))
    island = topology.island[bus[order]]
    chosen[rows[order[island != np.append(-1, island[:-1])]]] = True
    return chosen


def present_outputs(network: Network, snapshot: Snapshot | None) -> tuple[Floats, Floats, Flags]:
    """Each generator's p and q, and whether a snapshot fixes its p."""
    generators = network.generators
    p, q = generators.p_mw.copy(), generators.q_mvar.copy()
    is_fixed = np.zeros(len(p), bool)
    if snapshot is not None:
        rows, ramps, _ = listing(network, snapshot, "ramps")
        given, changes, _ = listing(network, snapshot, "generators")
        if "present_p_mw" in ramps:
            p[rows] = ramps["present_p_mw"]
            p[given] = changes.get("p_mw", p[given])
        rows, fixed, _ = listing(network, snapshot, "fixed_outputs")
        p[rows], q[rows] = fixed.get("p_mw", p[rows]), fixed.get("q_mvar", q[rows])
        is_fixed[rows] = "p_mw" in fixed
    return p, np.where(generators.q_per_p != 0, generators.q_per_p * p, q), is_fixed


def _controls(
    wiring: Wiring,
    network: Network,
    p: Floats,
    is_fixed: Flags,
    reactive_limits: bool,
    single_slack: bool,
) -> Controls:
    generators, topology = network.generators, wiring.topology
    controls = automatic_controls(network, reactive_limits)
    is_unit = topology.generator_live & ~is_dispatchable_load(network)
    island = topology.island[topology.generator_bus]
    weight = controls.weight * (is_unit & ~is_fixed)
    # A unit that is given outside its limits is not moved into them, nor further out.
    p_min, p_max = np.minimum(controls.p_min_mw, p), np.maximum(controls.p_max_mw, p)
    if single_slack:
        weight = 1.0 * _slack_units(wiring, network, is_unit)
        p_min, p_max = np.full(len(p), -np.inf), np.full(len(p), np.inf)
    # Where none would respond, all do: that shows as outputs beyond their limits.
    weight = np.where(sums(island, weight)[island] > 0, weight, is_unit)
    regulates = generators.holds_voltage & topology.generator_live & (generators.q_per_p == 0)
    # An island needs one voltage held.
    regulates |= is_unit & (sums(island, regulates)[island] == 0)
    return controls._replace(weight=weight, p_min_mw=p_min, p_max_mw=p_max, regulates=regulates)


def _start(
    wiring: Wiring, network: Network, p: Floats, q: Floats, regulates: Flags
) -> tuple[Point, tuple[str, ...]]:
    buses, generators, lines = network.buses, network.generators, network.dc_lines
    setpoint, rule = generators.voltage_setpoint_pu, "must be a positive number for a power flow"
    refuse(
        faults_at(
            regulates & ~(setpoint > 0),
            lambda row: generators.fault(row, "voltage_setpoint_pu", rule),
        )
    )
    voltage = np.where(buses.voltage_pu > 0, buses.voltage_pu, 1.0)
    bus, setpoint = wiring.topology.generator_bus[regulates], setpoint[regulates]
    voltage[bus] = setpoint
    warnings: tuple[str, ...] = ()
    if len(disputed := bus[abs(voltage[bus] - setpoint) > 1e-6]):
        where = elements_text(network, "bus", buses.ids[np.unique(disputed)].tolist())
        warnings = (f"generators differ in their voltage set points at {where}: the last holds",)
    lost = lines.loss_mw + lines.loss_fraction * lines.p_mw
    dc = lines.p_mw - 1j * lines.from_q_mvar, lost - lines.p_mw - 1j * lines.to_q_mvar
    return Point(voltage, buses.angle_deg, p, q, *dc), warnings

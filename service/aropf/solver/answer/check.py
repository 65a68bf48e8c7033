"""The check of an answer against the undivided network.

Flows, balances and limits are worked out here from the network's own data, not from the problem
that was solved, so that a fault in formulating it shows too.
"""

from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Complexes, Floats
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.results import BranchResults
from aropf.network.topology import Topology
from aropf.solver.answer.flows import branch_flows
from aropf.solver.model import residuals
from aropf.solver.model.devices import interfaces
from aropf.solver.model.devices.device import Outputs
from aropf.solver.model.devices.kinds import kinds_in
from aropf.solver.model.formulate import Formulation
from aropf.solver.model.problem import Point

# What "optimal" promises: on the violation, the dual residual and the relative duality gap.
VIOLATION_PU, STATIONARITY, GAP = 5e-6, 1e-4, 1e-5


@dataclass(frozen=True, eq=False)
class Findings:
    """The network at one point."""

    outputs: Outputs
    branches: BranchResults
    cost_per_hour: float
    losses_mw: float
    # By how much each element is past each kind of limit, in the kind's unit; 0 or less is within.
    excess: dict[LimitKind, Floats]
    # The largest of those in per unit: in all, and leaving out load that is cut off from supply.
    violation_pu: float
    energised_violation_pu: float


def is_optimal(formulation: Formulation, point: Point, findings: Findings) -> bool:
    """Whether the point meets the first-order conditions on all that is energised."""
    problem = formulation.problem
    size = max(abs(residuals.objective(problem, point)), problem.price_scale)
    stationarity, gap = residuals.optimality(problem, point)
    feasible = findings.energised_violation_pu <= VIOLATION_PU
    return feasible and stationarity <= STATIONARITY and gap <= GAP * size


def examine(formulation: Formulation, point: Point) -> Findings:
    network, topology = formulation.network_at(point.controls), formulation.topology
    buses, alive = network.buses, topology.energised
    voltage, angle = point.voltage[: len(buses)], point.angle[: len(buses)]
    from_power, to_power, lacking = _branch_powers(network, topology, angle, voltage)
    outputs = {**formulation.outputs(point.controls), **interfaces.measured(network, from_power)}
    audits = [kind.audit(network, topology, outputs) for kind in kinds_in(network)]

    squared = voltage**2 * alive
    lacking.real += buses.load_p_mw * buses.in_service + buses.shunt_p_mw * squared
    lacking.imag += buses.load_q_mvar * buses.in_service - buses.shunt_q_mvar * squared
    for audit in audits:
        np.subtract.at(lacking, audit.bus, audit.injected)
    balances = {
        LimitKind.ACTIVE_SHORTFALL: lacking.real,
        LimitKind.ACTIVE_SURPLUS: -lacking.real,
        LimitKind.REACTIVE_SHORTFALL: lacking.imag,
        LimitKind.REACTIVE_SURPLUS: -lacking.imag,
    }
    limits = {
        LimitKind.VOLTAGE_MIN: np.where(alive, buses.voltage_min_pu - voltage, 0.0),
        LimitKind.VOLTAGE_MAX: np.where(alive, voltage - buses.voltage_max_pu, 0.0),
        **_branch_excess(network, topology, voltage, angle, from_power, to_power),
        **{kind: amount for audit in audits for kind, amount in audit.excess.items()},
    }
    past_limit = [e.max(initial=0.0) / per_unit(kind, network) for kind, e in limits.items()]
    imbalance = np.maximum(abs(lacking.real), abs(lacking.imag)) / network.base_mva
    flows = from_power.real, from_power.imag, to_power.real, to_power.imag
    return Findings(
        outputs=outputs,
        branches=BranchResults(network.branches.element_ids(), *(flow + 0.0 for flow in flows)),
        cost_per_hour=sum(audit.cost_per_hour for audit in audits),
        losses_mw=float((from_power + to_power).real.sum()) + sum(a.losses_mw for a in audits),
        excess=balances | limits,
        # numpy's maximum keeps a NaN, which then passes no comparison.
        violation_pu=float(np.max([*past_limit, imbalance.max()])),
        energised_violation_pu=float(np.max([*past_limit, (imbalance * alive).max()])),
    )


def imbalance_pu(formulation: Formulation, findings: Findings) -> Floats:
    """The apparent power by which each bus is out of balance."""
    kinds = LimitKind.ACTIVE_SHORTFALL, LimitKind.REACTIVE_SHORTFALL
    return np.hypot(*(findings.excess[kind] for kind in kinds)) / formulation.network.base_mva


def per_unit(kind: LimitKind, network: Network) -> float:
    """How many of the kind's unit make one per unit; for an angle, one radian."""
    return {"pu": 1.0, "deg": 180 / np.pi}.get(kind.unit, network.base_mva)


def _branch_powers(
    network: Network, topology: Topology, angle: Floats, voltage: Floats
) -> tuple[Complexes, Complexes, Complexes]:
    branches = network.branches
    circuit = branches.resistance_pu, branches.reactance_pu, branches.charging_pu
    ratio = branches.tap_ratio, branches.phase_shift_deg
    base_mva = float(network.base_mva)
    return branch_flows(*topology.branches, *circuit, *ratio, angle, voltage, base_mva)


def _branch_excess(
    network: Network,
    topology: Topology,
    voltage: Floats,
    angle: Floats,
    from_power: Complexes,
    to_power: Complexes,
) -> dict[LimitKind, Floats]:
    branches, (from_bus, to_bus, live) = network.branches, topology.branches
    across = np.degrees(angle[from_bus] - angle[to_bus])
    excess = {
        LimitKind.ANGLE_MIN: np.where(live, branches.angle_min_deg - across, 0.0),
        LimitKind.ANGLE_MAX: np.where(live, across - branches.angle_max_deg, 0.0),
    }

    def rate(kind: LimitKind, rating: Floats, at_from: np.ndarray, at_to: np.ndarray) -> None:
        excess[kind] = np.where(rating > 0, np.maximum(abs(at_from), abs(at_to)) - rating, 0.0)

    rate(LimitKind.APPARENT_POWER, branches.rating_mva, from_power, to_power)
    if branches.rating_mw.any():
        rate(LimitKind.ACTIVE_POWER, branches.rating_mw, from_power.real, to_power.real)
    if branches.rating_current_mva.any():
        currents = from_power / voltage[from_bus], to_power / voltage[to_bus]
        rate(LimitKind.CURRENT, branches.rating_current_mva, *currents)
    return excess

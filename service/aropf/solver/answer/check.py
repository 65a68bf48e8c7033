"""The check of an answer against the undivided network.

Flows, balances and limits are worked out here from the network's own data, not from the problem
that was solved, so that an error in formulating it shows too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from aropf.compute.arrays import Complexes, Flags, Floats
from aropf.network import violations
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.results import BranchResults
from aropf.network.topology import Topology
from aropf.powerflow.limits import TOLERANCE_PU as TRUE_BALANCE_PU
from aropf.solver.answer.flows import branch_flows, load_at
from aropf.solver.model import residuals
from aropf.solver.model.blocks.device import TOLERANCE_PU, Operation, Outputs
from aropf.solver.model.formulation import Formulation, devices_in
from aropf.solver.model.problem import Point, Problem
from aropf.solver.model.soft_limits import is_near_a_penalty

# What "optimal" promises: on the violation, the dual residual and the relative duality gap.
VIOLATION_PU, STATIONARITY, GAP = TOLERANCE_PU, 1e-4, 1e-5


@dataclass(frozen=True, eq=False)
class Findings:
    """The network at one point."""

    operation: Operation
    branches: BranchResults
    cost_per_hour: float
    losses_mw: float
    # By how much each element is past each kind of limit, in the kind's unit; 0 or less is within.
    excess: dict[LimitKind, Floats]
    # The largest of those in per unit; the same without what the problem lets give way at a price;
    # and also without load that is cut off from supply.
    violation_pu: float
    unpriced_violation_pu: float
    energised_violation_pu: float


def is_optimal(formulation: Formulation, point: Point, findings: Findings) -> bool:
    """Returns whether the point meets the first-order conditions on all that is energised."""
    stationarity, gap, size = optimality_of(formulation.problem, point, findings)
    feasible = findings.energised_violation_pu <= VIOLATION_PU
    return feasible and stationarity <= STATIONARITY and gap <= GAP * size


def optimality_of(problem: Problem, point: Point, findings: Findings) -> tuple[float, float, float]:
    """Returns the dual residual, the duality gap, and the size that the gap is relative to."""
    if (
        problem.soft
        and findings.violation_pu <= VIOLATION_PU
        and not is_near_a_penalty(problem, point)
    ):
        # All limits are held, which is quicker to check.
        problem = replace(problem, soft=None)
    size = max(abs(residuals.objective(problem, point)), problem.price_scale)
    return *residuals.optimality(problem, point), size


def examine(formulation: Formulation, point: Point) -> Findings:
    """Returns the flows, costs and excesses over limits at a point."""
    network, caps = formulation.network_at(point.variables), formulation.caps
    at, buses = (formulation.problem, point.variables, network), slice(len(network.buses))
    state = point.angle[buses], point.voltage[buses], formulation.outputs(point.variables)
    priced = caps.unserved_mw(*at), lambda: caps.allowed(*at)
    return findings_of(network, formulation.topology, *state, *priced)


def findings_of(
    network: Network,
    topology: Topology,
    angle: Floats,
    voltage: Floats,
    outputs: Outputs,
    unserved: Floats | None,
    at_a_price: Callable[[], violations.Excess] = dict,
) -> Findings:
    """Returns the same of a state in the network's terms. `at_a_price` gives what may give way."""
    buses, alive = network.buses, topology.energised
    branches, (from_bus, to_bus, _) = network.branches, topology.branches
    circuit = branches.resistance_pu, branches.reactance_pu, branches.charging_pu
    ratio = branches.tap_ratio, branches.phase_shift_deg
    at_from = branches.from_shunt_p_mw, branches.from_shunt_q_mvar
    at_to, base_mva = (branches.to_shunt_p_mw, branches.to_shunt_q_mvar), float(network.base_mva)
    from_power, to_power, lacking = branch_flows(
        *topology.branches, *circuit, *ratio, *at_from, *at_to, angle, voltage, base_mva
    )
    operation = Operation(network, topology, outputs, from_power.real, unserved)
    audits = [device.audit(operation) for device in devices_in(network)]

    # A de-energised bus is at 1 pu here, so it lacks its load as given.
    squared = voltage**2 * alive
    of_p = buses.load_p_mw, buses.load_p_current_share, buses.load_p_impedance_share
    of_q = buses.load_q_mvar, buses.load_q_current_share, buses.load_q_impedance_share
    p, q = load_at(*of_p, voltage), load_at(*of_q, voltage)
    lacking.real += p * buses.in_service + buses.shunt_p_mw * squared
    lacking.imag += q * buses.in_service - buses.shunt_q_mvar * squared
    for audit in audits:
        np.subtract.at(lacking, audit.bus, audit.injected)
    limits = {
        **violations.voltage_excess(network, topology, voltage),
        **violations.angle_excess(network, topology, np.degrees(angle[from_bus] - angle[to_bus])),
        **violations.rating_excess(network, topology, voltage, from_power, to_power),
    }
    for audit in audits:
        for kind, amount in audit.excess.items():
            limits[kind] = np.maximum(limits[kind], amount) if kind in limits else amount
    largest = unpriced = _largest(network, alive, lacking, limits)
    if largest[0] > VIOLATION_PU and ((allowed := at_a_price()) or unserved is not None):
        beyond = {k: e - allowed[k] if k in allowed else e for k, e in limits.items()}
        unpriced = _largest(network, alive, lacking - (0 if unserved is None else unserved), beyond)
    flows = from_power.real, from_power.imag, to_power.real, to_power.imag
    return Findings(
        operation=operation,
        branches=BranchResults(network.branches.element_ids(), *(flow + 0.0 for flow in flows)),
        cost_per_hour=sum(audit.cost_per_hour for audit in audits),
        losses_mw=float((from_power + to_power).real.sum()) + sum(a.losses_mw for a in audits),
        excess=violations.balance_excess(lacking) | limits,
        violation_pu=largest[0],
        unpriced_violation_pu=unpriced[0],
        energised_violation_pu=unpriced[1],
    )


def _largest(
    network: Network, alive: Flags, lacking: Complexes, limits: violations.Excess
) -> tuple[float, float]:
    """Returns the largest miss in per unit: of all, and of what is energised."""
    past_limit = [e.max(initial=0.0) / violations.per_unit(k, network) for k, e in limits.items()]
    imbalance = np.maximum(abs(lacking.real), abs(lacking.imag)) / network.base_mva
    # numpy's maximum keeps a NaN, which then passes no comparison.
    of_all, of_energised = (np.max([*past_limit, m.max()]) for m in (imbalance, imbalance * alive))
    return float(of_all), float(of_energised)


def has_true_balances(formulation: Formulation, findings: Findings) -> bool:
    """Returns whether the state exists: no energised bus has slack that no price cap stands for."""
    lacking = imbalance_pu(formulation, findings)[formulation.topology.energised]
    return bool(lacking.max(initial=0.0) <= TRUE_BALANCE_PU)


def imbalance_pu(formulation: Formulation, findings: Findings) -> Floats:
    """Returns the apparent power by which each bus is out of balance, beyond any price cap."""
    p, q = (findings.excess[k] for k in (LimitKind.ACTIVE_SHORTFALL, LimitKind.REACTIVE_SHORTFALL))
    unserved = findings.operation.unserved_mw
    return np.hypot(p if unserved is None else p - unserved, q) / formulation.network.base_mva

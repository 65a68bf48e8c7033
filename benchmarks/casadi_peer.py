"""CasADi's build of Ipopt, with derivatives from its own expression graph."""

import time
from functools import cached_property

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from aropf.compute.arrays import Floats, Ints
from aropf.network.model import Network
from aropf.solver.coordinators.nlp.ipopt import Settings, warm_settings
from aropf.solver.coordinators.nlp.numbering import Iterate
from aropf.solver.coordinators.nlp.program import Program
from aropf.solver.model.formulation import formulate
from aropf.solver.model.problem import Basis, BranchLimit, Point, Problem, rating_scale
from aropf.solver.model.start import cold_start
from benchmarks.peers import TOLERANCES, Run

SETTINGS: Settings = {
    **TOLERANCES,
    "print_level": 0,
    "sb": "yes",
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "min_refinement_steps": 0,
}


class Casadi:
    """One network's model, for any of its loads. Building it is not timed.

    It knows apparent power and angle limits, which are all that PGLib has.
    """

    def __init__(self, network: Network) -> None:
        self._model = _model(formulate(network).problem)

    @cached_property
    def _cold(self) -> casadi.Function:
        return _solver(self._model, {"mu_strategy": "adaptive"})

    @cached_property
    def _warm(self) -> casadi.Function:
        return _solver(self._model, warm_settings(barrier=1e-6, push=1e-6))

    def solve(self, state: Network, warm_from: Iterate | None = None) -> Run:
        program = Program(problem := formulate(state).problem)
        given = dict(zip(("lbg", "ubg"), _row_bounds(problem), strict=True))
        given["x0"] = (warm_from or program.iterate(cold_start(problem))).x
        if warm_from:
            given |= {"lam_g0": warm_from.row_multiplier, "lam_x0": warm_from.bound_multiplier}
        return _run(self._warm if warm_from else self._cold, program, given)


def solve_whole(problem: Problem, start: Point) -> Run:
    """Solves a problem with reserves, storage or links, cold. Its further rows are all linear."""
    program, model = Program(problem), _model(problem)
    nodes, terms, x = len(problem.nodes.host), problem.terms, model["x"]
    assert not np.delete(terms.weight, [Basis.ANGLE, Basis.VOLTAGE], axis=2).any()
    term, row, state = np.nonzero(weight := terms.weight[:, :, [Basis.ANGLE, Basis.VOLTAGE]])
    places = row * nodes + terms.node[term], state * nodes + terms.near[term]
    of_states = csc_matrix((weight[term, row, state], places), (model["g"].numel(), x.numel()))
    link, variable, sign = problem.links.entries()
    links = csc_matrix((sign, (link, 2 * nodes + variable)), (len(problem.links.first), x.numel()))
    rows = model["g"] + casadi.mtimes(casadi.DM(of_states), x)
    # A row that no free variable enters would make the Newton system singular.
    is_kept = np.append(program.numbering.movable_balances().T, problem.limits.kind >= 0)
    model["g"] = casadi.vertcat(
        rows[np.flatnonzero(is_kept).tolist()], casadi.mtimes(casadi.DM(links), x)
    )
    bounds = (np.append(end[is_kept], np.zeros(links.shape[0])) for end in _row_bounds(problem))
    given = dict(zip(("lbg", "ubg"), bounds, strict=True)) | {"x0": program.iterate(start).x}
    return _run(_solver(model, {"mu_strategy": "adaptive"}), program, given)


def _solver(model: dict[str, casadi.SX], settings: Settings) -> casadi.Function:
    options = {"print_time": False, "ipopt": {**SETTINGS, **settings}}
    return casadi.nlpsol("opf", "ipopt", model, options)


def _row_bounds(problem: Problem) -> tuple[Floats, Floats]:
    balance, limits = -problem.nodes.demand.T.ravel(), len(problem.limits.kind)
    return np.append(balance, np.full(limits, -np.inf)), np.append(balance, np.zeros(limits))


def _run(solver: casadi.Function, program: Program, given: dict[str, Floats]) -> Run:
    given = given | {"lbx": program.lower, "ubx": program.upper}
    arguments = {name: casadi.DM(values) for name, values in given.items()}
    started = time.perf_counter()
    result = solver(**arguments)
    seconds, stats = time.perf_counter() - started, solver.stats()
    iterate = Iterate(*(result[name].full().ravel() for name in ("x", "lam_g", "lam_x")))
    solved = stats["success"] and program.violation(iterate.x) <= 5e-6
    objective = program.objective(iterate.x) * program.problem.price_scale
    return Run(solved, seconds, stats["iter_count"], objective, iterate)


def _model(problem: Problem) -> dict[str, casadi.SX]:
    nodes, lines, variables = problem.nodes, problem.lines, problem.variables
    count, (kind, branch, bound) = len(nodes.host), problem.limits
    assert not np.isin(kind, range(BranchLimit.FROM_ACTIVE, BranchLimit.ANGLE_MIN)).any()
    angle, voltage = casadi.SX.sym("angle", count), casadi.SX.sym("voltage", count)
    output = casadi.SX.sym("output", len(variables.lower))

    def summed(node: Ints, weight: Floats, values: casadi.SX) -> casadi.SX:
        places = node % count, np.arange(len(node))
        matrix = csc_matrix((weight, places), shape=(count, len(node)))
        matrix.eliminate_zeros()
        return casadi.mtimes(casadi.DM(matrix), values)

    ends = lines.from_node.tolist(), lines.to_node.tolist()
    across = angle[ends[0]] - angle[ends[1]]
    product = voltage[ends[0]] * voltage[ends[1]]
    cos, sin, squared = product * casadi.cos(across), product * casadi.sin(across), voltage**2
    balances = [squared * nodes.shunt[:, row] for row in range(2)]
    limits = []
    for side, (own, mutual) in enumerate((lines.admittance.T[:2], lines.admittance.T[:1:-1])):
        turned, square = -sin if side else sin, squared[ends[side]]
        p = square * own.real + cos * mutual.real + turned * mutual.imag
        q = -square * own.imag + turned * mutual.real - cos * mutual.imag
        for row, flow in enumerate((p, q)):
            balances[row] += summed(np.array(ends[side]), np.ones(len(own)), flow)
            balances[row] -= summed(variables.node[:, side], variables.weight[:, side, row], output)
        rated, rating = branch[kind == side].tolist(), bound[kind == side]
        limits.append((p[rated] ** 2 + q[rated] ** 2 - rating**2) / rating_scale(rating))
    for row, sign in ((BranchLimit.ANGLE_MIN, -1), (BranchLimit.ANGLE_MAX, 1)):
        limits.append(sign * (across[branch[kind == row].tolist()] - bound[kind == row]))
    cost = sum(
        casadi.dot(casadi.DM(factors), output**power)
        for power, factors in enumerate(variables.cost.T / problem.price_scale)
    )
    variables = casadi.vertcat(angle, voltage, output)
    return {"x": variables, "f": cost, "g": casadi.vertcat(*balances, *limits)}

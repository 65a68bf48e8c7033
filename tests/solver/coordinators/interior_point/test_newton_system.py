"""The compiled assembly against finite differences, and its factors against a direct solve."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from aropf import PreparedNetwork, Regionalization
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.interior_point.kernels.iteration import Command, run
from aropf.solver.coordinators.interior_point.placement import FIXED
from aropf.solver.coordinators.interior_point.workspace import (
    allocate,
    evaluate_at,
    initialise_cold,
)
from aropf.solver.model import residuals
from tests.solver.support import prepared, with_every_device, with_random_terms


def started(network, strategy, changed=lambda problem: problem):
    problem = changed(network.formulation.problem)
    placement = network.plans.placement(problem, strategy).filled(problem)
    work = allocate(placement, 1, np.zeros(20))
    evaluate_at(placement, work, network.cold_starts.of(problem))
    initialise_cold(placement, work.pairs)
    evaluate(work)
    return placement, work


def evaluate(work):
    run(work, Command.EVALUATE.value, 0)


def node_entries(placement):
    """For each entry of the slots' part of a vector, its place in the undivided one."""
    return (4 * placement.plan.slot_node[:, None] + np.arange(4)).ravel()


def by_node(placement, vector):
    entries = node_entries(placement)
    return np.bincount(entries, vector[: len(entries)])


def undivided_matrix(placement, work):
    pattern, node = work.pattern, placement.plan.slot_node
    column = node[np.repeat(np.arange(len(node)), np.diff(pattern.link_start))]
    diagonal, link = work.system.diagonal.reshape(-1, 4, 4), work.system.link.reshape(-1, 4, 4)
    rows = np.concatenate([node, node[pattern.link_row], column])
    columns = np.concatenate([node, column, node[pattern.link_row]])
    values = np.concatenate([diagonal, link, link.transpose(0, 2, 1)])
    places = np.broadcast_arrays(
        4 * rows[:, None, None] + np.arange(4), 4 * columns[:, None, None] + np.arange(4)[:, None]
    )
    return coo_array((values.ravel(), [place.ravel() for place in places])).tocsc()


@pytest.fixture(scope="module")
def at_a_random_point():
    network, random = PreparedNetwork(with_every_device()), np.random.default_rng(0)
    placement, work = started(network, network.strategies[0], with_random_terms)
    entries = node_entries(placement)
    noise = random.normal(0, 0.05, entries.max() + 1)
    noise[by_node(placement, placement.network.regularization) == FIXED] = 0
    work.system.x[: len(entries)] += noise[entries]
    # Huge slacks make the condensed terms vanish, which leaves the Lagrangian's own Hessian.
    work.pairs.s[:], work.pairs.z[:] = 1e14, random.uniform(0.5, 2, len(work.pairs.z))
    evaluate(work)
    return placement, work


def central_differences(placement, work, measure, entry):
    moved, sides = np.flatnonzero(node_entries(placement) == entry), []
    for change in (1e-6, -2e-6, 1e-6):
        work.system.x[moved] += change
        evaluate(work)
        sides.append(measure())
    return (sides[0] - sides[1]) / 2e-6


def test_the_matrix_is_the_derivative_of_the_residual(at_a_random_point):
    placement, work = at_a_random_point
    matrix = undivided_matrix(placement, work).toarray()
    for entry in np.flatnonzero(by_node(placement, placement.network.free)):
        slope = central_differences(
            placement, work, lambda: by_node(placement, work.system.residual), entry
        )
        assert matrix[:, entry] == pytest.approx(slope, rel=1e-6, abs=1e-4)


def test_the_residual_is_the_gradient_of_the_lagrangian(at_a_random_point):
    placement, work = at_a_random_point
    problem, point = placement.problem, placement.point(work.system.x, work.pairs.z)
    gradient = by_node(placement, work.system.residual)
    by_angle, by_voltage = residuals.network_gradient(problem, point)
    checked = np.column_stack([by_angle, by_voltage + point.voltage_multiplier])
    checked /= problem.price_scale

    def lagrangian():
        balance = by_node(placement, work.system.residual).reshape(-1, 4)[:, 2:]
        of_balances = (balance * point.multiplier).sum() / problem.price_scale
        return of_balances + work.pairs.h @ work.pairs.z

    for entry in np.flatnonzero(by_node(placement, placement.network.free)):
        slope = central_differences(placement, work, lagrangian, entry)
        assert gradient[entry] == pytest.approx(slope, rel=1e-6, abs=1e-5)
        assert checked[entry // 4, entry % 4] == pytest.approx(slope, rel=1e-6, abs=1e-5)


def strategies_of(network):
    """The spectral ones, and the extremes: one region, a region for each bus, and a scatter."""
    count = len(network.buses)
    scattered = np.random.default_rng(0).permutation(count) % 5
    spectral = [
        Strategy(f"{strategy.name}-{regions}", strategy.labels)
        for regions in (2, 4, 7)
        for strategy in PreparedNetwork(network, Regionalization(regions)).strategies
    ]
    extremes = {"one": np.zeros(count, int), "each": np.arange(count), "scattered": scattered}
    return [*spectral, *(Strategy(name, labels) for name, labels in extremes.items())]


@pytest.mark.parametrize("name", ["every device", "case300", "case500_goc"])
def test_every_strategy_gives_the_step_of_a_direct_solve(name):
    network = with_every_device() if name == "every device" else prepared(name).network
    network, points = PreparedNetwork(network, strategies=strategies_of(network)), []
    for strategy in network.strategies:
        placement, work = started(network, strategy)
        work.state["gap_tolerance"] = 1e-6
        for _ in range(4):
            matrix = undivided_matrix(placement, work)
            assert run(work, Command.ITERATE.value, 0)
            direct = spsolve(matrix, by_node(placement, work.system.right_side))
            step = work.system.step[: len(node_entries(placement))]
            assert step == pytest.approx(direct[node_entries(placement)], rel=1e-6, abs=1e-7)
        points.append(placement.point(work.system.x, work.pairs.z).voltage)
    assert np.ptp(points, axis=0).max() < 1e-7

"""No bound is above the cost of a dispatch, whatever the multipliers."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from aropf import Options
from aropf.solver.bound import proof, relaxation
from aropf.solver.bound.lifted import lift, lifted_multipliers, lifted_point
from aropf.solver.layers.log import SolveLog
from aropf.solver.model import residuals
from tests.solver.bound.networks import seeded, solved

SEEDS = range(24)


def lifted_at(seed):
    problem, point = solved(*seeded(seed))
    cost = residuals.objective(problem, point)
    return problem, point, cost, lift(problem, cost - proof.least_cost(problem))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dispatch_meets_the_lifted_constraints_at_the_same_cost(seed):
    _, point, cost, lifted = lifted_at(seed)
    x, v, first = lifted_point(lifted, point), lifted.voltages, lifted.columns.first_scalar
    # Each overload is raised to what its cones need.
    cones = lifted.split(lifted.right - lifted.matrix @ x)[2]
    held = lifted.matrix[len(lifted.right) - cones.size :: 3, first:].tocoo()
    needed = (np.hypot(*cones[:, 1:].T) - cones[:, 0])[held.coords[0]] / -held.data
    np.maximum.at(x, first + held.coords[1], needed)
    rows, angles, cones = lifted.split(lifted.right - lifted.matrix @ x)
    assert abs(rows).max() < 5e-6 and angles.min(initial=0) > -5e-6
    assert (np.hypot(*cones[:, 1:].T) < cones[:, 0] + 5e-6).all()
    assert (lifted.scalars.lower - 1e-6 <= x[first:]).all()
    assert (x[first:] <= lifted.scalars.upper + 1e-6).all()
    voltage = point.voltage[: lifted.columns.buses]
    assert (v.lowest - 1e-6 <= voltage).all() and (voltage <= v.highest + 1e-6).all()
    excess = np.maximum(np.maximum(v.least - voltage, voltage - v.most), 0)
    own = polyval(x[first:], lifted.scalars.cost.T, tensor=False).sum() + v.penalty @ excess
    assert own + lifted.constant_cost <= cost + 1e-6 * abs(cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_multipliers_that_are_spoilt_on_purpose_give_a_bound_that_is_true(seed):
    (problem, point, cost, lifted), random = lifted_at(seed), np.random.default_rng(seed)
    log, phasors = SolveLog(Options(), None), point.voltage * np.exp(1j * point.angle)
    found = relaxation.relaxed(lifted, lifted_point(lifted, point), problem.price_scale, log, int)
    own = lifted_multipliers(lifted, problem, point)
    own = proof.stationary_at(lifted, own, phasors[: lifted.columns.buses])
    # The answer may miss its limits by the solver's tolerance, and be that much cheaper.
    most = cost + 1e-6 * abs(cost)
    assert cost - 0.25 * abs(cost) < proof.lower_bound(lifted, found.multipliers) <= most
    for sound in (found.multipliers, own, proof.at_one_price(lifted, point)):
        for size in (0, 1e-9, 1e-4, 1e-2, 3):
            scaled = [each * random.normal(1, size, len(each)) for each in sound]
            noisy = [
                each + random.normal(0, size * problem.price_scale, len(each)) for each in sound
            ]
            for spoilt in (scaled, noisy, [(1 + size) * sound[0], sound[1] - size * abs(sound[1])]):
                assert proof.lower_bound(lifted, proof.Multipliers(*spoilt)) <= most
                assert proof.lower_bound(
                    lifted, proof.Multipliers(*spoilt), with_costs=False
                ) <= 1e-6 * abs(cost)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_multipliers_that_are_no_numbers_prove_nothing(value):
    *_, lifted = lifted_at(0)
    spoilt = proof.Multipliers(np.full(len(lifted.right), value), np.zeros(lifted.columns.buses))
    with np.errstate(all="ignore"):
        assert proof.lower_bound(lifted, spoilt) < -1e100


@pytest.mark.parametrize("seed", range(5))
def test_the_shift_is_just_past_the_least_eigenvalue(seed):
    (*_, lifted), random = lifted_at(0), np.random.default_rng(seed)
    matrix = proof._hermitian(lifted, random.normal(size=lifted.matrix.shape[1]))
    least = np.linalg.eigvalsh(matrix.toarray())[0]
    assert -least <= proof._least_shift(matrix, np.full(1, 1e-12)) <= -1.02 * least


def test_the_least_of_a_polynomial_is_that_of_a_fine_search():
    random = np.random.default_rng(0)
    cost = random.normal(size=(300, 6)) * (np.arange(6) <= random.integers(0, 6, (300, 1)))
    lower, upper = np.sort(random.normal(0, 2, (2, 300)), axis=0)
    searched = polyval(np.linspace(lower, upper, 20_001), cost.T, tensor=False).min(axis=0)
    found = proof._least_of_polynomials(cost, lower, upper)
    assert (found <= searched + 1e-12).all() and found == pytest.approx(searched, abs=1e-4)
    # Of a range with no end: 1, u, −u, u², −u² and u³.
    cost = np.vstack([np.eye(4)[[0, 1, 1, 2, 2, 3]].T * [1, 1, -1, 1, -1, 1]]).T
    ends = np.zeros(6), np.full(6, np.inf)
    assert list(proof._least_of_polynomials(cost, *ends)) == [1, 0, -np.inf, 0, -np.inf, 0]
    assert list(proof._least_of_polynomials(cost, -ends[1], ends[0])) == [
        1,
        -np.inf,
        0,
        0,
        -np.inf,
        -np.inf,
    ]

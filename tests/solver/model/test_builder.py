"""The builder and the carrying of points, on rows that are written out by hand."""

import dataclasses

import numpy as np
import pytest

from aropf import Cost, read
from aropf.network.columns.costs import Costs
from aropf.network.snapshots.apply import apply_snapshot
from aropf.solver.model import residuals
from aropf.solver.model.blocks import generators
from aropf.solver.model.builder import Builder, balances, states
from aropf.solver.model.formulation import formulate
from aropf.solver.model.points import carry, matching
from aropf.solver.model.problem import Key, NodeRole
from aropf.solver.model.quantity import Kink, Quantity
from aropf.solver.model.start import cold_start
from aropf.solver.model.terms import term_values
from tests.solver.support import changed, scaled_load, with_every_device

X, Y, ROWS = Key("thing", "x"), Key("thing", "y"), Key("thing", "rows")


@pytest.fixture
def plain():
    return formulate(read("case14")).problem


def between(lower, upper, count, **more):
    return Quantity(np.full(count, float(lower)), np.full(count, float(upper)), **more)


def random_point(problem, seed=0):
    random = np.random.default_rng(seed)
    columns = vars(cold_start(problem)).items()
    noisy = {
        name: values + random.uniform(0, 0.1, values.shape)
        for name, values in columns
        if values is not None
    }
    return dataclasses.replace(cold_start(problem), **noisy)


def row_values(problem, point):
    """Every row but for its branches and shunts."""
    values = problem.nodes.demand + term_values(problem.terms, point.angle, point.voltage)
    variables = problem.variables
    np.subtract.at(values, variables.node, variables.weight * point.variables[:, None, None])
    return values.ravel()


@pytest.mark.parametrize("seed", range(5))
def test_rows_hold_any_variables_and_variables_are_in_any_rows(plain, seed):
    random, builder = np.random.default_rng(seed), Builder(plain)
    rows = builder.rows(ROWS, random.integers(0, 14, 6)).ravel()
    builder.variables(X, between(0, 1, 4))
    matrices = {X: random.normal(size=(12, 4)), generators.P: random.normal(size=(12, 5))}
    for key, matrix in matrices.items():
        # From one row for a variable up to all of them.
        matrix[1:] *= random.random((11, matrix.shape[1])) < np.linspace(0, 1, matrix.shape[1])
        row, place = np.nonzero(matrix)
        builder.linear(rows[row], key, matrix[row, place], place)
    problem, before = builder.build(), random_point(plain)
    x = random.random(4)

    def complete(point):
        point.variables[problem.span(X)] = x
        point.multiplier.flat[rows] = random.normal(size=12)

    point = carry(before, plain.labels, problem, complete)
    values, p = row_values(problem, point), before.variables[plain.span(generators.P)]
    assert values[rows] == pytest.approx(matrices[X] @ x + matrices[generators.P] @ p)
    assert values[:28] == pytest.approx(row_values(plain, before))
    copies = problem.nodes.role == NodeRole.COPY
    assert 0 < copies.sum() < 9
    assert values.reshape(-1, 2)[copies] == pytest.approx(0, abs=1e-12)
    assert residuals.network_gradient(problem, point)[0][copies] == pytest.approx(0, abs=1e-8)


def test_a_row_holds_flows_states_and_a_constant_in_the_builders_unit(plain):
    builder = Builder(plain, unit=100.0)
    rows = builder.rows(ROWS, np.array([0]))
    builder.flow(rows, np.array([2]), np.array([1]), np.array([[[2.0, 0.0], [0.0, 1.0]]]))
    builder.state(rows[:, :1], states(np.array([4])), np.array([[3.0, 5.0]]))
    builder.constant(rows[:, 0], 50.0)
    problem, before = builder.build(), random_point(plain)
    arcs = residuals.arc_powers(plain, before)
    flow = (arcs.own + arcs.mutual)[20 + 2]
    first = 2 * flow.real + 3 * before.angle[4] + 5 * before.voltage[4] + 0.5
    point = carry(before, plain.labels, problem)
    assert row_values(problem, point)[rows[0]] == pytest.approx([first, flow.imag])


def test_the_base_is_left_as_it_was(plain):
    before = [column.copy() for column in (*plain.nodes, *plain.variables)]
    builder = Builder(plain)
    builder.constant(balances(np.array([3])), 1.0)
    builder.linear(builder.rows(ROWS, np.arange(3)), generators.P, 1.0, np.zeros((3, 1), int))
    builder.build()
    for old, now in zip(before, (*plain.nodes, *plain.variables), strict=True):
        np.testing.assert_array_equal(old, now)


def test_any_number_of_keys_keep_their_own_variables_in_any_order(plain):
    builder, keys = Builder(plain), [Key("thing", f"x{n % 7}", period=40 - n) for n in range(40)]
    for number, key in enumerate(keys):
        builder.variables(key, between(number, number, 2))
        builder.linear(balances(np.arange(2))[:, 0], key, 1.0)
    problem = builder.build()
    for number, key in enumerate(keys):
        assert problem.variables.lower[problem.span(key)].tolist() == [number] * 2


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b: b.variables(generators.P, between(0, 1, 5)), "name='p'.* is added twice"),
        (lambda b: [b.rows(ROWS, np.arange(2)) for _ in range(2)], "name='rows'.* is added twice"),
        (lambda b: b.variables(X, between(0, 1, 2, elements=np.array([3, 3]))), "do not rise"),
        (lambda b: b.variables(X, between(0, 1, 2)), "name='x'.* is in no row"),
        (lambda b: b.linear(np.array([0]), Y, 1.0), "name='y'.* which no block has added"),
        (
            lambda b: (b.variables(X, between(0, 1, 2)), b.linear(np.array([0]), X, 1.0)),
            "some elements of .*name='x'.* are in no row",
        ),
    ],
)
def test_a_blocks_mistake_is_named(plain, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(builder := Builder(plain))
        builder.build()


def test_a_kink_and_a_piecewise_cost_become_segments_in_per_unit():
    kinked = between(0, 100, 1, kink=Kink(np.array([30.0]), np.array([2.0])))
    _, lower, upper, cost = kinked.segments(100.0)
    assert (lower.tolist(), upper.tolist()) == ([0, 0], [0.3, 0.7])
    assert cost[:, :2].tolist() == [[60, -200], [0, 200]]
    costs = Costs.of([Cost((0, 1)), Cost(points=((0, 0), (40, 40), (100, 220)))])
    owner, _, upper, cost = between(0, 100, 2, costs=costs).segments(100.0)
    assert (owner.tolist(), upper.tolist()) == ([0, 1, 1], [1, 0.4, 0.6])
    assert cost[:, 1].tolist() == [100, 100, 300]


def test_labels_pair_off_in_order():
    old, new = np.array([1, 1, 1, 4, 7, 9]), np.array([0, 1, 1, 4, 4, 7])
    assert matching(old, new).tolist() == [-1, 0, 1, 3, -1, 4]
    assert matching(old, new[:0]).tolist() == [] and matching(old[:0], new).tolist() == [-1] * 6


def test_a_point_is_carried_between_problems_with_other_variables_rows_and_limits():
    network = with_every_device()
    first = formulate(network)
    unrated = changed(network, "branches", rating_mva={0: 0.0})
    second = formulate(dataclasses.replace(unrated, dc_lines=read("case30").dc_lines), "movement")
    point = random_point(first.problem)
    there = carry(point, first.problem.labels, second.problem)
    back = carry(there, second.problem.labels, first.problem)
    assert len(there.angle) > len(point.angle)
    assert len(there.limit_multiplier) == len(point.limit_multiplier) - 2
    for name in ("angle", "voltage", "multiplier"):
        np.testing.assert_array_equal(getattr(back, name), getattr(point, name))
    lost = np.flatnonzero(back.limit_multiplier != point.limit_multiplier)
    assert first.problem.limits.branch[lost].tolist() == [0, 0]
    q = first.problem.span(generators.Q)
    np.testing.assert_array_equal(back.variables[q], point.variables[q])


def test_a_snapshot_of_loads_builds_nothing():
    network = with_every_device()
    registered, state = formulate(network), apply_snapshot(network, scaled_load(network, 1.1))
    reused, fresh = formulate(state, like=registered).problem, formulate(state).problem
    assert reused.variables is registered.problem.variables
    for ours, theirs in zip(reused.nodes, fresh.nodes, strict=True):
        np.testing.assert_array_equal(ours, theirs)

"""Networks and shorthands that the solver's tests share."""

import dataclasses
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from aropf import Cost, DcLines, Feed, Loads, PreparedNetwork, Reason, Snapshot, read
from aropf.network.columns.costs import Costs
from aropf.solver.model.points import SavedPoint
from aropf.solver.model.problem import Terms
from aropf.solver.stages import codec
from tests.networks import pglib


@cache
def prepared(name):
    """A built-in case, or one of PGLib's."""
    return PreparedNetwork(pglib(name) if "_" in name else read(name))


def warm_feed(name):
    """A feed that has solved the registered state, and that solution."""
    feed = Feed(prepared(name))
    return feed, optimal(feed.solve())


def restored(feed):
    """The feed's warm start, after it was stored and read again."""
    return codec.decode(codec.encode(feed.warm_start), network=None)


def with_voltages(start, voltage):
    """A warm start whose last point has this voltage everywhere."""
    point, labels = start.base.last
    point = dataclasses.replace(point, voltage=np.full(len(point.voltage), voltage))
    return start._replace(base=start.base._replace(last=SavedPoint(point, labels)))


def optimal(solution):
    assert solution.termination.reason == Reason.OPTIMAL, solution.termination.detail
    assert solution.max_violation_pu <= 5e-6
    assert not solution.fell_back
    return solution


def scaled_load(network, factor):
    return Snapshot(loads=Loads(network.buses.ids, p_mw=network.buses.load_p_mw * factor))


def intervals(count, snapshot=None):
    """The same state at one time after another, so that none is a repeat."""
    times = (datetime(2026, 1, 1) + timedelta(minutes=5 * step) for step in range(count))
    return [dataclasses.replace(snapshot or Snapshot(), time=time) for time in times]


def changed(network, table, **columns):
    """Each column is a whole new one, or a dict of new values by row."""
    new = {}
    for name, values in columns.items():
        new[name] = values
        if isinstance(values, dict):
            new[name] = getattr(getattr(network, table), name).copy()
            new[name][list(values)] = list(values.values())
    return dataclasses.replace(network, **{table: dataclasses.replace(vars(network)[table], **new)})


def with_every_device():
    """IEEE 30 with one of everything that the model knows."""
    network = read("case30")
    costs = list(network.generators.costs)
    costs[0] = Cost(points=((0, 0), (20, 50), (40, 120), (80, 300)))
    costs[1] = Cost((1, 1.5, 0.01, 1e-4))
    costs[5] = Cost((0, 6))
    network = changed(
        network,
        "generators",
        costs=Costs.of(costs),
        reactive_costs=Costs.of([Cost((0, 0, 0.002))] * 6),
        p_min_mw={5: -10},
        p_max_mw={5: 0},
        q_per_p={5: 0.2},
        curve_p2_mw={2: 50},
        curve_q1_max_mvar={2: 40},
        curve_q2_max_mvar={2: 5},
        curve_q1_min_mvar={2: -15},
    )
    network = changed(
        network,
        "branches",
        tap_ratio={10: 0.97},
        phase_shift_deg={10: 2.0},
        rating_mw=network.branches.rating_mva * 0.9,
        rating_current_mva=network.branches.rating_mva * 1.02,
        angle_min_deg=np.full(41, -8.0),
        angle_max_deg=np.full(41, 7.0),
    )
    dc_lines = DcLines.from_columns(
        from_bus_ids=[1, 30],
        to_bus_ids=[8, 2],
        p_min_mw=[0, -6],
        p_max_mw=[12, 6],
        loss_mw=[0.2, 0],
        loss_fraction=[0.01, 0],
        to_q_min_mvar=[-3, 0],
        to_q_max_mvar=[9, 0],
    )
    return dataclasses.replace(changed(network, "buses", shunt_p_mw={4: 1.0}), dc_lines=dc_lines)


def with_random_terms(problem, count=12):
    """Terms between any three nodes, of which some are the same."""
    random = np.random.default_rng(0)
    live = np.flatnonzero(problem.nodes.voltage_min < problem.nodes.voltage_max)
    node, near, far = random.choice(live, (3, count))
    near[:3], far[2:5], far[6] = node[:3], near[2:5], node[6]
    terms = Terms(node, near, far, random.normal(size=(count, 2, 7)), np.full(count, -1))
    return dataclasses.replace(problem, terms=terms)

from datetime import timedelta

import numpy as np
import pytest

from aropf.cli.day import seeded_day
from aropf.formats import BUILT_IN_CASES, read
from aropf.solver.feed import Feed
from tests.networks import pglib
from tests.regions.graphs import changed


def loads(network, seed=0):
    return np.array([snapshot.loads.p_mw for snapshot in seeded_day(network, 24, seed)])


def test_the_seed_decides_the_day():
    network = read("case14")
    assert np.array_equal(loads(network), loads(network))
    assert not np.array_equal(loads(network), loads(network, seed=1))


def test_the_steps_divide_one_day():
    times = [snapshot.time for snapshot in seeded_day(read("case14"), 288, 0)]
    assert set(np.diff(times)) == {timedelta(minutes=5)}


def test_the_registered_load_is_the_peak():
    network = read("case30")
    shares = loads(network) / network.buses.load_p_mw[network.buses.load_p_mw > 0]
    assert 0.88 < shares.min() < 0.9 < 0.99 < shares.max() <= 1


def test_the_night_stays_above_the_generators_least_output():
    network = changed(read("case14"), "generators", p_min_mw=np.array([245.0, 0, 0, 0, 0]))
    assert loads(network).sum(axis=1).min() > 245


@pytest.mark.parametrize("name", [*BUILT_IN_CASES, "case118_ieee__api", "case200_activ"])
def test_every_step_can_be_served(name):
    network = read(name) if name in BUILT_IN_CASES else pglib(name)
    feed = Feed(network)
    reasons = {feed.solve(snapshot).termination.reason for snapshot in seeded_day(network, 24, 0)}
    assert reasons == {"optimal"}

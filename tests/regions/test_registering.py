"""What finding regions costs the rest of the process."""

import subprocess
import sys

import numpy as np
import pytest

import aropf
from aropf.regions.regionalize import regionalize
from tests.networks import pglib

SETTINGS = aropf.Regionalization(region_count=6, max_size_ratio=1.1)


def test_a_pause_is_offered_often_and_changes_nothing():
    network, calls = aropf.read("case300"), []
    paused = regionalize(network, SETTINGS, pause=lambda: calls.append(None))
    assert len(calls) > 100
    for one, other in zip(paused, regionalize(network, SETTINGS), strict=True):
        assert np.array_equal(one.labels, other.labels)


def test_further_cores_change_no_strategy():
    network = pglib("case6468_rte")
    alone, shared = (regionalize(network, SETTINGS, cores=cores) for cores in (1, 3))
    prepared = aropf.PreparedNetwork(network, SETTINGS)
    for each in zip(alone, shared, prepared.strategies, strict=True):
        assert len({(strategy.name, strategy.labels.tobytes()) for strategy in each}) == 1


@pytest.mark.parametrize("calls", [0, 5, 60])
def test_an_error_in_a_pause_ends_the_work_as_it_is(calls):
    allowed = iter(range(calls))

    def pause():
        if next(allowed, None) is None:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        regionalize(aropf.read("case300"), SETTINGS, pause=pause)


def test_only_clustering_imports_scikit_learn():
    program = """
import sys, aropf, aropf.cli.app, aropf.server.run
network = aropf.read("case14")
stored = aropf.PreparedNetwork(network, aropf.Regionalization(strategies=("areas",))).strategies
aropf.Feed(aropf.PreparedNetwork(network, strategies=stored)).solve()
assert "sklearn" not in sys.modules
aropf.PreparedNetwork(network)
assert "sklearn" in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""The released Python names, their signatures, and the fingerprints that stores hold."""

import pytest

import aropf
from aropf.regions.regionalize import strategies_fingerprint
from tests.released import surface
from tests.released.surface import ROOT, broken_calls, listed, missing, resolve, signature


def test_each_name_is_still_exported():
    released = listed("python_names")
    assert missing(released, {module: dir(resolve(module)) for module in released}) == []
    assert set(released["aropf"]) <= set(aropf.__all__)


def test_each_class_keeps_its_members():
    released = listed("python_members")
    assert missing(released, {name: surface.members(resolve(name)) for name in released}) == []
    assert missing(listed("solution_fields"), surface.solution_fields()) == []


def test_each_released_call_still_fits():
    faults = [
        f"{name}: {fault}"
        for name, released in listed("python_signatures").items()
        for fault in broken_calls(released, signature(resolve(name)))
    ]
    assert faults == []


@pytest.mark.parametrize(
    ("present", "faults"),
    [
        (lambda a, b=1, c=0, *, d=2, e=3: 0, []),
        (lambda a=0, b=1, d=2: 0, []),
        (lambda a, c=0, b=1, *, d=2: 0, ["b has moved"]),
        (lambda a, *, b=1, d=2: 0, ["b has moved"]),
        (lambda a, b=5, *, d: 0, ["b has lost its default 1", "d has lost its default 2"]),
        (lambda a, b=1, *, e: 0, ["d is gone", "e is new and required"]),
    ],
)
def test_which_changes_of_a_signature_break_a_call(present, faults):
    assert list(broken_calls(["a", "b=1", "*", "d=2"], signature(present))) == faults


def test_objects_keep_their_attributes():
    network = aropf.read("case14")
    prepared = aropf.PreparedNetwork(network, aropf.Regionalization(2, ("tbs",)))
    assert (prepared.network, prepared.fingerprint) == (network, network.fingerprint())
    assert [(each.name, each.region_count) for each in prepared.strategies] == [("tbs", 2)]
    with pytest.raises(aropf.InputError) as refused:
        aropf.Feed(prepared).solve(aropf.Snapshot(loads=aropf.Loads([99], [1.0])))
    assert [(f.element, f.id, f.field) for f in refused.value.faults] == [("load", 99, "bus_ids")]


def test_a_file_keeps_the_fingerprint_that_stores_hold():
    def fingerprint(case):
        network = aropf.read(ROOT / case if "/" in case else case)
        return network.core_fingerprint()

    released = listed("fingerprints")
    assert {case: fingerprint(case) for case in released} == released


def test_stored_strategies_are_still_found_by_their_fingerprints():
    for case, released in listed("strategies_fingerprints").items():
        assert strategies_fingerprint(aropf.read(case), aropf.Regionalization()) == released

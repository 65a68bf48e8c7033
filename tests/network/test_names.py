"""Elements by name in a snapshot, names beside ids in input errors, and the limit on those."""

from dataclasses import replace
from math import nan
from unicodedata import normalize

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    FixedOutputs,
    GeneratorChanges,
    Hub,
    InputError,
    Interface,
    Loads,
    PreparedNetwork,
    Ramps,
    Reserve,
    Snapshot,
    read,
)
from aropf.network.faults import MAX_FAULTS
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.validation import network_warnings
from tests.network.versions import named
from tests.solver.support import changed

NETWORK = changed(named(read("case14")), "branches", names={0: "Twin", 1: "Twin", 2: "Süd", 3: ""})


def refusal(**tables):
    with pytest.raises(InputError) as caught:
        apply_snapshot(NETWORK, Snapshot(**tables))
    return caught.value


def test_names_stand_for_ids():
    by_name = Snapshot(
        loads=Loads(bus_names=["B9", "B3"], p_mw=[30, 90]),
        buses=BusChanges(names=["B5"], voltage_max_pu=[1.04]),
        generators=GeneratorChanges(names=["G4", "G2"], p_max_mw=[50, 60]),
        branches=BranchChanges(names=[" Su\u0308d "], in_service=[False]),
        fixed_outputs=FixedOutputs(names=["G3"], p_mw=[10]),
        ramps=Ramps([1], names=["G1"], present_p_mw=[100], up_mw_per_minute=[1]),
    )
    by_id = Snapshot(
        loads=Loads([9, 3], p_mw=[30, 90]),
        buses=BusChanges([5], voltage_max_pu=[1.04]),
        generators=GeneratorChanges([4, 2], p_max_mw=[50, 60]),
        branches=BranchChanges([3], in_service=[False]),
        fixed_outputs=FixedOutputs([3], p_mw=[10]),
        ramps=Ramps([1], present_p_mw=[100], up_mw_per_minute=[1]),
    )
    first, second = (apply_snapshot(NETWORK, each).fingerprint() for each in (by_name, by_id))
    assert first == second != NETWORK.fingerprint()


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ({"names": ["Nord"]}, "the name 'Nord' is unknown"),
        ({"names": [""]}, "the name '' is unknown"),
        ({"names": ["Twin"]}, "the name 'Twin' is not unique"),
        ({"names": ["L5"], "ids": [6]}, "branch 6 'L6', names: the name beside this id is that of"),
        ({"names": ["Twin"], "ids": [6]}, "not unique"),
        ({"names": "A"}, "not one text"),
    ],
)
def test_a_name_that_picks_no_one_element_is_an_input_error(listed, words):
    [fault] = refusal(branches=BranchChanges(in_service=[False], **listed)).faults
    assert (fault.element, fault.field) == ("branch", "names")
    assert words in str(fault)


def test_input_errors_give_the_name_beside_the_id():
    error = refusal(
        loads=Loads(bus_names=["B3", "B4", "B4"], p_mw=[nan, 1, 1]),
        generators=GeneratorChanges([2], p_min_mw=[999]),
    )
    assert sorted((f.id, f.name) for f in error.faults) == [(2, "G2"), (3, "B3"), (4, "B4")]
    assert "generator 2 'G2', p_min_mw" in str(error)
    with pytest.raises(InputError, match="branch 3 'Süd', tap_ratio"):
        PreparedNetwork(changed(NETWORK, "branches", tap_ratio={2: -1}))


@pytest.mark.parametrize("key", ["bus_ids", "bus_names"])
def test_input_errors_stop_at_a_stated_number(key):
    count = 100_000
    unknown = np.arange(100, 100 + count)
    error = refusal(loads=Loads(**{key: unknown}, p_mw=np.ones(count)))
    assert (error.count, len(error.faults)) == (count, MAX_FAULTS + 1)
    assert str(error.faults[-1]) == "99000 more input errors are not listed: the list stops at 1000"


TIE = Interface("Süd-Kuppelstelle", (5,), max_mw=20)
TIED = replace(NETWORK, interfaces=(TIE,), reserves=(Reserve(TIE.name, mw=5),))


def with_both(name, network=TIED):
    interface, reserve = Interface(name, (5,), max_mw=90), Reserve(name, mw=90)
    return apply_snapshot(network, Snapshot(interfaces=[interface], reserves=[reserve]))


@pytest.mark.parametrize("name", [f"{TIE.name} ", f"\xa0{TIE.name}", normalize("NFD", TIE.name)])
def test_a_group_is_found_by_the_rule_for_elements(name):
    state = with_both(name)
    assert state.interfaces == (replace(TIE, max_mw=90),)
    assert (state.reserves, state.notices) == ((Reserve(TIE.name, mw=90),), ())
    twice = Snapshot(interfaces=[Interface(name, max_mw=1), Interface(TIE.name, max_mw=2)])
    with pytest.raises(InputError, match="duplicate"):
        apply_snapshot(TIED, twice)


@pytest.mark.parametrize(
    "name",
    [
        *("SÜD-KUPPELSTELLE", "Sud Kuppelstelle", "SüdKuppelstelle", "Süd\u200b-Kuppelstelle"),
        *("Süd-Kupelstelle", "Süd-Kuppelstellen", "Süd-Kuppelstalle", "Süd-Kuppelstlele"),
    ],
)
def test_a_near_miss_is_a_further_group_and_is_warned_of(name):
    state = with_both(name)
    assert (state.interfaces[0], len(state.interfaces)) == (TIE, 2)
    found = [(each.kind, each.element, each.ids) for each in state.notices]
    assert found == [("doubtful_name", "interface", (2,)), ("doubtful_name", "reserve", (2,))]
    assert f"nearly like interface 1 '{TIE.name}'" in state.warnings[0]


def test_names_that_are_meant_to_differ_get_no_warning():
    names = ["east", "west", "northeast", "northwest", "eastern", "western", "Path 15", "Path 16"]
    names += ["tie A", "tie B", "import", "export", "line 1-23", "line 12-3", "Total transfer"]
    listed = tuple(Interface(name, (5,), max_mw=90) for name in names)
    assert network_warnings(replace(NETWORK, interfaces=listed)) == []


@pytest.mark.parametrize("name", ["Total", "TOTAL:", "Sum", "Grand Total"])
def test_a_row_of_totals_is_warned_of(name):
    assert "row of totals" in with_both(name).warnings[0]
    assert "row of totals" in network_warnings(replace(NETWORK, hubs=(Hub(name, (1,)),)))[0]


def test_registered_names_that_differ_by_a_space_go_by_their_exact_spelling():
    """Released versions took both, so a stored network may hold them."""
    network = replace(NETWORK, interfaces=(TIE, replace(TIE, name=f"{TIE.name} ")))
    assert "nearly like interface 1" in network_warnings(PreparedNetwork(network).network)[0]
    changed = with_both(f"{TIE.name} ", network).interfaces
    assert [each.max_mw for each in changed] == [20, 90]
    with pytest.raises(InputError, match="fits more than one"):
        with_both(f" {TIE.name}", network)

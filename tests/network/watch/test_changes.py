"""Ids that mean something else once a network is replaced."""

import numpy as np
import pytest

from aropf import BranchChanges, Exemption, Feed, GeneratorChanges, Loads, Snapshot, read
from aropf.network.groups import Action, Contingency
from aropf.network.watch.changes import ChangedRow, changed_rows, warn_of_changed_rows
from tests.network.versions import named, retired, with_bus_split, with_new_line, with_rows
from tests.networks import pglib
from tests.solver.support import changed, optimal

CASE14 = read("case14")
NAMED = named(CASE14)
both = pytest.mark.parametrize("network", [CASE14, NAMED], ids=["unnamed", "named"])


def ids(old, new):
    return [(row.element, row.id) for row in changed_rows(old, new)]


@both
def test_each_row_after_a_retired_unit_changes(network):
    assert ids(network, retired(network, 3)) == [("generator", id) for id in (3, 4, 5)]


@both
def test_each_row_after_a_new_line_changes(network):
    assert ids(network, with_new_line(network, 7)) == [("branch", id) for id in range(1, 21)]


@both
def test_new_values_new_names_and_rows_at_the_end_change_nothing(network):
    new = changed(network, "branches", rating_mva={2: 50}, reactance_pu={3: 0.2}, names={4: "New"})
    new = changed(new, "generators", p_max_mw={1: 90}, in_service={2: False}, names={0: "New"})
    new = with_rows(changed(new, "buses", names={3: "New"}), "buses", np.arange(14)[::-1])
    assert ids(network, with_rows(new, "generators", [0, 1, 2, 3, 4, 1])) == []


def test_a_split_changes_the_branches_that_moved_unless_their_names_hold():
    assert ids(CASE14, with_bus_split(CASE14, 4)) == [("branch", id) for id in (4, 7, 9)]
    assert ids(NAMED, with_bus_split(NAMED, 4)) == []


def test_units_at_one_bus_are_told_apart():
    network = pglib("case24_ieee_rts")
    assert network.generators.bus_ids[:4].tolist() == [1] * 4
    assert ids(network, retired(network, 2))[:2] == [("generator", 2), ("generator", 3)]
    swapped = with_rows(network, "generators", [2, 3, 0, 1, *range(4, 33)])
    assert ids(network, swapped) == [("generator", id) for id in (1, 2, 3, 4)]


def test_buses_that_swap_their_ids():
    assert ids(NAMED, changed(NAMED, "buses", names={3: "B5", 4: "B4"}))[:2] == [
        ("bus", 4),
        ("bus", 5),
    ]


def test_the_wrong_unit_is_warned_of_once_for_each_id():
    feed = Feed(NAMED)
    warnings = feed.replace_network(retired(NAMED, 3))
    assert warnings[1] == (
        "generator id 4 changed its meaning: it was generator 4 (bus 6) 'G4', "
        "which now has id 3, and is now generator 4 (bus 8) 'G5'"
    )
    unaffected = Snapshot(loads=Loads([4], [45]), branches=BranchChanges([4], in_service=[True]))
    assert feed.solve(unaffected).notices == ()
    by_name = optimal(
        feed.solve(Snapshot(generators=GeneratorChanges(names=["G4"], in_service=[0])))
    )
    assert (by_name.notices, by_name.generators.q_mvar[2]) == ((), 0)
    yesterday = Snapshot(generators=GeneratorChanges([4], in_service=[False]))
    [notice] = feed.solve(yesterday).notices
    assert (notice.kind, notice.ids, warnings[1] in notice.text) == ("changed_row", (4,), True)
    assert feed.solve(yesterday).notices == ()
    [notice] = feed.solve(Snapshot(generators=GeneratorChanges([3, 4], p_max_mw=[9, 9]))).notices
    assert notice.ids == (3,)


def test_an_action_uses_the_ids_of_both_its_elements():
    rows = tuple(changed_rows(CASE14, retired(CASE14, 3)))
    moved = Contingency("moved", actions=(Action("generator", 3, "p_mw", 0.0, to_id=4),))
    unused, (notice,) = warn_of_changed_rows(rows, Snapshot(), [moved])
    assert (notice.ids, [row.id for row in unused]) == ((3, 4), [5])


def test_an_exemption_uses_its_id_unless_a_name_checks_it():
    rows = ChangedRow("branch", 3, "old", "new"), ChangedRow("branch", 4, "old", "new")
    exemptions = Exemption("", "branch", 3), Exemption("", "branch", 4, "new")
    _, (notice,) = warn_of_changed_rows(rows, Snapshot(), exemptions=exemptions)
    assert notice.ids == (3,)

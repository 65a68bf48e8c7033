"""Telemetry that is valid and unlikely: each kind has its warning, and an ordinary day has none."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    BusChanges,
    Feed,
    FixedOutputs,
    GeneratorChanges,
    Loads,
    Ramps,
    Snapshot,
    read,
)
from aropf.cli.day import seeded_day
from aropf.formats.snapshot_table import read_snapshots
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.watch.recent import WARNINGS_IN_A_ROW, Recent
from tests.formats.samples import DATA
from tests.network.versions import named, with_bus_split
from tests.networks import pglib
from tests.solver.support import changed, scaled_load

NETWORK = named(read("case14"))
NOON = datetime(2026, 1, 14, 12)
OFF = GeneratorChanges([2], in_service=[False])


def kinds(snapshots, network=NETWORK):
    """The kinds of notice for each snapshot of a feed, without solving."""
    recent, found = Recent(), []
    for snapshot in snapshots:
        state = apply_snapshot(network, snapshot)
        recent, unusual = recent.after(network, state, snapshot.time)
        found.append([notice.kind for notice in (*state.notices, *unusual)])
    return found


def load_at(bus, mw):
    return Snapshot(loads=Loads([bus], p_mw=[mw]))


@pytest.mark.parametrize(
    ("snapshot", "kind", "words"),
    [
        (Snapshot(buses=BusChanges(range(1, 15), [False] * 14)), "no_bus_in_service", "every bus"),
        (scaled_load(NETWORK, 0), "zero_load", "all loads are zero, where 259.0 MW"),
        (scaled_load(NETWORK, 0.008), "load_units", "in per unit"),
        (scaled_load(NETWORK, 0.2), "unusual_total_load", "51.8 MW is far from the registered"),
        (load_at(12, 45), "unusual_load", "bus 12 'B12', 45.0 MW is far from the registered 6.1"),
        (load_at(3, 0), "unusual_load", "and the feed's recent 94.2 MW"),
        (
            Snapshot(buses=BusChanges([14], [False]), loads=Loads([14], p_mw=[15])),
            "load_on_bus_off",
            "15.0 MW at bus 14 'B14'",
        ),
        (
            Snapshot(generators=OFF, fixed_outputs=FixedOutputs([2], p_mw=[40])),
            "output_on_unit_off",
            "generator 2 (bus 2) 'G2'",
        ),
        (Snapshot(generators=OFF, ramps=Ramps([2], [40])), "output_on_unit_off", "'G2'"),
        (Snapshot(branches=BranchChanges([3])), "ids_without_values", "(bus 2 to 3) 'L3'"),
        (Snapshot(loads=Loads(bus_names=["B3"])), "ids_without_values", "bus 3 'B3'"),
        (Snapshot(NOON - timedelta(minutes=5)), "earlier_time", "11:55:00 UTC, is earlier"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_the_answer_names_what_is_doubtful(snapshot, kind, words):
    feed = Feed(NETWORK)
    assert feed.solve(Snapshot(NOON)).warnings == ()
    solution = feed.solve(snapshot)
    [notice] = [notice for notice in solution.notices if notice.kind == kind]
    assert words in notice.text
    assert notice.text in solution.warnings
    assert {each.kind for each in solution.notices} <= {kind, "unusual_total_load"}
    assert feed.solve(Snapshot(NOON)).warnings == ()


def test_loads_in_kilowatts():
    [notice] = apply_snapshot(NETWORK, scaled_load(NETWORK, 900)).notices
    assert (notice.kind, "in kW" in notice.text) == ("load_units", True)


def test_a_unit_that_is_off_may_be_given_as_idle():
    idle = Snapshot(generators=OFF, fixed_outputs=FixedOutputs([2], [0]), ramps=Ramps([2], [0.2]))
    assert kinds([idle]) == [[]]


def test_an_ordinary_day_raises_none():
    day = read_snapshots(DATA.parents[1] / "cases" / "case14_day.csv", NETWORK)
    assert not any(kinds(day))
    large = pglib("case300_ieee")
    assert not any(kinds(seeded_day(large, 48, seed=1), large))


def test_a_deep_and_noisy_day_raises_none():
    network, random = pglib("case300_ieee"), np.random.default_rng(0)
    day = []
    for hour in range(48):
        level = 0.75 - 0.35 * np.cos(hour * np.pi / 12)
        loads = scaled_load(network, level * random.uniform(0.7, 1.3, 300)).loads
        day.append(Snapshot(NOON + timedelta(hours=hour), loads))
    assert not any(kinds(day, network))


def test_a_value_that_stays_becomes_the_recent_one():
    found = kinds([load_at(12, 45)] * (WARNINGS_IN_A_ROW + 2) + [Snapshot()])
    assert found == [["unusual_load"]] * WARNINGS_IN_A_ROW + [[]] * 3


def test_a_wrong_unit_never_becomes_the_recent_one():
    assert kinds([scaled_load(NETWORK, 0.01)] * 6 + [Snapshot()]) == [["load_units"]] * 6 + [[]]


def test_a_total_is_judged_by_the_recent_one_too():
    falling = [scaled_load(NETWORK, level) for level in (1, 0.7, 0.5, 0.36, 0.26, 0.2)]
    assert not any(kinds(falling))
    assert kinds([falling[0], falling[2]]) == [[], ["unusual_total_load"]]


def test_times_are_compared_across_zones_and_snapshots_with_none():
    same = (NOON - timedelta(hours=5)).replace(tzinfo=timezone(timedelta(hours=-5)))
    times = NOON, same, None, NOON - timedelta(seconds=1), NOON
    assert kinds(map(Snapshot, times)) == [[], [], [], ["earlier_time"], []]


def test_a_network_that_is_registered_with_no_load_learns_it():
    empty = changed(NETWORK, "buses", load_p_mw=np.zeros(14))
    day = [scaled_load(NETWORK, level) for level in (1, 0.9, 0.01)]
    first, second, third = kinds(day, empty)
    assert (first, second, third[0]) == ([], [], "unusual_total_load")


def test_recent_values_outlive_a_restart_and_a_new_network():
    recent = Recent()
    for _ in range(WARNINGS_IN_A_ROW + 1):
        recent, _ = recent.after(NETWORK, apply_snapshot(NETWORK, load_at(12, 45)), NOON)
    recent, new = Recent.from_bytes(recent.to_bytes()), with_bus_split(NETWORK, 4)
    _, notices = recent.after(new, apply_snapshot(new, load_at(12, 46)), NOON - timedelta(1))
    assert [notice.kind for notice in notices] == ["earlier_time"]
    with pytest.raises(ValueError, match="recent values"):
        Recent.from_bytes(b"\x09" * 40)


def test_damaged_recent_values_are_refused_and_released_ones_open():
    recent, _ = Recent().after(NETWORK, apply_snapshot(NETWORK, load_at(12, 45)), NOON)
    data = recent.to_bytes()
    assert Recent.from_bytes(b"\x01" + data[1:-4]).to_bytes() == data
    whole = int.from_bytes(data, "little")
    flips = ((whole ^ 1 << bit).to_bytes(len(data), "little") for bit in range(8 * len(data)))
    for damaged in (*flips, *(data[:length] for length in range(len(data)))):
        with pytest.raises(ValueError, match="recent values"):
            Recent.from_bytes(damaged)

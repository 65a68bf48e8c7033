from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aropf.formats import read
from aropf.network.model import DcLines
from aropf.regions.coordinates import positions
from aropf.regions.quality import describe
from aropf.regions.regionalize import regionalize
from aropf.regions.settings import ManualStrategy, Meter, MeterKind, Regionalization
from tests.networks import matpower_path, pglib
from tests.regions.graphs import (
    assert_sound,
    bus_sets,
    changed,
    is_connected,
    path,
    regions_of,
    shaped,
)

SPECTRAL = ("tbs", "mbs", "wmbs")
PAPER_A = [{1, 2, 3, 4, 5}, {6, 12, 13, 14}, {7, 8, 9}, {10, 11}]


def test_tbs_on_ieee_14_is_the_papers_strategy_a():
    assert regions_of(read("case14")) == PAPER_A


@pytest.mark.parametrize("case", ["case14", "case30", "case118", "case300"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 8, 13])
def test_regions_are_connected_and_balanced(case, count):
    network = read(case)
    for strategy in regionalize(network, Regionalization(count)):
        assert_sound(network, bus_sets(network, strategy), count)


@pytest.mark.parametrize("name", ["case89_pegase", "case500_goc", "case1888_rte", "case2737sop_k"])
def test_pglib_regions_are_sound_and_the_same_on_each_run(name):
    network = pglib(name)
    for kind in SPECTRAL:
        regions = regions_of(network, kind)
        assert_sound(network, regions, 4)
        assert regions_of(network, kind) == regions


@pytest.mark.parametrize("ratio", [1.05, 1.25])
def test_the_balance_can_be_tightened(ratio):
    network = read("case300")
    for kind in SPECTRAL:
        assert_sound(network, regions_of(network, kind, max_size_ratio=ratio), 4, ratio)


def test_a_loose_balance_leaves_a_natural_split_alone():
    cliques = [*combinations(range(1, 21), 2), (20, 21), *combinations(range(21, 26), 2)]
    regions = regions_of(shaped(25, cliques), region_count=2, max_size_ratio=np.inf)
    assert regions == [set(range(1, 21)), set(range(21, 26))]


@pytest.mark.parametrize("name", ["case33bw", "case69", "case141"])
@pytest.mark.parametrize("count", [2, 4, 7])
def test_radial_feeders(name, count):
    network = read(matpower_path(name))
    assert_sound(network, regions_of(network, region_count=count), count)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(2, 10), st.integers(2, 5))
def test_a_tree_is_balanced_whenever_any_choice_of_branches_would_do(data, buses, count):
    pairs = [(data.draw(st.integers(1, bus - 1)), bus) for bus in range(2, buses + 1)]
    count = min(count, buses)

    def largest_part(cut):
        root = {1: 1}
        for parent, bus in pairs:
            root[bus] = bus if (parent, bus) in cut else root[parent]
        return np.bincount(list(root.values())).max()

    best = min(map(largest_part, combinations(pairs, count - 1)))
    network = shaped(buses, pairs)
    ratio = max(1.5, best * count / buses + 1e-9)
    assert_sound(network, regions_of(network, region_count=count), count, ratio)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(1, 25), st.integers(1, 8), st.sampled_from(SPECTRAL))
def test_any_graph_gives_each_bus_a_region_and_no_empty_one(data, buses, count, kind):
    bus = st.integers(1, buses)
    pairs = [(a, b) for a, b in data.draw(st.lists(st.tuples(bus, bus), max_size=40)) if a != b]
    closed = [data.draw(st.booleans()) for _ in pairs]
    regions = regions_of(shaped(buses, pairs, in_service=closed), kind, region_count=count)
    assert len(regions) >= min(count, buses)
    assert all(regions)
    assert sum(map(len, regions)) == buses


def test_fewer_buses_than_regions():
    assert regions_of(shaped(3, path(1, 3))) == [{1}, {2}, {3}]


@pytest.mark.parametrize("kind", SPECTRAL)
def test_a_star_cannot_be_balanced_and_stays_connected(kind):
    star = shaped(400, [(1, leaf) for leaf in range(2, 401)])
    regions = regions_of(star, kind)
    assert sorted(map(len, regions)) == [1, 1, 1, 397]
    assert all(is_connected(star, region) for region in regions)


def test_a_star_whose_eigenvalues_are_too_close_to_tell_apart():
    reactances = 10 ** np.random.default_rng(0).uniform(-8, 3, 299)
    star = shaped(300, [(1, leaf) for leaf in range(2, 301)], reactance_pu=reactances)
    assert sorted(map(len, regions_of(star, "wmbs"))) == [1, 1, 1, 297]


def test_islands_are_split_separately():
    network = shaped(100, path(1, 70) + path(71, 98) + path(99, 100))
    assert_sound(network, regions_of(network), 4)


def test_large_islands_get_more_regions_than_were_asked_for():
    network = shaped(50, [pair for first in range(1, 50, 10) for pair in path(first, first + 9)])
    assert_sound(network, regions_of(network), 5)


def test_many_tiny_islands_share_the_regions_whole():
    regions = regions_of(shaped(2000, [(bus, bus + 1) for bus in range(1, 2000, 2)]))
    assert [len(region) for region in regions] == [500] * 4
    assert all(bus + 1 in region for region in regions for bus in region if bus % 2)


def test_a_bus_out_of_service_joins_a_region_that_it_is_wired_to():
    network = read("case118")
    network = changed(network, "buses", in_service=network.buses.ids != 117)
    regions = regions_of(network)
    assert len(regions) == 4
    assert any({12, 117} <= region for region in regions)


def test_an_open_branch_does_not_connect_a_region():
    rungs = [(bus, 41 - bus) for bus in range(1, 20)]
    network = shaped(40, path(1, 40) + rungs, in_service=[True] * 39 + [False] * 19)
    assert_sound(network, regions_of(network), 4)


def test_a_dc_line_is_a_tie_line_of_no_weight():
    network = shaped(8, path(1, 4) + path(5, 8))
    link = DcLines.from_columns(from_bus_ids=[4], to_bus_ids=[5], p_max_mw=[10])
    network = changed(network, "dc_lines", **dict(link.columns()))
    quality = describe(network, regionalize(network, Regionalization(2))[0])
    assert (quality.sizes, quality.tie_lines, quality.cut_weight) == ((4, 4), 1, 0)


@pytest.mark.parametrize("kind", SPECTRAL)
def test_a_near_zero_impedance_is_not_cut(kind):
    reactances = [1e-5 if pair == (10, 11) else 0.1 for pair in path(1, 20)]
    network = shaped(20, path(1, 20), reactance_pu=reactances)
    assert any({10, 11} <= region for region in regions_of(network, kind, region_count=2))


@pytest.mark.parametrize("kind", ["mbs", "wmbs"])
def test_the_cut_falls_where_there_is_no_meter(kind):
    meters = tuple(Meter(MeterKind.FLOW, branch) for branch in range(1, 20) if branch != 7)
    regions = regions_of(shaped(20, path(1, 20)), kind, region_count=2, meters=meters)
    assert regions[0] == set(range(1, 8))


def test_only_wmbs_heeds_a_meters_accuracy():
    meters = tuple(Meter(MeterKind.FLOW, row, 10 if row == 7 else 1) for row in range(1, 20))
    network = shaped(20, path(1, 20))
    assert len(regions_of(network, "wmbs", region_count=2, meters=meters)[0]) == 7
    assert len(regions_of(network, "mbs", region_count=2, meters=meters)[0]) == 10


def test_further_starts_give_other_sound_regions():
    network = read("case14")
    regions = regions_of(network, "tbs-2")
    assert regions != PAPER_A
    assert_sound(network, regions, 4)


def test_areas_are_the_files_own():
    network = pglib("case73_ieee_rts")
    regions = regions_of(network, "areas")
    assert [{bus // 100 for bus in region} for region in regions] == [{1}, {2}, {3}]


def test_manual_regions_follow_the_named_ones_as_given():
    mine = ((10, 11, 14), (1, 2, 5), (3, 4, 7, 8, 9), (6, 12, 13))
    network = read("case14")
    strategies = regionalize(network, Regionalization(manual=(ManualStrategy("mine", mine),)))
    assert [strategy.name for strategy in strategies] == [*SPECTRAL, "mine"]
    assert bus_sets(network, strategies[-1]) == [set(region) for region in mine]


def test_quality_of_hand_drawn_regions():
    network = shaped(4, path(1, 4), reactance_pu=[0.1, 0.5, 0.25])
    manual = (ManualStrategy("ends", ((1, 4), (2, 3))),)
    (strategy,) = regionalize(network, Regionalization(strategies=(), manual=manual))
    quality = describe(network, strategy)
    assert (quality.sizes, quality.tie_lines, quality.connected) == ((2, 2), 2, False)
    assert quality.cut_weight == pytest.approx(10 + 4)


def test_a_path_is_drawn_stretched_out():
    places = positions(shaped(30, path(1, 30)))
    assert np.linalg.norm(np.diff(places, axis=0), axis=1) == pytest.approx(1, abs=0.2)
    assert np.linalg.norm(places[0] - places[-1]) > 25


@pytest.mark.parametrize("buses", [1, 2, 5])
def test_lone_buses_are_drawn_apart(buses):
    places = positions(shaped(buses, []))
    assert np.isfinite(places).all()
    assert len(np.unique(places.round(1), axis=0)) == buses

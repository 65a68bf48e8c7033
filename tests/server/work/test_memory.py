"""What the cache counts, against what tracemalloc finds that it keeps."""

import dataclasses
import gc
import tracemalloc
import weakref
from contextlib import suppress

import pytest

import aropf
from aropf import Contingency, Controls, Options, PreparedNetwork, PriceCaps, Security
from aropf.formats.tap_ranges import with_tap_range
from aropf.server.work.cache import CachedFeed, CachedNetwork, NetworkCache
from aropf.solver.feed import solve_from
from aropf.solver.stages.state import FeedState
from tests.networks import pglib
from tests.solver.support import scaled_load

SECURE = Options(security=Security("secure", (), 1.5, 0.05), threads=1)


def long_list():
    return tuple(Contingency(f"outage {k}", [1 + k % 186, 1 + k // 186]) for k in range(3000))


def solve(network, options, level=1.0, feed="live", **hooks):
    cached = network.feeds.setdefault(feed, CachedFeed(FeedState(), FeedState()))
    snapshot = scaled_load(network.prepared.network, level)
    cached.state = solve_from(cached.state, network.prepared, snapshot, options, **hooks)[1]


def cancelled(network, after=1):
    seen = []
    solve(network, SECURE, progress=lambda *_: seen.append(1), cancelled=lambda: len(seen) >= after)


def failed(network):
    with suppress(ZeroDivisionError):
        solve(network, SECURE, progress=lambda *_: 1 / 0)


def with_files(network):
    network.contingency_lists = {b"one": long_list(), b"another": long_list()}


def power_flow(network):
    prepared, security = network.prepared, Security("check", long_list())
    aropf.power_flow(
        prepared.network, None, security, checker=prepared.checker, cancelled=lambda: True
    )


WORK = {
    "plain": lambda network: solve(network, Options()),
    "infeasible": lambda network: solve(network, Options(), 1.5),
    "caps": lambda network: solve(network, Options(price_caps=PriceCaps(900, 900, 900)), 1.3),
    "taps": lambda network: solve(network, Options(controls=Controls(taps=True))),
    "movement": lambda network: solve(network, Options(objective="movement")),
    "secure": lambda network: solve(network, SECURE),
    "cancelled": cancelled,
    "cancelled later": lambda network: cancelled(network, after=5),
    "failed": failed,
    "files": with_files,
    "power flow": power_flow,
}


def cached(cache, id="grid", listed=tuple):
    network = with_tap_range(pglib("case118_ieee"), 0.9, 1.1)
    network = dataclasses.replace(network, contingencies=listed())
    # Regions of its own, or it would share a plan with another test's network.
    cache.put(id, CachedNetwork("", PreparedNetwork(network, aropf.Regionalization(7))))
    return cache.peek(id)


@pytest.fixture
def cache():
    """With no collections, which a server may be long without."""
    gc.collect()
    gc.disable()
    yield NetworkCache(None, None, 2**30, None)
    gc.enable()


def counted_and_freed(cache, work, **more):
    """The count after this work, and what dropping the network then frees."""
    work(cached(cache, **more))
    cache.drop("grid")
    tracemalloc.start()
    try:
        work(cached(cache, **more))
        cache.touch("grid", has_grown=True)
        counted, before = cache.nbytes, tracemalloc.get_traced_memory()[0]
        cache.drop("grid")
        return counted, before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("work", WORK)
def test_the_count_is_what_dropping_a_network_frees(cache, work):
    counted, freed = counted_and_freed(cache, WORK[work])
    assert counted == pytest.approx(freed, rel=0.2)
    assert cache.nbytes == 0


def test_each_feed_is_counted_whole_though_it_shares_labels_with_its_network(cache):
    def work(network):
        for number in range(30):
            solve(network, Options(), feed=str(number))

    counted, freed = counted_and_freed(cache, work)
    assert freed < counted < 1.5 * freed


def test_a_registered_list_is_counted(cache):
    counted, freed = counted_and_freed(cache, lambda _: None, listed=long_list)
    assert counted == pytest.approx(freed, rel=0.2)


@pytest.mark.parametrize("work", ["infeasible", "taps", "secure", "cancelled", "failed"])
def test_no_cycle_holds_what_a_solve_used(cache, work):
    WORK[work](cached(cache))
    prepared = cache.peek("grid").prepared
    held = [weakref.ref(each) for each in (prepared.plans, prepared.formulation.blocks)]
    del prepared
    cache.drop("grid")
    assert [each() for each in held] == [None, None]


def test_a_solve_that_is_cancelled_early_keeps_no_room_for_outages_states(cache):
    sizes = []
    for after in (1, 3):
        cancelled(cached(cache), after)
        cache.touch("grid", has_grown=True)
        sizes.append(cache.nbytes)
    # A voltage of 8 bytes for each bus and outage.
    assert sizes[1] - sizes[0] > 8 * 118 * 240


def test_growth_that_no_caller_reports_is_found(cache):
    network = cached(cache)
    for level in (1.0, 1.5):
        solve(network, Options(), level)
        cache.touch("grid")
    assert cache.nbytes == network.measure(has_grown=True)
    with_files(network)
    for _ in range(300):
        cache.touch("grid")
    assert cache.nbytes == network.measure(has_grown=True)


def test_lists_push_another_network_out():
    cache = NetworkCache(None, None, 2 * 2**20, None)
    network = [cached(cache, id) for id in "ab"][-1]
    assert list(cache.all()) == ["a", "b"]
    with_files(network)
    cache.touch("b", has_grown=True)
    assert list(cache.all()) == ["b"]

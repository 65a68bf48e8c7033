"""Damaged state is refused, or else leads to the right answer."""

import json
import math
from functools import cache

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict

from aropf import Feed, PreparedNetwork
from aropf.server.rpc import messages
from aropf.solver.stages import codec
from aropf.solver.stages.carry_over import CarryOver
from aropf_client import v1
from tests.released import stored_feeds
from tests.released.releases import HERE, warm_starts
from tests.solver.support import intervals, restored

STORED = warm_starts(HERE / "25cf116")


@cache
def stored(name):
    """The feed's network, and its next snapshot and options."""
    fields = stored_feeds.request(name, stored_feeds.FEEDS[name].later[0])
    request = ParseDict(fields, v1.SolveRequest())
    prepared = PreparedNetwork(messages.read_network(stored_feeds.network(name)))
    asked = messages.read_snapshot(request.snapshot), messages.read_options(request.options)
    return prepared, *asked


def feed_of(name, data, is_carried=False):
    prepared = stored(name)[0]
    feed, start = Feed(prepared), codec.decode(data, prepared.network)
    feed.warm_start = CarryOver(prepared.network, prepared.network)(start) if is_carried else start
    return feed


def answer(name, data, is_carried=False):
    return outcome(feed_of(name, data, is_carried).solve(*stored(name)[1:]))


def outcome(solution):
    verdict = solution.security and solution.security.verdict
    return solution.termination.reason, verdict, solution.objective_per_hour


def flipped(data, place, bit):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def places(data):
    """Where each array of version 1 lies."""
    found, start = {}, data.index(b"\n") + 1
    for name, _, shape in json.loads(data[:start])["arrays"]:
        found[name] = range(start, start := start + 8 * math.prod(shape))
    return found


def with_value(name, array, index, value):
    data, start = STORED[name], places(STORED[name])[array][8 * index]
    return data[:start] + np.array(value).tobytes() + data[start + 8 :]


@pytest.mark.parametrize("name", ["plain", "secure", "unsecurable", "controls", "unserved"])
def test_a_flipped_bit_of_a_released_start_is_refused_or_harmless(name):
    data, random, solved = STORED[name], np.random.default_rng(0), 0
    expected = [answer(name, data, is_carried) for is_carried in (False, True)]
    cold = outcome(Feed(stored(name)[0]).solve(*stored(name)[1:]))
    for span in [range(data.index(b"\n")), *filter(None, places(data).values())] * 3:
        damaged = flipped(data, random.choice(span), random.integers(8))
        try:
            codec.decode(damaged, stored(name)[0].network)
        except ValueError:
            continue
        is_carried = (solved := solved + 1) % 3 == 0
        *verdicts, objective = answer(name, damaged, is_carried)
        # A least violation is a local one, so the cold answer may differ, and is as right.
        assert (*verdicts, pytest.approx(objective, rel=1e-4)) in (expected[is_carried], cold)
    assert solved > 10


@pytest.mark.parametrize(
    ("name", "array", "value"),
    [
        ("secure", "memory.security.reading.row", 41),
        ("secure", "memory.security.reading.source", 6),
        ("secure", "memory.security.reading.cut", -1),
        ("secure", "memory.security.reading.weight", math.nan),
        ("secure", "memory.security.kind", 3),
        ("secure", "memory.security.row", 41),
        ("secure", "memory.security.bend", -1.0),
        ("unsecurable", "memory.security.fresh", -1e9),
        ("unsecurable", "memory.security.degree", 2.0),
        ("follow", "memory.controls.tap_ratio.rows", 41),
        ("follow", "memory.controls.tap_ratio", 0.5),
        ("follow", "memory.controls.q_mvar", 2048.0),
        ("admm", "memory.rho", -1.0),
        ("plain", "control_keys", 1 << 56 | 9 << 24),
    ],
)
def test_a_value_that_cannot_be_is_refused(name, array, value):
    with pytest.raises(ValueError, match="is damaged"):
        feed_of(name, with_value(name, array, 0, value))


@pytest.mark.parametrize("array", ["constant", "reading.weight"])
@pytest.mark.parametrize("value", [-1e6, 0.3, 1e6])
def test_a_cut_that_is_finite_but_wrong_does_not_make_a_secure_answer_dearer(array, value):
    *verdicts, objective = answer(
        "secure", with_value("secure", f"memory.security.{array}", 0, value)
    )
    assert [*verdicts, pytest.approx(objective, rel=1e-5)] == [*answer("secure", STORED["secure"])]


def test_an_insecure_feed_outlives_a_wrong_cut():
    snapshot, options = stored("insecure")[1:]
    data = STORED["insecure"]
    damaged = flipped(data, places(data)["memory.security.reading.weight"][8 * 290 + 7], 1)
    feeds = [feed_of("insecure", each) for each in (data, damaged)]
    sound, found = ([f.solve(s, options) for s in intervals(13, snapshot)][-1] for f in feeds)
    assert found.security.violations.amounts.sum() <= 1.01 * sound.security.violations.amounts.sum()


def test_a_wrong_last_optimum_does_not_hold_the_controls_back():
    data = STORED["controls"]
    damaged = flipped(data, places(data)["memory.controls.start"][8 * 92], 0)
    assert answer("controls", damaged)[2] == pytest.approx(answer("controls", data)[2], rel=1e-6)


@pytest.mark.parametrize("name", ["plain", "movement"])
def test_a_start_that_is_cut_short_is_refused(name):
    for length in range(0, len(STORED[name]), 37):
        with pytest.raises(ValueError, match="not a warm start"):
            feed_of(name, STORED[name][:length])


def test_no_flipped_bit_changes_todays_start():
    feed, random = feed_of("movement", STORED["movement"]), np.random.default_rng(0)
    feed.solve(*stored("movement")[1:])
    data = codec.encode(restored(feed))
    for place in random.integers(len(data), size=1000):
        try:
            assert codec.encode(codec.decode(flipped(data, place, place % 8), None)) == data
        except ValueError as error:
            assert "not a warm start" in str(error)


@pytest.mark.parametrize(
    "header",
    [b"[" * 100_000, b'{"version": 1, "arrays": [["angle", "f", [1e999]]]}', b'{"version": 1}'],
    ids=["nested", "infinite", "empty"],
)
def test_any_header_is_refused_with_the_one_error(header):
    with pytest.raises(ValueError, match="not a warm start"):
        codec.decode(header + b"\n", None)

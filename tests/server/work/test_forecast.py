"""A request with a forecast, on a real server."""

import pytest

from aropf_client import OpfError, v1
from tests.server.calls import load, refused

NOON = 1_784_203_200


def at(minute, p_mw=15.0):
    return load(14, p_mw, time={"seconds": NOON + 60 * minute})


def test_the_latest_answer_comes_with_its_forecast_whichever_call_sent_it(client, case14):
    forecast = [at(5, 16), at(10, 17)]
    client.solve(case14, at(0), forecast=forecast)
    list(client.solve_stream(case14, [at(0)], feed="s", forecast=[forecast], snapshot_timeout=60))
    for feed in ("", "s"):
        latest = client.get_latest(case14, feed=feed)
        assert (latest.snapshot, list(latest.forecast)) == (at(0), forecast)


def test_a_stream_needs_a_forecast_for_each_snapshot(client, case14):
    with pytest.raises(ValueError, match="for each snapshot"):
        list(client.solve_stream(case14, [at(0)], forecast=[]))


def test_a_forecast_past_the_limit_is_refused_unread(client, case14):
    unreadable = v1.Snapshot(time={"seconds": 2**60})
    with refused("INVALID_ARGUMENT", match="^[^\n]*1,001 periods[^\n]*$"):
        client.solve(case14, forecast=[unreadable] * 1000)


def test_input_errors_name_their_period(client, case14):
    unreadable = v1.Snapshot(time={"seconds": 2**60})
    [error] = client.solve_stream(case14, [load(99, 1)], forecast=[[at(5), unreadable]])
    assert isinstance(error, OpfError)
    assert "time: in period 3: is not in the years" in str(error)
    assert "99" in str(error)
    with refused("INVALID_ARGUMENT", match=r"(?s)threads.*in period 2 \(2026-07-16 12:05 UTC\)"):
        unknown_bus = load(99, 1, time=at(5).time)
        client.solve(case14, at(0), v1.Options(threads=0), forecast=[unknown_bus])


def test_a_strict_feed_takes_one_forecast_for_each_time(client, case14):
    client.update_feed(case14, "", strict=True)
    first = client.solve(case14, at(0), forecast=[at(5)])
    [retried] = client.solve_stream(case14, [at(0)], forecast=[[at(5)]])
    assert (retried.iterations, retried.objective_per_hour) == (0, first.objective_per_hour)
    for other in ([at(5, 16)], []):
        with refused("FAILED_PRECONDITION", match="another forecast"):
            client.solve(case14, at(0), forecast=other)

"""A request with a forecast, on a real server."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import aropf
from aropf.server.rpc import messages
from aropf.server.work.cache import CachedNetwork
from aropf.server.work.requests import seconds_to_work
from aropf.solver.prepared import PreparedNetwork
from aropf_client import OpfError, v1
from tests.networks import pglib_path
from tests.server.calls import OPTIMAL, load, refused
from tests.server.horizons import assert_goes_on_as_if_unbroken, at, roll, with_battery
from tests.servers import Server, case_file, eventually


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


def test_the_server_gives_the_librarys_horizon_and_logs_it(server, client, network_id):
    client.register_network(network_id, network := with_battery())
    now, *forecast = at(0, 10), at(5, 30), at(10, 60)
    now.time.nanos = 7
    solution = client.solve(network_id, now, forecast=forecast)
    given = messages.read_network(network), messages.read_snapshot(now)
    own = aropf.solve(*given, forecast=messages.read_forecast(forecast))
    periods = solution, *solution.forecast
    assert [each.snapshot_time for each in periods] == [each.time for each in (now, *forecast)]
    for sent, expected in zip(periods, (own, *own.forecast), strict=True):
        assert sent.generators.p_mw == pytest.approx(expected.generators.p_mw, abs=1e-3)
        assert sent.storage.energy_mwh == pytest.approx(expected.storage.energy_mwh, abs=1e-3)
    assert solution.storage.charge_mw[0] > 1 and periods[2].storage.discharge_mw[0] > 1
    assert client.get_solution(network_id) == solution
    [line] = (e for e in server.log() if e.get("network_id") == network_id and "periods" in e)
    assert (line["periods"], line["answered_periods"]) == (3, 3)
    assert line["horizon_cost"] == pytest.approx(own.horizon_cost)


def test_a_rolling_feed_stays_warm_after_kill_9_and_its_horizon_counts_as_memory(tmp_path):
    with Server(tmp_path) as server:
        client = server.client()
        client.register_network("grid", with_battery())
        last = [roll(client, "grid", step) for step in range(2)][-1]
        server.kill()
        client = server.start().client()
        assert client.get_solution("grid") == last
        assert roll(client, "grid", 1).iterations == 0
        assert_goes_on_as_if_unbroken(client, "grid", 2, roll(client, "grid", 2))

        before = server.metric("aropf_cache_bytes")
        long = client.solve("grid", feed="cold", forecast=[v1.Snapshot()] * 60)
        voltages_and_prices = 4 * 8 * len(long.buses.ids) * 55
        assert server.metric("aropf_cache_bytes") > before + voltages_and_prices


def test_a_long_horizon_is_listed_by_its_periods_and_can_be_cancelled(client, network_id):
    client.register_network(network_id, case_file("case300"))
    with ThreadPoolExecutor() as pool:
        solve = pool.submit(client.solve, network_id, forecast=[v1.Snapshot()] * 999)
        [running] = eventually(client.list_running_solves)
        client.cancel_solve(running.solve_id)
    assert (running.detail, solve.exception().code.name) == ("1000 periods", "ABORTED")


def test_time_is_kept_back_for_later_periods_but_the_first_always_has_most():
    def limit(seconds, forecast_length):
        call = SimpleNamespace(seconds_left=lambda: seconds)
        return seconds_to_work(call, network, 900, forecast_length)

    network = CachedNetwork("", PreparedNetwork(aropf.read("case300")))
    assert limit(60, 0) - limit(60, 400) == pytest.approx(400 * (1e-3 + 300 * 5e-6))
    assert limit(0.5, 999) == pytest.approx(0.6 * limit(0.5, 0))
    assert limit(float("inf"), 999) == 900


@pytest.mark.system
def test_a_day_of_hours_at_ten_thousand_buses_gets_through_and_is_stored(postgres, tmp_path):
    buses = aropf.read(path := pglib_path("case10000_goc")).buses
    now, *forecast = (
        v1.Snapshot(
            interval_minutes=60,
            loads={"bus_ids": buses.ids, "p_mw": buses.load_p_mw * (1 - 0.002 * hour)},
        )
        for hour in range(24)
    )
    with Server(tmp_path, **postgres.new_store()) as server:
        client = server.client()
        client.register_network("grid", case_file(path))
        solution = client.solve("grid", now, forecast=forecast)
        assert (solution.termination.reason, len(solution.forecast)) == (OPTIMAL, 23)
        server.kill()
        client = server.start().client()
        latest = client.get_latest("grid")
        assert latest.solution == solution and list(latest.forecast) == forecast
        assert client.solve("grid", now, forecast=forecast).iterations == 0
        page = server.get("/?network=grid")
        assert "24 periods" in page and len(page) < 2**21

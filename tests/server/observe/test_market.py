"""Reserves, hubs and price caps on a real server: its answers, its metrics and its page."""

import time
from urllib.parse import urlencode

import pytest
from grpc import StatusCode

from aropf_client import OpfError, v1
from tests.formats.test_market_tables import EXAMPLE
from tests.server.calls import load
from tests.server.observe.test_status import HTML, text_of
from tests.servers import Server, case_file

CAPS = v1.Options(price_caps={"shortage_per_mwh": 5000, "flow_per_mvah": 1})
HUB = v1.Hub(name=HTML, bus_ids=[8, 1], weights=[1, 1])


def register(client, id, **more):
    return client.register_network(id, case_file(EXAMPLE, reserves=True), **{"hubs": [HUB]} | more)


def test_they_are_registered_kept_through_a_restart_and_stay_warm(tmp_path):
    with Server(tmp_path) as server:
        register(server.client(), "grid")
        first = server.client().solve("grid", options=CAPS)
        server.kill()
        client = server.start().client()
        again = client.solve("grid", options=CAPS)
        register(client, "grid")
        with pytest.raises(OpfError) as caught:
            register(client, "grid", hubs=[])
    assert caught.value.code == StatusCode.ALREADY_EXISTS
    assert again.termination.reason == v1.TERMINATION_REASON_RELAXED
    assert again.warm_started and again.iterations < first.iterations / 2
    assert list(again.hubs.names) == [HTML, "area 1", "area 2", "area 3"]
    assert list(again.reserves.held_mw) == pytest.approx([60, 20], abs=1e-3)


def test_the_metrics_and_the_page_follow_the_latest_answer(server, client, network_id):
    def metric(name, **labels):
        return server.metric(f"aropf_{name}", network=network_id, **labels)

    register(client, network_id)
    step = {"mw": float("inf"), "price_per_mwh": 300}
    extra = v1.Reserve(name="extra", generator_ids=[3], mw=40, shortage=[step])
    answer = client.solve(network_id, v1.Snapshot(reserves=[extra]), CAPS)
    assert metric("reserve_short_mw", reserve="extra") == pytest.approx(15, abs=1e-3)
    assert metric("reserve_price_per_mwh", reserve="extra") == pytest.approx(300, rel=1e-4)
    assert metric("hub_price_per_mwh", hub=HTML) == answer.hubs.price_per_mwh[0]
    assert metric("relaxed_amount", kind="reserve") == pytest.approx(15, abs=1e-3)
    assert metric("solves_total", termination="relaxed") == 1 and metric(
        "last_success_timestamp_seconds"
    )
    html = server.get(f"/?{urlencode({'network': network_id})}")
    page = " ".join(text_of(html).split())
    assert "<img" not in html and HTML in page
    assert "Price caps reached" in page and "reserve 3 'extra' reserve 15.00 MW 300.00" in page
    assert "extra up 40.00 25.00 15.00 300.00" in page and "Violations" not in page

    client.solve(network_id)
    assert metric("reserve_short_mw", reserve="extra") is metric("relaxed_amount") is None
    assert metric("reserve_held_mw", reserve="zone 1") == pytest.approx(60, abs=1e-3)
    client.delete_network(network_id)
    assert metric("hub_price_per_mwh") is None


def test_bad_ones_are_refused_by_name(client, case14):
    steps = [{"mw": 5, "price_per_mwh": 90}, {"mw": 5, "price_per_mwh": 80}]
    for request, words in [
        (
            {"snapshot": v1.Snapshot(reserves=[{"name": "a", "mw": 1, "shortage": steps}])},
            "out of order",
        ),
        ({"snapshot": v1.Snapshot(reserves=[{"name": "a", "mw": 1, "direction": 7}])}, "direction"),
        ({"options": v1.Options(price_caps={"surplus_per_mwh": 0})}, "price_caps.surplus_per_mwh"),
    ]:
        with pytest.raises(OpfError, match=words) as caught:
            client.solve(case14, **request)
        assert caught.value.code == StatusCode.INVALID_ARGUMENT


def test_unserved_load_the_range_of_prices_and_the_snapshots_age_outlive_a_restart(tmp_path):
    def gauges():
        names = "unserved_mw", "price_min_per_mwh", "price_max_per_mwh", "snapshot_age_seconds"
        return [server.metric(f"aropf_{name}", network="grid") for name in names]

    with Server(tmp_path) as server:
        server.client().register_network("grid", case_file("case14"))
        # Bus 8 is dead, and its price of 0 is none.
        snapshot = load(14, 900, time={"seconds": int(time.time()) - 600})
        snapshot.buses.MergeFrom(v1.BusChanges(ids=[8], in_service=[False]))
        snapshot.loads.q_mvar.append(5)
        capped = v1.Options(price_caps={"shortage_per_mwh": 5000})
        solution = server.client().solve("grid", snapshot, capped)
        served = sum(solution.generators.p_mw) - solution.losses_mw
        prices = sorted(solution.buses.price_per_mwh)
        age = solution.finish_time.ToNanoseconds() / 1e9 - snapshot.time.seconds
        expected = [259 - 14.9 + 900 - served, prices[1], prices[-1], age]
        assert prices[0] == 0 and gauges() == pytest.approx(expected, rel=1e-5)
        server.kill()
        server.start()
        assert gauges() == pytest.approx(expected, rel=1e-5)
        server.client().solve("grid", options=v1.Options(max_iterations=1))
        assert gauges() == [None] * 4
        server.client().solve("grid")
        assert gauges()[0] == 0

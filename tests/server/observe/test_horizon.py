"""A horizon in a real server's metrics and on its status page."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest

from aropf_client import v1
from tests.server.calls import load
from tests.server.horizons import at, roll, with_battery
from tests.server.observe.test_status import HTML, text_of
from tests.servers import Server, case_file

CAPS = v1.Options(price_caps={"shortage_per_mwh": 5000})
SPIN = v1.Reserve(name="spin", mw=5, shortage=[{"mw": 9, "price_per_mwh": 90}])


def gauges(server, network_id):
    names = "horizon_periods", "coming_unserved_mw", "coming_shortage_seconds"
    return [server.metric(f"aropf_{name}", network=network_id) for name in names]


def page(server, network_id):
    return server.get(f"/?{urlencode({'network': network_id})}")


def lines(html, title):
    """The points of each line in a panel."""
    panel = html.partition(f"<h3>{title}")[2].partition("</svg>")[0]
    paths = re.findall(r'<path class="line-\d" d="([^"]*)"', panel)
    return [np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", path), float) for path in paths]


def shaded(html):
    panel = html.partition("<h3>")[2].partition("</svg>")[0]
    return re.findall(r'<rect class="(bad|warn)" x="([\d.]+)"', panel)


def test_a_coming_shortage_outlives_a_restart_and_clears(tmp_path):
    with Server(tmp_path) as server:
        server.client().register_network("grid", case_file("case14"))
        forecast = [at(5, reserves=[SPIN]), at(20, 300), at(80, 400), at(90)]
        worst = server.client().solve("grid", at(0), CAPS, forecast=forecast).forecast[2]
        served = sum(worst.generators.p_mw) - worst.losses_mw
        expected = pytest.approx([5, 259 - 14.9 + 400 - served, 20 * 60], rel=1e-5)
        assert gauges(server, "grid") == expected
        server.kill()
        client = server.start().client()
        assert gauges(server, "grid") == expected
        client.solve("grid", at(5), CAPS, forecast=[at(20)])
        assert gauges(server, "grid") == [2, 0, None]
        client.solve("grid", at(10))
        assert gauges(server, "grid") == [None] * 3


def test_reserve_that_is_short_at_its_own_price_is_no_shortage(server, client, case14):
    solution = client.solve(case14, forecast=[v1.Snapshot(reserves=[SPIN])])
    assert solution.forecast[0].termination.reason == v1.TERMINATION_REASON_RELAXED
    assert gauges(server, case14) == [2, 0, None]
    assert shaded(page(server, case14)) == [("warn", "0.5000")]


def test_the_page_draws_the_answers_own_figures_and_names_stay_text(server, client, network_id):
    client.register_network(network_id, with_battery(HTML))
    solution = roll(client, network_id, 0)
    html, periods = page(server, network_id), (solution, *solution.forecast)
    energy = np.array([each.storage.energy_mwh[0] for each in periods])
    [drawn] = lines(html, "Stored energy at the period&#39;s end, MWh")
    assert drawn[:, 0] == pytest.approx((np.arange(6) + 0.5) / 6, abs=1e-4)
    assert drawn[:, 1] == pytest.approx((energy.max() - energy) / np.ptp(energy), abs=1e-3)
    text, highest = text_of(html), max(periods[5].buses.price_per_mwh)
    assert f"period 6 (2026-07-16 12:25 UTC) highest: {highest:.2f} per MWh" in text
    assert "12:00 12:10 12:20 UTC, from 2026-07-16" in text and shaded(html) == []
    assert f"1 {HTML} 14 {solution.storage.charge_mw[0]:.2f} 0.00" in text
    assert "<img" not in html

    client.solve(network_id)
    text = text_of(page(server, network_id))
    assert "Look-ahead" not in text and "discharge, MW" in text


def test_the_page_marks_a_period_that_cannot_be_served(server, client, case14):
    check = v1.Options(security={"mode": v1.SECURITY_MODE_CHECK})
    forecast = [load(14, 16), load(14, 400), load(14, 17)]
    detail = client.solve(case14, None, check, forecast=forecast).forecast[1].termination.detail
    html = page(server, case14)
    text = text_of(html)
    assert f"period 3 (+10 min) {detail}" in text and shaded(html) == [("bad", "0.5000")]
    assert [len(line) for line in lines(html, "Prices")] == [3] * 3
    assert "first period only" in text
    assert "Stored energy" not in text and not re.search(r"\bnan\b", html)
    assert gauges(server, case14)[2] == 600

    client.register_network(case14, case_file("case30"), replace=True)
    assert "Look-ahead" not in page(server, case14)


def test_a_long_shortage_does_not_fill_the_page(server, client, case14):
    forecast = [load(14, 400) for _ in range(20)]
    for number, period in enumerate(forecast):
        period.warnings.append(f"meter {number} is silent")
    solution = client.solve(case14, None, CAPS, forecast=forecast)
    html = page(server, case14)
    assert html.count('badge warn">warning') == 8 and len(shaded(html)) == 20
    assert f"{len(solution.warnings) - 8} more warnings" in html and "20 periods are shaded" in html

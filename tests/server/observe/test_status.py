"""The status page of a real server: as text, and in Chromium."""

import base64
import dataclasses
import os
import re
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from html import unescape
from urllib.parse import urlencode

import numpy as np
import pytest
from matplotlib.image import imread

import aropf
from aropf.formats import with_tap_range
from aropf.server.observe.status.network_map import PRICE_COLOURS
from aropf.server.rpc.messages import network_message
from aropf_client import OpfError, v1
from tests.deploy.programs import run
from tests.networks import SMALL_CASES, pglib_path
from tests.server.calls import load
from tests.servers import Server, case_file, eventually

HTML = """<img src=x onerror="document.title='ran'"></title></style>&amp; {{7*7}}"""
ADMIN, NORTH = "the-token-of-an-admin", "the-token-for-north"
TOKENS = f"""
[[tokens]]
name = "admin"
role = "admin"
token = "{ADMIN}"
[[tokens]]
name = "north"
role = "read"
token = "{NORTH}"
networks = ["north"]
"""


class Site:
    def __init__(self, server):
        self.address, self.client = server.http_address, server.client(token=ADMIN)

    def html(self, token=ADMIN, **query):
        request = urllib.request.Request(f"http://{self.address}/?{urlencode(query)}")
        request.add_header(
            "Authorization", f"Basic {base64.b64encode(f':{token}'.encode()).decode()}"
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
            return response.read().decode()

    def text(self, **query):
        return text_of(self.html(**query))

    def status(self, **query):
        with pytest.raises(urllib.error.HTTPError) as caught:
            self.html(**query)
        return caught.value.code

    def solved(self, network_id, case):
        self.client.register_network(network_id, case_file(case), replace=True)
        return self.client.solve(network_id)

    def in_chromium(self, directory, **query):
        """The document as the browser has built it, and its picture."""
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
        flags += " --disable-background-networking --disable-component-update --no-proxy-server"
        flags += " --window-size=1400,1100" + " --no-sandbox" * (os.geteuid() == 0)
        files = (f"--user-data-dir={directory}/profile", f"--screenshot={directory}/page.png")
        url = f"http://anyone:{ADMIN}@{self.address}/?{urlencode(query)}"
        return run("chromium", *flags.split(), *files, url), imread(directory / "page.png")


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html.partition("<main>")[2])).split())


def dots_by_colour(html):
    paths = re.findall(r'class="buses" d="([^"]*)" stroke="(#\w+)"', html)
    return {colour: re.findall(r"M([^h]*)h0", path) for path, colour in paths}


def dot_count(html):
    return sum(map(len, dots_by_colour(html).values()))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    directory = tmp_path_factory.mktemp("status")
    (directory / "tokens.toml").write_text(TOKENS)
    with Server(directory, tokens_file=directory / "tokens.toml") as server:
        yield Site(server)


def test_a_network_shows_its_answer_regions_and_limits(site):
    solution = site.solved("congested", pglib_path("case118_ieee"))
    html = site.html(network="congested")
    text, limits = text_of(html), solution.binding_limits
    assert f"objective per hour {solution.objective_per_hour:,.2f}" in text
    row = list(limits.kinds).index(v1.LIMIT_KIND_APPARENT_POWER)
    saving = f"{limits.shadow_prices[row]:.2f} / MVA"
    assert re.search(rf"branch {limits.ids[row]} \(bus \d+ to \d+\) apparent power {saving}", text)
    assert dot_count(html) == 118
    prices = solution.buses.price_per_mwh
    for shade, price in ((0, min(prices)), (-1, max(prices))):
        bus = solution.buses.ids[list(prices).index(price)]
        place = re.search(rf'cx="(\S+)" cy="(\S+)"[^>]*><title>bus {bus} : {price:.2f} per', html)
        assert " ".join(place.groups()) in dots_by_colour(html)[PRICE_COLOURS[shade]]
    for strategy in site.client.get_network("congested").strategies:
        enlarged = site.html(network="congested", strategy=strategy.name, region=2)
        assert dot_count(enlarged) == len(strategy.regions[1].bus_ids)


def test_the_last_diagnosis_outlasts_a_recovery(site):
    site.solved("short", "case14")
    detail = site.client.solve("short", load(14, 500)).termination.detail
    text = site.text(network="short")
    assert f"infeasible {detail}" in text and "bus 14 active shortfall" in text
    assert "per MWh" not in text
    assert "infeasible" in site.text(search="SHORT")
    site.client.solve("short")
    text = site.text(network="short")
    assert detail in text and "1 of the last 3 answers" in text and "Violations" not in text


def test_a_replaced_network_is_drawn_anew(site):
    site.solved("replaced", "case14")
    assert dot_count(site.html(network="replaced")) == 14
    site.client.register_network("replaced", case_file("case30"), replace=True)
    html = site.html(network="replaced")
    assert dot_count(html) == 30 and "for an earlier network" in html
    assert "8,081.53" in html and "Generators" not in html and "Binding limits" not in html


def test_the_snapshot_shows_its_time_load_outages_dispatch_and_loadings(site):
    site.solved("state", "case30")
    snapshot = v1.Snapshot(
        time={"seconds": 1_768_464_000},
        loads={"bus_ids": [2], "p_mw": [31.7]},
        branches={"ids": [5], "in_service": [False], "rating_mva": [0]},
    )
    solution = site.client.solve("state", snapshot)
    text = site.text(network="state")
    assert "snapshot, UTC 2026-01-15 08:00:00 load 199.2 MW" in text
    assert "Out of service element out branch 5 (bus 2 to 5) in this snapshot" in text
    assert f"2 2 {solution.generators.p_mw[1]:.2f} 80.00" in text
    assert re.search(r"loading branch \d+ \(bus \d+ to \d+\) \S+ \S+ MVA 100.0%", text)


def test_a_refused_snapshot_is_told_until_the_feed_has_a_newer_answer(site):
    site.solved("refusing", "case14")
    for feed in ("", "never answered"):
        with pytest.raises(OpfError):
            site.client.solve("refusing", load(777, 1), feed=feed)
        assert "last snapshot got no answer" in site.text(network="refusing", feed=feed)
    assert "never answered refused" in site.text(search="refusing")
    site.client.solve("refusing")
    text = site.text(network="refusing")
    assert "got no answer" not in text and "(default) INVALID_ARGUMENT" in text and "777" in text


def test_running_work_is_shown_to_those_who_may_see_its_network(site):
    site.solved("busy", "case300")
    with ThreadPoolExecutor() as pool:
        pool.submit(site.client.solve, "busy", None, v1.Options(extra_starts=1000), feed="study")
        [running] = eventually(site.client.list_running_solves)
        pages = site.text(network="busy"), site.text(), site.text(token=NORTH)
        site.client.cancel_solve(running.solve_id)
    assert [f"{running.solve_id} Solve busy study" in page for page in pages] == [True, True, False]


def test_security_shows_its_verdict_worst_outages_and_what_it_moved(site):
    site.solved("outages", "case30")
    options = v1.Options(security={"mode": v1.SECURITY_MODE_CHECK})
    worst = site.client.solve("outages", None, options).security.violations
    html = site.html(network="outages")
    text = text_of(html)
    assert re.search(r"insecure \d+ of 47 outages fail", text)
    assert re.search(rf"others {worst.contingencies[0]} \(.*?\) branch {worst.ids[0]} ", text)
    assert len(re.findall("h0", re.search(r'"loadings".*?</svg>', html, re.DOTALL)[0])) > 35
    assert "optimal insecure" in site.text(search="outages")

    outage = v1.Contingency(name=HTML, generator_ids=[6])
    options.security.MergeFrom(v1.Security(mode=v1.SECURITY_MODE_SECURE, contingencies=[outage]))
    options.security.rating_scale = 1.1
    report = site.client.solve("outages", None, options).security
    html = site.html(network="outages")
    text, moved = text_of(html), report.redispatch
    assert f"security costs {report.cost_per_hour:.2f} per hour" in text
    assert f"{moved.plain_p_mw[0]:.2f} {moved.secure_p_mw[0]:.2f}" in text
    assert HTML in text.partition("Binding after an outage")[2] and "<img" not in html


def test_security_leads_with_each_limit_and_shows_what_is_left_out_and_a_state(site):
    site.solved("elements", "case30")
    security = v1.Security(
        mode=v1.SECURITY_MODE_CHECK,
        contingencies=[{"name": HTML, "branch_ids": [10]}],
        exemptions=[{"contingency": HTML, "element": "branch", "id": 40}],
        states_of=[HTML],
    )
    report = site.client.solve("elements", None, v1.Options(security=security)).security
    text, violated = text_of(html := site.html(network="elements")), report.violated_limits
    assert "Left out: 1 exempt" in text and "<img" not in html
    first = text.partition("Limits violated after an outage")[2].partition("Worst outages")[0]
    assert f"{violated.values_before[0]:.4f} {violated.worst_values[0]:.4f} {HTML}" in first
    assert f"{report.states[0].buses.voltage_pu[7]:.4f}" in text.partition(f"Buses after {HTML}")[2]


def test_moves_and_a_snapshots_own_interface_are_shown(site):
    network = with_tap_range(aropf.read("case14"), 0.9, 1.1)
    site.client.register_network("moves", network_message(network))
    snapshot = v1.Snapshot(interfaces=[{"name": "west", "branch_ids": [1, 2], "max_mw": 150}])
    [move, *_] = site.client.solve("moves", snapshot, v1.Options(controls={"taps": True})).moves
    text = site.text(network="moves")
    assert f"tap ratio {move.before:.5f} {move.after:.5f} {move.steps:+}" in text
    assert "1 west 150.00 150.00" in text and re.search(
        r"interface 1 \S*west\S* interface max", text
    )


@pytest.mark.parametrize("name", ["dc_line", "isolated_bus", "two_islands", "out_of_service"])
def test_unusual_networks_are_drawn(site, name):
    solution = site.solved(name, SMALL_CASES / f"{name}.m")
    html = site.html(network=name)
    assert dot_count(html) == len(solution.buses.ids) and not re.search(r"\bnan\b", html)


def test_one_bus_is_drawn(site):
    generators = {"bus_ids": [1], "p_max_mw": [9], "costs": [{"polynomial": [0, 10]}]}
    network = v1.Network(base_mva=100, buses={"ids": [1], "load_p_mw": [5]}, generators=generators)
    site.client.register_network("one", network)
    site.client.solve("one")
    assert dots_by_colour(site.html(network="one")) == {PRICE_COLOURS[12]: ["500.0 380.0"]}


def test_a_long_list_has_pages(site):
    for number in range(51):
        site.client.register_network(f"many {number:02}", case_file("case14"))
    assert "many 49" in site.text(search="many") and "many 50" not in site.text(search="many")
    assert re.findall(r"many \d+", site.text(search="many", page=2)) == ["many 50"]


def test_the_access_rules_hold(site):
    site.solved("north", "case14")
    site.solved("south", "case14")
    assert site.status(token="") == 401
    assert site.status(token=NORTH, network="south") == site.status(token=NORTH, network="x") == 403
    assert site.text(token=NORTH).startswith("1 network ") and "south" not in site.html(NORTH)
    assert "optimal" in site.text(token=NORTH, network="north")


def test_what_does_not_exist_is_not_found(site):
    site.solved("north", "case14")
    assert site.status(network="\0") == site.status(network="x") == site.status(page=-1) == 404
    for name in ("feed", "strategy", "region"):
        assert site.status(network="north", **{name: "99"}) == 404


@pytest.mark.system
def test_in_chromium_names_stay_text_and_prices_have_their_colours(site, tmp_path):
    network = aropf.read("case30")
    named = {
        name: dataclasses.replace(table, names=np.full(len(table), HTML, object))
        for name, table in network.tables().items()
    }
    network = dataclasses.replace(network, name=f"name {HTML}", **named)
    site.client.register_network(HTML, network_message(network))
    site.client.solve(HTML, feed=HTML)
    for query, least_names in (({"search": HTML}, 3), ({"network": HTML}, 34)):
        document, picture = site.in_chromium(tmp_path, **query)
        assert text_of(document).count(HTML) >= least_names
        assert "<img" not in re.sub(r'="[^"]*"', "", document) and "<script" not in document
        assert "http" not in re.findall(r'(?:src|href)="(.{,4})', document)
    pixels = np.round(255 * picture[..., :3]).astype(int)
    for colour in (PRICE_COLOURS[0], PRICE_COLOURS[-1]):
        assert (pixels == list(bytes.fromhex(colour[1:]))).all(axis=2).sum() > 100


@pytest.mark.system
def test_in_chromium_ten_thousand_buses_make_a_light_page(site, tmp_path):
    site.solved("large", pglib_path("case10000_goc"))
    document, _ = site.in_chromium(tmp_path, network="large")
    assert dot_count(document) == 10_000 and "Binding limits" in document
    assert document.count("<") < 2000 and len(document) < 2**21

"""The status page of a real server: as text, and in Chromium."""

import base64
import dataclasses
import os
import re
import urllib.error
import urllib.request
from html import unescape
from urllib.parse import urlencode

import numpy as np
import pytest
from matplotlib.image import imread

import aropf
from aropf.server.observe.status.drawing import PRICE_COLOURS
from aropf.server.rpc.messages import network_message
from aropf_client import v1
from tests.deploy.programs import run
from tests.networks import SMALL_CASES, pglib_path
from tests.server.calls import load
from tests.servers import Server, case_file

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
    assert dot_count(html) == 30 and "no answer yet" in html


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

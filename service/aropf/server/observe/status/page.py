"""`/` lists the networks, and `/?network=ID` shows one."""

from collections import defaultdict
from functools import partial
from math import ceil
from typing import Any
from urllib.parse import urlencode

import jinja2
from grpc import StatusCode

from aropf.server.observe.status import charts, drawing, wording
from aropf.server.observe.status.grid import grid_of
from aropf.server.observe.status.view import View
from aropf.server.observe.web import Request, Response
from aropf.server.rpc.errors import CallError, not_registered
from aropf_client import v1

_NETWORKS_ON_A_PAGE = 50
_EVERY_NETWORK = 2**31 - 1
# A day of five-minute cycles on a network's own page, and two hours in the list.
_CHARTED_ANSWERS, _LISTED_ANSWERS = 288, 24
# Should a name ever escape its escaping, it can still neither run nor fetch anything.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'"


def _link(**query: Any) -> str:
    return "?" + urlencode(query)


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("aropf.server.observe.status"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(link=_link, charts=charts, drawing=drawing, say=wording)


def status_page(request: Request) -> Response:
    html = _network(request) if "network" in request.query else _overview(request)
    headers = {"Content-Security-Policy": _POLICY}
    return Response(html.encode(), "text/html; charset=utf-8", headers=headers)


def _overview(request: Request) -> str:
    store, search = request.store, request.query.get("search", "")
    found = [
        summary
        for summary in store.network_summaries(request.caller.networks, _EVERY_NETWORK)
        if search.casefold() in f"{summary.network_id}\n{summary.name}".casefold()
    ]
    pages = max(ceil(len(found) / _NETWORKS_ON_A_PAGE), 1)
    page = _ordinal(request, "page", pages) or 0
    shown = found[page * _NETWORKS_ON_A_PAGE :][:_NETWORKS_ON_A_PAGE]
    feeds = defaultdict(list)
    for feed in store.feeds():
        feeds[feed.network_id].append(feed.name)
    networks = [(s, _histories(request, s.network_id, feeds[s.network_id])) for s in shown]
    return _templates.get_template("overview.html").render(
        networks=networks, count=len(found), search=search, page=page + 1, pages=pages
    )


def _histories(request: Request, network_id: str, feeds: list[str]) -> dict[str, list]:
    try:
        return {f: _history(request, network_id, f, _LISTED_ANSWERS) for f in sorted(feeds)}
    except CallError as error:
        # A network that was deleted just now must not take the whole list with it.
        if error.code is not StatusCode.NOT_FOUND:
            raise
        return {}


def _network(request: Request) -> str:
    store, network_id = request.store, request.query["network"]
    request.caller.require_network(network_id)
    # No id has such a character, and PostgreSQL would fail on it.
    if "\0" in network_id:
        raise not_registered(network_id)
    registered = store.describe(network_id)
    grid = grid_of(store, registered.summary)
    feed = _choice(request, "feed", list(registered.feeds) or [""])
    strategy = grid.strategies[_choice(request, "strategy", list(grid.strategies))]
    latest = request.desk.answers.get(network_id, feed)
    solution = None if latest is None else v1.Solution.FromString(latest.solution)
    return _templates.get_template("network.html").render(
        registered=registered,
        feed=feed,
        address=partial(_link, network=network_id, feed=feed, strategy=strategy.name),
        history=_history(request, network_id, feed, _CHARTED_ANSWERS),
        view=View(grid, solution, strategy, _ordinal(request, "region", strategy.region_count)),
    )


def _history(request: Request, network_id: str, feed: str, count: int) -> list[v1.SolutionSummary]:
    """Newest first."""
    return list(request.store.summaries(network_id, feed, count).values())


def _choice(request: Request, name: str, choices: list[str]) -> str:
    """By default the first."""
    chosen = request.query.get(name, choices[0])
    if chosen not in choices:
        raise CallError(StatusCode.NOT_FOUND, f"there is no {name} {chosen!r}")
    return chosen


def _ordinal(request: Request, name: str, count: int) -> int | None:
    """The index of one of `count` things, which the address numbers from 1."""
    if name not in request.query:
        return None
    return int(_choice(request, name, [str(number + 1) for number in range(count)])) - 1

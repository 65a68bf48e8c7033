"""The status page's routes: `/` lists the networks, and `/?network=ID` shows one."""

from functools import partial
from math import ceil
from typing import Any, NamedTuple
from urllib.parse import urlencode

import jinja2
from grpc import StatusCode

from aropf.server.observe import listings
from aropf.server.observe.status import charts, network_map, wording
from aropf.server.observe.status.answer import AnswerReport
from aropf.server.observe.status.horizon import horizon_chart
from aropf.server.observe.status.network_map import MapView, placed_network
from aropf.server.observe.web import Request, Response
from aropf.server.rpc.errors import CallError, not_registered
from aropf_client import v1

_NETWORKS_ON_A_PAGE = 50
_EVERY_NETWORK = 2**31 - 1
# A day of five-minute cycles on a network's own page, and two hours in the list.
_CHARTED_ANSWERS, _LISTED_ANSWERS = 288, 24
# Should a name ever escape its escaping, it can still neither run nor fetch anything.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'"


class _Feed(NamedTuple):
    status: v1.FeedStatus
    # Newest first.
    history: list[v1.SolutionSummary]
    refusals: list[v1.Refusal]


def _link(**query: Any) -> str:
    return "?" + urlencode(query)


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("aropf.server.observe.status"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    link=_link, charts=charts, network_map=network_map, listings=listings, say=wording
)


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
    return _templates.get_template("overview.html").render(
        networks=[(summary, _feeds(request, summary.network_id)) for summary in shown],
        count=len(found),
        search=search,
        page=page + 1,
        pages=pages,
        running=request.queries.running(request.caller),
    )


def _feeds(request: Request, network_id: str) -> list[_Feed]:
    try:
        listed = request.queries.feeds(network_id)
        return [
            _Feed(
                status,
                _history(request, network_id, status, _LISTED_ANSWERS),
                [each for each in listed.refusals if each.feed == name],
            )
            for name, status in _statuses(listed).items()
        ]
    except CallError as error:
        # A network that was deleted just now must not take the whole list with it.
        if error.code is not StatusCode.NOT_FOUND:
            raise
        return []


def _network(request: Request) -> str:
    store, network_id = request.store, request.query["network"]
    request.caller.require_network(network_id)
    # No id has such a character, and PostgreSQL would fail on it.
    if "\0" in network_id:
        raise not_registered(network_id)
    registered = store.describe(network_id)
    placed = placed_network(store, registered.summary)
    listed = request.queries.feeds(network_id)
    statuses = _statuses(listed)
    feed = _choice(request, "feed", list(statuses) or [""])
    status = statuses.get(feed, v1.FeedStatus())
    strategy = placed.strategies[_choice(request, "strategy", list(placed.strategies))]
    region = _ordinal(request, "region", strategy.region_count)
    latest = request.queries.answers.get(network_id, feed, with_request=True)
    answer = None if latest is None else AnswerReport(latest, placed.network)
    context = answer.context if answer else None
    return _templates.get_template("network.html").render(
        registered=registered,
        feeds=list(statuses),
        status=status,
        address=partial(_link, network=network_id, feed=feed, strategy=strategy.name),
        history=_history(request, network_id, status, _CHARTED_ANSWERS),
        answer=answer,
        view=MapView(placed, context, strategy, region),
        ahead=context and horizon_chart(context.network, context.answer),
        refusals=list(listed.refusals),
        running=[s for s in request.queries.running(request.caller) if s.network_id == network_id],
    )


def _statuses(listed: v1.ListFeedsResponse) -> dict[str, v1.FeedStatus]:
    """Returns the status of each feed by name. Feeds with nothing but refusals come last."""
    statuses = {status.feed: status for status in listed.feeds}
    for refusal in listed.refusals:
        if refusal.feed.isprintable():
            statuses.setdefault(refusal.feed, v1.FeedStatus(feed=refusal.feed))
    return statuses


def _history(
    request: Request, network_id: str, status: v1.FeedStatus, count: int
) -> list[v1.SolutionSummary]:
    """Returns the feed's summaries, newest first, including one that is not yet stored."""
    stored = request.store.summaries(network_id, status.feed, count).values()
    return [*[status.latest] * status.not_stored, *stored]


def _choice(request: Request, name: str, choices: list[str]) -> str:
    """Returns a query parameter, which must be one of `choices` and defaults to the first."""
    chosen = request.query.get(name, choices[0])
    if chosen not in choices:
        raise CallError(StatusCode.NOT_FOUND, f"there is no {name} {chosen!r}")
    return chosen


def _ordinal(request: Request, name: str, count: int) -> int | None:
    """Returns the 0-based index for a query parameter that counts from 1 to `count`."""
    if name not in request.query:
        return None
    return int(_choice(request, name, [str(number + 1) for number in range(count)])) - 1

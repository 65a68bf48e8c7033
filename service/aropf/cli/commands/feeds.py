"""`aropf feeds`"""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from aropf.cli.command import refusal
from aropf.cli.flags.outputs import Json
from aropf.cli.flags.server import OperatorFlags, require_printable
from aropf.cli.terminal import message_dict, print_done, print_json, print_line, print_listing
from aropf.reports.wording import counted

if TYPE_CHECKING:
    from aropf_client import Client


def feeds(
    network: Annotated[
        str | None, Argument(metavar="[NETWORK]", help="Its id. By default, every network.")
    ] = None,
    delete: Annotated[
        str | None, Option(metavar="FEED", help="Remove a feed; '' is the default one.")
    ] = None,
    real_time: Annotated[
        str | None, Option(metavar="FEED", help="Let a feed go before other work.")
    ] = None,
    no_real_time: Annotated[str | None, Option(metavar="FEED", help="Take that mark away.")] = None,
    strict: Annotated[
        str | None,
        Option(metavar="FEED", help="Let a feed take only snapshots with times, in order."),
    ] = None,
    no_strict: Annotated[str | None, Option(metavar="FEED", help="Let it take any again.")] = None,
    as_json: Json = False,
    *,
    server: OperatorFlags,
) -> None:
    """List feeds and recent refusals, or delete or mark a feed.

    Changing a feed needs the role admin.
    """
    from aropf.cli.remote import connection
    from aropf.server.observe.listings import feed_name

    changes = {"--delete": delete, "--real-time": real_time, "--no-real-time": no_real_time}
    changes |= {"--strict": strict, "--no-strict": no_strict}
    asked = {flag: feed for flag, feed in changes.items() if feed is not None}
    for name, text in {"NETWORK": network, **asked}.items():
        require_printable(name, text)
    if len(asked) > 1:
        raise refusal(f"give only one of {', '.join(asked)}")
    if asked and network is None:
        raise refusal("needs the id of a network", *asked)
    with connection(server) as client:
        if network is None or not asked:
            _print_feeds(client, network, as_json)
            return
        [(flag, feed)] = asked.items()
        if delete is not None:
            client.delete_feed(network, feed)
        elif feed in (strict, no_strict):
            client.update_feed(network, feed, strict=strict is not None)
        else:
            client.update_feed(network, feed, real_time=real_time is not None)
        state = "deleted" if delete is not None else flag.lstrip("-").replace("no-", "not ")
        print_done(f"the feed {feed_name(feed)} of {network} is {state}", as_json)


def _print_feeds(client: "Client", network: str | None, as_json: bool) -> None:
    from aropf.server.observe import listings

    ids = [each.network_id for each in client.list_networks()] if network is None else [network]
    found = {id: client.list_feeds(id) for id in ids}
    if as_json:
        for id, response in found.items():
            print_json({"network_id": id} | message_dict(response))
        return
    count = sum(len(response.feeds) for response in found.values())
    print_line(f"{counted(count, 'feed')} on {counted(len(ids), 'network')}")
    for id, response in found.items():
        print_listing(listings.feeds(f"Feeds of {id}", response.feeds))
        print_listing(listings.refusals(f"Recent refusals on {id}", response.refusals))

"""`aropf latest`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from aropf.cli.command import Status, refusal
from aropf.cli.flags.outputs import OutputFlags, check_output_file
from aropf.cli.flags.server import OperatorFlags, require_printable
from aropf.cli.terminal import message_dict, print_facts, print_line, print_message, print_warnings
from aropf.reports.wording import counted
from aropf.server.observe.clock import age, moment

if TYPE_CHECKING:
    from aropf_client import Client, v1

_REPLACED = "the network was replaced after this answer, and the one before is not kept"
_NO_SNAPSHOT = "an older server kept no snapshot, so the load and limits shown are those registered"


def latest(
    network: Annotated[
        str | None, Argument(metavar="[NETWORK]", help="Its id, unless the server has only one.")
    ] = None,
    feed: Annotated[str, Option(help="By default, the default feed.")] = "",
    save: Annotated[
        Path | None,
        Option(help="Write the network, the request and its answer, for `aropf reproduce`."),
    ] = None,
    *,
    outputs: OutputFlags,
    server: OperatorFlags,
) -> Status:
    """Show a feed's latest answer, or save it with its inputs.

    The exit status is that of the answer.
    """
    from aropf.cli.remote import connection
    from aropf.cli.report import report_solution
    from aropf.server.observe.saved_requests import matches_network, saved_options
    from aropf.server.rpc.messages import read_forecast, read_network, read_snapshot, read_solution

    require_printable("NETWORK", network)
    require_printable("--feed", feed)
    check_output_file("--save", save, (".json",))
    with connection(server) as client:
        network = _only_network(client) if network is None else network
        kept = client.get_latest(network, feed=feed)
        registered = client.get_network(network, include_network=True)
    model, message = read_network(registered.network), kept.solution
    is_current = message.network_fingerprint in ("", registered.fingerprint) and matches_network(
        message, model
    )
    if not is_current and (save or outputs.csv or outputs.solved_case or outputs.plot):
        raise refusal(f"no file can be written: {_REPLACED}")
    if save:
        _save(save, registered, kept)
    if not outputs.as_json:
        _print_times(network, feed, message)
    if not is_current:
        return _report_summary(kept, outputs.as_json)
    snapshot = read_snapshot(kept.snapshot) if kept.HasField("snapshot") else None
    print_warnings([_NO_SNAPSHOT] * (snapshot is None))
    inputs, forecast = (model, snapshot, saved_options(kept.options, model)), kept.forecast
    return report_solution(
        *inputs, read_solution(message), outputs, message, read_forecast(forecast)
    )


def _only_network(client: "Client") -> str:
    ids = [each.network_id for each in client.list_networks()]
    if len(ids) != 1:
        problem = f"the server has {counted(len(ids), 'network')}, which `aropf networks` lists"
        raise refusal(problem, "NETWORK")
    return ids[0]


def _save(path: Path, registered: "v1.GetNetworkResponse", kept: "v1.GetSolutionResponse") -> None:
    if not kept.HasField("options"):
        raise refusal("an older server stored this answer, without its snapshot", "--save")
    saved = {"registered": message_dict(registered), "latest": message_dict(kept)}
    path.write_text(json.dumps(saved), encoding="utf-8")


def _print_times(network: str, feed: str, message: "v1.Solution") -> None:
    from aropf.server.observe.listings import feed_name

    timed = message.HasField("snapshot_time")
    snapshot = f", for a snapshot of {moment(message.snapshot_time)}" if timed else ""
    finished = f"{age(message.finish_time)}, at {moment(message.finish_time)}"
    print_line(f"The feed {feed_name(feed)} of {network} answered {finished}{snapshot}.")


def _report_summary(kept: "v1.GetSolutionResponse", as_json: bool) -> Status:
    """Reports an answer to a replaced network, whose ids no longer name any element."""
    from aropf.cli.report import solution_facts, status_of
    from aropf.server.rpc.messages import read_options, read_solution

    solution = read_solution(kept.solution)
    print_warnings(solution.warnings)
    if as_json:
        print_message(kept.solution)
    else:
        print_facts(solution_facts(solution, read_options(kept.options)))
    return status_of(solution)

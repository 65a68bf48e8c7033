"""`aropf reproduce`"""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from aropf.cli.command import Status, refusal
from aropf.cli.flags.outputs import OutputFlags
from aropf.cli.terminal import print_note, print_warnings
from aropf.reports.wording import number, outcome, start
from aropf.solver.solution import Solution

if TYPE_CHECKING:
    from aropf_client import v1

_FOLLOWED = "the server took positions from the feed's answer before, which the file does not hold"


def reproduce(
    file: Annotated[Path, Argument(metavar="FILE", help="What `aropf latest --save` wrote.")],
    *,
    outputs: OutputFlags,
) -> Status:
    """Solve a saved snapshot again, here and from a cold start."""
    from aropf.cli.local import solve_locally
    from aropf.cli.report import report_solution
    from aropf.network.faults import refuse
    from aropf.network.validation import network_faults
    from aropf.server.observe.saved_requests import saved_options
    from aropf.server.rpc import messages

    registered, kept = _read(file)
    network = messages.read_network(registered.network)
    refuse(network_faults(network))
    snapshot, options = (
        messages.read_snapshot(kept.snapshot),
        saved_options(kept.options, network),
    )
    forecast = messages.read_forecast(kept.forecast)
    options = dataclasses.replace(options, trace=options.trace or bool(outputs.plot))
    print_warnings([_FOLLOWED] * options.controls.follow)
    strategies = messages.read_strategies(network, registered.strategies)
    solution = solve_locally(network, strategies, snapshot, options, forecast=forecast)
    status = report_solution(network, snapshot, options, solution, outputs, forecast=forecast)
    print_note(f"saved: {_summary(messages.read_solution(kept.solution))}")
    print_note(f"here:  {_summary(solution)}")
    return status


def _read(file: Path) -> "tuple[v1.GetNetworkResponse, v1.GetSolutionResponse]":
    from google.protobuf.json_format import ParseDict, ParseError

    from aropf_client import v1

    try:
        saved = json.loads(file.read_bytes())
        registered = ParseDict(saved["registered"], v1.GetNetworkResponse())
        return registered, ParseDict(saved["latest"], v1.GetSolutionResponse())
    except (ValueError, TypeError, KeyError, RecursionError, ParseError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise refusal(f"{file} is not what `aropf latest --save` writes: {reason}") from None


def _summary(solution: Solution) -> str:
    verdict = f" and {solution.security.verdict}" if solution.security else ""
    objective = f"objective {number(solution.objective_per_hour)}"
    if solution.forecast:
        objective += f", {number(solution.horizon_cost)} over {len(solution.forecast) + 1} periods"
    return f"{outcome(solution)}{verdict}, {objective}, from a {start(solution.warm_started)} start"

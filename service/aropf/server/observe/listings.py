"""A server's feeds, refusals and running work as tables, for the status page and the commands."""

from collections.abc import Sequence

from aropf.reports.listing import Listing
from aropf.reports.wording import number
from aropf.server.observe.clock import age, duration
from aropf_client import v1

Summary = v1.Solution | v1.SolutionSummary


def outcome(answer: Summary) -> str:
    name = v1.TerminationReason.Name(answer.termination.reason)
    return name.removeprefix("TERMINATION_REASON_").lower().replace("_", " ")


def verdict(answer: Summary) -> str:
    """Returns the security verdict in words. Empty without a contingency analysis."""
    found = answer.security.verdict if isinstance(answer, v1.Solution) else answer.security_verdict
    return v1.SecurityVerdict.Name(found).removeprefix("SECURITY_VERDICT_").lower() if found else ""


def feed_name(feed: str) -> str:
    return feed or "(default)"


def feeds(title: str, statuses: Sequence[v1.FeedStatus]) -> Listing:
    answers = [each.latest if each.HasField("latest") else None for each in statuses]
    marks = [
        (
            "real-time" * each.real_time,
            "strict" * each.strict,
            "warm" * each.warm,
            "NOT STORED" * each.not_stored,
        )
        for each in statuses
    ]
    columns = {
        "feed": [feed_name(each.feed) for each in statuses],
        "latest answer": [outcome(each) if each else "none" for each in answers],
        "verdict": [verdict(each) if each else "" for each in answers],
        ">when": [age(each.finish_time) if each else "" for each in answers],
        ">objective": [number(each.objective_per_hour) if each else "" for each in answers],
        ">took": [duration(each.solve_seconds) if each else "" for each in answers],
        ">warnings": [str(each.warning_count or "") if each else "" for each in answers],
        ">last optimal": [
            age(each.success_time) if each.HasField("success_time") else "" for each in statuses
        ],
        "": [", ".join(filter(None, each)) for each in marks],
    }
    return Listing(title, columns)


def refusals(title: str, refused: Sequence[v1.Refusal]) -> Listing:
    columns = {
        ">when": [age(each.time) for each in refused],
        "feed": [feed_name(each.feed) for each in refused],
        "status": [each.code for each in refused],
        "why": [each.message for each in refused],
    }
    return Listing(title, columns)


def running(solves: Sequence[v1.RunningSolve]) -> Listing:
    columns = {
        "id": [each.solve_id for each in solves],
        "call": [each.method for each in solves],
        "network": [each.network_id for each in solves],
        "feed": [feed_name(each.feed) if each.method == "Solve" else "" for each in solves],
        "state": [each.state for each in solves],
        ">for": [duration(each.seconds) for each in solves],
        "caller": [each.caller for each in solves],
        "server": [each.server for each in solves],
        "detail": [each.detail for each in solves],
        "progress": [each.progress for each in solves],
    }
    return Listing("Running now", columns)

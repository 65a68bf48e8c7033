"""Refuses an answer from a server that passed over a part of the request.

The first two releases ignore fields that they do not know, and so answer another question. Every
later one refuses such a request itself, so the table here is final.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import grpc

from aropf_client import v1
from aropf_client.errors import OpfError

# The highest field number of each message that the first release knew, and the second.
_LAST_KNOWN = {
    "SolveRequest": (4, 5),
    "SolveStreamRequest": (4, 6),
    "UpdateFeedRequest": (0, 3),
    "Snapshot": (9, 12),
    "Loads": (3, 4),
    "BusChanges": (6, 9),
    "GeneratorChanges": (8, 14),
    "BranchChanges": (7, 18),
    "DcLineChanges": (4, 8),
    "FixedOutputs": (3, 4),
    "Ramps": (4, 5),
    "Interface": (0, 4),
    "Contingency": (0, 5),
    "Security": (0, 7),
    "Options": (16, 18),
}
# Without these, the answer is still the one that was asked for.
_HARMLESS = "timeout_seconds", "warnings"


def require_understood(request: Any, response: Any, checks_fields: bool) -> None:
    """Raises FAILED_PRECONDITION if the response lacks what the request asked for."""
    is_first = False
    if isinstance(request, v1.SolveRequest | v1.SolveStreamRequest):
        if request.options.security.mode and not response.solution.HasField("security"):
            refuse(["options.security"])
        is_first = not response.solution.network_fingerprint
    if not checks_fields:
        refuse(list(dict.fromkeys(_unknown(request, release=0 if is_first else 1))))


def lists_in(request: v1.RegisterNetworkRequest) -> list[str]:
    """Returns the names of the lists that the registered network must then hold.

    Raises FAILED_PRECONDITION if no old server can hold the whole of a contingency.
    """
    listed = *request.contingencies, *request.network.contingencies
    refuse(sorted({field for each in listed for field in _unknown(each, 1, "contingencies.")}))
    files = {
        "contingencies": request.HasField("contingency_file"),
        "interfaces": request.HasField("interface_file"),
        "reserves": request.case_file.reserves,
        "hubs": False,
    }
    sources = request, request.network
    lists = [name for name, file in files.items() if file or any(getattr(s, name) for s in sources)]
    in_file = any("storage" in field.name for field, _ in request.case_file.ListFields())
    return lists + ["storage"] * (in_file or _has_effect(request.network.storage))


def require_held(lists: Sequence[str], registered: v1.Network) -> None:
    """Raises FAILED_PRECONDITION if the registered network lacks one of these lists."""
    refuse([name for name in lists if not _has_effect(getattr(registered, name))])


def refuse(fields: Sequence[str]) -> None:
    if fields:
        problem = f"the server is too old for {', '.join(fields)}, and has answered without"
        raise OpfError(grpc.StatusCode.FAILED_PRECONDITION, problem)


def _unknown(message: Any, release: int, path: str = "") -> Iterator[str]:
    last = _LAST_KNOWN.get(message.DESCRIPTOR.name)
    for field, value in message.ListFields():
        if last and field.number > last[release]:
            if field.name not in _HARMLESS and _has_effect(value):
                yield path + field.name
        elif field.message_type:
            for each in value if field.is_repeated else [value]:
                yield from _unknown(each, release, f"{path}{field.name}.")


def _has_effect(value: Any) -> bool:
    """A caller may fill in a message's defaults without asking for anything."""
    if isinstance(value, v1.Security):
        return bool(value.mode)
    if isinstance(value, v1.Controls):
        return value.taps or value.phase_shifters or value.shunts
    if hasattr(value, "ListFields"):
        return bool(value.ListFields())
    return bool(value)

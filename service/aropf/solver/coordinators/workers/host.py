"""A place where functions run on state that stays there."""

from collections.abc import Callable
from typing import Any, Protocol

# What stays on a host between calls, until it is released.
Resident = dict[Any, Any]
# A thread cannot be killed, so its release puts this key there, for a long call to heed.
RELEASED = "released"
# Under this key a thread finds what to call between its steps, which may make it wait.
PAUSE = "pause"


class HostLost(Exception):
    """The host died or was given up, and what stayed on it is gone."""


class HostSilent(HostLost):
    """The host has not answered yet. A caller with more patience may ask again."""


class Host(Protocol):
    """Runs one call at a time for one solve."""

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Begin `function(resident, *arguments)`, without waiting."""

    def receive(self, timeout_seconds: float) -> Any:
        """The result of the last call. Raises its exception, or `HostLost`."""

    def release(self) -> None:
        """Give the host back in whatever state it is, without waiting."""


class RegionHosts(Protocol):
    """Where regions run. Solves on any threads may share it."""

    def lease(self, count: int) -> list[Host]:
        """From one to `count` hosts for the caller alone, or `HostLost` if there is none."""

    def close(self) -> None: ...


def patience_seconds(node_count: int) -> float:
    """How long a host may be silent over a problem of this size: about 50 solves of it."""
    return 20 + 0.1 * node_count

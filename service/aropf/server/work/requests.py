"""Reads solve and power flow requests, with all input errors at once, and sets time limits."""

import dataclasses
import hashlib
from typing import NamedTuple

from grpc import StatusCode

from aropf import formats
from aropf.formats.limits import check_contingency_count
from aropf.network.faults import InputError, refuse
from aropf.network.groups import Contingency
from aropf.network.snapshots.horizon import periods_of
from aropf.network.snapshots.snapshot import Snapshot
from aropf.powerflow.settings import Security, count_faults
from aropf.server.rpc import messages
from aropf.server.rpc.calls import Call
from aropf.server.rpc.errors import CallError
from aropf.server.work.cache import CachedNetwork
from aropf.solver.options import CoordinatorName, Options
from aropf_client import v1

SolveRequest = v1.SolveRequest | v1.SolveStreamRequest

# Kept back from a call's deadline, for the last iteration, verification, the store and the reply.
_RESERVE_SHARE, _RESERVE_SHARE_MAX_SECONDS = 0.2, 10.0
_RESERVE_SECONDS, _RESERVE_SECONDS_PER_BUS = 0.03, 2e-5
# The same for each later period. With little time the solver answers fewer, so that has a limit.
_PERIOD_SECONDS, _PERIOD_SECONDS_PER_BUS, _FORECAST_MAX_SHARE = 1e-3, 5e-6, 0.4
_SHORTEST_LIMIT_SECONDS = 1e-6
_KEPT_LISTS = 4
_SECURITY_DETAILS = {
    v1.SECURITY_MODE_CHECK: "security check",
    v1.SECURITY_MODE_SECURE: "secure dispatch",
}


class Asked(NamedTuple):
    """A solve request in the library's terms."""

    snapshot: Snapshot
    forecast: tuple[Snapshot, ...]
    options: Options


def detail_of(options: v1.Options, forecast_length: int = 0) -> str:
    """Names what may make a solve long. Empty for a plain solve."""
    is_slow = options.coordinator in (CoordinatorName.ADMM, CoordinatorName.CENTRAL)
    controls = options.controls
    details = (
        f"{forecast_length + 1} periods" * (forecast_length > 0),
        options.coordinator * is_slow,
        f"{options.extra_starts} extra starts" * (options.extra_starts > 0),
        _SECURITY_DETAILS.get(options.security.mode),
        "controls" * (controls.taps or controls.phase_shifters or controls.shunts),
        "least movement" * (options.objective == v1.OBJECTIVE_MOVEMENT),
        "lower bound" * options.certify,
    )
    return ", ".join(filter(None, details))


def require_fingerprint(network: CachedNetwork, given: str) -> None:
    registered = network.prepared.fingerprint
    if given not in ("", registered, *network.former_fingerprints):
        problem = f"the request is for the network {given[:80]!r}, but {registered!r} is registered"
        raise CallError(StatusCode.FAILED_PRECONDITION, f"network_fingerprint: {problem}")


def check_counts(security: v1.Security) -> None:
    """Refuses lists that are too long, before any time goes into reading them."""
    check_contingency_count(len(security.contingencies))
    refuse(count_faults(security))


def read_solve(request: SolveRequest, network: CachedNetwork) -> Asked:
    check_counts(request.options.security)
    faults, options = messages.Faults(), Options()
    with faults:
        options = messages.read_options(request.options)
    if request.options.strategies:
        with faults:
            network.prepared.strategies_for(Options(strategies=tuple(request.options.strategies)))
    if request.options.security.HasField("contingency_file"):
        with faults:
            security = with_listed(options.security, request.options.security, network)
            options = dataclasses.replace(options, security=security)
    forecast: tuple[Snapshot, ...] = ()
    with faults:
        forecast = messages.read_forecast(request.forecast)
    return Asked(read_snapshot(request.snapshot, network, faults, forecast), forecast, options)


def read_snapshot(
    message: v1.Snapshot,
    network: CachedNetwork,
    faults: messages.Faults,
    forecast: tuple[Snapshot, ...] = (),
) -> Snapshot:
    """Returns the snapshot, or raises its input errors together with the earlier `faults`."""
    with faults:
        snapshot = messages.read_snapshot(message)
        if not faults:
            return snapshot
        # The solve would have found these.
        periods_of(network.prepared.network, snapshot, forecast)
    raise InputError(faults)


def with_listed(security: Security, message: v1.Security, network: CachedNetwork) -> Security:
    """Returns `security` with the contingencies of the message's file after its own."""
    listed = _read_list(message.contingency_file, network)
    check_contingency_count(len(security.contingencies) + len(listed))
    return dataclasses.replace(security, contingencies=security.contingencies + listed)


def seconds_to_work(
    call: Call, network: CachedNetwork, most: float, forecast_length: int = 0
) -> float:
    """Returns the time limit that leaves time to reply before the call's deadline."""
    left, buses = call.seconds_left(), len(network.prepared.network.buses)
    left -= min(_RESERVE_SHARE * left, _RESERVE_SHARE_MAX_SECONDS)
    left -= _RESERVE_SECONDS + _RESERVE_SECONDS_PER_BUS * buses
    later = forecast_length * (_PERIOD_SECONDS + _PERIOD_SECONDS_PER_BUS * buses)
    left = max(left - later, (1 - _FORECAST_MAX_SHARE) * left)
    return max(min(most, left), _SHORTEST_LIMIT_SECONDS)


def _read_list(file: v1.ContingencyFile, network: CachedNetwork) -> tuple[Contingency, ...]:
    key, kept = hashlib.sha256(file.SerializeToString()).digest(), network.contingency_lists
    if (listed := kept.get(key)) is None:
        listed = formats.read_contingencies((file.name, file.content), network.prepared.network)
        network.contingency_lists = dict([*kept.items(), (key, listed)][-_KEPT_LISTS:])
    return listed

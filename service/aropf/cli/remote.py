"""Solving over gRPC: the connection, and registering the network."""

import dataclasses
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from grpc import StatusCode

from aropf.cli.command import refusal
from aropf.cli.flags.server import ConnectionFlags, RegistrationFlags
from aropf.cli.terminal import plain, print_warnings, progress
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import Network
from aropf.regions.settings import Regionalization
from aropf_client import Client, OpfError

_MAX_DEFAULT_ID_LENGTH = 100
_MAY_DIFFER = (
    "the server's copy of {} may differ from the file in voltage control, varying loads or the "
    "shunts of branches: register it with --replace, on a server of this version"
)
_ADVICE = {
    StatusCode.UNAVAILABLE: "Check that it is running, and whether it needs --tls or --ca-file.",
    StatusCode.UNAUTHENTICATED: "Give a token with --token-file.",
    StatusCode.ALREADY_EXISTS: "Choose another --network-id, or give --replace.",
    StatusCode.UNIMPLEMENTED: "The server is older than this command.",
}


@contextmanager
def connection(flags: ConnectionFlags, address: str | None = None) -> Iterator[Client]:
    """Yields a client. Whatever the server refuses in the block is raised as `InputError`."""
    address = address or str(flags.server)
    try:
        client = Client(
            address,
            tls=flags.tls,
            ca_file=flags.ca_file,
            cert_file=flags.cert_file,
            key_file=flags.key_file,
            token_file=flags.token_file,
            retry_seconds=flags.retry_seconds,
        )
    except ValueError as error:
        raise refusal(str(error)) from None
    try:
        with client:
            yield client
    except OpfError as error:
        if error.faults:
            raise InputError(Fault("", "", fault.description) for fault in error.faults) from None
        advice = _ADVICE.get(error.code, "")
        raise refusal(f"{str(error).rstrip('.')}. {advice}".strip(), f"server {address}") from None


def register(
    client: Client, flags: RegistrationFlags, network: Network, settings: Regionalization
) -> str:
    """Registers the network and returns its id. Only --replace displaces another."""
    from aropf.regions.checks import settings_faults

    refuse(settings_faults(network, settings))
    # The name comes from a file's, which need not be valid text.
    network = dataclasses.replace(network, name=plain(network.name))
    network_id = flags.network_id or network.name[:_MAX_DEFAULT_ID_LENGTH] or "network"
    try:
        _ensure(client, network_id, network, settings, flags.replace)
    except OpfError as error:
        if error.code != StatusCode.ALREADY_EXISTS or flags.network_id:
            raise
        digest = hashlib.sha256(f"{network.fingerprint()}{settings!a}".encode()).hexdigest()
        taken, network_id = network_id, f"{network_id}-{digest[:8]}"
        print_warnings([f"the server's {taken} is different, so this one is {network_id} there"])
        _ensure(client, network_id, network, settings, replace=False)
    return network_id


def _ensure(
    client: Client, network_id: str, network: Network, settings: Regionalization, replace: bool
) -> None:
    from aropf.server.rpc.messages import network_message, regionalization_message

    regions = regionalization_message(settings)
    try:
        with progress("Registering"):
            held = client.register_network(
                network_id, network_message(network), regionalization=regions, replace=replace
            )
    except OpfError as error:
        # If no particular regions are wanted, it is enough that the network is there already,
        # with whichever regions, and even if this token may not register.
        declined = error.code in (StatusCode.ALREADY_EXISTS, StatusCode.PERMISSION_DENIED)
        if not (declined and settings == Regionalization() and _holds(client, network_id, network)):
            raise
    else:
        # A server of an earlier version drops the columns that it does not know.
        is_other = held.fingerprint != network.fingerprint()
        print_warnings([_MAY_DIFFER.format(network_id)] * is_other)


def _holds(client: Client, network_id: str, network: Network) -> bool:
    """Returns whether the server has the network, and warns if its copy differs in some columns."""
    from aropf.formats.equivalence import is_earlier_reading
    from aropf.server.rpc.messages import network_message, read_network

    try:
        held = client.get_network(network_id, include_network=True)
    except OpfError:
        return False
    theirs = dataclasses.replace(read_network(held.network), name=network.name)
    if network_message(theirs) == network_message(network):
        return True
    is_same = held.fingerprint == network.fingerprint() or is_earlier_reading(theirs, network)
    print_warnings([_MAY_DIFFER.format(network_id)] * is_same)
    return is_same

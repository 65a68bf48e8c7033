"""Solving over gRPC: the connection, and the network's place on the server."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from grpc import StatusCode

from aropf.cli.command import refusal
from aropf.cli.flags import ServerFlags
from aropf.cli.terminal import plain, print_warnings, progress
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import Network
from aropf.regions.checks import settings_faults
from aropf.regions.settings import Regionalization
from aropf.server.messages import network_message, regionalization_message
from aropf_client import Client, OpfError

_MAX_DEFAULT_ID_LENGTH = 100
_ADVICE = {
    StatusCode.UNAVAILABLE: "Check that it is running, and whether it needs --tls or --ca-file.",
    StatusCode.UNAUTHENTICATED: "Give a token with --token-file.",
    StatusCode.ALREADY_EXISTS: "Choose another --network-id, or give --replace.",
}


@contextmanager
def connection(flags: ServerFlags, address: str) -> Iterator[Client]:
    """A client. Whatever the server refuses inside the block is raised as `InputError`."""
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
    client: Client, flags: ServerFlags, network: Network, settings: Regionalization
) -> str:
    """Put the network on the server, and give its id. Only --replace displaces another."""
    refuse(settings_faults(network, settings))
    registration = _Registration(client, network, settings)
    network_id = flags.network_id
    if network_id is None:
        network_id = plain(network.name)[:_MAX_DEFAULT_ID_LENGTH] or "network"
    try:
        registration.ensure(network_id, flags.replace)
    except OpfError as error:
        if error.code != StatusCode.ALREADY_EXISTS or flags.network_id is not None:
            raise
        taken, network_id = network_id, f"{network_id}-{registration.digest()}"
        print_warnings([f"the server's {taken} is different, so this one is {network_id} there"])
        registration.ensure(network_id, replace=False)
    return network_id


@dataclass(frozen=True)
class _Registration:
    client: Client
    network: Network
    settings: Regionalization

    def digest(self) -> str:
        return hashlib.sha256(
            f"{self.network.fingerprint()}{self.settings!a}".encode()
        ).hexdigest()[:8]

    def ensure(self, network_id: str, replace: bool) -> None:
        try:
            with progress("Registering"):
                self.client.register_network(
                    network_id,
                    network_message(self.network),
                    regionalization=regionalization_message(self.settings),
                    replace=replace,
                )
        except OpfError as error:
            # A token that may solve but not register is enough, if the network is there already.
            if error.code != StatusCode.PERMISSION_DENIED or not self._is_at(network_id):
                raise
            if self.settings != Regionalization():
                print_warnings(["this token may not register, so the server's regions are used"])

    def _is_at(self, network_id: str) -> bool:
        try:
            return self.client.get_network(network_id).fingerprint == self.network.fingerprint()
        except OpfError:
            return False

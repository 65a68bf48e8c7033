"""A registration request, and how it compares with the network that is stored under its id.

Format 1 is the store's first version, which lacks the columns for security and controls.
"""

import dataclasses
import hashlib
from dataclasses import dataclass

from google.protobuf.message import Message
from grpc import StatusCode

from aropf.formats.equivalence import have_same_elements, is_earlier_reading, uses_prices
from aropf.network.model import Network
from aropf.regions.regionalize import strategies_fingerprint
from aropf.regions.settings import Regionalization
from aropf.server.rpc import messages
from aropf.server.rpc.errors import CallError
from aropf.server.store.networks import Registration
from aropf.server.work.loading import Loader, adds_lists
from aropf_client import v1

# Starts a request's key. Raise it when the readers change, and each stored file is read once more.
_READERS = "3:"


@dataclass(frozen=True)
class Candidate:
    """A registration request that has been read, with the keys that identify its content."""

    request: v1.RegisterNetworkRequest
    request_key: str
    network: Network
    settings: Regionalization
    strategies_key: str
    regionalization: v1.Regionalization
    fingerprint: str

    @classmethod
    def read(cls, request: v1.RegisterNetworkRequest, key: str, loader: Loader) -> "Candidate":
        network, settings = loader.read(request)
        keys = strategies_fingerprint(network, settings), messages.regionalization_message(settings)
        return cls(request, key, network, settings, *keys, network.fingerprint())

    @property
    def content_key(self) -> str:
        return f"{self.fingerprint}:{_digest(self.regionalization)}"

    def has_regions_of(self, present: Registration) -> bool:
        return present.content_key.partition(":")[2] == _digest(self.regionalization)

    def updates(self, present: Registration, stored: Network) -> bool:
        """Whether its values are to take the place of the stored ones, with no `replace`.

        They do if they differ outside the fingerprint alone, or are a newer reading of one file.
        """
        network, before, is_format_1 = self.network, _fingerprint(present), _is_format_1(present)
        if self._is_request_of(present):
            # Format 1 has no switched shunts to compare.
            ours = dataclasses.replace(network, switched_shunts=stored.switched_shunts)
            return have_same_elements(stored, ours if is_format_1 else network)
        if self.fingerprint == before:
            named = dataclasses.replace(network, name=stored.name)
            return messages.network_message(named) != messages.network_message(stored)
        if not is_format_1:
            lists = [(each.contingencies, each.interfaces) for each in (stored, network)]
            is_same = lists[0] == lists[1] and have_same_elements(stored, network)
            return is_same and is_earlier_reading(stored, network)
        if adds_lists(self.request) or network.interfaces or uses_prices(network):
            return False
        return network.core_fingerprint() == before or is_earlier_reading(stored, network)

    def is_held_by(self, present: Registration) -> bool:
        """Whether it is the stored network, or that as an earlier client reads it."""
        is_former = self.fingerprint in _formers(present) and not self.request.replace
        return is_former or self.fingerprint == _fingerprint(present)

    def leaves(self, present: Registration) -> bool:
        """Whether the stored network stays, as the request has always been answered with it."""
        return _has_digest(present, self.request_key)

    def former_fingerprints(self, present: Registration) -> tuple[str, ...]:
        """Returns those that requests may still give, once it has updated `present`."""
        before = {_fingerprint(present)} - {self.fingerprint}
        return tuple(sorted({*_formers(present), *before}))

    def conflict(self, present: Registration) -> CallError:
        problem = "has other content or regions"
        is_earlier = not present.request_key.startswith(_READERS) and self.has_regions_of(present)
        if self._is_request_of(present):
            problem = "holds this file as an earlier version misread it"
        elif is_earlier and not adds_lists(self.request):
            problem = "has other content, or this file as an earlier version misread it"
        message = f"{self.request.network_id!r} {problem}; set replace to change it"
        return CallError(StatusCode.ALREADY_EXISTS, message)

    def _is_request_of(self, present: Registration) -> bool:
        return was_read_from(present, self.request, self.request_key)


def request_key(request: v1.RegisterNetworkRequest) -> str:
    sources = request.case_file, request.network, request.regionalization
    lists = v1.Network(
        contingencies=request.contingencies,
        interfaces=request.interfaces,
        reserves=request.reserves,
        hubs=request.hubs,
    )
    return _READERS + _digest(*sources, lists, request.contingency_file, request.interface_file)


def was_read_from(present: Registration, request: v1.RegisterNetworkRequest, key: str) -> bool:
    """Whether an earlier version read the stored network from this very request."""
    in_format_1 = _digest(request.case_file, request.network, request.regionalization)
    is_format_1 = present.request_key == in_format_1 and not adds_lists(request)
    return is_format_1 or _has_digest(present, key)


def _has_digest(present: Registration, key: str) -> bool:
    """Whether its key is this one as earlier readers had it. Format 1 made keys another way."""
    return present.request_key != key and present.request_key.endswith(key.removeprefix(_READERS))


def _is_format_1(present: Registration) -> bool:
    return _fingerprint(present) in _formers(present)


def _fingerprint(present: Registration) -> str:
    return present.content_key.partition(":")[0]


def _formers(present: Registration) -> list[str]:
    return (present.former_fingerprint or "").split()


def _digest(*parts: Message) -> str:
    digest = hashlib.sha256()
    for part in parts:
        content = part.SerializeToString(deterministic=True)
        digest.update(b"%d:" % len(content))
        digest.update(content)
    return digest.hexdigest()

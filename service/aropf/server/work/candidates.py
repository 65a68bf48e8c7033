"""A registration request, and how it compares with the network that is stored under its id.

Format 1 is the store's first version, which lacks the columns for security and controls.
"""

import dataclasses
import hashlib
from dataclasses import dataclass

from google.protobuf.message import Message
from grpc import StatusCode

from aropf.formats.equivalence import (
    have_same_elements,
    have_same_optimum,
    is_earlier_reading,
    uses_prices,
)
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
        """Whether its values are to take the place of the stored ones, under the same ids.

        They do if they differ outside the fingerprint alone, or add only what format 1 had no
        place for. With `replace`, so does a newer reading of the same elements.
        """
        network = self.network
        if self.fingerprint == _fingerprint(present):
            named = dataclasses.replace(network, name=stored.name)
            return messages.network_message(named) != messages.network_message(stored)
        if _is_format_1(present):
            # It has no switched shunts to compare.
            network = dataclasses.replace(network, switched_shunts=stored.switched_shunts)
            has_core = self._adds_nothing and network.core_fingerprint() == _fingerprint(present)
            if (has_core or self.rereads(present, stored)) and have_same_optimum(stored, network):
                return True
        is_asked = self.request.replace and self.rereads(present, stored)
        return is_asked and have_same_elements(stored, network)

    def rereads(self, present: Registration, stored: Network) -> bool:
        """Whether it is the stored network's file, as read today by this server or by a client."""
        if was_read_from(present, self.request, self.request_key):
            return True
        if _is_format_1(present):
            is_alike = self._adds_nothing
        else:
            lists = [(each.contingencies, each.interfaces) for each in (stored, self.network)]
            is_alike = lists[0] == lists[1] and have_same_elements(stored, self.network)
        is_alike &= self.has_regions_of(present)
        return is_alike and is_earlier_reading(stored, self.network)

    def may_mend(self, present: Registration) -> bool:
        """Whether it may take the place of a stored network that is damaged."""
        is_same = was_read_from(present, self.request, self.request_key) or self.is_held_by(present)
        return is_same or self.request.replace

    def is_held_by(self, present: Registration) -> bool:
        """Whether it is the stored network, or that as an earlier client reads it."""
        is_former = self.fingerprint in _formers(present) and not self.request.replace
        return is_former or self.fingerprint == _fingerprint(present)

    def former_fingerprints(self, present: Registration) -> tuple[str, ...]:
        """Returns those that requests may still give, once it has updated `present`."""
        before = {_fingerprint(present)} - {self.fingerprint}
        return tuple(sorted({*_formers(present), *before}))

    def conflict(self, present: Registration) -> CallError:
        problem = "has other content or regions"
        is_earlier = not all(key.startswith(_READERS) for key in present.request_keys)
        if is_earlier and self.has_regions_of(present) and not adds_lists(self.request):
            problem = "has other content, or this file as an earlier version misread it"
        message = f"{self.request.network_id!r} {problem}; set replace to change it"
        return CallError(StatusCode.ALREADY_EXISTS, message)

    @property
    def _adds_nothing(self) -> bool:
        """Whether it asks for nothing that a caller of format 1 could not."""
        network = self.network
        is_later = network.interfaces or len(network.storage) or uses_prices(network)
        return not (adds_lists(self.request) or is_later)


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
    """Whether this very request has been read as the stored network, by any version's readers."""
    digests = [key.removeprefix(_READERS)]
    if not adds_lists(request):
        # Format 1 made keys another way.
        digests.append(_digest(request.case_file, request.network, request.regionalization))
    return any(each.rpartition(":")[2] in digests for each in present.request_keys)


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

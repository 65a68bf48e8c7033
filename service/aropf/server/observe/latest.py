"""Each feed's newest answer, whether or not the store could take it."""

import threading
from typing import NamedTuple

from google.protobuf.message import DecodeError
from grpc import StatusCode

from aropf.server.rpc.errors import CallError
from aropf.server.store.database import StoreError
from aropf.server.store.feeds import Answer, FeedKey, StoredAnswer, read_summary
from aropf.server.store.queries import Store
from aropf_client import v1

_REPLACED = (
    "the network was replaced after this answer: its ids and its network_fingerprint are those "
    "of the network before"
)


class Latest(NamedTuple):
    """A feed's newest answer, with its request."""

    # Serialized. Its last warning says so if it is not stored, or the network was replaced since.
    solution: bytes
    # None unless it was asked for, and was kept.
    request: v1.SolveRequest | v1.SolveStreamRequest | None
    not_stored: bool
    replaced: bool


class _Unstored(NamedTuple):
    answer: Answer
    warning: str


class LatestAnswers:
    """The newest answers. One that the store refused is held until it or a newer is stored."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unstored: dict[FeedKey, _Unstored] = {}
        self._lock = threading.Lock()

    def get(self, network_id: str, feed: str, with_request: bool = False) -> Latest | None:
        """Returns the feed's newest answer, or None if it has none."""
        held = self._unstored.get((network_id, feed))
        try:
            stored = self._store.answer(network_id, feed, with_request)
        except StoreError:
            if held is None:
                raise
            return _from_memory(held, with_request)
        if held and held.answer.time > (stored.time or 0):
            return _from_memory(held, with_request)
        try:
            return _from_store(stored)
        except DecodeError:
            problem = f"the latest answer of the feed {feed!r} is damaged; the next one replaces it"
            raise CallError(StatusCode.DATA_LOSS, problem) from None

    def unstored(self) -> dict[FeedKey, Answer]:
        with self._lock:
            return {key: held.answer for key, held in self._unstored.items()}

    def hold(self, key: FeedKey, answer: Answer, warning: str) -> None:
        with self._lock:
            self._unstored[key] = _Unstored(answer, warning)

    def release(self, key: FeedKey, only: Answer | None = None) -> bool:
        with self._lock:
            held = self._unstored.get(key)
            if held is None or (only is not None and held.answer is not only):
                return False
            del self._unstored[key]
            return True


def with_warning(solution: bytes, warning: str) -> bytes:
    # Joining two serialized messages merges them.
    return solution + v1.Solution(warnings=[warning]).SerializeToString()


def _from_memory(held: _Unstored, with_request: bool) -> Latest:
    request = _request(held.answer.request) if with_request else None
    solution = with_warning(held.answer.solution, held.warning)
    return Latest(solution, request, not_stored=True, replaced=False)


def _from_store(stored: StoredAnswer) -> Latest | None:
    if stored.solution is None:
        return None
    v1.Solution.FromString(stored.solution)  # Or the client would find the damage.
    fingerprint = read_summary(stored.summary).network_fingerprint
    replaced = fingerprint not in ("", *stored.fingerprints)
    solution = with_warning(stored.solution, _REPLACED) if replaced else stored.solution
    return Latest(solution, _request(stored.request), not_stored=False, replaced=replaced)


def _request(content: bytes | None) -> v1.SolveRequest | v1.SolveStreamRequest | None:
    """Parses a stored request. That of a stream has its forecast under another number."""
    if content is None:
        return None
    streamed = v1.SolveStreamRequest.FromString(content)
    return streamed if streamed.forecast else v1.SolveRequest.FromString(content)

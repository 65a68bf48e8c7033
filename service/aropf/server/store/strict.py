"""The rule of a strict feed: its snapshots have times, in order, and one content for each time."""

import hashlib
from typing import NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp
from grpc import StatusCode

from aropf.server.rpc.errors import CallError
from aropf_client import v1


class Stamp(NamedTuple):
    """What the rule knows of a request. Both are None if its snapshot has no time."""

    snapshot_time: float | None = None
    # A digest of the snapshot, its forecast and options. None for an answer from before format 3.
    snapshot_key: str | None = None

    @classmethod
    def of(cls, request: v1.SolveRequest | v1.SolveStreamRequest) -> "Stamp":
        if not request.snapshot.HasField("time"):
            return cls()
        content = v1.SolveRequest(
            snapshot=request.snapshot, options=request.options, forecast=request.forecast
        )
        # A retry may be given more time.
        content.options.ClearField("time_limit_seconds")
        content.options.ClearField("threads")
        digest = hashlib.sha256(content.SerializeToString(deterministic=True))
        return cls(request.snapshot.time.ToNanoseconds() / 1e9, digest.hexdigest())

    def require_after(self, latest: "Stamp") -> None:
        """Raises `OutOfOrder` unless a strict feed takes this request after `latest`."""
        if self.snapshot_time is None:
            raise OutOfOrder("the snapshot has no time")
        if latest.snapshot_time is None or self.snapshot_time > latest.snapshot_time:
            return
        ours, theirs = _text(self.snapshot_time), _text(latest.snapshot_time)
        if self.snapshot_time < latest.snapshot_time:
            raise OutOfOrder(f"the snapshot of {ours} is earlier than its latest, of {theirs}")
        if latest.snapshot_key not in (None, self.snapshot_key):
            others = "another snapshot or other options, or with another forecast"
            raise OutOfOrder(f"it has answered {ours} with {others}")


class OutOfOrder(CallError):
    """A strict feed's refusal."""

    def __init__(self, problem: str) -> None:
        message = f"snapshot.time: the feed is strict, and {problem}; a study needs its own feed"
        super().__init__(StatusCode.FAILED_PRECONDITION, message)


def _text(seconds: float) -> str:
    time = Timestamp()
    time.FromMicroseconds(round(seconds * 1e6))
    return time.ToJsonString()

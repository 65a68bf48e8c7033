"""Why a call failed, and how that is sent: as a gRPC status, or as a message in a stream."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

import grpc
from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode
from grpc_status import rpc_status

from aropf.network.faults import Fault, InputError
from aropf_client import v1

# A gRPC client drops a status whose trailers pass 8 kB, unless it was told otherwise.
DEFAULT_ERROR_BYTES = 8000
_MESSAGE_BYTES = 400
_DESCRIPTION_BYTES = 1000


class CallError(Exception):
    """A request that was wrong or could not be taken."""

    def __init__(self, code: StatusCode, message: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.code, self.message, self.faults = code, _cut(message, _MESSAGE_BYTES), faults

    @classmethod
    def refusing(cls, error: InputError) -> "CallError":
        count = f"{len(error.faults)} faults: " if len(error.faults) > 1 else ""
        message = count + "; ".join(str(error).splitlines())
        return cls(StatusCode.INVALID_ARGUMENT, message, error.faults)

    def as_message(self) -> v1.Error:
        violations = map(_violation, self.faults)
        return v1.Error(code=self.code.value[0], message=self.message, field_violations=violations)

    def as_status(self, max_bytes: int) -> grpc.Status:
        status = status_pb2.Status(code=self.code.value[0], message=self.message)
        if self.faults:
            # The message travels twice, once percent-encoded; the rest travels as base64.
            room = (max_bytes - 3 * _MESSAGE_BYTES) * 3 // 4 - 2 * _MESSAGE_BYTES
            listed = v1.Error(field_violations=_fitted(self.faults, room))
            status.details.add().Pack(
                error_details_pb2.BadRequest.FromString(listed.SerializeToString())
            )
        return rpc_status.to_status(status)


class Overloaded(CallError):
    def __init__(self, reason: str, message: str) -> None:
        super().__init__(StatusCode.RESOURCE_EXHAUSTED, message)
        self.reason = reason


def not_registered(network_id: str) -> CallError:
    return CallError(StatusCode.NOT_FOUND, f"no network is registered as {network_id!r}")


def _fitted(faults: Sequence[Fault], room: int) -> list[v1.FieldViolation]:
    """Every fault if there is room; else the first ones, and the ids of the rest by field."""
    listed = _first(map(_violation, faults), room)
    if len(listed) == len(faults):
        return listed
    listed = _first(listed, room // 2)
    rest = defaultdict(list)
    for fault in faults[len(listed) :]:
        rest[fault.element, fault.field].append(fault.id)
    share = max(room // 2 // len(rest) - 60, 60)
    grouped = (
        _violation(Fault(element, field, f"{len(ids)} more{_ranges(ids)}"), share)
        for (element, field), ids in rest.items()
    )
    return _first([*listed, *grouped], room)


def _first(violations: Iterable[v1.FieldViolation], room: int) -> list[v1.FieldViolation]:
    taken = []
    for violation in violations:
        room -= violation.ByteSize() + 3
        if room < 0:
            break
        taken.append(violation)
    return taken


def _ranges(ids: Iterable[int | None]) -> str:
    known = sorted({id for id in ids if id is not None})
    runs = [[id for _, id in run] for _, run in groupby(enumerate(known), lambda p: p[1] - p[0])]
    text = ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f", at ids {text}" if text else ""


def _violation(fault: Fault, max_bytes: int = _DESCRIPTION_BYTES) -> v1.FieldViolation:
    place = fault.element if fault.id is None else f"{fault.element}[{fault.id}]"
    path = _cut(f"{place}.{fault.field}".strip("."), max_bytes)
    return v1.FieldViolation(field=path, description=_cut(str(fault), max_bytes))


def _cut(text: str, max_bytes: int) -> str:
    encoded = text.encode(errors="replace")
    return encoded[:max_bytes].decode(errors="ignore") + ("..." if encoded[max_bytes:] else "")

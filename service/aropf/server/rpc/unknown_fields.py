"""Refuses a request with fields that this version does not know. Protobuf would pass them over."""

from collections.abc import Iterator
from itertools import islice

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from aropf.network.faults import Fault, refuse

_MOST_NAMED = 10


def refuse_unknown_fields(request: Message, content: bytes) -> None:
    """`request` is `content`, parsed. Comparing sizes is far quicker than a walk in Python."""
    size = request.ByteSize()
    request.DiscardUnknownFields()
    if request.ByteSize() != size:
        refuse(islice(_faults(type(request).FromString(content), ""), _MOST_NAMED))


def _faults(message: Message, path: str) -> Iterator[Fault]:
    unknown = UnknownFieldSet(message)
    if numbers := sorted({field.field_number for field in unknown}):  # type: ignore[attr-defined]
        listed = f"{message.DESCRIPTOR.name}'s field {', '.join(map(str, numbers[:_MOST_NAMED]))}"
        problem = f"this server does not know {listed}, which may be from a newer client"
        yield Fault("request", path.rstrip("."), problem)
    for field, value in message.ListFields():
        if field.message_type:
            for each in value if field.is_repeated else [value]:
                yield from _faults(each, f"{path}{field.name}.")

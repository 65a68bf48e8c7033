"""Requests and checks that the server's tests share."""

from contextlib import contextmanager

import grpc
import pytest

from aropf_client import OpfError, v1
from aropf_client.v1.service_pb2_grpc import OpfServiceStub

OPTIMAL = v1.TERMINATION_REASON_OPTIMAL
CASE14_OBJECTIVE = pytest.approx(8081.53, rel=1e-5)


def load(bus, p_mw, **fields):
    return v1.Snapshot(loads=v1.Loads(bus_ids=[bus], p_mw=[p_mw]), **fields)


@contextmanager
def refused(code, match=None):
    with pytest.raises(OpfError, match=match) as caught:
        yield caught
    assert caught.value.code.name == code


@contextmanager
def plain_stub(server):
    """A client with gRPC's defaults, as in any other language."""
    with grpc.insecure_channel(server.address) as channel:
        yield OpfServiceStub(channel)

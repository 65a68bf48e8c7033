"""A client for the aropf service. Its messages are in `aropf_client.v1`."""

from aropf_client.client import Client
from aropf_client.errors import Fault, OpfError

__all__ = ["Client", "Fault", "OpfError"]

"""The messages of the API `aropf.v1`, under one name: `from aropf_client import v1`."""

from aropf_client.v1.network_pb2 import *  # noqa: F403
from aropf_client.v1.power_flow_pb2 import *  # noqa: F403
from aropf_client.v1.service_pb2 import *  # noqa: F403
from aropf_client.v1.snapshot_pb2 import *  # noqa: F403
from aropf_client.v1.solution_pb2 import *  # noqa: F403
